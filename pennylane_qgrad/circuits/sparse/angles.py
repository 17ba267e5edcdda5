"""The rotations that turn a quantum walk into exp(−iτ cos θ), by generalised signal processing.

``qml.poly_to_angles`` finds the complementary polynomial from its roots, which loses accuracy at
high degree. Here it comes from an FFT, and the result is checked against the target.
"""

from functools import lru_cache

import numpy as np
import pennylane as qml
import scipy.special

from ...checks import Array, real_number
from ...errors import LimitError
from ...limits import MAX_SIGNAL_ORDER, check_limit

FINEST_TOLERANCE = 1e-13
_ROUNDING_MARGIN = 4e-15


def checked_tolerance(tolerance: float) -> float:
    """``tolerance`` as a float that double precision can meet."""
    value = real_number(tolerance, "tolerance")
    if not FINEST_TOLERANCE <= value < 1:
        raise ValueError(f"tolerance must be from {FINEST_TOLERANCE:g} to below 1, not {value:g}.")
    return value


def signal_order(duration: float, tolerance: float) -> tuple[int, float]:
    """The order K at which to cut the Jacobi–Anger series, and a bound on what is left out."""
    duration = abs(duration)
    # Bessel functions Jₖ(τ) die away within a few τ^⅓ of k = τ.
    orders = int(duration) + np.arange(int(20 * duration ** (1 / 3)) + 60)
    tails = 2 * np.abs(scipy.special.jv(orders + 1, duration))[::-1].cumsum()[::-1]
    first = int(np.argmax(tails <= tolerance / 4))
    return int(orders[first]), float(tails[first])


@lru_cache(maxsize=32)
def signal_angles(duration: float, phase: float, tolerance: float) -> Array:
    """``qml.Rot`` angles for exp(i · phase − i · duration · cos θ), as 2K + 1 rows.

    Between the rotations, the walk acts where the signal wire is 0, and its inverse where it is 1,
    in turn.
    """
    remedy = "Evolve for a shorter time, several times over."
    check_limit(abs(duration), MAX_SIGNAL_ORDER, "Time × sparsity × largest entry", remedy)
    order, tail = signal_order(duration, tolerance)
    orders = np.abs(np.arange(-order, order + 1))
    series = np.array([1, -1j, -1, 1j])[orders % 4] * scipy.special.jv(orders, duration)
    # Shrinking keeps |P| below 1, so that a complement exists.
    shrunk = 1 / (1 + 2 * tail + max(_ROUNDING_MARGIN, min(tolerance / 8, 2e-15 * order)))
    target = np.exp(1j * phase) * shrunk * series
    angles = _strip_layers(target, _complement(target))
    error = _largest_error(angles, duration, phase)
    if not error <= tolerance:
        raise LimitError(
            f"At order {order}, rounding leaves the signal-processing angles off by {error:.1e}, "
            f"which misses tolerance={tolerance:g}. Use a larger tolerance or a shorter time."
        )
    angles.flags.writeable = False
    return angles


def _complement(p: Array) -> Array:
    """The Q with no root in the unit disc and |P|² + |Q|² = 1 on the circle."""
    size = 2 ** (32 * len(p)).bit_length()
    gap = np.maximum(1 - np.abs(np.fft.fft(p, size)) ** 2, 1e-16)
    cepstrum = np.fft.ifft(np.log(gap))
    cepstrum[0] /= 2
    cepstrum[size // 2 :] = 0
    return np.fft.ifft(np.exp(np.fft.fft(cepstrum)))[: len(p)]


def _strip_layers(p: Array, q: Array) -> Array:
    """Peel off one rotation for each degree, last first."""
    columns = []
    while len(p) > 1:
        a, b = np.array([p[0], q[0]]) / np.hypot(abs(p[0]), abs(q[0]))
        columns.append((b.conjugate(), -a.conjugate()))
        p, q = (b * p - a * q)[1:], (a.conjugate() * p + b.conjugate() * q)[:-1]
    top, bottom = np.array([*columns, (p[0], q[0])][::-1]).T
    theta = 2 * np.arctan2(np.abs(bottom), np.abs(top))
    phi, omega = -np.angle(top) - np.angle(bottom), np.angle(bottom) - np.angle(top)
    return np.stack([phi, theta, omega], axis=1)


def _largest_error(angles: Array, duration: float, phase: float) -> float:
    """Run the rotations on a grid of the walk's eigenphases, and compare with the target."""
    eigenphases = np.linspace(-np.pi, np.pi, 4 * len(angles) + 16, endpoint=False)
    walk = np.exp(1j * eigenphases)
    state = np.stack([np.ones_like(walk), np.zeros_like(walk)])
    for layer, rotation in enumerate(qml.Rot.compute_matrix(*angles.T)):
        if layer % 2:
            state[0] *= walk
        elif layer:
            state[1] /= walk
        state = rotation @ state
    return float(np.abs(state[0] - np.exp(1j * (phase - duration * np.cos(eigenphases)))).max())
