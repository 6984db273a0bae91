"""Edges that are held rigidly or by springs, edges that nothing holds, and hinges."""

from functools import cached_property, partial

import numpy as np

from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.discrete.rigidity import Rigidity
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports import line_rows
from cdg_fenicsx.discrete.supports.base import RIGID, ContactNodes, Equilibrium, Springs, Support
from cdg_fenicsx.discrete.supports.nodal_rule import NodalRule, nodal_rule_errors
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.lines import Lines
from cdg_fenicsx.model.fields import Field, is_zero, sample
from cdg_fenicsx.model.supports import EdgeSupport, Elastic, Hinge
from cdg_fenicsx.parallel import Array, anywhere, together

# A rotational spring of this many times k² D/h is a clamp to eight digits. A stiffer one would only
# round the plate's own entries away.
STIFFEST = 1e6
_TURNING = "rotational_stiffness"


class RigidEdge(Support):
    """Clamped, simply supported, guided or free, by which of the two it holds.

    A rotational spring adds ∫ c {∂u/∂n} {∂v/∂n} to the form.
    """

    def __init__(
        self, space: Space, name: str, edges: Array, stated: EdgeSupport, rigidity: Rigidity
    ) -> None:
        super().__init__(space, name, edges)
        self.holds_deflection, self.holds_slope = stated.holds_deflection, stated.holds_slope
        self.carries = self.holds_deflection
        self.settlement = getattr(stated, "settlement", 0.0)
        self.turning: Field = getattr(stated, _TURNING, 0.0)
        if not is_zero(self.turning):
            self._plate = space.degree**2 * (rigidity.across / geometry.sizes(self.mesh)[1])

    def _turning(self, fractions: Array, edge: int, cells: Array) -> Array:
        points = reference.along(edge, fractions)
        values = sample(self.turning, self.mesh, points, cells, _TURNING, "not negative")
        return np.minimum(values, STIFFEST * self._plate[cells, edge, None])

    @cached_property
    def _rule(self) -> tuple[Array, Array]:
        """As many points as the slope has values, so that a stiff spring does not lock."""
        return reference.edge_rule(2 * self.space.degree - 1)

    def springs(self) -> Springs | None:
        if is_zero(self.turning):
            return None
        (fractions, weights), lines = self._rule, Lines(self.mesh, self.edges)
        stiffness = lines.mean(fractions, partial(self._turning, fractions))
        roots = np.sqrt(stiffness * lines.stretch(fractions) * weights)
        rows = line_rows.slopes(self.space, lines, fractions, 1j * roots)
        return Springs(
            line_rows.summed(self.space, rows), squared=True, turning_edges=self._springy_edges()
        )

    def _springy_edges(self) -> Array:
        """Mark the half-edges on which a rotational spring acts."""
        marked = np.zeros((self.mesh.local, 3), bool)
        with together(self.mesh.comm):
            for edge, cells in self.mesh.by_edge(self.edges):
                marked[cells, edge] = self._turning(self._rule[0], edge, cells).any(axis=1)
        return self.mesh.share(marked)

    def subtract_from_residual(self, residuals: Residuals, state: Equilibrium) -> None:
        if self.holds_deflection:
            residuals.force[self.edges] = 0.0
            residuals.corner_force[self.nodes_on_edges] = 0.0
        if self.holds_slope:
            residuals.moment[self.edges] = 0.0
        if is_zero(self.turning):
            return
        inner, rule = ~self.mesh.boundary, residuals.rule
        slope = (residuals.slope - rule.opposite(residuals.slope, inner)) / (1 + inner[..., None])
        with together(self.mesh.comm):
            for edge, cells in self.mesh.by_edge(self.edges):
                stiffness = self._turning(rule.fractions, edge, cells)
                left = residuals.moment[cells, edge] + stiffness * slope[cells, edge]
                residuals.moment[cells, edge] = left / (
                    1 + stiffness / self._plate[cells, edge, None]
                )

    def quadrature_errors(self, state: Equilibrium) -> list[QuadratureError]:
        return nodal_rule_errors(self, self.turning, _TURNING)


class ElasticEdge(RigidEdge):
    """Each node is a soft row of E. Its force is then an unknown, and keeps its digits however
    stiff the springs are.
    """

    def __init__(
        self, space: Space, name: str, edges: Array, stated: Elastic, rigidity: Rigidity
    ) -> None:
        super().__init__(space, name, edges, stated, rigidity)
        self.carries, self.stiffness = True, stated.stiffness

    def contact_nodes(self, held: Array, given: Array) -> ContactNodes:
        table = NodalRule(
            self,
            held,
            given,
            partial(self.on_nodes, self.stiffness, what="stiffness", sign="not negative"),
            partial(self.on_nodes, self.settlement, what="settlement"),
        )
        stiffness, settlement = table.data
        with np.errstate(divide="ignore", invalid="ignore"):
            softness = 1 / table.integral(stiffness)
            origin = np.nan_to_num(table.integral(stiffness * settlement) * softness)
        return table.rows(RIGID, origin, softness)

    def subtract_from_residual(self, residuals: Residuals, state: Equilibrium) -> None:
        super().subtract_from_residual(residuals, state)
        mesh, rule, degree = self.mesh, residuals.rule, self.space.degree
        with together(mesh.comm):
            for edge, cells in mesh.by_edge(self.edges):
                points = rule.points[edge]
                stiffness = sample(self.stiffness, mesh, points, cells, "stiffness", "not negative")
                depth = rule.trace(residuals.deflection[cells])[:, edge]
                depth -= sample(self.settlement, mesh, points, cells, "settlement")
                share = 1 / (1 + stiffness / residuals.edge_stiffness[cells, edge, None])
                residuals.force[cells, edge] = share * (
                    residuals.force[cells, edge] - stiffness * depth
                )
                nodes = self.space.dofs[cells][:, reference.edge_nodes(degree, edge)]
                residuals.shield(nodes, share.min(axis=1))

    def quadrature_errors(self, state: Equilibrium) -> list[QuadratureError]:
        return super().quadrature_errors(state) + nodal_rule_errors(
            self, self.stiffness, "stiffness"
        )


class HingeLine(Support):
    carries = False
    frees_slope = True

    def __init__(
        self, space: Space, name: str, edges: Array, stated: Hinge, rigidity: Rigidity
    ) -> None:
        super().__init__(space, name, edges)
        if anywhere(self.mesh.comm, edges & self.mesh.boundary):
            raise InputError(
                f"the hinge {name!r} lies on the plate's boundary, but must be an interior line; "
                "an edge that is held but free to turn is simply_supported"
            )
