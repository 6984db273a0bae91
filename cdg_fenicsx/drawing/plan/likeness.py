"""What a layer seems to draw, by its name and by its shapes."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from cdg_fenicsx.drawing.areas import (
    outer_islands,
)
from cdg_fenicsx.drawing.figures import line_string
from cdg_fenicsx.drawing.loops import chain_loops
from cdg_fenicsx.drawing.plan.floor_plan import FloorPlan
from cdg_fenicsx.drawing.plan.strips import WallLimits, find_strips
from cdg_fenicsx.drawing.plan.strokes import Stroke, edges_of, of_kind
from cdg_fenicsx.drawing.snapping import Snap

# The least shares of a layer's length that are faces of walls, with and without a telling name.
NAMED_WALL_SHARE = 0.4
UNNAMED_WALL_SHARE = 0.8
WALL_SLENDERNESS = 8  # the least length over thickness of the walls on an unnamed layer
# Columns on an unnamed layer are alike and far apart, and stand all over the plate.
FEWEST_COLUMNS = 4
COLUMN_SIZES = (0.008, 0.08)  # as shares of the root of the plate's area
LONGEST_COLUMN = 3  # times its width
CLOSEST_COLUMNS = 4  # times their size
LEAST_SPREAD = 0.3  # the share of the plate's area that lies between them

# What the names of layers often say, in English, German, French, Spanish and Italian.
_WORDS = {
    "slab": "slab|floor|outline|footprint|deck|edge|boundary|base|roof|platte|boden|umriss|dalle|"
    "plancher|losa|forjado|suelo|solaio",
    "opening": "opening|hole|void|shaft|[oö]e?ffnung|aussparung|tr[eé]mie|hueco",
    "wall": r"wall|w[aä]e?nd|\bmur(s|os?|i)?\b|voile|pared|parete",
    "beam": "beam|girder|tr[aä]e?ger|unterzug|poutre|viga|trave",
    "column": r"column|\bcols?\b|pillar|st[uü]e?tze|s[aä]e?ule|poteau|pilar|pilastr",
    "window": "window|glaz|fenster|fen[eê]tre|ventana|finestr",
    "clutter": "dim|text|note|anno|furn|door|window|grid|axis|frame|title|border|hatch|section|"
    "elevation",
}


def is_named_like(layer: str, *kinds: str) -> bool:
    """Tell whether a layer's name, after that of any bound file, speaks of one of the kinds."""
    name = layer.rpartition("$")[2].casefold().replace("_", " ")
    return any(re.search(_WORDS[kind], name) for kind in kinds)


def share_of_faces(
    strokes: Sequence[Stroke], limits: WallLimits, snap: Snap, slenderness: float
) -> float:
    """Return the share of the strokes' length that is faces of strips at least so slender."""
    edges = edges_of(of_kind(strokes, "line") or strokes)
    strips = find_strips(edges, limits, snap.reach)
    slender = [strip for strip in strips if strip.centre.length >= slenderness * strip.thickness]
    drawn = shapely.union_all([line_string(edge) for edge in edges]).length
    return 2 * sum(strip.centre.length for strip in slender) / drawn if drawn else 0.0


def looks_like_walls(
    layer: str, strokes: Sequence[Stroke], plan: FloorPlan, metre: float | None
) -> bool:
    """Tell whether a layer draws walls or beams by their faces."""
    limits = WallLimits.choose(None, math.sqrt(plan.outline.area.area), metre)
    if is_named_like(layer, "wall", "beam"):
        return share_of_faces(strokes, limits, plan.snap, 0) > NAMED_WALL_SHARE
    if is_named_like(layer, "clutter", "opening"):
        return False
    return share_of_faces(strokes, limits, plan.snap, WALL_SLENDERNESS) > UNNAMED_WALL_SHARE


def looks_like_columns(layer: str, strokes: Sequence[Stroke], plan: FloorPlan) -> bool:
    if is_named_like(layer, "column"):
        return True
    if is_named_like(layer, "clutter", "opening"):
        return False
    lines = [stroke.figure for stroke in of_kind(strokes, "line")]
    loops, loose = chain_loops(lines, replace(plan.snap, moves=[]))
    shapes = outer_islands([loop.area for loop in loops])
    if loose or len(shapes) < FEWEST_COLUMNS:
        return False
    plate_area = plan.outline.area.area
    sizes = np.sqrt(shapely.area(shapes))
    smallest, largest = np.multiply(COLUMN_SIZES, math.sqrt(plate_area))
    lengths = 2 * shapely.minimum_bounding_radius(shapes)
    centres = shapely.centroid(shapes)
    _, spacings = shapely.STRtree(centres).query_nearest(
        centres, exclusive=True, return_distance=True, all_matches=False
    )
    return bool(
        np.all((smallest <= sizes) & (sizes <= largest))
        and np.all(lengths**2 <= (LONGEST_COLUMN + 1 / LONGEST_COLUMN) * sizes**2)
        and spacings.min() >= CLOSEST_COLUMNS * np.median(sizes)
        and shapely.multipoints(centres).convex_hull.area >= LEAST_SPREAD * plate_area
    )
