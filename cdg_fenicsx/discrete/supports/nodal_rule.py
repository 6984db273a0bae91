"""The Gauss-Lobatto rule at the nodes of a support's edges, which gives each node a row of E."""

from collections.abc import Callable, Sequence

import numpy as np

from cdg_fenicsx.discrete.integration.on_mesh import on_edges
from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.discrete.supports.base import ContactNodes, Support
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.model.fields import Field, is_number
from cdg_fenicsx.parallel import Array, join, together, total


class NodalRule:
    """The nodes of a support's edges, gathered from all ranks, with fields sampled there.

    Each half-edge samples its own nodes, so a node may have several samples, which differ where a
    field jumps. Each of `fields` takes an edge's number and cells, and returns (cells, nodes).

    Attributes:
        nodes: The global indices of the free nodes, in ascending order.
        data: For each field, its samples at the free nodes.
        held_points: The places of the samples at nodes that are `held`.
        held_data: For each field, its samples there, less the deflection that is `given`.
    """

    def __init__(
        self, support: Support, held: Array, given: Array, *fields: Callable[[int, Array], Array]
    ) -> None:
        table = _gather_samples(support, held, given, fields)
        numbers = table[..., 0].astype(int)
        is_free = table[..., 1] == 0
        points = table[..., 2:4]
        lengths = table[..., 4]
        samples = table[..., 5:]

        self.data = list(samples[is_free].T)
        self.held_points = points[~is_free]
        self.held_data = samples[~is_free].T
        self.nodes, first_sample, self._node_of_sample = np.unique(
            numbers[is_free], return_index=True, return_inverse=True
        )
        self._lengths = lengths[is_free]
        self._points = points[is_free][first_sample]

        positions = np.searchsorted(self.nodes, numbers)
        neighbours = np.stack([positions[:, :-1], positions[:, 1:]], axis=2)
        self._links = neighbours[is_free[:, :-1] & is_free[:, 1:]]

    def integral(self, samples: Array | float) -> Array:
        """Return each free node's part of the integral along the edges."""
        return np.bincount(self._node_of_sample, self._lengths * samples)

    def least(self, samples: Array) -> Array:
        """Return the least sample at each free node."""
        least = np.full(len(self.nodes), np.inf)
        np.minimum.at(least, self._node_of_sample, samples)
        return least

    def rows(self, law: int, data: Array, softness: Array | float = 0.0) -> ContactNodes:
        """Make each free node a row of E."""
        lengths = self.integral(1.0)
        return ContactNodes(law, self.nodes, self._points, lengths, data, self._links, softness)


def _gather_samples(
    support: Support, held: Array, given: Array, fields: Sequence[Callable[[int, Array], Array]]
) -> Array:
    """Return one table for all ranks, of shape (half-edges, nodes along each, columns).

    The columns are the node's global index, whether it is held, its x and y, the length that it
    stands for, and then the fields.
    """
    mesh, space = support.mesh, support.space
    fractions, weights = reference.nodal_edge_rule(space.degree)
    tables = []
    with together(mesh.comm):
        for edge, cells in mesh.by_edge(support.edges):
            frame = geometry.edge_frame(mesh, edge, fractions, cells)
            share = np.where(mesh.boundary[cells, edge, None], 1, 0.5)  # two halves make an edge
            dofs = space.dofs[cells][:, reference.edge_nodes(space.degree, edge)]
            x, y = geometry.positions(mesh, frame.points, cells)
            columns = [space.numbers[dofs], held[dofs], x, y, frame.stretch * weights * share]
            columns += [field(edge, cells) - given[dofs] for field in fields]
            tables.append(np.stack(columns, axis=2))
    return join(mesh.comm, np.concatenate(tables))


def nodal_rule_errors(support: Support, field: Field, what: str) -> list[QuadratureError]:
    """Compare the nodal rule's integral of a field along the support with the true one."""
    mesh, degree = support.mesh, support.space.degree
    if is_number(field):
        return []
    sampled, true = np.zeros((2, mesh.owned, 3))
    fractions, weights = reference.nodal_edge_rule(degree)
    with together(mesh.comm):
        for edge, cells in mesh.by_edge(support.edges):
            stretch = geometry.edge_frame(mesh, edge, fractions, cells).stretch
            sampled[cells, edge] = (support.on_nodes(field, edge, cells, what) * stretch) @ weights
    for cells, edges, rule in on_edges(mesh, field, support.edges, degree, what):
        true[cells, edges] = rule.sums(rule.values)
    missed = np.abs(true - sampled).sum(axis=1)
    whole = total(mesh.comm, np.maximum(true, sampled))
    return [QuadratureError.of(mesh, f"the {what} on {support.name!r}", missed, whole)]
