"""Warnings for the lines that lie wholly or partly off the plate."""

from collections.abc import Iterable, Sequence

import shapely

from cdg_fenicsx.drawing.areas import widen
from cdg_fenicsx.drawing.drawn import SideWarning
from cdg_fenicsx.drawing.edges import format_point
from cdg_fenicsx.drawing.figures import Figure, line_string
from cdg_fenicsx.drawing.remarks import list_some
from cdg_fenicsx.drawing.snapping import Snap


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
