"""Writing private objects as plain data, and building them again from it.

A recipe is a tag and its arguments: numbers, arrays and other recipes. It holds what a user passed
in and the operations on that, and no cache. ``storage.py`` lists the tags.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import pennylane as qml

Recipe: TypeAlias = dict[str, Any]

_CLASSES: dict[str, Callable[..., Any]] = {}
_TAGS: dict[Callable[..., Any], tuple[str, list[str]]] = {}
_OLD_READERS: list[Callable[[Any], Recipe | None]] = []


def register(
    tag: str, kind: Callable[..., Any], attributes: str, build: Callable[..., Any] | None = None
) -> None:
    """Store a class under a tag, as the attributes that its constructor, or ``build``, takes."""
    _CLASSES[tag], _TAGS[kind] = build or kind, (tag, attributes.split())


def register_old(reader: Callable[[Any], Recipe | None]) -> None:
    """Add a reader for objects that an earlier version stored with their attributes.

    It returns the outermost level of such an object's recipe, and None for any other object.
    """
    _OLD_READERS.append(reader)


def _rebuilt(value: Any, step: Callable[[Any, Callable[[Any], Any]], Any]) -> Any:
    """Apply ``step`` once to each object in nested data. Chained steps share many of them."""
    done: dict[int, tuple[Any, Any]] = {}

    def visit(part: Any) -> Any:
        if id(part) not in done:
            is_sequence = type(part) in (list, tuple)
            result = type(part)(map(visit, part)) if is_sequence else step(part, visit)
            done[id(part)] = part, result  # holding the part keeps its id from being reused
        return done[id(part)][1]

    return visit(value)


def _write(part: Any, visit: Callable[[Any], Any]) -> Any:
    if not (kinds := [kind for kind in type(part).__mro__ if kind in _TAGS]):
        return part
    tag, names = _TAGS[kinds[0]]
    return {tag: [visit(getattr(part, name)) for name in names]}


def _read(part: Any, visit: Callable[[Any], Any]) -> Any:
    if not isinstance(part, dict):
        recipe = next(filter(None, (reader(part) for reader in _OLD_READERS)), None)
        return visit(recipe) if recipe else part
    ((tag, arguments),) = part.items()
    return _CLASSES[tag](*map(visit, arguments))


def written(value: Any) -> Any:
    """The recipe for an object."""
    return _rebuilt(value, _write)


def read(recipe: Any) -> Any:
    """The object that a recipe describes."""
    with qml.QueuingManager.stop_recording():
        return _rebuilt(recipe, _read)
