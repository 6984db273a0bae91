"""Chosen edges of a distributed mesh, joined into runs that every rank holds."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.distribute import global_numbers
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array, join, together

ENDS = np.array([0.0, 1.0])  # the fractions of an edge at its start and its end
FACET = np.radians(40)  # a run of lesser turns stands for a round edge, and is drawn as one line
# Polynomial edges meet a curve's tangent to within this share of the angle that they turn through.
CURVE_FIT = 0.2
MOST_UNCERTAINTY = np.radians(1.5)  # of an edge's direction, however short or curved it is
ROUND_OFF = 1e-13  # of coordinates, relative to them, with room for many refinements


class HalfEdges(NamedTuple):
    """The owned half-edges of some lines that have one edge number in their cells.

    Attributes:
        edge: That number.
        cells: The cells.
        signs: As a column, 1 where the half-edge runs along its line, and -1 where against it.
        shares: As a column, its share of the edge: 1 on the boundary, and else 1/2.
        slots: The place of each of its points among the points of all edges of the lines.
    """

    edge: int
    cells: Array
    signs: Array
    shares: Array
    slots: Array


class Lines:
    """The edges, each once and in order along its run. A run ends where it turns by `FACET`.

    Neither the order nor the directions depend on the ranks. The methods are collective, and their
    `fractions` of an edge must lie symmetrically about its middle.

    Attributes:
        vertices: The global index of each edge's start and end, shape (edges, 2).
        places: Their positions, as x + iy.
        tangents: The edge's direction at both, as x + iy.
        lengths: Its length.
        before: The edge that it continues, or -1. A closed run's first edge continues its last.
        runs: The number of its run.
    """

    def __init__(self, mesh: PlateMesh, marked: Array) -> None:
        self.mesh = mesh
        self._cells, self._edges = np.nonzero(marked[: mesh.owned])
        self._shares = np.where(mesh.boundary[self._cells, self._edges], 1.0, 0.5)
        half_vertices, half_places, half_tangents = _ends_of(mesh, self._cells, self._edges)

        # Every rank takes each edge from the first of its halves.
        half_keys = _keys(half_vertices)
        keys, first = np.unique(join(mesh.comm, half_keys), return_index=True)
        vertices = join(mesh.comm, half_vertices)[first]
        places = join(mesh.comm, half_places)[first]
        tangents = join(mesh.comm, half_tangents)[first]

        walk = _walk(vertices, places, inward=tangents * [1, -1])
        order, turned = walk.order, walk.turned[:, None]
        self.vertices = np.where(turned, vertices[order, ::-1], vertices[order])
        self.places = np.where(turned, places[order, ::-1], places[order])
        self.tangents = np.where(turned, -tangents[order, ::-1], tangents[order])
        self.before = walk.before
        self.runs = walk.runs
        self._edge_of_half = np.argsort(order)[np.searchsorted(keys, half_keys)]
        self._is_forward = half_vertices[:, 0] == self.vertices[self._edge_of_half, 0]
        fractions, weights = reference.edge_rule(7)
        self.lengths = self.stretch(fractions) @ weights

    def __len__(self) -> int:
        return len(self.vertices)

    def halves(self, count: int) -> list[HalfEdges]:
        """List the owned half-edges by edge number, for `count` points on each edge."""
        groups = []
        steps = np.arange(count)
        for edge in range(3):
            chosen = self._edges == edge
            is_forward = self._is_forward[chosen, None]
            first_slots = count * self._edge_of_half[chosen, None]
            groups.append(
                HalfEdges(
                    edge=edge,
                    cells=self._cells[chosen],
                    signs=np.where(is_forward, 1.0, -1.0),
                    shares=self._shares[chosen, None],
                    slots=first_slots + np.where(is_forward, steps, steps[::-1]),
                )
            )
        return groups

    def mean(self, fractions: Array, values: Callable[[int, Array], Array]) -> Array:
        """Average over the sides what `values` gives for an edge number and cells.

        The result has the shape (edges, fractions).
        """
        sums = np.zeros(len(self) * len(fractions))
        with together(self.mesh.comm):
            for half in self.halves(len(fractions)):
                np.add.at(sums, half.slots, values(half.edge, half.cells) * half.shares)
        return self.mesh.comm.allreduce(sums).reshape(-1, len(fractions))

    def among(self, marked: Array) -> Array:
        """Tell which of the edges are among the marked half-edges."""
        middle = np.array([0.5])
        return self.mean(middle, lambda edge, cells: marked[cells, edge, None])[:, 0] > 0

    def plate_side(self) -> Array:
        """Return 1 for the edges with the plate on their left alone, -1 on their right, else 0."""
        middle = np.array([0.5])
        sides = np.zeros(len(self))
        for half in self.halves(1):
            x, y = geometry.edge_frame(self.mesh, half.edge, middle, half.cells).normal
            tangent = half.signs * directions(self.mesh, half.edge, middle, half.cells)
            np.add.at(sides, half.slots, -np.sign(((x + 1j * y) / tangent).imag))
        return self.mesh.comm.allreduce(sides).astype(int)

    def stretch(self, fractions: Array) -> Array:
        """Return the length element, shape (edges, fractions)."""

        def on_half_edges(edge: int, cells: Array) -> Array:
            return geometry.edge_frame(self.mesh, edge, fractions, cells).stretch

        return self.mean(fractions, on_half_edges)

    def points(self, fractions: Array) -> Array:
        """Return the places, shape (edges, fractions, 2)."""

        def coordinate(axis: int) -> Array:
            def on_half_edges(edge: int, cells: Array) -> Array:
                return geometry.positions(self.mesh, reference.along(edge, fractions), cells)[axis]

            return self.mean(fractions, on_half_edges)

        return np.stack([coordinate(0), coordinate(1)], axis=2)

    def angles(self, fractions: Array) -> Array:
        """Return the angle from each edge's tangent at its start to that at the fractions."""
        tangents = np.zeros(len(self) * len(fractions), complex)
        for half in self.halves(len(fractions)):
            along = half.signs * directions(self.mesh, half.edge, fractions, half.cells)
            np.add.at(tangents, half.slots, along)
        tangents = self.mesh.comm.allreduce(tangents).reshape(-1, len(fractions))
        return np.angle(tangents / self.tangents[:, :1])

    def distance(self, fractions: Array) -> Array:
        """Return the distance along the runs, laid end to end."""
        return np.cumsum(self.lengths)[:, None] + self.lengths[:, None] * (fractions - 1)

    def direction_uncertainty(self) -> Array:
        """Return the angle to within which the mesh states each edge's direction.

        The ends of a straight line are known to the snap distance, and a curve is only fitted. Both
        count for whole stretches without a kink, so that refinement changes nothing.
        """
        round_off = ROUND_OFF * np.abs(self.places).max(axis=1) / self.lengths
        kinks = np.abs(np.angle(self.tangents[:, 0] / self.tangents[self.before, 1]))
        goes_on = (self.before == np.arange(len(self)) - 1) & (self.before >= 0)
        goes_on &= kinks <= round_off + round_off[self.before] + ROUND_OFF
        stretches = np.cumsum(~goes_on) - 1
        lengths = np.bincount(stretches, self.lengths)
        turns = np.abs(np.angle(self.tangents[:, 1] / self.tangents[:, 0]))
        angles = geometry.snap_distance(self.mesh) / lengths
        angles += CURVE_FIT * np.bincount(stretches, turns)
        return np.minimum(angles, MOST_UNCERTAINTY)[stretches] + round_off + ROUND_OFF


