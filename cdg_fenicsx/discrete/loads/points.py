"""Loads at a point."""

import numpy as np

from cdg_fenicsx.discrete.imbalance import Imbalance
from cdg_fenicsx.discrete.loads.base import Loads
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.model.loads import PointLoad


class PointLoads(Loads[PointLoad]):
    def integrate(self) -> None:
        hits = locate(self.mesh, np.array([p.at for p in self.stated], float), "the point load")
        forces = np.array([p.force for p in self.stated])[hits.points] * hits.shares
        np.add.at(
            self.work, hits.cells, (reference.basis(self.degree, hits.coordinates) * forces).T
        )

    def disturb(self, imbalance: Imbalance) -> None:
        imbalance.point_forces += [(p.at[0], p.at[1], p.force) for p in self.stated]
