"""The matrices whose factors stand for a plate's operator."""

from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.hybrid import hybridised
from cdg_fenicsx.discrete.motions import fixed_rows
from cdg_fenicsx.discrete.stiffness import Stiffness, clear
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.direct import Factorable, as_aij


def factorable(
    stiffness: Stiffness, kind: str, datum: Array, rows: PETSc.Mat | None = None
) -> Factorable:
    """Return the "hybrid" form or the method's own "matrix". `rows` may stiffen it later."""
    discrete, space = stiffness.discrete, stiffness.space
    fixed, symmetric = fixed_rows(discrete, datum), discrete.scheme.symmetric
    if kind == "hybrid":
        added = [springs.matrix for springs in stiffness.springs] + [rows] * (rows is not None)
        condense = not any(_reaches_inside(stiffness, matrix) for matrix in added)
        system = hybridised(discrete, fixed, stiffness.lifted, condense=condense)
        for springs in stiffness.springs:
            system = replace(system, matrix=as_aij(system.matrix))
            own = springs.assembled().ptap(system.extension)
            system.matrix.axpy(1.0, own, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        return system
    if discrete.method.formulation == "condensed":
        return Factorable(clear(stiffness.condensed(), fixed), fixed, symmetric)
    # Each rank holds its rows of the deflection before its rows of the liftings.
    whole = clear(stiffness.mixed(), fixed)
    free = np.setdiff1d(np.arange(space.owned), fixed)
    columns = whole.getOwnershipRange()[0] + free[:, None]
    picks = space.by_rows(whole.getSizes()[1], [(free[:, None], columns, np.ones(columns.shape))])
    return Factorable(whole, fixed, symmetric, picks, negative=whole.getSize()[0] - space.size)


def _reaches_inside(stiffness: Stiffness, matrix: PETSc.Mat) -> bool:
    """Tell whether a matrix acts on any node inside a cell."""
    space, inside = stiffness.space, np.zeros(stiffness.space.local)
    nodes = space.dofs[:, 3 * space.degree :]
    inside[nodes] = np.random.default_rng(0).uniform(1, 2, nodes.shape)
    return bool(
        (matrix @ space.vector(inside)).norm() > 1e-11 * matrix.norm(PETSc.NormType.INFINITY)
    )
