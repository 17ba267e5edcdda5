from .polynomials.polynomial import Polynomial
from .polynomials.problem import Problem
from .circuits.step import QuantumGradientStep
from .circuits.jordan import JordanGradient
from .circuits.embedding import DressedAmplitudeEmbedding
from .circuits.sparse.evolution import SparseEvolution
from .circuits.methods.phase_estimation import *
from .circuits.methods.state_copies import *
from .circuits.methods.block_encoding import *
from .errors import *
from .optimizers.gradient import QuantumGradientOptimizer
from .optimizers.sphere import SphereGradientOptimizer
from .optimizers.gradient_functions import quantum_grad, jordan_grad
