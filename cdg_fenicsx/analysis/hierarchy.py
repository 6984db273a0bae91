"""The levels of multigrid: a plate at lower degrees, and on its coarser meshes."""

import math
from dataclasses import replace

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
from cdg_fenicsx.solvers.multigrid import Multigrid, MultigridLevel
from cdg_fenicsx.solvers.patches import patch_inverse

COARSE_UNKNOWNS = 5000  # a level this small is solved directly
SMOOTHING = 2  # the smoother's degree on the finest mesh
DEGREE_RATIO = 2 / 3  # from one level to the next coarser, until the degree is 2
GROWTH = 1.5  # of the smoother's degree, from one mesh to the next coarser
MAX_SMOOTHING = 16  # the highest degree for which PETSc has the optimal Chebyshev weights


def coarser_meshes(mesh: PlateMesh, unknowns: float = COARSE_UNKNOWNS) -> list[PlateMesh]:
    """List the ancestors, finest first, down to one with few enough unknowns at degree 2."""
    meshes: list[PlateMesh] = []
    while mesh.parent is not None and (not meshes or unknowns_on(mesh.cell_count, 2) > unknowns):
        mesh = mesh.parent.mesh
        meshes.append(mesh)
    return meshes


class _LiftedProduct:
    """A as the sum of the assembled A₀ and the liftings' factors, which is sparser than A."""

    def __init__(self, stiffness: Stiffness, primal: PETSc.Mat, fixed: Array) -> None:
        self.stiffness = stiffness
        self.primal = primal
        self.fixed = fixed

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.primal.mult(x, y)
        self.stiffness.add_liftings(x, y)
        y.array[self.fixed] = 0.0


def multigrid(stiffness: Stiffness, datum: Array, options: Options) -> Multigrid:
    """Build the solver for a plate that is also held at the points of a datum."""
    fine = stiffness.discrete
    plates = _coarsen(fine)
    fixed = [fixed_rows(discrete, datum) for discrete in plates]
    operator = primal = clear(stiffness.primal(), fixed[-1])
    if stiffness.lifted:
        product = _LiftedProduct(stiffness, primal, fixed[-1])
        operator = PETSc.Mat().createPython(primal.getSizes(), product, comm=fine.comm)

    is_own_stand_in = fine.variant.closed_form and (
        fine.penalty_suffices or not fine.scheme.any_penalty
    )
    matrices = [
        primal if discrete is fine and is_own_stand_in else clear(_stand_in(discrete), rows)
        for discrete, rows in zip(plates, fixed, strict=True)
    ]
    levels = [
        MultigridLevel(
            matrix=matrices[i],
            prolongation=prolongation(plates[i - 1].space, plates[i].space, fixed[i - 1], fixed[i]),
            smoother=patch_inverse(matrices[i], *_vertex_patches(plates[i].space)),
            smoothing_steps=_smoothing_steps(plates[i], fine),
        )
        for i in range(1, len(plates))
    ]
    solver = Multigrid(
        operator, matrices[0], levels, fixed[-1], symmetric=fine.scheme.symmetric, options=options
    )
    if not fine.surely_coercive:
        solver.probe()
    return solver


def _coarsen(fine: Discretisation) -> list[Discretisation]:
    """Lower first the degree, to 2, and then the mesh. Return all levels, coarsest first."""
    plate, method = fine.plate, fine.method
    levels = [fine]
    while levels[-1].degree > 2:
        levels.append(Discretisation(plate, method, round(DEGREE_RATIO * levels[-1].degree)))
    for mesh in coarser_meshes(fine.mesh):
        levels.append(Discretisation(replace(plate, mesh=mesh), method, 2))
    return levels[::-1]


def _stand_in(level: Discretisation) -> PETSc.Mat:
    """Assemble a level without the global lifting, which would double its rows' lengths.

    Where the method owes its coercivity to that lifting, η is raised to a value that needs none.
    """
    penalty = None
    if level.scheme.any_penalty:
        penalty = np.maximum(level.penalty.values, level.penalty.sufficient)
    return Stiffness(level, level.form_data(penalty, closed_form=True)).primal()


def _smoothing_steps(level: Discretisation, fine: Discretisation) -> int:
    """Return the smoother's degree, which must grow on the coarser meshes."""
    refinements = math.log(fine.mesh.cell_count / level.mesh.cell_count, 4)
    return min(round(SMOOTHING * GROWTH**refinements), MAX_SMOOTHING)


def _vertex_patches(space: Space) -> tuple[Array, Array]:
    """Pair each vertex with the nodes whose basis functions live in the cells around it.

    In a cell those are all nodes but the ones on the edge opposite the vertex.
    """
    nodes = np.arange(space.dofs.shape[1])
    by_vertex = np.array(
        [np.setdiff1d(nodes, reference.edge_nodes(space.degree, edge)) for edge in range(3)]
    )
    vertices = np.repeat(space.dofs[:, :3], by_vertex.shape[1])
    return vertices, space.dofs[:, by_vertex].ravel()
