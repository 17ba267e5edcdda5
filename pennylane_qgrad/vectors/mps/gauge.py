"""A gauge for an MPS in which every matrix has a spectral norm of at most 1.

A circuit can multiply by an MPS entrywise if its matrices are contractions. The factors that are
divided out to make them so become the subnormalisation. Any change of basis on a bond gives the
same MPS, and sweeps in both directions look for the bases that make those factors smallest.
"""

from collections.abc import Sequence
from math import inf, prod

import numpy as np

from ...checks import Array
from .truncation import grown

_MOST_SWEEPS = 6
_SMALL_GAIN = 0.98
# These bounds keep each change of basis well conditioned, at worst for a larger subnormalisation.
_SMALLEST_SHARE, _LARGEST_EXCESS = 1e-7, 100.0


def contractions(tensors: Sequence[Array]) -> tuple[list[Array], list[float]]:
    """An MPS as stacks of matrices of spectral norm at most 1, and the numbers that are left over.

    A stack has one matrix for each state of two wires. The numbers' product bounds every entry, and
    the sweeps bring it close to the largest.
    """
    best, least, tensors = None, inf, list(tensors)
    for sweep in range(_MOST_SWEEPS):
        tensors = [tensor.T for tensor in reversed(_swept(tensors))]
        found = _in_pairs(tensors if sweep % 2 else [tensor.T for tensor in reversed(tensors)])
        bound, before = prod(found[1]), least
        if bound < least or best is None:
            best, least = found, bound
        if max(map(len, tensors)) == 1 or (sweep > 1 and bound > _SMALL_GAIN * before):
            break
    assert best is not None
    return best


def _swept(tensors: Sequence[Array]) -> list[Array]:
    """The same MPS, in which every tensor but the last holds contractions.

    With P and Q the Gram matrices of a tensor's two matrices, G = (P + Q + |P − Q|)/2 bounds both.
    The tensor keeps them divided by a root of G, and hands that on. Squaring would cost digits, so
    this works in the basis of the two matrices' joint singular vectors, where G is well scaled.
    """
    swept, carried = [], np.ones((1, 1))
    for tensor in tensors[:-1]:
        merged = grown(carried, tensor)
        columns, triangle = np.linalg.qr(merged)
        turn, sizes, _ = np.linalg.svd(triangle, full_matrices=False)
        columns, shares = columns @ turn, np.maximum(sizes / (sizes[0] or 1.0), _SMALLEST_SHARE)
        difference = columns[::2].T @ columns[::2] - columns[1::2].T @ columns[1::2]
        values, vectors = np.linalg.eigh(difference * shares * shares[:, None])
        excess = (vectors * np.abs(values)) @ vectors.T / shares / shares[:, None]
        values, vectors = np.linalg.eigh(excess)
        root = np.sqrt((1 + values.clip(0, _LARGEST_EXCESS)) / 2)
        swept.append((columns @ (vectors / root)).reshape(-1, 2, len(root)))
        carried = (vectors * root).T @ (columns.T @ merged)
    return [*swept, np.tensordot(carried, tensors[-1], 1)]


def _in_pairs(tensors: Sequence[Array]) -> tuple[list[Array], list[float]]:
    """Stacks for pairs of wires, which take as many gates as single ones and half the ancillas."""
    stacks, sizes = [], []
    for start in range(0, len(tensors), 2):
        first, *second = tensors[start : start + 2]
        merged = np.tensordot(first, second[0], 1) if second else first
        stack = merged.reshape(len(first), -1, merged.shape[-1]).swapaxes(0, 1)
        sizes.append(float(np.linalg.svd(stack, compute_uv=False).max()))
        stacks.append(stack / (sizes[-1] or 1.0))
    return stacks, sizes
