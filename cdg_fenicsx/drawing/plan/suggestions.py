"""Guessing the keys that make a plate of a drawing. Each guess is tried before it is offered."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import shapely

from cdg_fenicsx.drawing.areas import (
    contains,
    fill_holes,
    find_rooms,
    inner_point,
    outer_islands,
    widen,
)
from cdg_fenicsx.drawing.drawn import fold_name
from cdg_fenicsx.drawing.figures import line_string
from cdg_fenicsx.drawing.loops import chain_loops
from cdg_fenicsx.drawing.misses import plate_area
from cdg_fenicsx.drawing.plan.floor_plan import FloorPlan, LayerChoice
from cdg_fenicsx.drawing.plan.interpret import interpret
from cdg_fenicsx.drawing.plan.storeys import Storeys
from cdg_fenicsx.drawing.plan.strips import WallLimits, find_strips
from cdg_fenicsx.drawing.plan.strokes import Drawing, Stroke, edges_of, of_kind
from cdg_fenicsx.drawing.snapping import Snap
from cdg_fenicsx.errors import InputError

MOST_SUGGESTIONS = 3
MOST_TRIED = 12  # sets of layers
MOST_EDGES = 5_000  # of a layer that is tried
LEAST_SHARE = 0.01  # of the hull of its layers that an outline must cover, not to be a mere symbol
LEAST_ROUNDNESS = 0.02  # area over perimeter squared, times 4π; a piece of wall has less
WALL_SHARE = 0.8  # of an unnamed layer's length that must be faces for it to be one of walls
WALL_SLENDERNESS = 8  # the least length over thickness of those walls
FEWEST_COLUMNS = 4  # on an unnamed layer
COLUMN_SIZE = 0.08  # the largest there, as a share of the root of the plate's area

# What the names of layers often say, in English, German, French, Spanish and Italian.
_SLAB = re.compile(
    "slab|floor|outline|footprint|deck|edge|boundary|base|roof|platte|boden|umriss|dalle|plancher|"
    "losa|forjado|suelo|solaio"
)
_OPENING = re.compile("opening|hole|void|shaft|[oö]e?ffnung|aussparung|tr[eé]mie|hueco")
_WALL = re.compile("wall|w[aä]e?nd|mur|voile|pared|parete")
_BEAM = re.compile("beam|girder|tr[aä]e?ger|unterzug|poutre|viga|trave")
_COLUMN = re.compile(r"column|\bcols?\b|pillar|st[uü]e?tze|s[aä]e?ule|poteau|pilar|pilastr")
_CLUTTER = re.compile("dim|text|note|anno|furn|door|window|grid|axis|frame|title|border|hatch")


@dataclass(frozen=True)
class Suggestion:
    """Keys that work, and the plate that they give."""

    choice: LayerChoice
    plan: FloorPlan

    @property
    def area(self) -> float:
        return float(plate_area([self.plan.outline, *self.plan.holes]).area)


def suggest(drawing: Drawing, given: LayerChoice) -> list[Suggestion]:
    """Return a few choices that make a plate: first on the given layers, then on likely ones."""
    suggestions: list[Suggestion] = []
    for layers in _layers_to_try(drawing, given)[:MOST_TRIED]:
        suggestion = _find_plate(drawing, layers, given)
        if suggestion is None:
            continue
        if not any(math.isclose(suggestion.area, other.area) for other in suggestions):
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
        if _looks_like_columns(layer, strokes, suggestion.plan):
            choice = replace(choice, columns=[*choice.columns, layer])
        elif _looks_like_walls(layer, strokes, suggestion.plan, drawing.metre):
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


def _says(pattern: re.Pattern[str], layer: str) -> bool:
    """Tell whether a layer's name has one of the words, after the name of any bound file."""
    return bool(pattern.search(layer.rpartition("$")[2].casefold().replace("_", " ")))


def _hull_area(strokes: Sequence[Stroke]) -> float:
    corners = [(p.real, p.imag) for edge in edges_of(strokes) for p in (edge.start, edge.middle)]
    return float(shapely.multipoints(corners).convex_hull.area) if corners else 0.0


