"""Edges whose deflection or slope is held, and edges on which nothing is."""

import numpy as np

from cdg_fenicsx.discrete.imbalance import Imbalance
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import Equilibrium, Support
from cdg_fenicsx.model.supports import EdgeSupport
from cdg_fenicsx.parallel import Array, total


class RigidEdge(Support):
    """Clamped, simply supported, guided or free, by which of the two it holds."""

    def __init__(self, space: Space, name: str, edges: Array, stated: EdgeSupport) -> None:
        super().__init__(space, name, edges)
        self.holds_deflection, self.holds_slope = stated.holds_deflection, stated.holds_slope
        self.carries = self.holds_deflection

    def resist(self, imbalance: Imbalance, state: Equilibrium) -> None:
        if self.holds_deflection:
            imbalance.force[self.edges] = 0.0
            imbalance.corner_force[self.space.on_edges(self.edges)] = 0.0
        if self.holds_slope:
            imbalance.moment[self.edges] = 0.0

    def reaction(self, state: Equilibrium) -> float | None:
        if not self.holds_deflection:
            return 0.0 if self.holds_slope else None
        nodes = np.flatnonzero(self.space.on_edges(self.edges)[: self.space.owned])
        return total(self.mesh.comm, state.held[nodes])
