"""Getting counts from any device, in as few jobs as its limits allow."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.tape import QuantumScript

from ..devices.kinds import MIXED, STOCK_MIXED
from ..limits import MAX_SAMPLED_SHOTS, check_limit
from .backend import Backend
from .counts import Counts
from .jobs import from_machine, paid_once, watched
from .ledger import Entry

# Samples come back as an array with eight bytes for each bit, so these bound the memory.
_SHOTS_AT_ONCE = 1_000_000
_BITS_AT_ONCE = 2**27
_REMAINDER = 2  # shots that a circuit may give up to share a job, since a readout has three bases
_REFUSALS = qml.exceptions.DeviceError, qml.exceptions.QuantumFunctionError


def sampled(
    backend: Backend,
    scripts: Sequence[QuantumScript],
    groups: Sequence[Hashable],
    factors: Sequence[float],
) -> list[Counts]:
    """The counts of circuits that each end in one ``qml.sample``.

    A ``Machine`` runs each of the ``groups`` on one set of qubits, and folds by the ``factors``.
    """
    check_limit(backend.shots or 0, MAX_SAMPLED_SHOTS, "Sampled shots", "Use fewer.")
    machine, found = backend.target.machine, [list[Counts]() for _ in scripts]
    compiled = cache(lambda: machine.compiled(scripts, groups, factors))

    def on_machine(indices: list[int], pieces: list[QuantumScript]) -> list[Counts]:
        seed = int(backend.rng.integers(1, 2**31)) if backend.is_seeded else None
        shots = pieces[0].shots.total_shots

        def run(entry: Entry) -> list[Counts]:
            results = from_machine(
                backend, entry, lambda: machine.send([compiled()[i] for i in indices], shots, seed)
            )
            return list(map(partial(_read, backend), results, pieces))

        return paid_once(backend, pieces, run, [factors[index] for index in indices])

    def on_device(device: Device, pieces: Sequence[QuantumScript]) -> list[Counts]:
        return paid_once(backend, pieces, lambda _: _counts(backend, device, pieces))

    for job in _jobs(backend, scripts):
        indices, pieces = [i for i, _ in job], [scripts[i].copy(shots=shots) for i, shots in job]
        results = on_machine(indices, pieces) if machine else backend.results(pieces, on_device)
        for index, counts in zip(indices, results, strict=True):
            found[index] = [Counts.joined([*found[index], counts]) if found[index] else counts]
    return [counts for (counts,) in found]


def _jobs(backend: Backend, scripts: Sequence[QuantumScript]) -> list[list[tuple[int, int]]]:
    """Jobs within the device's limits. Each piece is the index of its circuit, and its shots."""
    limits, width = backend.target.shot_limits, max(len(s.measurements[0].wires) for s in scripts)
    per_job = min(limits.per_job, _BITS_AT_ONCE // width)
    per_piece = min(per_job, limits.most or _SHOTS_AT_ONCE)
    # Where a batch is one task after another anyway, the ledger can keep each one's counts.
    is_alone = limits.is_serial and backend.ledger is not None
    jobs, total = list[list[tuple[int, int]]](), 0
    for index, script in enumerate(scripts):
        count = -(-(shots := script.shots.total_shots) // per_piece)
        for piece in range(count):
            size = max((shots + piece) // count, limits.least)
            differs = jobs and limits.are_equal and abs(size - jobs[-1][0][1]) > _REMAINDER
            if not jobs or is_alone or differs or total + size > per_job:
                jobs, total = [*jobs, []], 0
            jobs[-1].append((index, size))
            total += size
    if limits.are_equal:
        return [[(index, min(size for _, size in job)) for index, _ in job] for job in jobs]
    return jobs


def _counts(backend: Backend, device: Device, scripts: Sequence[QuantumScript]) -> list[Counts]:
    target, results, earlier = backend.target, None, getattr(device, "task", None)

    def latest() -> tuple[str | None, Any]:  # Braket's plugin shows the task that it waits for
        task = getattr(device, "task", None)
        return (None, None) if task is earlier else (getattr(task, "id", None), task)

    if target.wrappers:
        _check_transforms(device, scripts)
    if target.kind.gives_samples:
        try:
            results = executed(device, scripts)
        except ValueError as error:
            cause = error.__cause__
            if not (isinstance(cause, _REFUSALS) and "sample" in str(cause).lower()):
                raise
    if results is None:
        asking = [s.copy(measurements=[qml.counts(wires=s.measurements[0].wires)]) for s in scripts]
        with watched(latest):
            results = executed(device, asking)
    return [_read(backend, result, script) for script, result in zip(scripts, results, strict=True)]


def _read(backend: Backend, result: Any, script: QuantumScript) -> Counts:
    """The counts in a device's result, which may hold more or fewer shots than it was asked for."""
    width, name = len(script.measurements[0].wires), f"a circuit on {backend.target.name}"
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
