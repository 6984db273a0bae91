"""A rigid obstacle, which bounds the deflection at every node over it."""

import numpy as np

from cdg_fenicsx.discrete.free_body import FreeBody
from cdg_fenicsx.discrete.integration.penetration import penetration
from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import (
    Equilibrium,
    Support,
    one_sided_values,
    penetration_error,
)
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.model.fields import is_number, sample
from cdg_fenicsx.model.supports import Obstacle
from cdg_fenicsx.parallel import Array, anywhere, largest, together
from cdg_fenicsx.solvers.problem import HOLDING, Constraints

CLEAR = 1e-4  # a node this share of the greatest deflection away from it has surely lifted
ROUND_OFF = 1e-12  # of a gap, as a share of the greatest
# The level of `touching` at nodes in contact, against -1 at the others. It is so near to 0 that
# the outline of the contact passes through its last nodes.
CONTACT_LEVEL = 0.02
NOTCH_WIDTH = 2  # nodes across which a notch in the outline of a contact is filled


class RigidObstacle(Support):
    """An obstacle, with a row of E for each free node over it.

    Attributes:
        sign: 1 if it lies below the plate, and -1 if above.
        cells: The owned cells over it.
        limit: The most that `sign` times u may be at each local node; infinite away from it.
        nodes: The owned node of each row, once `area_rows` has made them.
    """

    def __init__(self, space: Space, stated: Obstacle) -> None:
        super().__init__(space, stated.name or "obstacle")
        self.stated = stated
        self.sign = 1.0 if stated.side == "below" else -1.0
        mesh = self.mesh
        nodes = reference.nodes(space.degree)
        with together(mesh.comm):
            within = [mesh.region(name)[: mesh.owned] for name in stated.regions]
            self.cells = np.flatnonzero(np.any(within, axis=0) if within else np.ones(mesh.owned))
            by_cell = one_sided_values(lambda depth: self._limit(reference.inside(nodes, depth)))
        if not anywhere(mesh.comm, len(self.cells) > 0):
            raise InputError(f"the obstacle {self.name!r} lies under no cell of the mesh")
        limit = np.full(space.local, np.inf)
        np.minimum.at(limit, space.dofs[self.cells], by_cell)
        self.limit = space.least(limit)

    def _limit(self, points: Array) -> Array:
        """Return `sign` times the gap, at reference points in its cells."""
        gap = sample(self.stated.gap, self.mesh, points, self.cells, "the obstacle's gap")
        return self.sign * gap

    def check_room(self, floor: Array, other: str) -> None:
        """Refuse it if `other` keeps `sign` times u above a `floor` that is past the limit."""
        size = largest(self.mesh.comm, np.abs(self.limit[np.isfinite(self.limit)]))
        with together(self.mesh.comm):
            if (conflicts := floor > self.limit + ROUND_OFF * size).any():
                at = place(self.space.points[:, np.argmax(conflicts)], 7)
                raise InputError(
                    f"conflicting conditions at {at}: {self.name!r} reaches past {other}"
                )

    def area_rows(self, held: Array, given: Array) -> Constraints:
        space = self.space
        self.check_room(np.where(held, self.sign * given, -np.inf), "a rigid support")
        self.nodes = np.flatnonzero((np.isfinite(self.limit) & ~held)[: space.owned])
        count = len(self.nodes)
        least_force, most_force = (0.0, np.inf) if self.sign > 0 else (-np.inf, 0.0)
        return Constraints(
            space.own_rows(self.nodes[:, None], np.ones((count, 1))),
            lower=np.full(count, least_force),
            upper=np.full(count, most_force),
            origin=self.sign * self.limit[self.nodes],
            softness=np.zeros(count),
            nodal=np.ones(count, bool),
        )

    def _holding(self, state: Equilibrium) -> Array:
        """Mark the local nodes that it holds."""
        _, row_states = state.area[self]
        holds = np.zeros(self.space.local)
        holds[self.nodes] = row_states == HOLDING
        return self.space.accumulate(holds) > 0

    def subtract_from_residual(self, residuals: Residuals, state: Equilibrium) -> None:
        """It may push in every cell of which it holds a node, but it cannot pull."""
        holds = self._holding(state)
        pushed = np.flatnonzero(holds[self.space.dofs[: self.mesh.owned]].any(axis=1))
        pulling = np.minimum(self.sign * residuals.pressure[pushed], 0)
        residuals.pressure[pushed] = self.sign * pulling
        residuals.corner_force[holds] = 0.0
        residuals.energy[self.cells] += self._penetration_energy(residuals)

    def _penetration_energy(self, residuals: Residuals) -> Array:
        """Return k D/h⁴ ∫ depth² for each of its cells, where k is the degree."""
        degree, cells = self.space.degree, self.cells
        values = residuals.deflection[cells] @ reference.basis(degree, residuals.points)
        with together(self.mesh.comm):
            depth = np.maximum(self.sign * values - self._limit(residuals.points), 0)
        weights = geometry.volume_weights(self.mesh, data_exactness(degree), cells)
        longest_edge = residuals.rule.weights[cells].sum(axis=2).max(axis=1)
        stiffness = residuals.edge_stiffness[cells].min(axis=1) / longest_edge
        return stiffness * degree * (depth**2 * weights).sum(axis=1)

    def quadrature_errors(self, state: Equilibrium) -> list[QuadratureError]:
        if is_number(self.stated.gap):
            return []
        over_it = np.isin(np.arange(self.mesh.owned), self.cells)
        passed = penetration(self.space, state.deflection, self.stated.gap, over_it, self.sign)
        return [penetration_error(self, passed, state)]

    def touching(self, state: Equilibrium) -> Array:
        space = self.space
        gaps = self.limit - self.sign * state.deflection
        lifted = _lifted_nodes(space, gaps, largest(space.comm, np.abs(state.deflection)))
        level = np.full((self.mesh.owned, space.dofs.shape[1]), -1.0)
        level[self.cells] = np.where(lifted[space.dofs[self.cells]], -1.0, CONTACT_LEVEL)
        return level

    def resultant(self, body: FreeBody, state: Equilibrium) -> Array:
        forces, _ = state.area[self]
        return body.of_nodes(self.nodes, forces)


