"""Running several optimizers from several starts, here or on an executor."""

import pickle
import tempfile
import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np

from ..checks import check_type, whole_number
from ..execution.pickling import dumps
from ..optimizers.device_settings import own_entropy, reseed
from ..optimizers.watching import copied_with_ours
from ..progress import progress_bar
from ..solving.arguments import Arguments
from ..solving.loop import Loop, carry, stopped_by
from ..solving.minimize import loop_for
from ..solving.result import Result
from ..solving.verdicts.ending import BY_CTRL_C
from ..vectors.vector import QuantumVector
from .comparison import Comparison

_LIST_OF_STARTS = "starts is a list of points, so write a single one as [x0]."
# PennyLane records gates in one queue for the whole process, and a Dask worker may have threads.
_ONE_RUN_AT_A_TIME = threading.RLock()


class _Job(NamedTuple):
    """One run.

    Attributes:
        stop: A file that exists after Ctrl-C. No executor can cancel a job that it has passed on.
    """

    given: Arguments
    seed: np.random.SeedSequence
    stop: Path

    def run(self) -> Result:
        optimizer, ours = copied_with_ours(self.given.optimizer)
        for each, seed in zip(ours, [self.seed, *self.seed.spawn(len(ours))], strict=False):
            reseed(each, seed)
        given = self.given._replace(optimizer=optimizer, callback=self._check_for_stop)
        loop = loop_for(
            given._replace(seed=self.seed) if optimizer is None else given, counts_gates=True
        )
        try:
            return loop.run(progress=False)
        except Exception as error:
            if (result := loop.result_so_far(stopped_by(error))) is None:
                raise
            return result

    def _check_for_stop(self, _: Any = None) -> None:
        if self.stop.exists():
            raise KeyboardInterrupt


def _run_pickled(data: bytes) -> Result | None:
    """The job's result in a worker. Ctrl-C there stops the jobs that wait behind it too."""
    job: _Job = pickle.loads(data)
    with _ONE_RUN_AT_A_TIME:
        try:
            job._check_for_stop()
            result = job.run()
        except KeyboardInterrupt:
            result = None
    if _is_interrupted(result):
        job.stop.touch()
    return result


def _is_interrupted(result: Result | None) -> bool:
    return result is None or result.message.startswith(BY_CTRL_C.cause)


