"""The places along a strip at which it is cut across. Places and directions are x + iy."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.supports.placement import edges_under
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.model.strips import Strip
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.polylines import lines_of

STEPS = 60  # along a strip, or more on a long and narrow one
STEPS_PER_WIDTH, MOST_STEPS = 4, 300
BESIDE_WALL = 3  # times the snap distance, within which a section would lie on the wall
_SQUARE = 1e-3  # the sine of the angle by which a wall may differ from the sections
_SAME_PLACE = 9  # decimals of a share of the segment's length


class Stations(NamedTuple):
    """Each array has an entry for each station.

    Attributes:
        distances: Along the strip.
        places: On its centre line.
        directions: Of that line.
        is_special: Whether it marks a support or an end, at which the diagrams may have a kink.
        short_of_wall: How far it keeps from a wall whose face it stands for, or else 0.
        step: The usual distance between them.
    """

    distances: Array
    places: Array
    directions: Array
    is_special: Array
    short_of_wall: Array
    step: float


def stations_of(discrete: Discretisation, strip: Strip) -> Stations:
    """Space them evenly, and add those at columns, at their faces and at walls. Collective."""
    corners = np.array(strip.along) @ [1, 1j]
    length = np.abs(np.diff(corners)).sum()
    step = length / np.clip(np.ceil(STEPS_PER_WIDTH * length / strip.width), STEPS, MOST_STEPS)
    beside = BESIDE_WALL * geometry.snap_distance(discrete.mesh)
    lines = edges_under(discrete.mesh, (s for s in discrete.supports if s.carries))
    if discrete.beams is not None:
        lines = lines | discrete.beams.edges
    walls = lines_of(discrete.mesh, lines)[:, [0, -1]] @ [1, 1j]
    columns = _column_points(discrete)

    by_segment, start_distance = [], 0.0
    for start, end in pairwise(corners):
        if start == end:
            continue
        span, direction = abs(end - start), (end - start) / abs(end - start)
        # In the segment's axes, the real part runs along it.
        ends, points = (walls - start) / direction, (columns - start) / direction
        is_square = np.abs(np.diff(ends.real)) <= _SQUARE * np.abs(np.diff(ends))
        in_band = (ends.imag.min(axis=1) < strip.width / 2) & (
            ends.imag.max(axis=1) > -strip.width / 2
        )
        at_walls = ends[is_square[:, 0] & in_band].real.mean(axis=1)
        at_columns = points[np.abs(points.imag) <= strip.width / 2].real
        special = _distinct(np.concatenate([[0, span], at_walls, at_columns]), span, beside)
        at_walls = special[np.abs(special[:, None] - at_walls).min(axis=1, initial=np.inf) < beside]
        special = _distinct(
            np.concatenate([special, at_walls - beside, at_walls + beside]), span, 0
        )

        even = np.linspace(0, span, round(span / step) + 1)
        even = even[np.abs(even[:, None] - special).min(axis=1) > step / 2.01]
        distances = np.sort(np.concatenate([special, even]))
        places, directions = start + direction * distances, np.full(len(distances), direction)
        to_wall = np.abs(distances[:, None] - at_walls).min(axis=1, initial=np.inf)
        short_of_wall = np.where(to_wall < 2 * beside, to_wall, 0.0)
        is_special = np.isin(distances, special)
        by_segment.append(
            (start_distance + distances, places, directions, is_special, short_of_wall)
        )
        start_distance += span
    columns_of_stations = map(np.concatenate, zip(*by_segment, strict=True))
    return Stations._make([*columns_of_stations, float(step)])


def _column_points(discrete: Discretisation) -> Array:
    """List each column's centre, and the middles of its sides."""
    points = []
    for column in discrete.supports.columns:
        centre, shape = complex(*column.stated.at), column.stated.footprint
        points.append(centre)
        if shape:
            a, b = shape.half_widths
            points += list(centre + shape.axis * np.array([a, -a, 1j * b, -1j * b]))
    return np.array(points, complex)


def _distinct(distances: Array, span: float, gap: float) -> Array:
    """Sort those on the segment, and drop each that follows another within a gap."""
    shares = np.unique((distances / span).round(_SAME_PLACE))
    within = span * shares[(shares >= 0) & (shares <= 1)]
    return within[np.append(True, np.diff(within) > gap)]
