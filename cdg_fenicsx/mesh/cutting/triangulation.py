"""A small mesh on one rank whose vertices can be moved, and whose edges split or flipped."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.distribute import Triangles, order_of

type Edge = tuple[int, int]  # the lower vertex first
type Cell = tuple[int, int, int]  # anticlockwise


def edge_of(a: int, b: int) -> Edge:
    return (a, b) if a < b else (b, a)


@dataclass
class Seam:
    """An edge that must stay in place. `bend` has its inner nodes, if it is curved."""

    label: int = 0
    bend: list[complex] | None = None


class Triangulation:
    """The boundary, named lines and the rims of regions are seams. All other edges are straight.

    Attributes:
        sources: For each cell, the cell of the given mesh whose label it carries.
        frozen: Whether edges may only be split, so that each cell stays within its source.
        pinned: Vertices that must not move.
        touched: Cells that have changed.
    """

    def __init__(self, triangles: Triangles, order: int, frozen: bool) -> None:
        self.order, self.given, self.frozen = order, triangles, frozen
        nodes, vertices = triangles.nodes @ [1, 1j], triangles.vertices
        points = np.zeros(vertices.max() + 1, complex)
        points[vertices] = nodes[:, :3]
        self.points: list[complex] = points.tolist()
        turned = ((nodes[:, 1] - nodes[:, 0]).conj() * (nodes[:, 2] - nodes[:, 0])).imag < 0
        ordered = np.where(turned[:, None], vertices[:, ::-1], vertices)
        self.cells: list[Cell] = list(map(tuple, ordered.tolist()))
        self.sources = list(range(len(nodes)))
        self.around: defaultdict[int, set[int]] = defaultdict(set)
        for number, cell in enumerate(self.cells):
            for vertex in cell:
                self.around[vertex].add(number)
        self.pinned: set[int] = set()
        self.touched: set[int] = set()
        self._changed: set[int] = set()  # since the last flips

        pairs = np.sort(vertices[:, reference.EDGES], axis=2)
        _, which, counts = np.unique(pairs @ [len(points), 1], False, True, True)
        regions = np.repeat(triangles.cell_labels[:, None], 3, axis=1)
        parts = np.bincount(which.ravel(), regions.ravel())[which] != 2 * regions
        inner = order_of(nodes.shape[1]) - 1
        self.seams: dict[Edge, Seam] = {}
        for c, e in np.argwhere((counts[which] == 1) | parts | (triangles.edge_labels > 0)):
            a, b = vertices[c, reference.EDGES[e]].tolist()
            self.seams[edge_of(a, b)] = Seam(int(triangles.edge_labels[c, e]))
            self.bend(a, b, nodes[c, 3 + inner * e : 3 + inner * (e + 1)].tolist())

    def bend(self, a: int, b: int, nodes: list[complex]) -> None:
        """Curve a seam through nodes, listed from a to b, unless they lie on its chord."""
        start, end = self.points[a], self.points[b]
        curved = any(abs(((z - start) / (end - start)).imag) > 1e-7 for z in nodes)
        self.seams[edge_of(a, b)].bend = (nodes if a < b else nodes[::-1]) if curved else None

    def path(self, a: int, b: int) -> list[complex]:
        """Return an edge's equispaced nodes from a to b: its ends alone, if it is straight."""
        bend = getattr(self.seams.get(edge_of(a, b)), "bend", None) or []
        return [self.points[a], *(bend if a < b else bend[::-1]), self.points[b]]

    def along(self, a: int, b: int, fraction: float) -> complex:
        path = self.path(a, b)
        steps, value = len(path) - 1, path[0]
        for i, node in enumerate(path[1:], start=1):
            others = [(fraction * steps - j) / (i - j) for j in range(steps + 1) if j != i]
            value += (node - path[0]) * float(np.prod(others))
        return value

    def tangent(self, a: int, b: int) -> complex:
        """Return the derivative of an edge at a, by the fraction towards b."""
        path = self.path(a, b)
        weights = [[1.0], [4.0, -1.0], [9.0, -4.5, 1.0]][len(path) - 2]
        return sum(w * (z - path[0]) for w, z in zip(weights, path[1:], strict=True))

    def quality(self, cells: Iterable[Cell]) -> float:
        """Return the least height over length. It is negative for a cell turned inside out."""
        worst = np.inf
        for a, b, c in cells:
            corners = (a, b, c), (b, c, a), (c, a, b)
            longest = max(abs(self.points[i] - self.points[j]) for i, j, _ in corners)
            for i, j, k in corners:
                area = (self.tangent(i, j).conjugate() * self.tangent(i, k)).imag
                worst = min(worst, area / longest**2)
        return worst

    def neighbours(self, vertex: int) -> list[int]:
        return sorted({v for cell in self.around[vertex] for v in self.cells[cell]} - {vertex})

    def beside(self, a: int, b: int) -> list[int]:
        """Return the cells that have this edge."""
        return sorted(self.around[a] & self.around[b])

    def move(self, vertex: int, target: complex) -> bool:
        """Move a vertex that lies on no seam, if the cells around it stay sound."""
        return not self._seams_at(vertex) and self._displace(vertex, target, {})

    def slide(self, vertex: int, towards: int, fraction: float) -> bool:
        """Move a vertex along an edge, if that leaves every seam where it is."""
        target, seams = self.along(vertex, towards, fraction), self._seams_at(vertex)
        if len(seams) != 2 or towards not in seams:
            return self.move(vertex, target)
        back = sum(seams) - towards
        behind, ahead = (self.seams[edge_of(vertex, end)] for end in (back, towards))
        first, second = -self.tangent(vertex, back), self.tangent(vertex, towards)
        kink = 0.02 if behind.bend and ahead.bend else 1e-7
        if behind.label != ahead.label or abs(np.angle(second / first)) > kink:
            return False
        ratio = abs(second / first)
        lengths = [s * (1 + fraction * ratio) for s in self.inner]
        bends = {
            towards: [
                self.along(vertex, towards, fraction + s * (1 - fraction)) for s in self.inner
            ],
            back: [
                self.along(back, vertex, s)
                if s < 1
                else self.along(vertex, towards, (s - 1) / ratio)
                for s in reversed(lengths)
            ],
        }
        return self._displace(vertex, target, bends)

    def split(self, a: int, b: int, fraction: float) -> int:
        """Put a new vertex on an edge."""
        new = self._add(self.along(a, b, fraction))
        if edge_of(a, b) in self.seams:
            halves = {
                a: [self.along(a, b, fraction * (1 - s)) for s in self.inner],
                b: [self.along(a, b, fraction + s * (1 - fraction)) for s in self.inner],
            }
            label = self.seams.pop(edge_of(a, b)).label
            for end, nodes in halves.items():
                self.seams[edge_of(new, end)] = Seam(label)
                self.bend(new, end, nodes)
        for number in self.beside(a, b):
            self._fan(number, new, (a, b))
        return new

    def split_cell(self, number: int, point: complex) -> int:
        """Put a new vertex inside a cell."""
        self._fan(number, new := self._add(point), self.cells[number])
        return new

    def improve(self) -> None:
        """Flip the edges of changed cells for as long as that makes them fatter."""
        pending = [] if self.frozen else sorted(self._changed)
        while pending:
            number = pending.pop()
            a, b, c = self.cells[number]
            for i, j, k in ((a, b, c), (b, c, a), (c, a, b)):
                if edge_of(i, j) in self.seams:
                    continue
                other = sum(self.beside(i, j)) - number
                far = sum(self.cells[other]) - i - j
                before = self.quality([self.cells[number], self.cells[other]])
                if self.quality([(i, far, k), (far, j, k)]) > max(1.05 * before, 1e-12):
                    self._set(number, (i, far, k))
                    self._set(other, (far, j, k))
                    pending += [number, other]
                    break
        self._changed.clear()

    def touch(self, cells: Collection[int]) -> None:
        self.touched.update(cells)
        self._changed.update(cells)

    @property
    def inner(self) -> list[float]:
        """The fractions at which an edge has its inner nodes."""
        return [i / self.order for i in range(1, self.order)]

    def triangles(self) -> Triangles:
        """Return the mesh as it is now."""
        vertices = np.array(self.cells)
        table = reference.tabulate(1, reference.nodes(self.order, reference.EQUISPACED))[0]
        nodes, inner = np.array(self.points)[vertices] @ table, self.order - 1
        labels = np.zeros(vertices.shape, np.int32)
        for (a, b), seam in self.seams.items():
            for number in self.beside(a, b):
                cell = self.cells[number]
                edge = 3 - cell.index(a) - cell.index(b)
                labels[number, edge] = seam.label
                if seam.bend:
                    first, second = (cell[i] for i in reference.EDGES[edge])
                    own = [self.along(first, second, s) for s in self.inner]
                    nodes[number, 3 + inner * edge : 3 + inner * (edge + 1)] = own
        if self.order == 3:
            nodes[:, 9] = nodes[:, 3:9].sum(axis=1) / 4 - nodes[:, :3].sum(axis=1) / 6
        places = np.stack([nodes.real, nodes.imag], axis=2)
        return Triangles(vertices, places, labels, self.given.cell_labels[self.sources])

    def _seams_at(self, vertex: int) -> list[int]:
        return [end for end in self.neighbours(vertex) if edge_of(vertex, end) in self.seams]

    def _displace(self, vertex: int, target: complex, bends: dict[int, list[complex]]) -> bool:
        if self.frozen or vertex in self.pinned:
            return False
        star = [self.cells[number] for number in self.around[vertex]]
        before, origin = self.quality(star), self.points[vertex]
        earlier = {end: self.path(vertex, end)[1:-1] for end in bends}
        for place, paths in ((target, bends), (origin, earlier)):
            self.points[vertex] = place
            for end, nodes in paths.items():
                self.bend(vertex, end, nodes)
            if place == target and self.quality(star) > min(0.15, before / 2):
                self.touch(self.around[vertex])
                return True
        return False

    def _add(self, point: complex) -> int:
        self.points.append(point)
        return len(self.points) - 1

    def _fan(self, number: int, new: int, replaced: Iterable[int]) -> None:
        """Replace a cell by copies in which `new` stands for each of the given vertices in turn."""
        cell = self.cells[number]
        for count, old in enumerate(replaced):
            if count:
                self.cells.append(cell)
                self.sources.append(self.sources[number])
            a, b, c = (new if vertex == old else vertex for vertex in cell)
            self._set(len(self.cells) - 1 if count else number, (a, b, c))

    def _set(self, number: int, cell: Cell) -> None:
        for vertex in self.cells[number]:
            self.around[vertex].discard(number)
        for vertex in cell:
            self.around[vertex].add(number)
        self.cells[number] = cell
        self.touch([number])
