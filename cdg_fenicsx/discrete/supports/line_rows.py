"""Derivatives of the deflection along lines, as the rows of sparse matrices.

Each rank has the part of every row that its own cells give, so the rows are sums over the ranks.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.lines import Lines, directions
from cdg_fenicsx.parallel import Array

type Sparse = Any


def slopes(space: Space, lines: Lines, fractions: Array, turned: Array | complex) -> Sparse:
    """Return the mean slope of the sides, in the run's direction times `turned` at each point."""
    turned = np.broadcast_to(turned, (len(lines), len(fractions))).ravel()

    def factors(tangent: Array, slots: Array, pull: Array, _: Array) -> Array:
        towards = tangent * turned[slots]
        return (pull @ np.stack([towards.real, towards.imag], axis=2)[..., None])[..., 0]

    return _rows(space, lines, fractions, factors)


def curvatures(space: Space, lines: Lines, fractions: Array) -> Sparse:
    """Return t·(Hu) t, which no rigid motion changes even if the line is curved."""

    def factors(tangent: Array, _: Array, __: Array, chain: Array) -> Array:
        x, y = tangent.real, tangent.imag
        return (np.stack([x * x, y * y, x * y], axis=2)[:, :, None] @ chain)[:, :, 0]

    return _rows(space, lines, fractions, factors)


def summed(space: Space, rows: Sparse) -> PETSc.Mat:
    """Add up the ranks' parts. Collective."""
    entries = rows.tocoo()
    return space.sparse_rows(rows.shape[0], entries.row, entries.col, entries.data)


def _rows(space: Space, lines: Lines, fractions: Array, factors: Callable[..., Array]) -> Sparse:
    """`factors` gives the weights of the basis's derivatives in the reference triangle."""
    from scipy.sparse import coo_array

    parts = []
    for edge, cells, signs, shares, slots in lines.halves(len(fractions)):
        points = reference.along(edge, fractions)
        tangent = signs * directions(space.mesh, edge, fractions, cells)
        weights = factors(tangent, slots, *geometry.chain_rule(space.mesh, points, cells))
        table = reference.derivatives(space.degree, points)[:, : weights.shape[2]]
        values = np.einsum("cpd,pdn->cpn", weights * shares[..., None], table)
        columns = space.numbers[space.dofs[cells]][:, None]
        parts.append([a.ravel() for a in np.broadcast_arrays(values, slots[..., None], columns)])
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return coo_array((values, (rows, columns)), (len(lines) * len(fractions), space.size)).tocsr()
