"""The least and the greatest of results over several states, and the state that gives each."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.parallel import Array

TIE = 1e-9  # values that agree this closely are equal, and the earlier combination governs
ENDS = ("min", "max")


@dataclass(frozen=True)
class Range:
    """The least and greatest of a result, with the combinations that give them."""

    min: float
    min_combination: str
    max: float
    max_combination: str


def range_of(values: Mapping[str, float]) -> Range:
    """Return the range of a value that is given for each combination."""
    low, high = min(values.values()), max(values.values())
    tie = TIE * max(abs(low), abs(high))
    least = next(name for name, value in values.items() if value <= low + tie)
    greatest = next(name for name, value in values.items() if value >= high - tie)
    return Range(values[least], least, values[greatest], greatest)


class EnvelopeSide:
    """The "min" or the "max" of arrays, entry by entry. It takes one state at a time.

    Attributes:
        values: The least or the greatest so far.
        governing: The index of the state that gives each. It is not a number where they are not.
    """

    def __init__(self, end: str, first: Array) -> None:
        self.values = first.copy()
        self.governing = np.where(np.isnan(first), np.nan, 0.0)
        self._sign = 1 if end == "max" else -1
        self._count = 1

    def include(self, values: Array) -> None:
        """Take in the next state."""
        lead = self._sign * (values - self.values)
        self.governing[lead > TIE * np.abs(values)] = self._count
        np.copyto(self.values, values, where=lead > 0)
        self._count += 1


type Side = tuple[str, str]  # the name of an array, and one of `ENDS`


def envelope_of(
    states: Iterable[Mapping[str, Array]], sides: Sequence[Side]
) -> dict[Side, EnvelopeSide]:
    """Return these sides of the envelope of named arrays. Only one state is held at a time."""
    envelope: dict[Side, EnvelopeSide] = {}
    for arrays in states:
        for name, end in sides:
            if (name, end) in envelope:
                envelope[name, end].include(arrays[name])
            else:
                envelope[name, end] = EnvelopeSide(end, arrays[name])
    return envelope
