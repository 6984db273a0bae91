"""Exact transfer from a mesh to its refinement, and from one degree to a higher one."""

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.refinement import CHILDREN, in_parent, inherit_edges
from cdg_fenicsx.parallel import Array, fetch


def _tables(coarse_degree: int, fine_degree: int, shapes: Array) -> Array:
    """For each shape of child, the parent's basis at its nodes: (shapes, fine, coarse)."""
    nodes = reference.nodes(fine_degree)
    tables = np.zeros((len(CHILDREN), len(nodes), reference.lagrange(coarse_degree).dim))
    for shape in np.flatnonzero(np.bincount(shapes)).tolist():
        tables[shape] = reference.basis(coarse_degree, in_parent(shape, nodes)).T
    return tables


def prolongation(coarse: Space, fine: Space, coarse_fixed: Array, fine_fixed: Array) -> PETSc.Mat:
    """Return the natural embedding, without the fixed rows and columns.

    `fine` lives on the same mesh as `coarse`, or on its uniform refinement.
    """
    columns = coarse.numbers[coarse.dofs]
    shapes = np.zeros(fine.mesh.local, np.int8)
    if fine.mesh is not coarse.mesh and (lineage := fine.mesh.parent) is not None:
        (columns,), shapes = (
            fetch(fine.comm, lineage.cells, columns[: coarse.mesh.owned]),
            lineage.shapes,
        )
    where = np.empty(fine.local, np.int64)
    where[fine.dofs.ravel()] = np.arange(fine.dofs.size)
    cells, nodes = np.divmod(where[: fine.owned], fine.dofs.shape[1])
    values = _tables(coarse.degree, fine.degree, shapes)[shapes[cells], nodes]
    values[fine_fixed] = 0.0
    kept = values != 0
    starts = np.concatenate([[0], np.cumsum(kept.sum(axis=1))]).astype(PETSc.IntType)
    matrix = PETSc.Mat().createAIJ(
        (fine.layout, coarse.layout),
        csr=(starts, columns[cells][kept], values[kept]),
        comm=fine.comm,
    )
    free = coarse.vector(1.0)
    free.array[coarse_fixed] = 0.0
    matrix.diagonalScale(R=free)
    return matrix


def descend(
    coarse: PlateMesh, fine: PlateMesh, degree: int, values: Array, edge_data: Array
) -> tuple[Array, Array]:
    """Carry nodal values, cell by cell, and data on half-edges to a repeated refinement."""
    if fine.dolfinx is coarse.dolfinx:
        return values, edge_data
    if (lineage := fine.parent) is None:
        raise InputError("the reference must be solved on the same mesh, or on a refine() of it")
    values, edge_data = descend(coarse, lineage.mesh, degree, values, edge_data)
    owned = lineage.mesh.owned
    values, edge_data = fetch(fine.comm, lineage.cells, values[:owned], edge_data[:owned])
    tables = _tables(degree, degree, lineage.shapes)
    for shape in np.unique(lineage.shapes):
        rows = lineage.shapes == shape
        values[rows] = values[rows] @ tables[shape].T
    return values, inherit_edges(edge_data, lineage.shapes)
