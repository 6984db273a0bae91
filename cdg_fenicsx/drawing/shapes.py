"""Polygons and discs, as users state them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from mpi4py import MPI

from cdg_fenicsx.drawing.edges import Edge
from cdg_fenicsx.drawing.figures import Figure, Role, circle
from cdg_fenicsx.drawing.meshing import mesh_figures
from cdg_fenicsx.drawing.snapping import Snap
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Comm
from cdg_fenicsx.values import Point, as_number, as_point


@dataclass(frozen=True)
class Circle:
    """A round hole or region."""

    center: Point
    radius: float


type Outline = Sequence[Point] | Circle


def polygon(
    corners: Sequence[Point],
    size: float,
    *,
    sides: Sequence[str] = (),
    holes: Sequence[Outline] = (),
    lines: Mapping[str, Sequence[Point]] | None = None,
    regions: Mapping[str, Outline] | None = None,
    points: Sequence[Point] = (),
    snap: float | None = None,
    comm: Comm = MPI.COMM_WORLD,
) -> PlateMesh:
    """Mesh a polygon with triangles whose edges are about `size` long.

    Args:
        corners: The outline, in either direction. Side i runs from corner i to the next,
            counted from 1; together they are `outer`.
        size: The length of the cells' edges.
        sides: A name for each side, in addition to its number. Names may repeat.
        holes: Polygons or circles to cut out. Their rims are `hole1`, `hole2`, ... and
            together `holes`.
        lines: Named polylines that the mesh follows, for walls and line loads.
        regions: Named polygons or circles that the mesh follows.
        points: Places that become vertices, for columns and point loads.
        snap: Things closer than this are made to coincide, and the solution's `notes` list them.
            By default 2e-4 of the plate's diagonal; 0 turns it off.
        comm: The ranks that share the mesh.
    """
    plate = _closed_figure("plate", "the polygon", corners, [])
    edges = plate.edges
    snapping = Snap.for_plate(edges, snap)
    # A last corner that only repeats the first makes a side that needs no name.
    repeats_first = abs(edges[-1].chord) < snapping.distance
    side_count = len(edges) - 1 if repeats_first else len(edges)
    if sides and len(sides) not in (side_count, len(edges)):
        raise InputError(f"sides has {len(sides)} names, but the polygon has {side_count} sides")
    named_edges = []
    for i, edge in enumerate(edges):
        given_name = [sides[i]] if i < len(sides) else []
        named_edges.append(replace(edge, names=(*given_name, str(i + 1), "outer")))
    figures = [plate.with_edges(named_edges), *inner_figures(holes, lines, regions, points)]
    return mesh_figures(comm, figures, size, snapping)


def disc(
    center: Point,
    radius: float,
    size: float,
    *,
    holes: Sequence[Outline] = (),
    lines: Mapping[str, Sequence[Point]] | None = None,
    regions: Mapping[str, Outline] | None = None,
    points: Sequence[Point] = (),
    snap: float | None = None,
    comm: Comm = MPI.COMM_WORLD,
) -> PlateMesh:
    """Mesh a disc with curved triangles. Its edge is `rim` or `outer`; see also `polygon`."""
    plate = _closed_figure("plate", "the disc", Circle(center, radius), ["rim", "outer"])
    figures = [plate, *inner_figures(holes, lines, regions, points)]
    return mesh_figures(comm, figures, size, Snap.for_plate(plate.edges, snap))


def inner_figures(
    holes: Sequence[Outline],
    lines: Mapping[str, Sequence[Point]] | None,
    regions: Mapping[str, Outline] | None,
    points: Sequence[Point],
) -> list[Figure]:
    """Check the holes, lines, regions and points of `polygon`, and return them as figures."""
    figures = [
        _closed_figure("hole", f"hole {number}", hole, [f"hole{number}", "holes"])
        for number, hole in enumerate(holes, start=1)
    ]
    for name, line in (lines or {}).items():
        path = [complex(*as_point(point, f"line {name!r}")) for point in line]
        if len(set(path)) < 2:
            raise InputError(f"line {name!r} needs two or more points, each apart from the last")
        edges = tuple(Edge(a, b, names=(name,)) for a, b in pairwise(path))
        figures.append(Figure("line", f"line {name!r}", edges))
    for name, region in (regions or {}).items():
        figures.append(replace(_closed_figure("region", f"region {name!r}", region, []), name=name))
    distinct = dict.fromkeys(complex(*as_point(point, "points")) for point in points)
    return figures + [Figure("point", "a point", (Edge(at, at),)) for at in distinct]


def _closed_figure(role: Role, title: str, outline: Outline, names: Sequence[str]) -> Figure:
    """Return a circle or a list of corners as a figure. The last corner may repeat the first."""
    if isinstance(outline, Circle):
        radius = as_number(outline.radius, f"the radius of {title}", positive=True)
        centre = complex(*as_point(outline.center, f"the center of {title}"))
        return circle(role, title, centre, radius, names)
    corners = [complex(*as_point(corner, title)) for corner in outline]
    if len(corners) > 1 and corners[0] == corners[-1]:
        corners.pop()
    if len(corners) < 3:
        raise InputError(f"{title} needs at least three corners")
    sides = pairwise([*corners, corners[0]])
    return Figure(role, title, tuple(Edge(a, b, names=tuple(names)) for a, b in sides))
