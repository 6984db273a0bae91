"""A small mesh on one rank whose vertices can be moved, and whose edges split or flipped.

Places are x + iy, and a, b and c are the numbers of vertices.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.arcs import half_angles, step_onto_arcs
from cdg_fenicsx.mesh.distribute import Triangles, order_of
from cdg_fenicsx.mesh.plate_mesh import CentreAndRadius
from cdg_fenicsx.mesh.simplices import cross

type Edge = tuple[int, int]  # the lower vertex first
type Cell = tuple[int, int, int]  # anticlockwise

_STRAIGHT = 1e-7  # a bulge over the length, or an angle in radians, that is mere round-off
_SMOOTH = 0.02  # the angle between two curved edges that only approximate one smooth curve
# A vertex may move if the cells around it keep this quality, or half of what they had.
_GOOD_QUALITY = 0.15
_FLIP_GAIN = 1.05  # the least gain in quality for which an edge is flipped, so that flips end
_LEAST_QUALITY = 1e-12  # of a cell that has an area


def _rotations(cell: Cell) -> list[Cell]:
    """Return a cell with each of its vertices first in turn."""
    a, b, c = cell
    return [(a, b, c), (b, c, a), (c, a, b)]


def edge_of(a: int, b: int) -> Edge:
    """Return the edge between two vertices, whichever comes first."""
    return (a, b) if a < b else (b, a)


@cache
def _slope_weights(steps: int) -> list[float]:
    """Return the slopes at 0 of the Lagrange polynomials for the nodes 1/steps, 2/steps, ..., 1."""
    return [(-1) ** (i + 1) * steps * math.comb(steps, i) / i for i in range(1, steps + 1)]


@dataclass
class Seam:
    """An edge that must stay in place.

    Attributes:
        label: Its edge label.
        bend: Its inner nodes from the lower vertex on, or None if it is straight.
    """

    label: int = 0
    bend: list[complex] | None = None


class Triangulation:
    """The boundary, named lines and the rims of regions are seams. All other edges are straight.

    Attributes:
        order: The degree of the geometry.
        frozen: Whether edges may only be split, so that each cell stays within its source.
        circles: Those of the seams that stand for arcs, by their labels.
        points: The place of each vertex.
        cells: The vertices of each cell.
        sources: For each cell, the cell of the given mesh whose label it carries.
        seams: The edges that must stay in place.
        pinned: Vertices that must not move.
        touched: Cells that have changed.
    """

    def __init__(
        self, triangles: Triangles, order: int, frozen: bool, circles: Mapping[int, CentreAndRadius]
    ) -> None:
        self.order = order
        self.frozen = frozen
        self.circles = dict(circles)
        self._source_labels = triangles.cell_labels
        vertices = triangles.vertices
        corners = triangles.nodes[:, :3] @ [1, 1j]
        points = np.zeros(vertices.max() + 1, complex)
        points[vertices] = corners
        self.points: list[complex] = points.tolist()
        clockwise = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) < 0
        anticlockwise_cells = np.where(clockwise[:, None], vertices[:, ::-1], vertices)
        self.cells: list[Cell] = [(a, b, c) for a, b, c in anticlockwise_cells.tolist()]
        self.sources = list(range(len(self.cells)))
        self._cells_at: defaultdict[int, set[int]] = defaultdict(set)  # by vertex
        for number, cell in enumerate(self.cells):
            for vertex in cell:
                self._cells_at[vertex].add(number)
        self.pinned: set[int] = set()
        self.touched: set[int] = set()
        self._changed: set[int] = set()  # since the last flips
        self.seams: dict[Edge, Seam] = {}
        self._add_seams(triangles)

    def _add_seams(self, triangles: Triangles) -> None:
        """Enter the edges that lie on the boundary, part two regions or have a label."""
        keys = np.sort(triangles.vertices[:, reference.EDGES], axis=2) @ [len(self.points), 1]
        _, edges, cell_counts = np.unique(keys, return_inverse=True, return_counts=True)
        regions = np.repeat(triangles.cell_labels[:, None], 3, axis=1)
        region_sums = np.bincount(edges.ravel(), weights=regions.ravel())
        is_seam = (cell_counts[edges] == 1) | (region_sums[edges] != 2 * regions)
        is_seam |= triangles.edge_labels > 0
        nodes = triangles.nodes @ [1, 1j]
        given_order = order_of(nodes.shape[1])
        for cell, edge in np.argwhere(is_seam):
            a, b = triangles.vertices[cell, reference.EDGES[edge]].tolist()
            self.seams[edge_of(a, b)] = Seam(int(triangles.edge_labels[cell, edge]))
            first = reference.first_inner_node(given_order, edge)
            self.bend(a, b, nodes[cell, first : first + given_order - 1].tolist())

    @property
    def inner_fractions(self) -> list[float]:
        """The fractions at which an edge has its inner nodes."""
        return [step / self.order for step in range(1, self.order)]

    def bend(self, a: int, b: int, nodes: list[complex]) -> None:
        """Curve a seam through nodes, listed from a to b, unless they lie on its chord."""
        start, end = self.points[a], self.points[b]
        seam = self.seams[edge_of(a, b)]
        if any(abs(((node - start) / (end - start)).imag) > _STRAIGHT for node in nodes):
            seam.bend = nodes if a < b else nodes[::-1]
        else:
            seam.bend = None

    def path(self, a: int, b: int) -> list[complex]:
        """Return an edge's equispaced nodes from a to b: its ends alone, if it is straight."""
        seam = self.seams.get(edge_of(a, b))
        bend = seam.bend if seam is not None and seam.bend else []
        return [self.points[a], *(bend if a < b else bend[::-1]), self.points[b]]

    def along(self, a: int, b: int, fraction: float) -> complex:
        """Return the place at a fraction of the edge from a to b, by Lagrange's formula.

        On a seam that stands for an arc, the place lies on that arc.
        """
        start, *others = self.path(a, b)
        steps = len(others)
        place = start
        for i, node in enumerate(others, start=1):
            factors = [(fraction * steps - j) / (i - j) for j in range(steps + 1) if j != i]
            place += (node - start) * float(math.prod(factors))
        if steps > 1 and (circle := self.circles.get(self.seams[edge_of(a, b)].label)):
            x, y, radius = np.array(circle)
            ends = np.array([start, others[-1]])
            angle = half_angles(ends[0], ends[1], x + 1j * y, radius)
            place += step_onto_arcs(np.array(place), ends.mean(), np.diff(ends) / 2, angle).item()
        return place

    def tangent(self, a: int, b: int) -> complex:
        """Return the derivative of an edge at a, by the fraction towards b."""
        start, *others = self.path(a, b)
        weights = _slope_weights(len(others))
        return sum(weight * (node - start) for weight, node in zip(weights, others, strict=True))

    def quality(self, cells: Iterable[Cell]) -> float:
        """Return the least height over length. It is negative for a cell turned inside out."""
        worst = np.inf
        for cell in cells:
            rotations = _rotations(cell)
            longest = max(abs(self.points[a] - self.points[b]) for a, b, _ in rotations)
            for a, b, c in rotations:  # on a curved cell each corner has its own Jacobian
                determinant = (self.tangent(a, b).conjugate() * self.tangent(a, c)).imag
                worst = min(worst, determinant / longest**2)
        return worst

    def neighbours(self, vertex: int) -> list[int]:
        """Return the vertices that an edge joins to this one."""
        corners = {corner for number in self._cells_at[vertex] for corner in self.cells[number]}
        return sorted(corners - {vertex})

    def cells_beside(self, a: int, b: int) -> list[int]:
        """Return the cells that have this edge."""
        return sorted(self._cells_at[a] & self._cells_at[b])

    def move(self, vertex: int, target: complex) -> bool:
        """Move a vertex that lies on no seam, if its cells stay sound. Tell whether it moved."""
        return not self._seam_neighbours(vertex) and self._displace(vertex, target, bends={})

    def slide(self, vertex: int, towards: int, fraction: float) -> bool:
        """Move a vertex along an edge, if every seam stays where it is. Tell whether it moved."""
        target = self.along(vertex, towards, fraction)
        seam_ends = self._seam_neighbours(vertex)
        if len(seam_ends) != 2 or towards not in seam_ends:
            return self.move(vertex, target)
        (back,) = set(seam_ends) - {towards}
        behind = self.seams[edge_of(vertex, back)]
        ahead = self.seams[edge_of(vertex, towards)]
        turn = self.tangent(vertex, towards) / -self.tangent(vertex, back)
        largest_kink = _SMOOTH if behind.bend and ahead.bend else _STRAIGHT
        if behind.label != ahead.label or abs(np.angle(turn)) > largest_kink:
            return False

        # The seam behind grows into the one ahead, which is `length_ratio` times as long.
        length_ratio = abs(turn)
        nodes_behind = []
        for inner in reversed(self.inner_fractions):
            from_back = inner * (1 + fraction * length_ratio)
            if from_back < 1:
                nodes_behind.append(self.along(back, vertex, from_back))
            else:
                nodes_behind.append(self.along(vertex, towards, (from_back - 1) / length_ratio))
        nodes_ahead = self._nodes_beyond(vertex, towards, fraction)
        return self._displace(vertex, target, bends={towards: nodes_ahead, back: nodes_behind})

    def split(self, a: int, b: int, fraction: float) -> int:
        """Put a new vertex on an edge, and return it."""
        new = self._add_vertex(self.along(a, b, fraction))
        if edge_of(a, b) in self.seams:
            nodes_towards = {
                a: [self.along(a, b, fraction * (1 - inner)) for inner in self.inner_fractions],
                b: self._nodes_beyond(a, b, fraction),
            }
            label = self.seams.pop(edge_of(a, b)).label
            for end, nodes in nodes_towards.items():
                self.seams[edge_of(new, end)] = Seam(label)
                self.bend(new, end, nodes)
        for number in self.cells_beside(a, b):
            self._fan_out(number, new, replaced=(a, b))
        return new

    def split_cell(self, number: int, point: complex) -> int:
        """Put a new vertex inside a cell, and return it."""
        new = self._add_vertex(point)
        self._fan_out(number, new, replaced=self.cells[number])
        return new

    def improve(self) -> None:
        """Flip the edges of changed cells for as long as that makes them fatter."""
        pending = [] if self.frozen else sorted(self._changed)
        while pending:
            pending += self._flip_an_edge(pending.pop())
        self._changed.clear()

    def touch(self, cells: Collection[int]) -> None:
        """Note that cells have changed."""
        self.touched.update(cells)
        self._changed.update(cells)

    def triangles(self) -> Triangles:
        """Return the mesh as it is now."""
        vertices = np.array(self.cells)
        linear_basis = reference.basis(1, reference.nodes(self.order, reference.EQUISPACED))
        nodes = np.array(self.points)[vertices] @ linear_basis
        labels = np.zeros(vertices.shape, np.int32)
        for (a, b), seam in self.seams.items():
            for number in self.cells_beside(a, b):
                cell = self.cells[number]
                edge = 3 - cell.index(a) - cell.index(b)  # that of the third vertex
                labels[number, edge] = seam.label
                if seam.bend:
                    start, end = (cell[corner] for corner in reference.EDGES[edge])
                    first = reference.first_inner_node(self.order, edge)
                    for node, fraction in enumerate(self.inner_fractions, start=first):
                        nodes[number, node] = self.along(start, end, fraction)
        if self.order == 3:
            nodes[:, 9] = reference.cubic_centre(nodes[:, :3], nodes[:, 3:9])
        places = np.stack([nodes.real, nodes.imag], axis=2)
        return Triangles(vertices, places, labels, self._source_labels[self.sources])

    def _seam_neighbours(self, vertex: int) -> list[int]:
        """Return the vertices that a seam joins to this one."""
        return [end for end in self.neighbours(vertex) if edge_of(vertex, end) in self.seams]

    def _nodes_beyond(self, a: int, b: int, fraction: float) -> list[complex]:
        """Return the inner nodes for the part of an edge from a fraction on to b."""
        return [
            self.along(a, b, fraction + inner * (1 - fraction)) for inner in self.inner_fractions
        ]

    def _flip_an_edge(self, number: int) -> list[int]:
        """Flip the first edge of a cell at which that pays. Return the cells that have changed."""
        for a, b, c in _rotations(self.cells[number]):
            if edge_of(a, b) in self.seams:
                continue
            (neighbour,) = set(self.cells_beside(a, b)) - {number}
            (across,) = set(self.cells[neighbour]) - {a, b}
            before = self.quality([self.cells[number], self.cells[neighbour]])
            after = self.quality([(a, across, c), (across, b, c)])
            if after > max(_FLIP_GAIN * before, _LEAST_QUALITY):
                self._set_cell(number, (a, across, c))
                self._set_cell(neighbour, (across, b, c))
                return [number, neighbour]
        return []

    def _displace(self, vertex: int, target: complex, bends: dict[int, list[complex]]) -> bool:
        """Move a vertex, and move it back if that spoils a cell. Tell whether it has moved.

        `bends` has the new inner nodes of its seams, by their other ends.
        """
        if self.frozen or vertex in self.pinned:
            return False
        cells = [self.cells[number] for number in self._cells_at[vertex]]
        old_quality = self.quality(cells)
        old_place = self.points[vertex]
        old_bends = {end: self.path(vertex, end)[1:-1] for end in bends}
        self._set_vertex(vertex, target, bends)
        if self.quality(cells) > min(_GOOD_QUALITY, old_quality / 2):
            self.touch(self._cells_at[vertex])
            return True
        self._set_vertex(vertex, old_place, old_bends)
        return False

    def _set_vertex(self, vertex: int, place: complex, bends: dict[int, list[complex]]) -> None:
        self.points[vertex] = place
        for end, nodes in bends.items():
            self.bend(vertex, end, nodes)

    def _add_vertex(self, point: complex) -> int:
        self.points.append(point)
        return len(self.points) - 1

    def _fan_out(self, number: int, new: int, replaced: Iterable[int]) -> None:
        """Replace a cell by copies in which `new` stands for each of the given vertices in turn."""
        cell = self.cells[number]
        first, *others = (_substitute(cell, old, new) for old in replaced)
        self._set_cell(number, first)
        for copy in others:
            self.cells.append(copy)
            self.sources.append(self.sources[number])
            self._set_cell(len(self.cells) - 1, copy)

    def _set_cell(self, number: int, cell: Cell) -> None:
        for vertex in self.cells[number]:
            self._cells_at[vertex].discard(number)
        for vertex in cell:
            self._cells_at[vertex].add(number)
        self.cells[number] = cell
        self.touch([number])


def _substitute(cell: Cell, old: int, new: int) -> Cell:
    """Return a cell with one vertex in place of another."""
    a, b, c = (new if vertex == old else vertex for vertex in cell)
    return a, b, c
