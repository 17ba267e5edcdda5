"""Reading a JSON file, however it was saved."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..limits import MAX_FILE_BYTES, MAX_FILE_NESTING, check_limit

_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)


def read_json(path: Path) -> Any:
    """The value in the file, or a ``ValueError`` that says where it goes wrong."""
    remedy = "Build so large a problem with Polynomial.from_function."
    check_limit(path.stat().st_size, MAX_FILE_BYTES, f"Bytes in {path.name}", remedy)
    with path.open("rb") as file:
        content = file.read(MAX_FILE_BYTES)
    # Only names and notes lie outside ASCII, so a letter that is replaced changes no number.
    return _parse(content.decode(json.detect_encoding(content), errors="replace"))


def _parse(text: str) -> Any:
    text = re.sub("\r\n?", "\n", text).lstrip("\ufeff").rstrip("\x00\x1a \t\n")
    if not text:
        raise ValueError("the file is empty.")
    codes = np.frombuffer(_STRING.sub("", text).encode("ascii", "ignore"), dtype=np.uint8)
    brackets = codes[np.isin(codes, list(b"[]{}"))]
    depth = np.where(np.isin(brackets, list(b"[{")), 1, -1).cumsum().max(initial=0)
    check_limit(depth, MAX_FILE_NESTING, "Nesting of the file", "A problem needs seven levels.")
    try:
        return json.loads(
            text, strict=False, object_pairs_hook=_without_repeats, parse_int=_integer
        )
    except json.JSONDecodeError as error:
        found = text[error.pos : error.pos + 20] or "the end of the file"
        raise ValueError(
            f"not valid JSON at line {error.lineno}, column {error.colno} ({error.msg}, "
            f"found {found!r}). Mend the file there, and save it as UTF-8."
        ) from None


def _integer(digits: str) -> int | float:
    """A long one becomes a float, which neither overflows later nor fills a message."""
    return int(digits) if len(digits) < 20 else float(digits)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if result.setdefault(key, value) is not value and result[key] != value:
            raise ValueError(f"the key {key!r:.60} stands twice with different values. Keep one.")
    return result