def directions(mesh: PlateMesh, edge: int, fractions: Array, cells: Array) -> Array:
    """Return the unit tangent, as x + iy, from an edge's first vertex towards its second."""
    start, end = reference.VERTICES[reference.EDGES[edge]]
    x, y = geometry.jacobian(mesh, reference.along(edge, fractions), cells)
    tangent = np.tensordot(end - start, x + 1j * y, 1)
    return np.broadcast_to(tangent / np.abs(tangent), (len(cells), len(fractions)))


def _ends_of(mesh: PlateMesh, cells: Array, edges: Array) -> tuple[Array, Array, Array]:
    """Return the global vertices, places and tangents at both ends of half-edges."""
    corners = reference.EDGES[edges]
    vertices = global_numbers(mesh, 0)[mesh.entities(0)[cells[:, None], corners]]
    x, y = geometry.positions(mesh, reference.VERTICES, cells)
    places = np.take_along_axis(x + 1j * y, corners, axis=1)
    tangents = np.empty(vertices.shape, complex)
    for edge in range(3):
        tangents[edges == edge] = directions(mesh, edge, ENDS, cells[edges == edge])
    return vertices, places, tangents


def _keys(vertices: Array) -> Array:
    """Return one integer for each edge, whichever way round its two vertices are listed."""
    return (vertices.min(axis=1).astype(np.int64) << 32) + vertices.max(axis=1)


@dataclass(frozen=True)
class _Walk:
    """The edges in order, and for each whether it is turned round, its forerunner and its run."""

    order: Array
    turned: Array
    before: Array
    runs: Array


def _walk(vertices: Array, places: Array, inward: Array) -> _Walk:
    """Join edges into runs. The arguments have the shape (edges, 2), for both ends of each.

    An end is numbered 2 × its edge + its side, so `end ^ 1` is the edge's other end.
    """
    at, heading = places.ravel(), inward.ravel().round(6)
    ends = np.lexsort((heading.imag, heading.real, at.imag, at.real)).tolist()
    partner = _straightest_pairs(ends, vertices.ravel(), heading)
    side_entered: dict[int, int] = {}  # by edge, in the order of the walk
    before: list[int] = []
    runs: list[int] = []
    for start in sorted(ends, key=partner.__contains__):  # open ends first, and then the loops
        first = len(side_entered)
        run = runs[-1] + 1 if runs else 0
        end = start
        while end >= 0 and end // 2 not in side_entered:
            before.append(-1 if end == start else len(side_entered) - 1)
            runs.append(run)
            side_entered[end // 2] = end % 2
            end = partner.get(end ^ 1, -1)
        if end == start and len(side_entered) > first:  # the run is closed
            before[first] = len(side_entered) - 1
    return _Walk(
        order=np.array(list(side_entered), int),
        turned=np.array(list(side_entered.values()), bool),
        before=np.array(before, int),
        runs=np.array(runs, int),
    )


def _straightest_pairs(ends: list[int], vertices: Array, heading: Array) -> dict[int, int]:
    """Pair the ends at each vertex, the straightest first, if they turn by less than `FACET`."""
    meeting = defaultdict(list)
    for end in ends:
        meeting[vertices[end]].append(end)
    partner: dict[int, int] = {}
    for group in meeting.values():
        turns = {(a, b): abs(np.angle(-heading[a] / heading[b])) for a, b in combinations(group, 2)}
        for a, b in sorted(turns, key=turns.__getitem__):
            if turns[a, b] < FACET and a not in partner and b not in partner:
                partner[a] = b
                partner[b] = a
    return partner
