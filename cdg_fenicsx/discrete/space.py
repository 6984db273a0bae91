"""The deflection's finite element space, and vectors and matrices laid out for it."""

from functools import cached_property

import dolfinx
import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from cdg_fenicsx.forms.blocks import deflection_element
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.distribute import global_indices
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array


class Space:
    """Continuous Lagrange functions. Arrays of nodal values list owned nodes, then ghosts."""

    def __init__(self, mesh: PlateMesh, degree: int) -> None:
        self.mesh, self.degree, self.comm = mesh, degree, mesh.comm
        self.functions = fem.functionspace(mesh.dolfinx, deflection_element(degree))
        self.dofs: Array = self.functions.dofmap.list
        self.map = self.functions.dofmap.index_map
        self.owned = int(self.map.size_local)
        self.local = self.owned + int(self.map.num_ghosts)
        self.size = int(self.map.size_global)
        self.layout = (self.owned, self.size)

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

    def function(self, vector: PETSc.Vec) -> fem.Function:
        function = fem.Function(self.functions, name="deflection")
        function.x.array[: self.owned] = vector.array_r
        function.x.scatter_forward()
        return function

    @cached_property
    def _sums(self) -> dolfinx.la.Vector:
        return dolfinx.la.vector(self.map)

    def accumulate(self, values: Array) -> Array:
        """Sum the ranks' contributions to each node. Collective."""
        vector = self._sums
        vector.array[:] = values
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        vector.scatter_forward()
        return np.array(vector.array)

    def nodal_sum(self, values: Array) -> Array:
        """Sum values, given at the nodes of each owned cell, at the local nodes. Collective."""
        nodes = self.dofs[: self.mesh.owned].ravel()
        return self.accumulate(np.bincount(nodes, np.ravel(values), self.local))

    def least(self, values: Array) -> Array:
        """Return the least of the ranks' values at each node. Collective."""
        ghosts = self.numbers[self.owned :]
        sent = [
            (ghosts[to], values[self.owned :][to])
            for to in (self.map.owners == r for r in range(self.comm.size))
        ]
        vector = dolfinx.la.vector(self.map)
        vector.array[:] = values
        for numbers, theirs in self.comm.alltoall(sent):
            np.minimum.at(vector.array, numbers - self.map.local_range[0], theirs)
        vector.scatter_forward()
        return np.array(vector.array)

    def on_edges(self, marked: Array) -> Array:
        """Mark the nodes that lie on the marked edges. Collective."""
        touched = np.zeros(self.local)
        for edge, cells in self.mesh.by_edge(marked):
            touched[self.dofs[cells][:, reference.edge_nodes(self.degree, edge)]] = 1
        return self.accumulate(touched) > 0

    def sparse_rows(self, count: int, rows: Array, columns: Array, values: Array) -> PETSc.Mat:
        """Sum entries from all ranks, given by global index, into a matrix acting on this space."""
        matrix = PETSc.Mat().createAIJ(((PETSc.DECIDE, count), self.layout), comm=self.comm)
        matrix.setPreallocationCOO(rows.astype(PETSc.IntType), columns.astype(PETSc.IntType))
        matrix.setValuesCOO(values.astype(float), PETSc.InsertMode.ADD_VALUES)
        return matrix

    def by_rows(
        self, columns: tuple[int, int], blocks: list[tuple[Array, Array, Array]]
    ) -> PETSc.Mat:
        """Build a matrix from stacks of dense blocks: owned nodes, columns or -1, and values."""
        lengths = np.zeros(self.owned, PETSc.IntType)
        for rows, indices, _ in blocks:
            lengths[rows] = indices.shape[1]
        room = np.minimum(lengths, columns[0]), np.minimum(lengths, columns[1] - columns[0])
        matrix = PETSc.Mat().createAIJ(
            (self.layout, columns), nnz=room if self.owned else (0, 0), comm=self.comm
        )
        for rows, indices, values in blocks:
            if values.size:
                flat = values.reshape(len(rows), -1)
                matrix.setValuesRCV(self.numbers[rows], indices.astype(PETSc.IntType), flat)
        matrix.assemble()
        return matrix

    def own_rows(self, dofs: Array, values: Array) -> PETSc.Mat:
        """Return a matrix of this rank's rows, each given by local nodes and their values."""
        count, width = dofs.shape
        csr = (
            np.arange(count + 1, dtype=PETSc.IntType) * width,
            self.numbers[dofs].ravel(),
            values.ravel(),
        )
        return PETSc.Mat().createAIJ(((count, None), self.layout), csr=csr, comm=self.comm)

    def cell_sum(self, blocks: Array) -> PETSc.Mat:
        """Assemble a matrix from a square block for each owned cell."""
        dofs = self.dofs[: self.mesh.owned]
        room = dofs.shape[1] * self.accumulate(np.bincount(dofs.ravel(), minlength=self.local))
        sizes = (self.owned, self.size - self.owned)
        nnz = tuple(np.minimum(room[: self.owned], n).astype(PETSc.IntType) for n in sizes)
        matrix = PETSc.Mat().createAIJ(
            (self.layout,) * 2, nnz=nnz if self.owned else (0, 0), comm=self.comm
        )
        if len(dofs):
            matrix.setValuesRCV(
                self.numbers[dofs], self.numbers[dofs], blocks.reshape(len(dofs), -1), True
            )
        matrix.assemble()
        return matrix
