"""The one account of what circuits took, for a step or a whole run, on arrays or vectors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from ..circuits.runnable import Runnable
from ..gates.subroutine import unrecorded
from .decomposition import count_cnots
from .tasks import Outcome, Task


@dataclass(frozen=True)
class Usage:
    """What some circuits took. Accounts add up with ``+``.

    Attributes:
        circuits: How many ran. One circuit that is read in several bases counts once.
        shots: The shots that came back, failed postselections included.
        calls: How often a block encoding or its inverse ran. An exact circuit counts as one shot.
        cnots: The CNOTs of all those calls, as far as ``closed`` has counted them.
        num_wires: The wires of the widest circuit.
        gradients: How many gradients the circuits gave.
        longest: The CNOTs of the longest circuit, or None if none was built as gates.
    """

    circuits: int = 0
    shots: int = 0
    calls: int = 0
    cnots: int = 0
    num_wires: int = 0
    gradients: int = 0
    longest: int | None = None
    _uncounted: tuple[tuple[Runnable, float], ...] = field(default=(), repr=False, compare=False)

    @classmethod
    def of_batch(cls, tasks: Sequence[Task], outcomes: Sequence[Outcome]) -> "Usage":
        shots: dict[tuple[Runnable, float], int] = {}
        for task, outcome in zip(tasks, outcomes, strict=True):
            key = task.circuit, task.noise_factor or 1
            shots[key] = shots.get(key, 0) + (outcome.shots or 0)
        repeats = tuple((circuit, factor * (n or 1)) for (circuit, factor), n in shots.items())
        return cls(
            circuits=len(shots),
            shots=sum(shots.values()),
            calls=round(sum(circuit.calls * count for circuit, count in repeats)),
            num_wires=max((len(task.circuit.wires) for task in tasks), default=0),
            longest=_largest(map(_cnots, tasks, outcomes)),
            _uncounted=repeats,
        )

    def __add__(self, other: "Usage") -> "Usage":
        return Usage(
            self.circuits + other.circuits,
            self.shots + other.shots,
            self.calls + other.calls,
            self.cnots + other.cnots,
            max(self.num_wires, other.num_wires),
            self.gradients + other.gradients,
            _largest([self.longest, other.longest]),
            self._uncounted + other._uncounted,
        )

    def closed(self, counts_cnots: bool) -> "Usage":
        """The account without its circuits. Counting their CNOTs takes time, so it is optional."""
        with unrecorded():
            ran = self._uncounted if counts_cnots else ()
            cnots = sum(count_cnots(circuit.stages()) * count for circuit, count in ran)
        return replace(self, cnots=self.cnots + round(cnots), _uncounted=())


def _cnots(task: Task, outcome: Outcome) -> int | None:
    cnots, circuit = outcome.gates.cnots, task.circuit
    if cnots is None or task.basis is None:
        return cnots
    return cnots + count_cnots(task.basis.operations(circuit.read_wires, circuit.wires))


def _largest(counts: Iterable[int | None]) -> int | None:
    return max((count for count in counts if count is not None), default=None)
