"""The stepsize and the shots of each step, from measured gradients and their errors alone.

The stepsize is 1/c, where c is the curvature between the last two gradients, with their shot noise
taken out. Once the gradients are mostly noise, that settles where a step undoes about half of the
noise of the one before. The stepsize then stays, and the run ends on the mean of its last points
(Polyak and Juditsky, SIAM Journal on Control and Optimization 30, 838, 1992).

The constants were chosen on seven polynomials and six spin chains. The benchmark uses others.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import sqrt
from typing import NamedTuple

import numpy as np

from ....checks import Array

_FIRST_MOVE = 0.2  # of the point's norm
# The shot noise in a move, as a share of that norm, at which the shots grow and which none exceeds.
_LARGE_KICK, _LARGEST_KICK = 0.15, 0.5
# The stepsize grows by the first factor at most, or by the second while the gradient changes by
# less than the given share, which says that the run is still far from any scale of the cost.
_GROWTH, _QUICK_GROWTH, _UNCHANGED = 1.6, 4.0, 0.25
# A squared curvature from noise alone has the variance 12/n, for n numbers. Beside a true change
# of 60% in a step, its weight is then 1/(1 + 30/n). It never gets less than the second number.
_SCATTER, _LEAST_WEIGHT = 30.0, 0.1
_CLEAR = 3  # standard errors, from which on a change of the gradient gets all the weight
_FEWEST_STEPS, _MOST_STEPS = 10, 200
_SHOTS_PER_STEP = 100  # a run of k full steps gives each circuit about this many times k shots
_FIRST_SHARE, _MORE_SHOTS = 1 / 8, 1.6  # of the shots of a full step, and their growth
# Multiples of a random walk's length. Below the first a point is at rest, and its mean gains more
# than it lags. Above the second it is clearly on its way.
_WANDERING, _DRIFTING = 0.7, 1.5
_RECENT = 8  # moves, in which a drift must show for the shots to stay low


class Secant(NamedTuple):
    """What has changed between two readings of the gradient.

    Attributes:
        move: The distance between their points.
        change: The norm of their difference.
        error: The expected norm of the shot noise in that difference.
        numbers: About how many numbers each reading has.
    """

    move: float
    change: float
    error: float
    numbers: int


@dataclass
class Pace:
    """The few numbers that carry over from one step to the next.

    Attributes:
        least: The fewest shots that a circuit can use.
        circuits: Those of the latest step.
        first_move: The length of the first step, which stands in for the norm of a tiny point.
        shots: Those of each circuit in the next step, or 0 if no step can follow.
        has_walls: Whether the cost has penalties, which may rise steeply from a flat side.
        kicks: For each move, the expected norm of its shot noise.
        weights: For each move, its shots.
    """

    least: int
    circuits: int
    stepsize: float = 0.0
    first_move: float = 0.0
    shots: int = 0
    has_walls: bool = False
    kicks: list[float] = field(default_factory=list)
    weights: list[int] = field(default_factory=list)

    def adapt(self, norm: float, error: float, size: float, secant: Secant | None) -> None:
        """Choose the stepsize for a gradient of this norm and error, at a point of this size."""
        if not self.stepsize:
            self.first_move = _FIRST_MOVE * (size or 1.0)
            self.stepsize = self.first_move / norm if norm else 0.0
        elif secant and secant.move:
            # A move that was short by chance would turn shot noise into a huge curvature.
            move = max(secant.move, self.kicks[-1]) / self.stepsize
            square = (secant.change / move) ** 2 - (secant.error / move) ** 2  # (c · stepsize)²
            noise = (error / max(norm, error)) ** 2 if error else 0.0
            trust = 1 / (1 + _SCATTER * noise**2 / secant.numbers)
            trust = 1.0 if secant.change > _CLEAR * secant.error else trust
            weight = max(trust, 1 / len(self.kicks), _LEAST_WEIGHT)
            is_far = secant.change < _UNCHANGED * norm and not self.has_walls
            growth = _QUICK_GROWTH if is_far else _GROWTH
            self.stepsize /= sqrt(max(1 + weight * (square - 1), growth**-2))
        elif norm:  # with no curvature to go by, the move stays about as long as the point
            self.stepsize = min(self.stepsize, max(self.first_move, size) / norm)
        if error:  # counts without a signal would otherwise let it grow for ever
            self.stepsize = min(self.stepsize, max(self.first_move, _LARGEST_KICK * size) / error)
        self.kicks.append(self.stepsize * error)
        self.weights.append(self.shots)

    def halve(self) -> None:
        """Shorten the latest move."""
        self.stepsize /= 2
        self.kicks[-1] /= 2

    def resting_points(self, distance: Callable[[int], float], most: int | None = None) -> int:
        """How many of the last points only scatter around one place, so that their mean is better.

        Args:
            distance: Takes k to the distance between the last point and the one k moves before.
            most: The most moves to look back.
        """
        walks = self._walks()[:most] * _WANDERING
        return next((k for k in range(len(walks), 1, -1) if distance(k) <= walks[k - 1]), 1)

    def is_drifting(self, distance: Callable[[int], float]) -> bool:
        """Whether the last third of the moves adds up to more than their noise could."""
        count = 1 + len(self.kicks) // 3
        return bool(distance(count) > _DRIFTING * self._walks()[count - 1])

    def _walks(self) -> Array:
        """How far shot noise alone would carry the point in the last 1, 2, 3, … moves.

        Where the noise of a shot was once far larger, that is no excuse for a distant point.
        """
        roots = np.sqrt(self.weights[::-1])
        of_one_shot = roots * self.kicks[::-1]
        return np.hypot.accumulate(
            of_one_shot.clip(0, 2 * np.median(of_one_shot[:_RECENT])) / roots
        )

    def is_held_by_noise(self, distance: Callable[[int], float], size: float) -> bool:
        """Whether more shots would now gain more than further cheap steps would."""
        is_wild = self.kicks[-1] > _LARGE_KICK * max(size, self.first_move)
        return is_wild or self.resting_points(distance, _RECENT) > 1

    def plan_shots(self, budget: float, left: int, steps_left: int, needs_more: bool) -> None:
        """Choose the next step's shots. ``budget`` is those of all steps, and ``left`` the rest."""
        budget, left = budget / self.circuits, left // self.circuits
        full = budget / np.clip(sqrt(budget / _SHOTS_PER_STEP), _FEWEST_STEPS, _MOST_STEPS)
        wanted = np.clip(self.shots * (_MORE_SHOTS if needs_more else 1), _FIRST_SHARE * full, full)
        shots = max(self.least, int(wanted), left // max(1, steps_left))
        if left < shots + max(self.least, shots // 2):  # the last step takes the rest
            shots = left
        self.shots = shots if shots >= self.least and steps_left > 0 else 0
