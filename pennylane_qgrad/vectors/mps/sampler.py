"""A user's function on a grid, as a function of the bits of an index.

Each bit moves a point along one axis. A position is a share of its axis, held in pieces of 53 bits
that add up exactly, so a point's coordinates do not depend on how its bits were grouped.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

from ...checks import EPSILON, Array, check_type, real_array, whole_number

_PIECE = 53  # the bits of a float


class Sampler:
    """Evaluates a function of coordinates at indices that are given by their bits.

    Attributes:
        axes: For each wire, the axis to which it belongs.
        steps: For each wire, what its bit adds to each piece of the position.
    """

    def __init__(self, f: Callable[..., Any], shape: Any, domain: Any) -> None:
        check_type(f, Callable, "f", "a function of one array of coordinates for each axis")
        sides = shape if isinstance(shape, list | tuple) else [shape]
        self.shape = tuple(whole_number(side, "Each side of shape") for side in sides)
        self._wires = [side.bit_length() - 1 for side in self.shape]
        self._f, self.num_wires = f, sum(self._wires)
        if not self.num_wires or any(side.bit_count() != 1 for side in self.shape):
            raise ValueError(f"shape must be 2, 4, 8, … or a tuple of powers of two, not {shape}.")
        ends = real_array(domain, "domain")
        if ends.shape not in ((2,), (len(sides), 2)) or not (np.diff(ends) > 0).all():
            raise ValueError(
                "domain must be (low, high) with low < high, or one such pair an axis."
            )
        self._ends = np.broadcast_to(ends, (len(sides), 2))
        self.axes = np.repeat(np.arange(len(sides)), self._wires)
        pieces, places = np.eye(-(-max(self._wires) // _PIECE)), map(np.arange, self._wires)
        self.steps = scipy.linalg.block_diag(
            *(pieces[each // _PIECE] * 0.5 ** (1 + each[:, None]) for each in places)
        )

    def __call__(self, pieces: Array) -> Array:
        """The values at the points that these sums of ``steps`` lead to."""
        return self._at(pieces.reshape(*pieces.shape[:-1], len(self.shape), -1).sum(axis=-1))

    def _at(self, ways: Array) -> Array:
        """The values at the points that lie these shares of the way along the axes."""
        flat = ways.reshape(-1, len(self.shape)).T
        points = [
            low + (high - low) * way for (low, high), way in zip(self._ends, flat, strict=True)
        ]
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self._f(*points))
        except (TypeError, ValueError) as error:
            error.add_note(
                f"f gets {len(points)} array(s) of coordinates, one for each axis. Write it with "
                "NumPy's functions, such as np.sin and np.where."
            )
            raise
        if values.shape not in ((), points[0].shape) or values.dtype.kind not in "biuf":
            raise ValueError(
                f"f must return one real number for each point, but gave {values.dtype} of shape "
                f"{values.shape} for {len(points[0])} points. Write it with NumPy's functions."
            )
        values = np.broadcast_to(values.astype(float), points[0].shape)
        if not np.isfinite(values).all():
            place = [float(axis[np.isfinite(values).argmin()]) for axis in points]
            raise ValueError(
                f"f must be finite, but is NaN or infinite at {place}. Change the domain, or "
                "smooth the function there."
            )
        return values.reshape(ways.shape[:-1])

    def table(self, starts: Array, ends: Array) -> Array:
        """The values with a row for each start of an index, and a column for each end."""
        count = starts.shape[1]
        return self((starts @ self.steps[:count])[:, None] + ends @ self.steps[count:])

    def rounding(self, rng: np.random.Generator) -> float:
        """How much the values commonly change with the last digit of the coordinates."""
        ways, (low, high) = rng.random((1000, len(self.shape))), self._ends.T
        digit = 2 * EPSILON * np.maximum(np.abs(low), np.abs(high)) / (high - low)
        return float(np.quantile(np.abs(self._at(ways * (1 - digit)) - self._at(ways)), 0.9))

    def highest_wires(self, count: int) -> Array:
        """So many of the highest wires of all the axes, in equal shares."""
        return np.sort(np.argsort(-self.steps.max(axis=1), kind="stable")[:count])
