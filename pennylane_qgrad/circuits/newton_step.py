"""Newton's step as a PennyLane template."""

from collections.abc import Hashable, Iterable
from typing import Any

from ..checks import Tensor, length, untraced
from ..polynomials.polynomial import Polynomial, terms_of
from ..polynomials.terms import slopes_at
from .assembly import StepCircuit
from .embedding import flat
from .encoding import Encoding, balanced_unit
from .methods.hessian_inverse import Hessian, HessianInverse, checked_bits
from .methods.method import Method
from .step import QuantumGradientStep


class QuantumNewtonStep(QuantumGradientStep):
    """The circuit for one step to x − stepsize · |H|⁻¹∇f, where H is the Hessian, from |0…0⟩.

    It is the gradient step with a second block, which estimates H's eigenvalues in the register
    ``h`` and puts their inverse sizes in the amplitude of ``flag`` = 0. The evolution under H is
    taken as given. It has the attributes and methods of ``QuantumGradientStep``.

    Args:
        x: The current point. Autograd, JAX and Torch can differentiate it and the stepsize.
        polynomial: The cost f.
        stepsize: The share of the full Newton step to take.
        bits: The size of ``h``. It resolves eigenvalues down to 2.5‖H‖₂/2^bits.
        method: How 𝒟 is applied. None is ``PhaseEstimation()``.
        maximize: Ascend instead.
        balanced: Encode (1, x/unit) and not (1, x).
        wires: The wires in the order of ``registers``, or None for 0, 1, 2, …

    >>> f = qg.Polynomial.from_function(lambda x: 50 * (x[0] - 1) ** 2, 1)
    >>> step = qg.QuantumNewtonStep([3.0], f)
    >>> @qml.qnode(qml.device("default.qubit", wires=step.wires))
    ... def circuit():
    ...     qml.apply(step)
    ...     return qml.state()
    >>> step.decode(circuit())[0].round(1)
    array([1.])
    """

    def __init__(
        self,
        x: Tensor,
        polynomial: Polynomial,
        stepsize: Tensor = 1.0,
        *,
        bits: int = 5,
        method: Method | None = None,
        maximize: bool = False,
        balanced: bool = True,
        wires: Iterable[Hashable] | None = None,
    ) -> None:
        bits = checked_bits(bits)
        self._assemble(x, polynomial, stepsize, method, maximize, balanced, wires, bits=bits)

    @staticmethod
    def _build(
        x: Tensor, stepsize: Tensor, wires: Iterable[Hashable] | None, **settings: Any
    ) -> tuple[StepCircuit, float]:
        x, rate = flat(x), flat(stepsize)[0] * (-1 if settings["maximize"] else 1)
        f, point, unit = settings["polynomial"], untraced(x), None
        hessian = Hessian.of(f, x, length(slopes_at(terms_of(f), point).gradient_size))
        if settings.get("balanced"):
            unit = balanced_unit(f, point, abs(float(untraced(rate))) * hessian.longest_step)
        encoding = Encoding.of(f, x, unit)
        method = HessianInverse(settings["method"], hessian, settings["bits"])
        return encoding.step(method, rate, wires), encoding.unit