def compare(
    problem: Any,
    starts: Iterable[Any],
    optimizers: Mapping[str, Any],
    *,
    max_steps: int = 100,
    tol: float = 1e-6,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    device: Any = None,
    max_bond: int | None = None,
    bounds: Any = None,
    constraints: Any = (),
    max_shots: float | None = None,
    noise_model: Any = None,
) -> Comparison:
    """Run a fresh copy of each optimizer from each start, as ``minimize`` would.

    A run that raises an error ends with the status "interrupted", and the error is its message.

    Args:
        problem: A ``Problem``, a ``Polynomial`` or a cost function.
        starts: The starting points, as arrays or vectors. Repeat one to repeat a noisy run. From a
            ``QuantumVector``, a classical optimizer gets its array and the same cost's gradient.
        optimizers: Each name's optimizer, or None for the default of ``minimize``.
        max_steps: The most steps in a run.
        tol: The bound on the gradient at which a run has converged, as in ``minimize``.
        seed: Each run of one of our optimizers gets a seed of its own that follows from this one,
            or else from the optimizer's.
        executor: A ``concurrent.futures.Executor`` with processes. It gives the serial results.
        progress: Whether to show a bar over the runs.
        device: Where the default solver's circuits run. Every other optimizer has its own.
        max_bond: The largest bond dimension of the default solver's points, if they are vectors.
        bounds: As in ``minimize``.
        constraints: As in ``minimize``.
        max_shots: The shots of each run. With it, the default solver works from counts.
        noise_model: For the default solver's circuits.

    Returns:
        The ``Comparison``, which holds a ``Result`` for each optimizer and start.
    """
    check_type(optimizers, Mapping, "optimizers", "a dict from names to optimizers")
    if isinstance(starts, QuantumVector):
        raise TypeError(_LIST_OF_STARTS)
    check_type(starts, Iterable, "starts", "a list of points")
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError("executor must be an Executor. For Dask, pass client.get_executor().")
    if isinstance(executor, ThreadPoolExecutor):
        raise TypeError(
            "PennyLane cannot record circuits in several threads at once. Pass a "
            "ProcessPoolExecutor, or no executor."
        )
    starts, seed = list(starts), None if seed is None else whole_number(seed, "seed", 0)
    if not starts or not optimizers:
        raise ValueError("compare needs at least one start and one optimizer.")

    own = {"device": device, "max_bond": max_bond, "noise_model": noise_model}
    if None not in optimizers.values() and any(each is not None for each in own.values()):
        raise ValueError(
            "device, max_bond and noise_model are for the default solver, which is the optimizer "
            "None. Give each other optimizer its own."
        )
    bounds, constraints = (list(v) if isinstance(v, Iterator) else v for v in (bounds, constraints))
    shared = {"bounds": bounds, "constraints": constraints, "max_shots": max_shots}

    jobs, loops, stop = [], [], Path(tempfile.gettempdir(), f"qgrad-stop-{uuid4().hex}")
    for position, optimizer in enumerate(optimizers.values()):
        entropies = map(own_entropy, copied_with_ours(optimizer)[1])
        entropy = next(entropies, None) if seed is None else seed
        for number, start in enumerate(starts):
            sequence = np.random.SeedSequence(entropy, spawn_key=(position, number))
            settings = shared | own if optimizer is None else shared
            given = Arguments(problem, start, optimizer, max_steps, tol, **settings)
            jobs.append(_Job(given, sequence, stop))
            try:
                loops.append(loop_for(jobs[-1].given))
            except (ValueError, IndexError) as error:
                cause = f"Cannot run from starts[{number}]: {error} ({_LIST_OF_STARTS})"
                raise ValueError(cause) from error

    results: dict[int, Result] = {}

    def comparison() -> Comparison:
        runs: dict[str, list[Result]] = {}
        for index, name in enumerate(name for name in optimizers for _ in starts):
            if index in results:
                runs.setdefault(name, []).append(results[index])
        return Comparison(runs, problem)

    try:
        _run_all(jobs, loops, executor, progress, results)
    except BaseException as error:
        carry(error, comparison(), "the comparison of the runs that had ended")
        raise
    return comparison()


def _run_all(
    jobs: list[_Job],
    loops: list[Loop],
    executor: Executor | None,
    progress: bool | None,
    results: dict[int, Result],
) -> None:
    """Put each job's result in ``results``. Its untouched loop stands in for one that never ran."""
    futures: dict[Future[Result | None], int] = {}

    def note(index: int, result_of: Callable[[], Result | None]) -> None:
        try:
            result = result_of()
        except Exception as error:
            if (result := loops[index].result_so_far(stopped_by(error))) is None:
                raise
        if result:
            results[index] = result
        if _is_interrupted(result):
            raise KeyboardInterrupt
        bar.update()

    with progress_bar(len(jobs), "run", progress) as bar:
        try:
            for index, job in enumerate(jobs):
                if executor:
                    futures[_submitted(executor, job)] = index
                else:
                    note(index, job.run)
            for future in as_completed(futures):
                note(futures[future], future.result)
        except BaseException as error:
            _stop(futures, jobs[0].stop)
            if not isinstance(error, KeyboardInterrupt):
                raise
    for index, loop in enumerate(loops):
        if index not in results and (result := loop.result_so_far(BY_CTRL_C)):
            results[index] = result


def _submitted(executor: Executor, job: _Job) -> Future[Result | None]:
    """The job's future, which also holds any error in sending it."""
    try:
        return executor.submit(_run_pickled, dumps(job))
    except Exception as error:
        failed: Future[Result | None] = Future()
        failed.set_exception(error)
        return failed


def _stop(futures: Collection[Future[Any]], stop: Path) -> None:
    """Cancel the jobs that wait, and have the others end at their next step."""

    def tidy_up(_: Any) -> None:
        if all(future.done() for future in futures):
            stop.unlink(missing_ok=True)

    if futures:
        stop.touch()
    for future in futures:
        future.cancel()
        future.add_done_callback(tidy_up)
