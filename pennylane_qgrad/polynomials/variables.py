"""Several arrays, real or complex, as one vector of real variables."""

from collections.abc import Sequence

import autograd.numpy as anp
import numpy as np

from ..checks import Array, Tensor, is_traced


def as_variables(inputs: Sequence[Tensor]) -> Tensor:
    """All inputs in one flat real vector. A complex one gives its real, then imaginary parts."""
    parts = []
    for array in (each if is_traced(each) else np.asarray(each) for each in inputs):
        parts += [anp.real(array), anp.imag(array)] if anp.iscomplexobj(array) else [array]
    return anp.concatenate([np.zeros(0), *map(anp.ravel, parts)])


def as_inputs(vector: Tensor, like: Sequence[Array]) -> list[Tensor]:
    """The reverse of ``as_variables``, which autograd can trace too."""
    pieces, start = [], 0
    for array in like:
        piece = vector[start : start + array.size]
        start += array.size
        if array.dtype.kind == "c":
            piece = piece + 1j * vector[start : start + array.size]
            start += array.size
        pieces.append(anp.reshape(piece, array.shape))
    return pieces
