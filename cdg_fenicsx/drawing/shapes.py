"""Polygons and discs, meshed by gmsh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from cdg_fenicsx import memory
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh.distribute import from_root
from cdg_fenicsx.mesh.elements import triangulate
from cdg_fenicsx.mesh.gmsh_job import run_gmsh
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array, Comm, together
from cdg_fenicsx.values import Point, as_number, as_point


@dataclass(frozen=True)
class Circle:
    """A round hole or region."""

    center: Point
    radius: float


type Outline = Sequence[Point] | Circle
type _Shape = Array | tuple[float, float, float]
type _Item = tuple[str, _Shape, list[str]]  # a role that the gmsh worker knows, a shape, names


def polygon(
    corners: Sequence[Point],
    size: float,
    *,
    sides: Sequence[str] = (),
    holes: Sequence[Outline] = (),
    lines: Mapping[str, Sequence[Point]] | None = None,
    regions: Mapping[str, Outline] | None = None,
    points: Sequence[Point] = (),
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
        comm: The ranks that share the mesh.
    """
    outline = _corners(corners, "polygon")
    if sides and len(sides) != len(outline):
        raise InputError(f"sides has {len(sides)} names, but the polygon has {len(outline)} sides")
    items: list[_Item] = [("plate", outline, [])]
    for i, ends in enumerate(np.stack([outline, np.roll(outline, -1, axis=0)], axis=1)):
        items.append(("line", ends, [*sides[i : i + 1], str(i + 1), "outer"]))
    return _generate(comm, [*items, *_features(holes, lines, regions, points)], size)


def disc(
    center: Point,
    radius: float,
    size: float,
    *,
    holes: Sequence[Outline] = (),
    lines: Mapping[str, Sequence[Point]] | None = None,
    regions: Mapping[str, Outline] | None = None,
    points: Sequence[Point] = (),
    comm: Comm = MPI.COMM_WORLD,
) -> PlateMesh:
    """Mesh a disc with curved triangles. Its edge is `rim` or `outer`; see also `polygon`."""
    shape = _shape(Circle(center, radius), "disc")
    items: list[_Item] = [("plate", shape, []), ("circle", shape, ["rim", "outer"])]
    return _generate(comm, [*items, *_features(holes, lines, regions, points)], size)


def _features(
    holes: Sequence[Outline],
    lines: Mapping[str, Sequence[Point]] | None,
    regions: Mapping[str, Outline] | None,
    points: Sequence[Point],
) -> list[_Item]:
    items: list[_Item] = []
    for number, hole in enumerate(holes, start=1):
        shape, name = _shape(hole, f"hole {number}"), f"hole{number}"
        items += [("hole", shape, [name]), _rim(shape, [name, "holes"])]
    for name, line in (lines or {}).items():
        path = np.array([as_point(point, f"line {name!r}") for point in line])
        if len(path) < 2 or not np.diff(path, axis=0).any(axis=1).all():
            raise InputError(f"line {name!r} needs two or more points, each apart from the last")
        items.append(("line", path, [name]))
    for name, region in (regions or {}).items():
        shape = _shape(region, f"region {name!r}")
        items += [("region", shape, [name]), _rim(shape, [])]
    distinct = dict.fromkeys(as_point(point, "points") for point in points)
    return items + [("point", np.array(point), []) for point in distinct]


def _rim(shape: _Shape, names: list[str]) -> _Item:
    if isinstance(shape, tuple):
        return "circle", shape, names
    return "line", np.vstack([shape, shape[:1]]), names


def _shape(outline: Outline, what: str) -> _Shape:
    if isinstance(outline, Circle):
        radius = as_number(outline.radius, f"the radius of {what}", positive=True)
        return *as_point(outline.center, f"the center of {what}"), radius
    return _corners(outline, what)


def _corners(corners: Sequence[Point], what: str) -> Array:
    """Return the corners of a simple polygon. The first may be repeated at the end."""
    start = np.array([as_point(corner, what) for corner in corners])
    if len(start) > 1 and (start[0] == start[-1]).all():
        start = start[:-1]
    if len(start) < 3:
        raise InputError(f"{what} needs at least three corners")
    z = start @ [1, 1j]
    side = np.roll(z, -1) - z
    if not side.all():
        raise InputError(f"{what} has the corner {place(start[np.argmin(abs(side))])} twice")
    for i in range(len(z)):
        # In coordinates where side i is the interval [0, 1], no other side may meet it.
        a = np.roll((z - z[i]) / side[i], -i)
        first, second = a[2:-1], a[3:]
        with np.errstate(all="ignore"):
            at = (first.real * second.imag - second.real * first.imag) / (second - first).imag
        crosses = (first.imag * second.imag <= 0) & (at >= 0) & (at <= 1)
        if crosses.any() or (abs(a[2].imag) < 1e-12 and a[2].real < 1):
            raise InputError(f"{what} crosses or touches itself on the side from {place(start[i])}")
    return start


def _generate(comm: Comm, items: list[_Item], size: float) -> PlateMesh:
    size = as_number(size, "size", positive=True)
    plate = items[0][1]
    if isinstance(plate, tuple):
        centre, scale, area = np.array(plate[:2]), plate[2], np.pi
    else:
        centre, scale = plate.mean(axis=0), float(np.ptp(plate, axis=0).max())
        z = (plate - centre) @ [1, 1j] / scale
        area = abs((z.conj() * np.roll(z, -1)).imag.sum()) / 2
    memory.require_cells(comm, area / 0.43 * min(scale / size, 1e100) ** 2)

    # gmsh's tolerances are absolute, so it works on a copy of size 1 at the origin.
    def shrunk(shape: _Shape) -> _Shape:
        if isinstance(shape, tuple):
            return (shape[0] - centre[0]) / scale, (shape[1] - centre[1]) / scale, shape[2] / scale
        return (shape - centre) / scale

    circles = {f"\0{i}": shape for i, (role, shape, _) in enumerate(items) if role == "circle"}
    job = [
        (role, shrunk(shape), [*names, f"\0{i}"] if role == "circle" else names)
        for i, (role, shape, names) in enumerate(items)
    ]
    triangles = names = None
    with together(comm):
        if comm.rank == 0:
            points, blocks = run_gmsh(
                "the shape cannot be meshed", items=job, size=size / scale, order=1 + bool(circles)
            )
            triangles, names = triangulate(centre + scale * points[:, :2], blocks)
            names = replace(
                names,
                sides={name: labels for name, labels in names.sides.items() if name not in circles},
                circles={
                    label: (circle[0], circle[1], circle[2])
                    for name, circle in circles.items()
                    for label in names.sides.get(name, ())
                    if triangles.nodes.shape[1] == 6
                },
            )
    return from_root(comm, triangles, names)
