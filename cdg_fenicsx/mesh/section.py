"""A polyline across the plate: on which side of it places lie, and where lines cross it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array, anywhere
from cdg_fenicsx.values import Point, as_polyline


@dataclass(frozen=True)
class Crossings:
    """Where rows of points cross it.

    Attributes:
        rows: The row of each crossing.
        weights: Those of its points that interpolate there.
        signs: 1 if the row passes from left to right; a half where it only ends on the section.
        tangents: The row's direction, as x + iy.
        normals: The section's, towards its right.
    """

    rows: Array
    weights: Array
    signs: Array
    tangents: Array
    normals: Array


class Section:
    """Places are x + iy. The constructor is collective.

    Attributes:
        corners: Its points. To tell its sides, an open one goes on straight from its ends.
        slack: Places this near lie on it.
        bias: What is added to their offsets. Along the plate's rim, it puts the rim outside.
    """

    def __init__(self, mesh: PlateMesh, points: Sequence[Point]) -> None:
        given = np.array(as_polyline(points, "a cut")) @ [1, 1j]
        self.corners = corners = given[np.append(True, np.diff(given) != 0)]
        low, high = (complex(*corner) for corner in geometry.bounding_box(mesh))
        self.extent = abs(high - low)
        self.slack = max(geometry.snap_distance(mesh), 1e-9 * self.extent)
        self.closed = len(corners) > 3 and abs(corners[0] - corners[-1]) <= self.slack
        self.directions = np.diff(corners) / np.abs(np.diff(corners))
        far = 100 * (self.extent + np.abs(corners - low).max())
        self.extended = corners.copy()
        self.extended[[0, -1]] += far * self.directions[[0, -1]] * [-1, 1] * (not self.closed)
        self.straight = bool(
            np.abs(((corners - corners[0]) / self.directions[0]).imag).max() <= self.slack
        )
        x, y = geometry.cell_nodes(mesh, slice(mesh.owned))
        self.node_offsets = self.offset(x + 1j * y)
        left, right = (anywhere(mesh.comm, s * self.node_offsets > self.slack) for s in (-1, 1))
        self.bias = 2 * self.slack * (left - right)

    def offset(self, places: Array) -> Array:
        """Return the distance to its right."""
        if len(self.corners) == 2:
            return -((places - self.corners[0]) / self.directions[0]).imag
        turns, line = np.zeros(places.shape), self.extended
        for start, end in pairwise(line):
            turns += np.angle((end - places) * (start - places).conj())
        around = np.pi * np.sign((np.diff(line) * line[1:].conj()).imag.sum()) * self.closed
        return np.where(turns > around, -1, 1) * self._nearest(line, places)[0]

    def side(self, places: Array) -> Array:
        """Return -1 on its left, 1 on its right, and 0 on it."""
        offset = self.offset(places) + self.bias
        return np.sign(offset) * (np.abs(offset) > self.slack * (not self.bias))

    def distance(self, places: Array) -> Array:
        return self._nearest(self.corners, places)[0]

    def _nearest(self, line: Array, places: Array) -> tuple[Array, Array]:
        least, which = np.full(places.shape, np.inf), np.zeros(places.shape, int)
        for number, (start, end) in enumerate(pairwise(line)):
            foot = start + (end - start) * ((places - start) / (end - start)).real.clip(0, 1)
            which[np.abs(places - foot) < least] = number
            least = np.minimum(least, np.abs(places - foot))
        return least, which

    def crossings(self, places: Array) -> Crossings:
        """Find them for rows of evenly spaced points."""
        offset = self.offset(places) + self.bias
        sides = np.sign(offset) * (np.abs(offset) > 1e-9 * self.extent)
        long = np.abs(places[:, -1] - places[:, 0]) > 20 * self.slack
        sides[(np.abs(offset) <= self.slack).all(axis=1) & long] = 0  # these run along it
        rows, steps = np.nonzero(np.diff(sides))
        first, second = offset[rows, steps], offset[rows, steps + 1]
        along, chords = (first / (first - second)).clip(0, 1), np.diff(places)[rows, steps]
        distance, segments = self._nearest(self.corners, places[rows, steps] + along * chords)
        weights, each = np.zeros((len(rows), places.shape[1])), np.arange(len(rows))
        weights[each, steps], weights[each, steps + 1] = 1 - along, along
        signs, normals = np.diff(sides)[rows, steps] / 2, -1j * self.directions[segments]
        on = distance <= 1.5 * (self.slack + abs(self.bias))
        return Crossings(*(v[on] for v in (rows, weights, signs, chords / np.abs(chords), normals)))
