"""Values of cell-wise polynomials on all half-edges, and on their other halves."""

import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array


class EdgeRule:
    """A Gauss rule on every half-edge. Arrays end in the axes (cells, 3, points).

    Attributes:
        fractions: The places of its points along an edge, from 0 to 1.
        points: For each of the three edges, those points in the reference triangle.
        normal: The outward unit normal, with its two components first.
        stretch: The length along the edge per unit of `fractions`.
        weights: The length that each point stands for.
    """

    def __init__(self, mesh: PlateMesh, degree: int) -> None:
        self.mesh = mesh
        self.degree = degree
        self.fractions, weights = reference.edge_rule(2 * degree)
        frames = [geometry.edge_frame(mesh, edge, self.fractions) for edge in range(3)]
        self.points = [frame.points for frame in frames]
        self.normal = np.stack([frame.normal for frame in frames], axis=2)
        self.stretch = np.stack([frame.stretch for frame in frames], axis=1)
        self.weights = self.stretch * weights

    def trace(self, nodal: Array) -> Array:
        """Evaluate fields that are given by their nodal values in each cell."""
        values = nodal @ reference.basis(self.degree, np.concatenate(self.points))
        return values.reshape(*nodal.shape[:-1], 3, len(self.fractions))

    def outward(self, vector: Array) -> Array:
        """Return the outward normal component of a vector field given by nodal values."""
        return (self.trace(vector) * self.normal).sum(axis=0)

    def opposite(self, values: Array, two_sided: Array) -> Array:
        """Return the other half's values at the same places, and 0 where there is one side."""
        corners = self.mesh.entities(0)[:, reference.EDGES]
        ascending = (corners[..., 0] < corners[..., 1]).ravel()
        twins = self.mesh.twins.ravel()
        other = values.reshape(-1, values.shape[-1])[twins]
        same_direction = ascending == ascending[twins]
        other = np.where(same_direction[:, None], other, other[:, ::-1])
        return other.reshape(values.shape) * two_sided[..., None]

    def squares(self, values: Array) -> Array:
        """Integrate the square over each half-edge."""
        return (values**2 * self.weights).sum(axis=-1)
