"""From the figures of a drawing to a mesh: snapping, gmsh, and the names."""

from collections.abc import Sequence
from dataclasses import replace

from cdg_fenicsx import memory
from cdg_fenicsx.drawing.cusps import blunted
from cdg_fenicsx.drawing.edges import spot
from cdg_fenicsx.drawing.figures import Figure
from cdg_fenicsx.drawing.job import Job
from cdg_fenicsx.drawing.pinches import parted
from cdg_fenicsx.drawing.slivers import sliver_in
from cdg_fenicsx.drawing.snapping import Snap, merged, snapped
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh.distribute import Triangles, from_root
from cdg_fenicsx.mesh.elements import triangulate
from cdg_fenicsx.mesh.plate_mesh import Names, PlateMesh
from cdg_fenicsx.parallel import Comm, on_root, together
from cdg_fenicsx.values import as_number


def mesh_figures(
    comm: Comm,
    figures: Sequence[Figure],
    size: float,
    snap: Snap,
    notes: Sequence[str] = (),
    *,
    graded: bool = False,
) -> PlateMesh:
    """Mesh a drawing, whose first figure is the outline. Collective.

    In a `graded` mesh, the cells regain their full size soon beyond each small feature.
    """
    size = as_number(size, "size", positive=True)
    tidy, snap = on_root(comm, lambda: (_tidied(figures, snap), snap))
    memory.require_cells(comm, min(tidy[0].area.area ** 0.5 / size, 1e100) ** 2 / 0.43)
    triangles = names = None
    with together(comm):
        if comm.rank == 0:
            triangles, names = _triangles(tidy, Job(tidy, size, snap.chords, graded))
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
        _check(figure, snap)
    return snapped(blunted(figures, snap), snap) if snap.distance else figures


def _check(figure: Figure, snap: Snap) -> None:
    if 0 < sum(edge.length for edge in figure.edges) < 100 * snap.noise:
        raise InputError(
            f"{figure.title} at {spot(figure.edges[0].start)} is too small to mesh beside the "
            "plate; is it in other units?"
        )
    twice = [edge.start for edge in figure.edges if not edge.chord]
    if twice and figure.role != "point":
        raise InputError(f"{figure.title} has the corner {spot(twice[0])} twice")
    if figure.closed and not figure.simple:
        raise InputError(f"{figure.title} crosses or touches itself at {spot(figure.flaw)}")


def _triangles(figures: Sequence[Figure], job: Job) -> tuple[Triangles, Names]:
    points, blocks, cells = job.run()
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
