"""Friction, resting and elastic edges, and columns, as rows of one set of constraints."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.integration.footprint import Covered
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import (
    FRICTION,
    LAWS,
    RIGID,
    ContactNodes,
    Support,
    check_gaps,
)
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.mesh.rounding import grid_index
from cdg_fenicsx.parallel import Array, join, largest
from cdg_fenicsx.solvers.problem import Constraints, Gathered

TINY = 1e-300  # keeps a divisor from being zero
ON_RIGID_EDGE = 1e-6  # a column whose row has a smaller norm on the free nodes stands under one
SAME_SETTLEMENT = 1e-6  # as a share of the greatest
ZERO_BASIS = 1e-13  # smaller values are dropped, so that a column on a vertex is that node alone
# Points coincide within the greater of these shares of their extent, and of their coordinates.
SAME_PLACE_BY_EXTENT = 1e-11
SAME_PLACE_BY_COORDINATE = 1e-14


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
    """The rows of E for edges and columns. All ranks know all, in an order that they do not affect.

    Attributes:
        constraints: The rows with the bounds of their forces.
        points: The place of each row, of shape (rows, 2).
        laws: Its law of contact.
        nodes: The global index of its node, or -1 for a column.
        members: The rows of each support.
        footprints: The cells under each row that takes the mean over a footprint.
    """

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


@dataclass(frozen=True)
class _Requests:
    """The `ContactNodes` of all supports, end to end. `owners` numbers the support of each."""

    owners: Array
    laws: Array
    nodes: Array
    points: Array
    data: Array
    softness: Array

    @classmethod
    def of(cls, groups: list[ContactNodes]) -> "_Requests":
        owners = np.repeat(np.arange(len(groups)), [len(group.nodes) for group in groups])
        softness = [np.broadcast_to(group.softness, len(group.nodes)) for group in groups]
        return cls(
            owners=owners,
            laws=np.array([group.law for group in groups], int)[owners],
            nodes=np.concatenate([np.empty(0, int), *(group.nodes for group in groups)]),
            points=np.concatenate([np.empty((0, 2)), *(group.points for group in groups)]),
            data=np.concatenate([np.empty(0), *(group.data for group in groups)]),
            softness=np.concatenate([np.empty(0), *softness]),
        )

    def merge(self) -> tuple[Array, Array]:
        """Return the first request of each row, and the row of each request.

        Requests for one law at one node share a row, unless they are springs. The rows are sorted
        by their place.
        """
        kinds = np.where(self.softness > 0, len(LAWS) + self.owners, self.laws)
        keys = self.nodes * (kinds.max(initial=0) + 1) + kinds
        _, first, rows = np.unique(keys, return_index=True, return_inverse=True)
        x, y = grid(self.points)[first].T
        order = np.lexsort((kinds[first], x, y))
        return first[order], np.argsort(order)[rows]


def contact_rows(
    space: Space, held: Array, given: Array, supports: Iterable[Support]
) -> ContactRows:
    """Collect the supports' rows. `held` marks the local nodes where u is `given`. Collective."""
    asked = {support: support.contact_nodes(held, given) for support in supports}
    groups = {support: group for support, group in asked.items() if group is not None}
    requests = _Requests.of(list(groups.values()))
    first, rows = requests.merge()

    # In a shared row, friction bounds add up and divide the force. Of gaps, the least takes it.
    bound = np.bincount(rows, requests.data, len(first))
    gap = np.full(len(first), np.inf)
    np.minimum.at(gap, rows, requests.data)
    claims = np.where(requests.laws == FRICTION, requests.data + TINY, requests.data == gap[rows])
    shares = claims / np.bincount(rows, claims)[rows]

    members = []
    footprints = {}
    start = 0
    for support, group in groups.items():
        span = slice(start, start + len(group.nodes))
        members.append(SupportRows(support, rows[span], group.lengths, shares[span], group.links))
        if group.covered:
            footprints[int(rows[start])] = group.covered
        start = span.stop

    nodes = np.maximum(requests.nodes[first], -1)
    laws = requests.laws[first]
    points = requests.points[first]
    has_friction = laws == FRICTION
    idle = np.isinf(requests.softness[first])  # springs without stiffness
    constraints = Gathered(
        point_values(space, points, nodes, footprints),
        lower=np.select([has_friction, laws == RIGID], [-bound, -np.inf], 0.0),
        upper=np.where(has_friction, bound, np.inf),
        origin=np.where(has_friction, 0.0, gap),
        softness=np.where(idle, 0.0, requests.softness[first]),
        nodal=nodes >= 0,
    )
    contacts = ContactRows(constraints, points, laws, nodes, members, footprints)
    if (nodes < 0).any():
        idle |= _under_rigid_edges(space, contacts, held, given)
    constraints.lower[idle] = 0.0
    constraints.upper[idle] = 0.0
    return contacts


