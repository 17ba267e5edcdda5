"""The arguments of one run, and the checks of those that arrays and vectors share."""

from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

from ..checks import check_type, positive_number, whole_number
from ..execution.backend import Backend
from .history import History, RunConstraints, RunObjective
from .objectives.lagrangian import FIRST_PENALTY, MILD_PENALTY
from .problem import Problem
from .scipy_arguments import refuse

_OF_THE_SOLVER = "method", "device", "max_bond", "noise_model", "seed"


class Arguments(NamedTuple):
    """The arguments of ``minimize``."""

    problem: Any
    x0: Any
    optimizer: Any
    max_steps: int
    tol: float
    method: Any = None
    device: Any = None
    bounds: Any = None
    constraints: Any = ()
    callback: Any = None
    max_bond: int | None = None
    max_shots: float | None = None
    noise_model: Any = None
    seed: Any = None
    checkpoint: Any = None

    def checked(self) -> "Arguments":
        check_type(self.problem, Problem | Callable, "fun", "a Problem, a Polynomial or a function")
        if self.optimizer is not None:
            self._check_optimizer()
        if self.checkpoint is not None and not self.is_from_budget:
            raise ValueError(
                "checkpoint is for a run from a budget. Give max_shots= and no optimizer. For an "
                "optimizer's steps, pickle it with its pending step."
            )
        has_budget = self.max_shots is not None
        return self._replace(
            max_steps=whole_number(self.max_steps, "max_steps", 0),
            tol=positive_number(self.tol, "tol", or_zero=True),
            max_shots=int(positive_number(self.max_shots, "max_shots")) if has_budget else None,
        )

    @property
    def is_from_budget(self) -> bool:
        return self.optimizer is None and self.max_shots is not None

    @property
    def first_penalty(self) -> float:
        return MILD_PENALTY if self.is_from_budget else FIRST_PENALTY

    def history(self, objective: RunObjective, constraints: RunConstraints) -> History:
        max_shots = inf if self.max_shots is None else self.max_shots
        return History(
            objective, constraints, self.max_steps, max_shots, self.callback, self.is_from_budget
        )

    def backend(self, discards_wires: bool = False) -> Backend:
        """That of the default solver."""
        settings = {"device": self.device, "noise_model": self.noise_model, "seed": self.seed}
        return Backend(**settings, discards_wires=discards_wires)

    def _check_optimizer(self) -> None:
        optimizer = self.optimizer
        if isinstance(optimizer, str):
            refuse({"method": optimizer})
        if isinstance(optimizer, type) or not hasattr(optimizer, "step"):
            raise TypeError(
                f"An optimizer must be an object with a step method, such as "
                f"qml.AdamOptimizer(), not {optimizer!r:.60}. The cost's arguments go in args=."
            )
        for name in _OF_THE_SOLVER:
            if getattr(self, name) is not None:
                raise ValueError(
                    f"{name} is for the default solver. Leave the optimizer out, or give {name} "
                    "to it, if it is one of ours."
                )
