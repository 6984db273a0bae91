"""The span of a plate, as an engineer would read it from the plan."""

from typing import Any

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.supports.base import Support
from cdg_fenicsx.discrete.supports.placement import edges_under
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array, join


def least_span(discrete: Discretisation) -> float:
    """Return the shorter span of the widest bay, to three digits. Collective.

    That bay holds the point farthest from any support. Its span runs from the nearest support
    through that point, and as far again unless the plate ends: so it is the short side of a
    rectangle, a disc's diameter and a cantilever's length. Between columns it is their spacing.
    A plate that only a bed carries has its width for a span.
    """
    import shapely

    mesh, supports = discrete.mesh, discrete.supports
    rim = _merged(lines_of(mesh, mesh.boundary))
    walls = _merged(lines_of(mesh, edges_under(mesh, (s for s in supports if s.carries))))
    mirrors = _merged(lines_of(mesh, discrete.slope_held & ~discrete.deflection_held))
    columns = np.array(list(point_supports(discrete).values()), complex)
    props = shapely.union(walls, shapely.multipoints(shapely.points(columns.real, columns.imag)))
    props = rim if props.is_empty else props
    plate = shapely.build_area(shapely.node(rim))

    centre = _farthest(plate, props)
    foot, middle = shapely.get_coordinates(shapely.shortest_line(props, centre)) @ [1, 1j]
    radius = abs(middle - foot)
    bay = shapely.get_coordinates(plate.intersection(centre.buffer(radius))) @ [1, 1j]
    span = radius * ((bay - foot) / (middle - foot)).real.max()
    if mirrors.distance(centre) < radius / 20:
        span = 2 * radius
    around = columns[np.abs(columns - middle) < 1.05 * radius]
    spacings = np.abs(around[:, None] - around)
    if (spacings := spacings[spacings > radius / 2]).size:
        span = spacings.min()
    return float(f"{span:.3g}")


def _merged(lines: Array) -> Any:  # noqa: ANN401
    import shapely

    return shapely.simplify(shapely.line_merge(shapely.MultiLineString(lines.tolist())), 0)


def _farthest(plate: Any, props: Any) -> Any:  # noqa: ANN401
    """Search grids that close in on the point of the plate that is farthest from the props."""
    import shapely

    low, high = np.reshape(plate.bounds, (2, 2))
    best, reach = shapely.get_coordinates(plate.representative_point())[0], (high - low) / 2
    middle = low + reach
    shapely.prepare(plate)
    for count in (41, 9, 9, 9, 9, 9, 9, 9, 9):
        steps = np.linspace(-1, 1, count)
        grid = middle + reach * np.stack(np.meshgrid(steps, steps), axis=2).reshape(-1, 2)
        points = np.vstack([best, grid[shapely.intersects_xy(plate, *grid.T)]])
        middle = best = points[np.argmax(shapely.distance(props, shapely.points(points)))]
        reach = reach * 3 / (count - 1)
    return shapely.Point(best)


def point_supports(discrete: Discretisation) -> dict[Support, complex]:
    """Return the columns, with their places as x + iy."""
    rows = discrete.contacts
    return {
        member.support: complex(*rows.points[member.rows[0]])
        for member in rows.members
        if len(member.rows) == 1 and not member.lengths.any()
    }


def lines_of(mesh: PlateMesh, marked: Array) -> Array:
    """Return the marked half-edges as polylines, shape (edges, points, 2), on all ranks."""
    fractions = np.linspace(0, 1, 2 if mesh.order == 1 else 6)
    own = [
        geometry.positions(mesh, reference.along(e, fractions), cells)
        for e, cells in mesh.by_edge(marked)
    ]
    return join(mesh.comm, np.concatenate(own, axis=1).transpose(1, 2, 0))
