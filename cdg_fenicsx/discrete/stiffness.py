"""Assembly of a method's matrices, elimination of its liftings, and the accurate product."""

from functools import cache, cached_property
from itertools import count

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from cdg_fenicsx.discrete.discretisation import Discretisation, FormData
from cdg_fenicsx.forms.blocks import Blocks, Lifting
from cdg_fenicsx.mesh.distribute import global_indices
from cdg_fenicsx.parallel import Array, largest


@cache
def _action(blocks: Blocks, name: str) -> ufl.Form:
    """Return the product with A₀, with the one lifting's B, or with its transpose."""
    if name == "transpose":
        return ufl.action(ufl.adjoint(blocks.liftings[0].coupling), blocks.tensor)
    # FFCx takes a coefficient at the point of a one-point rule for a constant, and reuses that
    # value in the kernel's other rules. Two points keep the deflection's slope varying.
    form = ufl.Form(
        [
            integral.reconstruct(metadata={"quadrature_degree": 2})
            if integral.metadata().get("quadrature_degree") == 1
            else integral
            for integral in (
                blocks.primal if name == "primal" else blocks.liftings[0].coupling
            ).integrals()
        ]
    )
    return ufl.replace(form, {form.arguments()[1]: blocks.deflection})


@cache
def _mass_action(blocks: Blocks, number: int) -> ufl.Form:
    return ufl.action(blocks.liftings[number].mass, blocks.tensor)


