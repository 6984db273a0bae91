"""The least and the greatest of values along a line."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.diagram import Diagram
from cdg_fenicsx.results.envelope import governing_index
from cdg_fenicsx.results.extremes import End, Extreme, Unbounded, extreme_between
from cdg_fenicsx.results.singular import Singularity


@dataclass(frozen=True, eq=False, repr=False)
class RangedDiagram(Diagram):
    """What a beam or a strip carries, with the `ranges` of its `values`."""

    ranges: dict[str, Extreme]


def range_along(
    points: Array,
    least: Array,
    greatest: Array,
    singular: Sequence[Singularity] = (),
    distance: float = 0.0,
) -> Extreme:
    """Return the range between two curves. Ends within `distance` of `singular` are marked."""
    ends = []
    for sign, values in ((-1, least), (1, greatest)):
        best, mark = _greatest(sign * values, sign, points, singular, distance)
        ends.append(End(float(values[best]), tuple(points[best].tolist()), mark))
    return extreme_between(*ends)


def _greatest(
    scores: Array, sign: int, points: Array, singular: Sequence[Singularity], distance: float
) -> tuple[int, Unbounded | None]:
    """Return the index of the greatest score, which is `sign` times a value, and its mark."""
    best = governing_index(scores)
    if not singular:
        return best, None
    places = points @ [1, 1j]
    gaps = np.abs(places[:, None] - [point.at for point in singular])
    cause = singular[int(gaps[best].argmin())]
    if gaps[best].min() > max(distance, cause.cell_size):
        return best, None
    outside = np.flatnonzero(gaps.min(axis=1) >= distance)
    if not len(outside):
        return best, Unbounded(cause.cause, None, None, distance, resolved=True)
    beside = outside[governing_index(scores[outside])]
    return best, Unbounded(
        cause=cause.cause,
        beside=sign * float(scores[beside]),
        beside_at=tuple(points[beside].tolist()),
        distance=distance,
        resolved=singular[int(gaps[beside].argmin())].cell_size <= distance,
    )
