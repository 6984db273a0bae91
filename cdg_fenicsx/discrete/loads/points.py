"""Loads at a point."""

import numpy as np

from cdg_fenicsx.discrete.free_body import FreeBody
from cdg_fenicsx.discrete.loads.base import Loads
from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.model.loads import PointLoad
from cdg_fenicsx.parallel import Array


class PointLoads(Loads[PointLoad]):
    """Forces at points. One on an edge or a vertex is shared among the cells that meet there."""

    def integrate(self) -> None:
        hits = locate(self.mesh, np.array([p.at for p in self.stated], float), "the point load")
        forces = np.array([p.force for p in self.stated])[hits.points] * hits.shares
        work = reference.basis(self.degree, hits.coordinates) * forces
        np.add.at(self.work, hits.cells, work.T)

    def add_to_residual(self, residuals: Residuals, factor: float) -> None:
        residuals.point_forces += [(p.at[0], p.at[1], factor * p.force) for p in self.stated]

    def resultant(self, body: FreeBody) -> Array:
        places = np.array([complex(*p.at) for p in self.stated])
        return body.once * body.of_points(places, np.array([p.force for p in self.stated]))
