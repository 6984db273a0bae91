"""Friction edges, resting edges and columns, as rows of one set of constraints."""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import FRICTION, RIGID, Support, check_gaps
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.parallel import Array, join
from cdg_fenicsx.solvers.problem import Constraints, Gathered


@dataclass(frozen=True)
class Member:
    """The rows that one support acts on.

    Attributes:
        support: The support.
        rows: Its rows, each once.
        lengths: The length of edge that each stands for; 0 for a column.
        shares: Its share of each row's force. Below 1 where two supports meet.
        links: Pairs of positions in `rows` that are neighbours along the edge.
    """

    support: Support
    rows: Array
    lengths: Array
    shares: Array
    links: Array


@dataclass(frozen=True)
class ContactRows:
    """The rows, in an order that does not depend on the ranks. `nodes` is -1 for a column."""

    constraints: Gathered
    points: Array
    laws: Array
    nodes: Array
    members: list[Member]

    def whole(self, values: Array) -> Array:
        """Gather these rows from an array for this rank's rows of all constraints. Collective."""
        own = self.constraints.own
        return join(self.constraints.comm, values[: own.stop - own.start])


def contact_rows(space: Space, held: Array, supports: list[Support]) -> ContactRows:
    """Collect the rows. Supports of one law share the row of a node at which they meet."""
    asked = {support: support.contact_nodes(held) for support in supports}
    found = {support: group for support, group in asked.items() if group is not None}
    groups = found.values()
    none = np.empty(0, int)
    nodes = np.concatenate([none, *(group.nodes for group in groups)])
    laws = np.concatenate([none, *(np.full(len(group.nodes), group.law) for group in groups)])
    points = np.concatenate([np.empty((0, 2)), *(group.points for group in groups)])
    data = np.concatenate([np.empty(0), *(group.data for group in groups)])

    _, first, rows = np.unique(3 * nodes + laws, return_index=True, return_inverse=True)
    order = np.lexsort((laws[first], *grid(points)[first].T))
    first, rows = first[order], np.argsort(order)[rows]
    rubs = laws[first] == FRICTION
    bound = np.bincount(rows, data, len(first))
    gap = np.full(len(first), np.inf)
    np.minimum.at(gap, rows, data)
    claims = np.where(laws == FRICTION, data + 1e-300, data == gap[rows])
    shares = claims / np.bincount(rows, claims)[rows]
    members, start = [], 0
    for support, group in found.items():
        own = slice(start, start := start + len(group.nodes))
        members.append(Member(support, rows[own], group.lengths, shares[own], group.links))

    nodes, laws, points = np.maximum(nodes[first], -1), laws[first], points[first]
    matrix = point_values(space, points, nodes)
    lower = np.select([rubs, laws == RIGID], [-bound, -np.inf], 0.0)
    upper = np.where(rubs, bound, np.inf)
    origin = np.where(rubs, 0.0, gap)
    constraints = Gathered(matrix, lower, upper, origin, np.zeros(len(lower)), nodes >= 0)
    if (nodes < 0).any():  # a column under a rigid edge carries nothing
        weight = matrix.copy()
        weight.diagonalScale(R=space.vector(1.0 - held))
        sums = join(space.comm, np.sqrt((weight.matTransposeMult(weight)).getDiagonal().array_r))
        idle = sums < 1e-6
        check_gaps(points[idle], origin[idle])
        lower[idle] = upper[idle] = 0.0
    return ContactRows(constraints, points, laws, nodes, members)


def stacked(shared: Gathered, others: list[Constraints]) -> Constraints:
    """Put this rank's share of the gathered rows before its rows of the others."""
    first = Constraints(shared.matrix, *(array[shared.own] for array in shared.arrays))
    parts = [first] * bool(shared.count or not others) + others
    if len(parts) == 1:
        return parts[0]
    starts, columns, values = zip(*(part.matrix.getValuesCSR() for part in parts), strict=True)
    ends = np.cumsum(np.concatenate([[0], *map(np.diff, starts)])).astype(PETSc.IntType)
    sizes = (len(ends) - 1, None), shared.matrix.getSizes()[1]
    csr = ends, np.concatenate(columns), np.concatenate(values)
    arrays = map(np.concatenate, zip(*(part.arrays for part in parts), strict=True))
    return Constraints(PETSc.Mat().createAIJ(sizes, csr=csr, comm=shared.comm), *arrays)


def grid(points: Array) -> Array:
    """Round points so that those equal up to round-off compare equal."""
    if not len(points):
        return points
    step = max(1e-11 * np.ptp(points, axis=0).max(), 1e-14 * np.abs(points).max(), 1e-300)
    return np.floor((points - points.min(axis=0)) / step + 0.3183)


def point_values(space: Space, points: Array, nodes: Array) -> PETSc.Mat:
    """Return the matrix that evaluates at points. `nodes` has a point's node, or -1 for none."""
    loose = np.flatnonzero(nodes < 0)
    hits = locate(space.mesh, points[loose], "the column")
    values = (reference.basis(space.degree, hits.coordinates) * hits.shares).T
    used = np.abs(values) > 1e-13  # a column on a vertex is that node alone
    known = np.flatnonzero((nodes >= 0) & (space.comm.rank == 0))
    return space.sparse_rows(
        len(points),
        np.concatenate([known, loose[hits.points][np.nonzero(used)[0]]]),
        np.concatenate([nodes[known], space.numbers[space.dofs[hits.cells]][used]]),
        np.concatenate([np.ones(len(known)), values[used]]),
    )
