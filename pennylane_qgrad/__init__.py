"""The quantum gradient algorithm for general polynomials (arXiv:2004.11086), for PennyLane."""

from .circuits.embedding import DressedAmplitudeEmbedding
from .circuits.jordan import JordanGradient
from .circuits.methods.block_encoding import BlockEncoding
from .circuits.methods.exact_evolution import ExactEvolution
from .circuits.methods.phase_estimation import PhaseEstimation
from .circuits.methods.state_copies import SignalProcessing, StateCopies
from .circuits.newton_step import QuantumNewtonStep
from .circuits.sparse.evolution import SparseEvolution
from .circuits.step import QuantumGradientStep
from .compat import moved  # noqa: F401
from .errors import (
    ApproximationWarning,
    DivergenceError,
    LimitError,
    NotPolynomialError,
    PostselectionError,
    QGradError,
)
from .optimizers.backward import quantum_backward
from .optimizers.by_hand import PendingStep
from .optimizers.circuit_optimizer import StepReport
from .optimizers.gradient import QuantumGradientOptimizer
from .optimizers.gradient_functions import quantum_grad
from .optimizers.jordan import jordan_grad
from .optimizers.measure_cost import measure_cost
from .optimizers.newton import QuantumNewtonOptimizer
from .optimizers.sphere import SphereGradientOptimizer
from .optimizers.vector import VectorGradientOptimizer
from .polynomials.polynomial import Polynomial
from .solving.minimize import minimize
from .solving.problem import Problem
from .solving.result import Result
from .studies.coherent import CoherentRun, iterate_coherently
from .studies.compare import compare
from .studies.comparison import Comparison
from .studies.resources import Resources, estimate_resources
from .vectors.step import VectorGradientStep
from .vectors.vector import QuantumVector

__version__ = "0.1.0"

__all__ = [
    "ApproximationWarning",
    "BlockEncoding",
    "CoherentRun",
    "Comparison",
    "DivergenceError",
    "DressedAmplitudeEmbedding",
    "ExactEvolution",
    "JordanGradient",
    "LimitError",
    "NotPolynomialError",
    "PendingStep",
    "PhaseEstimation",
    "Polynomial",
    "PostselectionError",
    "Problem",
    "QGradError",
    "QuantumGradientOptimizer",
    "QuantumGradientStep",
    "QuantumNewtonOptimizer",
    "QuantumNewtonStep",
    "QuantumVector",
    "Resources",
    "Result",
    "SignalProcessing",
    "SparseEvolution",
    "SphereGradientOptimizer",
    "StateCopies",
    "StepReport",
    "VectorGradientOptimizer",
    "VectorGradientStep",
    "compare",
    "estimate_resources",
    "iterate_coherently",
    "jordan_grad",
    "measure_cost",
    "minimize",
    "quantum_backward",
    "quantum_grad",
]