def _under_rigid_edges(space: Space, contacts: ContactRows, held: Array, given: Array) -> Array:
    """Mark the columns that carry nothing since u is held there, and refuse those in conflict."""
    constraints = contacts.constraints
    on_free_nodes = constraints.matrix.copy()
    on_free_nodes.diagonalScale(R=space.vector(1.0 - held))
    squares = on_free_nodes.matTransposeMult(on_free_nodes).getDiagonal()
    under = join(space.comm, np.sqrt(squares.array_r)) < ON_RIGID_EDGE

    gaps = constraints.origin - constraints.values(space.vector(given))
    greatest = max(np.abs(constraints.origin).max(), largest(space.comm, np.abs(given)))
    gaps[np.abs(gaps) <= SAME_SETTLEMENT * greatest] = 0
    if (apart := under & (contacts.laws == RIGID) & (gaps != 0)).any():
        raise InputError(
            f"conflicting conditions at {place(contacts.points[apart][0])}: a column stands under "
            "a rigid edge, but their settlements differ"
        )
    check_gaps(contacts.points[under], gaps[under])
    return under


def stacked(shared: Gathered, others: list[Constraints]) -> Constraints:
    """Put this rank's share of the gathered rows before its rows of the others."""
    parts = list(others)
    if shared.count or not others:
        parts.insert(0, Constraints(shared.matrix, *(array[shared.own] for array in shared.arrays)))
    if len(parts) == 1:
        return parts[0]
    starts, columns, values = zip(*(part.matrix.getValuesCSR() for part in parts), strict=True)
    row_lengths = np.concatenate([np.diff(part) for part in starts])
    row_starts = np.concatenate([[0], np.cumsum(row_lengths)]).astype(PETSc.IntType)
    matrix = PETSc.Mat().createAIJ(
        ((len(row_lengths), None), shared.matrix.getSizes()[1]),
        csr=(row_starts, np.concatenate(columns), np.concatenate(values)),
        comm=shared.comm,
    )
    arrays = zip(*(part.arrays for part in parts), strict=True)
    return Constraints(matrix, *map(np.concatenate, arrays))


def grid(points: Array) -> Array:
    """Round points, of shape (points, 2), so that those equal up to round-off compare equal."""
    if not len(points):
        return points
    extent = np.ptp(points, axis=0).max()
    step = max(SAME_PLACE_BY_EXTENT * extent, SAME_PLACE_BY_COORDINATE * np.abs(points).max(), TINY)
    return grid_index(points - points.min(axis=0), step)


def point_values(
    space: Space, points: Array, nodes: Array, footprints: Mapping[int, Covered]
) -> PETSc.Mat:
    """Return the matrix that evaluates at points, or in some rows takes a footprint's mean.

    `nodes` has the global index of each point's node, or -1 for none. Collective.
    """
    # Each entry of this list has rows, columns and values. The ranks' entries are added up.
    at_nodes = np.flatnonzero((nodes >= 0) & (space.comm.rank == 0))
    entries = [(at_nodes, nodes[at_nodes], np.ones(len(at_nodes)))]

    elsewhere = np.setdiff1d(np.flatnonzero(nodes < 0), np.array(list(footprints), int))
    hits = locate(space.mesh, points[elsewhere], "the column")
    values = (reference.basis(space.degree, hits.coordinates) * hits.shares).T
    hit, node = np.nonzero(np.abs(values) > ZERO_BASIS)
    columns = space.numbers[space.dofs[hits.cells[hit], node]]
    entries.append((elsewhere[hits.points[hit]], columns, values[hit, node]))

    for row, area in footprints.items():
        loaded = area.even != 0
        columns = space.numbers[space.dofs[area.cells]][loaded]
        entries.append((np.full(len(columns), row), columns, area.even[loaded]))
    return space.sparse_rows(len(points), *map(np.concatenate, zip(*entries, strict=True)))
