"""The bond dimension of a step on a vector: the user's own, or one that follows from the point."""

from typing import NamedTuple

from ...errors import LimitError
from ...limits import MAX_BOND, check_limit
from ...vectors.mps.sums import MPSSum
from ...vectors.points import mps_of
from ...vectors.vector import QuantumVector

USUAL_BOND = 16
NARROW_BOND = 2  # each tensor of an evolution then takes two CNOTs, which a noisy chip can bear
# Truncation spoils a step if it takes this share of the move. A loss below the second share of the
# point's norm is not worth a larger MPS, however short the move is.
_SHARE_OF_MOVE, _SHARE_OF_POINT = 1e-3, 1e-10
# At the limit, a step is refused only if it is past both of these shares.
_AT_THE_LIMIT = 1e-2, 1e-6
_REMEDY = f"Pass a max_bond of at most {MAX_BOND}, to accept that the point is truncated to it."


class BondRule(NamedTuple):
    """Chooses the bond dimension of the next point.

    Attributes:
        given: The user's ``max_bond``, which is an approximation that they asked for, or None.
        least: The smallest that None may mean.
        may_grow: Whether None grows as the step needs. Under shots it would grow to hold noise.
    """

    given: int | None
    least: int = USUAL_BOND
    may_grow: bool = False

    def at(self, x: MPSSum) -> int:
        """The bond dimension with which a step from x begins. None never truncates x itself."""
        if self.given:
            return self.given
        check_limit(x.bond_dimension, MAX_BOND, "The bond dimension of the start", _REMEDY)
        return max(self.least, x.bond_dimension)

    def truncated(self, aim: MPSSum, x: QuantumVector) -> tuple[MPSSum, float, int]:
        """The end of a step from x, the share of its norm that it lost, and the bond dimension."""
        kept, share = aim.truncated(bond := self.given or self.at(mps_of(x)))
        if self.given or not self.may_grow or share <= _SHARE_OF_POINT:
            return kept, share, bond
        move = (aim - mps_of(x)).rough_norm / aim.rough_norm
        while share > max(_SHARE_OF_MOVE * move, _SHARE_OF_POINT) and bond < MAX_BOND:
            kept, share = aim.truncated(bond := min(bond + bond // 2, MAX_BOND))
        if share > max(_AT_THE_LIMIT[0] * move, _AT_THE_LIMIT[1]):
            raise LimitError(
                f"The new point needs a bond dimension past the limit of {MAX_BOND}, at which it "
                f"would lose {share:.1e} of its norm. {_REMEDY}"
            )
        return kept, share, bond
