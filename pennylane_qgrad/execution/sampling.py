"""Getting counts from any device, in as few batches as its limits allow."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.tape import QuantumScript

from ..devices.kinds import MIXED, STOCK_MIXED
from ..limits import MAX_SAMPLED_SHOTS, check_limit
from .backend import Backend
from .counts import Counts

# Samples come back as an array with eight bytes for each bit, so these bound the memory.
_SHOTS_AT_ONCE = 1_000_000
_BITS_AT_ONCE = 2**27
_REFUSALS = qml.exceptions.DeviceError, qml.exceptions.QuantumFunctionError


def sampled(backend: Backend, scripts: Sequence[QuantumScript]) -> list[Counts]:
    """The counts of circuits that each end in one ``qml.sample``."""
    check_limit(backend.shots or 0, MAX_SAMPLED_SHOTS, "Sampled shots", "Use fewer.")
    found: list[list[Counts]] = [[] for _ in scripts]
    for batch in _batches(backend, scripts):
        results = backend.results([piece for _, piece in batch], partial(_counts, backend))
        for (index, _), counts in zip(batch, results, strict=True):
            found[index] = [Counts.joined([*found[index], counts]) if found[index] else counts]
    return [counts for (counts,) in found]


def _batches(
    backend: Backend, scripts: Sequence[QuantumScript]
) -> Iterator[list[tuple[int, QuantumScript]]]:
    """Batches within the device's limits. Each piece comes with the index of its circuit."""
    target, width = backend.target, max(len(each.measurements[0].wires) for each in scripts)
    per_batch = min(target.kind.shots_per_job, _BITS_AT_ONCE // width)
    per_piece = min(per_batch, target.shots_per_circuit or _SHOTS_AT_ONCE)
    batch, total = list[tuple[int, QuantumScript]](), 0
    for index, script in enumerate(scripts):
        # Pieces of equal size stay above any least number of shots that a vendor asks for.
        count = -(-(shots := script.shots.total_shots) // per_piece)
        for piece in range(count):
            size = (shots + piece) // count
            if total + size > per_batch:
                yield batch
                batch, total = [], 0
            batch.append((index, script.copy(shots=size) if count > 1 else script))
            total += size
    yield batch


def _counts(backend: Backend, device: Device, scripts: Sequence[QuantumScript]) -> list[Counts]:
    target, results = backend.target, None
    if target.wrappers:
        _check_transforms(device, scripts)
    elif target.kind.one_job:
        results = target.kind.one_job(device, scripts)
    if results is None and target.kind.gives_samples:
        try:
            results = executed(device, scripts)
        except ValueError as error:
            cause = error.__cause__
            if not (isinstance(cause, _REFUSALS) and "sample" in str(cause).lower()):
                raise
    if results is None:
        asking = [s.copy(measurements=[qml.counts(wires=s.measurements[0].wires)]) for s in scripts]
        results = executed(device, asking)
    return [
        _read(result, len(script.measurements[0].wires), f"a circuit on {target.name}", backend)
        for script, result in zip(scripts, results, strict=True)
    ]


def _read(result: Any, width: int, name: str, backend: Backend) -> Counts:
    """The counts in a device's result, which may hold more or fewer shots than it was asked for."""
    if isinstance(result, Mapping):
        return Counts.of_dictionary(result, width, name)
    bits = np.asarray(result)
    if backend.target.wrappers and not np.isin(bits, (0, 1)).all():
        raise _combined_samples()
    if not bits.size or bits.size % width or (bits.ndim > 1 and bits.shape[-1] != width):
        raise ValueError(
            f"The samples of {name} have the shape {bits.shape}, but it measures {width} wires. "
            "Check the device and its transforms, and take the step again."
        )
    return Counts.of_samples(bits.reshape(-1, width))


def _check_transforms(device: Device, scripts: Sequence[QuantumScript]) -> None:
    transformed, _ = device.preprocess_transforms()(scripts)
    before, after = (sum(s.shots.total_shots or 0 for s in each) for each in (scripts, transformed))
    if before != after:
        raise _combined_samples()


def _combined_samples() -> ValueError:
    return ValueError(
        "A transform of the device combines or changes its samples, which are then no outcomes to "
        "count. Leave it out, or leave out shots. For zero-noise extrapolation, use extrapolate=."
    )


def executed(device: Device, scripts: Sequence[QuantumScript]) -> Sequence[Any]:
    """The results of one batch. If the device refuses it, the error names a remedy."""
    try:
        return qml.execute(scripts, device, diff_method=None, interface=None)
    except _REFUSALS as error:
        is_noisy = any(isinstance(op, qml.operation.Channel) for op in scripts[0].operations)
        remedy = f" Noise and state copies need {MIXED} or {STOCK_MIXED}." * is_noisy
        remedy = remedy or " Try shots=." * (not scripts[0].shots)
        raise ValueError(f"{device.name} cannot run this step: {error}{remedy}") from error
