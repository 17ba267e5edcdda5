"""The readout rules of a ``qml.NoiseModel``, for a measurement that the user never sees."""

from typing import Any

import pennylane as qml
from pennylane.measurements import CountsMP, ProbabilityMP, SampleMP, StateMP
from pennylane.operation import Operator
from pennylane.wires import Wires


def readout_noise(model: Any, wires: Wires, is_sampled: bool) -> list[Operator]:
    """What the model's readout rules add before ``wires`` are measured.

    As in PennyLane, only the rules for one kind of measurement apply. It is the kind nearest to
    ours for which some rule was written.
    """
    if model is None or not model.meas_map:
        return []
    kinds = [SampleMP, CountsMP]
    kinds.insert(2 if is_sampled else 0, ProbabilityMP)
    by_kind = [
        [_matched(condition, kind, wires) for condition in model.meas_map]
        for kind in [*kinds, StateMP]
    ]
    # A rule that matches every kind, such as one for some wires, was written for none of them.
    is_general = [all(matches) for matches in zip(*by_kind, strict=True)]
    chosen = next((each for each in by_kind if list(map(bool, each)) != is_general), by_kind[0])
    return [
        op
        for noise, measurements in zip(model.meas_map.values(), chosen, strict=True)
        for measurement in measurements
        for op in qml.tape.make_qscript(noise)(measurement, **model.metadata).operations
    ]


def _matched(condition: Any, kind: type, wires: Wires) -> list[Any]:
    """The measurement of all the wires if a rule matches it, and else each wire's that it does."""
    with qml.QueuingManager.stop_recording():
        whole, *single = (kind(wires=Wires(each)) for each in [wires, *([w] for w in wires)])
    return [whole] if condition(whole) else list(filter(condition, single))


def for_any_measurement(model: Any) -> Any:
    """The model with one readout rule, by which ``qml.add_noise`` adds ``readout_noise``."""

    def misread(measurement: Any, **_: Any) -> None:
        if isinstance(measurement, StateMP):
            raise ValueError(
                "Readout noise among several transforms of a device cannot be read from its "
                "state. Pass the plain device, and the noise as noise_model=."
            )
        for op in readout_noise(model, measurement.wires, isinstance(measurement, SampleMP)):
            qml.apply(op)

    rule = {qml.BooleanFn(lambda _: True): misread}
    return qml.NoiseModel(model.model_map, meas_map=rule, **model.metadata)
