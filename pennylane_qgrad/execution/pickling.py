"""Pickling what plain pickle refuses: lambdas, and the closures that noise models are made of."""

import io
from typing import Any

import cloudpickle
import pennylane as qml


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        # A closure drags in PennyLane's transforms, which hold weak references. Go by name.
        name = getattr(obj, "__name__", None) if callable(obj) else None
        if isinstance(name, str) and vars(qml).get(name) is obj:
            return getattr, (qml, name)
        return super().reducer_override(obj)


def dumps(value: Any) -> bytes:
    """Bytes that ``pickle.loads`` reads."""
    buffer = io.BytesIO()
    _Pickler(buffer).dump(value)
    return buffer.getvalue()
