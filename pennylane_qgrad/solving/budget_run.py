"""A run from a budget of shots, with its checkpoint."""

from .arguments import Arguments
from .checkpoint import Checkpoint
from .history import History
from .loop import Loop
from .objectives.lagrangian import AugmentedLagrangian
from .steppers.budget.sampler import GradientSampler
from .steppers.budget.stepper import BudgetSteps
from .verdicts.policy import Checks


def budget_loop(
    given: Arguments,
    history: History,
    sampler: GradientSampler,
    lagrangian: AugmentedLagrangian | None,
    checks: Checks,
) -> Loop:
    checkpoint = None if given.checkpoint is None else Checkpoint(given.checkpoint)
    stepper = BudgetSteps(history, sampler, lagrangian, is_new=not checkpoint or checkpoint.is_new)
    if checkpoint:
        checkpoint.resume(history, stepper)
    return Loop(history, stepper, checks, checkpoint)
