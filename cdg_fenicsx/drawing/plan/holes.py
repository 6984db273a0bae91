"""Choosing the holes among the loops within an outline, and saying what is in doubt."""

import math
from collections.abc import Collection, Sequence

import shapely

from cdg_fenicsx.drawing.areas import (
    inner_point,
    overlap,
    round_inner_point,
    widen,
)
from cdg_fenicsx.drawing.figures import Figure
from cdg_fenicsx.drawing.plan.floor_plan import OutlineChoice
from cdg_fenicsx.drawing.plan.network import Network
from cdg_fenicsx.drawing.plan.views import several_loops_error
from cdg_fenicsx.drawing.remarks import (
    Remarks,
    as_key,
    count_of,
    describe_loop,
    layers_of,
    list_places,
    list_some,
)
from cdg_fenicsx.drawing.snapping import Snap

# Holes that leave strips narrower than this share of the plate's size look like rooms within walls.
NARROWEST_STRIPS = 0.08
SHORTEST_SHARED_SIDE = 0.1  # of a hole's rim, from which it adjoins another as rooms do


def choose_holes(
    network: Network,
    outline: Figure,
    loops: Sequence[Figure],
    choice: OutlineChoice,
    remarks: Remarks,
) -> list[Figure]:
    """Return those of the loops that are holes in the outline, from left to right."""
    holes = _without_fittings(network, loops, choice, remarks)
    if not holes:
        return []
    areas = [hole.area for hole in holes]
    inner, outer = shapely.STRtree(areas).query(areas, "within")
    nested = set(inner[inner != outer])
    if nested and not choice.inside:
        raise several_loops_error(network, [outline.area, *areas])
    if nested:
        remarks.notes.append(f"left out: {count_of(len(nested), 'loop')} within holes")
    holes = [hole for number, hole in enumerate(holes) if number not in nested]
    _warn_of_crossings(outline, holes, network.snap, remarks)
    if choice.openings is None and (sign := _sign_of_rooms(outline, holes, network.snap)):
        remarks.warnings.append(
            f"{sign}. If they are rooms, or the inner faces of walls, set openings = false; if "
            "they are holes, set it true"
        )
    return sorted(holes, key=lambda hole: hole.area.bounds)


def _without_fittings(
    network: Network, loops: Sequence[Figure], choice: OutlineChoice, remarks: Remarks
) -> list[Figure]:
    """Leave out the loops of walls and columns, and those among doors, which are fittings."""
    loops = [loop for loop in loops if not _is_on(loop, choice.solid_layers)]
    if choice.openings is False:
        if loops:
            remarks.notes.append(f"left out: {count_of(len(loops), 'inner loop')}")
        return []
    door_layers = [] if choice.openings else layers_of(network.doors.swings)
    if fittings := [loop for loop in loops if _is_on(loop, door_layers)]:
        remarks.warnings.append(
            "these loops share their layer with doors, and are taken for fittings rather than "
            f"holes: {list_some([describe_loop(loop.edges) for loop in fittings], '; ')}. "
            "Set openings = true if they are holes, or false if not"
        )
    return [loop for loop in loops if loop not in fittings]


def _is_on(loop: Figure, layers: Collection[str]) -> bool:
    return all(layer in layers for layer in layers_of(loop.edges))


def _warn_of_crossings(
    outline: Figure, holes: Sequence[Figure], snap: Snap, remarks: Remarks
) -> None:
    on_plate = widen(outline.area, snap)
    crossing = [hole for hole in holes if not on_plate.covers(hole.area)]
    if not crossing:
        return
    uncut = outline.area.buffer(0).difference(shapely.union_all([hole.area for hole in holes]))
    beyond = [hole.area.difference(on_plate) for hole in crossing]
    points = ", ".join(as_key(round_inner_point(area)) for area in [uncut, *beyond] if area.area)
    remarks.warnings.append(
        f"the outline, {describe_loop(outline.edges)}, is crossed by "
        f"{count_of(len(crossing), 'loop')}, cut out of it as a notch: "
        f"{list_some([describe_loop(hole.edges) for hole in crossing], '; ')}. For a balcony "
        f"that adds to the plate, set inside = [{points}]; for a column, name its layer in "
        "`on` of a [[support]]"
    )


def _sign_of_rooms(outline: Figure, holes: Sequence[Figure], snap: Snap) -> str | None:
    """Say why the holes look like rooms, if they do."""
    areas = [hole.area for hole in holes]
    left = outline.area.buffer(0).difference(shapely.union_all(areas))
    mean_width = 2 * left.area / left.length if left.length else 0.0
    is_narrow = mean_width < NARROWEST_STRIPS * math.sqrt(outline.area.area)
    if is_narrow and left.area < outline.area.area / 2:
        return f"the holes leave only strips about {mean_width:.2g} wide"
    for first, second in shapely.STRtree(areas).query(areas, "dwithin", snap.reach).T:
        if first == second or overlap(areas[first], areas[second], snap):
            continue
        shared = areas[first].boundary.intersection(widen(areas[second], snap))
        if shared.length > SHORTEST_SHARED_SIDE * areas[first].length:
            return f"holes share a side at {list_places([inner_point(shared)])}"
    return None
