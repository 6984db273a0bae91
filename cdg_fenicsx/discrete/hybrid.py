"""The hybridised form, whose factors are a close and cheap stand-in for those of any method.

With an unknown λ for the normal slope on each edge, it is the sum over the cells of

    ∫ C Hu : Hv - ∫_∂K M(u) (∂v/∂n - μ) + M(v) (∂u/∂n - λ) - τ (∂u/∂n - λ) (∂v/∂n - μ)

where M = n·(C H) n. Eliminating λ gives `ip` with the penalty τ/2, less a small square. But cells
meet only through their edges, so the factors are less than half as large. It only preconditions:
the method's own form still gives every residual.
"""

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.hybrid_cells import cell_matrices, mode_penalties
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.distribute import global_numbers
from cdg_fenicsx.parallel import Array, Comm, together
from cdg_fenicsx.solvers.direct import PORD, Factorable
from cdg_fenicsx.solvers.linear import StalledError

ERROR = 0.15  # about what one step of CG leaves
CHUNK = 512  # cells whose matrices are held at a time
DIGITS = 11  # to which two cells must agree to share a matrix
TINY = 1e-300  # keeps a logarithm finite


def assemble_hybrid(
    discrete: Discretisation, fixed: Array, lifted: bool, *, condense: bool
) -> Factorable:
    """Assemble the form without the `fixed` nodes, with maps back to the deflection. Collective.

    `lifted` is for a method with the global lifting. With `condense`, the nodes inside cells are
    eliminated, and nothing may be added to their rows.
    """
    mesh, space, k = discrete.mesh, discrete.space, discrete.degree
    cell_nodes = space.dofs[: mesh.owned]
    node_count = cell_nodes.shape[1]
    kept = 3 * k if condense else node_count  # a cell's first 3k nodes lie on its edges
    inner_nodes = cell_nodes[:, kept:]
    node_numbers, slope_numbers, count = _number_unknowns(discrete, fixed, kept)
    unknowns = np.hstack([node_numbers[cell_nodes[:, :kept]], slope_numbers]).astype(PETSc.IntType)
    matrix = _allocate(mesh.comm, unknowns, count)

    # In each cell, inner values = shifts × unknowns + inverses × inner forces.
    shifts = np.empty((*inner_nodes.shape, unknowns.shape[1]))
    inverses = np.empty((*inner_nodes.shape, inner_nodes.shape[1]))
    penalties = mode_penalties(discrete, lifted)
    directions = _edge_directions(discrete)
    with together(mesh.comm):
        for chunk in mesh.chunks(size=CHUNK) if mesh.owned else ():
            cells, copies = _distinct_cells(discrete, chunk, penalties, directions)
            whole = cell_matrices(discrete, cells, penalties[cells], directions[cells])
            condensed, shift, inverse = _eliminate(whole, slice(kept, node_count))
            shifts[chunk] = shift[copies]
            inverses[chunk] = inverse[copies]
            entries = condensed.reshape(len(cells), -1)[copies]
            matrix.setValuesRCV(
                unknowns[chunk], unknowns[chunk], entries, PETSc.InsertMode.ADD_VALUES
            )
    matrix.assemble()

    numbered = np.flatnonzero(node_numbers[: space.owned] >= 0)[:, None]
    copied = (numbered, node_numbers[numbered], np.ones(numbered.shape))
    extension = space.by_rows(matrix.getSizes()[1], [copied, (inner_nodes, unknowns, shifts)])
    within = None
    if condense:
        within = space.by_rows(space.layout, [(inner_nodes, space.numbers[inner_nodes], inverses)])
    return Factorable(matrix, fixed, True, extension, within, error=ERROR, ordering=PORD)


def _eliminate(matrices: Array, inner: slice) -> tuple[Array, Array, Array]:
    """Eliminate the unknowns i, in `inner`, from symmetric matrices that also have unknowns o.

    Return the Schur complements A_oo - A_oi A_ii⁻¹ A_io, then -A_ii⁻¹ A_io, and A_ii⁻¹.
    """
    outer = np.r_[: inner.start, inner.stop : matrices.shape[1]]
    coupling = matrices[:, inner][..., outer]
    try:
        inverse = np.linalg.inv(matrices[:, inner, inner])
    except np.linalg.LinAlgError:
        raise StalledError("the matrix of a cell is singular") from None
    shift = -inverse @ coupling
    return matrices[:, outer][..., outer] + coupling.mT @ shift, shift, inverse


