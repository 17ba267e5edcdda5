"""One job: taken from the ledger, fetched or sent, and never left running without a record."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from pennylane.tape import QuantumScript

from .backend import Backend
from .counts import Counts
from .ledger import Entry, fingerprint


def paid_once(
    backend: Backend,
    scripts: Sequence[QuantumScript],
    run: Callable[[Entry], list[Counts]],
    factors: Sequence[float] = (),
) -> list[Counts]:
    """The counts that the ledger holds for these circuits, or else those that ``run`` gets."""
    if backend.ledger is None:
        return run({})
    widths = [len(script.measurements[0].wires) for script in scripts]
    marks = zip(scripts, widths, factors or [1] * len(scripts), strict=True)
    entry = backend.ledger.entry([[*fingerprint(s), s.shots.total_shots, *r] for s, *r in marks])
    if "counts" not in entry:
        entry["counts"] = [counts.as_dictionary() for counts in run(entry)]
        backend.ledger.on_change()
    pairs = zip(entry["counts"], widths, strict=True)
    return [Counts.of_dictionary(counts, width, "a stored circuit") for counts, width in pairs]


def from_machine(backend: Backend, entry: Entry, send: Callable[[], tuple[Any, Any]]) -> list[Any]:
    """The counts of the entry's job if that can be fetched, and else of the job from ``send``."""
    machine, job, is_held = backend.target.machine, None, "job" in entry
    with watched(lambda: (entry.get("job"), None if is_held else job)):
        job = machine.fetch(entry["job"]) if is_held else None
        if job is None:
            is_held, _ = False, entry.pop("job", None)
            job, entry["places"] = send()
            entry["job"] = job.job_id()
            if backend.ledger is not None:
                backend.ledger.on_change()
                is_held = True
        return machine.counts(job, entry["places"])


@contextmanager
def watched(latest: Callable[[], tuple[str | None, Any]]) -> Iterator[None]:
    """Names the job on whatever ends the wait for it, and cancels it on Ctrl-C.

    ``latest`` gives the job's id if there is one, and the job unless it is to go on running.
    """
    try:
        yield
    except BaseException as error:
        name, job = latest()
        if job is not None and not isinstance(error, Exception):
            with suppress(Exception):  # it may have ended already
                job.cancel()
                error.add_note("The job that was under way has been cancelled.")
        if name:
            error.add_note(f"The job's id is {name}.")
        raise
