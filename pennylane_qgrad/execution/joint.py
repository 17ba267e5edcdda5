"""Reading a circuit from any device: it returns the joint result, and we apply the condition."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..checks import Array
from ..decoding import kept_part
from ..devices.kinds import MIXED, STOCK_MIXED
from ..limits import MAX_SAMPLED_SHOTS, check_limit
from .bases import Interference
from .postselection import Postselection

_SHOTS_AT_ONCE = 1_000_000


class Joint(Postselection):
    """Devices differ in whether they can postselect, so none is asked to."""

    def state(self) -> Array:
        device, live = self.backend.open(len(self.live), samples=False), self.live
        operations = self.operations + self.misreading_beside(self.read)
        if self.backend.target.kind.selects_wires:  # so a wide device's idle wires cost nothing
            state = execute(device, operations, qml.measurements.StateMP, live, None)
        else:
            if not device.wires and operations[0].wires != live:
                # It orders wires as they first appear, and might drop an Identity.
                operations = [*(qml.RZ(0.0, [wire]) for wire in live), *operations]
            state = execute(device, operations, lambda wires: qml.state(), live, None)
            if device.wires and device.wires != live:
                state = _on_wires(state, device.wires, live)
        return kept_part(state, live, self.read)

    def outcomes(self, basis: Interference | None, shots: int | None) -> Array:
        turn = basis.operations(self.read, self.live) if basis else []
        operations, wires = [*self.operations, *turn, *self.misreading], self.live
        if shots is None:
            device = self.backend.open(len(wires), samples=False)
            return kept_part(execute(device, operations, qml.probs, wires, None), wires, self.read)
        places, size = 2 ** np.arange(len(self.read))[::-1], 2 ** len(self.read)
        batches = self._kept_bits(operations, shots)
        return sum(
            (np.bincount(bits @ places, minlength=size) for bits in batches), np.zeros(size, int)
        )

    def frequent(self, shots: int | None, share: float) -> tuple[float, dict[int, float]]:
        if shots is None:
            return super().frequent(shots, share)
        counts = Counter[bytes]()  # the read wires may have far more states than there are shots
        for bits in self._kept_bits([*self.operations, *self.misreading], shots):
            counts.update(map(bytes, np.packbits(bits, axis=1)))
        kept, idle = counts.total(), -len(self.read) % 8
        return kept, {
            int.from_bytes(key) >> idle: n for key, n in counts.items() if n >= share * kept
        }

    def _kept_bits(self, operations: list[Operator], shots: int) -> Iterator[Array]:
        """In batches, the bits of the read wires for each shot in which all others are 0."""
        check_limit(self.backend.shots or 0, MAX_SAMPLED_SHOTS, "Sampled shots", "Use fewer.")
        wires, is_read = self.live, np.isin(range(len(self.live)), self.live.indices(self.read))
        for start in range(0, shots, _SHOTS_AT_ONCE):
            device, batch = self.backend.open(len(wires), True), min(_SHOTS_AT_ONCE, shots - start)
            bits = self._samples(device, operations, wires, batch).astype(bool)
            yield bits[~bits[:, ~is_read].any(axis=1)][:, is_read]

    def _samples(
        self, device: Device, operations: list[Operator], wires: Wires, shots: int
    ) -> Array:
        """A row of bits for each shot, unless a transform of the device spoils them."""
        if is_wrapped := bool(self.backend.target.wrappers):
            tape = qml.tape.QuantumScript(operations, [qml.sample(wires=wires)], shots)
            tapes, _ = device.preprocess_transforms()([tape])
            if sum(each.shots.total_shots or 0 for each in tapes) != shots:
                raise _combined_samples()
        bits = execute(device, operations, qml.sample, wires, shots)
        if is_wrapped and not (bits.size == shots * len(wires) and np.isin(bits, (0, 1)).all()):
            raise _combined_samples()
        return bits.reshape(shots, -1)


def _combined_samples() -> ValueError:
    return ValueError(
        "A transform of the device combines or changes its samples, which are then no outcomes to "
        "count. Leave it out, or leave out shots. For zero-noise extrapolation, use extrapolate=."
    )


def _apply(operations: Sequence[Operator], measure: Any, wires: Wires) -> Any:
    for op in operations:
        qml.apply(op)
    return measure(wires=wires)


@lru_cache(maxsize=1)
def _qnode(device: Device) -> Any:
    return qml.QNode(_apply, device, interface=None, diff_method=None)


def execute(
    device: Device, operations: Sequence[Operator], measure: Any, wires: Wires, shots: int | None
) -> Array:
    """The result of a QNode that applies ``operations`` and measures ``wires``."""
    qnode = qml.set_shots(_qnode(device), shots) if shots else _qnode(device)
    try:
        return np.asarray(qnode(operations, measure, wires))
    except (qml.exceptions.DeviceError, qml.exceptions.QuantumFunctionError) as error:
        is_noisy = any(isinstance(op, qml.operation.Channel) for op in operations)
        remedy = (
            f"Noise and state copies need {MIXED} or {STOCK_MIXED}" if is_noisy else "Try shots="
        )
        raise ValueError(f"{device.name} cannot run this step: {error} {remedy}.") from error


def _on_wires(state: Array, held: Wires, wanted: Wires) -> Array:
    """A state on ``held`` restricted to ``wanted``, when the other wires are 0."""
    places = 2 ** (len(held) - 1 - np.array(held.indices(wanted)))
    indices = (np.arange(2 ** len(wanted))[:, None] >> np.arange(len(wanted))[::-1] & 1) @ places
    return state[np.ix_(*[indices] * state.ndim)]
