"""The vertices at which a solution may be singular, and how strongly, measured from mesh to mesh.

Where the deflection goes as r^(1+α), the squared error of the cells at the vertex goes as h^(2α).
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.simplices import rows
from cdg_fenicsx.mesh.tracing import barycentric
from cdg_fenicsx.parallel import Array, join
from cdg_fenicsx.results.corners import corners_of
from cdg_fenicsx.results.plane_corners import plane_singularities

HALVED = 1.9  # α is measured only where the cells have shrunk by this factor or more
LEAST_EXPONENT, GREATEST_EXPONENT = 0.12, 9  # a measurement beyond these is noise
ON_VERTEX = 1e-6  # a point this share of a cell's size from a vertex is that vertex


class CellCorners(NamedTuple):
    """The corners of owned cells that lie on one of some points: that point, cell and corner."""

    points: Array
    cells: Array
    corners: Array


@dataclass(frozen=True)
class SingularVertices:
    """The vertices as one mesh shows them. All ranks hold all of them.

    Attributes:
        points: Their places, as x + iy.
        squares: The squared indicator of the cells around each.
        sizes: The root of the area of those cells; 0 if the point is no vertex.
        exponents: α, or not a number while it is not known.
        heights: The deflection, as a share of the greatest.
    """

    points: Array
    squares: Array
    sizes: Array
    exponents: Array
    heights: Array

    @classmethod
    def of(cls, discrete: Discretisation) -> Self:
        """Return the corners, columns and loads that lie on vertices, as yet unobserved."""
        plate = discrete.plate
        entries = (*plate.supports, *plate.loads)
        places = [complex(*entry.at) for entry in entries if hasattr(entry, "at")]
        places += [corner.rays["at"][0, 0] for corner in corners_of(discrete)]
        places += [point.at for point in plane_singularities(discrete)]
        points = _vertices_among(discrete.mesh, np.array(places, complex))
        return cls(points, *np.full((4, len(points)), np.nan))

    def observe(self, mesh: PlateMesh, cell_squares: Array, cell_heights: Array) -> Self:
        """Return them as the next mesh shows them. Collective.

        Args:
            mesh: That mesh.
            cell_squares: The squared indicator of each owned cell.
            cell_heights: The deflection at each cell's nodes, as a share of the greatest.
        """
        count = len(self.points)
        around = self.cell_corners(mesh)
        heights = np.zeros(count)
        heights[around.points] = cell_heights[around.cells, around.corners]
        heights = np.max(mesh.comm.allgather(heights), axis=0)
        squares = mesh.comm.allreduce(np.bincount(around.points, cell_squares[around.cells], count))
        sizes = self.sizes_on(mesh)
        with np.errstate(all="ignore"):
            measured = np.log(self.squares / squares) / np.log(self.sizes / sizes) / 2
            reliable = (self.sizes > HALVED * sizes) & np.isfinite(measured)
        measured = measured.clip(LEAST_EXPONENT, GREATEST_EXPONENT)
        exponents = np.where(reliable, measured, self.exponents)
        return type(self)(self.points, squares, sizes, exponents, heights)

    def cell_corners(self, mesh: PlateMesh) -> CellCorners:
        """List the corners of owned cells that lie on the vertices."""
        if not len(self.points):
            return CellCorners(*np.empty((3, 0), int))
        x, y = geometry.cell_nodes(mesh, slice(mesh.owned))[..., :3]
        places = (x + 1j * y).ravel()
        # Refinement keeps a vertex's coordinates exactly, and `points` are sorted.
        candidates = np.minimum(np.searchsorted(self.points, places), len(self.points) - 1)
        matches = np.flatnonzero(self.points[candidates] == places)
        return CellCorners(candidates[matches], *np.divmod(matches, 3))

    def sizes_on(self, mesh: PlateMesh) -> Array:
        """Return the root of the area of the cells around each vertex. Collective."""
        around = self.cell_corners(mesh)
        areas = geometry.sizes(mesh)[0][around.cells]
        return np.sqrt(mesh.comm.allreduce(np.bincount(around.points, areas, len(self.points))))


def _vertices_among(mesh: PlateMesh, points: Array) -> Array:
    """Return the exact places of the vertices among the points, sorted and each once."""
    hits = locate(mesh, rows(points).T, None)
    weights = barycentric(hits)
    nearest = np.argmax(weights, axis=1)
    x, y = geometry.cell_nodes(mesh, hits.cells)[:, np.arange(len(weights)), nearest]
    is_vertex = weights.max(axis=1, initial=0) > 1 - ON_VERTEX
    return np.unique(join(mesh.comm, (x + 1j * y)[is_vertex]))
