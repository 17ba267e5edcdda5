"""Every size limit, each checked before the memory it guards is allocated."""

from .errors import LimitError

MAX_VARIABLES = 20_000_000
MAX_DEGREE = 200
MAX_TERMS = 20_000_000
MAX_FACTORS = 100_000_000  # terms times degree
MAX_TRACED_ENTRIES = 100_000_000
MAX_FILE_BYTES = 256 * 2**20
MAX_FILE_NESTING = 100

MAX_PURE_WIRES = 24
MAX_MIXED_WIRES = 13
MAX_ALIVE_WIRES = 14  # on qgrad.mixed, at any one time
MAX_BITS = 20
MAX_DENSE_WIRES = 12  # of a matrix that is diagonalised
MAX_SLICES = 100_000_000
MAX_WRITTEN_SLICES = 20_000
MAX_COPY_WIRES = 4
MAX_SLICE_WIRES = 9
MAX_CHANNEL_BYTES = 4 * 2**30
MAX_WALK_WIRES = 10
MAX_SLICE_WALK_WIRES = 6
MAX_SIGNAL_ORDER = 2_000
MAX_CHEBYSHEV_BITS = 14
MAX_SAMPLED_SHOTS = 10**10
MAX_SHOTS = 10**18
MAX_ROUNDS = 1_000
MAX_REPEATED_GATES = 300_000
MAX_ESTIMATED_STEPS = 10_000

MAX_VECTOR_WIRES = 300
MAX_ARRAY_WIRES = 26
MAX_PATH_ENTRIES = 2**29  # of all the arrays in a classical optimizer's run on a vector
MAX_BOND = 256
MAX_ARRAY_WORK = 2**37  # entries times bond dimension, of an array that becomes an MPS
MAX_SITE_WIRES = 15
MAX_PAULI_WORDS = 10_000
MAX_DENSE_MATRIX = 1_024
MAX_MATRIX_ROWS = 2**22
MAX_DIAGONALS = 256
MAX_VECTOR_TERMS = 2_000
MAX_NESTING = 30
MAX_SERIES_DEGREE = 1_000
MAX_VECTOR_GATES = 1_000_000
MAX_CIRCUIT_WIRES = 10_000


def check_limit(size: float, limit: int, what: str, remedy: str) -> None:
    """Refuse a size past its limit, naming both and the way out."""
    if size > limit:
        shown = f"{int(size):,}" if size < 10**18 else "more than 10^18"
        raise LimitError(f"{what}: {shown} is past the limit of {limit:,}. {remedy}")
