"""Sequences of rolls, ordered and merged so that equal ones compare as equal tuples."""

from typing import NamedTuple, TypeAlias


class Roll(NamedTuple):
    """Adds an odd ``amount`` to the number on the wires in ``range(start, stop)``."""

    start: int
    stop: int
    amount: int

    def misses(self, start: int, stop: int) -> bool:
        return self.stop <= start or stop <= self.start


Rolls: TypeAlias = tuple[Roll, ...]  # the first acts first


def roll_on(start: int, stop: int, amount: int) -> Rolls:
    """One roll, or none if it changes nothing. It leaves out the low wires that stay the same."""
    if not (amount := amount % (1 << stop - start)):
        return ()
    idle = (amount & -amount).bit_length() - 1
    return (Roll(start, stop - idle, amount >> idle),)


def joined(rolls: Rolls, more: Rolls) -> Rolls:
    """The first rolls and then the others, with those on one axis merged."""
    for roll in more:
        place = len(rolls)  # a roll commutes with those on other wires
        while place and rolls[place - 1].misses(roll.start, roll.stop):
            place -= 1
        if place and (before := rolls[place - 1]).start == roll.start:
            stop = max(before.stop, roll.stop)
            amount = sum(each.amount << stop - each.stop for each in (before, roll))
            rolls = joined(rolls[: place - 1], roll_on(roll.start, stop, amount) + rolls[place:])
            continue
        while place < len(rolls) and rolls[place] < roll:
            place += 1
        rolls = (*rolls[:place], roll, *rolls[place:])
    return rolls


def undone(rolls: Rolls) -> Rolls:
    return tuple(roll_on(start, stop, -amount)[0] for start, stop, amount in reversed(rolls))
