"""The states that a combination stands for, if its loads move or have a pattern."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from cdg_fenicsx.results.solution import Solution


class Stop(NamedTuple):
    """One position of a moving load, counted from 1, with its distance along the path."""

    number: int
    distance: float
    at: tuple[float, float]


@dataclass(frozen=True)
class Loadout:
    """How the plate is loaded in one state.

    Attributes:
        combination: The name of the user's combination.
        stop: Where its moving load stands, if it has one.
        pattern: Its loaded panels, if it has a pattern.
        optional: Those of them that may also be taken off by subtraction, with their factors.
    """

    combination: str
    stop: Stop | None = None
    pattern: tuple[str, ...] | None = None
    optional: Mapping[str, float] = field(default_factory=dict)


class Variant(NamedTuple):
    """A solved state of a combination."""

    loadout: Loadout
    solution: Solution


@dataclass(frozen=True)
class Parts:
    """The states from which the patterns of a linear plate are added up.

    Attributes:
        panels: Each under its own load alone.
        unloaded: It has just the settlements, which every other state has too.
        opposite: Under the opposite of all panels' loads.
    """

    panels: Mapping[str, Solution]
    unloaded: Solution
    opposite: Solution
