"""The least and greatest value of every result, with their places."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.parallel import Array, together
from cdg_fenicsx.results.quantities import QUANTITIES
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.search import (
    NOWHERE,
    Discs,
    Peak,
    Search,
    Surface,
    cell_scores,
    find_peaks,
)
from cdg_fenicsx.results.singular import Singularity, nearest
from cdg_fenicsx.results.span import least_span

KEEP_AWAY = 0.1  # of the least span: the distance from singular points at which values converge
_IN_ITS_CELLS = 1.001  # cell sizes from a singular point, with room for round-off
_SAME_PEAK = 1e-6  # the relative difference below which two peaks are equally high
_CELLS_AT_ONCE = 1024  # so that all quantities of a chunk stay in the processor's cache
_DISC_CELLS_AT_ONCE = 4096


@dataclass(frozen=True)
class Unbounded:
    """Marks an extreme that lies where the theory is unbounded, and so depends on the mesh.

    Attributes:
        cause: What lies there, such as "point column" or "corner".
        beside: The extreme among the places that keep `distance` from all such points. It
            converges as the mesh is refined. None if there is no such place.
        beside_at: Its place.
        distance: A tenth of the least span.
        resolved: False if the cells at the point nearest to `beside_at` are longer than `distance`.
    """

    cause: str
    beside: float | None
    beside_at: tuple[float, float] | None
    distance: float
    resolved: bool


@dataclass(frozen=True)
class Extreme:
    """The range of one component of a result, with the places of its ends."""

    min: float
    min_at: tuple[float, float]
    max: float
    max_at: tuple[float, float]
    min_unbounded: Unbounded | None = None
    max_unbounded: Unbounded | None = None


class BoundedEnd(NamedTuple):
    """An end of a range, or the value beside it if it is unbounded. The least has the sign -1."""

    sign: int
    value: float
    at: tuple[float, float]
    is_beside: bool


def bounded_ends(span: Extreme) -> list[BoundedEnd]:
    """List a range's ends that converge. An unbounded one with no room beside it is left out."""
    ends = []
    for sign, value, at, mark in (
        (-1, span.min, span.min_at, span.min_unbounded),
        (1, span.max, span.max_at, span.max_unbounded),
    ):
        if mark is None:
            ends.append(BoundedEnd(sign, value, at, is_beside=False))
        elif mark.beside is not None and mark.beside_at is not None:
            ends.append(BoundedEnd(sign, mark.beside, mark.beside_at, is_beside=True))
    return ends


def with_errors[Span: Extreme](span: Span, of_min: float | None, of_max: float | None) -> Span:
    """Put the errors of a range's `bounded_ends` in place of its values."""

    def end(error: float | None, mark: Unbounded | None) -> tuple[float, Unbounded | None]:
        error = None if error is None else float(error)
        if mark is None and error is not None:
            return error, None
        return math.inf, mark and replace(mark, beside=error)

    least, min_mark = end(of_min, span.min_unbounded)
    greatest, max_mark = end(of_max, span.max_unbounded)
    return replace(span, min=least, max=greatest, min_unbounded=min_mark, max_unbounded=max_mark)


class End(NamedTuple):
    """One end of a range, with its mark if it is unbounded."""

    value: float
    at: tuple[float, float]
    mark: Unbounded | None


def extreme_between(least: End, greatest: End) -> Extreme:
    """Return the range with these ends."""
    return Extreme(least.value, least.at, greatest.value, greatest.at, least.mark, greatest.mark)


def extremes_of(response: Response, singular: list[Singularity]) -> dict[str, Extreme]:
    """Return the ranges, under keys like `moment_xx`. Collective."""
    ends = ends_of(response, singular, (-1, 1))
    keys = dict.fromkeys(search.key for search in ends)
    return {key: extreme_between(ends[Search(key, -1)], ends[Search(key, 1)]) for key in keys}


def ends_of(
    surface: Surface, singular: list[Singularity], signs: Sequence[int]
) -> dict[Search, End]:
    """Return the least, for the sign -1, or the greatest of every component. Collective."""
    mesh = surface.discrete.mesh
    keys = [key for name in surface.names for key in QUANTITIES[name].keys]
    searches = [Search(key, sign) for key in keys for sign in signs]
    with together(mesh.comm):
        chunks = mesh.chunks(size=_CELLS_AT_ONCE)
        scores = np.hstack([cell_scores(surface, searches, chunk) for chunk in chunks])
    peaks = dict(zip(searches, find_peaks(surface, searches, scores), strict=True))
    marks = _unbounded_marks(surface, singular, dict(zip(searches, scores, strict=True)), peaks)
    # Adding zero turns -0.0 into 0.0.
    return {
        search: End(search.sign * peak.score + 0.0, (peak.x, peak.y), marks.get(search))
        for search, peak in peaks.items()
    }


def distance_beside(discrete: Discretisation) -> float:
    """Return how far the values beside singular points keep from them. Collective."""
    return float(f"{KEEP_AWAY * least_span(discrete):.2g}")


def _unbounded_marks(
    surface: Surface,
    singular: list[Singularity],
    scores: dict[Search, Array],
    peaks: dict[Search, Peak],
) -> dict[Search, Unbounded]:
    """Mark the searches that ended in a singular point's cells, and repeat them away from those."""
    causes = {}
    for search, peak in peaks.items():
        point = nearest(singular, peak.at, search.quantity, _IN_ITS_CELLS)
        if point is not None and peak.score > 0:
            causes[search] = point
    if not causes:
        return {}

    # Quantities that the same points affect keep away from the same discs, and share a search.
    groups = defaultdict(list)
    for search in causes:
        quantity = QUANTITIES[search.quantity]
        groups[quantity.unbounded_from, quantity.follows_membrane].append(search)
    distance = distance_beside(surface.discrete)
    marks = {}
    for searches in groups.values():
        points = [point for point in singular if point.affects(searches[0].quantity)]
        discs = Discs(surface.discrete, np.array([point.at for point in points]), distance)
        outside = _peaks_outside(surface, searches, scores, discs)
        for search, beside in zip(searches, outside, strict=True):
            peak, cause = peaks[search], causes[search]
            # An equal value far off shows that the load leaves the singular term out. But a cell
            # that is wider than the disc may put the peak itself on a vertex outside it.
            is_lower_outside = beside.score < (1 - _SAME_PEAK) * peak.score
            if is_lower_outside or abs(peak.at - cause.at) > distance:
                closest = min(points, key=lambda point: abs(point.at - beside.at))
                exists = beside.score > NOWHERE
                marks[search] = Unbounded(
                    cause=cause.cause,
                    beside=search.sign * beside.score if exists else None,
                    beside_at=(beside.x, beside.y) if exists else None,
                    distance=distance,
                    resolved=closest.cell_size <= distance,
                )
    return marks


def _peaks_outside(
    surface: Surface, searches: list[Search], scores: dict[Search, Array], discs: Discs
) -> list[Peak]:
    """Repeat searches without the discs. Only the cells that reach them are scored anew."""
    masked = np.array([scores[search] for search in searches])
    with together(surface.discrete.comm):
        for cells in np.array_split(discs.cells, 1 + len(discs.cells) // _DISC_CELLS_AT_ONCE):
            masked[:, cells] = cell_scores(surface, searches, cells, discs)
    return find_peaks(surface, searches, masked, discs)
