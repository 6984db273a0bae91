"""The lines of the outline's layers that bound neither the plate nor a hole."""

from collections.abc import Sequence

import shapely

from cdg_fenicsx.drawing.areas import (
    contains,
    widen,
)
from cdg_fenicsx.drawing.edges import Edge
from cdg_fenicsx.drawing.figures import Figure
from cdg_fenicsx.drawing.loops import merge_chains
from cdg_fenicsx.drawing.plan.floor_plan import OutlineChoice
from cdg_fenicsx.drawing.plan.network import Network
from cdg_fenicsx.drawing.plan.open_ends import nearly_closed_chains, open_outline_error
from cdg_fenicsx.drawing.remarks import (
    Remarks,
    describe_loop,
    layers_of,
    list_layers,
    list_places,
)


def check_lines_outside(
    network: Network,
    outline: Figure,
    view: shapely.Polygon,
    choice: OutlineChoice,
    remarks: Remarks,
) -> None:
    """Warn of open lines beyond the view, which may be a part of the plate with a gap."""
    on_view = widen(view, network.snap)
    ends = [end for end in network.ends if not contains(on_view, end)]
    if choice.inside:  # those of other views do not matter
        chains = merge_chains(network.loose)
        near = [chain for chain in chains if chain.convex_hull.intersects(on_view)]
        near_ends = {complex(*chain.coords[i]) for chain in near for i in (0, -1)}
        ends = [end for end in ends if end in near_ends]
    ends = [end for end in ends if not network.doors.cover(end)]
    if ends:
        layers = list_layers(layers_of(network.ends[end] for end in ends))
        remarks.warnings.append(
            f"open lines on {layers} end beyond the outline, {describe_loop(outline.edges)}, "
            f"and are left out: at {list_places(ends)}. If they bound a part of the plate, "
            "close their gap or set a larger snap"
        )


def check_lines_inside(
    network: Network,
    plate: shapely.Geometry,
    edges: Sequence[Edge],
    choice: OutlineChoice,
    remarks: Remarks,
) -> None:
    """Refuse a hole with a gap, and say that the other edges within the plate are left out."""
    interior = plate.difference(widen(plate.boundary, network.snap))
    shapely.prepare(interior)
    edges = [edge for edge in edges if edge.names[0] not in choice.solid_layers]
    inner = [edge for edge in edges if contains(interior, edge.middle)]
    if not inner:
        return
    may_be_holes = choice.openings is not False and not network.doors.swings
    if may_be_holes and (at_gaps := nearly_closed_chains(inner, network.ends)):
        raise open_outline_error(at_gaps, inner)
    text = (
        f"inner lines on {list_layers(layers_of(inner))} divide the plate or end in it, at "
        f"{list_places(edge.middle for edge in inner)}. The outline is the outer boundary of "
        "the adjoining areas, and those lines are left out"
    )
    if choice.openings is None and not choice.inside:
        remarks.warnings.append(
            f"{text}. Draw an opening among them as a closed polyline, or pick rooms with "
            "`inside`; openings = true or false makes this a note"
        )
    else:
        remarks.notes.append(text)
