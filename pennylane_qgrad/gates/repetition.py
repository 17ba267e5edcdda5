"""A circuit that discards wires, repeated many times as a power of its channel."""

import copy
from collections import Counter
from functools import lru_cache
from typing import Any, Self

from pennylane.operation import Operator

from ..checks import Array
from ..limits import MAX_WRITTEN_SLICES, check_limit
from .channels import discard, kraus_of_power, superoperator_of
from .subroutine import Subroutine
from .subroutine.fused import FusedChannel
from .subroutine.registered import count_kinds


class Repetition(Subroutine):
    """``one_slice``, ``repeats`` times over, after which the work wires are discarded.

    ``longest`` is the most repeats of any in its circuit, so that the first one refuses for all.
    """

    is_unitary = False
    has_fused_form = True
    fused_type = FusedChannel

    def one_slice(self) -> list[Operator]:
        raise NotImplementedError

    @property
    def repeats(self) -> int:
        return int(self.hyperparameters["repeats"])

    @property
    def single(self) -> Self:
        """One of these slices."""
        return self.rebound(self.data, repeats=1, longest=1)

    def parts(self) -> list[Operator]:
        remedy = "Run the step on qgrad.mixed or default.mixed, as one channel, or use fewer."
        longest = self.hyperparameters["longest"]
        check_limit(longest, MAX_WRITTEN_SLICES, "Slices written out as gates", remedy)
        return [*map(copy.copy, self.one_slice() * self.repeats), *discard(self.work_wires)]

    def contents(self) -> Counter[Any]:
        repeated = {kind: n * self.repeats for kind, n in count_kinds(self.one_slice()).items()}
        return Counter(repeated) + count_kinds(discard(self.work_wires))

    def fused(self) -> Operator:
        kraus = kraus_of_power(_superoperator(self.single), self.repeats)
        return FusedChannel(*kraus, wires=self.wires, source=self)


@lru_cache(maxsize=2)
def _superoperator(single: Repetition) -> Array:
    return superoperator_of(single.one_slice(), single.wires)
