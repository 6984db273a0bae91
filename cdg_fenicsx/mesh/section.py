"""A polyline across the plate: on which side of it places lie, and where lines cross it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.simplices import nearest_fraction
from cdg_fenicsx.parallel import Array, anywhere
from cdg_fenicsx.values import Point, as_polyline

_COINCIDENT = 1e-9  # a distance that is mere round-off, relative to the plate's extent
_FAR = 100  # an open section is continued by this many times the size of the plate and itself
# The rest are multiples of `Section.slack`, the distance within which a point lies on the section.
_BIAS = 2  # enough to put everything on the section to one side of it
_SHORTEST_ALONG = 20  # a shorter polyline may lie within the slack and yet cross the section
_CROSSING_REACH = 1.5  # a crossing further from the section is one of its continuation


@dataclass(frozen=True)
class Crossings:
    """Where other polylines, each a row of points, cross a section.

    Each array has an entry for each crossing.

    Attributes:
        rows: The row that crosses.
        weights: Of that row's points, which interpolate at the crossing; shape (crossings, points).
        signs: 1 from left to right, -1 the other way, and ±1/2 for a step onto or off the section.
        tangents: The row's direction, as x + iy.
        normals: The section's normal, towards its right.
    """

    rows: Array
    weights: Array
    signs: Array
    tangents: Array
    normals: Array


class Section:
    """A polyline across the plate. Places are x + iy. The constructor is collective.

    Attributes:
        corners: Its points.
        directions: The unit tangent of each of its segments.
        extended: Its points, with the ends of an open one moved far out so that it has two sides.
        closed: Whether it ends where it starts.
        straight: Whether all its points lie on one line.
        extent: The diagonal of the box around the plate.
        slack: Places this near lie on it.
        node_offsets: The `offset` of the owned cells' geometry nodes, shape (cells, nodes).
        bias: What is added to offsets. It is 0 unless the whole plate lies on one side. It then
            shifts the section into the plate, so that supports on the rim lie on the other side.
    """

    def __init__(self, mesh: PlateMesh, points: Sequence[Point]) -> None:
        given = np.array(as_polyline(points, "a cut")) @ [1, 1j]
        corners = given[np.append(True, np.diff(given) != 0)]
        self.corners = corners
        self.directions = np.diff(corners) / np.abs(np.diff(corners))
        low, high = (complex(*corner) for corner in geometry.bounding_box(mesh))
        self.extent = abs(high - low)
        self.slack = max(geometry.snap_distance(mesh), _COINCIDENT * self.extent)
        self.closed = len(corners) > 3 and abs(corners[0] - corners[-1]) <= self.slack
        self.straight = bool(np.abs(self._offset_from_first_line(corners)).max() <= self.slack)
        self.extended = corners.copy()
        if not self.closed:
            far = _FAR * (self.extent + np.abs(corners - low).max())
            self.extended[0] -= far * self.directions[0]
            self.extended[-1] += far * self.directions[-1]

        x, y = geometry.cell_nodes(mesh, slice(mesh.owned))
        self.node_offsets = self.offset(x + 1j * y)
        plate_on_left = anywhere(mesh.comm, self.node_offsets < -self.slack)
        plate_on_right = anywhere(mesh.comm, self.node_offsets > self.slack)
        self.bias = 0.0
        if plate_on_left != plate_on_right:
            self.bias = _BIAS * (self.slack if plate_on_left else -self.slack)

    def offset(self, places: Array) -> Array:
        """Return the distance from the extended section: positive on its right.

        Far from a closed one, a lower bound on that distance stands in.
        """
        if len(self.corners) == 2:
            return self._offset_from_first_line(places)
        if not self.closed:
            return self._offset_from_polyline(places)
        centre = self.corners.mean()
        radius = np.abs(self.corners - centre).max()
        beyond = np.abs(places - centre) - radius
        offsets = beyond * np.sign(self._twice_signed_area)
        is_near = beyond < radius
        offsets[is_near] = self._offset_from_polyline(places[is_near])
        return offsets

    @property
    def _twice_signed_area(self) -> float:
        """That within a closed one, by the shoelace formula. It is positive anticlockwise."""
        from_start = self.corners - self.corners[0]
        return float((np.diff(self.corners) * from_start[1:].conj()).imag.sum())

    def _offset_from_polyline(self, places: Array) -> Array:
        # Seen from its left, a line sweeps an angle that is 2π more than seen from its right.
        line = self.extended
        swept = np.zeros(places.shape)
        for start, end in pairwise(line):
            swept += np.angle((end - places) * (start - places).conj())
        halfway = 0.0  # an open one sweeps about π or -π
        if self.closed:  # 0 from outside, and ±2π from inside, by the sense in which it runs
            halfway = np.pi * np.sign(self._twice_signed_area)
        distance, _ = _nearest_segments(line, places)
        return np.where(swept > halfway, -distance, distance)

    def side(self, places: Array) -> Array:
        """Return -1 on its left, 1 on its right, and 0 on it."""
        offset = self.offset(places) + self.bias
        if self.bias:
            return np.sign(offset)
        return np.where(np.abs(offset) > self.slack, np.sign(offset), 0.0)

    def distance(self, places: Array) -> Array:
        """Return the distance from the section itself, which is not extended."""
        distance, _ = _nearest_segments(self.corners, places)
        return distance

    def crossings(self, places: Array) -> Crossings:
        """Find where rows of evenly spaced points, shape (rows, points), cross the section."""
        offset = self.offset(places) + self.bias
        # The whole slack would blur where a polyline crosses, so only round-off counts as on it.
        sides = np.where(np.abs(offset) > _COINCIDENT * self.extent, np.sign(offset), 0.0)
        is_long = np.abs(places[:, -1] - places[:, 0]) > _SHORTEST_ALONG * self.slack
        runs_along = is_long & (np.abs(offset) <= self.slack).all(axis=1)
        sides[runs_along] = 0

        # A row crosses between its points number `steps` and `steps + 1`.
        rows, steps = np.nonzero(np.diff(sides))
        before, after = offset[rows, steps], offset[rows, steps + 1]
        fractions = (before / (before - after)).clip(0, 1)
        chords = np.diff(places)[rows, steps]
        weights = np.zeros((len(rows), places.shape[1]))
        weights[np.arange(len(rows)), steps] = 1 - fractions
        weights[np.arange(len(rows)), steps + 1] = fractions
        distance, segments = _nearest_segments(
            self.corners, places[rows, steps] + fractions * chords
        )
        kept = distance <= _CROSSING_REACH * (self.slack + abs(self.bias))
        return Crossings(
            rows=rows[kept],
            weights=weights[kept],
            signs=np.diff(sides)[rows, steps][kept] / 2,
            tangents=(chords / np.abs(chords))[kept],
            normals=-1j * self.directions[segments[kept]],
        )

    def _offset_from_first_line(self, places: Array) -> Array:
        """Return the distance to the right of the whole line through the first segment."""
        return -((places - self.corners[0]) / self.directions[0]).imag


def _nearest_segments(corners: Array, places: Array) -> tuple[Array, Array]:
    """Return each place's distance from a polyline, and the number of the nearest segment."""
    least = np.full(places.shape, np.inf)
    segments = np.zeros(places.shape, int)
    for number, (start, end) in enumerate(pairwise(corners)):
        foot = start + (end - start) * nearest_fraction(places, start, end)
        distance = np.abs(places - foot)
        segments[distance < least] = number
        least = np.minimum(least, distance)
    return least, segments
