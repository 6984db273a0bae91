"""The figures as the gmsh worker takes them, and meshing until the curved cells are sound."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from cdg_fenicsx.drawing.edges import Edge
from cdg_fenicsx.drawing.figures import Figure
from cdg_fenicsx.drawing.slivers import evenness
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.elements import Block
from cdg_fenicsx.mesh.gmsh_job import run_gmsh
from cdg_fenicsx.parallel import Array

# The default penalty fails on a curved cell whose least Jacobian is about a tenth of its greatest.
UNEVEN = 0.15
ROUNDS = 6  # of meshing, each with smaller cells around the uneven ones


class Job:
    """gmsh's tolerances are absolute, so it works on a copy of size 1 at the origin.

    Each circle and arc gets a name of its own in `circles`, by which its edges are found again.
    The cells beside the `chords` are about as long as those.
    """

    def __init__(
        self, figures: Sequence[Figure], size: float, chords: Sequence[Edge], graded: bool
    ) -> None:
        plate = figures[0]
        if plate.circle is not None:
            self.centre, self.scale = plate.circle
        else:
            corners = np.array([(edge.start.real, edge.start.imag) for edge in plate.edges])
            self.centre = complex(*corners.mean(axis=0))
            self.scale = float(np.ptp(np.reshape(plate.area.bounds, (2, 2)), axis=0).max())
        self.circles: dict[str, tuple[float, float, float]] = {}
        self.items = [item for figure in figures for item in self._items(figure)]
        self.size, self.graded = size / self.scale, graded
        self.finer = [(*self._shrunk(c.middle), 1.2 * c.length / self.scale) for c in chords]

    def run(self) -> tuple[Array, list[Block], Array]:
        """Return the nodes, the elements, and for each cell its nodes as complex numbers."""
        tried = []
        for _ in range(ROUNDS):
            points, blocks = run_gmsh(
                "the shape cannot be meshed",
                items=self.items,
                size=self.size,
                order=1 + bool(self.circles),
                finer=[spot for spot in self.finer if spot[2] < self.size],
                graded=self.graded,
            )
            faces = [block.nodes for block in blocks if block.dim == 2]
            if not faces:
                raise InputError("the holes leave nothing of the plate")
            cells = (points[:, :2] @ [1, 1j])[np.concatenate(faces)]
            even = evenness(cells)
            nodes = (self.centre.real, self.centre.imag) + self.scale * points[:, :2]
            tried.append((even.min(), (nodes, blocks, self.centre + self.scale * cells)))
            if not self.circles or even.min() > UNEVEN:
                break
            self.finer += map(_halved, cells[even <= 3 * UNEVEN])
        return max(tried, key=lambda entry: entry[0])[1]

    def _items(self, figure: Figure) -> Iterator[tuple[str, object, list[str]]]:
        edges = figure.edges
        label = {"hole": [figure.title], "region": [figure.name]}.get(figure.role, [])
        if figure.role == "point":
            yield "point", self._shrunk(edges[0].start), []
        elif figure.circle is not None:
            centre, radius = figure.circle
            shape = (*self._shrunk(centre), radius / self.scale)
            if figure.closed:
                yield figure.role, shape, label
            yield "circle", shape, [*edges[0].names, self._circle(centre, radius)]
        else:
            if figure.closed:
                yield figure.role, self._path(edges)[:-1], label
            for _, group in groupby(edges, lambda edge: edge if edge.sweep else edge.names):
                first = (run := list(group))[0]
                own = [self._circle(first.centre, first.radius)] if first.sweep else []
                yield "line", self._path(run), [*first.names, *own]

    def _path(self, edges: Sequence[Edge]) -> list[tuple[object, object]]:
        """List the corners, each with the middle of the arc that leaves it, if one does."""
        corners = [(self._shrunk(e.start), e.sweep and self._shrunk(e.middle)) for e in edges]
        return [*corners, (self._shrunk(edges[-1].end), None)]

    def _shrunk(self, z: complex) -> tuple[float, float]:
        offset = z - self.centre
        return offset.real / self.scale, offset.imag / self.scale

    def _circle(self, centre: complex, radius: float) -> str:
        self.circles[name := f"\0{len(self.circles)}"] = centre.real, centre.imag, radius
        return name


def _halved(cell: Array) -> tuple[float, float, float]:
    """Return the middle of a cell's most bent side, and half that side's length."""
    sides = np.roll(cell[:3], -1) - cell[:3]
    bent = np.argmax(np.abs(cell[3:] - cell[:3] - sides / 2))
    return float(cell[3 + bent].real), float(cell[3 + bent].imag), float(abs(sides[bent])) / 2
