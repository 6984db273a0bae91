"""Guessing the keys that make a plate of a drawing. Each guess is tried before it is offered."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import shapely

from cdg_fenicsx.drawing.areas import (
    contains,
    fill_holes,
    find_rooms,
    inner_point,
    outer_islands,
    round_inner_point,
    widen,
)
from cdg_fenicsx.drawing.drawn import fold_name
from cdg_fenicsx.drawing.loops import chain_loops
from cdg_fenicsx.drawing.plan.floor_plan import FloorPlan, LayerChoice
from cdg_fenicsx.drawing.plan.interpret import interpret
from cdg_fenicsx.drawing.plan.likeness import (
    NAMED_WALL_SHARE,
    is_named_like,
    looks_like_columns,
    looks_like_walls,
    share_of_faces,
)
from cdg_fenicsx.drawing.plan.storeys import Level, Storeys
from cdg_fenicsx.drawing.plan.strips import WallLimits
from cdg_fenicsx.drawing.plan.strokes import Drawing, Stroke, edges_of, of_kind
from cdg_fenicsx.drawing.snapping import Snap
from cdg_fenicsx.errors import InputError

MOST_SUGGESTIONS = 3
MOST_TRIED = 12  # sets of layers
MOST_EDGES = 5_000  # of a layer that is tried
LEAST_SHARE = 0.01  # of the hull of its layers that an outline must cover, not to be a mere symbol
LEAST_ROUNDNESS = 0.02  # area over perimeter squared, times 4π; a piece of wall has less
LARGEST_COLUMN = 0.05  # as a share of the area between the columns
ALIKE = 0.002  # the share by which the areas of two suggestions must differ
LEAST_OF_FIRST = 0.25  # of the first suggestion's area, below which another is not offered


@dataclass(frozen=True)
class Suggestion:
    """Keys that work, and the plate that they give."""

    choice: LayerChoice
    plan: FloorPlan

    @property
    def area(self) -> float:
        return float(self.plan.area.area)


def suggest(drawing: Drawing, given: LayerChoice) -> list[Suggestion]:
    """Return a few choices that make a plate: first on the given layers, then on likely ones."""
    suggestions: list[Suggestion] = []
    for layers in _layers_to_try(drawing, given)[:MOST_TRIED]:
        suggestion = _find_plate(drawing, layers, given)
        if suggestion is None:
            continue
        is_new = not any(math.isclose(suggestion.area, s.area, rel_tol=ALIKE) for s in suggestions)
        if is_new and all(suggestion.area > LEAST_OF_FIRST * s.area for s in suggestions[:1]):
            suggestions.append(add_walls_and_columns(drawing, suggestion))
        if len(suggestions) == MOST_SUGGESTIONS:
            break
    return suggestions


def add_walls_and_columns(drawing: Drawing, suggestion: Suggestion) -> Suggestion:
    """Add the other layers that look like walls by their faces, or like columns."""
    taken = {fold_name(layer) for layer in suggestion.choice.named}
    plate = widen(shapely.make_valid(suggestion.plan.outline.area), suggestion.plan.snap)
    for layer, strokes in drawing.by_layer().items():
        strokes = [stroke for stroke in strokes if _touches(stroke, plate)]
        if fold_name(layer) in taken or not 0 < len(edges_of(strokes)) <= MOST_EDGES:
            continue
        choice = suggestion.choice
        if looks_like_columns(layer, strokes, suggestion.plan):
            choice = replace(choice, columns=[*choice.columns, layer])
        elif looks_like_walls(layer, strokes, suggestion.plan, drawing.metre):
            choice = replace(choice, walls=[*choice.walls, layer])
        else:
            continue
        suggestion = _try(drawing, choice) or suggestion
    return suggestion


def _try(drawing: Drawing, choice: LayerChoice) -> Suggestion | None:
    try:
        return Suggestion(choice, interpret(drawing, replace(choice, follow=()), spare=False))
    except InputError:
        return None


def _hull_area(strokes: Sequence[Stroke]) -> float:
    corners = [(p.real, p.imag) for edge in edges_of(strokes) for p in (edge.start, edge.middle)]
    return float(shapely.multipoints(corners).convex_hull.area) if corners else 0.0


def _layers_to_try(drawing: Drawing, given: LayerChoice) -> list[list[str]]:
    """List sets of layers: the given ones, those named like slabs or walls, then the largest."""
    strokes = drawing.by_layer()
    layers = [layer for layer in strokes if len(edges_of(strokes[layer])) <= MOST_EDGES]
    layers.sort(key=lambda layer: -_hull_area(strokes[layer]))
    asked = [layer for layer in layers if fold_name(layer) in map(fold_name, given.layers)]
    windows = [layer for layer in layers if is_named_like(layer, "window")]
    layers = [layer for layer in layers if not is_named_like(layer, "clutter", "column", "beam")]
    openings = [layer for layer in layers if is_named_like(layer, "opening")]
    slabs = [layer for layer in layers if is_named_like(layer, "slab") and layer not in openings]
    walls = [layer for layer in layers if is_named_like(layer, "wall")]
    sets = [asked]
    for slab in slabs:
        closers = _layers_that_close(slab, layers, strokes)
        sets += [[slab, *closers, *openings], [slab, *closers]]
    sets += [[layer, *windows] for layer in walls] + [walls]
    sets += [[layer] for layer in (*walls, *layers)]
    distinct = dict.fromkeys(tuple(dict.fromkeys(layers)) for layers in sets if layers)
    return [list(layers) for layers in distinct]


def _layers_that_close(
    slab: str, layers: Sequence[str], strokes: dict[str, list[Stroke]]
) -> list[str]:
    """Return the layers whose every line runs between open ends of the slab's."""
    lines = of_kind(strokes[slab], "line")
    if not lines:
        return []
    try:
        snap = Snap.for_plate(edges_of(lines), None)
    except InputError:
        return []
    _, loose = chain_loops([line.figure for line in lines], snap)
    ends = [end for edge in loose for end in (edge.start, edge.end)]

    def closes(stroke: Stroke) -> bool:
        tips = stroke.figure.edges[0].start, stroke.figure.edges[-1].end
        return all(any(abs(tip - end) <= snap.reach for end in ends) for tip in tips)

    return [layer for layer in layers if layer != slab and all(map(closes, strokes[layer]))]


