"""Picking the island that holds the plate, among the views of a sheet."""

from collections.abc import Sequence

import shapely

from cdg_fenicsx.drawing.areas import (
    contains,
    fill_holes,
    inner_islands,
    inner_point,
    outer_islands,
    round_inner_point,
    widen,
)
from cdg_fenicsx.drawing.edges import format_point
from cdg_fenicsx.drawing.plan.network import Network
from cdg_fenicsx.drawing.plan.open_ends import open_outline_error
from cdg_fenicsx.drawing.plan.strokes import (
    DrawingError,
)
from cdg_fenicsx.drawing.remarks import (
    as_key,
    layers_of,
    list_layers,
    list_places,
)


def pick_view(
    network: Network, inside: Sequence[complex]
) -> tuple[shapely.Polygon, list[shapely.Polygon]]:
    """Return the island of the plate, and those that lie beside it or round it."""
    islands = outer_islands(network.rooms)
    if not islands:
        raise open_outline_error(network.ends, network.loose)
    if not inside:
        _refuse_open_outline(network, islands)
        if len(islands) > 1:
            raise several_loops_error(network, islands)
        return islands[0], []
    islands += inner_islands(network.rooms)
    around = [island for island in islands if all(contains(island, at) for at in inside)]
    if not around:
        raise _nothing_around_error(network, islands, inside)
    view = min(around, key=lambda island: island.area)
    on_view = widen(view, network.snap)
    return view, [island for island in islands if not on_view.covers(island)]


def several_loops_error(network: Network, areas: Sequence[shapely.Polygon]) -> DrawingError:
    """Say that these areas, the largest first, are not one plate."""
    rooms = [room for room in network.rooms if contains(areas[0], inner_point(room))]
    point = round_inner_point(max(rooms, key=lambda room: fill_holes(room).area))
    return DrawingError(
        f"its {len(areas)} loops are not one outline with holes: {network.describe(areas)}. Pick "
        f"one by a point, as in inside = {as_key(point)}, or name the layers of the outline and "
        "its holes in `layers`",
        [inner_point(area) for area in areas],
    )


def _refuse_open_outline(network: Network, islands: Sequence[shapely.Polygon]) -> None:
    """Refuse open lines that reach well beyond all that closes, and a figure of eight."""
    if network.reaches_beyond(islands):
        on_closed = widen(shapely.MultiPolygon(islands), network.snap)
        outside = {end: e for end, e in network.ends.items() if not contains(on_closed, end)}
        raise open_outline_error(outside or network.ends, network.loose)
    is_one_chain = not network.ends and not network.loops
    if len(islands) > 1 and is_one_chain and islands[0].touches(islands[1]):
        crossing = inner_point(islands[0].intersection(islands[1]))
        where = f"{format_point(crossing)} on {list_layers(layers_of(network.loose))}"
        raise DrawingError(f"the outline crosses itself at {where}", [crossing])


def _nothing_around_error(
    network: Network, islands: Sequence[shapely.Polygon], inside: Sequence[complex]
) -> DrawingError:
    text = (
        f"no outline closes round {list_places(inside)}, where `inside` points in the scaled "
        f"units. These close: {network.describe(islands)}"
    )
    if network.ends:
        nearest = min(network.ends, key=lambda end: abs(end - inside[0]))
        text += f". The nearest open end is at {format_point(nearest)}"
    return DrawingError(text, [*inside, *network.ends])
