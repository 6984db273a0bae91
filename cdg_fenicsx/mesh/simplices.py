"""Small triangles or segments inside cells, for work at points that differ from cell to cell.

Points are complex numbers here, in the reference triangle and on the plate alike.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array

CORNERS = reference.VERTICES @ [1, 1j]
# For segments and for triangles, by their number of corners: the pairs of corners between which
# the midpoints lie, and the corners of the children among the corners and midpoints.
MIDDLES = {2: np.array([[0, 1]]), 3: reference.EDGES}
_CHILDREN = {2: [[0, 2], [2, 1]], 3: [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]]}
_BOX_INSET = 1e-11  # relative to a box, so that those of neighbours do not overlap by round-off


def rows(points: Array) -> Array:
    """Turn complex points into an array of shape (2, ...)."""
    return np.stack([points.real, points.imag])


def cross(first: Array, second: Array) -> Array:
    """Return the cross product of vectors in the plane: twice their triangle's signed area."""
    return first.real * second.imag - first.imag * second.real


def nearest_fraction(points: Array, start: Array, end: Array) -> Array:
    """Return the fraction of the way along a segment at which it is nearest to each point."""
    return ((points - start) / (end - start)).real.clip(0, 1)


def longest_sides(corners: Array) -> Array:
    """Return the length of the longest side of triangles, given by corners of shape (cells, 3)."""
    return np.abs(corners - np.roll(corners, 1, axis=1)).max(axis=1, initial=0)


def _powers(degree: int) -> list[tuple[int, int]]:
    """List the exponents (i, j) of the monomials ξⁱ ηʲ up to a degree: 1, η, ξ, η², and so on."""
    return [(i, total - i) for total in range(degree + 1) for i in range(total + 1)]


@cache
def _to_monomials(degree: int) -> Array:
    """Return the matrix from nodal values to the coefficients of powers of ξ and η."""
    x, y = reference.nodes(degree).T
    return np.linalg.inv([x**i * y**j for i, j in _powers(degree)])


@dataclass(frozen=True)
class Simplices:
    """Segments or triangles, each of which lies in a host, such as a cell of the mesh.

    A host is the image of the reference triangle under a polynomial map.

    Attributes:
        order: The degree of the hosts' maps.
        maps: Their coefficients in the order of `_powers`, shape (hosts, monomials).
        hosts: The host of each simplex.
        corners: Its two or three corners, in its host's reference coordinates.
    """

    order: int
    maps: Array
    hosts: Array
    corners: Array

    @classmethod
    def of_cells(cls, mesh: PlateMesh, cells: Array, edges: Array | None = None) -> Self:
        """Return whole cells, or the given edge of each. The hosts count along `cells`."""
        x, y = geometry.positions(mesh, reference.nodes(mesh.order), cells)
        nodes = x + 1j * y
        # Measure from the first vertex, so that cells far from the origin keep their digits.
        maps = (nodes - nodes[:, :1]) @ _to_monomials(mesh.order)
        maps[:, 0] = nodes[:, 0]
        whole = np.tile(CORNERS, (len(cells), 1))
        corners = whole if edges is None else CORNERS[reference.EDGES[edges]]
        return cls(mesh.order, maps, np.arange(len(cells)), corners)

    @classmethod
    def of_segments(cls, starts: Array, ends: Array) -> Self:
        """Return straight segments, each its own host with ξ running from 0 to 1."""
        maps = np.column_stack([starts, np.zeros(len(starts)), ends - starts])
        return cls(1, maps, np.arange(len(starts)), np.tile(CORNERS[:2], (len(starts), 1)))

    def __len__(self) -> int:
        return len(self.hosts)

    def __getitem__(self, which: Array) -> Self:
        return replace(self, hosts=self.hosts[which], corners=self.corners[which])

    @property
    def nodes(self) -> Array:
        """The corners, and then the midpoints."""
        middles = self.corners[:, MIDDLES[self.corners.shape[1]]].mean(axis=2)
        return np.hstack([self.corners, middles])

    def halved(self) -> Self:
        """Cut each into two segments or four triangles."""
        count = self.corners.shape[1]
        children = _CHILDREN[count]
        corners = self.nodes[:, children].reshape(-1, count)
        return replace(self, hosts=np.repeat(self.hosts, len(children)), corners=corners)

    def place(self, points: Array, by: tuple[int, int] = (0, 0)) -> Array:
        """Map reference points, shape (simplices, points), to the plate.

        With `by` as (1, 0) or (0, 1), return the map's derivative by ξ or by η instead.
        """
        if self.order == 1 and by == (0, 0):  # the usual case, and twice as fast
            origin, along_eta, along_xi = self.maps[self.hosts].T[..., None]
            return along_xi * points.real + along_eta * points.imag + origin
        by_xi, by_eta = by
        places = np.zeros(points.shape, complex)
        terms = list(zip(_powers(self.order), self.maps.T, strict=True))
        for (i, j), coefficients in reversed(terms):  # the small terms first, against round-off
            if i >= by_xi and j >= by_eta:
                monomial = points.real ** (i - by_xi) * points.imag ** (j - by_eta)
                places += (i**by_xi * j**by_eta * coefficients[self.hosts])[:, None] * monomial
        return places

    def stretch(self, points: Array) -> Array:
        """Return the area, or the length along the segment, that a unit of the reference takes."""
        if self.order == 1:  # it is the same at all points
            points = points[:, :1]
        by_xi, by_eta = self.place(points, by=(1, 0)), self.place(points, by=(0, 1))
        if self.corners.shape[1] == 3:
            return np.abs(cross(by_xi, by_eta))
        direction = np.diff(self.corners) / np.abs(np.diff(self.corners))
        return np.abs(by_xi * direction.real + by_eta * direction.imag)

    def boxes(self) -> tuple[Array, Array]:
        """Return the lower and upper corners of boxes around them, both of shape (2, simplices)."""
        places = self.place(self.nodes)
        low, high = rows(places).min(axis=2), rows(places).max(axis=2)
        margin = -_BOX_INSET * (high - low)
        if self.order > 1:  # leave room for as much as the edges bulge from their chords
            count = self.corners.shape[1]
            chord_middles = places[:, MIDDLES[count]].mean(axis=2)
            margin += np.abs(places[:, count:] - chord_middles).max(axis=1)
        return low - margin, high + margin


def basis_sums(degree: int, count: int, hosts: Array, points: Array, amounts: Array) -> Array:
    """Sum `amounts` times each basis function over reference points, host by host.

    `points` and `amounts` have a row for each entry of `hosts`, which counts up to `count`. The
    result has the shape (count, nodes).
    """
    powers = _powers(degree)
    moments = np.empty((count, len(powers)))  # the sums of amounts ξⁱ ηʲ
    times_xi_power = amounts
    for i in range(degree + 1):
        term = times_xi_power
        for j in range(degree + 1 - i):
            moments[:, powers.index((i, j))] = np.bincount(
                hosts, weights=term.sum(axis=1), minlength=count
            )
            term = term * points.imag
        times_xi_power = times_xi_power * points.real
    return moments @ _to_monomials(degree).T


def polynomial_at(degree: int, nodal: Array, points: Array) -> Array:
    """Evaluate polynomials, a row of nodal values for each row of reference points."""
    terms = [
        coefficients[:, None] * points.real**i * points.imag**j
        for (i, j), coefficients in zip(
            _powers(degree), (nodal @ _to_monomials(degree)).T, strict=True
        )
    ]
    return np.sum(terms, axis=0)
