"""CNOTs in each subroutine's decomposition, as formulas."""

from .subroutine import DENSE_WIRES

TOFFOLI = 6
SWAP = 3


def multiplexor(wires: int) -> int:
    own = 2 ** (wires - 1) if wires > 1 else 0
    return int(own + (2 ** (wires - DENSE_WIRES) if wires > DENSE_WIRES else 0))


def preparation(wires: int) -> int:
    """A real state, by a tree of rotations."""
    return sum(multiplexor(width) for width in range(1, wires + 1))


def fourier_transform(wires: int) -> int:
    if wires <= DENSE_WIRES:
        return wires * (wires - 1) + SWAP * (wires // 2)
    half = wires // 2
    return fourier_transform(half) + fourier_transform(wires - half) + 2 * half * (wires - half)


def controlled_x(controls: int) -> int:
    """Exact with a spare wire for all but two controls, and close to it with fewer."""
    return (0, 1, TOFFOLI)[controls] if controls < 3 else 4 * (controls - 2) * TOFFOLI


def leading_filter(wires: int) -> int:
    """K on a ``v`` of ``wires``."""
    return multiplexor(wires + 2) if wires + 2 <= DENSE_WIRES else controlled_x(wires + 1)


def phase_estimation(bits: int, window: str) -> int:
    """All of Subroutine 2 but the evolution."""
    prepared = 0 if window == "uniform" else preparation(bits)
    return 2 * (prepared + fourier_transform(bits)) + multiplexor(bits + 2)


def signal_sequence(wires: int, sparsity: int, order: int) -> int:
    """One controlled evolution of a matrix on ``wires``, without its oracles."""
    isometry = preparation((sparsity - 1).bit_length())
    reflection = controlled_x(wires + 3) + controlled_x(1)
    walk = 2 * isometry + reflection + (wires + 1) * (2 + controlled_x(3))
    return 2 * order * walk + 2 * isometry + 3 * (2 * order + 1) * multiplexor(2)
