"""An additive Schwarz preconditioner on small patches, stored as one sparse matrix.

The penalty dominates every diagonal entry, so a point smoother hardly sees the functions whose
slope is nearly continuous. A patch around a vertex holds such functions. PETSc's own PCASM would
create a solver object for each patch.
"""

from collections.abc import Iterator

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.parallel import Array, together
from cdg_fenicsx.solvers.linear import StalledError

BATCH_ENTRIES = 500_000  # of the blocks that are inverted together


def patch_inverse(matrix: PETSc.Mat, patches: Array, rows: Array) -> PETSc.Mat:
    """Return Σ Rᵀ (R A Rᵀ)⁻¹ R, where the local row `rows[i]` belongs to the patch `patches[i]`.

    Rows that this rank does not own are left out.
    """
    from scipy.sparse import csr_array

    size = matrix.getLocalSize()[0]
    owned = rows < size
    membership = csr_array(
        (np.ones(owned.sum(), bool), (patches[owned], rows[owned])),
        shape=(patches.max(initial=0) + 1, size),
    )
    # A member is one row of one patch. They are listed patch by patch.
    member_rows = membership.indices.astype(PETSc.IntType)
    patch_sizes = np.diff(membership.indptr)
    starts, columns, values = matrix.getDiagonalBlock().getValuesCSR()
    entries = csr_array((values, columns, starts), shape=(size, size))

    # Each member gets one row of its patch's inverse. Those of one matrix row are stored side by
    # side, which makes them a CSR matrix with duplicates.
    widths = np.repeat(patch_sizes, patch_sizes)
    by_row = np.argsort(member_rows, kind="stable")
    first_entry = np.empty(len(member_rows), np.int64)
    first_entry[by_row] = np.cumsum(widths[by_row]) - widths[by_row]
    columns, values = np.empty(widths.sum(), PETSc.IntType), np.empty(widths.sum())
    with together(matrix.comm.tompi4py()):
        for members in _batches(membership.indptr):
            width = members.shape[1]
            block_rows = np.repeat(member_rows[members], width)
            block_columns = np.tile(member_rows[members], width).ravel()
            blocks = entries[block_rows, block_columns].reshape(-1, width, width)
            places = (first_entry[members][..., None] + np.arange(width)).ravel()
            columns[places] = block_columns
            values[places] = _invert(blocks).ravel()
    del entries  # lowers the peak of memory

    row_lengths = np.bincount(member_rows, weights=widths, minlength=size)
    starts = np.concatenate([[0], np.cumsum(row_lengths)]).astype(PETSc.IntType)
    summed = csr_array((values, columns, starts), shape=(size, size))
    summed.sum_duplicates()
    first_row = matrix.getOwnershipRange()[0]
    csr = (summed.indptr, summed.indices + first_row, summed.data)
    return PETSc.Mat().createAIJ(matrix.getSizes(), csr=csr, comm=matrix.comm)


def _batches(patch_starts: Array) -> Iterator[Array]:
    """Yield the members of some patches of one size, in the shape (patches, size)."""
    sizes = np.diff(patch_starts)
    for size in np.unique(sizes[sizes > 0]).tolist():
        starts = patch_starts[:-1][sizes == size]
        count = min(1 + len(starts) * size**2 // BATCH_ENTRIES, len(starts))
        for batch in np.array_split(starts, count):
            yield batch[:, None] + np.arange(size)


def _invert(blocks: Array) -> Array:
    try:
        return np.linalg.inv(blocks)
    except np.linalg.LinAlgError:
        raise StalledError("the matrix is singular on a patch") from None
