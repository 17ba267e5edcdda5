"""The state in which the eigenvalue register ``e`` starts, and the bias that it leaves."""

from functools import lru_cache

import numpy as np
import pennylane as qml
import scipy.linalg
from pennylane.operation import Operator

from ..checks import Array
from ..gates.amplitudes import AmplitudeTree
from ..gates.subroutine import DENSE_WIRES, Subroutine

WINDOWS = ("kaiser", "sine", "uniform")

# The β that makes the largest bias over |λ| ≤ ¼ least. From six bits on, rounding is the floor.
_KAISER_BETA = {1: 0.0, 2: 1.5, 3: 4.75, 4: 11.5, 5: 21.0}
_WIDE_KAISER_BETA = 24.0


def window_amplitudes(window: str, bits: int) -> Array:
    """The unit vector w."""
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


def response(window: str, bits: int, eigenvalues: Array) -> Array:
    """g(λ), the mean reading, which the circuit applies in place of each λ."""
    # Lags split into coarse and fine ones need 2√N exponentials for each λ, not N.
    series = _response_series(window, bits).reshape(2 ** (bits // 2), -1)
    turns = 2j * np.pi * eigenvalues[:, None]
    coarse = np.exp(turns * np.arange(0, series.size, series.shape[1]))
    fine = np.exp(turns * np.arange(series.shape[1]))
    return np.einsum("ij,ij->i", coarse @ series, fine).real


@lru_cache(maxsize=8)
def _response_series(window: str, bits: int) -> Array:
    """The cₖ of g(λ) = Re Σₖ cₖ exp(2πikλ), for k from 0 to N − 1."""
    size = 2**bits
    power = np.abs(np.fft.rfft(window_amplitudes(window, bits), 2 * size)) ** 2
    series = 2 * np.fft.irfft(power)[:size] * np.fft.fft(readings(bits)) / size
    series[0] /= 2
    return series


class Window(Subroutine):
    """Prepares the register in the amplitudes of ``window``."""

    dense_wires = DENSE_WIRES

    def dense(self) -> Array:
        if self.hyperparameters["window"] != "uniform":
            return np.asarray(self.parts()[0].matrix())
        size = 2 ** len(self.wires)
        return np.asarray(scipy.linalg.hadamard(size) / np.sqrt(size))

    def parts(self) -> list[Operator]:
        window, bits = self.hyperparameters["window"], len(self.wires)
        if window != "uniform":
            return [AmplitudeTree(window_amplitudes(window, bits), wires=self.wires)]
        if self.has_matrix:
            return [qml.H([wire]) for wire in self.wires]
        halves = self.wires[: bits // 2], self.wires[bits // 2 :]
        return [Window(wires=half, window=window) for half in halves]
