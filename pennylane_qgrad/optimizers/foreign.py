"""Arguments of JAX or Torch, which the rest of the optimizers see as NumPy's."""

from collections.abc import Callable, Sequence
from functools import partial
from traceback import walk_tb
from typing import Any

import pennylane as qml

from ..checks import Array, check_type
from ..frameworks import framework_of, loaded
from ..frameworks.framework import Answer, Framework, Recorder
from ..polynomials.polynomial import Polynomial
from .flat_cost import FlatCost, Given, RecordedCost


def _framework_for(given: Given) -> Framework | None:
    """The framework of the trainable arguments. None means autograd."""
    args = given.args
    if any(isinstance(arg, qml.numpy.tensor) and arg.requires_grad for arg in args):
        return None
    for index, arg in enumerate(args):
        found = framework_of(arg)
        if found and (index == 0 or any(map(found.is_marked, found.flatten(arg)[0]))):
            return found
    return loaded("jax") if args and isinstance(args[0], dict) else None


def answered(
    given: Given, work: Callable[[FlatCost], Answer], degree: int | None, as_grad: bool = False
) -> tuple[list[int], list[Any], Any]:
    """Do ``work`` on a cost of any framework. ``degree`` is that of its Taylor polynomial.

    Returns:
        The places of the trainable arguments, the work's result for each, and the cost if known.
    """
    if not _framework_for(given):
        cost = FlatCost(given)
        try:
            return cost.trainable, *work(cost)
        except TypeError as error:
            # jax.grad takes NumPy's arrays too, so only a failed call shows that a cost is JAX's.
            frames = (frame for frame, _ in walk_tb(error.__traceback__))
            is_refused = any(f.f_globals.get("__name__", "").startswith("jax.") for f in frames)
            if not (cost.is_unmarked and is_refused):
                raise
    foreign = ForeignCost(given, as_grad)
    return foreign.trainable, *foreign.answer(work, degree)


class ForeignCost:
    """A cost whose arguments are pytrees of JAX or Torch, and the way to NumPy and back.

    Leaves that require a gradient are trained. If none does, the first argument's are.
    With ``as_grad``, the whole first argument is trained, as by the framework's own ``grad``.
    """

    def __init__(self, given: Given, as_grad: bool) -> None:
        framework = _framework_for(given) or loaded("jax")
        assert framework is not None
        self._framework, self._given, self._as_grad = framework, given, as_grad
        self._trees = [framework.flatten(arg) for arg in given.args[: 1 if as_grad else None]]
        leaves = {
            (index, place): leaf
            for index, (each, _) in enumerate(self._trees)
            for place, leaf in enumerate(each)
        }
        marked = [key for key, leaf in leaves.items() if framework.is_marked(leaf) and not as_grad]
        self._keys = marked or [key for key in leaves if key[0] == 0]
        self.trainable = sorted({index for index, _ in self._keys})
        try:
            self._inputs = [framework.array(leaves[key]) for key in self._keys]
        except (TypeError, RuntimeError) as error:
            raise TypeError(
                f"Every leaf of the trained argument must be numeric: {error}"
            ) from None

    def answer(self, work: Callable[[FlatCost], Answer], degree: int | None) -> Answer:
        """Do ``work`` in NumPy, and return its arrays as pytrees, with the cost if that is known.

        The framework makes the call, since under ``jax.jit`` it must wait until the program runs.
        """
        cost, grad_fn, framework = self._given.cost, self._given.grad_fn, self._framework
        if grad_fn is None:
            check_type(cost, Callable, "The cost", "a Polynomial or a function")
        function = None if isinstance(cost, Polynomial) else partial(self._called, cost)
        arrays, value = framework.answer(
            partial(self._in_numpy, work), function, self._inputs, degree, bool(grad_fn)
        )
        if self._as_grad:
            return self._built(list(map(framework.as_gradient, arrays))), value
        return self._built(list(map(framework.as_point, arrays, self._inputs))), value

    def _in_numpy(
        self, work: Callable[[FlatCost], Answer], values: list[Array], record: Recorder
    ) -> Answer:
        args = [qml.numpy.tensor(each) for each in values]
        given = self._given._replace(grad_fn=self._given.grad_fn and self._supplied_gradient)
        is_polynomial = isinstance(given.cost, Polynomial)  # it needs no recording
        if is_polynomial:
            given = given._replace(args=[*args, *given.args[1:]])
        else:
            given = given._replace(cost=RecordedCost(record), args=args, kwargs={})
        arrays, value = work(FlatCost(given, self._framework.rounding(self._inputs)))
        return arrays, given.cost(*args) if value is None and is_polynomial else value

    def _built(self, arrays: Sequence[Any]) -> list[Any]:
        """The trainable arguments, with ``arrays`` in place of their trained leaves."""
        given = dict(zip(self._keys, arrays, strict=True))
        return [
            rebuild([given.get((index, place), leaf) for place, leaf in enumerate(leaves)])
            for index, (leaves, rebuild) in enumerate(self._trees)
            if index in self.trainable
        ]

    def _called(self, function: Callable[..., Any], *arrays: Any) -> Any:
        args = self._given.replaced(self.trainable, self._built(arrays))
        return function(*args, **self._given.kwargs)

    def _supplied_gradient(self, *values: Array) -> Any:
        framework = self._framework
        arrays = map(framework.as_point, map(framework.like, values, self._inputs), self._inputs)
        leaves = framework.flatten(self._called(self._given.grad_fn, *arrays))[0]
        gradients = [framework.plain(framework.as_gradient(each)) for each in leaves]
        return gradients[0] if len(gradients) == len(values) == 1 else gradients
