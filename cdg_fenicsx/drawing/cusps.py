"""Blunting the cusps where an arc is tangent to another figure.

No triangle fits a corner of angle zero. So the last stretch of the arc gives way to its chord,
which strays from it by about the snapping distance and opens the corner to a few degrees. The
chord runs from the cusp's tip, where the figures touch, to its mouth, where they have parted.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import shapely

from cdg_fenicsx.drawing.edges import Edge, format_point
from cdg_fenicsx.drawing.figures import Figure, index_edges
from cdg_fenicsx.drawing.snapping import Snap

MOUTH_WIDTH = 4  # in snapping distances
# Of the two curvatures, relative to the greater. Below it the chord would stray too far.
LEAST_CURVATURE_DIFFERENCE = 0.1
KINK = 0.02  # radians by which a figure must turn at a vertex for that to be a corner
# Half a stretch's length, less or more round-off: stretches may abut, and include their ends.
JUST_UNDER_HALF = 0.499
JUST_OVER_HALF = 0.500001


@dataclass(frozen=True)
class _Station:
    """A distance along a figure, and the point that the figure is to have there."""

    distance: float
    point: complex


@dataclass(frozen=True)
class _Stretch:
    """The part of a figure between two stations."""

    start: _Station
    end: _Station

    @property
    def middle(self) -> float:
        return (self.start.distance + self.end.distance) / 2

    @property
    def length(self) -> float:
        return self.end.distance - self.start.distance

    @property
    def chord(self) -> Edge:
        return Edge(self.start.point, self.end.point)


@dataclass(frozen=True)
class _Cusp:
    tip: _Station
    mouth: _Station
    touched: Figure


def blunt_cusps(figures: Sequence[Figure], snap: Snap) -> list[Figure]:
    """Return the figures, the outline first, without the cusps that lie in the plate."""
    finder = _CuspFinder(figures, snap.distance)
    blunted = []
    for figure in figures:
        track = _Track(figure)
        touched_at = {}
        for cusp in finder.cusps_of(track):
            if track.straighten(cusp.tip, cusp.mouth):
                touched_at[cusp.tip.point] = cusp.touched
        for tip, touched in touched_at.items():
            snap.record(
                track.deviation_at(tip),
                f"{figure.title} touches {touched.title} at {format_point(tip)}, "
                "and is straightened there",
            )
        snap.chords += [stretch.chord for stretch in track.straightened]
        blunted.append(figure.with_edges(track.edges()) if touched_at else figure)
    return blunted


class _CuspFinder:
    """Finds where arcs come within `reach` of being tangent to other figures."""

    def __init__(self, figures: Sequence[Figure], reach: float) -> None:
        self.reach = reach
        self.index = index_edges(figures)
        self.order = {figure: number for number, figure in enumerate(figures)}
        self.outline_and_holes = [f.area for f in figures if f.role in ("plate", "hole")]

    def cusps_of(self, track: "_Track") -> Iterator[_Cusp]:
        """Yield the cusps at which this figure is the one to give way."""
        for offset, edge in zip(track.offsets, track.figure.edges, strict=False):
            for other_edge, other in self._straighter_neighbours(edge, track.figure):
                tip = _tangent_point(edge, other_edge, self.reach)
                if tip is None:
                    continue
                length = _cusp_length(edge, other_edge, self.reach)
                at_tip = track.vertex_near(offset + edge.parameter(tip) * edge.length, self.reach)
                for at_mouth in (track.walk(at_tip, -length), track.walk(at_tip, length)):
                    mouth = track.at(at_mouth)
                    halfway = track.at((at_tip + at_mouth) / 2)
                    runs_beside = 0 < other_edge.parameter(halfway) < 1
                    if runs_beside and self._opens_into_plate(mouth, other_edge, other):
                        yield _Cusp(_Station(at_tip, tip), _Station(at_mouth, mouth), other)

    def _straighter_neighbours(self, edge: Edge, figure: Figure) -> Iterator[tuple[Edge, Figure]]:
        """Yield the edges that an arc gives way to. Of two equal arcs, the later one gives way."""
        if not edge.sweep:
            return
        for other_edge, other in self.index.near(edge, MOUTH_WIDTH * self.reach):
            gives_way = (edge.radius, self.order[other]) < (other_edge.radius, self.order[figure])
            if other is not figure and other_edge.chord and gives_way:
                yield other_edge, other

    def _opens_into_plate(self, mouth: complex, other_edge: Edge, other: Figure) -> bool:
        """Tell whether the figures have parted at the mouth, with plate between them."""
        if any(figure is other for _, figure in self.index.around(mouth, self.reach)):
            return False
        between = (mouth + other_edge.at(other_edge.parameter(mouth))) / 2
        inside = shapely.contains_xy(self.outline_and_holes, between.real, between.imag)
        return bool(inside[0] and not inside[1:].any())


def _tangent_point(arc: Edge, other: Edge, reach: float) -> complex | None:
    """Return where an arc nearly touches a straighter edge, if a chord can blunt the cusp."""
    tip = other.at(other.parameter(arc.centre))
    if max(arc.distance(tip), abs(abs(tip - arc.centre) - arc.radius)) > reach:
        return None
    return tip if _curvature_difference(arc, other) >= LEAST_CURVATURE_DIFFERENCE else None


def _curvature_difference(arc: Edge, other: Edge) -> float:
    """Return how fast an arc parts from a tangent edge, relative to a straight one, at most 1."""
    lies_within = other.sweep and abs(arc.centre - other.centre) < other.radius
    return 1 - arc.radius / other.radius if lies_within else 1.0


def _cusp_length(arc: Edge, other: Edge, reach: float) -> float:
    """Return the length s at which the gap, s² difference / (2 radius), is the mouth's width."""
    difference = _curvature_difference(arc, other)
    return min(math.sqrt(2 * MOUTH_WIDTH * reach * arc.radius / difference), arc.radius)


