"""The force on each separate run of a support along edges."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.line_forces import LineReaction


@dataclass(frozen=True)
class Wall:
    """An unbroken run of a support, which ends where that stops, branches or turns a corner."""

    start: tuple[float, float]
    end: tuple[float, float]
    length: float
    force: float


def walls_of(reaction: LineReaction) -> list[Wall]:
    """List the runs of a support. Those that meet share the corner force, so all sum to its own."""
    diagram = reaction.diagram
    runs = np.split(np.arange(len(diagram.pieces)), np.flatnonzero(np.diff(diagram.pieces)) + 1)
    ends = [[tuple(diagram.points[i].tolist()) for i in run[[0, -1]]] for run in runs]
    corners = np.array([complex(*at) for at in reaction.corners])
    corner_forces = list(reaction.corners.values())
    nearest = [[_corner_at(complex(*at), corners, reaction) for at in pair] for pair in ends]
    sharing = Counter(corner for pair in nearest for corner in pair)
    walls = []
    for run, (start, end), own in zip(runs, ends, nearest, strict=True):
        force = diagram.values["force"][run] @ reaction.lengths[run]
        force += sum(corner_forces[c] / sharing[c] for c in own if c is not None)
        walls.append(Wall(start, end, float(reaction.lengths[run].sum()), float(force)))
    return walls


def _corner_at(at: complex, corners: Array, reaction: LineReaction) -> int | None:
    """Return the index of the corner force at a place, if there is one."""
    gaps = np.abs(corners - at)
    return int(gaps.argmin()) if (gaps < reaction.lengths.min() / 2).any() else None
