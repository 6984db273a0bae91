"""From a DXF drawing to a mesh."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from mpi4py import MPI

from cdg_fenicsx.drawing.drawn import DrawnScale
from cdg_fenicsx.drawing.figures import Figure, extent
from cdg_fenicsx.drawing.meshing import mesh_figures
from cdg_fenicsx.drawing.plan.floor_plan import FloorPlan, LayerChoice
from cdg_fenicsx.drawing.plan.interpret import interpret
from cdg_fenicsx.drawing.plan.strokes import DrawingError
from cdg_fenicsx.drawing.remarks import count_of, layers_of
from cdg_fenicsx.drawing.shapes import Outline, inner_figures
from cdg_fenicsx.drawing.slivers import sliver_of
from cdg_fenicsx.errors import InputError, SizeError
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Comm, on_root
from cdg_fenicsx.values import Point, as_number, as_point

_SNAPPING_ORDER = ("plate", "hole", "line", "region", "point")  # the later move to the earlier


def read_drawing(
    path: str | os.PathLike[str],
    size: float,
    *,
    layers: Sequence[str] = (),
    scale: float = 1.0,
    walls: Sequence[str] = (),
    wall_thickness: float | None = None,
    columns: Sequence[str] = (),
    follow: Sequence[str] | None = None,
    inside: Point | Sequence[Point] | None = None,
    elevation: float | Sequence[float] | None = None,
    openings: bool | None = None,
    holes: Sequence[Outline] = (),
    lines: Mapping[str, Sequence[Point]] | None = None,
    regions: Mapping[str, Outline] | None = None,
    points: Sequence[Point] = (),
    snap: float | None = None,
    comm: Comm = MPI.COMM_WORLD,
) -> PlateMesh:
    """Mesh the plate in a DXF file. Its edges are `outer`, `holes` and their layers' names.

    On the other layers, loops become regions and all strokes become lines, by their layer's name.
    All lengths and places are in the scaled units. The arguments that are not listed here are
    those of `polygon`.

    Args:
        layers: Those that draw the outline and its holes; by default all but `walls` and `columns`.
        scale: Multiplies the file's coordinates.
        walls: Layers whose walls are drawn by their faces. Each wall becomes its centre line.
        wall_thickness: That of the thickest wall, where the default pairs the wrong faces.
        columns: Layers whose shapes, blocks and points are columns, for `columns_on`.
        follow: The other layers that the mesh must follow. The rest are followed too, unless they
            are many or spoil the mesh.
        inside: A point that picks one of several views, or else one of the rooms. A list of points
            picks the rooms round them.
        elevation: Picks one storey, or as a pair all that lies between two elevations.
        openings: Whether the loops within the outline are holes. By default they are, unless
            their layer also has the swings of doors.
    """
    scale = as_number(scale, "scale", positive=True)
    choice = choose_layers(
        layers=layers,
        walls=walls,
        wall_thickness=wall_thickness,
        columns=columns,
        follow=follow,
        inside=inside,
        elevation=elevation,
        openings=openings,
        snap=snap,
    )
    added = inner_figures(holes, lines, regions, points)
    plan = on_root(comm, lambda: read_floor_plan(Path(path), scale, choice, len(holes) + 1))

    def mesh_with(figures: Sequence[Figure]) -> PlateMesh:
        figures = [plan.outline, *plan.holes, *figures, *added]
        figures.sort(key=lambda figure: _SNAPPING_ORDER.index(figure.role))
        return mesh_figures(
            comm, figures, size, plan.snap, remarks=plan.remarks, columns=plan.columns, graded=True
        )

    try:
        mesh = mesh_with([*plan.needed, *plan.spare])
        if not (plan.spare and follow is not None and sliver_of(mesh)):
            return mesh
        reason = "since the mesh would have slivers"
    except InputError as error:
        if not plan.spare or isinstance(error, SizeError):
            raise
        reason = f"since with them {error}"
    spare_layers = layers_of(edge for figure in plan.spare for edge in figure.edges)
    plan.remarks.note_unfollowed(spare_layers, reason)
    return mesh_with(plan.needed)


def choose_layers(
    *,
    layers: Sequence[str] = (),
    walls: Sequence[str] = (),
    wall_thickness: float | None = None,
    columns: Sequence[str] = (),
    follow: Sequence[str] | None = None,
    inside: Point | Sequence[Point] | None = None,
    elevation: float | Sequence[float] | None = None,
    openings: bool | None = None,
    snap: float | None = None,
) -> LayerChoice:
    """Check those arguments of `read_drawing` that say how to read the drawing."""
    if wall_thickness is not None:
        wall_thickness = as_number(wall_thickness, "wall_thickness", positive=True)
    if openings not in (None, True, False):
        raise InputError(f"openings must be true or false, not {openings!r}")
    is_list = isinstance(inside, Sequence | np.ndarray) and all(np.ndim(p) == 1 for p in inside)
    places = [] if inside is None else inside if is_list else [inside]
    return LayerChoice(
        layers=_as_names(layers),
        walls=_as_names(walls),
        columns=_as_names(columns),
        follow=None if follow is None else _as_names(follow),
        inside=[complex(*as_point(place, "inside")) for place in places],
        by_rooms=is_list and len(places) > 0,
        elevation=None if elevation is None else _as_range(elevation),
        openings=openings,
        wall_thickness=wall_thickness,
        snap=snap,
    )


def read_floor_plan(path: Path, scale: float, choice: LayerChoice, first_hole: int) -> FloorPlan:
    """Return the file's plate, whose first note gives its units and size."""
    from cdg_fenicsx.read.dxf.layouts import read_dxf

    drawing = read_dxf(path, scale, choice.named, named_only=bool(choice.layers))
    try:
        plan = interpret(drawing, choice, first_hole=first_hole)
    except InputError as error:
        places = error.places if isinstance(error, DrawingError) else ()
        raise DrawingError(f"{path}: {error}", places) from None
    low, high = extent(plan.outline.edges)
    size = high - low
    units = f"is drawn in {drawing.units}" if drawing.units else "states no units"
    plan.remarks.notes.insert(
        0,
        f"{path.name} {units}; with scale {scale:g} the plate measures {size.real:.6g} by "
        f"{size.imag:.6g}, and has {count_of(len(plan.holes), 'hole')}",
    )
    if drawing.units and drawing.metre:
        plan.remarks.scale = DrawnScale(drawing.units, scale, drawing.metre)
    return plan


def _as_names(layers: Sequence[str]) -> list[str]:
    return [layers] if isinstance(layers, str) else list(dict.fromkeys(map(str, layers)))


def _as_range(elevation: object) -> tuple[float, float]:
    ends = list(elevation) if isinstance(elevation, Sequence | np.ndarray) else [elevation]
    if len(ends) not in (1, 2):
        raise InputError(f"elevation must be a number or [low, high], not {elevation!r}")
    numbers = [as_number(end, "elevation") for end in ends]
    return min(numbers), max(numbers)
