"""Supports at a point, or under a footprint."""

import numpy as np

from cdg_fenicsx.discrete.free_body import FreeBody
from cdg_fenicsx.discrete.integration.footprint import COLUMN_OVERHANG, integrate_footprint
from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import RESTING, RIGID, ContactNodes, Equilibrium, Support
from cdg_fenicsx.model.supports import Column
from cdg_fenicsx.parallel import Array


class PlacedColumn(Support):
    """A column, as one row of the constraint matrix E: u at its place, or the footprint's mean.

    `number` counts the plate's columns from 1. `covered` has the cells under its footprint.
    """

    def __init__(self, space: Space, number: int, stated: Column) -> None:
        super().__init__(space, stated.name or f"support {number}")
        self.number = number
        self.stated = stated
        self.settlement = stated.settlement
        self.covered = None
        if shape := stated.footprint:
            self.covered = integrate_footprint(self.mesh, shape, space.degree, COLUMN_OVERHANG)

    def contact_nodes(self, held: Array, given: Array) -> ContactNodes:
        stated = self.stated
        return ContactNodes(
            law=RESTING if stated.resting else RIGID,
            nodes=np.array([-self.number]),
            points=np.array([stated.at], float),
            lengths=np.zeros(1),
            data=np.array([stated.gap + stated.settlement], float),
            links=np.empty((0, 2), int),
            softness=1 / stated.stiffness if stated.stiffness else 0.0,
            covered=self.covered,
        )

    def subtract_from_residual(self, residuals: Residuals, state: Equilibrium) -> None:
        if self.covered is None:
            x, y = self.stated.at
            residuals.point_forces.append((x, y, -state.contact[self]))
        else:
            residuals.spread(self.covered.cells, -state.contact[self] * self.covered.even)

    def resultant(self, body: FreeBody, state: Equilibrium) -> Array:
        force = state.contact[self]
        shape = self.stated.footprint
        if shape and self.covered:
            return body.of_footprint(shape, force, clipped=self.covered.missing > 0)
        return body.once * body.of_points(np.array([complex(*self.stated.at)]), np.array([force]))
