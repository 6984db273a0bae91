"""The levels of multigrid: a plate at lower degrees, and on its coarser meshes."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.motions import fixed_rows
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.stiffness import Stiffness, clear
from cdg_fenicsx.discrete.transfer import prolongation
from cdg_fenicsx.memory import unknowns_on
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.linear import Options
from cdg_fenicsx.solvers.multigrid import Multigrid
from cdg_fenicsx.solvers.patches import patch_inverse

COARSE_UNKNOWNS = 5000  # a level this small is solved directly
SMOOTHING = 2  # the smoother's degree on the finest mesh
GROWTH = 1.5  # of that degree, from one mesh to the next coarser
MAX_SMOOTHING = 16  # the highest degree for which PETSc has the optimal Chebyshev weights


def coarser_meshes(mesh: PlateMesh, unknowns: float = COARSE_UNKNOWNS) -> list[PlateMesh]:
    """List the ancestors, finest first, down to one with few enough unknowns at degree 2."""
    meshes: list[PlateMesh] = []
    while mesh.parent is not None and (not meshes or unknowns_on(mesh.cell_count, 2) > unknowns):
        mesh = mesh.parent.mesh
        meshes.append(mesh)
    return meshes


class _Product:
    """A as the sum of the assembled A₀ and the liftings' factors, which is sparser than A."""

    def __init__(self, stiffness: Stiffness, primal: PETSc.Mat, fixed: Array) -> None:
        self.stiffness, self.primal, self.fixed = stiffness, primal, fixed

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.primal.mult(x, y)
        self.stiffness.add_liftings(x, y)
        y.array[self.fixed] = 0.0


def multigrid(stiffness: Stiffness, datum: Array, options: Options) -> Multigrid:
    """Coarsen first the degree, to 2, and then the mesh. Each level is assembled afresh.

    The levels leave out the global lifting, which would double their rows, and raise η to where
    the form is coercive without it.
    """
    fine = stiffness.discrete
    plate, method = fine.plate, fine.method
    levels = [fine]
    while levels[-1].degree > 2:
        levels.append(Discretisation(plate, method, round(2 / 3 * levels[-1].degree)))
    levels += [
        Discretisation(replace(plate, mesh=mesh), method, 2) for mesh in coarser_meshes(fine.mesh)
    ]
    levels.reverse()
    fixed = [fixed_rows(level, datum) for level in levels]

    def stand_in(level: Discretisation) -> Stiffness:
        penalty = level.penalty
        raised = np.maximum(penalty.values, penalty.sufficient) if fine.scheme.any_penalty else None
        return Stiffness(level, level.form_data(raised, closed_form=True))

    operator = primal = clear(stiffness.primal(), fixed[-1])
    if stiffness.blocks.liftings:
        product = _Product(stiffness, primal, fixed[-1])
        operator = PETSc.Mat().createPython(primal.getSizes(), product, comm=fine.comm)
    own = fine.variant.closed_form and (fine.penalty_suffices or not fine.scheme.any_penalty)
    matrices = [
        primal if level is fine and own else clear(stand_in(level).primal(), rows)
        for level, rows in zip(levels, fixed, strict=True)
    ]
    transfers = [
        prolongation(coarse.space, finer.space, coarse_rows, finer_rows)
        for (coarse, coarse_rows), (finer, finer_rows) in pairwise(zip(levels, fixed, strict=True))
    ]
    smoothers = [
        (patch_inverse(matrix, *_stars(level.space)), _smoothing(level, fine))
        for level, matrix in zip(levels[1:], matrices[1:], strict=True)
    ]
    symmetric = fine.scheme.symmetric
    solver = Multigrid(
        operator, matrices, transfers, smoothers, fixed[-1], symmetric=symmetric, options=options
    )
    if not fine.surely_coercive:
        solver.probe()
    return solver


def _smoothing(level: Discretisation, fine: Discretisation) -> int:
    """Return the smoother's degree, which must grow on the coarser meshes."""
    coarsening = math.log(fine.mesh.cell_count / level.mesh.cell_count, 4)
    return min(round(SMOOTHING * GROWTH**coarsening), MAX_SMOOTHING)


def _stars(space: Space) -> tuple[Array, Array]:
    """Pair each vertex with the nodes whose basis functions live in the cells around it."""
    nodes = np.arange(space.dofs.shape[1])
    stars = np.array([np.setdiff1d(nodes, reference.edge_nodes(space.degree, i)) for i in range(3)])
    return np.repeat(space.dofs[:, :3], stars.shape[1]), space.dofs[:, stars].ravel()
