"""A verdict that ends a run, and the message for it."""

from typing import Any, Literal, NamedTuple

from ..history import History
from ..result import Status

_OPENINGS = {
    "converged": "Converged after {steps} steps. {cause}",
    "saddle": "The gradient vanishes after {steps} steps{violated}, but x is a saddle or a "
    "maximum: a classical check finds a lower point beside it. {cause}",
    "max_steps": "Not converged after {steps} steps{violated}. {cause}",
    "max_shots": "Not converged after {steps} steps and {shots:,} shots{violated}. {cause}",
    "diverged": "The run diverged after {steps} steps. {cause}",
    "stalled": "Stalled after {steps} steps{violated}. {cause}",
    "infeasible": "The problem looks infeasible: the constraints are violated by {violation:.3g}, "
    "and no small move lessens that. Check them, or try another start. {cause}",
    "interrupted": "{cause}",
}
_REMEDIES = {
    "saddle": "To go on, start beside x, or where no symmetry holds the steps.",
    "max_steps": "Raise max_steps, or go on from x.",
    "max_shots": "Raise max_shots, or go on from x.",
}


class Ending(NamedTuple):
    """Why a run ends.

    Attributes:
        kind: The result's status, except that a run that has "stalled" counts as interrupted.
        cause: What the message adds to that. Without it, the message has the usual remedy.
        lower: A lower point that the check has found, from which the default solver can go on.
    """

    kind: Status | Literal["stalled"]
    cause: str = ""
    lower: Any = None

    @property
    def status(self) -> Status:
        return "interrupted" if self.kind == "stalled" else self.kind

    def message(self, history: History, violation: float) -> str:
        text = _OPENINGS[self.kind].format(
            steps=history.steps,
            shots=history.usage.shots,
            violation=violation,
            violated=f", and the constraints are violated by {violation:.3g}"
            * (not history.is_feasible),
            cause=self.cause or _REMEDIES.get(self.kind, ""),
        )
        remarks = [text.strip()]
        if count := history.classical_steps:
            times = "once" if count == 1 else f"{count} times"
            remarks.append(f"A classical check stepped aside from a saddle {times}.")
        if history.cost_error is not None and self.kind != "interrupted":
            left = history.noise_left and f" apart from {history.noise_left}, which is not undone"
            remarks.append(f"The cost was measured, to ±{history.cost_error:.2g}{left}.")
        return " ".join(remarks)


BY_CTRL_C = Ending(
    "interrupted", "Interrupted by Ctrl-C. To go on, start again from this result's x."
)
