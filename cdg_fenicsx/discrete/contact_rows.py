"""Friction edges, resting edges and columns, as rows of one set of constraints."""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports import Placed
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.model.fields import sample
from cdg_fenicsx.model.plate import Column, Friction, Resting
from cdg_fenicsx.parallel import Array, join, together
from cdg_fenicsx.solvers.problem import Constraints

RIGID, RESTING, FRICTION = range(3)  # the law of a row


@dataclass(frozen=True)
class Member:
    """The rows that one support acts on.

    Attributes:
        name: Its key among the reactions.
        rows: Its rows, each once.
        lengths: The length of edge that each stands for; 0 for a column.
        shares: Its share of each row's force. Below 1 where two supports meet.
        links: Pairs of positions in `rows` that are neighbours along the edge.
    """

    name: str
    rows: Array
    lengths: Array
    shares: Array
    links: Array


@dataclass(frozen=True)
class ContactRows:
    """The rows, in an order that does not depend on the ranks. `nodes` is -1 for a column."""

    constraints: Constraints
    points: Array
    laws: Array
    nodes: Array
    members: list[Member]


@dataclass(frozen=True)
class _Nodes:
    """One support's nodes. `data` is w_j g(x_j) for friction, and else the gap."""

    name: str
    law: int
    nodes: Array
    points: Array
    lengths: Array
    data: Array
    links: Array


def contact_rows(discrete: Discretisation) -> ContactRows:
    """Collect the rows. Supports of one law share the row of a node at which they meet."""
    groups = [
        _edge_nodes(discrete, entry) for entry in discrete.conditions.of_kind(Friction, Resting)
    ]
    groups += _columns(discrete)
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
    for group in groups:
        own = slice(start, start := start + len(group.nodes))
        members.append(Member(group.name, rows[own], group.lengths, shares[own], group.links))

    nodes, laws, points = np.maximum(nodes[first], -1), laws[first], points[first]
    matrix = point_values(discrete.space, points, nodes)
    lower = np.select([rubs, laws == RIGID], [-bound, -np.inf], 0.0)
    upper = np.where(rubs, bound, np.inf)
    origin = np.where(rubs, 0.0, gap)
    constraints = Constraints(matrix, lower, upper, origin)
    if (nodes < 0).any():  # a column under a rigid edge carries nothing
        weight = matrix.copy()
        weight.diagonalScale(R=discrete.space.vector(1.0 - discrete.held))
        sums = join(discrete.comm, np.sqrt((weight.matTransposeMult(weight)).getDiagonal().array_r))
        idle = sums < 1e-6
        _check_gaps(points[idle], origin[idle])
        lower[idle] = upper[idle] = 0.0
    return ContactRows(constraints, points, laws, nodes, members)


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
    known = np.flatnonzero((nodes >= 0) & (space.comm.rank == 0))
    return space.sparse_rows(
        len(points),
        np.concatenate([known, np.repeat(loose[hits.points], values.shape[1])]),
        np.concatenate([nodes[known], space.numbers[space.dofs[hits.cells]].ravel()]),
        np.concatenate([np.ones(len(known)), values.ravel()]),
    )


def _check_gaps(points: Array, gaps: Array) -> None:
    if (gaps < 0).any():
        raise InputError(
            f"conflicting conditions at {place(points[np.argmin(gaps)])}: a negative gap lifts "
            "a point that another support holds at zero"
        )


def _edge_nodes(discrete: Discretisation, entry: Placed) -> _Nodes:
    """Apply the nodal rule to a support's edges. Nodes that are held anyway are left out."""
    mesh, space, support = discrete.mesh, discrete.space, entry.support
    rubs = isinstance(support, Friction)
    fractions, weights = reference.nodal_edge_rule(discrete.degree)
    tables = []
    with together(mesh.comm):
        for edge, cells in mesh.by_edge(entry.edges):
            frame = geometry.edge_frame(mesh, edge, fractions, cells)
            lengths = frame.stretch * weights * np.where(mesh.boundary[cells, edge, None], 1, 0.5)
            if isinstance(support, Friction):
                data = lengths * sample(
                    support.bound, mesh, frame.points, cells, "bound", "not negative"
                )
            elif isinstance(support, Resting):
                data = sample(support.gap, mesh, frame.points, cells, "gap")
            dofs = space.dofs[cells][:, reference.edge_nodes(discrete.degree, edge)]
            x, y = geometry.positions(mesh, frame.points, cells)
            tables.append(
                np.stack([space.numbers[dofs], discrete.held[dofs], x, y, lengths, data], axis=2)
            )
    table = join(mesh.comm, np.concatenate(tables))
    free = table[..., 1] == 0
    if not rubs:
        _check_gaps(table[~free][:, 2:4], table[~free][:, 5])
    numbers, _, x, y, lengths, values = table[free].T
    nodes, first, which = np.unique(numbers.astype(int), return_index=True, return_inverse=True)
    gap = np.full(len(nodes), np.inf)
    np.minimum.at(gap, which, values)
    chain = np.searchsorted(nodes, table[..., 0])
    links = np.stack([chain[:, :-1], chain[:, 1:]], axis=2)[free[:, :-1] & free[:, 1:]]
    return _Nodes(
        entry.name,
        FRICTION if rubs else RESTING,
        nodes,
        np.column_stack([x, y])[first],
        np.bincount(which, lengths),
        np.bincount(which, values) if rubs else gap,
        links,
    )


def _columns(discrete: Discretisation) -> list[_Nodes]:
    columns = [support for support in discrete.plate.supports if isinstance(support, Column)]
    places = [tuple(map(float, column.at)) for column in columns]
    if len(set(places)) < len(places):
        raise InputError(f"two columns stand at {place(max(places, key=places.count))}")
    return [
        _Nodes(
            column.name or f"support {number}",
            RESTING if column.resting else RIGID,
            np.array([-number]),
            np.array([at]),
            np.zeros(1),
            np.array([column.gap], float),
            np.empty((0, 2), int),
        )
        for number, (column, at) in enumerate(zip(columns, places, strict=True), start=1)
    ]
