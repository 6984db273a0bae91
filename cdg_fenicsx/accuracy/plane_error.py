"""The error of the forces in the plane, from those of one degree more."""

import numpy as np

from cdg_fenicsx.accuracy.norms import RESTRAINED, saturation_factor
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.parallel import Array, total


def plane_error_squares(discrete: Discretisation, higher: Discretisation) -> Array:
    """Return each owned cell's part of their squared relative error in the energy norm. Collective.

    A plate that expands almost freely has next to no forces. Their error is then measured against
    a share of those that holding it would cause.
    """
    membrane, better = discrete.membrane, higher.membrane
    assert membrane is not None
    assert better is not None
    owned, exactness = slice(discrete.mesh.owned), 2 * higher.degree
    points, _ = reference.cell_rule(exactness)
    weights = geometry.volume_weights(discrete.mesh, exactness, owned)
    compliance = np.linalg.inv(membrane.stiffness.moduli(points, owned))

    def at_points(nodal: Array, degree: int) -> Array:
        return nodal[:, owned] @ reference.basis(degree, points)

    def energies(forces: Array) -> Array:
        """Return ∫ N : A⁻¹ N over each cell."""
        strains = np.einsum("cpij,jcp->icp", compliance, forces)
        return ((forces * strains).sum(axis=0) * weights).sum(axis=1)

    forces = at_points(better.forces, higher.degree)
    restrained = RESTRAINED * at_points(better.prestress, higher.degree)
    scale = max(total(discrete.comm, energies(forces)), total(discrete.comm, energies(restrained)))
    squares = energies(forces - at_points(membrane.forces, discrete.degree))
    return saturation_factor(discrete.degree) ** 2 * squares / (scale or 1.0)
