"""Friction, resting and elastic edges, and columns, as rows of one set of constraints."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.integration.footprint import Covered
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import FRICTION, RIGID, Support, check_gaps
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.mesh.rounding import grid_index
from cdg_fenicsx.parallel import Array, join, largest
from cdg_fenicsx.solvers.problem import Constraints, Gathered


@dataclass(frozen=True)
class SupportRows:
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
    members: list[SupportRows]
    footprints: dict[int, Covered]

    def whole(self, values: Array) -> Array:
        """Gather these rows from an array for this rank's rows of all constraints. Collective."""
        own = self.constraints.own
        return join(self.constraints.comm, values[: own.stop - own.start])


def contact_rows(
    space: Space, held: Array, given: Array, supports: Iterable[Support]
) -> ContactRows:
    """Collect the rows. Where supports of one law meet at a node, the rigid ones share its row."""
    asked = {support: support.contact_nodes(held, given) for support in supports}
    found = {support: group for support, group in asked.items() if group is not None}
    groups = list(found.values())
    none, counts = np.empty(0, int), [len(group.nodes) for group in groups]
    nodes = np.concatenate([none, *(group.nodes for group in groups)])
    owners = np.repeat(np.arange(len(groups)), counts)
    laws = np.array([group.law for group in groups], int)[owners]
    points = np.concatenate([np.empty((0, 2)), *(group.points for group in groups)])
    data = np.concatenate([np.empty(0), *(group.data for group in groups)])
    softness = np.concatenate([np.empty(0), *(g.softness + np.zeros(len(g.nodes)) for g in groups)])

    kinds = np.where(softness > 0, 3 + owners, laws)
    _, first, rows = np.unique((3 + len(groups)) * nodes + kinds, True, True)
    order = np.lexsort((kinds[first], *grid(points)[first].T))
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
        members.append(SupportRows(support, rows[own], group.lengths, shares[own], group.links))

    nodes, laws, points = np.maximum(nodes[first], -1), laws[first], points[first]
    footprints = {
        int(member.rows[0]): group.covered
        for member, group in zip(members, groups, strict=True)
        if group.covered
    }
    matrix = point_values(space, points, nodes, footprints)
    lower = np.select([rubs, laws == RIGID], [-bound, -np.inf], 0.0)
    upper = np.where(rubs, bound, np.inf)
    origin, idle = np.where(rubs, 0.0, gap), np.isinf(softness[first])
    softness = np.where(idle, 0.0, softness[first])
    constraints = Gathered(matrix, lower, upper, origin, softness, nodes >= 0)
    if (nodes < 0).any():  # a column under a rigid edge carries nothing
        weight = matrix.copy()
        weight.diagonalScale(R=space.vector(1.0 - held))
        sums = join(space.comm, np.sqrt((weight.matTransposeMult(weight)).getDiagonal().array_r))
        idle |= (under := sums < 1e-6)
        gaps = origin - constraints.values(space.vector(given))
        gaps[
            np.abs(gaps) <= 1e-6 * max(np.abs(origin).max(), largest(space.comm, np.abs(given)))
        ] = 0
        if (apart := under & (laws == RIGID) & (gaps != 0)).any():
            raise InputError(
                f"conflicting conditions at {place(points[apart][0])}: a column stands under a "
                "rigid edge, but their settlements differ"
            )
        check_gaps(points[under], gaps[under])
    lower[idle] = upper[idle] = 0.0
    return ContactRows(constraints, points, laws, nodes, members, footprints)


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
    return grid_index(points - points.min(axis=0), step)


def point_values(
    space: Space, points: Array, nodes: Array, footprints: Mapping[int, Covered]
) -> PETSc.Mat:
    """Return the matrix that evaluates at points, or in some rows takes a footprint's mean.

    `nodes` has a point's node, or -1 for none.
    """
    loose = np.setdiff1d(np.flatnonzero(nodes < 0), np.array(list(footprints), int))
    hits = locate(space.mesh, points[loose], "the column")
    values = (reference.basis(space.degree, hits.coordinates) * hits.shares).T
    used = np.abs(values) > 1e-13  # a column on a vertex is that node alone
    known = np.flatnonzero((nodes >= 0) & (space.comm.rank == 0))
    entries = [
        (known, nodes[known], np.ones(len(known))),
        (
            loose[hits.points][np.nonzero(used)[0]],
            space.numbers[space.dofs[hits.cells]][used],
            values[used],
        ),
    ]
    for row, area in footprints.items():
        columns = space.numbers[space.dofs[area.cells]][under := area.even != 0]
        entries.append((np.full(len(columns), row), columns, area.even[under]))
    return space.sparse_rows(len(points), *map(np.concatenate, zip(*entries, strict=True)))
