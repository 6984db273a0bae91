"""The span of a plate, as an engineer would read it from the plan. Places are x + iy."""

from typing import TYPE_CHECKING

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.supports.placement import edges_under
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.polylines import join_lines, lines_of

if TYPE_CHECKING:
    from shapely import Geometry

# These three are shares of the radius of the widest bay.
_ON_MIRROR = 1 / 20  # a bay whose centre is this close to a line of symmetry continues beyond it
_AROUND_BAY = 1.05  # columns within this distance of its centre bound the bay
_CLUSTERED = 1 / 2  # columns that are closer to each other act as one

# Points across each grid of the search. The eight fine ones narrow it down to the third digit.
_GRIDS = (41, *[9] * 8)
_STEPS_KEPT = 3  # each grid covers this many steps of the one before


def least_span(discrete: Discretisation) -> float:
    """Return the shorter span of the widest bay, to three digits. Collective.

    That bay holds the point farthest from any support. Its span runs from the nearest support
    through that point, and as far again unless the plate ends: so it is the short side of a
    rectangle, a disc's diameter and a cantilever's length. Between columns it is their spacing.
    A plate that only a bed carries has its width for a span.
    """
    import shapely

    mesh = discrete.mesh
    rim = join_lines(lines_of(mesh, mesh.boundary))
    supported = edges_under(mesh, (s for s in discrete.supports if s.carries))
    walls = join_lines(lines_of(mesh, supported))
    mirrors = join_lines(lines_of(mesh, discrete.slope_held & ~discrete.deflection_held))
    columns = _column_places(discrete)
    supports = shapely.union(walls, shapely.multipoints(shapely.points(columns.real, columns.imag)))
    if supports.is_empty:
        supports = rim
    plate = shapely.build_area(shapely.node(rim))

    farthest = _farthest_point(plate, supports)
    foot, centre = shapely.get_coordinates(shapely.shortest_line(supports, farthest)) @ [1, 1j]
    radius = abs(centre - foot)
    bay = shapely.get_coordinates(plate.intersection(farthest.buffer(radius))) @ [1, 1j]
    # How far the bay reaches from the foot, in the direction of its centre.
    span = radius * ((bay - foot) / (centre - foot)).real.max()
    if mirrors.distance(farthest) < _ON_MIRROR * radius:
        span = 2 * radius
    around = columns[np.abs(columns - centre) < _AROUND_BAY * radius]
    spacings = np.abs(around[:, None] - around)
    spacings = spacings[spacings > _CLUSTERED * radius]
    if spacings.size:
        span = spacings.min()
    return float(f"{span:.3g}")


def _farthest_point(plate: "Geometry", supports: "Geometry") -> "Geometry":
    """Search grids that close in on the point of the plate that is farthest from the supports."""
    import shapely

    low, high = np.reshape(plate.bounds, (2, 2))
    best = shapely.get_coordinates(plate.representative_point())[0]
    reach = (high - low) / 2
    middle = low + reach
    shapely.prepare(plate)
    for count in _GRIDS:
        steps = np.linspace(-1, 1, count)
        grid = middle + reach * np.stack(np.meshgrid(steps, steps), axis=2).reshape(-1, 2)
        points = np.vstack([best, grid[shapely.intersects_xy(plate, *grid.T)]])
        best = points[np.argmax(shapely.distance(supports, shapely.points(points)))]
        middle = best
        reach = reach * _STEPS_KEPT / (count - 1)
    return shapely.Point(best)


def _column_places(discrete: Discretisation) -> Array:
    """Return the places of the supports that have one contact row and no length of edge."""
    contacts = discrete.contacts
    places = [
        complex(*contacts.points[member.rows[0]])
        for member in contacts.members
        if len(member.rows) == 1 and not member.lengths.any()
    ]
    return np.array(places, complex)
