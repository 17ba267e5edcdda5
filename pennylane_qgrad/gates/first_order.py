"""Exact first derivatives where an eigenbasis, or a tree's angles, have none of their own.

Each function here has the plain function's value. Its derivative enters through a term that is zero
in value, so it cannot be differentiated twice.
"""

from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
import pennylane as qml

from ..checks import Array, Tensor, is_traced, untraced

# Below this relative gap, treating two eigenvalues as equal errs less than dividing by the gap.
_DEGENERATE = 1e-9


def variation(value: Tensor) -> Tensor:
    """Zero, with the derivative of ``value``."""
    if is_traced(value) and is_traced(qml.math.to_numpy(value, max_depth=1)):
        raise ValueError(
            "This circuit has only a first derivative in x. BlockEncoding() on default.qubit has "
            "higher ones."
        )
    return value - untraced(value)


class Spectrum(NamedTuple):
    """A real symmetric matrix as vectors · (diag(values) + coupling) · vectorsᵀ.

    ``coupling`` is zero in value, and varies only where ``is_coupled``: between equal eigenvalues.
    """

    values: Tensor
    vectors: Tensor
    coupling: Tensor = None
    is_coupled: Array | None = None

    @classmethod
    def of(cls, matrix: Tensor) -> "Spectrum":
        values, vectors = np.linalg.eigh(untraced(matrix))
        if not is_traced(matrix):
            return cls(values, vectors)
        change = vectors.T @ variation(matrix) @ vectors
        gaps = values - values[:, None]
        is_equal = np.abs(gaps) <= _DEGENERATE * np.abs(values).max()
        turn = change * (~is_equal / np.where(is_equal, 1.0, gaps))
        is_coupled = is_equal & ~np.eye(len(values), dtype=bool)
        turned = vectors + anp.dot(vectors, turn)
        return cls(values + anp.diag(change), turned, change * is_coupled, is_coupled)

    @property
    def norm(self) -> Tensor:
        """The largest absolute eigenvalue. Where several share it, its slope is their mean."""
        fixed = untraced(self.values)
        largest = np.abs(fixed).max()
        if not is_traced(self.values):
            return float(largest)
        is_top = np.abs(fixed) >= largest * (1 - _DEGENERATE)
        return largest + anp.dot(variation(self.values), np.sign(fixed) * is_top / is_top.sum())

    def padded(self, width: int) -> "Spectrum":
        """The spectrum of the matrix padded with zeros, which never couple to the rest."""
        extra = width - len(self.values)
        if not extra:
            return self
        # Each member is a vector or a square matrix, unless it is None.
        grown = (each if each is None else anp.pad(each, (0, extra), "constant") for each in self)
        spectrum = Spectrum._make(grown)
        identity = np.diag(np.arange(width) >= width - extra)
        return spectrum._replace(vectors=spectrum.vectors + identity)