def _find_plate(drawing: Drawing, layers: Sequence[str], given: LayerChoice) -> Suggestion | None:
    """Return the fewest keys with which these layers give a likely plate."""
    strokes = [s for s in drawing.strokes if s.layer in layers and s.kind != "point"]
    if not _hull_area(strokes):
        return None
    for choice in _choices(drawing, layers, strokes, given):
        suggestion = _try(drawing, choice)
        if suggestion is None:
            continue
        outline = suggestion.plan.outline.area
        is_slab = 4 * math.pi * outline.area / outline.length**2 > LEAST_ROUNDNESS
        if is_slab and outline.area > LEAST_SHARE * _hull_area(strokes):
            return _mend_holes(drawing, suggestion)
    return None


def _choices(
    drawing: Drawing, layers: Sequence[str], strokes: Sequence[Stroke], given: LayerChoice
) -> Iterator[LayerChoice]:
    """Yield choices for these layers with ever more keys."""
    storeys = Storeys(None, strokes)
    levels = storeys.levels(of_kind(strokes, "line", "face") or strokes)
    choice = LayerChoice(layers, snap=given.snap)
    if len(levels) > 1:
        choice = replace(choice, elevation=given.elevation or _likely_storey(levels))
        strokes = Storeys(choice.elevation, strokes).pick(strokes)
    if not strokes:
        return
    try:
        snap = Snap.for_plate(edges_of(strokes), given.snap)
    except InputError:
        return
    size = math.sqrt(_hull_area(strokes))
    limits = WallLimits.choose(None, size, drawing.metre) if size else None
    if limits and share_of_faces(strokes, limits, snap, 0) > NAMED_WALL_SHARE:
        if named := [layer for layer in layers if is_named_like(layer, "wall")]:
            bases = [replace(choice, walls=named), choice]
        else:
            bases = [choice, replace(choice, walls=layers)]
    else:
        bases = [choice]
    point = _point_in_largest_view(strokes, snap)
    for base in bases:
        yield base
        yield replace(base, openings=False)
    if point is not None:
        for base in bases:
            yield replace(base, inside=[point])


def _likely_storey(levels: Sequence[Level]) -> tuple[float, float]:
    """Return the elevation of the largest floor, up to any columns that are drawn apart from it."""
    floors = [level for level in levels if not _has_only_columns(level)] or levels
    floor = max(floors, key=lambda level: float(f"{_hull_area(level.strokes):.6g}"))
    others = [level.elevation for level in levels if level not in floors]
    nearest = min(others, key=lambda z: abs(z - floor.elevation), default=floor.elevation)
    low, high = sorted(float(f"{z:.6g}") for z in (floor.elevation, nearest))
    return low, high


def _has_only_columns(level: Level) -> bool:
    """Tell whether a level has nothing but loops that are small beside their distances."""
    largest = LARGEST_COLUMN * _hull_area(level.strokes)
    return all(s.figure.simple and s.figure.area.area < largest for s in level.strokes)


def _point_in_largest_view(strokes: Sequence[Stroke], snap: Snap) -> complex | None:
    rooms = find_rooms(edges_of(strokes), snap)
    if not rooms:
        return None
    view = outer_islands(rooms)[0]
    within = [room for room in rooms if contains(view, inner_point(room))]
    return round_inner_point(max(within, key=lambda room: fill_holes(room).area))


def _mend_holes(drawing: Drawing, suggestion: Suggestion) -> Suggestion:
    """Take small loops across the outline for columns, and holes that fill it for rooms."""
    choice, plan = suggestion.choice, suggestion.plan
    solid = [layer for layer in choice.layers if not is_named_like(layer, "opening")]
    if solid and solid != list(choice.layers) and not plan.holes:  # its openings are doors
        return _try(drawing, replace(choice, layers=solid)) or suggestion
    on_plate = widen(plan.outline.area, plan.snap)
    largest = LARGEST_COLUMN * plan.outline.area.area
    areas = [hole.area for hole in plan.holes]
    if areas and all(area.area < largest and not on_plate.covers(area) for area in areas):
        return _try(drawing, replace(choice, columns=choice.layers)) or suggestion
    if suggestion.area < plan.outline.area.area / 2:
        return _try(drawing, replace(choice, openings=False)) or suggestion
    return suggestion


def _touches(stroke: Stroke, area: shapely.Geometry) -> bool:
    return any(contains(area, edge.middle) for edge in stroke.figure.edges)