def _layers_to_try(drawing: Drawing, given: LayerChoice) -> list[list[str]]:
    """List sets of layers: the given ones, those named like slabs or walls, then the largest."""
    strokes = drawing.by_layer()
    layers = [layer for layer in strokes if len(edges_of(strokes[layer])) <= MOST_EDGES]
    layers.sort(key=lambda layer: -_hull_area(strokes[layer]))
    asked = [layer for layer in layers if fold_name(layer) in map(fold_name, given.layers)]
    layers = [layer for layer in layers if not _says(_CLUTTER, layer)]
    openings = [layer for layer in layers if _says(_OPENING, layer)]
    slabs = [layer for layer in layers if _says(_SLAB, layer) and layer not in openings]
    walls = [layer for layer in layers if _says(_WALL, layer)]
    sets = [asked]
    for slab in slabs:
        closers = _layers_that_close(slab, layers, strokes)
        sets += [[slab, *closers, *openings], [slab, *closers]]
    sets += [[layer] for layer in walls] + [walls] + [[layer] for layer in layers]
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
        level = max(levels, key=lambda level: float(f"{_hull_area(level.strokes):.6g}"))
        elevation = float(f"{level.elevation:.6g}")
        choice = replace(choice, elevation=given.elevation or (elevation, elevation))
        strokes = Storeys(choice.elevation, strokes).pick(strokes)
    if not strokes:
        return
    try:
        snap = Snap.for_plate(edges_of(strokes), given.snap)
    except InputError:
        return
    size = math.sqrt(_hull_area(strokes))
    limits = WallLimits.choose(None, size, drawing.metre) if size else None
    if limits and _share_of_faces(strokes, limits, snap, 0) > WALL_SHARE / 2:
        bases = [replace(choice, walls=layers), choice]
        if not all(_says(_WALL, layer) for layer in layers):
            bases.reverse()
    else:
        bases = [choice]
    point = _point_in_largest_view(strokes, snap)
    for base in bases:
        yield base
        yield replace(base, openings=False)
    if point is not None:
        for base in bases:
            yield replace(base, inside=[point])


def _point_in_largest_view(strokes: Sequence[Stroke], snap: Snap) -> complex | None:
    rooms = find_rooms(edges_of(strokes), snap)
    if not rooms:
        return None
    view = outer_islands(rooms)[0]
    within = [room for room in rooms if contains(view, inner_point(room))]
    room = max(within, key=lambda room: fill_holes(room).area)
    # A round number is easier to read, as long as it stays in the room.
    point = inner_point(room)
    digits = 1 - math.floor(math.log10(math.sqrt(room.area)))
    rounded = complex(round(point.real, digits), round(point.imag, digits))
    return rounded if contains(room, rounded) else point


def _mend_holes(drawing: Drawing, suggestion: Suggestion) -> Suggestion:
    """Take small loops across the outline for columns, and holes that fill it for rooms."""
    choice, plan = suggestion.choice, suggestion.plan
    on_plate = widen(plan.outline.area, plan.snap)
    if plan.holes and all(not on_plate.covers(hole.area) for hole in plan.holes):
        return _try(drawing, replace(choice, columns=choice.layers)) or suggestion
    if suggestion.area < plan.outline.area.area / 2:
        return _try(drawing, replace(choice, openings=False)) or suggestion
    return suggestion


def _touches(stroke: Stroke, area: shapely.Geometry) -> bool:
    return any(contains(area, edge.middle) for edge in stroke.figure.edges)


def _share_of_faces(
    strokes: Sequence[Stroke], limits: WallLimits, snap: Snap, slenderness: float
) -> float:
    """Return the share of the strokes' length that is faces of strips at least so slender."""
    edges = edges_of(of_kind(strokes, "line") or strokes)
    strips = find_strips(edges, limits, snap.reach)
    slender = [strip for strip in strips if strip.centre.length >= slenderness * strip.thickness]
    drawn = shapely.union_all([line_string(edge) for edge in edges]).length
    return 2 * sum(strip.centre.length for strip in slender) / drawn if drawn else 0.0


def _looks_like_walls(
    layer: str, strokes: Sequence[Stroke], plan: FloorPlan, metre: float | None
) -> bool:
    limits = WallLimits.choose(None, math.sqrt(plan.outline.area.area), metre)
    if _says(_WALL, layer) or _says(_BEAM, layer):
        return _share_of_faces(strokes, limits, plan.snap, 0) > WALL_SHARE / 2
    if _says(_CLUTTER, layer) or _says(_OPENING, layer):
        return False
    return _share_of_faces(strokes, limits, plan.snap, WALL_SLENDERNESS) > WALL_SHARE


def _looks_like_columns(layer: str, strokes: Sequence[Stroke], plan: FloorPlan) -> bool:
    if _says(_COLUMN, layer):
        return True
    lines = [stroke.figure for stroke in of_kind(strokes, "line")]
    loops, loose = chain_loops(lines, replace(plan.snap, moves=[]))
    largest = COLUMN_SIZE**2 * plan.outline.area.area
    are_small = all(loop.area.area <= largest for loop in loops)
    is_other = _says(_CLUTTER, layer) or _says(_OPENING, layer)
    return len(loops) >= FEWEST_COLUMNS and are_small and not loose and not is_other
