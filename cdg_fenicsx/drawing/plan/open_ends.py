"""The lines on an outline's layers that enclose nothing: gaps and strays."""

from collections import Counter
from collections.abc import Sequence

import shapely

from cdg_fenicsx.drawing.edges import Edge, EdgeIndex, format_point
from cdg_fenicsx.drawing.figures import Figure
from cdg_fenicsx.drawing.loops import merge_chains
from cdg_fenicsx.drawing.plan.strokes import DrawingError
from cdg_fenicsx.drawing.remarks import layers_of, list_layers
from cdg_fenicsx.drawing.snapping import Snap

NEARLY_CLOSED = 0.1  # a chain whose ends are this share of its length apart was meant to close


def free_ends(edges: Sequence[Edge], loops: Sequence[Figure], snap: Snap) -> dict[complex, Edge]:
    """Return the ends of joined edges that meet no other edge or loop, each with its edge."""
    on_loops = EdgeIndex[None]()
    for loop in loops:
        for edge in loop.edges:
            on_loops.add(edge, None)
    counts = Counter(end for edge in edges for end in (edge.start, edge.end))
    return {
        end: edge
        for edge in edges
        for end in (edge.start, edge.end)
        if counts[end] == 1 and not on_loops.around(end, snap.reach)
    }


def nearly_closed_chains(edges: Sequence[Edge], ends: dict[complex, Edge]) -> dict[complex, Edge]:
    """Return those of the free `ends` whose chain fails to close by a small gap."""
    at_gaps = {}
    for chain in merge_chains(edges):
        start, end = complex(*chain.coords[0]), complex(*chain.coords[-1])
        if start in ends and end in ends and abs(end - start) < NEARLY_CLOSED * chain.length:
            at_gaps.update({start: ends[start], end: ends[end]})
    return at_gaps


def open_outline_error(ends: dict[complex, Edge], edges: Sequence[Edge]) -> DrawingError:
    """Describe the narrowest gap between free ends, or else where the edges cross."""
    if not ends:
        crossing = Figure("region", "", tuple(edges)).self_crossing if edges else None
        if crossing is None:
            return DrawingError("the outline encloses nothing")
        where = f"near {format_point(crossing)} on {list_layers(layers_of(edges))}"
        return DrawingError(f"the outline crosses itself or encloses nothing {where}", [crossing])
    end, other = _narrowest_gap(ends)
    text = f"a stroke on {list_layers(ends[end].names)} ends at {format_point(end)}"
    if other is not None:
        text += f", {abs(other - end):.3g} from the next open end at {format_point(other)}"
    if len(ends) > 2:
        text += f", and there are {len(ends)} open ends in all"
    return DrawingError(
        f"the outline does not close: {text}. Close the gap, set a larger snap, pick a closed "
        "view with `inside`, or name the layers of the outline and its holes in `layers`",
        list(ends),
    )


def _narrowest_gap(ends: dict[complex, Edge]) -> tuple[complex, complex | None]:
    """Return the two free ends of different edges that are nearest, or else any one end."""
    places = list(ends)
    points = shapely.points([(end.real, end.imag) for end in places])
    pairs = shapely.STRtree(points).query_nearest(points, exclusive=True).T
    gaps = [(places[a], places[b]) for a, b in pairs if ends[places[a]] is not ends[places[b]]]
    if not gaps:
        return places[0], None
    return min(gaps, key=lambda gap: abs(gap[1] - gap[0]))
