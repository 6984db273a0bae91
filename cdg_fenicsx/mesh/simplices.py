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
# By the number of corners: the pairs between which the midpoints lie, and the children.
MIDDLES = {2: np.array([[0, 1]]), 3: reference.EDGES}
_CHILDREN = {2: [[0, 2], [2, 1]], 3: [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]]}


def rows(points: Array) -> Array:
    """Turn complex points into an array of shape (2, ...)."""
    return np.stack([points.real, points.imag])


def cross(first: Array, second: Array) -> Array:
    return first.real * second.imag - first.imag * second.real


def _powers(degree: int) -> list[tuple[int, int]]:
    return [(i, total - i) for total in range(degree + 1) for i in range(total + 1)]


@cache
def _to_monomials(degree: int) -> Array:
    """Return the matrix from nodal values to the coefficients of powers of ξ and η."""
    x, y = reference.nodes(degree).T
    return np.linalg.inv([x**i * y**j for i, j in _powers(degree)])


@dataclass(frozen=True)
class Simplices:
    """Each lies in one of several hosts, which are polynomial images of the reference triangle.

    Attributes:
        order: The degree of the hosts' maps.
        maps: Their coefficients, a row for each host.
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
        children = _CHILDREN[count := self.corners.shape[1]]
        corners = self.nodes[:, children].reshape(-1, count)
        return replace(self, hosts=np.repeat(self.hosts, len(children)), corners=corners)

    def place(self, points: Array, by: tuple[int, int] = (0, 0)) -> Array:
        """Map a row of reference points for each simplex; or differentiate `by` ξ or η."""
        found = np.zeros(points.shape, complex)
        for (i, j), factors in reversed(list(zip(_powers(self.order), self.maps.T, strict=True))):
            if i >= by[0] and j >= by[1]:
                power = points.real ** (i - by[0]) * points.imag ** (j - by[1])
                found += (i ** by[0] * j ** by[1] * factors[self.hosts])[:, None] * power
        return found

    def stretch(self, points: Array) -> Array:
        """Return the area, or the length along the segment, that a unit of the reference takes."""
        at = points if self.order > 1 else points[:, :1]
        first, second = self.place(at, (1, 0)), self.place(at, (0, 1))
        if self.corners.shape[1] == 3:
            return np.abs(cross(first, second))
        along = np.diff(self.corners) / np.abs(np.diff(self.corners))
        return np.abs(first * along.real + second * along.imag)

    def boxes(self) -> tuple[Array, Array]:
        """Return the corners of boxes around them, less a hair so that neighbours stay apart."""
        places, count = self.place(self.nodes), self.corners.shape[1]
        bulge = np.abs(places[:, count:] - places[:, MIDDLES[count]].mean(axis=2)).max(axis=1)
        low, high = rows(places).min(axis=2), rows(places).max(axis=2)
        margin = bulge * (self.order > 1) - 1e-11 * (high - low)
        return low - margin, high + margin


def basis_sums(degree: int, count: int, hosts: Array, points: Array, amounts: Array) -> Array:
    """Sum `amounts` times each basis function over rows of reference points, host by host."""
    sums = np.empty((count, len(_powers(degree))))
    by_x = amounts
    for i in range(degree + 1):
        term = by_x
        for j in range(degree + 1 - i):
            sums[:, _powers(degree).index((i, j))] = np.bincount(hosts, term.sum(axis=1), count)
            term = term * points.imag
        by_x = by_x * points.real
    return sums @ _to_monomials(degree).T


def polynomial_at(degree: int, nodal: Array, points: Array) -> Array:
    """Evaluate polynomials, a row of nodal values for each row of reference points."""
    terms = zip(_powers(degree), (nodal @ _to_monomials(degree)).T, strict=True)
    return np.sum([c[:, None] * points.real**i * points.imag**j for (i, j), c in terms], axis=0)
