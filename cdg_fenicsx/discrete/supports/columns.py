"""Supports at a point, or under a footprint."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from cdg_fenicsx.discrete.free_body import FreeBody
from cdg_fenicsx.discrete.integration.footprint import COLUMN_OVERHANG, Covered, integrate_footprint
from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import RESTING, RIGID, ContactNodes, Equilibrium, Support
from cdg_fenicsx.model.footprint import Footprint
from cdg_fenicsx.model.supports import Column
from cdg_fenicsx.parallel import Array

ROWS_PER_COLUMN = 3  # at most: one for its force, and two for its moments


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
        self.rotational_springs: list[RotationalSpring] = []
        if shape := stated.footprint:
            self.covered = integrate_footprint(self.mesh, shape, space.degree, COLUMN_OVERHANG)
            self.rotational_springs = [
                RotationalSpring(self, shape, self.covered, axis)
                for axis, stiffness in enumerate(stated.turning_stiffness)
                if stiffness
            ]

    def contact_nodes(self, held: Array, given: Array) -> ContactNodes:
        stated = self.stated
        return ContactNodes(
            law=RESTING if stated.resting else RIGID,
            nodes=np.array([-ROWS_PER_COLUMN * self.number]),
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
            residuals.point_forces.append((x, y, -state.by_support[self]))
        else:
            residuals.spread(self.covered.cells, -state.by_support[self] * self.covered.even)

    def resultant(self, body: FreeBody, state: Equilibrium) -> Array:
        force = state.by_support[self]
        shape = self.stated.footprint
        if shape and self.covered:
            return body.of_footprint(shape, force, clipped=self.covered.missing > 0)
        return body.once * body.of_points(np.array([complex(*self.stated.at)]), np.array([force]))

    def moment(self, state: Equilibrium) -> tuple[float, float]:
        """Return ∫ p x and ∫ p y of its pressure p, with x and y from its centre."""
        moment = state.by_support[self] * self._eccentricity
        for spring in self.rotational_springs:
            moment[spring.axis] += spring.moment(state)
        return float(moment[0]), float(moment[1])

    @cached_property
    def _eccentricity(self) -> Array:
        """The centre of the part of its footprint that lies under the plate, from its own."""
        if self.covered is None or not self.covered.missing:
            return np.zeros(2)
        places = self.space.points[:, self.space.dofs[self.covered.cells]]
        offsets = places - np.reshape(self.stated.at, (2, 1, 1))
        return self.mesh.comm.allreduce((offsets * self.covered.even).sum(axis=(1, 2)))


class RotationalSpring(Support):
    """What a column resists of the slope along x or y, for `axis` 0 or 1, as one soft row of E.

    The row is the slope of the plane that fits the deflection best over the footprint, times the
    footprint's half width. So it is a deflection, and its multiplier a force, as in any other row.
    """

    carries = False

    def __init__(self, column: PlacedColumn, shape: Footprint, covered: Covered, axis: int) -> None:
        super().__init__(column.space, column.name)
        self.axis = axis
        self._number = ROWS_PER_COLUMN * column.number + 1 + axis
        self._shape = shape
        self._arm = max(shape.half_widths)
        self._stiffness = column.stated.turning_stiffness[axis]
        self.covered = replace(covered, even=self._arm * covered.work[:, 1 + axis])

    def contact_nodes(self, held: Array, given: Array) -> ContactNodes:
        return ContactNodes(
            law=RIGID,
            nodes=np.array([-self._number]),
            points=np.array([self._shape.at], float),
            lengths=np.zeros(1),
            data=np.zeros(1),
            links=np.empty((0, 2), int),
            softness=self._arm**2 / self._stiffness,
            covered=self.covered,
        )

    def moment(self, state: Equilibrium) -> float:
        """Return ∫ p x or ∫ p y of its linear pressure p."""
        return self._arm * state.by_support[self]

    def subtract_from_residual(self, residuals: Residuals, state: Equilibrium) -> None:
        residuals.spread(self.covered.cells, -state.by_support[self] * self.covered.even)

    def resultant(self, body: FreeBody, state: Equilibrium) -> Array:
        moment = self.moment(state) * np.eye(2)[self.axis]
        return body.of_footprint(self._shape, 0.0, moment, clipped=self.covered.missing > 0)
