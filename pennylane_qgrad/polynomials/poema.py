"""The POEMA JSON format for polynomial problems."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import inf
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import whole_number
from ..errors import LimitError
from .conversions import check_variables
from .json_file import read_json
from .polynomial import Polynomial
from .terms import check_size, from_powers

_REAL_COEFFICIENTS = ("int", "float", "rational", "bigint", "bigfloat")
_SETS = {">=0": (0, inf), "<=0": (-inf, 0), "=0": (0, 0)}

Contents = tuple[Polynomial, list[Polynomial], list[Polynomial], bool]


def read_poema(path: str | PathLike[str]) -> Contents:
    """A file's objective, equalities and inequalities, and whether to maximise."""
    with _located(Path(path).name):
        document = read_json(Path(path))
        kind = _field(document, "type")
        if _word(kind[0] if isinstance(kind, list) and len(kind) == 1 else kind) != "polynomial":
            raise ValueError(
                f"the type is {kind!r:.60}, and only 'polynomial' problems can be read."
            )
        size = whole_number(_number(_field(document, "nvar")), "nvar")
        check_variables(size)
        _check_spelling(document)
        with _located("objective"):
            objective, maximize = _objective(_field(document, "objective", None), size)
        return objective, *_constraints(_field(document, "constraints", None), size), maximize


@contextmanager
def _located(place: str) -> Iterator[None]:
    """Put the place in front of any complaint about the file."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{place}: {error}") from None
    except LimitError as error:
        raise LimitError(f"{place}: {error}") from None


def _word(given: Any) -> str:
    """A key or a keyword, whatever its letter case and spaces. Anything else is no word."""
    return "".join(given.split()).lower() if isinstance(given, str) else ""


def _number(given: Any) -> Any:
    """The number that stands in quotes, and anything else as it is."""
    if isinstance(given, str) and "_" not in given:
        with suppress(ValueError):
            return float(given)
    return given


def _field(record: Any, key: str, default: Any = ...) -> Any:
    if not isinstance(record, dict):
        raise ValueError(f"expected an object with the key {key!r}, not {record!r:.60}.")
    found = [each for each in record if _word(each) == key]
    if len(found) > 1:
        raise ValueError(
            f"the keys {found[0]!r:.60} and {found[1]!r:.60} differ only in case or spaces. "
            "Keep one."
        )
    if not found and default is ...:
        raise ValueError(f"the key {key!r} is missing. Add it.")
    return record[found[0]] if found else default


def _check_spelling(document: dict[str, Any]) -> None:
    """Unknown keys are metadata, so a misspelt one would silently drop part of the problem."""
    for key in document:
        for meant in ("objective", "constraints"):
            if _word(key) != meant and _word(key).rstrip("s") == meant.rstrip("s"):
                raise ValueError(f"the key {key!r:.60} must be spelt {meant!r}.")


def _objective(record: Any, size: int) -> tuple[Polynomial, bool]:
    if record is None:
        return _polynomial({"terms": []}, size), False
    sense = _field(record, "set")
    if _word(sense) not in ("inf", "sup"):
        raise ValueError(f"the set must be 'inf' or 'sup', not {sense!r:.60}.")
    return _polynomial(_field(record, "polynomial"), size), _word(sense) == "sup"


def _constraints(records: Any, size: int) -> tuple[list[Polynomial], list[Polynomial]]:
    if not isinstance(records, list | None):
        raise ValueError(f"constraints must be a list, not {records!r:.60}.")
    equalities, inequalities = [], []
    for number, record in enumerate(records or [], 1):
        with _located(f"constraint {number}"):
            low, high = _interval(_field(record, "set"))
            polynomial = _polynomial(_field(record, "polynomial"), size)
            if low == high:
                equalities.append(polynomial - low)
                continue
            if low > -inf:
                inequalities.append(polynomial - low)
            if high < inf:
                inequalities.append(high - polynomial)
    return equalities, inequalities


def _interval(given: Any) -> tuple[float, float]:
    if _word(given) in _SETS:
        return _SETS[_word(given)]
    given = list(map(_number, given)) if isinstance(given, list) else given
    if isinstance(given, list) and len(given) == 2 and all(type(b) in (int, float) for b in given):
        if given[0] <= given[1] and given[0] < inf and given[1] > -inf:
            return given[0], given[1]
        raise ValueError(f"the interval {given} is empty. Write it as [low, high].")
    raise ValueError(f"the set must be '>=0', '<=0', '=0' or [low, high], not {given!r:.60}.")


def _polynomial(record: Any, size: int) -> Polynomial:
    terms = _field(record, "terms")
    kind = _field(record, "coeftype", "Float64")
    if type(kind) is int or _word(kind).isdigit():
        raise ValueError(
            f"coeftype {kind!s:.20} means arithmetic modulo {kind!s:.20}, which is no problem "
            "over the reals."
        )
    if not _word(kind).startswith(_REAL_COEFFICIENTS):
        raise ValueError(f"coeftype must be Int64, Float64 or Rational{{Int64}}, not {kind!r:.60}.")
    if not isinstance(terms, list):
        raise ValueError(f"terms must be a list, not {terms!r:.60}.")
    numbers: list[int] = []
    variables: list[int] = []
    exponents: list[int] = []
    for number, term in enumerate(terms):
        with _located(f"term {number + 1}"):
            term_variables, term_exponents = _powers(term, size)
        numbers += [number] * len(term_variables)
        variables += term_variables
        exponents += term_exponents
    coefficients = np.array([_number(term[0]) for term in terms], dtype=float)
    powers = np.array([numbers, variables, exponents], dtype=int)
    return Polynomial(from_powers(powers[0], powers[1], powers[2], coefficients), size)


def _powers(term: Any, size: int) -> tuple[list[int], list[int]]:
    """A term's variables, counted from 1, and their exponents."""
    is_term = isinstance(term, list) and 1 <= len(term) <= 3
    if not (is_term and all(isinstance(part, list) for part in term[1:])):
        raise ValueError(
            f"expected [c], [c, exponents] or [c, exponents, variables], not {term!r:.60}."
        )
    coefficient, *lists = _number(term[0]), *(list(map(_number, part)) for part in term[1:])
    if type(coefficient) not in (int, float) or not abs(coefficient) <= sys.float_info.max:
        raise ValueError(f"the coefficient must be a finite number, not {term[0]!r:.60}.")
    exponents = [whole_number(k, "an exponent", 0) for k in (lists[0] if lists else [])]
    check_size(1, sum(exponents))
    listed = lists[1] if len(lists) == 2 else range(1, len(exponents) + 1)
    variables = [whole_number(variable, "a variable's index") for variable in listed]
    if len(variables) != len(exponents):
        raise ValueError(f"{len(exponents)} exponents stand beside {len(variables)} variables.")
    if max(variables, default=0) > size:
        raise ValueError(f"it uses variable {max(variables):.15g}, but nvar is {size}.")
    return variables, exponents
