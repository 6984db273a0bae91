"""Chaining the loose strokes of a drawing into loops."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import shapely

from cdg_fenicsx.drawing.edges import Edge, EdgeIndex, format_point
from cdg_fenicsx.drawing.figures import CHORD_ERROR, Figure, line_string
from cdg_fenicsx.drawing.snapping import Snap


def chain_loops(lines: Iterable[Figure], snap: Snap) -> tuple[list[Figure], list[Edge]]:
    """Return the loops that lines form end to end, as regions, and the edges that are in none."""
    closed, loose = separate_closed(lines, snap)
    edges = join_edges(loose, snap, split=False)
    rings = _trace_rings(edges)
    in_rings = {edge for ring in rings for edge in ring}
    unchained = [edge for edge in edges if edge not in in_rings]
    return closed + [_as_loop(ring) for ring in rings], unchained


def chain_lone_loops(lines: Iterable[Figure], snap: Snap) -> tuple[list[Figure], list[Edge]]:
    """Like `chain_loops`, but lines may overlap, and a ring that others branch from is no loop.

    Such a ring may be one room of many, so its edges are returned among the rest.
    """
    closed, loose = separate_closed(lines, snap)
    edges = join_edges(loose, snap, split=True)
    rings = _trace_rings(edges)
    uses = Counter(edge for ring in rings for edge in ring)
    branches = {end for edge in edges if uses[edge] != 1 for end in (edge.start, edge.end)}
    lone = [ring for ring in rings if branches.isdisjoint(edge.start for edge in ring.values())]
    in_rings = {edge for ring in lone for edge in ring}
    unchained = [edge for edge in edges if edge not in in_rings]
    return closed + [_as_loop(ring) for ring in lone], unchained


def merge_chains(edges: Iterable[Edge]) -> list[shapely.LineString]:
    """Return the longest lines that joined edges form without a branch."""
    network = shapely.MultiLineString([line_string(edge) for edge in edges])
    return list(shapely.get_parts(shapely.line_merge(network)))


def separate_closed(lines: Iterable[Figure], snap: Snap) -> tuple[list[Figure], list[Edge]]:
    """Return the lines that close by themselves, as regions, and the edges of the others."""
    loops = []
    loose: list[Edge] = []
    for line in lines:
        first, last = line.edges[0], line.edges[-1]
        if abs(last.end - first.start) <= snap.reach:
            loop = line.with_edges([*line.edges[:-1], replace(last, end=first.start)])
            loop = replace(loop, role="region")
            if loop.simple:
                _record_join(snap, last.end, first.start)
                loops.append(loop)
                continue
        loose += line.edges
    return loops, loose


def drop_copies(loops: Sequence[Figure], reach: float) -> list[Figure]:
    """Keep the first of each loop that is drawn twice."""
    if not loops:
        return []
    areas = [loop.area for loop in loops]
    bounds = shapely.bounds(areas)
    copies = {
        second
        for first, second in shapely.STRtree(areas).query(areas).T
        if first < second
        and abs(bounds[first] - bounds[second]).max() <= reach
        and areas[first].hausdorff_distance(areas[second])
        <= reach + CHORD_ERROR * areas[first].length
    }
    return [loop for number, loop in enumerate(loops) if number not in copies]


def join_edges(edges: Iterable[Edge], snap: Snap, *, split: bool) -> list[Edge]:
    """Give near ends the very same place, and keep one of each edge that is drawn twice.

    With `split`, an edge is also cut where another ends on it.
    """
    nodes = _Nodes(snap)
    moved = [replace(edge, start=nodes.add(edge.start), end=nodes.add(edge.end)) for edge in edges]
    by_ends: dict[frozenset[complex], list[Edge]] = {}
    for edge in moved:
        if not edge.chord:
            continue
        for piece in edge.split(nodes.along(edge) if split else []):
            kept = by_ends.setdefault(frozenset((piece.start, piece.end)), [])
            _add_unless_copy(piece, kept, snap.reach)
    return [edge for kept in by_ends.values() for edge in kept]


class _Nodes:
    """The places where edges end. The first end at a place fixes it."""

    def __init__(self, snap: Snap) -> None:
        self.snap = snap
        self.index = EdgeIndex[None]()
        self.node_of: dict[complex, complex] = {}

    def add(self, end: complex) -> complex:
        """Return the node of an end, which is a new one unless another is near."""
        if end not in self.node_of:
            if near := self.index.around(end, self.snap.reach):
                node, _ = near[0]
                self.node_of[end] = node.start
                _record_join(self.snap, end, node.start)
            else:
                self.index.add(Edge(end, end), None)
                self.node_of[end] = end
        return self.node_of[end]

    def along(self, edge: Edge) -> list[complex]:
        """Return the nodes on an edge, between its ends."""
        near = [node.start for node, _ in self.index.near(edge, self.snap.reach)]
        between = [node for node in near if node not in (edge.start, edge.end)]
        return [node for node in between if edge.distance(node) <= self.snap.reach]


def _record_join(snap: Snap, old: complex, new: complex) -> None:
    if abs(new - old) > snap.noise:
        text = f"the end {format_point(old)} of a stroke joins {format_point(new)}"
        snap.record(abs(new - old), text)


def _add_unless_copy(edge: Edge, kept: list[Edge], reach: float) -> None:
    """Add an edge to those that have the same ends, or just its names if it repeats one."""
    for number, other in enumerate(kept):
        if abs(other.middle - edge.middle) <= reach:
            kept[number] = replace(other, names=tuple(dict.fromkeys(other.names + edge.names)))
            return
    kept.append(edge)


def _trace_rings(edges: Sequence[Edge]) -> list[dict[Edge, Edge]]:
    """Return the rings of joined edges. Each maps its edges, in order, to them as it runs."""
    lines = [line_string(edge) for edge in edges]
    # Shapely traces the faces, and the first step along each edge tells which one it took.
    edge_of_step = {}
    for line, edge in zip(lines, edges, strict=True):
        points = list(line.coords)
        edge_of_step[points[0], points[1]] = edge, edge
        edge_of_step[points[-1], points[-2]] = edge, edge.reversed()
    return [
        dict(edge_of_step[step] for step in pairwise(face.exterior.coords) if step in edge_of_step)
        for face in shapely.get_parts(shapely.polygonize(lines))
    ]


def _as_loop(ring: dict[Edge, Edge]) -> Figure:
    return Figure("region", "", tuple(ring.values()))
