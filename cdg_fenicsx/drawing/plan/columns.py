"""The columns that the shapes, blocks and points of a layer draw."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import shapely
from shapely import affinity

from cdg_fenicsx.drawing.areas import (
    contains,
    fill_holes,
    find_rooms,
    inner_islands,
    outer_islands,
    widen,
)
from cdg_fenicsx.drawing.drawn import DrawnColumn
from cdg_fenicsx.drawing.edges import Edge
from cdg_fenicsx.drawing.figures import extent, line_string
from cdg_fenicsx.drawing.loops import separate_closed
from cdg_fenicsx.drawing.plan.strokes import BlockUse, Stroke, edges_of, of_kind
from cdg_fenicsx.drawing.remarks import Remarks, list_places
from cdg_fenicsx.drawing.snapping import Snap

WIDEST_COLUMN = 0.3  # of the root of the plate's area
LONGEST_COLUMN = 4.5  # times its width; a longer shape is a wall
# The share of its enclosing shape that a column must fill to count as that shape.
FILLS_CIRCLE = 0.88  # an octagon fills 0.90
FILLS_TRUE_CIRCLE = 0.999  # the chords of a circle fill 0.99995
FILLS_RECTANGLE = 0.9  # chamfered corners take less than the rest
FILLS_BAND = 0.51  # of its width: a closed polyline with no room beyond this is filled
LEAST_BEARING = 0.06  # of a footprint that must be under the plate; a solve needs 0.05
DIGITS = 12  # of a size or angle that are not round-off


@dataclass(frozen=True)
class _Candidate:
    """A column, with the area or the point that it covers."""

    column: DrawnColumn
    shape: shapely.Geometry

    @property
    def at(self) -> complex:
        return complex(*self.column.at)


@dataclass(frozen=True)
class ColumnLayer:
    """The strokes of a layer of columns.

    Attributes:
        name: The layer's.
        strokes: Those on it, and those of the blocks that are placed on it.
        draws_more: Whether it also draws the outline or walls, so that other lines are expected.
    """

    name: str
    strokes: Sequence[Stroke]
    draws_more: bool = False


def find_columns(
    layer: ColumnLayer, plate: shapely.Geometry, snap: Snap, remarks: Remarks
) -> list[DrawnColumn]:
    """Return the columns under the plate, in rows from left to right, the lowest row first."""
    widest = WIDEST_COLUMN * math.sqrt(plate.convex_hull.area)
    areas = _closed_shapes(layer.strokes, widest, snap)
    covered = widen(shapely.GeometryCollection(areas), snap)
    marks, unused = _marks(layer, covered, widest)
    candidates = [_fit_footprint(area) for area in areas]
    for mark in marks:
        if all(abs(mark - other.at) > snap.reach for other in candidates):
            column = DrawnColumn((mark.real, mark.imag))
            candidates.append(_Candidate(column, shapely.Point(column.at)))

    def warn(places: Sequence[complex], what: str) -> None:
        if places:
            remarks.warnings.append(f"on layer {layer.name!r}, {what}: at {list_places(places)}")

    on_plate = widen(plate, snap)
    bearing = [c for c in candidates if _bears(c.shape, plate, on_plate)]
    warn([c.at for c in candidates if c not in bearing], "columns miss the plate and are left out")
    warn(
        [c.at for c in bearing if _is_irregular(c)],
        "other shapes count as the rectangle round them",
    )
    warn(
        [c.at for c in bearing if _is_long(c.column)],
        "columns are as long as walls, but hold only their mean deflection; name a layer of walls "
        "in `walls`, and support it by a [[boundary]]",
    )
    if overhanging := [c.at for c in bearing if not on_plate.covers(c.shape)]:
        remarks.notes.append(
            f"on layer {layer.name!r}, columns stand partly beside the plate, and bear on the part "
            f"under it: at {list_places(overhanging)}"
        )
    if not layer.draws_more:
        warn([edge.middle for edge in unused], "lines that make no column are left out")
    return [candidate.column for candidate in _in_rows(bearing, snap)]


def _closed_shapes(strokes: Sequence[Stroke], widest: float, snap: Snap) -> list[shapely.Polygon]:
    """Return the areas that are small enough for columns. Those that overlap are one."""
    lines = [stroke.figure for stroke in of_kind(strokes, "line", "hatch", "face", "upright")]
    loops, loose = separate_closed(lines, snap)
    rooms = find_rooms(loose, snap)
    areas = [loop.area for loop in loops] + outer_islands(rooms) + inner_islands(rooms)
    areas += _filled_bands(strokes)
    areas += [fill_holes(room) for room in rooms]  # where the lines of a grid join the columns
    small = [area for area in areas if min(_enclosing_rectangle(area)[1]) <= widest]
    return outer_islands(small)


def _filled_bands(strokes: Sequence[Stroke]) -> list[shapely.Polygon]:
    """Return what wide polylines fill: CAD's filled circles, and rectangles of one stroke."""
    bands = []
    for stroke in strokes:
        first, *rest = stroke.figure.edges
        if stroke.width and not rest and not first.sweep:
            bands.append(line_string(first).buffer(stroke.width / 2, cap_style="flat"))
        elif stroke.width and stroke.figure.simple:
            area = stroke.figure.area
            if area.buffer(-FILLS_BAND * stroke.width).is_empty:  # or the width is only the pen's
                bands.append(area.buffer(stroke.width / 2, join_style="mitre"))
    return bands


