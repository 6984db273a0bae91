"""Edges that are held rigidly or by springs, edges that nothing holds, and hinges."""

from functools import cached_property, partial

import numpy as np

from cdg_fenicsx.discrete.doubt import Doubt
from cdg_fenicsx.discrete.imbalance import Imbalance
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports import line_rows
from cdg_fenicsx.discrete.supports.base import RIGID, ContactNodes, Equilibrium, Springs, Support
from cdg_fenicsx.discrete.supports.nodal_rule import NodalRule, nodal_doubts
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.lines import Lines
from cdg_fenicsx.model.fields import Field, is_zero, sample
from cdg_fenicsx.model.supports import EdgeSupport, Elastic, Hinge
from cdg_fenicsx.parallel import Array, anywhere, together, total

# A rotational spring of this many times k² D/h is a clamp to eight digits. A stiffer one would only
# round the plate's own entries away.
STIFFEST = 1e6
_TURNING = "rotational_stiffness"


class RigidEdge(Support):
    """Clamped, simply supported, guided or free, by which of the two it holds.

    A rotational spring adds ∫ c {∂u/∂n} {∂v/∂n} to the form.
    """

    def __init__(self, space: Space, name: str, edges: Array, stated: EdgeSupport) -> None:
        super().__init__(space, name, edges)
        self.holds_deflection, self.holds_slope = stated.holds_deflection, stated.holds_slope
        self.carries = self.holds_deflection
        self.settlement = getattr(stated, "settlement", 0.0)
        self.turning: Field = getattr(stated, _TURNING, 0.0)

    def prepare(self, plate_stiffness: Array) -> None:
        if not is_zero(self.turning):
            self._plate = self.space.degree**2 * plate_stiffness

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
        return Springs(line_rows.summed(self.space, rows), squared=True)

    def springy_edges(self) -> Array:
        """Mark the half-edges on which a rotational spring acts."""
        marked = np.zeros((self.mesh.local, 3), bool)
        if is_zero(self.turning):
            return marked
        with together(self.mesh.comm):
            for edge, cells in self.mesh.by_edge(self.edges):
                marked[cells, edge] = self._turning(self._rule[0], edge, cells).any(axis=1)
        return self.mesh.share(marked)

    def resist(self, imbalance: Imbalance, state: Equilibrium) -> None:
        if self.holds_deflection:
            imbalance.force[self.edges] = 0.0
            imbalance.corner_force[self.nodes_on_edges] = 0.0
        if self.holds_slope:
            imbalance.moment[self.edges] = 0.0
        if is_zero(self.turning):
            return
        inner, rule = ~self.mesh.boundary, imbalance.rule
        slope = (imbalance.slope - rule.opposite(imbalance.slope, inner)) / (1 + inner[..., None])
        with together(self.mesh.comm):
            for edge, cells in self.mesh.by_edge(self.edges):
                stiffness = self._turning(rule.fractions, edge, cells)
                left = imbalance.moment[cells, edge] + stiffness * slope[cells, edge]
                imbalance.moment[cells, edge] = left / (
                    1 + stiffness / self._plate[cells, edge, None]
                )

    def doubts(self, state: Equilibrium) -> list[Doubt]:
        return nodal_doubts(self, self.turning, _TURNING)

    def reaction(self, state: Equilibrium) -> float | None:
        if not self.holds_deflection:
            return state.contact.get(self, 0.0 if self.holds_slope else None)
        return total(self.mesh.comm, self.nodal_forces(state))


class ElasticEdge(RigidEdge):
    """Each node is a soft row of E. Its force is then an unknown, and keeps its digits however
    stiff the springs are.
    """

    def __init__(self, space: Space, name: str, edges: Array, stated: Elastic) -> None:
        super().__init__(space, name, edges, stated)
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

    def resist(self, imbalance: Imbalance, state: Equilibrium) -> None:
        super().resist(imbalance, state)
        mesh, rule, degree = self.mesh, imbalance.rule, self.space.degree
        with together(mesh.comm):
            for edge, cells in mesh.by_edge(self.edges):
                points = rule.points[edge]
                stiffness = sample(self.stiffness, mesh, points, cells, "stiffness", "not negative")
                depth = rule.trace(imbalance.deflection[cells])[:, edge]
                depth -= sample(self.settlement, mesh, points, cells, "settlement")
                share = 1 / (1 + stiffness / imbalance.edge_stiffness[cells, edge, None])
                imbalance.force[cells, edge] = share * (
                    imbalance.force[cells, edge] - stiffness * depth
                )
                nodes = self.space.dofs[cells][:, reference.edge_nodes(degree, edge)]
                imbalance.shield(nodes, share.min(axis=1))

    def doubts(self, state: Equilibrium) -> list[Doubt]:
        return super().doubts(state) + nodal_doubts(self, self.stiffness, "stiffness")


class HingeLine(Support):
    carries = False
    frees_slope = True

    def __init__(self, space: Space, name: str, edges: Array, stated: Hinge) -> None:
        super().__init__(space, name, edges)
        if anywhere(self.mesh.comm, edges & self.mesh.boundary):
            raise InputError(
                f"the hinge {name!r} lies on the plate's boundary, but must be an interior line; "
                "an edge that is held but free to turn is simply_supported"
            )
