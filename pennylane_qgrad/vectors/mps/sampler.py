"""A user's function on a grid, as a function of the bits of an index.

Each bit moves a point along one axis. A position is a share of its axis, held in pieces of 53 bits
that add up exactly, so a point's coordinates do not depend on how its bits were grouped.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

from ...checks import EPSILON, Array, check_type, real_array, whole_number
from ...limits import MAX_VECTOR_WIRES, check_limit

_PIECE = 53  # the bits of a float


class Sampler:
    """Evaluates a function of coordinates at indices that are given by their bits.

    An axis whose length is no power of two is padded with zeros, where the function is not called.
    A complex function gets one more axis, on the last wire, for its real and imaginary parts.

    Attributes:
        axes: For each wire, the axis to which it belongs.
        steps: For each wire, what its bit adds to each piece of the position.
    """

    def __init__(self, f: Callable[..., Any], shape: Any, domain: Any) -> None:
        check_type(f, Callable, "f", "a function of one array of coordinates for each axis")
        sides = shape if isinstance(shape, list | tuple) else [shape]
        self.shape = tuple(whole_number(side, "Each side of shape") for side in sides)
        self._f, self._wires = f, [(side - 1).bit_length() for side in self.shape]
        if not any(self._wires):
            raise ValueError(
                f"shape must have two entries or more, as 2 or (3, 4) do, not {shape}."
            )
        check_limit(sum(self._wires), MAX_VECTOR_WIRES, "Wires of a vector", "Use fewer.")
        ends = real_array(domain, "domain")
        if ends.shape not in ((2,), (len(sides), 2)) or not (np.diff(ends) > 0).all():
            raise ValueError(
                "domain must be (low, high) with low < high, or one such pair an axis."
            )
        self._ends = np.broadcast_to(ends, (len(sides), 2))
        pairs = [(side, 1 << wires) for side, wires in zip(self.shape, self._wires, strict=True)]
        # These are the shares of each padded axis that its entries fill, and that lead to the last.
        self._filled, self._last = np.transpose([(a / b, (a - 1) / b) for a, b in pairs])
        self.is_complex = np.iscomplexobj(self._values(np.linspace(0, self._last, 2)))
        self._wires += [1] * self.is_complex
        self.num_wires = sum(self._wires)
        self.axes = np.repeat(np.arange(len(self._wires)), self._wires)
        pieces, places = np.eye(-(-max(self._wires) // _PIECE)), map(np.arange, self._wires)
        self.steps = scipy.linalg.block_diag(
            *(pieces[each // _PIECE] * 0.5 ** (1 + each[:, None]) for each in places)
        )

    def __call__(self, pieces: Array) -> Array:
        """The values at the points that these sums of ``steps`` lead to."""
        return self._at(pieces.reshape(*pieces.shape[:-1], len(self._wires), -1).sum(axis=-1))

    def is_on_the_grid(self, pieces: Array) -> Array:
        """For each row of such sums, whether it leads to an entry and not to the padding."""
        ways = pieces.reshape(len(pieces), len(self._wires), -1).sum(axis=-1)
        return (ways[:, : len(self.shape)] <= self._last).all(axis=1)

    def _at(self, ways: Array) -> Array:
        """The real values at the points that lie these shares of the way along the padded axes."""
        flat = ways.reshape(-1, len(self._wires))
        own = flat[:, : len(self.shape)]
        if (self._filled == 1).all():
            values = self._values(own)
        else:
            values = self._values(np.minimum(own, self._last)) * (own <= self._last).all(axis=1)
        if self.is_complex:
            values = np.where(flat[:, -1] < 0.5, values.real, values.imag)
        elif np.iscomplexobj(values):
            raise ValueError("f returns complex numbers only at times. Add 0j to its result.")
        return values.reshape(ways.shape[:-1])

    def _values(self, ways: Array) -> Array:
        """The function's checked values, for a row of such shares at each point."""
        flat = (ways / self._filled).T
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
        if values.shape not in ((), points[0].shape) or values.dtype.kind not in "biufc":
            raise ValueError(
                f"f must return one number for each point, but gave {values.dtype} of shape "
                f"{values.shape} for {len(points[0])} points. Write it with NumPy's functions."
            )
        values = values.astype(complex if values.dtype.kind == "c" else float)
        values = np.broadcast_to(values, points[0].shape)
        if not np.isfinite(values).all():
            place = [float(axis[np.isfinite(values).argmin()]) for axis in points]
            raise ValueError(
                f"f must be finite, but is NaN or infinite at {place}. Change the domain, or "
                "smooth the function there."
            )
        return values

    def table(self, starts: Array, ends: Array) -> Array:
        """The values with a row for each start of an index, and a column for each end."""
        count = starts.shape[1]
        return self((starts @ self.steps[:count])[:, None] + ends @ self.steps[count:])

    def rounding(self, rng: np.random.Generator) -> float:
        """How much the values commonly change with the last digit of the coordinates."""
        ways, (low, high) = rng.random((1000, len(self._wires))), self._ends.T
        digit = 2 * EPSILON * np.maximum(np.abs(low), np.abs(high)) / (high - low)
        digit = np.r_[digit, [0.0] * self.is_complex]
        return float(np.quantile(np.abs(self._at(ways * (1 - digit)) - self._at(ways)), 0.9))

    def highest_wires(self, count: int) -> Array:
        """So many of the highest wires of all the axes, in equal shares."""
        return np.sort(np.argsort(-self.steps.max(axis=1), kind="stable")[:count])
