"""From the figures of a drawing to a mesh: snapping, gmsh, and the names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from cdg_fenicsx import memory
from cdg_fenicsx.drawing.cusps import blunt_cusps
from cdg_fenicsx.drawing.drawn import DrawingNames, DrawnColumn
from cdg_fenicsx.drawing.edges import format_point
from cdg_fenicsx.drawing.figures import Figure
from cdg_fenicsx.drawing.job import MeshingJob
from cdg_fenicsx.drawing.misses import plate_area, warn_of_misses
from cdg_fenicsx.drawing.pinches import part_pinches
from cdg_fenicsx.drawing.remarks import Remarks
from cdg_fenicsx.drawing.slivers import describe_sliver
from cdg_fenicsx.drawing.snapping import Snap, drop_short_edges, snap_figures
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh.distribute import Triangles, from_root
from cdg_fenicsx.mesh.elements import triangulate
from cdg_fenicsx.mesh.plate_mesh import Names, PlateMesh
from cdg_fenicsx.parallel import Comm, on_root, together
from cdg_fenicsx.values import as_number

CELL_AREA = 0.43  # of an equilateral triangle with sides of length 1
MOST_CELLS_ACROSS = 1e100  # keeps the estimate of the cell count from overflowing
SHORTEST_FIGURE = 100  # times the snapping's noise, which is about gmsh's own tolerance


def mesh_figures(
    comm: Comm,
    figures: Sequence[Figure],
    size: float,
    snap: Snap,
    *,
    remarks: Remarks | None = None,
    columns: Mapping[str, tuple[DrawnColumn, ...]] | None = None,
    graded: bool = False,
) -> PlateMesh:
    """Mesh a drawing, whose first figure is the outline. Collective.

    The mesh keeps the `remarks` and `columns`.
    In a `graded` mesh, the cells regain their full size soon beyond each small feature.
    """
    size = as_number(size, "size", positive=True)
    remarks = remarks or Remarks()
    snap = replace(snap, moves=list(snap.moves), chords=[])
    # Tidying records its moves in `snap`, so the other ranks need that too.
    tidied, snap = on_root(comm, lambda: (_tidy(figures, snap), snap))
    cells_across = min(tidied[0].area.area ** 0.5 / size, MOST_CELLS_ACROSS)
    memory.require_cells(comm, cells_across**2 / CELL_AREA)
    triangles = names = None
    with together(comm):
        if comm.rank == 0:
            triangles, names = _run_job(tidied, MeshingJob(tidied, size, snap.chords, graded))
            misses = warn_of_misses(tidied, plate_area(tidied), snap)
            names = DrawingNames(
                sides=_with_vanished_sides(names, figures[0]),
                regions=names.regions,
                circles=names.circles,
                snap=snap.distance,
                moved=_moved_points(figures, tidied),
                notes=(*remarks.notes, *snap.notes(), *names.notes),
                scale=remarks.scale,
                warnings=tuple(remarks.warnings),
                side_warnings=(*remarks.side_warnings, *misses),
                columns=columns or {},
            )
    return from_root(comm, triangles, names)


def _tidy(figures: Sequence[Figure], snap: Snap) -> list[Figure]:
    """Check the figures, and remove the near misses that would give slivers."""
    figures = [drop_short_edges(figure, snap) for figure in figures]
    for figure in figures:
        _check(figure, snap)
    if not snap.distance:
        return figures
    return snap_figures(blunt_cusps(figures, snap), snap)


def _check(figure: Figure, snap: Snap) -> None:
    if 0 < figure.length < SHORTEST_FIGURE * snap.noise:
        raise InputError(
            f"{figure.title} at {format_point(figure.edges[0].start)} is too small to mesh beside "
            "the plate; is it in other units?"
        )
    repeated = [edge.start for edge in figure.edges if not edge.chord]
    if repeated and figure.role != "point":
        raise InputError(f"{figure.title} has the corner {format_point(repeated[0])} twice")
    if figure.closed and not figure.simple:
        where = format_point(figure.self_crossing)
        raise InputError(f"{figure.title} crosses or touches itself at {where}")


def _run_job(figures: Sequence[Figure], job: MeshingJob) -> tuple[Triangles, Names]:
    """Return the triangles, and their names with the circles and the notes on the cells."""
    meshed = job.run()
    sliver = describe_sliver(meshed.cells, figures)
    try:
        triangles, names = triangulate(meshed.nodes, meshed.blocks)
    except InputError as error:
        raise InputError(f"the shape cannot be meshed: {sliver or error}") from None
    triangles, pinches = part_pinches(triangles)
    notes = [f"the plate has no width at {place(at)}, so no force passes there" for at in pinches]
    if sliver:
        notes.append(sliver)
    circles = {}
    if triangles.nodes.shape[1] == 6:  # only curved cells can be kept round
        for name, circle in job.circles.items():
            circles.update(dict.fromkeys(names.sides.get(name, ()), circle))
    sides = {name: labels for name, labels in names.sides.items() if name not in job.circles}
    return triangles, replace(names, sides=sides, circles=circles, notes=tuple(notes))


def _with_vanished_sides(names: Names, outline: Figure) -> dict[str, tuple[int, ...]]:
    """Keep the name of a side that has shrunk to nothing, so that no other takes its number."""
    sides = dict(names.sides)
    for edge in outline.edges:
        for name in edge.names:
            sides.setdefault(name, ())
    return sides


def _moved_points(
    drawn: Sequence[Figure], tidied: Sequence[Figure]
) -> dict[tuple[float, float], tuple[float, float]]:
    """Return the new place of each point that snapping has moved, by its old one."""
    moved = {}
    for before, after in zip(drawn, tidied, strict=True):
        old, new = before.edges[0].start, after.edges[0].start
        if before.role == "point" and old != new:
            moved[old.real, old.imag] = new.real, new.imag
    return moved
