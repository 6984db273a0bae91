"""From a drawing and the user's choice of its layers to the figures of one plate."""

import math
from collections.abc import Sequence
from dataclasses import replace

from cdg_fenicsx.drawing.edges import Edge
from cdg_fenicsx.drawing.figures import Figure, Role, extent
from cdg_fenicsx.drawing.plan import contents
from cdg_fenicsx.drawing.plan.faces import warn_of_faces
from cdg_fenicsx.drawing.plan.floor_plan import FloorPlan, LayerChoice, OutlineChoice
from cdg_fenicsx.drawing.plan.layers import Layers
from cdg_fenicsx.drawing.plan.network import edges_in
from cdg_fenicsx.drawing.plan.outline import PlateShape, find_plate_shape
from cdg_fenicsx.drawing.plan.scope import Scope, view_round
from cdg_fenicsx.drawing.plan.storeys import Storeys
from cdg_fenicsx.drawing.plan.strips import WallLimits
from cdg_fenicsx.drawing.plan.strokes import (
    Drawing,
    DrawingError,
    Stroke,
    as_lines,
    edges_of,
    of_kind,
)
from cdg_fenicsx.drawing.plan.walls import close_doors
from cdg_fenicsx.drawing.remarks import (
    Remarks,
    layers_of,
    list_layers,
)
from cdg_fenicsx.drawing.snapping import Snap

VIEW_PER_STROKE = 10  # a view is taken to be at most this many times its longest stroke


def interpret(
    drawing: Drawing, choice: LayerChoice, *, first_hole: int = 1, spare: bool = True
) -> FloorPlan:
    """Return the plate of a drawing. Without `spare`, only the named layers are looked at."""
    remarks = Remarks(list(drawing.notes), list(drawing.warnings))
    layers = Layers(drawing, choice)
    strokes = layers.outline_strokes()
    storeys = Storeys(choice.elevation, strokes)
    strokes = _pick_storey(strokes, storeys, remarks)

    snap = _first_snap(strokes, choice)
    lines = as_lines([stroke for stroke in strokes if stroke.layer not in layers.walls], snap)
    if walls := as_lines([stroke for stroke in strokes if stroke.layer in layers.walls], snap):
        lines += _closed_walls(edges_in(walls), choice, drawing.metre, snap, remarks)
    solid_layers = (*layers.walls, *layers.columns)
    outline_choice = OutlineChoice(choice.inside, choice.by_rooms, choice.openings, solid_layers)
    shape = find_plate_shape(lines, outline_choice, snap, remarks)
    if choice.inside:  # the other views no longer count for the distance
        moves = [] if shape.other_views else snap.moves
        snap = replace(Snap.for_plate(shape.outline.edges, choice.snap), moves=moves)

    plan = _bare_plan(shape, first_hole, snap, remarks)
    size = math.sqrt(shape.outline.area.area)
    limits = WallLimits.choose(choice.wall_thickness, size, drawing.metre)
    for layer in layers_of(edges_in(shape.holes)):
        rims = [hole for hole in shape.holes if layer in layers_of(hole.edges)]
        remarks.side_warnings += warn_of_faces(layer, rims, plan.outline, limits, snap)
    # The name of a layer of walls stands for their centre lines alone.
    plan.outline = _without_names(plan.outline, layers.walls)

    scope = Scope(view_round(shape, snap) if choice.inside else None, storeys, strokes[0].elevation)
    contents.add_walls(plan, layers, scope, limits)
    contents.add_followed_layers(plan, layers, scope, limits)
    if spare:
        most_edges = contents.MOST_EDGES if choice.follow is None else contents.MOST_SPARE_EDGES
        contents.add_spare_layers(plan, layers, scope, limits, most_edges)
    contents.add_columns(plan, layers, scope)
    layers.report_left_out(remarks)
    return plan


def _pick_storey(strokes: Sequence[Stroke], storeys: Storeys, remarks: Remarks) -> list[Stroke]:
    """Return the outline's strokes in the chosen storey."""
    picked = storeys.pick(strokes)
    if not picked:
        raise DrawingError(storeys.describe_absence(strokes))
    if overlay := storeys.describe_overlay(picked):
        if storeys.levels_are_alike(picked):
            remarks.notes.append(f"though alike in plan, {overlay}")
        else:
            storeys.refuse_several(picked)
            remarks.warnings.append(overlay)
    if len(edges_of(of_kind(picked, "line"))) > contents.MOST_EDGES:
        raise DrawingError(
            f"the layers of its outline have over {contents.MOST_EDGES:,} edges; name fewer in "
            "`layers`, or draw the outline on a layer of its own"
        )
    return picked


def _first_snap(strokes: Sequence[Stroke], choice: LayerChoice) -> Snap:
    """Choose the distance for finding the outline, which a far view must not inflate."""
    snap = Snap.for_plate(edges_of(strokes), choice.snap)
    if choice.inside and choice.snap is None:
        low, high = extent(edges_of(strokes))
        longest = max(stroke.figure.length for stroke in strokes)
        snap.distance *= min(1, VIEW_PER_STROKE * longest / abs(high - low))
    return snap


def _closed_walls(
    faces: Sequence[Edge], choice: LayerChoice, metre: float | None, snap: Snap, remarks: Remarks
) -> list[Figure]:
    """Return the faces of walls that draw the outline, and lines across their doors."""
    low, high = extent(faces)
    size = math.sqrt((high - low).real * (high - low).imag)
    doors = close_doors(faces, WallLimits.choose(choice.wall_thickness, size, metre), snap)
    remarks.notes.append(
        f"the outline runs round the walls on {list_layers(layers_of(faces))}, and straight "
        "across their doors and windows"
    )
    # As loose edges, the loops of walls are never taken for notches.
    return [Figure("line", "", (edge,)) for edge in (*faces, *doors)]


def _bare_plan(shape: PlateShape, first_hole: int, snap: Snap, remarks: Remarks) -> FloorPlan:
    outline = _with_role(shape.outline, "plate", "the outline", "outer")
    holes = [
        _with_role(hole, "hole", f"hole {number}", f"hole{number}", "holes")
        for number, hole in enumerate(shape.holes, start=first_hole)
    ]
    return FloorPlan(outline, holes, snap, remarks)


def _without_names(loop: Figure, names: Sequence[str]) -> Figure:
    edges = [replace(e, names=tuple(n for n in e.names if n not in names)) for e in loop.edges]
    return replace(loop, edges=tuple(edges))


def _with_role(loop: Figure, role: Role, title: str, *names: str) -> Figure:
    """Give a loop its role and names. A layer's name gives way where it is one of ours."""
    loop = _without_names(loop, ("outer", "holes"))
    edges = tuple(replace(edge, names=(*names, *edge.names)) for edge in loop.edges)
    return replace(loop, role=role, title=title, edges=edges)
