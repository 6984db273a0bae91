"""Supports at a point."""

import numpy as np

from cdg_fenicsx.discrete.imbalance import Imbalance
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import RESTING, RIGID, ContactNodes, Equilibrium, Support
from cdg_fenicsx.model.supports import Column
from cdg_fenicsx.parallel import Array


class PointColumn(Support):
    """One row of E, which evaluates u at the column. `number` counts the columns from 1."""

    def __init__(self, space: Space, number: int, stated: Column) -> None:
        super().__init__(space, stated.name or f"support {number}")
        self.number, self.stated = number, stated

    def contact_nodes(self, held: Array) -> ContactNodes:
        return ContactNodes(
            RESTING if self.stated.resting else RIGID,
            np.array([-self.number]),
            np.array([self.stated.at], float),
            np.zeros(1),
            np.array([self.stated.gap], float),
            np.empty((0, 2), int),
        )

    def resist(self, imbalance: Imbalance, state: Equilibrium) -> None:
        x, y = self.stated.at
        imbalance.point_forces.append((x, y, -state.contact[self]))
