"""The least and the greatest of results over several states, and the state that gives each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.parallel import Array

TIE = 1e-9  # values that agree this closely are equal, and the earlier combination governs
ENDS = ("min", "max")
SIGNS = {"min": -1, "max": 1}


@dataclass(frozen=True)
class Range:
    """The least and greatest of a result, with the combinations that give them.

    If those have a moving load or a pattern, the range also has the number of its position, and
    the names of the loaded panels.
    """

    min: float
    min_combination: str
    max: float
    max_combination: str
    min_position: int | None = None
    min_pattern: tuple[str, ...] | None = None
    max_position: int | None = None
    max_pattern: tuple[str, ...] | None = None


def governing_index(scores: "Array | Sequence[float]") -> int:
    """Return the index of the first among the greatest."""
    scores = np.asarray(scores)
    return int(np.argmax(scores >= scores.max() - TIE * np.abs(scores).max()))


def error_of_greatest(
    scores: "Array | Sequence[float]", errors: "Array | Sequence[float]"
) -> float:
    """Return the error of the greatest among values with errors. Any of them may truly govern."""
    return float((np.asarray(scores) - np.max(scores) + errors).max())


class EnvelopeSide:
    """The "min" or the "max" of arrays, entry by entry. It takes one state at a time.

    Attributes:
        values: The least or the greatest so far.
        governing: The number that came with each. It is not a number where they are not.
    """

    def __init__(self, end: str, first: Array, number: int) -> None:
        self.values = first.copy()
        self.governing = np.where(np.isnan(first), np.nan, number)
        self._sign = SIGNS[end]

    def include(self, values: Array, number: int) -> None:
        """Take in the next state."""
        lead = self._sign * (values - self.values)
        self.governing[lead > TIE * np.abs(values)] = number
        np.copyto(self.values, values, where=lead > 0)


type Side = tuple[str, str]  # the key of a component, and one of `ENDS`
