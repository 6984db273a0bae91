"""The weight of the beams' sections beside the slab's."""

from collections.abc import Iterator

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.free_body import FreeBody
from cdg_fenicsx.discrete.loads.base import Loads
from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.model.fields import is_zero, sample
from cdg_fenicsx.model.loads import SelfWeight
from cdg_fenicsx.parallel import Array, together


class BeamWeights(Loads[SelfWeight]):
    """A force per length of self weight × area. `edge_work` has its work by edge number."""

    @classmethod
    def acts_on(cls, discrete: Discretisation) -> bool:
        beams = discrete.beams.members if discrete.beams else ()
        return not all(is_zero(beam.stated.area) for beam in beams)

    def integrate(self) -> None:
        self.edge_work = np.zeros((3, *self.work.shape))
        fractions, weights = reference.edge_rule(data_exactness(self.degree))
        with together(self.mesh.comm):
            for edge, cells, frame, per_length in self._sampled(fractions):
                basis = reference.basis(self.degree, frame.points)
                self.edge_work[edge, cells] += (per_length * frame.stretch * weights) @ basis.T
        self.work += self.edge_work.sum(axis=0)

    def add_to_residual(self, residuals: Residuals, factor: float) -> None:
        for edge, work in enumerate(self.edge_work):
            self.spread_on_edges(residuals, factor * work, edge)

    def resultant(self, body: FreeBody) -> Array:
        fractions, weights = body.edge_rule
        resultant = np.zeros(2)
        with together(self.mesh.comm):
            for _, cells, frame, per_length in self._sampled(fractions):
                x, y = geometry.positions(self.mesh, frame.points, cells)
                lengths = frame.stretch * weights
                steps = 1j * (frame.normal[0] + 1j * frame.normal[1]) * lengths
                resultant += body.of_points(x + 1j * y, per_length * lengths, steps)
        return resultant

    def _sampled(self, fractions: Array) -> Iterator[tuple[int, Array, geometry.EdgeFrame, Array]]:
        """Yield the beams' owned half-edges, each with its share of the weight per length."""
        mesh, beams = self.mesh, self.discrete.beams
        for beam in beams.members if beams else ():
            for edge, cells in mesh.by_edge(beam.edges):
                frame = geometry.edge_frame(mesh, edge, fractions, cells)
                at = (mesh, frame.points, cells)
                area = sample(beam.stated.area, *at, "the beam's area", "not negative")
                weight = sum(sample(load.value, *at, "self_weight") for load in self.stated)
                share = np.where(mesh.boundary[cells, edge, None], 1.0, 0.5)
                yield edge, cells, frame, share * area * weight
