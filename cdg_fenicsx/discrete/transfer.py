"""Exact transfer from a mesh to its refinement, and from one degree to a higher one."""

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.refinement import CHILDREN, in_parent, inherit_edges
from cdg_fenicsx.mesh.shaping import carried, node_places
from cdg_fenicsx.parallel import Array, fetch


def _parent_bases(coarse_degree: int, fine_degree: int, shapes: Array) -> Array:
    """Tabulate a parent's basis at the nodes of each shape of child that is among `shapes`.

    The result has the shape (rows of `CHILDREN`, fine nodes, coarse nodes).
    """
    nodes = reference.nodes(fine_degree)
    tables = np.zeros((len(CHILDREN), len(nodes), reference.lagrange(coarse_degree).dim))
    for shape in np.flatnonzero(np.bincount(shapes)).tolist():
        tables[shape] = reference.basis(coarse_degree, in_parent(shape, nodes)).T
    return tables


def prolongation(coarse: Space, fine: Space, coarse_fixed: Array, fine_fixed: Array) -> PETSc.Mat:
    """Return the matrix that writes a coarse function in the fine basis. Collective.

    `fine` lives on the same mesh as `coarse`, or on its uniform refinement. The rows of the owned
    nodes in `fine_fixed`, and the columns of those in `coarse_fixed`, are zero.
    """
    # For each fine cell: the global nodes of the coarse cell around it, and its shape in there.
    columns = coarse.numbers[coarse.dofs]
    shapes = np.zeros(fine.mesh.local, np.int8)
    if fine.mesh.cell_count > coarse.mesh.cell_count and (lineage := fine.mesh.parent) is not None:
        (columns,) = fetch(fine.comm, lineage.cells, columns[: coarse.mesh.owned])
        shapes = lineage.shapes
    # Any one of the cells that hold a fine node gives its row.
    flat_indices = np.empty(fine.local, np.int64)
    flat_indices[fine.dofs.ravel()] = np.arange(fine.dofs.size)
    cells, nodes = np.divmod(flat_indices[: fine.owned], fine.dofs.shape[1])
    values = _parent_bases(coarse.degree, fine.degree, shapes)[shapes[cells], nodes]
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
    """Carry nodal values, cell by cell, and data on half-edges to a repeated refinement.

    `values` has the shape (cells, nodes) and `edge_data` (cells, 3). Edges that are new get 0.
    Collective.
    """
    if coarse.order == fine.order == 1:
        return _inherit(coarse, fine, degree, values, edge_data)
    # The finer mesh follows a circle more closely, so its nodes are not quite where they were.
    with_places = np.stack([values, node_places(coarse, degree)], axis=1)
    with_places, edge_data = _inherit(coarse, fine, degree, with_places, edge_data)
    values, places = with_places[:, 0].real, with_places[:, 1]
    return carried(values, degree, places, node_places(fine, degree)), edge_data


def _inherit(
    coarse: PlateMesh, fine: PlateMesh, degree: int, values: Array, edge_data: Array
) -> tuple[Array, Array]:
    """Like `descend`, but in reference coordinates. `values` may be (cells, ..., nodes)."""
    if fine.as_given.dolfinx is coarse.as_given.dolfinx:
        return values, edge_data
    if (lineage := fine.parent) is None:
        raise InputError("the reference must be solved on the same mesh, or on a refine() of it")
    values, edge_data = _inherit(coarse, lineage.mesh, degree, values, edge_data)
    owned = lineage.mesh.owned
    values, edge_data = fetch(fine.comm, lineage.cells, values[:owned], edge_data[:owned])
    bases = _parent_bases(degree, degree, lineage.shapes)
    for shape in np.unique(lineage.shapes):
        rows = lineage.shapes == shape
        values[rows] = values[rows] @ bases[shape].T
    return values, inherit_edges(edge_data, lineage.shapes)
