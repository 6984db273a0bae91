"""Chaining the loose strokes of a drawing into loops."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import shapely

from cdg_fenicsx.drawing.edges import Edge, EdgeIndex, format_point
from cdg_fenicsx.drawing.figures import Figure, line_string
from cdg_fenicsx.drawing.snapping import Snap
from cdg_fenicsx.errors import InputError


def chained(
    strokes: Sequence[Figure], snap: Snap, *, outline: bool
) -> tuple[list[Figure], list[Edge]]:
    """Return the loops, as regions, and the edges that are in none.

    A stroke that closes is a loop by itself. The others are joined end to end, and those of an
    `outline` also where one ends on another, so that they may overlap.
    """
    reach = max(snap.distance, snap.noise)
    loops, loose = [], list[Edge]()
    for stroke in strokes:
        first, last = stroke.edges[0], stroke.edges[-1]
        ring = stroke.with_edges([*stroke.edges[:-1], replace(last, end=first.start)])
        gap = abs(last.end - first.start)
        if gap <= reach and (ring := replace(ring, role="region")).simple:
            loops.append(ring)
            _record(snap, last.end, first.start)
        else:
            loose += stroke.edges
    edges = _joined(loose, snap, reach, split=outline)

    # Shapely traces the faces, and the first step along each edge tells which one it took.
    lines = [line_string(edge) for edge in edges]
    steps = {}
    for line, edge in zip(lines, edges, strict=True):
        points = list(line.coords)
        steps[points[0], points[1]] = edge, edge
        steps[points[-1], points[-2]] = edge, edge.reversed()
    used: set[Edge] = set()
    for face in shapely.get_parts(shapely.polygonize(lines)):
        route = dict(steps[step] for step in pairwise(face.exterior.coords) if step in steps)
        if outline and (shared := next((edge for edge in route if edge in used), None)):
            raise InputError(
                f"the outline branches at {format_point(shared.start)}: the stroke from there on "
                f"layer {shared.names[0]!r} divides an area. "
                "Put it on a layer that `layers` leaves out"
            )
        loops.append(Figure("region", "", tuple(route.values())))
        used |= route.keys()
    return loops, [edge for edge in edges if edge not in used]


def _record(snap: Snap, old: complex, new: complex) -> None:
    if abs(new - old) > snap.noise:
        snap.record(
            abs(new - old), f"the end {format_point(old)} of a stroke joins {format_point(new)}"
        )


def _joined(edges: Iterable[Edge], snap: Snap, reach: float, split: bool) -> list[Edge]:
    """Give near ends the very same place, and keep one of each edge that is drawn twice."""
    nodes = EdgeIndex[None]()
    places: dict[complex, complex] = {}

    def node(z: complex) -> complex:
        if z not in places:
            if near := nodes.around(z, reach):
                _record(snap, z, near[0][0].start)
            else:
                nodes.add(Edge(z, z), None)
            places[z] = near[0][0].start if near else z
        return places[z]

    def pieces(edge: Edge) -> Iterator[Edge]:
        near = [entry.start for entry, _ in nodes.near(edge, reach)] if split else []
        stops = [z for z in near if z not in (edge.start, edge.end) and edge.distance(z) <= reach]
        route = [edge.start, *sorted(stops, key=edge.parameter), edge.end]
        return (edge.between(a, b) for a, b in pairwise(route))

    moved = [replace(edge, start=node(edge.start), end=node(edge.end)) for edge in edges]
    between: dict[frozenset[complex], list[Edge]] = {}
    for piece in (piece for edge in moved if edge.chord for piece in pieces(edge)):
        known = between.setdefault(frozenset((piece.start, piece.end)), [])
        for number, twin in enumerate(known):
            if abs(twin.middle - piece.middle) <= reach:
                known[number] = replace(twin, names=tuple(dict.fromkeys(twin.names + piece.names)))
                break
        else:
            known.append(piece)
    return [edge for known in between.values() for edge in known]
