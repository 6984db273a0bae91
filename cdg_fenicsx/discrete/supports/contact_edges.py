"""Friction edges and resting edges, which act on their nodes by the nodal rule."""

from abc import ABC, abstractmethod

import numpy as np

from cdg_fenicsx.discrete.doubt import Doubt
from cdg_fenicsx.discrete.imbalance import Imbalance
from cdg_fenicsx.discrete.integration.on_mesh import on_edges
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import (
    FRICTION,
    RESTING,
    ContactNodes,
    Equilibrium,
    Support,
    check_gaps,
    penetration_doubt,
)
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.simplices import polynomial_at
from cdg_fenicsx.model.fields import is_number, sample
from cdg_fenicsx.model.supports import Friction, Resting
from cdg_fenicsx.parallel import Array, join, together, total


class ContactEdge[Stated](Support, ABC):
    """What the two laws share."""

    law: int

    def __init__(self, space: Space, name: str, edges: Array, stated: Stated) -> None:
        super().__init__(space, name, edges)
        self.stated = stated

    @abstractmethod
    def data(self, points: Array, cells: Array) -> Array:
        """Sample the bound or the gap."""

    @abstractmethod
    def traction(self, imbalance: Imbalance, edge: int, cells: Array) -> tuple[Array, Array]:
        """Return the nearest traction t that the law allows, and its defect per length."""

    def at_nodes(self, edge: int, cells: Array) -> Array:
        """Sample the data at an edge's nodes. Where it jumps at a vertex, take this edge's side."""
        fractions, _ = reference.nodal_edge_rule(self.space.degree)
        at, inside, deeper = (
            self.data(reference.along(edge, fractions.clip(depth, 1 - depth)), cells)
            for depth in (0.0, 2e-6, 4e-6)
        )
        return np.where(np.abs(at - inside) > 10 * np.abs(inside - deeper), inside, at)

    def contact_nodes(self, held: Array) -> ContactNodes:
        mesh, space, rubs = self.mesh, self.space, self.law == FRICTION
        fractions, weights = reference.nodal_edge_rule(space.degree)
        tables = []
        with together(mesh.comm):
            for edge, cells in mesh.by_edge(self.edges):
                frame = geometry.edge_frame(mesh, edge, fractions, cells)
                share = np.where(mesh.boundary[cells, edge, None], 1, 0.5)
                lengths, data = frame.stretch * weights * share, self.at_nodes(edge, cells)
                dofs = space.dofs[cells][:, reference.edge_nodes(space.degree, edge)]
                x, y = geometry.positions(mesh, frame.points, cells)
                tables.append(np.stack([space.numbers[dofs], held[dofs], x, y, lengths, data], 2))
        table = join(mesh.comm, np.concatenate(tables))
        free = table[..., 1] == 0
        if not rubs:
            check_gaps(table[~free][:, 2:4], table[~free][:, 5])
        numbers, _, x, y, lengths, data = table[free].T
        nodes, first, which = np.unique(numbers.astype(int), return_index=True, return_inverse=True)
        gap = np.full(len(nodes), np.inf)
        np.minimum.at(gap, which, data)
        chain = np.searchsorted(nodes, table[..., 0])
        return ContactNodes(
            self.law,
            nodes,
            np.column_stack([x, y])[first],
            np.bincount(which, lengths),
            np.bincount(which, lengths * data) if rubs else gap,
            np.stack([chain[:, :-1], chain[:, 1:]], axis=2)[free[:, :-1] & free[:, 1:]],
        )

    def resist(self, imbalance: Imbalance, state: Equilibrium) -> None:
        with together(self.mesh.comm):
            for edge, cells in self.mesh.by_edge(self.edges):
                traction, imbalance.defect[cells, edge] = self.traction(imbalance, edge, cells)
                imbalance.force[cells, edge] -= traction

    def _deflection(self, imbalance: Imbalance, edge: int, cells: Array) -> tuple[Array, Array]:
        """Return u at the edge's nodes, and at the points of the rule."""
        own = imbalance.deflection[cells]
        on_edge = reference.edge_nodes(self.space.degree, edge)
        return own[:, on_edge], imbalance.rule.trace(own)[:, edge]


class FrictionEdge(ContactEdge[Friction]):
    law = FRICTION

    def data(self, points: Array, cells: Array) -> Array:
        return sample(self.stated.bound, self.mesh, points, cells, "bound", "not negative")

    def traction(self, imbalance: Imbalance, edge: int, cells: Array) -> tuple[Array, Array]:
        """The defect is j(u) - t u."""
        nodal, values = self._deflection(imbalance, edge, cells)
        bound = self.data(imbalance.rule.points[edge], cells)
        slips = (nodal > 0).all(axis=1, keepdims=True) | (nodal < 0).all(axis=1, keepdims=True)
        stuck = np.clip(imbalance.force[cells, edge], -bound, bound)
        traction = np.where(slips, bound * np.sign(nodal[:, :1]), stuck)
        return traction, bound * np.abs(values) - traction * values

    def doubts(self, state: Equilibrium) -> list[Doubt]:
        mesh, degree = self.mesh, self.space.degree
        if is_number(self.stated.bound):
            return []
        seen, true = np.zeros((2, mesh.owned, 3))
        fractions, weights = reference.nodal_edge_rule(degree)
        with together(mesh.comm):
            for edge, cells in mesh.by_edge(self.edges):
                stretch = geometry.edge_frame(mesh, edge, fractions, cells).stretch
                seen[cells, edge] = (self.at_nodes(edge, cells) * stretch) @ weights
        for cells, edges, rule in on_edges(mesh, self.stated.bound, self.edges, degree, "bound"):
            true[cells, edges] = rule.sums(rule.values)
        missed, whole = np.abs(true - seen).sum(axis=1), total(mesh.comm, np.maximum(true, seen))
        return [Doubt.of(mesh, f"the bound on {self.name!r}", missed, whole)]


class RestingEdge(ContactEdge[Resting]):
    law = RESTING

    def data(self, points: Array, cells: Array) -> Array:
        return sample(self.stated.gap, self.mesh, points, cells, "gap")

    def traction(self, imbalance: Imbalance, edge: int, cells: Array) -> tuple[Array, Array]:
        """The defect is the work of t across a gap, and the energy of a penetration."""
        nodal, values = self._deflection(imbalance, edge, cells)
        touches = (nodal >= self.at_nodes(edge, cells)).any(axis=1, keepdims=True)
        traction = np.maximum(imbalance.force[cells, edge], 0) * touches
        depth = values - self.data(imbalance.rule.points[edge], cells)
        stiffness = imbalance.edge_stiffness[cells, edge, None]
        return traction, traction * np.abs(depth) + stiffness * np.maximum(depth, 0) ** 2

    def resist(self, imbalance: Imbalance, state: Equilibrium) -> None:
        super().resist(imbalance, state)
        imbalance.corner_force[self.space.on_edges(self.edges)] = 0.0

    def doubts(self, state: Equilibrium) -> list[Doubt]:
        mesh, space = self.mesh, self.space
        if is_number(self.stated.gap):
            return []
        depths = np.zeros(mesh.owned)
        for cells, _, rule in on_edges(mesh, self.stated.gap, self.edges, space.degree, "gap"):
            nodal = state.deflection[space.dofs[cells[rule.hosts]]]
            depth = polynomial_at(space.degree, nodal, rule.points) - rule.values
            np.maximum.at(depths, cells[rule.hosts], depth.max(axis=1))
        return [penetration_doubt(self, depths, state)]
