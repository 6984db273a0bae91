"""Supports at a point, or under a footprint."""

import numpy as np

from cdg_fenicsx.discrete.free_body import FreeBody
from cdg_fenicsx.discrete.integration.footprint import COLUMN_OVERHANG, footprint
from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import RESTING, RIGID, ContactNodes, Equilibrium, Support
from cdg_fenicsx.model.supports import Column
from cdg_fenicsx.parallel import Array


class PlacedColumn(Support):
    """One row of E: u at the column, or its mean over the footprint. `number` counts from 1."""

    def __init__(self, space: Space, number: int, stated: Column) -> None:
        super().__init__(space, stated.name or f"support {number}")
        self.number, self.stated, self.settlement = number, stated, stated.settlement
        shape = stated.footprint
        self.covered = footprint(self.mesh, shape, space.degree, COLUMN_OVERHANG) if shape else None

    def contact_nodes(self, held: Array, given: Array) -> ContactNodes:
        stated = self.stated
        return ContactNodes(
            RESTING if stated.resting else RIGID,
            np.array([-self.number]),
            np.array([stated.at], float),
            np.zeros(1),
            np.array([stated.gap + stated.settlement], float),
            np.empty((0, 2), int),
            1 / stated.stiffness if stated.stiffness else 0.0,
            self.covered,
        )

    def subtract_from_residual(self, residuals: Residuals, state: Equilibrium) -> None:
        if self.covered is None:
            x, y = self.stated.at
            residuals.point_forces.append((x, y, -state.contact[self]))
        else:
            residuals.spread(self.covered.cells, -state.contact[self] * self.covered.even)

    def resultant(self, body: FreeBody, state: Equilibrium) -> Array:
        force, shape = state.contact[self], self.stated.footprint
        if shape and self.covered:
            return body.of_footprint(shape, force, clipped=self.covered.missing > 0)
        return body.once * body.of_points(np.array([complex(*self.stated.at)]), np.array([force]))
