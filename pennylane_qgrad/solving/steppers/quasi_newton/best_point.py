"""The best point of a run, which tells whether the run is getting anywhere."""

import numpy as np

from ....checks import Array
from ...verdicts.optimality import Optimality


class BestPoint:
    """The best point so far, ranked feasible before infeasible, then by cost or by violation.

    Attributes:
        closest: The point that came closest to the optimality conditions.
        gains: How often either point has improved by enough to matter.
    """

    def __init__(self, optimality: Optimality, x: Array, cost: float) -> None:
        self._objective, self._constraints = optimality.objective, optimality.constraints
        self.x = self.closest = x
        self.gains, self.is_feasible = 0, self._constraints.hold(x)
        self._cost, self._violation, self._error = cost, self._constraints.violation(x), np.inf

    def consider(self, x: Array, cost: float, error: float) -> None:
        if error < self._error / 2:
            self.closest, self._error, self.gains = x, error, self.gains + 1
        if self._constraints.hold(x):
            change, rounding = self._objective.change(self.x, self._cost, x - self.x)
            is_move = np.abs(x - self.x).max() > 1e-12 * np.abs(x).max()
            is_gain = is_move and -change > max(rounding, 1e-12 * abs(cost))
            if not self.is_feasible or change < 0:
                self.gains += bool(is_gain or not self.is_feasible)
                self.x, self._cost, self.is_feasible = x, cost, True
        elif not self.is_feasible and self._constraints.violation(x) < 0.9 * self._violation:
            self.x, self._violation, self.gains = x, self._constraints.violation(x), self.gains + 1
