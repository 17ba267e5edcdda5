"""What a run's message says of its cause, and of the remedy."""

from ..history import GradientReading, History
from . import settling

ROUNDING_LIMITS = "The gradient is zero as far as rounding shows, which is coarser than tol."
AT_A_KINK = "The gradient is not small, but it turns round within tol of x, as at a kink."
AT_THE_WRONG_POINT = (
    "The optimizer has come to rest where the optimality conditions do not hold, as it does under "
    "noise, with a coarse method, or with a stepsize too small to move the point."
)
CRAWLING = "The point has barely moved, and is not optimal. Try a larger stepsize."
COARSE_CIRCUIT = "The circuit's gradient is too coarse to go on. Use a more exact method."
NO_FEASIBLE_POINT = "No step found a point that meets them. Try another start."
HIDDEN_BY_ROUNDING = "Rounding hides the gradient here. Shift the variables so that they are small."
UNCHECKED = (
    "The cost applies a circuit to x, or no MPS holds its gradient. So no classical check has "
    "confirmed that gradient or looked for a saddle."
)
NO_SEARCH = "The check for a saddle could not be completed here, so x may be one."
ONLY_SHORT = (
    "The gradient is shorter than tol, but not yet on the cost's own scale. Take more steps, or "
    "larger ones."
)
STILL_FALLS = (
    "The gradient is short, but a classical check finds a much lower cost along a flat direction. "
    "Take more steps, or larger ones, or rescale the terms of the cost."
)
PRECONDITION = (
    "On a grid, solve a coarse one first, or take a function's slopes as the variables and its "
    "values from np.cumsum. Otherwise rescale the variables."
)
SMALL_GAP = (
    "For an energy, this means that other states lie just above the lowest. Raise max_steps, or go "
    "on from x. On a grid, solve a coarse one first."
)
GATE_NOISE = (
    "Gate or readout noise biases the gradient, so the steps come to rest beside the minimum. Use "
    "less noise, extrapolate=, or a larger tol."
)
_SHOT_NOISE = "Shot noise keeps the point moving. Use more shots, or a larger tol."
_NO_SHOTS_FOR_THE_SOLVER = (
    "Shot noise spoils the gradient, which the default solver takes to be exact. To work from "
    "counts, give max_shots=."
)


def of_noise(history: History) -> str:
    """What to say of the noise in a run on an array, or "" if it has none."""
    of_shots = _NO_SHOTS_FOR_THE_SOLVER if history.stepsize is None else _SHOT_NOISE
    return f"{of_shots * bool(history.usage.shots)} {GATE_NOISE * history.is_noisy}".strip()


def no_better_step(has_constraints: bool) -> str:
    return "No step improves the cost, yet the optimality conditions do not hold. " + (
        "They can fail even at an optimum where constraints meet in a cusp."
        if has_constraints
        else "The cost may be badly scaled, noisy, or undefined beyond this point."
    )


def held_by_the_bond(max_bond: int | None, slope: float) -> str:
    return (
        f"max_bond={max_bond} holds the point back: the gradient's norm is {slope:.2g}, and most "
        "of it needs a larger bond dimension. Use a larger max_bond, or a larger tol."
    )


def caught_at_a_saddle(max_bond: int | None) -> str:
    return f"The way down needs more than max_bond={max_bond}. Use a larger one, or another start."


def no_minimum(norm: float) -> str:
    return (
        f"The cost seems to have no minimum: it still falls where the point's norm is {norm:.3g}. "
        "Add a penalty, or divide by a norm."
    )


def rounding(slope: float, is_polynomial: bool) -> str:
    kink = "" if is_polynomial else ", or the cost may have a kink"
    return (
        f"No step improves the cost, and the gradient's norm stays at {slope:.2g}. Rounding may "
        f"hide the rest{kink}. Use a larger tol, or rescale the cost."
    )


def no_gradient(slope: float) -> str:
    return (
        f"The circuits give no gradient, but a classical check gives the norm {slope:.2g}. Gate "
        "noise or rounding hides it, or the stepsize is too small to move the point. Use less "
        "noise, or a larger tol or stepsize."
    )


def _norms(recent: GradientReading) -> str:
    return (
        f"the circuits give the norm {recent.usable:.2g}, and shot noise alone gives "
        f"{recent.error:.2g}"
    )


def settled(recent: GradientReading) -> str:
    return f"The gradient is lost in its noise: {_norms(recent)}. More shots would get closer."


def limited_by_the_bond(recent: GradientReading) -> str:
    return (
        f"The gradient is lost in its noise: {_norms(recent)}. But max_bond={recent.bond} limits "
        "the result more than the shots do. A larger one takes longer circuits."
    )


def blind(recent: GradientReading) -> str:
    return (
        "Shot noise has hidden the gradient from the start, so x may be far from optimal: "
        f"{_norms(recent)}. Use more shots{' or a smaller max_bond' * bool(recent.bond)}."
    )


def unsettled(history: History) -> str:
    """What to say of a run whose gradients are mostly noise, and which has not converged."""
    if not history.is_feasible:
        return "Under shot noise a penalty holds them only roughly. More shots would get closer."
    norms = _norms(settling.recent(history))
    return f"The steps have not settled yet, though {norms}. Allow more steps or shots."


def above_the_start(history: History) -> str:
    return (
        f"The start was better, with the cost {history.costs[0]:.6g}: shot noise scatters the "
        "steps farther than it lay from the optimum. Keep the start, or use more shots. If that "
        "optimum is far from zero, shift the variables."
    )


def hidden_valley(lowest: float) -> str:
    return (
        f"Shot noise hides the gradient, but a classical check descends from x to {lowest:.6g}. "
        "Use more shots, or rescale the variables."
    )


def biased(recent: GradientReading, slope: float) -> str:
    return (
        f"The steps have settled: {_norms(recent)}. But a classical check gives {slope:.2g}, so "
        "gate noise or the readout biases them. Use less noise, or an optimizer's extrapolate=."
    )


def grown_norm(growth: float) -> str:
    return (
        f"The norm of x has grown {growth:.3g} times, and a quotient's steps shrink with its "
        "square. Use a smaller stepsize, or go on from x / x.norm."
    )