class _Track:
    """A figure whose places are given by the distance along it. A closed one wraps round.

    Attributes:
        offsets: The distance at the start of each edge, and at the end of the last.
        straightened: The stretches that chords replace.
    """

    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self.offsets = [0.0, *accumulate(edge.length for edge in figure.edges)]
        self.length = self.offsets[-1]
        self.straightened: list[_Stretch] = []

    def at(self, distance: float) -> complex:
        """Return the point at a distance."""
        number = self._edge_number(distance)
        edge = self.figure.edges[number]
        return edge.at((self._wrap(distance) - self.offsets[number]) / edge.length)

    def vertex_near(self, distance: float, reach: float) -> float:
        """Return the distance of the nearest vertex within reach, or else the one given."""
        step = min((self._step(distance, offset) for offset in self.offsets), key=abs)
        return distance + step if abs(step) <= reach else distance

    def walk(self, distance: float, step: float) -> float:
        """Return where a step along the arcs ends. A straight edge or a corner stops it."""
        direction = math.copysign(1, step)
        tiny = 1e-6 * abs(step)  # the spacing of the differences that find a corner
        for ahead in sorted(direction * self._step(distance, offset) for offset in self.offsets):
            if not -tiny < ahead < abs(step):
                continue
            vertex = distance + direction * ahead
            arriving = self.at(vertex) - self.at(vertex - tiny)
            leaving = self.at(vertex + tiny) - self.at(vertex)
            is_corner = ahead > tiny and abs(leaving - arriving) > KINK * tiny
            if is_corner or not self._edge_at(vertex + direction * tiny).sweep:
                return vertex
        # A vertex close to the end takes its place, so that no short piece of arc is left.
        return self.vertex_near(distance + step, abs(step) / 4)

    def straighten(self, tip: _Station, mouth: _Station) -> bool:
        """Replace a stretch by its chord, unless it overlaps another. Tell whether it was done."""
        stretch = _Stretch(*sorted((tip, mouth), key=lambda station: station.distance))
        for other in self.straightened:
            apart = abs(self._step(other.middle, stretch.middle))
            if apart <= JUST_UNDER_HALF * (other.length + stretch.length):
                return False
        self.straightened.append(stretch)
        return True

    def deviation_at(self, tip: complex) -> float:
        """Return how far the chords that meet at a tip lie from their arcs."""
        return max(
            abs(self.at(stretch.middle) - (stretch.start.point + stretch.end.point) / 2)
            for stretch in self.straightened
            if tip in (stretch.start.point, stretch.end.point)
        )

    def edges(self) -> Iterator[Edge]:
        """Yield the figure's edges, with the chords in place of their stretches."""
        for start, end in pairwise(self._stations()):
            middle = _Stretch(start, end).middle
            edge = self._edge_at(middle)
            if self._is_straightened(middle):
                edge = Edge(start.point, end.point, names=edge.names)
            if start.point != end.point:
                yield edge.between(start.point, end.point)

    def _stations(self) -> list[_Station]:
        """List in order the vertices that remain and the ends of the chords."""
        vertices = self.offsets[:-1] if self.figure.closed else self.offsets
        stations = [_Station(d, self.at(d)) for d in vertices if not self._is_straightened(d)]
        for stretch in self.straightened:
            for end in (stretch.start, stretch.end):
                stations.append(_Station(self._wrap(end.distance), end.point))
        stations.sort(key=lambda station: station.distance)
        if self.figure.closed:
            stations.append(_Station(stations[0].distance + self.length, stations[0].point))
        return stations

    def _is_straightened(self, distance: float) -> bool:
        return any(
            abs(self._step(stretch.middle, distance)) <= JUST_OVER_HALF * stretch.length
            for stretch in self.straightened
        )

    def _wrap(self, distance: float) -> float:
        if self.figure.closed:
            return distance % self.length
        return min(max(distance, 0), self.length)

    def _step(self, start: float, end: float) -> float:
        """Return the shorter way from one distance to another, with its sign."""
        return math.remainder(end - start, self.length) if self.figure.closed else end - start

    def _edge_number(self, distance: float) -> int:
        return min(bisect_right(self.offsets, self._wrap(distance)), len(self.figure.edges)) - 1

    def _edge_at(self, distance: float) -> Edge:
        return self.figure.edges[self._edge_number(distance)]
