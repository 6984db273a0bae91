"""The deflection's finite element space, and vectors and matrices laid out for it."""

import weakref
from functools import cached_property

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from cdg_fenicsx.forms.blocks import deflection_element
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.distribute import global_indices
from cdg_fenicsx.mesh.layout import Layout
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.shaping import reshaped
from cdg_fenicsx.mesh.store import require_same_numbering, reserve_communicators
from cdg_fenicsx.parallel import Array


class Space:
    """Continuous Lagrange functions. Arrays of nodal values list owned nodes, then ghosts.

    It keeps no DOLFINx object, and so no communicator. The constructor is collective.

    Attributes:
        dofs: The local indices of each cell's nodes, shape (cells, nodes).
        map: How the nodes are dealt out to the ranks.
        owned: The number of nodes that this rank owns.
        local: The number of owned and ghost nodes.
        size: The number of nodes on all ranks together.
        layout: `owned` and `size`, as PETSc takes them.
    """

    def __init__(self, mesh: PlateMesh, degree: int) -> None:
        self.mesh = mesh
        self.degree = degree
        self.comm = mesh.comm
        self._element = deflection_element(degree)
        reserve_communicators(self.comm)
        functions = mesh.store.function_space(self._element)
        self._checked_functions = weakref.ref(functions)
        self.dofs: Array = np.array(functions.dofmap.list)
        self.map = Layout.of(self.comm, functions.dofmap.index_map)
        self.owned = self.map.size_local
        self.local = self.owned + self.map.num_ghosts
        self.size = self.map.size_global
        self.layout = (self.owned, self.size)

    @property
    def functions(self) -> fem.FunctionSpace:
        """The DOLFINx space, whose nodes are numbered as in `dofs`. Collective."""
        functions = self.mesh.store.function_space(self._element)
        if functions is not self._checked_functions():  # it was released, and built again
            dofmap = functions.dofmap
            same_cells = np.array_equal(dofmap.list, self.dofs)
            same_ghosts = np.array_equal(dofmap.index_map.ghosts, self.map.ghosts)
            require_same_numbering(self.comm, same_cells and same_ghosts)
            self._checked_functions = weakref.ref(functions)
        return functions

    @cached_property
    def numbers(self) -> Array:
        """The global index of each local node."""
        return global_indices(self.map).astype(PETSc.IntType)

    @cached_property
    def points(self) -> Array:
        """The position of each local node, shape (2, nodes)."""
        points = np.empty((2, self.local))
        for cells in self.mesh.chunks(ghosts=True):
            points[:, self.dofs[cells]] = geometry.positions(
                self.mesh, reference.nodes(self.degree), cells
            )
        return points

    def vector(self, values: Array | float = 0.0) -> PETSc.Vec:
        """Return a PETSc vector with the owned part of the values."""
        vector = PETSc.Vec().createMPI(self.layout, comm=self.comm)
        vector.array[:] = values[: self.owned] if isinstance(values, np.ndarray) else values
        return vector

    def with_ghosts(self, vector: PETSc.Vec) -> Array:
        """Return a vector's values at the owned and the ghost nodes. Collective."""
        values = np.empty(self.local)
        values[: self.owned] = vector.array_r
        self.map.update_ghosts(values)
        return values

    def function(self, vector: PETSc.Vec) -> fem.Function:
        """Return a vector as a function named "deflection" on the user's own mesh. Collective."""
        values = self.with_ghosts(vector)
        space = self
        if (given := self.mesh.given) is not None:
            space = Space(given, self.degree)
            by_cell = reshaped(values[self.dofs], self.degree, self.mesh, given)[: given.owned]
            values = space.nodal_sum(by_cell) / space.nodal_sum(np.ones(by_cell.shape))
        function = space.mesh.store.function(space.functions.ufl_element(), "deflection")
        function.x.array[:] = values
        return function

    def accumulate(self, values: Array) -> Array:
        """Sum the ranks' contributions to each local node. Collective."""
        sums = np.array(values, float)
        self.map.combine(sums, np.add)
        return sums

    def nodal_sum(self, values: Array) -> Array:
        """Sum values, given at the nodes of each owned cell, at the local nodes. Collective."""
        nodes = self.dofs[: self.mesh.owned].ravel()
        return self.accumulate(np.bincount(nodes, np.ravel(values), self.local))

    def least(self, values: Array) -> Array:
        """Return the least of the ranks' values at each node. Collective."""
        least = np.array(values, float)
        self.map.combine(least, np.minimum)
        return least

    def on_edges(self, marked: Array) -> Array:
        """Mark the nodes that lie on the marked edges. Collective."""
        touched = np.zeros(self.local)
        for edge, cells in self.mesh.by_edge(marked):
            touched[self.dofs[cells][:, reference.edge_nodes(self.degree, edge)]] = 1
        return self.accumulate(touched) > 0

    def sparse_rows(self, count: int, rows: Array, columns: Array, values: Array) -> PETSc.Mat:
        """Sum entries from all ranks, given by global index, into a matrix on this space.

        `rows`, `columns` and `values` have an item for each entry, and the matrix has `count` rows.
        """
        matrix = PETSc.Mat().createAIJ(((PETSc.DECIDE, count), self.layout), comm=self.comm)
        matrix.setPreallocationCOO(rows.astype(PETSc.IntType), columns.astype(PETSc.IntType))
        matrix.setValuesCOO(values.astype(float), PETSc.InsertMode.ADD_VALUES)
        return matrix

    def by_rows(
        self, columns: tuple[int, int], blocks: list[tuple[Array, Array, Array]]
    ) -> PETSc.Mat:
        """Build a matrix whose rows are the nodes, from stacks of dense blocks. Collective.

        Args:
            columns: The number of columns that this rank owns, and of all columns.
            blocks: For each stack, the owned nodes that are its rows, shape (blocks, m); its
                global columns, or -1 for none, shape (blocks, n); and its values, (blocks, m, n).
        """
        lengths = np.zeros(self.owned, PETSc.IntType)
        for rows, indices, _ in blocks:
            lengths[rows] = indices.shape[1]
        matrix = self._preallocate(columns, lengths)
        for rows, indices, values in blocks:
            if values.size:
                flat = values.reshape(len(rows), -1)
                matrix.setValuesRCV(self.numbers[rows], indices.astype(PETSc.IntType), flat)
        matrix.assemble()
        return matrix

    def own_rows(self, dofs: Array, values: Array) -> PETSc.Mat:
        """Return a matrix of this rank's rows, from local nodes and values, both (rows, width)."""
        count, width = dofs.shape
        csr = (
            np.arange(count + 1, dtype=PETSc.IntType) * width,
            self.numbers[dofs].ravel(),
            values.ravel(),
        )
        return PETSc.Mat().createAIJ(((count, None), self.layout), csr=csr, comm=self.comm)

    def cell_sum(self, blocks: Array) -> PETSc.Mat:
        """Assemble a matrix from a block for each owned cell, shape (cells, nodes, nodes)."""
        dofs = self.dofs[: self.mesh.owned]
        matrix = self._preallocate(self.layout, self.row_lengths())
        if len(dofs):
            numbers = self.numbers[dofs]
            matrix.setValuesRCV(numbers, numbers, blocks.reshape(len(dofs), -1), addv=True)
        matrix.assemble()
        return matrix

    def row_lengths(self) -> Array:
        """Bound the number of nodes that share a cell with each owned node. Collective."""
        dofs = self.dofs[: self.mesh.owned]
        cells_at_node = self.accumulate(np.bincount(dofs.ravel(), minlength=self.local))
        return dofs.shape[1] * cells_at_node[: self.owned]

    def _preallocate(self, columns: tuple[int, int], row_lengths: Array) -> PETSc.Mat:
        """Return an empty matrix with room for so many entries in the row of each owned node."""
        owned_columns, all_columns = columns
        diagonal = np.minimum(row_lengths, owned_columns).astype(PETSc.IntType)
        off_diagonal = np.minimum(row_lengths, all_columns - owned_columns).astype(PETSc.IntType)
        room = (diagonal, off_diagonal) if self.owned else (0, 0)
        return PETSc.Mat().createAIJ((self.layout, columns), nnz=room, comm=self.comm)
