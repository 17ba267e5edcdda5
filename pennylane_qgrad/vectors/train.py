"""Tensor trains, or matrix product states: the classical form of a vector of 2ⁿ entries."""

from collections.abc import Sequence
from functools import cached_property
from math import hypot, isqrt

import numpy as np
import scipy.linalg

from ..checks import Array, length
from ..limits import MAX_BOND, check_limit

_NEGLIGIBLE = 1e-14  # of the largest singular value
_WIDEST_LOOSE_SUM = 64
_WIDEST_PRODUCT = 4  # times the limit, for bonds that are about to be cut


def check_bond(bond: int) -> None:
    remedy = "Use a smaller max_bond, lower powers, or vectors with less entanglement."
    check_limit(bond, MAX_BOND, "The bond of a tensor train", remedy)


class Train:
    """Entry (i₀, i₁, …) is the product of the matrices ``cores[0][:, i₀]``, ``cores[1][:, i₁]``, …

    An operator is a train whose index runs over (row, column) on each wire.

    Attributes:
        is_tight: Whether its bonds are the smallest, and all but the first core have orthonormal
            rows. The first then holds the norm.
    """

    def __init__(self, cores: Sequence[Array], is_tight: bool = False) -> None:
        self.cores, self.is_tight = list(cores), is_tight

    @classmethod
    def of_factors(cls, factors: Sequence[Array]) -> "Train":
        """Their tensor product."""
        return cls([np.reshape(factor, (1, -1, 1)) for factor in factors])

    @classmethod
    def basis(cls, index: int, num_wires: int) -> "Train":
        bits = [index >> place & 1 for place in reversed(range(num_wires))]
        return cls(list(np.eye(2)[bits].reshape(-1, 1, 2, 1)), is_tight=True)

    @classmethod
    def of_array(cls, values: Array, width: int = 2) -> "Train":
        cores, rest = [], values.reshape(-1, 1)
        while len(rest) > width:
            left, sizes, rows = _decomposed(rest.reshape(len(rest) // width, -1))
            cores.append(rows.reshape(len(rows), width, -1))
            rest = left * sizes
        return cls([rest[None], *reversed(cores)], is_tight=True)

    @property
    def bond(self) -> int:
        return max(map(len, self.cores))

    @property
    def norm(self) -> float:
        return length(self.cores[0] if self.is_tight else self._from_the_left[1])

    def to_array(self) -> Array:
        values = np.ones((1, 1))
        for core in self.tight.cores:
            values = (values @ core.reshape(len(core), -1)).reshape(-1, core.shape[2])
        return values.ravel()

    def scaled(self, factor: complex) -> "Train":
        return Train([self.cores[0] * factor, *self.cores[1:]], self.is_tight)

    def dot(self, other: "Train") -> float:
        shared = np.ones((1, 1))
        for mine, theirs in zip(self.cores, other.cores, strict=True):
            half = (shared @ theirs.reshape(len(theirs), -1)).reshape(-1, theirs.shape[2])
            shared = mine.reshape(-1, mine.shape[2]).T @ half
        return float(shared[0, 0])

    def __add__(self, other: "Train") -> "Train":
        cores = []
        for a, b in zip(self.cores, other.cores, strict=True):
            core = np.zeros((len(a) + len(b), a.shape[1], a.shape[2] + b.shape[2]))
            core[: len(a), :, : a.shape[2]], core[len(a) :, :, a.shape[2] :] = a, b
            cores.append(core)
        cores[0] = cores[0].sum(axis=0, keepdims=True)
        cores[-1] = cores[-1].sum(axis=2, keepdims=True)
        total = Train(cores)
        return total.tight if total.bond > _WIDEST_LOOSE_SUM else total

    def __matmul__(self, vector: "Train") -> "Train":
        """This operator times ``vector``. Each core is cut down before the next is made."""
        cores, shared = [], np.ones((1, 1, 1))
        for mine, theirs in zip(self.tight.cores, vector.tight.cores, strict=True):
            check_bond(isqrt(len(shared) * mine.shape[2] * theirs.shape[2]) // _WIDEST_PRODUCT)
            half = shared @ theirs.reshape(len(theirs), -1)
            matrix = mine.reshape(len(mine), 2, 2, -1).transpose(1, 3, 0, 2)
            whole = matrix.reshape(-1, 2 * len(mine)) @ half.reshape(len(half), -1, theirs.shape[2])
            left, sizes, rows = _decomposed(whole.reshape(2 * len(shared), -1))
            check_bond(len(sizes))
            cores.append(left.reshape(len(shared), 2, -1))
            shared = (sizes[:, None] * rows).reshape(len(sizes), mine.shape[2], -1)
        return Train(cores).scaled(shared.item())

    def __mul__(self, other: "Train") -> "Train":
        """Entry by entry."""
        diagonal = [np.eye(4)[:, [0, 3]] @ core for core in other.tight.cores]
        return Train(diagonal, is_tight=True) @ self

    @property
    def tight(self) -> "Train":
        return self if self.is_tight else self._tightened

    @cached_property
    def _tightened(self) -> "Train":
        return self._swept(None)[0]

    def cut(self, max_bond: int) -> tuple["Train", float]:
        """A tight train with no larger bond, and the share of the length that this takes away."""
        if self.is_tight and self.bond <= max_bond:
            return self, 0.0
        kept, lost = self._swept(max_bond)
        return kept, lost and lost / hypot(kept.norm, lost)

    def _swept(self, max_bond: int | None) -> tuple["Train", float]:
        cores, carried = list(self._from_the_left[0]), self._from_the_left[1]
        lost: list[float] = []
        for place in range(len(cores) - 1, 0, -1):
            core = cores[place] @ carried
            left, sizes, rows = _decomposed(core.reshape(len(core), -1))
            check_bond(kept := len(sizes[:max_bond]))
            lost += sizes[kept:].tolist()
            cores[place] = rows[:kept].reshape(kept, core.shape[1], -1)
            carried = left[:, :kept] * sizes[:kept]
        return Train([cores[0] @ carried, *cores[1:]], is_tight=True), length(np.array(lost))

    @cached_property
    def _from_the_left(self) -> tuple[list[Array], Array]:
        """Cores with orthonormal columns, and the number by which they must be multiplied."""
        cores, carried = [], np.ones((1, 1))
        for core in self.cores:
            merged = (carried @ core.reshape(len(core), -1)).reshape(-1, core.shape[2])
            columns, carried = np.linalg.qr(merged)
            cores.append(columns.reshape(-1, core.shape[1], columns.shape[1]))
        return cores, carried

    def real_part(self) -> "Train":
        """Of a complex train, with a + ib written as the real matrix [[a, −b], [b, a]]."""
        turn = np.array([[0.0, -1.0], [1.0, 0.0]])[:, None]
        cores = [np.kron(c.real, np.eye(2)[:, None]) + np.kron(c.imag, turn) for c in self.cores]
        cores[0] = cores[0][:1]
        cores[-1] = cores[-1][:, :, :1]
        return Train(cores)


def _decomposed(matrix: Array) -> tuple[Array, Array, Array]:
    """The singular value decomposition, without the values that are only rounding."""
    try:
        left, sizes, rows = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # the quick driver fails to converge on rare matrices
        left, sizes, rows = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    rank = max(1, np.count_nonzero(sizes > _NEGLIGIBLE * sizes[0]))
    return left[:, :rank], sizes[:rank], rows[:rank]
