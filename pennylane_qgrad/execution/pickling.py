"""Pickling what plain pickle refuses, such as lambdas, and leaving out what it must not store.

A lambda, or a rule of a noise model, is stored as bytecode. That crashes any other version of
Python, so there it becomes a function that raises an error, and the data around it still load.
"""

import copy
import dis
import io
import pickle
import re
import sys
from functools import partial
from types import CodeType
from typing import Any

import cloudpickle
import numpy as np
import pennylane as qml

from ..devices.absent import AbsentDevice, is_storable, name_of

_PYTHON = "Python {}.{}".format(*sys.version_info)
_BYTECODE, _NAME, _FREE_VARIABLES = 6, 11, 16  # their places among the arguments of CodeType


class StoredValue(dict[str, Any]):
    """``StoredValue(value=…)`` pickles a value with its functions, and without vendors' devices."""

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, ({"python": _PYTHON, "pickle": dumps(self["value"], keeps_devices=False)},)

    def __deepcopy__(self, memo: dict[int, Any]) -> "StoredValue":
        return StoredValue(value=copy.deepcopy(self["value"], memo))


def restored(stored: dict[str, Any] | bytes) -> Any:
    """The value of a ``StoredValue``. Versions 1 to 5 stored bare bytes."""
    if isinstance(stored, bytes):
        return _Unpickler(stored, None).load()
    if "value" in stored:
        return stored["value"]
    return _Unpickler(stored["pickle"], stored["python"]).load()


def dumps(value: Any, keeps_devices: bool = True) -> bytes:
    """A pickle for a worker of this same run, which needs the devices. It is not for a file."""
    pickler = _Pickler(buffer := io.BytesIO())
    pickler.keeps_devices = keeps_devices
    pickler.dump(value)
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):
    keeps_devices = False

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, StoredValue):  # the outermost pickle decides for all that it holds
            return dict, (dict(obj),)
        if isinstance(obj, qml.devices.Device):
            # A transformed device has a copy of all the attributes of the device inside it.
            if hasattr(obj, "original_device"):
                return partial(obj.transform, **obj.tkwargs), (obj.original_device, *obj.targs)
            if not (self.keeps_devices or is_storable(obj)):
                return AbsentDevice, (name_of(obj), obj.wires)
            if isinstance(obj, qml.devices.LegacyDeviceFacade):  # its own pickle does not load
                return type(obj), (obj.target_device,)
        # PennyLane's transforms hold weak references, so they go by name.
        name = getattr(obj, "__name__", None) if callable(obj) else None
        for module in qml, qml.transforms, qml.noise:
            if isinstance(name, str) and vars(module).get(name) is obj:
                return getattr, (module, name)
        return super().reducer_override(obj)


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, python: str | None) -> None:
        super().__init__(io.BytesIO(data))
        self._python = python

    def find_class(self, module: str, name: str) -> Any:
        # Braket pins cloudpickle 2, which keeps some functions of version 3 in another module.
        if module == "cloudpickle.cloudpickle" and not hasattr(cloudpickle.cloudpickle, name):
            module += "_fast"
        if module.startswith("numpy.") and name == "_frombuffer":
            return _array_of
        found = super().find_class(module, name)
        if name == "_builtin_type":  # a stored function gets the constructor of its code from this
            return lambda kind: self._code if kind == "CodeType" else found(kind)
        return found

    def _code(self, *parts: Any) -> CodeType:
        if self._python == _PYTHON or (not self._python and _looks_native(parts[_BYTECODE])):
            return CodeType(*parts)
        python = self._python or "another version of Python"
        message = (
            f"The function {parts[_NAME]} was stored by {python}, and {_PYTHON} cannot run it. "
            "Load the file with the Python that wrote it. Or give the function again: set "
            "pending.cost or opt.noise_model, or make the Problem anew. A pending step still has "
            "its point in pending.args, and its counts in pending.counts."
        )
        # The stand-in must close over as many variables as the stored function did.
        cells = ", ".join(f"cell{index}" for index in range(len(parts[_FREE_VARIABLES])))
        body = f"from pennylane_qgrad import QGradError; raise QGradError({message!r}); [{cells}]"
        code = compile(f"def outer({cells}):\n def stored(*_, **__): {body}", "<stored>", "exec")
        for _ in "outer", "stored":
            (code,) = (each for each in code.co_consts if isinstance(each, CodeType))
        return code


def _array_of(buffer: Any, dtype: Any, shape: Any, order: Any, axes: Any = None) -> Any:
    """A stored array. Later versions of NumPy add the ``axes``, which earlier ones cannot read."""
    values = np.frombuffer(buffer, dtype)
    return values.reshape(shape).transpose(axes) if axes else values.reshape(shape, order=order)


def _looks_native(bytecode: bytes) -> bool:
    """Whether bytecode with no version beside it has this Python's instructions.

    Versions differ in the numbers of their instructions, and in the empty slots after each.
    """

    def lengths(code: bytes) -> set[tuple[int, int]]:
        return {(each[0], len(each)) for each in re.findall(rb"[^\0]\0*", code[::2])}

    sample = compile("global c\nfor a in b: c(a.d[0] + 1 < e)", "<sample>", "exec")
    usual, known = dict(lengths(sample.co_code)), set(dis.opmap.values())
    found = lengths(bytecode)
    fits = all(number in known and usual.get(number, length) == length for number, length in found)
    names = " ".join(dis.opname[number] for number, _ in found)
    # Python 3.11 would take an intrinsic call of 3.12 for the end of a loop.
    is_stray_jump = "BACKWARD_IF" in names and not re.search("FOR_ITER|PRECALL|COMPARE_OP", names)
    return fits and "RESUME" in names and not is_stray_jump
