"""Warnings for a layer that is used as lines, though it draws walls or columns by their faces."""

import math
from collections.abc import Sequence

from cdg_fenicsx.drawing.areas import contains, widen
from cdg_fenicsx.drawing.drawn import SideWarning
from cdg_fenicsx.drawing.edges import Edge
from cdg_fenicsx.drawing.figures import Figure
from cdg_fenicsx.drawing.plan.strips import WallLimits, find_strips
from cdg_fenicsx.drawing.remarks import layers_of, list_places
from cdg_fenicsx.drawing.snapping import Snap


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
