"""The Gauss-Lobatto rule at the nodes of a support's edges, which gives each node a row of E."""

from collections.abc import Callable

import numpy as np

from cdg_fenicsx.discrete.integration.on_mesh import on_edges
from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.discrete.supports.base import ContactNodes, Support
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.model.fields import Field, is_number
from cdg_fenicsx.parallel import Array, join, together, total


class NodalRule:
    """The free nodes of a support's edges on all ranks, with fields sampled edge by edge.

    `which` has the node of each sample in `data`. `held_data` is counted from the given deflection.
    """

    def __init__(
        self, support: Support, held: Array, given: Array, *fields: Callable[[int, Array], Array]
    ) -> None:
        mesh, space = support.mesh, support.space
        fractions, weights = reference.nodal_edge_rule(space.degree)
        tables = []
        with together(mesh.comm):
            for edge, cells in mesh.by_edge(support.edges):
                frame = geometry.edge_frame(mesh, edge, fractions, cells)
                share = np.where(mesh.boundary[cells, edge, None], 1, 0.5)
                dofs = space.dofs[cells][:, reference.edge_nodes(space.degree, edge)]
                x, y = geometry.positions(mesh, frame.points, cells)
                columns = [space.numbers[dofs], held[dofs], x, y, frame.stretch * weights * share]
                columns += [field(edge, cells) - given[dofs] for field in fields]
                tables.append(np.stack(columns, 2))
        table = join(mesh.comm, np.concatenate(tables))
        free = table[..., 1] == 0
        self.held_points, self.held_data = table[~free][:, 2:4], table[~free][:, 5:].T
        numbers, _, x, y, self._lengths, *self.data = table[free].T
        self.nodes, first, self.which = np.unique(numbers.astype(int), True, True)
        self._points, chain = (
            np.column_stack([x, y])[first],
            np.searchsorted(self.nodes, table[..., 0]),
        )
        self._links = np.stack([chain[:, :-1], chain[:, 1:]], axis=2)[free[:, :-1] & free[:, 1:]]

    def integral(self, samples: Array | float) -> Array:
        """Return each node's part of the integral."""
        return np.bincount(self.which, self._lengths * samples)

    def rows(self, law: int, data: Array, softness: Array | float = 0.0) -> ContactNodes:
        lengths = self.integral(1.0)
        return ContactNodes(law, self.nodes, self._points, lengths, data, self._links, softness)


def nodal_rule_errors(support: Support, field: Field, what: str) -> list[QuadratureError]:
    """Compare the nodal rule's integral of a field along the support with the true one."""
    mesh, degree = support.mesh, support.space.degree
    if is_number(field):
        return []
    seen, true = np.zeros((2, mesh.owned, 3))
    fractions, weights = reference.nodal_edge_rule(degree)
    with together(mesh.comm):
        for edge, cells in mesh.by_edge(support.edges):
            stretch = geometry.edge_frame(mesh, edge, fractions, cells).stretch
            seen[cells, edge] = (support.on_nodes(field, edge, cells, what) * stretch) @ weights
    for cells, edges, rule in on_edges(mesh, field, support.edges, degree, what):
        true[cells, edges] = rule.sums(rule.values)
    missed, whole = np.abs(true - seen).sum(axis=1), total(mesh.comm, np.maximum(true, seen))
    return [QuadratureError.of(mesh, f"the {what} on {support.name!r}", missed, whole)]
