"""Pickling what plain pickle refuses: lambdas, and the closures that noise models are made of."""

import io
import pickle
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


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        # Braket pins cloudpickle 2, which keeps some functions of version 3 in another module.
        if module == "cloudpickle.cloudpickle" and not hasattr(cloudpickle.cloudpickle, name):
            module += "_fast"
        return super().find_class(module, name)


def loads(data: bytes) -> Any:
    """What ``dumps`` wrote, with any supported version of cloudpickle."""
    return _Unpickler(io.BytesIO(data)).load()


def dumps(value: Any) -> bytes:
    """Bytes that ``loads`` reads."""
    buffer = io.BytesIO()
    _Pickler(buffer).dump(value)
    return buffer.getvalue()
