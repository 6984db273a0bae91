"""Derivatives of the deflection along lines, as the rows of SciPy's sparse matrices.

There is a row for each of some fractions of each edge, and a column for each node of the space.
A row gives the mean of the edge's sides. Each rank has the part of it that its own cells give, so
the true rows are the sums over the ranks.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.lines import HalfEdges, Lines, directions
from cdg_fenicsx.parallel import Array

type Sparse = Any


def slopes(space: Space, lines: Lines, fractions: Array, turned: Array | complex) -> Sparse:
    """Return d·∇u, where d is the line's tangent times `turned`, both as x + iy.

    `turned` is one number, or has the shape (edges, fractions).
    """
    turned = np.broadcast_to(turned, (len(lines), len(fractions))).ravel()

    def weights(half: HalfEdges, points: Array, tangent: Array) -> Array:
        to_reference, _ = geometry.chain_rule(space.mesh, points, half.cells)
        towards = tangent * turned[half.slots]
        return (to_reference @ np.stack([towards.real, towards.imag], axis=2)[..., None])[..., 0]

    return _rows(space, lines, fractions, weights)


def curvatures(space: Space, lines: Lines, fractions: Array, turned: complex) -> Sparse:
    """Return d·(Hu) t, where t is the line's tangent and d is t times `turned`.

    That is the curvature along the line for 1, and the twist for 1j. No rigid motion changes
    either, even if the line is curved.
    """

    def weights(half: HalfEdges, points: Array, tangent: Array) -> Array:
        _, to_hessian = geometry.chain_rule(space.mesh, points, half.cells)  # gives xx, yy, 2 xy
        towards = tangent * turned
        factors = [tangent.real * towards.real, tangent.imag * towards.imag]
        factors.append((tangent * towards).imag / 2)
        return (np.stack(factors, axis=2)[:, :, None] @ to_hessian)[:, :, 0]

    return _rows(space, lines, fractions, weights)


def summed(space: Space, rows: Sparse) -> PETSc.Mat:
    """Add up the ranks' parts. Collective."""
    entries = rows.tocoo()
    return space.sparse_rows(rows.shape[0], entries.row, entries.col, entries.data)


def _rows(
    space: Space,
    lines: Lines,
    fractions: Array,
    weights_of: Callable[[HalfEdges, Array, Array], Array],
) -> Sparse:
    """Build rows that are weighted sums of `reference.derivatives`.

    `weights_of` takes half-edges, the reference points on them and the line's tangent there. It
    returns the weights of the first two derivatives, or of all five, shape (cells, points, 2 or 5).
    """
    from scipy.sparse import coo_array

    parts = []
    for half in lines.halves(len(fractions)):
        points = reference.along(half.edge, fractions)
        tangent = half.signs * directions(space.mesh, half.edge, fractions, half.cells)
        weights = weights_of(half, points, tangent) * half.shares[..., None]
        derivatives = reference.derivatives(space.degree, points)[:, : weights.shape[2]]
        values = np.einsum("cpd,pdn->cpn", weights, derivatives)
        columns = space.numbers[space.dofs[half.cells]][:, None]
        entries = np.broadcast_arrays(values, half.slots[..., None], columns)
        parts.append([array.ravel() for array in entries])
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return coo_array((values, (rows, columns)), (len(lines) * len(fractions), space.size)).tocsr()
