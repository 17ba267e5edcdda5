"""The modules that stored pickles name, for classes that live elsewhere now."""

import sys

from .devices import spectral
from .solving import minimize, problem, result
from .studies import resources
from .vectors.blocks import sums
from .vectors.model import train

sys.modules[f"{__package__}.circuits.resources"] = resources
sys.modules[f"{__package__}.execution.spectral_device"] = spectral
sys.modules[f"{__package__}.polynomials.problem"] = problem
sys.modules[f"{__package__}.studies.minimize"] = minimize
sys.modules[f"{__package__}.studies.result"] = result
sys.modules[f"{__package__}.vectors.traced_step"] = sums
sys.modules[f"{__package__}.vectors.train"] = train
