"""A polynomial objective with polynomial constraints."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

from ..checks import check_type
from .poema import read_poema
from .polynomial import Polynomial


@dataclass(frozen=True)
class Problem:
    """Minimise or maximise ``objective`` where each h(x) == 0 and each g(x) >= 0."""

    objective: Polynomial
    equalities: Sequence[Polynomial] = ()
    inequalities: Sequence[Polynomial] = ()
    maximize: bool = False

    def __post_init__(self) -> None:
        expected = "a Polynomial (see Polynomial.from_function)"
        check_type(self.objective, Polynomial, "objective", expected)
        for name in ("equalities", "inequalities"):
            given = getattr(self, name)
            constraints = (given,) if isinstance(given, Polynomial) else tuple(given)
            object.__setattr__(self, name, constraints)
            for index, constraint in enumerate(constraints):
                check_type(constraint, Polynomial, f"{name}[{index}]", expected)
                if constraint.num_variables != self.objective.num_variables:
                    raise ValueError(
                        f"{name}[{index}] has {constraint.num_variables} variables, but the "
                        f"objective has {self.objective.num_variables}. Write both in all of them."
                    )

    @classmethod
    def from_poema(cls, path: str | PathLike[str]) -> "Problem":
        """Read a polynomial problem in POEMA JSON. An interval becomes two inequalities."""
        return cls(*read_poema(path))
