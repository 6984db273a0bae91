"""Adding to an outline what the other layers draw on it: walls, columns, regions and lines."""

from collections.abc import Sequence
from dataclasses import replace

from cdg_fenicsx.drawing.areas import (
    widen,
)
from cdg_fenicsx.drawing.drawn import SideWarning
from cdg_fenicsx.drawing.edges import Edge
from cdg_fenicsx.drawing.figures import Figure, line_string
from cdg_fenicsx.drawing.loops import chain_loops
from cdg_fenicsx.drawing.misses import warn_of_misses
from cdg_fenicsx.drawing.plan.columns import ColumnLayer, find_columns
from cdg_fenicsx.drawing.plan.faces import warn_of_faces
from cdg_fenicsx.drawing.plan.floor_plan import FloorPlan
from cdg_fenicsx.drawing.plan.layers import Layers
from cdg_fenicsx.drawing.plan.network import edges_in
from cdg_fenicsx.drawing.plan.scope import Scope
from cdg_fenicsx.drawing.plan.strips import WallLimits
from cdg_fenicsx.drawing.plan.strokes import (
    DrawingError,
    Stroke,
    as_lines,
    edges_of,
    of_kind,
)
from cdg_fenicsx.drawing.plan.walls import centre_lines
from cdg_fenicsx.drawing.remarks import (
    count_of,
    list_layers,
)

MOST_EDGES = 20_000  # that the mesh has to follow
MOST_SPARE_EDGES = 500  # of layers that are known not to be needed, up to which they are followed


def add_walls(plan: FloorPlan, layers: Layers, scope: Scope, limits: WallLimits) -> None:
    """Add the centre lines of the walls."""
    faces = {}
    for layer in layers.walls:
        strokes = _supports(plan, layers, scope, layer, layers.wall_strokes(layer))
        faces[layer] = edges_in(as_lines(strokes, plan.snap))
    if sum(map(len, faces.values())) > MOST_EDGES:
        raise DrawingError(f"its walls have over {MOST_EDGES:,} edges")
    lines = centre_lines(faces, limits, plan.snap, plan.remarks)
    figures = [Figure("line", list_layers(line.names), (line,)) for line in lines]
    plan.needed += _reaching_plate(plan, figures)


def add_columns(plan: FloorPlan, layers: Layers, scope: Scope) -> None:
    """Add the columns of each layer, and a vertex for each that is a point."""
    for layer in layers.columns:
        strokes = _supports(plan, layers, scope, layer, layers.column_strokes(layer))
        drawn = ColumnLayer(layer, strokes, draws_more=layer in (*layers.outline, *layers.walls))
        columns = find_columns(drawn, plan.area, plan.snap, plan.remarks)
        if not columns:
            raise DrawingError(
                f"layer {layer!r} has no rectangle, circle, block or point under the plate",
                [stroke.figure.edges[0].start for stroke in strokes],
            )
        plan.remarks.notes.append(f"layer {layer!r} has {count_of(len(columns), 'column')}")
        plan.columns[layer] = tuple(columns)
        points = [complex(*column.at) for column in columns if column.is_point]
        plan.needed += [Figure("point", "a column", (Edge(at, at),)) for at in points]


def add_followed_layers(plan: FloorPlan, layers: Layers, scope: Scope, limits: WallLimits) -> None:
    """Add the regions and lines of the other layers that the plate uses."""
    for layer in layers.strokes:
        if layer in layers.followed and layer not in (*layers.outline, *layers.walls):
            strokes = layers.followed_strokes(layer, plan.snap)
            plan.needed += _regions_and_lines(plan, scope, limits, layer, strokes)
    if len(edges_in(plan.needed)) > MOST_EDGES:
        raise DrawingError(f"the layers that the case uses have over {MOST_EDGES:,} edges")


def add_spare_layers(
    plan: FloorPlan, layers: Layers, scope: Scope, limits: WallLimits, most_edges: int
) -> None:
    """Add the regions and lines of all remaining layers, unless they have too many edges."""
    used = {*layers.outline, *layers.walls, *layers.columns, *layers.followed}
    lines = {layer: of_kind(strokes, "line") for layer, strokes in layers.strokes.items()}
    spare = {layer: strokes for layer, strokes in lines.items() if strokes and layer not in used}
    count = sum(len(edges_of(scope.in_view(strokes))) for strokes in spare.values())
    if count > most_edges:
        plan.remarks.note_unfollowed(list(spare), f"which have {count:,} edges")
        return
    for layer, strokes in spare.items():
        plan.spare += _regions_and_lines(plan, scope, limits, layer, strokes)


def _supports(
    plan: FloorPlan, layers: Layers, scope: Scope, layer: str, strokes: Sequence[Stroke]
) -> list[Stroke]:
    """Pick the strokes of walls or columns, and warn if they are those of several storeys."""
    picked = scope.pick_supports(layer, strokes)
    if layer not in layers.outline and (overlay := scope.compare_elevations(picked, plan.remarks)):
        plan.remarks.warnings.append(overlay)
    return picked


def _regions_and_lines(
    plan: FloorPlan, scope: Scope, limits: WallLimits, layer: str, strokes: Sequence[Stroke]
) -> list[Figure]:
    """Return a layer's loops and open edges, as far as they reach the plate."""
    remarks = plan.remarks
    in_view = scope.in_view(strokes)
    picked = scope.storeys.pick(in_view)
    if not picked:
        if in_view:
            absence = scope.storeys.describe_absence(in_view)
            remarks.side_warnings.append(SideWarning(layer, absence))
        return []
    if overlay := scope.compare_elevations(picked, remarks):
        remarks.notes.append(overlay)
        remarks.side_warnings.append(SideWarning(layer, overlay))
    loops, loose = chain_loops(as_lines(picked, plan.snap), plan.snap)
    title = list_layers([layer])
    figures = [replace(loop, title=title, name=layer) for loop in loops]
    figures += [Figure("line", title, (edge,)) for edge in loose]
    figures = _reaching_plate(plan, figures)
    remarks.side_warnings += warn_of_faces(layer, figures, plan.outline, limits, plan.snap)
    return figures


def _reaching_plate(plan: FloorPlan, figures: Sequence[Figure]) -> list[Figure]:
    """Leave out the figures that lie wholly beside the outline, with a warning."""
    # Twice the distance, as the outline's corners and the figure's may both move.
    reachable = widen(widen(plan.outline.area, plan.snap), plan.snap)
    near, far = [], []
    for figure in figures:
        shape = figure.area if figure.closed else line_string(figure.edges[0])
        if reachable.intersects(shape):
            near.append(figure)
        else:
            far.append(figure)
    plan.remarks.side_warnings += warn_of_misses(far, plan.area, plan.snap)
    return near
