"""Chosen edges of a distributed mesh, joined into runs that every rank holds."""

from collections import defaultdict
from collections.abc import Callable
from itertools import combinations

import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.distribute import global_numbers
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array, join, together

FACET = np.radians(40)  # a run of lesser turns stands for a round edge


class Lines:
    """The edges, each once and in order along its run. A run ends where it turns by `FACET`.

    Neither the order nor the directions depend on the ranks. The methods are collective, and their
    `fractions` of an edge must lie symmetrically about its middle.

    Attributes:
        vertices: The global index of each edge's start and end.
        tangents: Its direction at both, as x + iy.
        lengths: Its length.
        before: The edge that it continues, or -1. A closed run's first edge continues its last.
        runs: The number of its run.
    """

    def __init__(self, mesh: PlateMesh, marked: Array) -> None:
        self.mesh = mesh
        self._cells, self._edges = cells, edges = np.nonzero(marked[: mesh.owned])
        self._shares = np.where(mesh.boundary[cells, edges], 1.0, 0.5)
        corners = cells[:, None], reference.EDGES[edges]
        own = global_numbers(mesh, 0)[mesh.entities(0)[corners]]
        x, y = geometry.positions(mesh, reference.VERTICES, cells)
        places = np.take_along_axis(x + 1j * y, corners[1], axis=1)
        tangents = np.empty(own.shape, complex)
        for edge in range(3):
            chosen = edges == edge
            tangents[chosen] = directions(mesh, edge, np.array([0.0, 1.0]), cells[chosen])

        keys = _keys(own)
        _, first = np.unique(join(mesh.comm, keys), return_index=True)
        vertices, places, tangents = (join(mesh.comm, a)[first] for a in (own, places, tangents))
        order, flipped, self.before, self.runs = _walk(vertices, places, tangents * [1, -1])
        self.vertices = np.where(flipped[:, None], vertices[order, ::-1], vertices[order])
        self.tangents = np.where(flipped[:, None], -tangents[order, ::-1], tangents[order])
        self._which = np.argsort(order)[np.searchsorted(_keys(vertices), keys)]
        self._forward = own[:, 0] == self.vertices[self._which, 0]
        fractions, weights = reference.edge_rule(7)
        self.lengths = self.stretch(fractions) @ weights

    def __len__(self) -> int:
        return len(self.vertices)

    def halves(self, count: int) -> list[tuple[int, Array, Array, Array, Array]]:
        """List the owned half-edges by edge number.

        Each entry has that number, the cells, and as columns their signs along the run and their
        shares of the edge. Last come the places of their `count` points among those of all edges.
        """
        found = []
        for edge in range(3):
            own = self._edges == edge
            forward, steps = self._forward[own, None], np.arange(count)
            slots = count * self._which[own, None] + np.where(forward, steps, steps[::-1])
            found.append(
                (edge, self._cells[own], 2.0 * forward - 1, self._shares[own, None], slots)
            )
        return found

    def mean(self, fractions: Array, values: Callable[[int, Array], Array]) -> Array:
        """Average over the sides what `values` gives for an edge number and cells."""
        found = np.zeros(len(self) * len(fractions))
        with together(self.mesh.comm):
            for edge, cells, _, shares, slots in self.halves(len(fractions)):
                np.add.at(found, slots, values(edge, cells) * shares)
        return self.mesh.comm.allreduce(found).reshape(-1, len(fractions))

    def stretch(self, fractions: Array) -> Array:
        """Return the length element."""
        return self.mean(
            fractions, lambda e, c: geometry.edge_frame(self.mesh, e, fractions, c).stretch
        )

    def points(self, fractions: Array) -> Array:
        """Return the places, shape (edges, fractions, 2)."""

        def along(axis: int) -> Array:
            return self.mean(
                fractions,
                lambda e, c: geometry.positions(self.mesh, reference.along(e, fractions), c)[axis],
            )

        return np.stack([along(0), along(1)], axis=2)

    def distance(self, fractions: Array) -> Array:
        """Return the distance along the runs, laid end to end."""
        return np.cumsum(self.lengths)[:, None] + self.lengths[:, None] * (fractions - 1)


def directions(mesh: PlateMesh, edge: int, fractions: Array, cells: Array) -> Array:
    """Return the unit tangent, as x + iy, from an edge's first vertex towards its second."""
    start, end = reference.VERTICES[reference.EDGES[edge]]
    x, y = geometry.jacobian(mesh, reference.along(edge, fractions), cells)
    tangent = np.tensordot(end - start, x + 1j * y, 1)
    return np.broadcast_to(tangent / np.abs(tangent), (len(cells), len(fractions)))


def _keys(vertices: Array) -> Array:
    return (vertices.min(axis=1).astype(np.int64) << 32) + vertices.max(axis=1)


def _walk(vertices: Array, places: Array, inward: Array) -> tuple[Array, Array, Array, Array]:
    """Return the edges in order, whether each is turned round, its forerunner and its run.

    An end is 2 × its edge + its side.
    """
    at, heading = places.ravel(), inward.ravel().round(6)
    ends = np.lexsort((heading.imag, heading.real, at.imag, at.real)).tolist()
    meeting = defaultdict(list)
    for end in ends:
        meeting[vertices.flat[end]].append(end)
    partner: dict[int, int] = {}
    for group in meeting.values():
        turns = {(a, b): abs(np.angle(-heading[a] / heading[b])) for a, b in combinations(group, 2)}
        for a, b in sorted(turns, key=turns.__getitem__):
            if turns[a, b] < FACET and a not in partner and b not in partner:
                partner[a], partner[b] = b, a
    entered: dict[int, int] = {}
    before: list[int] = []
    runs: list[int] = []
    for start in sorted(ends, key=partner.__contains__):
        end, first, run = start, len(entered), runs[-1] + 1 if runs else 0
        while end >= 0 and end // 2 not in entered:
            before.append(len(entered) - 1 if end != start else -1)
            runs.append(run)
            entered[end // 2], end = end % 2, partner.get(end ^ 1, -1)
        if end == start and len(entered) > first:
            before[first] = len(entered) - 1
    order, sides = np.array(list(entered), int), np.array(list(entered.values()), bool)
    return order, sides, np.array(before, int), np.array(runs, int)
