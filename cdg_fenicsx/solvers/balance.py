"""Making the reactions of a converged iterate balance the load.

Beside held rows, an error far below the tolerance still makes forces of the size error/h³. These
steps remove their sum.
"""

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.linear_step import Iterate
from cdg_fenicsx.solvers.problem import Problem
from cdg_fenicsx.solvers.vectors import peak, vector_of, zeroed


def imbalance(problem: Problem, residual: PETSc.Vec) -> float:
    """Return by how much the reactions and the contact forces miss the load."""
    return float(abs(zeroed(residual, problem.held).sum()))


def rebalance(iterate: Iterate, residual: PETSc.Vec, pinned: Array, tolerance: float) -> None:
    """Change the iterate, within the tolerance, and its residual so that this sums to zero.

    The rows of E that are marked as `pinned` keep their unknowns, and take the residual there.
    """
    problem, rows = iterate.problem, iterate.problem.constraints
    pins_per_unknown = rows.spread(pinned)
    fixed = np.union1d(problem.held, np.flatnonzero(pins_per_unknown.array_r))

    # One Galerkin step along the vector of ones.
    ones = zeroed(vector_of(1.0, residual), fixed)
    response = problem.operator.tangent(iterate.u)(ones)
    excess, stiffness = ones.dot(residual), ones.dot(response)
    if abs(excess) < tolerance * peak(iterate.u) * stiffness:
        iterate.u.axpy(excess / stiffness, ones)
        residual.axpy(-excess / stiffness, response)

    taken = np.zeros(len(pinned))
    np.divide(rows.values(residual), rows.values(pins_per_unknown), out=taken, where=pinned)
    iterate.forces = iterate.forces + taken
    residual.axpy(-1.0, rows.spread(taken))
