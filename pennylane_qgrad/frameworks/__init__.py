"""JAX and Torch, each imported only when one of its arrays turns up."""

import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np

from ..checks import Array, Tensor, is_traced, untraced
from .framework import Framework, in_double

# Whether a pytree holds arrays of the framework, given its module. Asking imports nothing.
_HOLDS: dict[str, Callable[[Any, Any], bool]] = {
    "torch": lambda torch, tree: any(map(torch.is_tensor, torch.utils._pytree.tree_leaves(tree))),
    "jax": lambda jax, tree: any(isinstance(x, jax.Array) for x in jax.tree_util.tree_leaves(tree)),
}


def framework_of(tree: Any) -> Framework | None:
    """The framework of an array, or of the arrays in a pytree. None means autograd."""
    if isinstance(tree, np.ndarray | float) or is_traced(tree):
        return None
    for name, holds in _HOLDS.items():
        with suppress(ValueError):  # JAX refuses a dictionary whose keys it cannot sort
            if sys.modules.get(name) and holds(sys.modules[name], tree):
                return loaded(name)
    return None


def loaded(name: str) -> Framework | None:
    """The framework of that name, if the program has imported it."""
    is_there = name in _HOLDS and sys.modules.get(name)
    return import_module(f"{__name__}.{name}").FRAMEWORK if is_there else None


def is_followed(value: Tensor) -> bool:
    """Whether any framework is tracing ``value``."""
    framework = framework_of(value)
    return framework.is_traced(value) if framework else is_traced(value)


def plain(value: Tensor) -> Array:
    """The NumPy value behind an array of any framework, and in double precision if foreign."""
    framework = framework_of(value)
    return in_double(framework.plain(value)) if framework else untraced(value)
