"""Blunting the cusps where an arc is tangent to another figure.

No triangle fits a corner of angle zero. So the last stretch of the arc gives way to its chord,
which strays from it by about the snapping distance and opens the corner to a few degrees.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import shapely

from cdg_fenicsx.drawing.edges import Edge, spot
from cdg_fenicsx.drawing.figures import Figure, index_of
from cdg_fenicsx.drawing.snapping import Snap

MOUTH = 4  # a cusp's width at the far end of the chord, in snapping distances

type _Stop = tuple[float, complex]  # a distance along a figure, and the point that stands there


def blunted(figures: Sequence[Figure], snap: Snap) -> list[Figure]:
    """Return the figures, the outline first, without the cusps that lie in the plate."""
    reach, index = snap.distance, index_of(figures)
    turn = {figure: number for number, figure in enumerate(figures)}
    areas = [figure.area for figure in figures if figure.role in ("plate", "hole")]

    def is_cusp(far: complex, halfway: complex, other: Edge, owner: Figure) -> bool:
        between = (far + other.at(other.parameter(far))) / 2
        inside = shapely.contains_xy(areas, between.real, between.imag)
        parted = all(figure is not owner for _, figure in index.around(far, reach))
        return 0 < other.parameter(halfway) < 1 and parted and inside[0] and not inside[1:].any()

    def chords(track: _Track) -> Iterator[tuple[_Stop, _Stop, Figure]]:
        figure = track.figure
        for start, edge in zip(track.starts, figure.edges, strict=False):
            for other, owner in index.near(edge, MOUTH * reach) if edge.sweep else ():
                rounder = (edge.radius, turn[owner]) < (other.radius, turn[figure])
                if owner is figure or not other.chord or not rounder:
                    continue
                if (touch := _touch(edge, other, reach)) is None:
                    continue
                tip, stretch = touch
                near = track.vertex_near(start + edge.parameter(tip) * edge.length, reach)
                for far in (track.walk(near, -stretch), track.walk(near, stretch)):
                    if is_cusp(track.at(far), track.at((near + far) / 2), other, owner):
                        yield (near, tip), (far, track.at(far)), owner

    result = []
    for figure in figures:
        track = _Track(figure)
        touches = {tip[1]: owner for tip, far, owner in chords(track) if track.cut(tip, far)}
        for tip, owner in touches.items():
            text = f"{figure.title} touches {owner.title} at {spot(tip)}, and is straightened there"
            snap.record(track.stray(tip), text)
        snap.chords += [Edge(a[1], b[1]) for a, b in track.cuts]
        result.append(figure.with_edges(track.edges()) if touches else figure)
    return result


def _touch(edge: Edge, other: Edge, reach: float) -> tuple[complex, float] | None:
    """Return where an arc nearly touches a straighter edge, and how much of it to straighten."""
    tip = other.at(other.parameter(edge.centre))
    if max(edge.distance(tip), abs(abs(tip - edge.centre) - edge.radius)) > reach:
        return None
    within = other.sweep and abs(edge.centre - other.centre) < other.radius
    parting = 1 - edge.radius / other.radius if within else 1.0
    if parting < 0.1:  # the chord would stray by many snapping distances
        return None
    return tip, min(math.sqrt(2 * MOUTH * reach * edge.radius / parting), edge.radius)


class _Track:
    """A figure by the distance along it, with stretches that chords replace."""

    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self.starts = [0.0, *accumulate(edge.length for edge in figure.edges)]
        self.length = self.starts[-1]
        self.cuts: list[tuple[_Stop, _Stop]] = []

    def _wrapped(self, s: float) -> float:
        return s % self.length if self.figure.closed else min(max(s, 0), self.length)

    def _apart(self, a: float, b: float) -> float:
        """Return the shorter way from a to b, with its sign."""
        return math.remainder(b - a, self.length) if self.figure.closed else b - a

    def _number(self, s: float) -> int:
        return min(bisect_right(self.starts, self._wrapped(s)), len(self.figure.edges)) - 1

    def edge(self, s: float) -> Edge:
        return self.figure.edges[self._number(s)]

    def at(self, s: float) -> complex:
        edge = self.edge(s)
        return edge.at((self._wrapped(s) - self.starts[self._number(s)]) / edge.length)

    def vertex_near(self, s: float, reach: float) -> float:
        step = min((self._apart(s, start) for start in self.starts), key=abs)
        return s + step if abs(step) <= reach else s

    def walk(self, s: float, step: float) -> float:
        """Go along arcs, no farther than to a straight edge or a corner."""
        way, tiny = math.copysign(1, step), 1e-6 * abs(step)
        steps = sorted(way * self._apart(s, start) for start in self.starts)
        for gone in (gone for gone in steps if -tiny < gone < abs(step)):
            here = s + way * gone
            before, after = (
                self.at(here) - self.at(here - tiny),
                self.at(here + tiny) - self.at(here),
            )
            kinked = gone > tiny and abs(after - before) > 0.02 * tiny
            if kinked or not self.edge(here + way * tiny).sweep:
                return here
        return self.vertex_near(s + step, abs(step) / 4)

    def cut(self, tip: _Stop, far: _Stop) -> bool:
        """Replace a stretch by its chord, unless it overlaps one that is replaced already."""
        low, high = sorted((tip, far), key=lambda stop: stop[0])
        free = all(
            abs(self._apart((a[0] + b[0]) / 2, (low[0] + high[0]) / 2))
            > 0.499 * (b[0] - a[0] + high[0] - low[0])
            for a, b in self.cuts
        )
        if free:
            self.cuts.append((low, high))
        return free

    def _chord_over(self, s: float) -> bool:
        return any(
            abs(self._apart((a[0] + b[0]) / 2, s)) <= 0.500001 * (b[0] - a[0]) for a, b in self.cuts
        )

    def stray(self, tip: complex) -> float:
        """Return how far the chords at a tip lie from the arcs."""
        return max(
            abs(self.at((a[0] + b[0]) / 2) - (a[1] + b[1]) / 2)
            for a, b in self.cuts
            if tip in (a[1], b[1])
        )

    def edges(self) -> Iterator[Edge]:
        corners = self.starts[:-1] if self.figure.closed else self.starts
        stops = [(s, self.at(s)) for s in corners if not self._chord_over(s)]
        stops += [(self._wrapped(s), z) for cut in self.cuts for s, z in cut]
        stops.sort(key=lambda stop: stop[0])
        if self.figure.closed:
            stops.append((stops[0][0] + self.length, stops[0][1]))
        for (a, start), (b, end) in pairwise(stops):
            edge = self.edge((a + b) / 2)
            if self._chord_over((a + b) / 2):
                edge = Edge(start, end, 0.0, edge.names)
            if start != end:
                yield edge.between(start, end)
