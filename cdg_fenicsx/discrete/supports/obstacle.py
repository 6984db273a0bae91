"""A rigid obstacle, which bounds the deflection at every node over it."""

import numpy as np

from cdg_fenicsx.discrete.free_body import FreeBody
from cdg_fenicsx.discrete.integration.on_mesh import ROUGHLY, on_cells
from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import Equilibrium, Support, penetration_error
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.simplices import polynomial_at
from cdg_fenicsx.model.fields import is_number, sample
from cdg_fenicsx.model.supports import Obstacle
from cdg_fenicsx.parallel import Array, anywhere, largest, together
from cdg_fenicsx.solvers.problem import HOLDING, Constraints

CLEAR = 1e-4  # a node this share of the greatest deflection away from it has surely lifted


class RigidObstacle(Support):
    """`limit` is the most that `sign` times u may be at each local node, and infinite elsewhere."""

    def __init__(self, space: Space, stated: Obstacle) -> None:
        super().__init__(space, stated.name or "obstacle")
        self.stated, self.sign = stated, 1.0 if stated.side == "below" else -1.0
        mesh, nodes = self.mesh, reference.nodes(space.degree)
        with together(mesh.comm):
            within = [mesh.region(name)[: mesh.owned] for name in stated.regions]
            self.cells = np.flatnonzero(np.any(within, axis=0) if within else np.ones(mesh.owned))
            at, inside, deeper = (self._limit(reference.inside(nodes, d)) for d in (0, 2e-6, 4e-6))
        if not anywhere(mesh.comm, len(self.cells) > 0):
            raise InputError(f"the obstacle {self.name!r} lies under no cell of the mesh")
        jumps = np.abs(at - inside) > 10 * np.abs(inside - deeper)  # each cell keeps to its side
        limit = np.full(space.local, np.inf)
        np.minimum.at(limit, space.dofs[self.cells], np.where(jumps, inside, at))
        self.limit = space.least(limit)

    def _limit(self, points: Array) -> Array:
        return self.sign * sample(
            self.stated.gap, self.mesh, points, self.cells, "the obstacle's gap"
        )

    def check_room(self, floor: Array, other: str) -> None:
        """Refuse it where `sign` times u must be at least `floor`, and so past its limit."""
        size = largest(self.mesh.comm, np.abs(self.limit[np.isfinite(self.limit)]))
        with together(self.mesh.comm):
            if (bad := floor > self.limit + 1e-12 * size).any():
                at = place(self.space.points[:, np.argmax(bad)], 7)
                raise InputError(
                    f"conflicting conditions at {at}: {self.name!r} reaches past {other}"
                )

    def area_rows(self, held: Array, given: Array) -> Constraints:
        space = self.space
        self.check_room(np.where(held, self.sign * given, -np.inf), "a rigid support")
        self.nodes = np.flatnonzero((np.isfinite(self.limit) & ~held)[: space.owned])
        ones = np.ones(len(self.nodes))
        lower, upper = sorted((0.0, self.sign * np.inf))
        matrix = space.own_rows(self.nodes[:, None], ones[:, None])
        origin = self.sign * self.limit[self.nodes]
        return Constraints(matrix, lower * ones, upper * ones, origin, 0 * ones, ones > 0)

    def _holding(self, state: Equilibrium) -> Array:
        holds = np.zeros(self.space.local)
        holds[self.nodes] = state.area[self][1] == HOLDING
        return self.space.accumulate(holds)[self.space.dofs[: self.mesh.owned]] > 0

    def subtract_from_residual(self, residuals: Residuals, state: Equilibrium) -> None:
        """It may push wherever it holds a node. Its defect is the energy of a penetration."""
        space, cells = self.space, self.cells
        holds = self._holding(state)
        pushing = np.flatnonzero(holds.any(axis=1))
        residuals.pressure[pushing] = self.sign * np.minimum(
            self.sign * residuals.pressure[pushing], 0
        )
        corners = np.bincount(space.dofs[: self.mesh.owned][holds], minlength=space.local)
        residuals.corner_force[space.accumulate(corners) > 0] = 0.0
        values = residuals.deflection[cells] @ reference.basis(space.degree, residuals.points)
        with together(self.mesh.comm):
            depth = np.maximum(self.sign * values - self._limit(residuals.points), 0)
        weights = geometry.volume_weights(self.mesh, data_exactness(space.degree), cells)
        stiffness = residuals.edge_stiffness[cells].min(axis=1) / residuals.rule.weights[cells].sum(
            2
        ).max(1)
        residuals.energy[cells] += stiffness * space.degree * (depth**2 * weights).sum(axis=1)

    def quadrature_errors(self, state: Equilibrium) -> list[QuadratureError]:
        if is_number(self.stated.gap):
            return []
        space, depths = self.space, np.zeros(self.mesh.owned)
        for cells, rule in on_cells(self.mesh, self.stated.gap, space.degree, "gap", ROUGHLY):
            nodal = state.deflection[space.dofs[cells[rule.hosts]]]
            depth = self.sign * (polynomial_at(space.degree, nodal, rule.points) - rule.values)
            np.maximum.at(depths, cells[rule.hosts], depth.max(axis=1))
        depths *= np.isin(np.arange(len(depths)), self.cells)
        return [penetration_error(self, depths, state)]

    def touching(self, state: Equilibrium) -> Array:
        """Within a contact, the nodes that hold alternate with others that miss by a hair.

        So a node counts as lifted only if a path that never descends leads from it to a clear gap.
        """
        space, comm = self.space, self.mesh.comm
        gaps = self.limit - self.sign * state.deflection
        noise = 1e-12 * (size := largest(comm, np.abs(state.deflection)))
        first, second = (
            space.dofs[: self.mesh.owned][:, reference.lattice_edges(space.degree)].reshape(-1, 2).T
        )
        low = np.where(gaps[first] < gaps[second], first, second)
        lifted, high = gaps > CLEAR * size, first + second - low
        open_ = ~lifted[low] & (gaps[low] > noise)
        low, high = low[open_], high[open_]
        while anywhere(comm, reached := lifted[high] & ~lifted[low]):
            lifted |= space.accumulate(np.bincount(low[reached], minlength=space.local)) > 0
        for closing in (True, True, False, False):  # fills the notches that such paths leave
            marked = lifted != closing
            beside = np.concatenate([first[marked[second]], second[marked[first]]])
            lifted = (
                marked | (space.accumulate(np.bincount(beside, minlength=space.local)) > 0)
            ) != closing
        lifted |= gaps > CLEAR * size
        level = np.full((self.mesh.owned, space.dofs.shape[1]), -1.0)
        level[self.cells] = np.where(lifted[space.dofs[self.cells]], -1.0, 0.02)  # ends on a node
        return level

    def resultant(self, body: FreeBody, state: Equilibrium) -> Array:
        return body.of_nodes(self.nodes, state.area[self][0])
