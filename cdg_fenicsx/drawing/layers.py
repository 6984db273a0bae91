"""What the strokes on a drawing's layers mean: the outline, its holes, regions and lines."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import shapely

from cdg_fenicsx.drawing.edges import Edge, format_point
from cdg_fenicsx.drawing.figures import Figure, Role, extent, index_edges, line_string
from cdg_fenicsx.drawing.loops import chained
from cdg_fenicsx.drawing.snapping import Snap
from cdg_fenicsx.errors import InputError

_CHOOSE = "name the layers of the outline and its holes in `layers`"


def outline_and_holes(strokes: Sequence[Figure], snap: Snap, first_hole: int) -> list[Figure]:
    """Return the one outline that the strokes draw, and then its holes from left to right."""
    reach = max(snap.distance, snap.noise)
    loops, loose = chained(strokes, snap, outline=True)
    _require_closed(loops, loose, reach)
    outline, *holes = loops = _distinct(sorted(loops, key=lambda loop: -loop.area.area), reach)
    areas = [hole.area for hole in holes]
    inner, outer = shapely.STRtree(areas).query(areas, "within") if holes else ([], [])
    if any(a != b for a, b in zip(inner, outer, strict=True)) or any(
        outline.area.intersection(area).area <= reach * area.length / 4 < area.area
        or outline.area.disjoint(area)
        for area in areas
    ):
        listed = "; ".join(map(_described, loops[:12])) + "; ..." * (len(loops) > 12)
        raise InputError(
            f"its {len(loops)} loops are not one outline with holes: {listed}. Keep one view, "
            f"or {_CHOOSE}"
        )
    holes.sort(key=lambda hole: hole.area.bounds)
    return [
        _cast(outline, "plate", "the outline", "outer"),
        *(
            _cast(hole, "hole", f"hole {number}", f"hole{number}", "holes")
            for number, hole in enumerate(holes, start=first_hole)
        ),
    ]


def regions_and_lines(strokes: Sequence[Figure], plate: Figure, snap: Snap) -> list[Figure]:
    """Return each layer's loops and open edges, as far as they reach the plate."""
    reachable = plate.area.buffer(2 * snap.distance + 1e-4 * plate.area.length)
    shapely.prepare(reachable)
    figures = []
    for layer in dict.fromkeys(stroke.name for stroke in strokes):
        own = [stroke for stroke in strokes if stroke.name == layer]
        loops, loose = chained(own, snap, outline=False)
        title = f"layer {layer!r}"
        figures += [
            replace(loop, title=title, name=layer)
            for loop in loops
            if reachable.intersects(loop.area)
        ]
        figures += [
            Figure("line", title, (edge,))
            for edge in loose
            if reachable.intersects(line_string(edge))
        ]
    return figures


def _cast(loop: Figure, role: Role, title: str, *names: str) -> Figure:
    """Give a loop its role and names. A layer's name gives way where it is one of ours."""
    edges = tuple(
        replace(edge, names=(*names, *(n for n in edge.names if n not in ("outer", "holes"))))
        for edge in loop.edges
    )
    return replace(loop, role=role, title=title, edges=edges)


def _layers(edges: Sequence[Edge]) -> str:
    names = list(dict.fromkeys(name for edge in edges for name in edge.names))
    return f"layer{'s' * (len(names) > 1)} {', '.join(map(repr, names))}"


def _described(loop: Figure) -> str:
    low, high = extent(loop.edges)
    size = high - low
    return f"{size.real:.6g} by {size.imag:.6g} from {format_point(low)} on {_layers(loop.edges)}"


def _distinct(loops: Sequence[Figure], reach: float) -> list[Figure]:
    """Keep the first of each loop that is drawn twice."""
    areas = [loop.area for loop in loops]
    copies = {
        b
        for a, b in shapely.STRtree(areas).query(areas).T
        if a < b
        and max(abs(p - q) for p, q in zip(areas[a].bounds, areas[b].bounds, strict=True)) <= reach
        and areas[a].hausdorff_distance(areas[b]) <= reach + 2e-5 * areas[a].length
    }
    return [loop for number, loop in enumerate(loops) if number not in copies]


def _require_closed(loops: Sequence[Figure], loose: Sequence[Edge], reach: float) -> None:
    """Refuse open ends and crossings, which leave in doubt where the plate is."""
    drawn = index_edges(loops)
    stray = [e for e in loose if not all(drawn.around(e.at(i / 4), reach) for i in range(5))]
    counts = Counter(z for edge in stray for z in (edge.start, edge.end))
    if ends := [z for z, count in counts.items() if count == 1]:
        end = next((z for z in ends if not drawn.around(z, reach)), ends[0])
        edge = next(edge for edge in stray if end in (edge.start, edge.end))
        others = [z for z in ends if z not in (edge.start, edge.end)]
        gap = ""
        if others:
            other = min(others, key=lambda z: abs(z - end))
            gap = f", {abs(other - end):.3g} from the next open end at {format_point(other)}"
        raise InputError(
            f"the outline does not close: a stroke on {_layers([edge])} ends at "
            f"{format_point(end)}{gap}. Close the gap, set a larger snap, or {_CHOOSE}"
        )
    if stray or not loops:
        ring = Figure("region", "", tuple(stray))
        where = f" near {format_point(ring.self_crossing)} on {_layers(stray)}" if stray else ""
        raise InputError(f"the outline crosses itself or encloses nothing{where}")