def _lifted_nodes(space: Space, gaps: Array, greatest_deflection: float) -> Array:
    """Mark the local nodes that are out of contact, from the gap left at each. Collective.

    Within a contact, the nodes that hold alternate with others that miss by a hair. So a node
    counts as lifted only if a path that never descends leads from it to a clear gap.
    """
    neighbours = space.dofs[: space.mesh.owned][:, reference.lattice_edges(space.degree)]
    first, second = neighbours.reshape(-1, 2).T

    def mark(nodes: Array) -> Array:
        return space.accumulate(np.bincount(nodes, minlength=space.local)) > 0

    def widen(marked: Array) -> Array:
        for _ in range(NOTCH_WIDTH):
            marked = marked | mark(np.concatenate([first[marked[second]], second[marked[first]]]))
        return marked

    # Spread from the clear gaps, always to the neighbour with the smaller gap.
    clear = gaps > CLEAR * greatest_deflection
    ascends = gaps[first] < gaps[second]
    smaller = np.where(ascends, first, second)
    larger = np.where(ascends, second, first)
    undecided = ~clear[smaller] & (gaps[smaller] > ROUND_OFF * greatest_deflection)
    smaller, larger = smaller[undecided], larger[undecided]
    lifted = clear.copy()
    while anywhere(space.comm, reached := lifted[larger] & ~lifted[smaller]):
        lifted |= mark(smaller[reached])

    # Widening the contact, and then the rest again, fills the notches that those paths leave.
    return widen(~widen(~lifted)) | clear
