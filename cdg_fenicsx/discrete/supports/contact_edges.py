"""Friction edges and resting edges, which act on their nodes by the nodal rule."""

from abc import ABC, abstractmethod
from copy import copy
from typing import Self

import numpy as np

from cdg_fenicsx.discrete.integration.penetration import penetration
from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.discrete.rigidity import Rigidity
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import (
    FRICTION,
    RESTING,
    ContactNodes,
    Equilibrium,
    Support,
    at_edge_nodes,
    check_gaps,
    penetration_error,
)
from cdg_fenicsx.discrete.supports.nodal_rule import NodalRule, nodal_rule_errors
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.model.fields import is_number, is_zero, sample
from cdg_fenicsx.model.supports import Friction, Resting
from cdg_fenicsx.parallel import Array, anywhere, together


class ContactEdge[Stated](Support, ABC):
    """An edge whose nodes obey a law of contact. Methods take one edge of several owned cells."""

    def __init__(
        self, space: Space, name: str, edges: Array, stated: Stated, rigidity: Rigidity
    ) -> None:
        super().__init__(space, name, edges)
        self.stated = stated

    @abstractmethod
    def data(self, points: Array, cells: Array) -> Array:
        """Sample the bound or the gap at reference points, in the shape (cells, points)."""

    @abstractmethod
    def traction(self, residuals: Residuals, edge: int, cells: Array) -> tuple[Array, Array]:
        """Return the lawful force per length t that is nearest to the residual, and its defect.

        The defect is the energy per length by which t and u fail the law together.
        """

    def at_nodes(self, edge: int, cells: Array) -> Array:
        """Sample the bound or the gap at the edge's nodes."""
        return at_edge_nodes(self.space.degree, edge, lambda points: self.data(points, cells))

    def subtract_from_residual(self, residuals: Residuals, state: Equilibrium) -> None:
        with together(self.mesh.comm):
            for edge, cells in self.mesh.by_edge(self.edges):
                traction, defect = self.traction(residuals, edge, cells)
                residuals.force[cells, edge] -= traction
                residuals.defect[cells, edge] = defect

    def _deflection(self, residuals: Residuals, edge: int, cells: Array) -> tuple[Array, Array]:
        """Return u at the edge's nodes, and at the points of the residuals' rule."""
        nodal = residuals.deflection[cells]
        on_edge = reference.edge_nodes(self.space.degree, edge)
        return nodal[:, on_edge], residuals.rule.trace(nodal)[:, edge]


class FrictionEdge(ContactEdge[Friction]):
    """An edge that sticks until its force per length reaches the bound g, and then slips.

    Attributes:
        pressure: The compression across each owned half-edge at its nodes, if it adds to g.
    """

    pressure: Array | None = None

    def pressed_by(self, pressure: Array) -> Self:
        """Return it under such a compression; itself if it has no coefficient. Collective."""
        if is_zero(self.stated.coefficient):
            return self
        if anywhere(self.mesh.comm, self.edges & ~self.mesh.boundary):
            raise InputError(
                f"the friction on {self.name!r} has a coefficient, which needs boundary edges: no "
                "wall presses on a line within the plate"
            )
        pressed = copy(self)
        pressed.pressure = np.maximum(pressure, 0)
        return pressed

    def at_nodes(self, edge: int, cells: Array) -> Array:
        return super().at_nodes(edge, cells) + self._coulomb_bound(edge, cells)

    def _coulomb_bound(self, edge: int, cells: Array) -> Array:
        """Return the coefficient times the compression, at the edge's nodes."""
        if self.pressure is None:
            return np.zeros((len(cells), self.space.degree + 1))
        mu = self.on_nodes(self.stated.coefficient, edge, cells, "coefficient", "not negative")
        return mu * self.pressure[cells, edge]

    def contact_nodes(self, held: Array, given: Array) -> ContactNodes:
        rule = NodalRule(self, held, given, self.at_nodes)
        (bounds,) = rule.data
        return rule.rows(FRICTION, rule.integral(bounds))

    def data(self, points: Array, cells: Array) -> Array:
        return sample(self.stated.bound, self.mesh, points, cells, "bound", "not negative")

    def traction(self, residuals: Residuals, edge: int, cells: Array) -> tuple[Array, Array]:
        """The defect is g |u| - t u."""
        nodal, values = self._deflection(residuals, edge, cells)
        degree, points = self.space.degree, residuals.rule.points[edge]
        basis = reference.basis(degree, points)[reference.edge_nodes(degree, edge)]
        bound = self.data(points, cells) + np.maximum(self._coulomb_bound(edge, cells) @ basis, 0)
        slips = (nodal > 0).all(axis=1, keepdims=True) | (nodal < 0).all(axis=1, keepdims=True)
        stuck = np.clip(residuals.force[cells, edge], -bound, bound)
        traction = np.where(slips, bound * np.sign(nodal[:, :1]), stuck)
        return traction, bound * np.abs(values) - traction * values

    def quadrature_errors(self, state: Equilibrium) -> list[QuadratureError]:
        of_bound = nodal_rule_errors(self, self.stated.bound, "bound")
        return of_bound + nodal_rule_errors(self, self.stated.coefficient, "coefficient")


class RestingEdge(ContactEdge[Resting]):
    """An edge that is pushed once it has closed its gap, and may lift off."""

    def contact_nodes(self, held: Array, given: Array) -> ContactNodes:
        rule = NodalRule(self, held, given, self.at_nodes)
        check_gaps(rule.held_points, rule.held_data[0])
        (gaps,) = rule.data
        return rule.rows(RESTING, rule.least(gaps))

    def data(self, points: Array, cells: Array) -> Array:
        return sample(self.stated.gap, self.mesh, points, cells, "gap")

    def traction(self, residuals: Residuals, edge: int, cells: Array) -> tuple[Array, Array]:
        """The defect is the work of t across a gap, and the energy of a penetration."""
        nodal, values = self._deflection(residuals, edge, cells)
        touches = (nodal >= self.at_nodes(edge, cells)).any(axis=1, keepdims=True)
        traction = np.maximum(residuals.force[cells, edge], 0) * touches
        depth = values - self.data(residuals.rule.points[edge], cells)
        stiffness = residuals.edge_stiffness[cells, edge, None]
        return traction, traction * np.abs(depth) + stiffness * np.maximum(depth, 0) ** 2

    def subtract_from_residual(self, residuals: Residuals, state: Equilibrium) -> None:
        super().subtract_from_residual(residuals, state)
        residuals.corner_force[self.nodes_on_edges] = 0.0

    def quadrature_errors(self, state: Equilibrium) -> list[QuadratureError]:
        if is_number(self.stated.gap):
            return []
        passed = penetration(self.space, state.deflection, self.stated.gap, self.edges)
        return [penetration_error(self, passed, state)]
