"""Finding the plate's outline and its holes among the lines of the layers that draw them.

`areas.py` says what rooms and islands are. The plate lies in one island, the *view*. A loop that
overlaps a larger area is a hole or a notch. All other lines of the view enclose rooms, and the
outline is the outer boundary of those.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import shapely

from cdg_fenicsx.drawing.areas import (
    contains,
    fill_holes,
    find_rooms,
    inner_islands,
    inner_point,
    outer_islands,
    overlap,
    widen,
)
from cdg_fenicsx.drawing.edges import Edge, format_point
from cdg_fenicsx.drawing.figures import Figure, line_string
from cdg_fenicsx.drawing.loops import drop_copies
from cdg_fenicsx.drawing.plan.floor_plan import OutlineChoice
from cdg_fenicsx.drawing.plan.holes import choose_holes
from cdg_fenicsx.drawing.plan.network import Network, edges_in
from cdg_fenicsx.drawing.plan.strays import check_lines_inside, check_lines_outside
from cdg_fenicsx.drawing.plan.strokes import (
    DrawingError,
)
from cdg_fenicsx.drawing.plan.views import pick_view
from cdg_fenicsx.drawing.remarks import (
    Remarks,
    count_of,
)
from cdg_fenicsx.drawing.snapping import Snap


@dataclass(frozen=True)
class PlateShape:
    """The outline, its holes from left to right, and the other views that were left out."""

    outline: Figure
    holes: list[Figure]
    other_views: list[shapely.Polygon]


def find_plate_shape(
    lines: Sequence[Figure], choice: OutlineChoice, snap: Snap, remarks: Remarks
) -> PlateShape:
    """Return the one plate that the lines draw, or raise a `DrawingError` that says why not."""
    network = Network(lines, snap)
    view, other_views = pick_view(network, choice.inside)
    on_view = widen(view, snap)
    loops = [loop for loop in network.loops if on_view.covers(loop.area)]
    loose = [edge for edge in network.loose if on_view.intersects(line_string(edge))]

    cutters = _cutting_loops(loops, loose, snap)
    bounding = [loop for loop in loops if loop not in cutters]
    edges = [*edges_in(bounding), *loose]
    rooms = _rooms_in(on_view, find_rooms(edges, snap))
    if not loose:  # then a room in no loop is a courtyard between them
        rooms = _rooms_in(shapely.union_all([loop.area for loop in bounding]), rooms)
    is_only_view = not other_views and not network.reaches_beyond([view])
    if choice.by_rooms or (choice.inside and is_only_view):
        area = _picked_rooms(network, rooms, cutters, choice.inside, remarks)
    else:
        area = max(shapely.get_parts(shapely.union_all(rooms)), key=lambda part: part.area)
    outline = network.rim(area)

    cutters = [loop for loop in cutters if _cuts(loop, outline, choice.inside, snap)]
    islands = [network.rim(island) for island in inner_islands([area, *_rooms_in(area, rooms)])]
    inner_loops = drop_copies([*cutters, *islands], snap.reach)
    holes = choose_holes(network, outline, inner_loops, choice, remarks)

    plate = outline.area.buffer(0).difference(shapely.union_all([hole.area for hole in holes]))
    check_lines_outside(network, outline, view, choice, remarks)
    check_lines_inside(network, plate, edges, choice, remarks)
    if network.doors.swings:
        remarks.notes.append(f"left out: {count_of(len(network.doors.swings), 'door')}")
    return PlateShape(outline, holes, other_views)


def _rooms_in(area: shapely.Geometry, rooms: Sequence[shapely.Polygon]) -> list[shapely.Polygon]:
    return [room for room in rooms if contains(area, inner_point(room))]


def _cutting_loops(loops: Sequence[Figure], loose: Sequence[Edge], snap: Snap) -> list[Figure]:
    """Return the loops that overlap a larger loop, or a larger island of loose edges."""
    areas = [loop.area for loop in loops] + outer_islands(find_rooms(loose, snap))
    tree = shapely.STRtree(areas)
    return [
        loop
        for loop in loops
        if any(
            areas[i].area > loop.area.area and overlap(areas[i], loop.area, snap)
            for i in tree.query(loop.area)
        )
    ]


def _picked_rooms(
    network: Network,
    rooms: Sequence[shapely.Polygon],
    cutters: Sequence[Figure],
    inside: Sequence[complex],
    remarks: Remarks,
) -> shapely.Polygon:
    """Return the union of the smallest rooms or loops round the points of `inside`."""
    candidates = [*map(fill_holes, rooms), *(loop.area for loop in cutters)]
    picked = []
    for point in inside:
        around = [area for area in candidates if contains(area, point)]
        if not around:
            raise DrawingError(f"`inside` has {format_point(point)}, in no room", [point])
        picked.append(min(around, key=lambda area: area.area))
    # The rooms of all lines together fit each other exactly, which the picked ones may not.
    union = shapely.union_all(_rooms_in(shapely.union_all(picked), network.rooms))
    if union.geom_type != "Polygon":
        raise DrawingError("the rooms that `inside` picks do not adjoin", inside)
    if len(rooms) > len(picked) + len(inner_islands(rooms)):
        remarks.notes.append(
            f"`inside` picks {count_of(len(picked), 'room')} of the {len(rooms)} that the "
            "lines enclose. A list of points picks several, and without it all are the plate"
        )
    return union


def _cuts(loop: Figure, outline: Figure, inside: Sequence[complex], snap: Snap) -> bool:
    """Tell whether a loop takes a part of the plate away, rather than being a part of it."""
    is_picked = any(contains(loop.area, point) for point in inside)
    return not is_picked and overlap(outline.area.buffer(0), loop.area, snap)
