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
_ROTATIONAL = "rotational_stiffness"


class RigidEdge(Support):
    """A clamped, simply supported, guided or free edge: it holds deflection, slope, both or none.

    A rotational spring of stiffness c adds ∫ c {∂u/∂n} {∂v/∂n} to the form.
    """

    def __init__(
        self, space: Space, name: str, edges: Array, stated: EdgeSupport, rigidity: Rigidity
    ) -> None:
        super().__init__(space, name, edges)
        self.holds_deflection = stated.holds_deflection
        self.holds_slope = stated.holds_slope
        self.carries = self.holds_deflection
        self.settlement = getattr(stated, "settlement", 0.0)
        self.rotational_stiffness: Field = getattr(stated, _ROTATIONAL, 0.0)
        if not is_zero(self.rotational_stiffness):
            # k² D/h: the stiffness with which a cell itself resists the turning of its edge.
            _, lengths = geometry.sizes(self.mesh)
            self._cell_stiffness = space.degree**2 * (rigidity.across / lengths)

    def _spring_stiffness(self, fractions: Array, edge: int, cells: Array) -> Array:
        """Sample the rotational stiffness along one edge of cells, shape (cells, fractions)."""
        points = reference.along(edge, fractions)
        values = sample(
            self.rotational_stiffness, self.mesh, points, cells, _ROTATIONAL, "not negative"
        )
        return np.minimum(values, STIFFEST * self._cell_stiffness[cells, edge, None])

    @cached_property
    def _spring_rule(self) -> tuple[Array, Array]:
        """As many points as the slope has values, so that a stiff spring does not lock."""
        return reference.edge_rule(2 * self.space.degree - 1)

    def springs(self) -> Springs | None:
        if is_zero(self.rotational_stiffness):
            return None
        fractions, weights = self._spring_rule
        lines = Lines(self.mesh, self.edges)
        stiffness = lines.mean(fractions, partial(self._spring_stiffness, fractions))
        roots = np.sqrt(stiffness * lines.stretch(fractions) * weights)
        rows = line_rows.slopes(self.space, lines, fractions, 1j * roots)  # i turns to the normal
        return Springs(
            line_rows.summed(self.space, rows), squared=True, turning_edges=self._sprung_edges()
        )

    def _sprung_edges(self) -> Array:
        """Mark the half-edges on which a rotational spring acts."""
        fractions, _ = self._spring_rule
        marked = np.zeros((self.mesh.local, 3), bool)
        with together(self.mesh.comm):
            for edge, cells in self.mesh.by_edge(self.edges):
                marked[cells, edge] = self._spring_stiffness(fractions, edge, cells).any(axis=1)
        return self.mesh.share(marked)

    def subtract_from_residual(self, residuals: Residuals, state: Equilibrium) -> None:
        if self.holds_deflection:
            residuals.force[self.edges] = 0.0
            residuals.corner_force[self.nodes_on_edges] = 0.0
        if self.holds_slope:
            residuals.moment[self.edges] = 0.0
        if not is_zero(self.rotational_stiffness):
            self._subtract_spring_moment(residuals)

    def _subtract_spring_moment(self, residuals: Residuals) -> None:
        """Take the spring's moment from the residual, and keep the plate's share of the rest."""
        rule = residuals.rule
        interior = ~self.mesh.boundary
        sides = np.where(interior, 2, 1)[..., None]
        mean_slope = (residuals.slope - rule.opposite(residuals.slope, interior)) / sides
        with together(self.mesh.comm):
            for edge, cells in self.mesh.by_edge(self.edges):
                stiffness = self._spring_stiffness(rule.fractions, edge, cells)
                unbalanced = residuals.moment[cells, edge] + stiffness * mean_slope[cells, edge]
                ratio = stiffness / self._cell_stiffness[cells, edge, None]
                residuals.moment[cells, edge] = unbalanced / (1 + ratio)

    def quadrature_errors(self, state: Equilibrium) -> list[QuadratureError]:
        return nodal_rule_errors(self, self.rotational_stiffness, _ROTATIONAL)


class ElasticEdge(RigidEdge):
    """An edge on springs, with a row of E for each node that gives way under its force.

    The force is then an unknown, and keeps its digits however stiff the springs are.
    """

    def __init__(
        self, space: Space, name: str, edges: Array, stated: Elastic, rigidity: Rigidity
    ) -> None:
        super().__init__(space, name, edges, stated, rigidity)
        self.carries = True
        self.stiffness = stated.stiffness

    def contact_nodes(self, held: Array, given: Array) -> ContactNodes:
        rule = NodalRule(
            self,
            held,
            given,
            partial(self.on_nodes, self.stiffness, what="stiffness", sign="not negative"),
            partial(self.on_nodes, self.settlement, what="settlement"),
        )
        stiffness, settlement = rule.data
        with np.errstate(divide="ignore", invalid="ignore"):  # the stiffness may vanish
            softness = 1 / rule.integral(stiffness)
            mean_settlement = np.nan_to_num(rule.integral(stiffness * settlement) * softness)
        return rule.rows(RIGID, mean_settlement, softness)

    def subtract_from_residual(self, residuals: Residuals, state: Equilibrium) -> None:
        """Take the springs' force from the residual, and keep the plate's share of the rest."""
        super().subtract_from_residual(residuals, state)
        mesh, rule = self.mesh, residuals.rule
        with together(mesh.comm):
            for edge, cells in mesh.by_edge(self.edges):
                points = rule.points[edge]
                stiffness = sample(self.stiffness, mesh, points, cells, "stiffness", "not negative")
                compression = rule.trace(residuals.deflection[cells])[:, edge]
                compression -= sample(self.settlement, mesh, points, cells, "settlement")
                unbalanced = residuals.force[cells, edge] - stiffness * compression
                plate_share = 1 / (1 + stiffness / residuals.edge_stiffness[cells, edge, None])
                residuals.force[cells, edge] = plate_share * unbalanced
                nodes = self.space.dofs[cells][:, reference.edge_nodes(self.space.degree, edge)]
                residuals.shield(nodes, plate_share.min(axis=1))

    def quadrature_errors(self, state: Equilibrium) -> list[QuadratureError]:
        rotational = super().quadrature_errors(state)
        return rotational + nodal_rule_errors(self, self.stiffness, "stiffness")


class HingeLine(Support):
    """Interior edges across which the plate may kink, so that they carry no moment."""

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
