"""The state in which the eigenvalue register ``e`` starts, and the bias that it leaves."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..checks import Array
from ..gates.amplitudes import AmplitudeTree
from ..gates.composition import Composed

Amplitudes: TypeAlias = Callable[[int], Array]  # for that many bits, one for each reading

WINDOWS = ("kaiser", "sine", "uniform")

# The β that makes the largest bias over |λ| ≤ ¼ least. From six bits on, rounding is the floor.
_KAISER_BETA = {1: 0.0, 2: 1.5, 3: 4.75, 4: 11.5, 5: 21.0}
_WIDE_KAISER_BETA = 24.0

_MEASURED_BITS = 10
_BIAS_DECAY = {"uniform": 2, "sine": 8}  # the factor that each further bit gains


def window_amplitudes(window: str, bits: int) -> Array:
    """The amplitudes in which the register starts, as a unit vector."""
    size = 2**bits
    if window == "kaiser":
        shape = np.kaiser(size, _KAISER_BETA.get(bits, _WIDE_KAISER_BETA))
    elif window == "sine":
        shape = np.sin(np.pi * (np.arange(size) + 0.5) / size)
    else:
        shape = np.ones(size)
    return shape / np.linalg.norm(shape)


def readings(bits: int) -> Array:
    """The signed eigenvalue in [−½, ½) that each value of the register stands for."""
    return np.fft.fftfreq(2**bits)


def response(
    window: str, bits: int, eigenvalues: Array, amplitudes: Amplitudes = readings
) -> Array:
    """g(λ), the mean over the readings of their amplitudes, which the circuit applies for λ."""
    # Lags split into coarse and fine ones need 2√N exponentials for each λ, not N.
    series = _response_series(window, bits, amplitudes).reshape(2 ** (bits // 2), -1)
    turns = 2j * np.pi * eigenvalues[:, None]
    coarse = np.exp(turns * np.arange(0, series.size, series.shape[1]))
    fine = np.exp(turns * np.arange(series.shape[1]))
    return np.einsum("ij,ij->i", coarse @ series, fine).real


@lru_cache(maxsize=8)
def _response_series(window: str, bits: int, amplitudes: Amplitudes) -> Array:
    """The cₖ of g(λ) = Re Σₖ cₖ exp(2πikλ), for k from 0 to N − 1."""
    size = 2**bits
    power = np.abs(np.fft.rfft(window_amplitudes(window, bits), 2 * size)) ** 2
    series = 2 * np.fft.irfft(power)[:size] * np.fft.fft(amplitudes(bits)) / size
    series[0] /= 2
    return series


@lru_cache(maxsize=256)
def relative_bias(window: str, bits: int) -> float:
    """The largest |g(λ) − λ|/¼ over |λ| ≤ ¼."""
    if window == "kaiser" and bits > 5:
        return 0.0
    if (further := bits - _MEASURED_BITS) > 0:
        return relative_bias(window, _MEASURED_BITS) * _BIAS_DECAY[window] ** -further
    eigenvalues = np.linspace(-0.25, 0.25, 16 * 2**bits + 1)
    return 4 * float(np.abs(response(window, bits, eigenvalues) - eigenvalues).max())


class Window(Composed):
    """Takes the register from 0 to the amplitudes of ``window``."""

    def parts(self) -> list[Operator]:
        window, bits = self.hyperparameters["window"], len(self.wires)
        if window != "uniform" and bits > 1:
            # Every window is symmetric, so CNOTs mirror its first half into its second.
            half = window_amplitudes(window, bits)[: 2 ** (bits - 1)] * np.sqrt(2)
            top, *rest = self.wires
            mirror = [qml.CNOT([top, wire]) for wire in rest]
            return [qml.RY(np.pi / 2, [top]), AmplitudeTree(half, wires=rest), *mirror]
        if self.has_matrix:
            return [qml.RY(np.pi / 2, [wire]) for wire in self.wires]
        halves = self.wires[: bits // 2], self.wires[bits // 2 :]
        return [Window(wires=half, window=window) for half in halves]

    @staticmethod
    def cnots(wires: int, window: str) -> int:
        return 0 if window == "uniform" else AmplitudeTree.cnots(wires - 1) + wires - 1
