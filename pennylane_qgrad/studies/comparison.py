"""The results of ``compare``, as a table, a figure or a CSV file."""

import csv
import io
import pickle
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from ..execution.pickling import StoredValue, restored
from ..files import replace_file
from ..polynomials.variables import as_variables
from ..solving.result import Result, usage_of
from ..vectors.vector import QuantumVector

_FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True, repr=False)
class Comparison:
    """The runs of ``compare``. Printing it gives a table.

    Attributes:
        results: For each optimizer's name, a list with one ``Result`` for each start.
    """

    results: dict[str, list[Result]]
    _problem: Any

    def __getstate__(self) -> dict[str, Any]:
        # Only the plot's landscape needs the cost, so no trouble with it may lose the results.
        with suppress(Exception):
            pickle.dumps(stored := StoredValue(value=self._problem))
            return {"results": self.results, "stored": stored}
        return {"results": self.results}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(results=state["results"], _problem=state.get("_problem"))
        with suppress(KeyError, ImportError, AttributeError):
            vars(self)["_problem"] = restored(state["stored"])

    def _runs(self) -> Iterator[tuple[str, int, Result]]:
        for name, results in self.results.items():
            for start, result in enumerate(results):
                yield str(name), start, result

    @property
    def _has_vectors(self) -> bool:
        return any(isinstance(result.x, QuantumVector) for _, _, result in self._runs())

    def __repr__(self) -> str:
        header = "optimizer,start,final cost,steps,status,time (s),success probability,shots,calls"
        rows, notes, has_vectors = [header.split(",")], [], self._has_vectors
        is_violated = any(result.violation for _, _, result in self._runs())
        rows[0] += ["circuits", "CNOTs"] * has_vectors + ["violation"] * is_violated
        for name, start, result in self._runs():
            chances = result.success_probabilities
            cells = [start, _cost(result), result.steps, result.status, f"{result.seconds:.2f}"]
            cells.append(f"{chances.mean():.3f}" if len(chances) else "-")
            cells.append(f"{result.shots:,}" if result.shots else "exact" if len(chances) else "-")
            usage = usage_of(result)
            counts = [usage.calls, *[usage.circuits, usage.cnots] * has_vectors]
            cells += [_count(count) if count else "-" for count in counts]
            cells += [f"{result.violation:.1e}"] * is_violated
            rows.append([printable(name), *map(str, cells)])
            if result.status not in ("converged", "max_steps"):
                notes.append(printable(f"{name}, start {start}: {result.message}"))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in rows
        ]
        return "\n".join(lines + notes)

    def plot(self, *, calls: bool | None = None) -> Any:
        """Draw every run.

        Args:
            calls: Whether to add a panel of the costs against the calls of the block encoding.
                None adds it if ``amplify`` or ``extrapolate`` made several calls in a shot.

        Returns:
            A Matplotlib figure of the costs and, for one or two variables, of the paths. For
            vectors it also shows the circuits, shots and CNOTs of all the runs.
        """
        from .plots import comparison_figure  # Matplotlib is slow to import

        labelled = [(printable(str(name)), runs) for name, runs in self.results.items()]
        if calls is None:
            usages = (usage_of(run) for _, _, run in self._runs())
            calls = any(u.calls > (u.shots or u.circuits or u.gradients) for u in usages)
        return comparison_figure(labelled, self._problem, bool(calls), self._has_vectors)

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write a row for the start and for every step of every run, in UTF-8.

        An array has a column for each variable, and a ``QuantumVector`` has none.
        A name that a spreadsheet would take for a formula gets an apostrophe in front.

        Args:
            path: The file to write. One that exists is replaced, unless writing fails.
        """
        width = max(len(_columns(result.x)) for _, _, result in self._runs())
        header = ["optimizer", "start", "step", "cost", "success_probability", "status"]
        writer = csv.writer(text := io.StringIO())
        writer.writerow(header + [f"x{index}" for index in range(width)])
        for name, start, result in self._runs():
            is_formula = name.lstrip().startswith(_FORMULA_STARTS) or name[:1] in ("\t", "\r")
            chances = dict(enumerate(np.asarray(result.success_probabilities).tolist(), 1))
            for step, (x, cost) in enumerate(zip(result.path, result.costs.tolist(), strict=True)):
                row = ["'" * is_formula + name, start, step, cost, chances.get(step), result.status]
                writer.writerow(row + _columns(x))
        replace_file(path, text.getvalue().encode())


def _columns(x: Any) -> list[float]:
    return [] if isinstance(x, QuantumVector) else as_variables([x]).tolist()


def _cost(result: Result) -> str:
    error = result.cost_error
    return f"{result.cost:.6g}" + ("" if error is None else f" ± {error:.2g}")


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**9 else f"{number:.3g}"


def printable(text: str) -> str:
    """``text`` on one line, with control characters spelt out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
