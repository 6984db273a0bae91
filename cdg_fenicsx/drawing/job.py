"""The figures as the gmsh worker takes them, and meshing until the curved cells are sound."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from cdg_fenicsx.drawing.edges import Edge
from cdg_fenicsx.drawing.figures import Figure
from cdg_fenicsx.drawing.slivers import jacobian_ratios
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.elements import Block
from cdg_fenicsx.mesh.gmsh_job import run_gmsh
from cdg_fenicsx.parallel import Array

# The default penalty fails on a curved cell whose least Jacobian is about a tenth of its greatest.
LEAST_JACOBIAN_RATIO = 0.15
REFINED_BELOW = 3 * LEAST_JACOBIAN_RATIO  # cells near that limit get smaller in the next round too
MOST_ROUNDS = 6  # of meshing, each with smaller cells around the distorted ones
CELL_PER_CHORD = 1.2  # a little longer than a cusp's chord, so that gmsh does not halve it

type _Pair = tuple[float, float]
type _Item = tuple[str, object, list[str]]  # the role, shape and names, as the worker reads them
type _LocalSize = tuple[float, float, float]  # x, y and the size of the cells there


@dataclass(frozen=True)
class GmshMesh:
    """What gmsh made, in the plate's coordinates.

    Attributes:
        nodes: Their places, of shape (nodes, 2).
        blocks: The elements, with their names.
        cells: The nodes of each triangle as complex numbers, of shape (cells, 3 or 6).
        worst_ratio: The least of the cells' `jacobian_ratios`.
    """

    nodes: Array
    blocks: list[Block]
    cells: Array
    worst_ratio: float


class MeshingJob:
    """Figures to mesh. gmsh's tolerances are absolute, so it gets a copy of size 1 at the origin.

    The cells beside the `chords` are about as long as those. In a `graded` mesh, the cells regain
    their full size soon beyond each small feature.

    Attributes:
        circles: The centre's x and y and the radius of each circle and arc, by a side's name that
            is made up to find its edges again.
    """

    def __init__(
        self, figures: Sequence[Figure], size: float, chords: Sequence[Edge], graded: bool
    ) -> None:
        self.centre, self.scale = _centre_and_size(figures[0])
        self.size = size / self.scale
        self.graded = graded
        self.circles: dict[str, tuple[float, float, float]] = {}
        self.items = [item for figure in figures for item in self._items(figure)]
        self.local_sizes: list[_LocalSize] = [
            (*self._normalise(chord.middle), CELL_PER_CHORD * chord.length / self.scale)
            for chord in chords
        ]

    def run(self) -> GmshMesh:
        """Mesh until no curved cell is too distorted, and return the best of the attempts."""
        attempts = []
        for _ in range(MOST_ROUNDS):
            points, blocks = run_gmsh(
                "the shape cannot be meshed",
                items=self.items,
                size=self.size,
                order=2 if self.circles else 1,
                finer=[(x, y, size) for x, y, size in self.local_sizes if size < self.size],
                graded=self.graded,
            )
            triangles = [block.nodes for block in blocks if block.dim == 2]
            if not triangles:
                raise InputError("the holes leave nothing of the plate")
            cells = (points[:, 0] + 1j * points[:, 1])[np.concatenate(triangles)]
            ratios = jacobian_ratios(cells)
            nodes = (self.centre.real, self.centre.imag) + self.scale * points[:, :2]
            attempts.append(GmshMesh(nodes, blocks, self.centre + self.scale * cells, ratios.min()))
            if not self.circles or ratios.min() > LEAST_JACOBIAN_RATIO:
                break
            self.local_sizes += map(_halve_most_bent_side, cells[ratios <= REFINED_BELOW])
        return max(attempts, key=lambda attempt: attempt.worst_ratio)

    def _items(self, figure: Figure) -> Iterator[_Item]:
        """Yield a figure's area if it has one, and then its named curves."""
        edges = figure.edges
        area_names = {"hole": [figure.title], "region": [figure.name]}.get(figure.role, [])
        if figure.role == "point":
            yield "point", self._normalise(edges[0].start), []
        elif figure.circle is not None:
            centre, radius = figure.circle
            shape = (*self._normalise(centre), radius / self.scale)
            if figure.closed:
                yield figure.role, shape, area_names
            yield "circle", shape, [*edges[0].names, self._name_circle(centre, radius)]
        else:
            if figure.closed:
                yield figure.role, self._path(edges)[:-1], area_names
            yield from self._lines(edges)

    def _lines(self, edges: Sequence[Edge]) -> Iterator[_Item]:
        """Yield each arc, and each run of straight edges that have the same names."""
        for _, group in groupby(edges, lambda edge: edge if edge.sweep else edge.names):
            run = list(group)
            names = list(run[0].names)
            if run[0].sweep:
                names.append(self._name_circle(run[0].centre, run[0].radius))
            yield "line", self._path(run), names

    def _path(self, edges: Sequence[Edge]) -> list[tuple[_Pair, _Pair | None]]:
        """List the corners, each with the middle of the arc that leaves it, if one does."""
        corners = [
            (self._normalise(edge.start), self._normalise(edge.middle) if edge.sweep else None)
            for edge in edges
        ]
        return [*corners, (self._normalise(edges[-1].end), None)]

    def _normalise(self, point: complex) -> _Pair:
        offset = point - self.centre
        return offset.real / self.scale, offset.imag / self.scale

    def _name_circle(self, centre: complex, radius: float) -> str:
        name = f"\0{len(self.circles)}"  # no user's name starts with a null character
        self.circles[name] = centre.real, centre.imag, radius
        return name


def _centre_and_size(outline: Figure) -> tuple[complex, float]:
    if outline.circle is not None:
        return outline.circle
    corners = np.array([(edge.start.real, edge.start.imag) for edge in outline.edges])
    left, bottom, right, top = outline.area.bounds
    return complex(*corners.mean(axis=0)), max(right - left, top - bottom)


def _halve_most_bent_side(cell: Array) -> _LocalSize:
    """Ask for half the length of a curved cell's most bent side, at that side's middle."""
    corners, middles = cell[:3], cell[3:]
    sides = np.roll(corners, -1) - corners
    bent = np.argmax(np.abs(middles - corners - sides / 2))
    return float(middles[bent].real), float(middles[bent].imag), float(abs(sides[bent])) / 2
