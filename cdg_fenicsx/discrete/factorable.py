"""The matrices whose factors stand for a plate's operator."""

from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.hybrid import assemble_hybrid
from cdg_fenicsx.discrete.motions import fixed_rows
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.stiffness import Eliminated, Stiffness, clear
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.direct import Factorable, as_aij

STAND_IN_ERROR = 0.3  # about the share of the error that a step with a stand-in's factors leaves
ROUND_OFF = 1e-11  # of a product with a matrix, as a share of the matrix's norm


def factorable(
    stiffness: Stiffness, kind: str, datum: Array, rows: PETSc.Mat | None = None
) -> Factorable:
    """Assemble the "hybrid" form, or the method's own "matrix", for a direct solver. Collective.

    The held nodes are fixed, and so are those at the points of `datum`. `rows` is a matrix of
    constraints that may be added as springs later.
    """
    if stiffness.stand_in is not None:
        return replace(factorable(stiffness.stand_in, kind, datum, rows), error=STAND_IN_ERROR)
    discrete = stiffness.discrete
    fixed = fixed_rows(discrete, datum)
    if kind == "hybrid":
        system = _hybrid(stiffness, fixed, rows)
    elif discrete.method.formulation == "condensed":
        system = Factorable(clear(stiffness.condensed(), fixed), fixed, discrete.scheme.symmetric)
    else:
        system = _mixed(stiffness, fixed)
    if stiffness.eliminated is None:
        return system
    return _with_eliminated(system, stiffness.space, stiffness.eliminated)


def _with_eliminated(system: Factorable, space: Space, eliminated: Eliminated) -> Factorable:
    """Add unknowns whose elimination would fill the matrix. They add no negative eigenvalue."""
    extension = system.extension
    if extension is None:
        extension = _picks(space, system.matrix, system.fixed)
    coupling = eliminated.coupling.matMult(extension)
    blocks = [
        [as_aij(system.matrix), coupling.transpose(PETSc.Mat())],
        [coupling, eliminated.factors.system.matrix],
    ]
    matrix = PETSc.Mat().createNest(blocks, comm=space.comm).convert("aij")
    unseen = space.by_rows(coupling.getSizes()[0], [])
    extension = PETSc.Mat().createNest([[extension, unseen]], comm=space.comm).convert("aij")
    return replace(system, matrix=matrix, extension=extension)


def _hybrid(stiffness: Stiffness, fixed: Array, rows: PETSc.Mat | None) -> Factorable:
    """Assemble the hybridised form with the springs. It is condensed if they allow that."""
    added = [springs.matrix for springs in stiffness.springs]
    if rows is not None:
        added.append(rows)
    condense = not any(_reaches_inside(stiffness.space, matrix) for matrix in added)
    system = assemble_hybrid(stiffness.discrete, fixed, stiffness.lifted, condense=condense)
    for springs in stiffness.springs:
        system = replace(system, matrix=as_aij(system.matrix))
        on_unknowns = springs.assembled().ptap(system.extension)
        system.matrix.axpy(1.0, on_unknowns, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
    return system


def _mixed(stiffness: Stiffness, fixed: Array) -> Factorable:
    """Assemble the system of deflection and liftings, with a matrix that picks the deflection."""
    space = stiffness.space
    matrix = clear(stiffness.mixed(), fixed)
    picks = _picks(space, matrix, fixed)
    lifting_count = matrix.getSize()[0] - space.size  # each gives a negative pivot
    symmetric = stiffness.discrete.scheme.symmetric
    return Factorable(matrix, fixed, symmetric, picks, negative=lifting_count)


def _picks(space: Space, matrix: PETSc.Mat, fixed: Array) -> PETSc.Mat:
    """Return what picks the free nodes from a matrix's unknowns. Each rank holds those first."""
    free = np.setdiff1d(np.arange(space.owned), fixed)[:, None]
    columns = matrix.getOwnershipRange()[0] + free
    return space.by_rows(matrix.getSizes()[1], [(free, columns, np.ones(columns.shape))])


def _reaches_inside(space: Space, matrix: PETSc.Mat) -> bool:
    """Tell whether a matrix acts on any node inside a cell, by trying random values there."""
    inner_nodes = space.dofs[:, 3 * space.degree :]
    trial = np.zeros(space.local)
    trial[inner_nodes] = np.random.default_rng(0).uniform(1, 2, inner_nodes.shape)
    response = (matrix @ space.vector(trial)).norm()
    return bool(response > ROUND_OFF * matrix.norm(PETSc.NormType.INFINITY))