def _number_unknowns(discrete: Discretisation, fixed: Array, kept: int) -> tuple[Array, Array, int]:
    """Number the free nodes among each cell's first `kept`, and the modes of λ on two-sided edges.

    Return the global numbers of the local nodes, those of the modes as (owned cells, 3k), and how
    many this rank owns. What is no unknown gets -1, which PETSc passes over.
    """
    mesh, space, k = discrete.mesh, discrete.space, discrete.degree
    free = np.zeros(space.local, bool)
    free[space.dofs[:, :kept]] = True
    free[fixed] = False
    free[space.owned :] = False
    leading = discrete.leading_halves()
    count = int(free.sum() + k * leading.sum())
    first = mesh.comm.exscan(count) or 0

    # The numbers are exchanged counting from 1, so that 0 can stand for none.
    nodes = space.accumulate(free * (first + np.cumsum(free))).astype(np.int64) - 1
    starts = np.zeros(leading.shape, np.int64)
    starts[leading] = 1 + first + free.sum() + k * np.arange(leading.sum())
    starts = mesh.share(starts)
    starts = np.maximum(starts, mesh.across(starts))[: mesh.owned, :, None]
    modes = np.where(starts > 0, starts - 1 + np.arange(k), -1)
    return nodes, modes.reshape(-1, 3 * k), count


def _allocate(comm: Comm, unknowns: Array, count: int) -> PETSc.Mat:
    """Make a symmetric matrix of `count` owned rows, with room for a block for each cell."""
    size = comm.allreduce(count)
    matrix = PETSc.Mat().create(comm)
    matrix.setSizes(((count, size), (count, size)))
    matrix.setType("sbaij")

    # In the upper triangle, a cell gives a row an entry for each unknown from that row's own on.
    rows = np.sort(unknowns, axis=1)
    entries = np.broadcast_to(np.arange(rows.shape[1], 0, -1.0), rows.shape)
    sums = PETSc.Vec().createMPI((count, None), comm=comm)
    sums.setValues(rows[rows >= 0], entries[rows >= 0], PETSc.InsertMode.ADD_VALUES)
    sums.assemble()
    lengths = sums.array_r.astype(PETSc.IntType)
    room = np.minimum(lengths, count), np.minimum(lengths, size - count)
    matrix.setPreallocationNNZ(room if count else (0, 0))
    matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
    return matrix


def _edge_directions(discrete: Discretisation) -> Array:
    """Return 1 for the half-edges that run towards the higher vertex, and -1 for the others."""
    mesh = discrete.mesh
    ends = global_numbers(mesh, 0)[mesh.entities(0)][:, reference.EDGES]
    return np.sign(ends[..., 1] - ends[..., 0])


def _distinct_cells(
    discrete: Discretisation, chunk: slice, penalties: Array, directions: Array
) -> tuple[Array, Array]:
    """Pick one of each set of cells with equal matrices, of which refinement makes many.

    Return the picked cells, and for each cell of the chunk the position of its equal among them.
    """
    rigidity = discrete.rigidity
    cells = np.arange(chunk.start, chunk.stop)
    if discrete.mesh.order > 1 or not rigidity.is_cellwise:
        return cells, cells - chunk.start
    # All that a matrix depends on, as ratios and logarithms, so that rounding is relative.
    sides = geometry.jacobian(discrete.mesh, reference.VERTICES, chunk).reshape(4, -1).T
    size = np.abs(sides).max(axis=1, keepdims=True)
    moduli = rigidity.moduli(reference.VERTICES, chunk).reshape(-1, 9) / rigidity.peak[chunk, None]
    scales = np.log(np.column_stack([size, rigidity.peak[chunk], penalties[chunk, :, 0] + TINY]))
    keys = np.column_stack([sides / size, moduli, scales, directions[chunk]]).round(DIGITS)
    # Rows compare far quicker as bytes. Adding 0 turns -0 into 0, whose bytes differ.
    keys = np.ascontiguousarray(keys + 0.0)
    as_bytes = keys.view(f"V{keys[0].nbytes}")[:, 0]
    _, first, copies = np.unique(as_bytes, return_index=True, return_inverse=True)
    return cells[first], copies