def _marks(
    layer: ColumnLayer, covered: shapely.Geometry, widest: float
) -> tuple[list[complex], list[Edge]]:
    """Return the places of points, crosses and blocks of no closed shape, and the lines left."""
    points = [edge.start for edge in edges_of(of_kind(layer.strokes, "point"))]
    by_block: dict[BlockUse | None, list[Edge]] = {}
    for stroke in layer.strokes:
        block = stroke.blocks[-1] if stroke.blocks else None
        by_block.setdefault(block, []).extend(stroke.figure.edges)
    unused = []
    for block, edges in by_block.items():
        low, high = extent(edges)
        lines = [e for e in edges if e.chord and not covered.intersects(line_string(e))]
        if block is None or abs(high - low) > widest:
            crosses, rest = _crosses(lines, widest)
            points += crosses
            unused += rest
        elif len(lines) == len(edges):
            box = shapely.box(low.real, low.imag, high.real, high.imag)
            points.append(block.at if contains(box, block.at) else (low + high) / 2)
    return [point for point in points if not contains(covered, point)], unused


def _crosses(lines: Sequence[Edge], widest: float) -> tuple[list[complex], list[Edge]]:
    """Return the places where short lines halve each other, and the other lines."""
    short = [line for line in lines if not line.sweep and line.length <= widest]
    crossing = {
        line
        for line in short
        for other in short
        if abs(line.middle - other.middle) < 0.05 * line.length
        and abs((line.tangent(0) / other.tangent(0)).imag) > 0.5
    }
    rest = [line for line in lines if line not in crossing]
    places: list[complex] = []
    for line in short:
        if line in crossing and all(abs(line.middle - at) > line.length / 2 for at in places):
            places.append(line.middle)
    return places, rest


def _enclosing_rectangle(area: shapely.Polygon) -> tuple[complex, tuple[float, float], float]:
    """Return the centre, the sides, and the angle in degrees from -45 to 45 of the smallest."""
    x, y = area.exterior.coords[0]  # far from the origin, Shapely would lose digits
    rectangle = affinity.translate(area, -x, -y).minimum_rotated_rectangle
    if rectangle.geom_type != "Polygon":
        return complex(x, y), (math.inf, math.inf), 0.0
    first, second, third = (complex(*corner) for corner in rectangle.exterior.coords[:3])
    along, across = second - first, third - second
    if abs(along.real) < abs(along.imag):
        along, across = across, along
    angle = math.degrees(math.remainder(cmath.phase(along), math.pi))
    return complex(x, y) + (first + third) / 2, (abs(along), abs(across)), angle


def _fit_footprint(area: shapely.Polygon) -> _Candidate:
    """Take a round shape for a circle of its area, and any other for the rectangle round it."""
    radius = float(shapely.minimum_bounding_radius(area))
    fill = area.area / (math.pi * radius**2)
    if fill >= FILLS_CIRCLE:
        if fill < FILLS_TRUE_CIRCLE:
            radius *= math.sqrt(fill)
        at = _rounded(area.centroid.x), _rounded(area.centroid.y)
        return _Candidate(DrawnColumn(at, radius=_rounded(radius)), area)
    centre, (width, height), angle = _enclosing_rectangle(area)
    at = _rounded(centre.real), _rounded(centre.imag)
    size = _rounded(width), _rounded(height)
    return _Candidate(DrawnColumn(at, size, angle=round(angle, 6) + 0.0), area)


def _rounded(value: float) -> float:
    return round(float(f"{value:.{DIGITS}g}"), DIGITS + 3)


def _bears(shape: shapely.Geometry, plate: shapely.Geometry, on_plate: shapely.Geometry) -> bool:
    if not shape.area:
        return bool(on_plate.intersects(shape))
    return bool(plate.intersection(shape).area >= LEAST_BEARING * shape.area)


def _is_irregular(candidate: _Candidate) -> bool:
    size = candidate.column.size
    return size is not None and candidate.shape.area < FILLS_RECTANGLE * math.prod(size)


def _is_long(column: DrawnColumn) -> bool:
    return column.size is not None and max(column.size) > LONGEST_COLUMN * min(column.size)


def _in_rows(candidates: Sequence[_Candidate], snap: Snap) -> list[_Candidate]:
    """Sort by rows and within them. A column is in a row if it reaches its lowest one's top."""
    rows: list[list[_Candidate]] = []
    for candidate in sorted(candidates, key=lambda candidate: candidate.at.imag):
        _, bottom, _, _ = candidate.shape.bounds
        if not rows or bottom > rows[-1][0].shape.bounds[3] + snap.reach:
            rows.append([])
        rows[-1].append(candidate)
    return [candidate for row in rows for candidate in sorted(row, key=lambda c: c.at.real)]
