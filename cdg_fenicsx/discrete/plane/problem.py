"""Solving for the displacement U in the plane, and the membrane force N = N₀ + A ε(U).

Forces and displacements at nodes are x + iy.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from cdg_fenicsx import memory
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.membrane import Membrane, PlaneEdges
from cdg_fenicsx.discrete.plane.loads import IntegratedLoad, inner_forces, integrated
from cdg_fenicsx.discrete.plane.rigid_motions import RigidMotions
from cdg_fenicsx.discrete.plane.supports import EdgeNodes, PlaneSupports
from cdg_fenicsx.discrete.rigidity import membrane_stiffness
from cdg_fenicsx.discrete.stiffness import assemble_matrix, clear
from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.forms.plane import displacement_element, stretching
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.geometry import ALL
from cdg_fenicsx.mesh.store import require_same_numbering
from cdg_fenicsx.model.plane_loads import PlaneLoad
from cdg_fenicsx.parallel import Array, anywhere, largest, report, total
from cdg_fenicsx.solvers.direct import Direct, Factorable
from cdg_fenicsx.solvers.linear import IndefiniteError, StalledError
from cdg_fenicsx.solvers.vectors import peak, vector_of, zeroed

type PlaneTerms = Sequence[tuple[float, PlaneLoad]]  # loads with their factors

ACCURACY = 1e-9  # the last correction may be this share of the displacement
MOST_PASSES = 6
BYTES_PER_UNKNOWN = 3000.0  # of the matrix and its factors
RELAXED = 1e-9  # of the prestress: a smaller N is the round-off of a plate that expands freely
NOTABLE_IMBALANCE = 1e-6  # of the loads
_UNSOLVED = (
    "the problem in the plane cannot be solved: {}. The likely cause is a stiffness that varies "
    "hugely, or parts that touch only at a point"
)


class PlaneProblem:
    """Solves for any sum of a plate's loads in the plane, with one factorisation. Collective."""

    def __init__(self, discrete: Discretisation) -> None:
        self.discrete = discrete
        self.space = discrete.space
        self.stiffness = membrane_stiffness(discrete.mesh, discrete.plate.material, discrete.degree)
        self.edge_nodes = EdgeNodes(self.space)
        self.supports = PlaneSupports(discrete.plate, self.edge_nodes)
        self.motions = RigidMotions(self.space, self.supports)
        self._integrated: dict[int, IntegratedLoad] = {}  # by the identity of a stated load

    def solve(self, terms: PlaneTerms) -> Membrane:
        """Return the state under these of the plate's loads."""
        space, edge_nodes = self.space, self.edge_nodes
        loads = [(factor, self._integrate(load)) for factor, load in terms]
        applied = np.zeros(space.local, complex)
        on_edges = np.zeros(edge_nodes.dofs.shape, complex)
        prestress = np.zeros((3, *space.dofs.shape))
        for factor, load in loads:
            applied += factor * load.nodal
            on_edges += factor * load.on_edges
            prestress += factor * load.prestress

        imbalance = self.motions.imbalance(applied)
        applied = applied - self.motions.left_over(applied)
        of_prestress = -inner_forces(space, prestress)
        displacement, taken = self.displace(applied + of_prestress)
        forces = prestress + self.elastic_forces(displacement)
        if largest(space.comm, np.abs(forces)) <= RELAXED * largest(space.comm, np.abs(prestress)):
            forces, taken = np.zeros(forces.shape), np.zeros(taken.shape)
        displacement = self.motions.without_motion(displacement)

        traction = on_edges / edge_nodes.lengths / edge_nodes.normals
        pressure = self.supports.pressure(taken) - traction.real
        return Membrane(
            space=space,
            stiffness=self.stiffness,
            forces=forces,
            prestress=prestress,
            displacement=np.array([displacement.real, displacement.imag]),
            outer_forces=np.array([applied.real, applied.imag]) - taken.T,
            edges=PlaneEdges(
                self.supports.holds_normal, self.supports.holds_tangent, traction, pressure
            ),
            reactions=self.supports.reactions(taken),
            force_scale=total(space.comm, np.abs([applied, of_prestress])[:, : space.owned]),
            quadrature_errors=[load.error for _, load in loads],
            notes=tuple(self._notes()),
            warnings=tuple(self._warnings([load for _, load in loads], imbalance)),
        )

    def _integrate(self, load: PlaneLoad) -> IntegratedLoad:
        if id(load) not in self._integrated:
            parts = self.discrete, self.stiffness, self.edge_nodes
            self._integrated[id(load)] = integrated(load, *parts)
        return self._integrated[id(load)]

    def displace(self, forces: Array) -> tuple[Array, Array]:
        """Return U, and in the shape (nodes, 2) the force that the supports take at each node."""
        space, supports = self.space, self.supports
        if not anywhere(space.comm, forces):
            return np.zeros(space.local, complex), np.zeros((space.local, 2))
        matrix, factors = self._system
        turns = np.exp(1j * supports.angles)
        load = vector_of((forces / turns)[: space.owned].view(float), matrix.createVecRight())
        solution = vector_of(0.0, load)
        for _ in range(MOST_PASSES):
            correction = factors.solve(load - matrix @ solution)
            solution += correction
            if peak(correction) <= ACCURACY * peak(solution):
                break
        else:
            raise SolveError(_UNSOLVED.format("round-off keeps its solve from converging"))

        def at_nodes(components: Array) -> Array:
            values = np.empty(space.local, complex)
            values[: space.owned] = components.view(complex)
            space.map.update_ghosts(values)
            return values * turns

        is_held = supports.held[: space.owned].ravel()
        taken = at_nodes((load - matrix @ solution).array_r * is_held)
        return at_nodes(solution.array_r), np.column_stack([taken.real, taken.imag])

    def force_scale_of(self, forces: Array) -> float:
        """Return the sum of the magnitudes of the nodal forces that N has at the cells' nodes."""
        return total(self.space.comm, np.abs(inner_forces(self.space, forces))[: self.space.owned])

    @property
    def functions(self) -> fem.FunctionSpace:
        """The DOLFINx space of the displacement, whose nodes are those of the deflection."""
        space = self.space
        functions = space.mesh.store.function_space(displacement_element(space.degree))
        require_same_numbering(space.comm, np.array_equal(functions.dofmap.list, space.dofs))
        return functions

    @property
    def factors(self) -> Direct:
        """Those of the stiffness in the nodes' own axes, without the held components."""
        return self._system[1]

    def in_free_rows(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """Turn rows along x and y into those of `factors`. The matrix may be overwritten."""
        if anywhere(self.space.comm, self.supports.angles):
            matrix = self._turning(self._system[0]).transposeMatMult(matrix)
        matrix.diagonalScale(L=zeroed(vector_of(1.0, matrix.createVecLeft()), self.factors.fixed))
        return matrix

    @cached_property
    def _system(self) -> tuple[PETSc.Mat, Direct]:
        """The matrix in the nodes' own axes, and its factors without the held components."""
        space, supports = self.space, self.supports
        entries = memory.nonzeros_per_unknown(space.degree)
        memory.require(space.comm, 2 * space.size, BYTES_PER_UNKNOWN, nonzeros=entries)
        report(space.comm, f"solving for {2 * space.size} unknowns in the plane")
        matrix = self._assemble()
        if anywhere(space.comm, supports.angles):
            matrix = matrix.ptap(self._turning(matrix))
        fixed = np.flatnonzero(supports.held[: space.owned] | self.motions.datum(supports.angles))
        factors = Direct(Factorable(clear(matrix.copy(), fixed), fixed, symmetric=True))
        try:
            factors.factorise()
        except (IndefiniteError, StalledError) as error:
            raise SolveError(_UNSOLVED.format(error)) from error
        return matrix, factors

    def _assemble(self) -> PETSc.Mat:
        discrete, space = self.discrete, self.space
        form, data = stretching(
            discrete.variant.geometry, space.degree, not self.stiffness.is_cellwise
        )
        moduli = self.stiffness.moduli(reference.nodes(space.degree), ALL)
        compiled = discrete.compile(
            form, [self.functions] * 2, {data: discrete.cellwise(data, moduli)}
        )
        return assemble_matrix(space.comm, compiled, np.repeat(2 * space.row_lengths(), 2))

    def _turning(self, like: PETSc.Mat) -> PETSc.Mat:
        """Return the matrix from the nodes' own axes to x and y."""
        space = self.space
        angles = self.supports.angles[: space.owned]
        cos, sin = np.cos(angles), np.sin(angles)
        columns = 2 * space.numbers[: space.owned, None] + np.array([0, 1, 0, 1], PETSc.IntType)
        starts = 2 * np.arange(2 * space.owned + 1, dtype=PETSc.IntType)
        csr = starts, columns.ravel(), np.column_stack([cos, -sin, sin, cos]).ravel()
        return PETSc.Mat().createAIJ(like.getSizes(), csr=csr, comm=space.comm)

    def elastic_forces(
        self, displacement: Array, more_strain: Callable[[Array], Array] | None = None
    ) -> Array:
        """Return A ε at the nodes of each local cell, as its projection on the polynomials.

        `more_strain` adds to ε(U). It gives (ε_xx, ε_yy, 2 ε_xy) from the basis at some points.
        """
        space = self.space
        components = np.array([displacement.real, displacement.imag])[:, space.dofs]
        by_x, by_y = geometry.gradient(space.mesh, components, space.degree)
        strains = np.array([by_x[0], by_y[1], by_y[0] + by_x[1]])
        exactness = data_exactness(space.degree)
        if more_strain is not None:  # which is a product of two slopes
            exactness = max(exactness, 3 * space.degree - 2)
        points, _ = reference.cell_rule(exactness)
        basis = reference.basis(space.degree, points)
        at_points = strains @ basis
        if more_strain is not None:
            at_points += more_strain(basis)
        forces = np.einsum("cpij,jcp->icp", self.stiffness.moduli(points, ALL), at_points)
        return forces @ reference.projection(space.degree, exactness)

    def _notes(self) -> list[str]:
        notes = []
        if self.discrete.beams is not None:
            notes.append("the beams take no force in the plane; the plate carries all of it")
        if count := len(self.motions.motions):
            notes.append(
                f"the supports leave the plate {count} rigid motion(s) in its plane, so its "
                "displacement there is given without their mean"
            )
        return notes

    def _warnings(self, loads: Sequence[IntegratedLoad], imbalance: float) -> list[str]:
        idle = [name for load in loads for name in load.idle]
        warnings = [f"{name} comes to nothing everywhere on the plate" for name in idle]
        if imbalance > NOTABLE_IMBALANCE:
            warnings.append(
                f"the loads in the plane miss their balance by {imbalance:.1e} of their sum. That "
                "is taken for rounding, and made up by a force over the whole plate"
            )
        return warnings


def under_all_loads(discrete: Discretisation) -> Discretisation:
    """Return the plate under all its loads in the plane, if it has any. Collective."""
    terms = [(1.0, load) for load in discrete.plate.loads if isinstance(load, PlaneLoad)]
    return discrete.under(PlaneProblem(discrete).solve(terms)) if terms else discrete
