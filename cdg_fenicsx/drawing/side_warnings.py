"""Lines that would not act as the user expects: those off the plate, and the faces of walls."""

import math
from collections.abc import Iterable, Sequence

import shapely

from cdg_fenicsx.drawing.areas import contains, widen
from cdg_fenicsx.drawing.drawn import SideWarning
from cdg_fenicsx.drawing.edges import Edge, format_point
from cdg_fenicsx.drawing.figures import Figure, line_string
from cdg_fenicsx.drawing.remarks import layers_of, list_places, list_some
from cdg_fenicsx.drawing.snapping import Snap
from cdg_fenicsx.drawing.strips import WallLimits, find_strips


def plate_area(figures: Iterable[Figure]) -> shapely.Geometry:
    """Return what the holes among the figures leave of the outline, which is the first."""
    outline, *others = figures
    holes = [shapely.make_valid(figure.area) for figure in others if figure.role == "hole"]
    return shapely.make_valid(outline.area).difference(shapely.union_all(holes))


def warn_of_misses(
    figures: Iterable[Figure], plate: shapely.Geometry, snap: Snap
) -> list[SideWarning]:
    """Warn of each named line, or rim of a region, that lies wholly or partly off the plate."""
    on_plate = widen(plate, snap)
    missed: dict[str, list[shapely.LineString]] = {}
    for figure in figures:
        if figure.role not in ("line", "region"):
            continue
        for edge in figure.edges:
            line = line_string(edge)
            if edge.names and not on_plate.covers(line):
                parts = shapely.get_parts(line.difference(on_plate))
                for name in edge.names:
                    missed.setdefault(name, []).extend(p for p in parts if p.length > snap.reach)
    return [_miss_warning(name, parts, plate) for name, parts in missed.items() if parts]


def _miss_warning(
    name: str, parts: Sequence[shapely.LineString], plate: shapely.Geometry
) -> SideWarning:
    stretches = []
    for part in sorted(parts, key=lambda part: -part.length):
        start = format_point(complex(*part.coords[0]), digits=4)
        end = format_point(complex(*part.coords[-1]), digits=4)
        distance = plate.distance(part.interpolate(0.5, normalized=True))
        stretches.append(f"from {start} to {end}, {distance:.2g} off")
    length = sum(part.length for part in parts)
    return SideWarning(
        name,
        f"{name!r} misses the plate over a length of {length:.3g}, and does not act there: "
        f"{list_some(stretches, '; ')}. If it should, move it or set a larger snap",
    )


def warn_of_faces(
    layer: str, figures: Sequence[Figure], outline: Figure, limits: WallLimits, snap: Snap
) -> list[SideWarning]:
    """Warn that a layer's figures are walls or columns by their faces, if they look so."""
    edges = [edge for figure in figures for edge in figure.edges]
    on_plate = widen(outline.area, snap)

    def strips_among(faces: Sequence[Edge]) -> list[complex]:
        strips = find_strips(faces, limits, snap.reach)
        return [strip.centre.middle for strip in strips if contains(on_plate, strip.centre.middle)]

    effect = "A support on both faces clamps the plate, and a beam or load counts twice"
    if places := strips_among(edges):
        text = (
            f"layer {layer!r} has both faces of a thin shape at {list_places(places)}. {effect}. "
            f"For their centre lines, set walls = [{_quoted(layer)}]; if they are apart, set "
            "wall_thickness below their distance"
        )
        return [SideWarning(layer, text)]
    if small := [figure for figure in figures if _is_like_a_column(figure, limits)]:
        places = [complex(figure.area.centroid.x, figure.area.centroid.y) for figure in small]
        text = (
            f"layer {layer!r} has small shapes at {list_places(places)}, and a support on their "
            f"rims clamps the plate. For columns, write [[support]] on = {_quoted(layer)}"
        )
        return [SideWarning(layer, text)]
    with_outline = set(strips_among([*edges, *outline.edges])) - set(strips_among(outline.edges))
    if with_outline:
        places = sorted(with_outline, key=lambda place: (place.real, place.imag))
        text = (
            f"layer {layer!r} runs close beside the plate's edge at {list_places(places)}, and "
            "both are supported, which clamps the plate. If they are the faces of a wall, support "
            "only one line"
        )
        return [SideWarning(layer, text, beside=("all", *layers_of(outline.edges)))]
    return []


def _is_like_a_column(figure: Figure, limits: WallLimits) -> bool:
    return figure.closed and math.sqrt(figure.area.area) <= limits.pair


def _quoted(name: str) -> str:
    return f'"{name}"'
