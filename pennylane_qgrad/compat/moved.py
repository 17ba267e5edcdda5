"""The modules that stored pickles name, for classes that live elsewhere now or are gone."""

import sys

from ..circuits.methods import method
from ..devices import spectral
from ..optimizers import gradient_functions, jordan
from ..polynomials import coefficient_tensor
from ..solving import minimize, problem, result
from ..studies import resources
from . import old_gates  # noqa: F401  (it registers its reader)
from .old_objects import old_module

_PACKAGE = __name__.partition(".")[0]
_MOVED = {
    "circuits.resources": resources,
    "execution.spectral_device": spectral,
    "polynomials.problem": problem,
    "studies.minimize": minimize,
    "studies.result": result,
}
_BLOCKS = "block diagonal interval matrix paulis preparation products resize shift states sums"
_GONE = [
    *("form", "traced_step", "train"),
    *(f"model.{name}" for name in ("entries", "layers", "maps", "train")),
    *(f"blocks.{name}" for name in _BLOCKS.split()),
]

sys.modules.update({f"{_PACKAGE}.{name}": module for name, module in _MOVED.items()})
sys.modules.update({name: old_module(name) for name in (f"{_PACKAGE}.vectors.{n}" for n in _GONE)})
vars(gradient_functions)["_JordanGradient"] = jordan.JordanFunction
vars(method)["Block"] = method.MethodBlock
vars(coefficient_tensor)["Entries"] = coefficient_tensor.MatrixEntries
