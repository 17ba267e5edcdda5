"""Running several optimizers from several starts, here or on an executor."""

import copy
import pickle
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, as_completed
from typing import Any, NamedTuple

import numpy as np

from ..checks import check_type, whole_number
from ..execution.pickling import dumps
from ..optimizers.device_settings import own_entropy, reseed
from ..progress import progress_bar
from ..solving.loop import STOPPED_BY_USER, Arguments, Loop, carry
from ..solving.minimize import loop_for
from ..solving.result import Result
from ..solving.steppers.wrappers import held_optimizer
from ..vectors.vector import QuantumVector
from .comparison import Comparison

_LIST_OF_STARTS = "starts is a list of points, so write a single one as [x0]."


class _Job(NamedTuple):
    given: Arguments
    seed: np.random.SeedSequence

    def run(self) -> Result:
        optimizer = copy.deepcopy(self.given.optimizer)
        reseed(held_optimizer(optimizer) or optimizer, self.seed)
        loop = loop_for(self.given._replace(optimizer=optimizer), counts_gates=True)
        try:
            return loop.run(progress=False)
        except Exception as error:
            return loop.stopped_by(error)


def _run_pickled(job: bytes) -> Result:
    result: Result = pickle.loads(job).run()
    return result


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
        executor: Any ``concurrent.futures.Executor``. The results are those of a serial run.
        progress: Whether to show a bar over the runs.
        device: Where the default solver's circuits run. Every other optimizer has its own.
        max_bond: The largest bond dimension of the default solver's points, if they are vectors.

    Returns:
        The ``Comparison``, which holds a ``Result`` for each optimizer and start.
    """
    check_type(optimizers, Mapping, "optimizers", "a dict from names to optimizers")
    if isinstance(starts, QuantumVector):
        raise TypeError(_LIST_OF_STARTS)
    check_type(starts, Iterable, "starts", "a list of points")
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError("executor must be an Executor. For Dask, pass client.get_executor().")
    starts, seed = list(starts), None if seed is None else whole_number(seed, "seed", 0)
    if not starts or not optimizers:
        raise ValueError("compare needs at least one start and one optimizer.")

    if None not in optimizers.values() and (device is not None or max_bond is not None):
        raise ValueError(
            "device and max_bond are for the default solver, which is the optimizer None. Give "
            "each other optimizer its own."
        )

    jobs, loops = [], []
    for position, optimizer in enumerate(optimizers.values()):
        entropy = own_entropy(held_optimizer(optimizer) or optimizer) if seed is None else seed
        for number, start in enumerate(starts):
            sequence = np.random.SeedSequence(entropy, spawn_key=(position, number))
            given = Arguments(problem, start, optimizer, max_steps, tol)
            if optimizer is None:
                given = given._replace(device=device, max_bond=max_bond)
            jobs.append(_Job(given, sequence))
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
    except Exception as error:  # a device failed before a run's first cost, so that has no result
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
    futures = {}
    with progress_bar(len(jobs), "run", progress) as bar:
        try:
            for index, job in enumerate(jobs):
                try:
                    if executor:
                        futures[executor.submit(_run_pickled, dumps(job))] = index
                        continue
                    results[index] = job.run()
                except Exception as error:
                    results[index] = loops[index].stopped_by(error)
                if results[index].message == STOPPED_BY_USER:
                    break
                bar.update()
            for future in as_completed(futures):
                index = futures[future]
                try:
                    results[index] = future.result()
                except Exception as error:
                    results[index] = loops[index].stopped_by(error)
                bar.update()
        except KeyboardInterrupt:
            for future in futures:
                future.cancel()
    for index, loop in enumerate(loops):
        if index not in results:
            results[index] = loop.result("interrupted", STOPPED_BY_USER)
