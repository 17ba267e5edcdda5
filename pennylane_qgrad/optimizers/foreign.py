"""Arguments of JAX or Torch, which the rest of the optimizers see as NumPy's."""

from collections.abc import Callable, Mapping, Sequence
from traceback import walk_tb
from typing import Any, TypeAlias

import pennylane as qml

from ..checks import Array, check_type
from ..frameworks import framework_of, loaded
from ..frameworks.framework import Answer, Framework, Recorder
from ..polynomials.polynomial import Polynomial
from .arguments import Action, Arguments, RecordedCost


def arguments_of(args: Sequence[Any], kwargs: Mapping[str, Any], as_grad: bool = False) -> "Given":
    """The one place where the framework is chosen: it is that of the trainable arguments.

    With ``as_grad``, JAX and Torch train the whole first argument, as their own ``grad`` does.
    """
    if not any(isinstance(arg, qml.numpy.tensor) and arg.requires_grad for arg in args):
        for index, arg in enumerate(args):
            found = framework_of(arg)
            if found and (index == 0 or any(map(found.is_marked, found.flatten(arg)[0]))):
                return ForeignArguments(found, args, kwargs, as_grad)
        if args and isinstance(args[0], dict) and (found := loaded("jax")):
            return ForeignArguments(found, args, kwargs, as_grad)
    return _PlainArguments(args, kwargs, as_grad)


class _PlainArguments(Arguments):
    """``jax.grad`` takes NumPy's arrays too, so only the cost can show that it is JAX's."""

    def __init__(self, args: Sequence[Any], kwargs: Mapping[str, Any], as_grad: bool) -> None:
        super().__init__(args, kwargs)
        self._as_grad = as_grad

    def answer(self, action: Action, cost: Any, grad_fn: Any, degree: int | None) -> Answer:
        try:
            return action(cost, self, grad_fn)
        except TypeError as error:
            frames = (frame for frame, _ in walk_tb(error.__traceback__))
            is_refused = any(f.f_globals.get("__name__", "").startswith("jax.") for f in frames)
            if not (self.is_unmarked and is_refused and (found := loaded("jax"))):
                raise
        arguments = ForeignArguments(found, self.args, self.kwargs, self._as_grad)
        return arguments.answer(action, cost, grad_fn, degree)


class ForeignArguments:
    """Leaves that require a gradient are trained. If none does, the first argument's are."""

    is_unmarked = False

    def __init__(
        self, framework: Framework, args: Sequence[Any], kwargs: Mapping[str, Any], as_grad: bool
    ) -> None:
        self._framework, self.args, self.kwargs = framework, tuple(args), kwargs
        self._as_grad = as_grad
        self._trees = [framework.flatten(arg) for arg in args[: 1 if as_grad else None]]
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

    def replaced(self, trees: Sequence[Any]) -> list[Any]:
        """All the arguments, with ``trees`` in place of the trainable ones."""
        given = dict(zip(self.trainable, trees, strict=True))
        return [given.get(index, arg) for index, arg in enumerate(self.args)]

    def _built(self, arrays: Sequence[Any]) -> list[Any]:
        """The trainable arguments, with ``arrays`` in place of their trained leaves."""
        given = dict(zip(self._keys, arrays, strict=True))
        return [
            rebuild([given.get((index, place), leaf) for place, leaf in enumerate(leaves)])
            for index, (leaves, rebuild) in enumerate(self._trees)
            if index in self.trainable
        ]

    def _bound(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *arrays: function(*self.replaced(self._built(arrays)), **self.kwargs)

    def answer(self, action: Action, cost: Any, grad_fn: Any, degree: int | None) -> Answer:
        """What ``action`` gives for each trainable argument, and the cost if that is known."""
        if grad_fn is None:
            check_type(cost, Callable, "The cost", "a Polynomial or a function")
        is_given = isinstance(cost, Polynomial)  # which needs nothing of the framework

        def work(values: list[Array], record: Recorder) -> Answer:
            args = [qml.numpy.tensor(each) for each in values]
            if is_given:
                seen, arguments = cost, Arguments([*args, *self.args[1:]], self.kwargs)
            else:
                seen, arguments = RecordedCost(record), Arguments(args, {})
            arguments.rounding = self._framework.rounding(self._inputs)
            arrays, value = action(seen, arguments, grad_fn and self._in_numpy(grad_fn))
            return arrays, seen(*args) if value is None and is_given else value

        function = None if is_given else self._bound(cost)
        framework = self._framework
        arrays, value = framework.answer(work, function, self._inputs, degree, bool(grad_fn))
        if self._as_grad:
            return self._built(list(map(framework.as_gradient, arrays))), value
        return self._built(list(map(framework.as_point, arrays, self._inputs))), value

    def _in_numpy(self, grad_fn: Callable[..., Any]) -> Callable[..., Any]:
        framework = self._framework

        def function(*values: Array) -> Any:
            arrays = map(framework.like, values, self._inputs)
            found = self._bound(grad_fn)(*map(framework.as_point, arrays, self._inputs))
            leaves = framework.flatten(found)[0]
            gradients = [framework.plain(framework.as_gradient(each)) for each in leaves]
            return gradients[0] if len(gradients) == len(values) == 1 else gradients

        return function


Given: TypeAlias = _PlainArguments | ForeignArguments