class Stiffness:
    """The operator A = A₀ + Σ Bᵀ M⁻¹ B, where A₀ is the deflection's block with the springs."""

    def __init__(self, discrete: Discretisation, data: FormData | None = None) -> None:
        self.discrete, self.space = discrete, discrete.space
        self.data = data or discrete.form_data()
        self.blocks = self.data.blocks
        self.lifted = bool(self.blocks.liftings)
        self.springs = list(discrete.springs.values())
        dead = [springs.dead for springs in self.springs if springs.dead is not None]
        self.dead = self.space.vector(np.sum(dead, axis=0)) if dead else None
        self._masses: dict[int, Array] = {}
        self._products = count()
        self._actions: dict[str, _Action] = {}

    def apply(self, u: PETSc.Vec) -> PETSc.Vec:
        """Return A u with a relative round-off of O(h⁻²), against the matrix's O(h⁻⁴).

        The form's action takes derivatives of u before it multiplies, and so do the factors.
        """
        if next(self._products) % 8 == 7:  # in parallel, PETSc frees vectors only when told to
            PETSc.garbage_cleanup(self.space.comm)
        product = self._act("primal", u.array_r)
        for springs in self.springs:
            springs.add_product(u, product)
        if self.lifted and self.discrete.variant.closed_form and "_factors" not in vars(self):
            lifting = self._act("coupling", u.array_r).array_r / self._diagonal_mass(0)
            product.axpy(1.0, self._act("transpose", lifting))
        else:
            self.add_liftings(u, product)
        return product

    def add_liftings(self, u: PETSc.Vec, product: PETSc.Vec) -> None:
        for factor, lifted in self._factors:
            factor.mult(u, lifted)
            factor.multTransposeAdd(lifted, product, product)

    def primal(self) -> PETSc.Mat:
        """Assemble A₀."""
        discrete, space = self.discrete, self.space
        form = discrete.compile(self.blocks.primal, [space.functions] * 2, self.data.values)
        # A node meets the cells that hold it, and their neighbours across the other edges.
        k = discrete.degree
        reach = np.repeat([2, 3, 4], [3, 3 * (k - 1), (k - 1) * (k - 2) // 2])
        weights = np.tile(reach, self.discrete.mesh.owned)
        cells = space.accumulate(
            np.bincount(space.dofs[: discrete.mesh.owned].ravel(), weights, space.local)
        )
        matrix = self._assemble(form, k + 1 + k * (k + 1) // 2 * cells[: space.owned])
        for springs in self.springs:
            matrix.axpy(1.0, springs.assembled(), PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        return matrix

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
            rows[i][0], rows[0][i] = coupling, coupling.transpose(PETSc.Mat())
            rows[i][i] = -self._mass(lifting)
        return PETSc.Mat().createNest(rows, comm=self.space.comm).convert("aij")

    def _act(self, name: str, values: Array) -> PETSc.Vec:
        if name not in self._actions:
            plain = self.space.functions
            source = self._tensors if name == "transpose" else plain
            target = self._tensors if name == "coupling" else plain
            self._actions[name] = _Action(self.discrete, self.data, name, source, target)
        return self._actions[name](values)

    def _diagonal_mass(self, number: int) -> Array:
        """On straight cells M is diagonal, so it equals its row sums."""
        if number not in self._masses:
            ones = fem.Function(self._tensors)
            ones.x.array[:] = 1.0
            values = {**self.data.values, self.blocks.tensor: ones}
            form = self.discrete.compile(_mass_action(self.blocks, number), [self._tensors], values)
            self._masses[number] = _owned(fem.assemble_vector(form))
        return self._masses[number]

    @cached_property
    def _tensors(self) -> fem.FunctionSpace:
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
                factor = self._inverse_root(self._mass(lifting)).matMult(factor)
            factors.append((factor, lifted))
        return factors

    def _coupling(self, lifting: Lifting) -> PETSc.Mat:
        spaces, k = [self._tensors, self.space.functions], self.discrete.degree
        form = self.discrete.compile(lifting.coupling, spaces, self.data.values)
        return self._assemble(form, (k + 1) * (2 * k + 1))

    def _mass(self, lifting: Lifting) -> PETSc.Mat:
        form = self.discrete.compile(lifting.mass, [self._tensors] * 2, self.data.values)
        return self._assemble(form, self._tensors.element.space_dimension)

    def _inverse_root(self, mass: PETSc.Mat) -> PETSc.Mat:
        """Return L⁻¹ for a mass matrix L Lᵀ that has one dense block for each cell."""
        starts, columns, entries = mass.getValuesCSR()
        size = self._tensors.element.space_dimension
        rows = np.argsort(columns[starts[:-1]], kind="stable").reshape(-1, size)
        by_row = entries.reshape(-1, size)
        by_row[rows] = np.linalg.inv(np.linalg.cholesky(by_row[rows]))
        return PETSc.Mat().createAIJ(
            mass.getSizes(), csr=(starts, columns, entries), comm=mass.comm
        )

    def _assemble(self, form: fem.Form, row_lengths: Array | int) -> PETSc.Mat:
        """Assemble with known bounds on the rows' lengths.

        DOLFINx's sparsity pattern would take as long as the assembly, and twice its memory.
        """
        comm = self.space.comm
        maps, sizes = [], []
        for space in form.function_spaces:
            dofmap = space.dofmaps[0]
            index_map, block = dofmap.index_map, dofmap.index_map_bs
            numbers = global_indices(index_map)
            maps.append(PETSc.LGMap().create(numbers.astype(PETSc.IntType), block, comm))
            sizes.append((block * index_map.size_local, block * index_map.size_global))
        lengths = np.broadcast_to(row_lengths, sizes[0][:1]).astype(PETSc.IntType)
        own, everywhere = sizes[1]
        matrix = PETSc.Mat().create(comm)
        matrix.setSizes(sizes)
        matrix.setBlockSizes(*(lgmap.getBlockSize() for lgmap in maps))
        matrix.setType("aij")
        room = np.minimum(lengths, own), np.minimum(lengths, everywhere - own)
        # Both blocks need a size even without rows, or the ranks' assemblies fall out of step.
        matrix.setPreallocationNNZ(room if len(lengths) else (0, 0))
        # A vertex at which cells only touch has a longer row, and DOLFINx would drop the error.
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        matrix.setLGMap(*maps)
        dolfinx.fem.petsc.assemble_matrix(matrix, form)
        matrix.assemble()
        return matrix


class _Action:
    """A form's action. Only the unknown is packed anew, since packing outlasts the assembly."""

    def __init__(
        self,
        discrete: Discretisation,
        data: FormData,
        name: str,
        source: fem.FunctionSpace,
        target: fem.FunctionSpace,
    ) -> None:
        self.comm, self.function = discrete.comm, fem.Function(source)
        self.function.x.array[:] = np.arange(len(self.function.x.array))
        unknown = data.blocks.tensor if name == "transpose" else data.blocks.deflection
        values = {**data.values, unknown: self.function}
        self.form = discrete.compile(_action(data.blocks, name), [target], values)
        self.sums = fem.Function(target).x
        self.packed = fem.pack_coefficients(self.form)
        self.slots = []  # views of where the unknown goes, with the nodes that go there
        for (kind, _), packed in self.packed.items():
            sides = 2 if kind == fem.IntegralType.interior_facet else 1
            rows = packed.reshape(-1, sides * packed.shape[1])
            rows = rows[:, : sides * source.element.space_dimension]
            self.slots.append((rows, rows.astype(np.int32)))

    def __call__(self, owned: Array) -> PETSc.Vec:
        values = self.function.x.array
        values[: len(owned)] = owned
        self.function.x.scatter_forward()
        for rows, nodes in self.slots:
            for start in range(0, len(nodes), 4096):
                rows[start : start + 4096] = values.take(nodes[start : start + 4096])
        self.sums.array[:] = 0.0
        fem.assemble_vector(self.sums.array, self.form, coeffs=self.packed)
        return PETSc.Vec().createWithArray(_owned(self.sums), comm=self.comm)


def _owned(vector: dolfinx.la.Vector) -> Array:
    """Return the ranks' sums in the owned entries. A view would keep two communicators in use."""
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    return vector.array[: vector.block_size * vector.index_map.size_local].copy()


def clear(matrix: PETSc.Mat, rows: Array) -> PETSc.Mat:
    """Decouple the given local rows, with a diagonal entry of their own size."""
    typical = largest(matrix.comm.tompi4py(), np.abs(matrix.getDiagonal().array_r[rows]))
    first = matrix.getOwnershipRange()[0]
    matrix.zeroRowsColumns((first + rows).astype(PETSc.IntType), typical if typical > 0 else 1.0)
    return matrix
