"""The error of a solution in the paper's energy norm, the H¹ seminorm and L²."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cdg_fenicsx.analysis.solve import solve_history
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.rigidity import MANDEL
from cdg_fenicsx.discrete.transfer import descend
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.refinement import refine
from cdg_fenicsx.model.fields import Field, check, sample
from cdg_fenicsx.parallel import Array, together, total
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.solution import Solution

EXTRA_DEGREE = 3  # by which an exact solution's interpolant outranks the computed one


@dataclass(frozen=True)
class Errors:
    """Absolute errors. The energy norm is (|e|²_{2,h} + Σ_e ‖⟦∇e⟧‖²/h_e)^½, over E⁰."""

    energy: float
    h1: float
    l2: float


def error_norms(solution: Solution, exact: Solution | Field) -> Errors:
    """Measure a solution against a formula, or a solution on the same mesh or a `refine` of it.

    The jumps are taken on the edges of the first solution's mesh.
    """
    own = solution.response
    discrete, weights = own.discrete, own.discrete.edges / own.discrete.lengths
    if isinstance(exact, Solution):
        other = _nested(solution, exact).response
        degree = max(discrete.degree, other.discrete.degree)
        values, weights = descend(
            discrete.mesh, other.discrete.mesh, degree, at_degree(own, degree), weights
        )
        return measure(other.discrete, at_degree(other, degree) - values, degree, weights)
    check(exact, "the exact deflection")
    degree = discrete.degree + EXTRA_DEGREE
    with together(discrete.comm):
        truth = sample(
            exact, discrete.mesh, reference.nodes(degree), slice(None), "the exact deflection"
        )
    return measure(discrete, truth - at_degree(own, degree), degree, weights)


def _nested(solution: Solution, finer: Solution) -> Solution:
    """Solve again if each was cut from nested meshes on its own, so that they no longer nest."""
    own, other = solution.plate.mesh, finer.plate.mesh
    given, times = other.origin or other, 0
    while given.dolfinx is not (own.origin or own).dolfinx and given.parent is not None:
        given, times = given.parent.mesh, times + 1
    if not (own.origin or other.origin) or given.dolfinx is not (own.origin or own).dolfinx:
        return finer
    if finer.step > 1:
        raise InputError("solve the reference history on a refine() of solution.plate.mesh")
    plate = replace(finer.plate, mesh=refine(own, times))
    return solve_history(plate, [finer.factor], finer.method, finer.solver).steps[0]


def at_degree(response: Response, degree: int) -> Array:
    """Return a deflection's values, cell by cell, at the nodes of a degree at least its own."""
    discrete = response.discrete
    return response.state.deflection[discrete.space.dofs] @ reference.basis(
        discrete.degree, reference.nodes(degree)
    )


def unseen(degree: int) -> float:
    """Return the error over its difference to that of one degree more, at a typical corner.

    There one degree more leaves k/(k+1) of the error.
    """
    return (1 - (degree / (degree + 1)) ** 2) ** -0.5


def measure(discrete: Discretisation, values: Array, degree: int, edge_weights: Array) -> Errors:
    """Return the norms of a cell-wise polynomial."""
    slope, hessian = geometry.curvature(discrete.mesh, values, degree)
    jumps = (_jumps(discrete, slope, degree) * edge_weights)[: discrete.mesh.owned].sum(axis=1)
    squares = partial(_squares, discrete, degree)
    parts = np.array([1, 1, 2]) @ squares(hessian) + jumps, squares(slope), squares(values)
    return Errors(*(total(discrete.comm, part) ** 0.5 for part in parts))


def energies(discrete: Discretisation, values: Array, degree: int) -> Array:
    """Return each owned cell's part of the squared energy norm, weighted by the stiffness."""
    rigidity, owned = discrete.rigidity, slice(discrete.mesh.owned)
    slope, hessian = geometry.curvature(discrete.mesh, values, degree)
    jumps = _jumps(discrete, slope, degree) * discrete.edges * rigidity.across / discrete.lengths
    strains = hessian * MANDEL[:, None, None]
    if not rigidity.is_isotropic:
        strains = ((rigidity.roots * MANDEL) @ strains.swapaxes(0, 1)).swapaxes(0, 1)
    bending = _squares(discrete, degree, strains).sum(axis=0)
    return bending * rigidity.peak[owned] + jumps[owned].sum(axis=1)


def _squares(discrete: Discretisation, degree: int, field: Array) -> Array:
    owned = slice(discrete.mesh.owned)
    table = reference.basis(degree, reference.cell_rule(2 * degree)[0])
    weights = geometry.volume_weights(discrete.mesh, 2 * degree, owned)
    return ((field[..., owned, :] @ table) ** 2 * weights).sum(axis=-1)


def _jumps(discrete: Discretisation, slope: Array, degree: int) -> Array:
    """Return each half-edge's share of ‖⟦∇·⟧‖²."""
    rule = discrete.edge_rule(degree)
    outward = rule.outward(slope)
    jumps = rule.squares(outward + rule.opposite(outward, discrete.two_sided))
    return jumps * np.where(discrete.two_sided, 0.5, 1.0)
