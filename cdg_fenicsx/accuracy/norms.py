"""The paper's energy norm, the H¹ seminorm and the L² norm of a polynomial in each cell.

Such a polynomial is given by its values at the nodes of each local cell, shape (cells, nodes).
"""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.rigidity import MANDEL
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.parallel import Array, largest, total
from cdg_fenicsx.results.response import Response

FLAT = 1e-4  # a plate that bends by less than this share of its deflection counts as flat
# A plate on a rigid floor, or one that is kept from curling, may hardly bend at all. Its error is
# then measured against this share of the bending that its load could cause.
RESTRAINED = 0.01


@dataclass(frozen=True)
class Errors:
    """Absolute errors. The energy norm is (|e|²_{2,h} + Σ_e ‖⟦∇e⟧‖²/h_e)^½, over E⁰."""

    energy: float
    h1: float
    l2: float


def at_degree(response: Response, degree: int) -> Array:
    """Return a deflection's values, cell by cell, at the nodes of a degree at least its own."""
    discrete = response.discrete
    by_cell = response.state.deflection[discrete.space.dofs]
    return by_cell @ reference.basis(discrete.degree, reference.nodes(degree))


def measure(discrete: Discretisation, values: Array, degree: int, edge_weights: Array) -> Errors:
    """Return the three norms. `edge_weights` has 1/h_e on each half-edge of E⁰. Collective."""
    slope, hessian = geometry.curvature(discrete.mesh, values, degree)
    xx, yy, xy = _integrals_of_squares(discrete, degree, hessian)
    jumps = (_jump_squares(discrete, slope, degree) * edge_weights)[: discrete.mesh.owned]
    comm = discrete.comm
    return Errors(
        energy=total(comm, xx + yy + 2 * xy + jumps.sum(axis=1)) ** 0.5,
        h1=total(comm, _integrals_of_squares(discrete, degree, slope)) ** 0.5,
        l2=total(comm, _integrals_of_squares(discrete, degree, values)) ** 0.5,
    )


def energy_squares(discrete: Discretisation, values: Array, degree: int) -> Array:
    """Return each owned cell's part of the squared energy norm, weighted by the rigidity."""
    rigidity, owned = discrete.rigidity, slice(discrete.mesh.owned)
    slope, hessian = geometry.curvature(discrete.mesh, values, degree)
    edge_weights = discrete.edges * rigidity.across / discrete.lengths
    jumps = _jump_squares(discrete, slope, degree) * edge_weights
    strains = hessian * MANDEL[:, None, None]
    if not rigidity.is_isotropic:  # the components F : H, whose squares sum to H : C H
        strains = ((rigidity.roots * MANDEL) @ strains.swapaxes(0, 1)).swapaxes(0, 1)
    bending = _integrals_of_squares(discrete, degree, strains).sum(axis=0)
    return bending * rigidity.peak[owned] + jumps[owned].sum(axis=1)


def energy_norm(discrete: Discretisation, values: Array, degree: int) -> float:
    """Return the energy norm, weighted by the rigidity. Collective."""
    return total(discrete.comm, energy_squares(discrete, values, degree)) ** 0.5


def error_scale(response: Response, values: Array, degree: int) -> float:
    """Return the norm to which the errors of a deflection with these values are relative.

    That is its energy norm, unless it is nearly flat: a plate may sink into its bed, lie on a floor
    or be kept from curling, all without bending. It is 0 for a plate at rest. Collective.
    """
    discrete = response.discrete
    comm, owned = discrete.comm, slice(discrete.mesh.owned)
    areas, rigidity = discrete.areas[owned], discrete.rigidity.peak[owned]
    area, stiffest = total(comm, areas), largest(comm, rigidity)

    sinking = FLAT * largest(comm, np.abs(values)) * (stiffest / area) ** 0.5

    load = response.factor * total(comm, response.loading.vector[: discrete.space.owned])
    load_per_cell = abs(load) / discrete.mesh.cell_count
    pressing = RESTRAINED * load_per_cell * (area / stiffest) ** 0.5  # between the nodes on a floor

    curling = 0.0
    if (moments := response.loading.free_moments) is not None:
        squares = (moments[:, owned] ** 2).sum(axis=0).mean(axis=1)
        curling = RESTRAINED * abs(response.factor) * total(comm, squares * areas / rigidity) ** 0.5
    return max(energy_norm(discrete, values, degree), sinking, pressing, curling)


def saturation_factor(degree: int) -> float:
    """Return a solution's error over its difference from the solution of one degree more.

    At a typical corner, one degree more leaves k/(k+1) of the error, orthogonal to that difference.
    """
    return (1 - (degree / (degree + 1)) ** 2) ** -0.5


def worst_by_cell(discrete: Discretisation, squares: list[Array], whole: float) -> Array:
    """Take the greatest of several squared errors in each cell, scaled to sum to `whole`."""
    worst = np.max(squares, axis=0)
    return worst * whole / (total(discrete.comm, worst) or 1.0)


def _integrals_of_squares(discrete: Discretisation, degree: int, field: Array) -> Array:
    """Integrate the square of each component, shape (..., cells, nodes), over each owned cell."""
    owned = slice(discrete.mesh.owned)
    points, _ = reference.cell_rule(2 * degree)
    weights = geometry.volume_weights(discrete.mesh, 2 * degree, owned)
    return ((field[..., owned, :] @ reference.basis(degree, points)) ** 2 * weights).sum(axis=-1)


def _jump_squares(discrete: Discretisation, slope: Array, degree: int) -> Array:
    """Return each half-edge's share of ‖⟦∇·⟧‖²."""
    rule = discrete.edge_rule(degree)
    outward = rule.outward(slope)
    jumps = rule.squares(outward + rule.opposite(outward, discrete.two_sided))
    return jumps * np.where(discrete.two_sided, 0.5, 1.0)
