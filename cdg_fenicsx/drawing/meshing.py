"""From the figures of a drawing to a mesh: snapping, gmsh, and the names."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import shapely

from cdg_fenicsx import memory
from cdg_fenicsx.drawing.cusps import blunted
from cdg_fenicsx.drawing.edges import Edge
from cdg_fenicsx.drawing.figures import Figure
from cdg_fenicsx.drawing.pinches import parted
from cdg_fenicsx.drawing.slivers import evenness, sliver_in
from cdg_fenicsx.drawing.snapping import Snap, merged, snapped
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh.distribute import Triangles, from_root
from cdg_fenicsx.mesh.elements import Block, triangulate
from cdg_fenicsx.mesh.gmsh_job import run_gmsh
from cdg_fenicsx.mesh.plate_mesh import Names, PlateMesh
from cdg_fenicsx.parallel import Array, Comm, on_root, together
from cdg_fenicsx.values import as_number

# The default penalty fails on a curved cell whose least Jacobian is about a tenth of its greatest.
UNEVEN = 0.15
ROUNDS = 6  # of meshing, each with smaller cells around the uneven ones


def mesh_figures(
    comm: Comm, figures: Sequence[Figure], size: float, snap: Snap, notes: Sequence[str] = ()
) -> PlateMesh:
    """Mesh a drawing, whose first figure is the outline. Collective."""
    size = as_number(size, "size", positive=True)
    tidy, snap = on_root(comm, lambda: (_tidied(figures, snap), snap))
    memory.require_cells(comm, min(tidy[0].area.area ** 0.5 / size, 1e100) ** 2 / 0.43)
    triangles = names = None
    with together(comm):
        if comm.rank == 0:
            triangles, names = _triangles(tidy, size, snap.chords)
            points = [
                (old.edges[0].start, new.edges[0].start)
                for old, new in zip(figures, tidy, strict=True)
                if old.role == "point"
            ]
            # A side that has shrunk to nothing keeps its name, and no other takes its number.
            drawn = {name: () for edge in figures[0].edges for name in edge.names}
            names = replace(
                names,
                sides={**names.sides, **{k: v for k, v in drawn.items() if k not in names.sides}},
                snap=snap.distance,
                moved={(a.real, a.imag): (b.real, b.imag) for a, b in points if a != b},
                notes=(*notes, *snap.notes(), *names.notes),
            )
    return from_root(comm, triangles, names)


def _tidied(figures: Sequence[Figure], snap: Snap) -> list[Figure]:
    figures = [merged(figure, snap) for figure in figures]
    for figure in figures:
        _check(figure)
    return snapped(blunted(figures, snap), snap) if snap.distance else figures


def _check(figure: Figure) -> None:
    twice = [edge.start for edge in figure.edges if not edge.chord]
    if twice and figure.role != "point":
        raise InputError(
            f"{figure.title} has the corner {place((twice[0].real, twice[0].imag))} twice"
        )
    if figure.closed and not figure.simple:
        numbers = shapely.is_valid_reason(figure.area).partition("[")[2].rstrip("]").split()
        start = figure.edges[0].start
        where = place(map(float, numbers) if numbers else (start.real, start.imag))
        raise InputError(f"{figure.title} crosses or touches itself at {where}")


def _triangles(
    figures: Sequence[Figure], size: float, chords: Sequence[Edge]
) -> tuple[Triangles, Names]:
    job = _Job(figures)
    points, blocks, cells = _best_mesh(job, size, chords)
    sliver = sliver_in(cells, figures)
    try:
        triangles, names = triangulate(points, blocks)
    except InputError as error:
        raise InputError(f"the shape cannot be meshed: {sliver or error}") from None
    triangles, pinches = parted(triangles)
    notes = [f"the plate has no width at {place(z)}, so no force passes there" for z in pinches]
    return triangles, replace(
        names,
        sides={name: labels for name, labels in names.sides.items() if name not in job.circles},
        circles={
            label: circle
            for name, circle in job.circles.items()
            for label in names.sides.get(name, ())
            if triangles.nodes.shape[1] == 6
        },
        notes=(*notes, *filter(None, [sliver])),
    )


def _best_mesh(
    job: "_Job", size: float, chords: Sequence[Edge]
) -> tuple[Array, list[Block], Array]:
    """Run gmsh until no arc bulges too far into a cell. Return the cells' complex nodes too."""
    finer = [(*job.shrunk(chord.middle), 1.2 * chord.length / job.scale) for chord in chords]
    tried = []
    for _ in range(ROUNDS):
        points, blocks = run_gmsh(
            "the shape cannot be meshed",
            items=job.items,
            size=size / job.scale,
            order=1 + bool(job.circles),
            finer=finer,
        )
        faces = [block.nodes for block in blocks if block.dim == 2]
        if not faces:
            raise InputError("the holes leave nothing of the plate")
        cells = (points[:, :2] @ [1, 1j])[np.concatenate(faces)]
        even = evenness(cells)
        nodes = (job.centre.real, job.centre.imag) + job.scale * points[:, :2]
        tried.append((even.min(), (nodes, blocks, job.centre + job.scale * cells)))
        if not job.circles or even.min() > UNEVEN:
            break
        for cell in cells[even <= 3 * UNEVEN]:
            sides = np.roll(cell[:3], -1) - cell[:3]
            bent = np.argmax(np.abs(cell[3:] - cell[:3] - sides / 2))
            middle = complex(cell[3 + bent])
            finer.append((middle.real, middle.imag, float(abs(sides[bent])) / 2))
    return max(tried, key=lambda entry: entry[0])[1]


class _Job:
    """The figures as the gmsh worker takes them.

    gmsh's tolerances are absolute, so it works on a copy of size 1 at the origin. Each circle
    and arc gets a name of its own, by which its edges are found again.
    """

    def __init__(self, figures: Sequence[Figure]) -> None:
        plate = figures[0]
        if plate.circle is not None:
            self.centre, self.scale = plate.circle
        else:
            corners = np.array([(edge.start.real, edge.start.imag) for edge in plate.edges])
            self.centre = complex(*corners.mean(axis=0))
            self.scale = float(np.ptp(np.reshape(plate.area.bounds, (2, 2)), axis=0).max())
        self.circles: dict[str, tuple[float, float, float]] = {}
        self.items = [item for figure in figures for item in self._items(figure)]

    def _items(self, figure: Figure) -> Iterator[tuple[str, object, list[str]]]:
        edges = figure.edges
        label = {"hole": [figure.title], "region": [figure.name]}.get(figure.role, [])
        if figure.role == "point":
            yield "point", self.shrunk(edges[0].start), []
        elif figure.circle is not None:
            centre, radius = figure.circle
            shape = (*self.shrunk(centre), radius / self.scale)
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
        corners = [(self.shrunk(e.start), e.sweep and self.shrunk(e.middle)) for e in edges]
        return [*corners, (self.shrunk(edges[-1].end), None)]

    def shrunk(self, z: complex) -> tuple[float, float]:
        offset = z - self.centre
        return offset.real / self.scale, offset.imag / self.scale

    def _circle(self, centre: complex, radius: float) -> str:
        self.circles[name := f"\0{len(self.circles)}"] = centre.real, centre.imag, radius
        return name
