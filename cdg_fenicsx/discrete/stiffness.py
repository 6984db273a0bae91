"""Assembly of a method's matrices, elimination of its liftings, and the accurate product."""

from dataclasses import dataclass
from functools import cached_property

import dolfinx
import dolfinx.fem.petsc
import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from cdg_fenicsx.discrete import actions
from cdg_fenicsx.discrete.discretisation import Discretisation, FormData
from cdg_fenicsx.discrete.supports.base import Springs
from cdg_fenicsx.forms.blocks import Lifting
from cdg_fenicsx.forms.plane import geometric_stiffness
from cdg_fenicsx.mesh.distribute import global_indices
from cdg_fenicsx.parallel import Array, Comm, largest
from cdg_fenicsx.solvers.direct import Direct

CLEANUP_PERIOD = 8  # products after which PETSc is told to free vectors, as it must be in parallel


@dataclass(frozen=True)
class Eliminated:
    """Further unknowns with a definite matrix K of their own, which take Cᵀ K⁻¹ C from A.

    Attributes:
        coupling: C, with a row for each of them.
        factors: Those of K.
    """

    coupling: PETSc.Mat
    factors: Direct


class Stiffness:
    """A method's operator A = A₀ + Σ Bᵀ M⁻¹ B. All methods are collective.

    A₀ is the deflection's own block, with the supports' springs. Each lifting has a matrix B that
    couples it to the deflection, and a mass matrix M.

    Attributes:
        lifted: Whether there is any lifting.
        preload: The force of settled springs on a flat plate, if there are any.
        eliminated: The displacement in the plane, on the tangent at a large deflection.
        stand_in: A simpler stiffness that is factorised in its place, to precondition it.
    """

    eliminated: Eliminated | None = None
    stand_in: "Stiffness | None" = None

    def __init__(self, discrete: Discretisation, data: FormData | None = None) -> None:
        self.discrete = discrete
        self.space = discrete.space
        self.data = data or discrete.form_data()
        self.blocks = self.data.blocks
        self.lifted = bool(self.blocks.liftings)
        preload = [s.preload for s in discrete.springs.values() if s.preload is not None]
        self.preload = self.space.vector(np.sum(preload, axis=0)) if preload else None
        self._masses: dict[int, Array] = {}
        self._product_count = 0

    @cached_property
    def springs(self) -> list[Springs]:
        """What A₀ has beside the method's form: the supports', and any geometric stiffness."""
        springs = list(self.discrete.springs.values())
        if self.discrete.is_stressed:
            springs.append(Springs(geometric_matrix(self.discrete)))
        return springs

    def apply(self, u: PETSc.Vec) -> PETSc.Vec:
        """Return A u with a relative round-off of O(h⁻²), against the matrix's O(h⁻⁴).

        The form's action takes derivatives of u before it multiplies, and so do the factors.
        """
        self._product_count += 1
        if self._product_count % CLEANUP_PERIOD == 0:
            PETSc.garbage_cleanup(self.space.comm)
        product = self._primal_action(u.array_r)
        for springs in self.springs:
            springs.add_product(u, product)
        if eliminated := self.eliminated:
            moved = eliminated.factors.solve(eliminated.coupling @ u)
            eliminated.coupling.multTransposeAdd(-moved, product, product)
        has_factors = "_factors" in vars(self)  # they are quicker, but not worth building for this
        if self.lifted and self.discrete.variant.closed_form and not has_factors:
            # The closed form leaves only the global lifting.
            lifting = self._coupling_action(u.array_r).array_r / self._diagonal_mass(0)
            product.axpy(1.0, self._transpose_action(lifting))
        else:
            self.add_liftings(u, product)
        return product

    def add_liftings(self, u: PETSc.Vec, product: PETSc.Vec) -> None:
        """Add Σ Bᵀ M⁻¹ B u to `product`."""
        for factor, lifted in self._factors:
            factor.mult(u, lifted)
            factor.multTransposeAdd(lifted, product, product)

    def primal(self) -> PETSc.Mat:
        """Assemble A₀."""
        form = self.discrete.compile(
            self.blocks.primal, [self.space.functions] * 2, self.data.values
        )
        matrix = assemble_matrix(self.space.comm, form, self._primal_row_lengths())
        for springs in self.springs:
            matrix.axpy(1.0, springs.assembled(), PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        return matrix

    def _primal_row_lengths(self) -> Array:
        """Bound the number of entries in each owned row of A₀.

        A node meets each cell that holds it, and that cell's neighbours across the edges that the
        node is not on: 2 cells in all for a vertex, 3 on an edge, and 4 inside. Each cell brings
        k(k+1)/2 nodes beyond the k+1 on an edge that it shares.
        """
        space, k = self.space, self.discrete.degree
        node_counts = [3, 3 * (k - 1), (k - 1) * (k - 2) // 2]
        cells_met = space.nodal_sum(np.tile(np.repeat([2, 3, 4], node_counts), space.mesh.owned))
        return k + 1 + k * (k + 1) // 2 * cells_met[: space.owned]

    def condensed(self) -> PETSc.Mat:
        """Assemble A."""
        matrix = self.primal()
        for factor, _ in self._factors:
            square = factor.transposeMatMult(factor)
            square.axpy(1.0, matrix, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
            matrix.destroy()
            matrix = square
        return matrix

    def mixed(self) -> PETSc.Mat:
        """Assemble the whole system [[A₀, Bᵀ], [B, -M]], with a block for each lifting."""
        size = len(self.blocks.liftings) + 1
        rows: list[list[PETSc.Mat | None]] = [[None] * size for _ in range(size)]
        rows[0][0] = self.primal()
        for i, lifting in enumerate(self.blocks.liftings, start=1):
            coupling = self._coupling(lifting)
            rows[i][0] = coupling
            rows[0][i] = coupling.transpose(PETSc.Mat())
            rows[i][i] = -self._mass(lifting)
        return PETSc.Mat().createNest(rows, comm=self.space.comm).convert("aij")

    @cached_property
    def _primal_action(self) -> actions.Action:
        form = actions.primal_action(self.blocks)
        space = self.space.functions
        return actions.Action(self.discrete, self.data, form, self.blocks.deflection, space, space)

    @cached_property
    def _coupling_action(self) -> actions.Action:
        form = actions.coupling_action(self.blocks)
        spaces = self.space.functions, self._tensors
        return actions.Action(self.discrete, self.data, form, self.blocks.deflection, *spaces)

    @cached_property
    def _transpose_action(self) -> actions.Action:
        form = actions.transpose_action(self.blocks)
        spaces = self._tensors, self.space.functions
        return actions.Action(self.discrete, self.data, form, self.blocks.tensor, *spaces)

    def _diagonal_mass(self, number: int) -> Array:
        """Return a lifting's M on straight cells, where it is diagonal and equals its row sums."""
        if number not in self._masses:
            ones = fem.Function(self._tensors)
            ones.x.array[:] = 1.0
            values = {**self.data.values, self.blocks.tensor: ones}
            row_sums = actions.mass_action(self.blocks, number)
            form = self.discrete.compile(row_sums, [self._tensors], values)
            self._masses[number] = actions.owned_sums(fem.assemble_vector(form))
        return self._masses[number]

    @cached_property
    def _tensors(self) -> fem.FunctionSpace:
        """The space of a lifting."""
        return fem.functionspace(self.discrete.mesh.dolfinx, self.blocks.tensors.ufl_element())

    @cached_property
    def _factors(self) -> list[tuple[PETSc.Mat, PETSc.Vec]]:
        """For each lifting L⁻¹ B, where M = L Lᵀ, and a vector for its product."""
        factors = []
        for number, lifting in enumerate(self.blocks.liftings):
            factor = self._coupling(lifting)
            lifted = factor.createVecLeft()
            if self.discrete.mesh.order == 1:
                lifted.array[:] = self._diagonal_mass(number) ** -0.5
                factor.diagonalScale(lifted)
            else:
                block_size = self._tensors.element.space_dimension
                factor = _inverse_root(self._mass(lifting), block_size).matMult(factor)
            factors.append((factor, lifted))
        return factors

    def _coupling(self, lifting: Lifting) -> PETSc.Mat:
        """Assemble B."""
        spaces = [self._tensors, self.space.functions]
        form = self.discrete.compile(lifting.coupling, spaces, self.data.values)
        k = self.discrete.degree
        nodes_of_cell_and_neighbours = (k + 1) * (2 * k + 1)
        return assemble_matrix(self.space.comm, form, nodes_of_cell_and_neighbours)

    def _mass(self, lifting: Lifting) -> PETSc.Mat:
        """Assemble M."""
        form = self.discrete.compile(lifting.mass, [self._tensors] * 2, self.data.values)
        return assemble_matrix(self.space.comm, form, self._tensors.element.space_dimension)


def geometric_matrix(discrete: Discretisation) -> PETSc.Mat:
    """Assemble G, by which the forces in the plane stiffen or soften the plate. Collective."""
    assert discrete.membrane is not None
    space = discrete.space
    form, data = geometric_stiffness(discrete.variant.geometry, discrete.degree)
    forces = discrete.cellwise(data, discrete.membrane.forces.transpose(1, 2, 0))
    compiled = discrete.compile(form, [space.functions] * 2, {data: forces})
    return assemble_matrix(space.comm, compiled, space.row_lengths())


def _inverse_root(mass: PETSc.Mat, block_size: int) -> PETSc.Mat:
    """Return L⁻¹ for a mass matrix L Lᵀ that has one dense block for each cell."""
    starts, columns, entries = mass.getValuesCSR()
    # The rows of one block have the same first column.
    rows_by_block = np.argsort(columns[starts[:-1]], kind="stable").reshape(-1, block_size)
    by_row = entries.reshape(-1, block_size)  # a view, so this changes `entries`
    by_row[rows_by_block] = np.linalg.inv(np.linalg.cholesky(by_row[rows_by_block]))
    return PETSc.Mat().createAIJ(mass.getSizes(), csr=(starts, columns, entries), comm=mass.comm)


def assemble_matrix(comm: Comm, form: fem.Form, row_lengths: Array | int) -> PETSc.Mat:
    """Assemble a matrix, with known bounds on the lengths of its owned rows.

    DOLFINx's sparsity pattern would take as long as the assembly, and twice its memory.
    """
    maps, sizes = [], []
    for space in form.function_spaces:
        dofmap = space.dofmaps[0]
        index_map, block = dofmap.index_map, dofmap.index_map_bs
        numbers = global_indices(index_map)
        maps.append(PETSc.LGMap().create(numbers.astype(PETSc.IntType), block, comm))
        sizes.append((block * index_map.size_local, block * index_map.size_global))
    (owned_rows, _), (owned_columns, all_columns) = sizes
    lengths = np.broadcast_to(row_lengths, owned_rows).astype(PETSc.IntType)
    matrix = PETSc.Mat().create(comm)
    matrix.setSizes(sizes)
    matrix.setBlockSizes(*(lgmap.getBlockSize() for lgmap in maps))
    matrix.setType("aij")
    room = np.minimum(lengths, owned_columns), np.minimum(lengths, all_columns - owned_columns)
    # Both blocks need a size even without rows, or the ranks' assemblies fall out of step.
    matrix.setPreallocationNNZ(room if owned_rows else (0, 0))
    # A vertex at which cells only touch has a longer row, and DOLFINx would drop the error.
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    matrix.setLGMap(*maps)
    dolfinx.fem.petsc.assemble_matrix(matrix, form)
    matrix.assemble()
    return matrix


def clear(matrix: PETSc.Mat, rows: Array) -> PETSc.Mat:
    """Decouple the given local rows, with a diagonal entry of their own size."""
    typical = largest(matrix.comm.tompi4py(), np.abs(matrix.getDiagonal().array_r[rows]))
    first = matrix.getOwnershipRange()[0]
    matrix.zeroRowsColumns((first + rows).astype(PETSc.IntType), typical if typical > 0 else 1.0)
    return matrix
