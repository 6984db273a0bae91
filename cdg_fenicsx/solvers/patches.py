"""An additive Schwarz preconditioner on small patches, stored as one sparse matrix.

The penalty dominates every diagonal entry, so a point smoother hardly sees the functions whose
slope is nearly continuous. A patch around a vertex holds such functions. PETSc's own PCASM would
create a solver object for each patch.
"""

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.parallel import Array, together
from cdg_fenicsx.solvers.linear import StalledError

_BATCH = 500_000  # entries of the blocks that are inverted together


def patch_inverse(matrix: PETSc.Mat, patches: Array, rows: Array) -> PETSc.Mat:
    """Return Σ Rᵀ (R A Rᵀ)⁻¹ R, where the local row `rows[i]` belongs to the patch `patches[i]`.

    Rows that this rank does not own are left out.
    """
    from scipy.sparse import csr_array

    size = matrix.getLocalSize()[0]
    own = rows < size
    shape = (patches.max(initial=0) + 1, size)
    members = csr_array((np.ones(own.sum(), bool), (patches[own], rows[own])), shape)
    nodes, counts = members.indices.astype(PETSc.IntType), np.diff(members.indptr)
    entries = csr_array(matrix.getDiagonalBlock().getValuesCSR()[::-1], (size, size))

    # Each member of each patch has one row of an inverse, and those of one node lie side by side.
    widths, order = np.repeat(counts, counts), np.argsort(nodes, kind="stable")
    first = np.empty(len(nodes), np.int64)
    first[order] = np.cumsum(widths[order]) - widths[order]
    columns, values = np.empty(widths.sum(), PETSc.IntType), np.empty(widths.sum())
    with together(matrix.comm.tompi4py()):
        for count in np.unique(counts[counts > 0]).tolist():
            alike = members.indptr[:-1][counts == count]
            for batch in np.array_split(
                alike, min(1 + len(alike) * count**2 // _BATCH, len(alike))
            ):
                slots = batch[:, None] + np.arange(count)
                down, across = np.repeat(nodes[slots], count), np.tile(nodes[slots], count).ravel()
                where = (first[slots][..., None] + np.arange(count)).ravel()
                columns[where] = across
                values[where] = _inverted(entries[down, across].reshape(-1, count, count)).ravel()
    del entries
    starts = np.concatenate([[0], np.cumsum(np.bincount(nodes, widths, size))]).astype(
        PETSc.IntType
    )
    summed = csr_array((values, columns, starts), (size, size))
    summed.sum_duplicates()
    offset = matrix.getOwnershipRange()[0]
    csr = (summed.indptr, summed.indices + offset, summed.data)
    return PETSc.Mat().createAIJ(matrix.getSizes(), csr=csr, comm=matrix.comm)


def _inverted(blocks: Array) -> Array:
    try:
        return np.linalg.inv(blocks)
    except np.linalg.LinAlgError:
        raise StalledError("the matrix is singular on a patch") from None
