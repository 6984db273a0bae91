"""A difference of temperature between the faces, which curls a free plate."""

import numpy as np

from cdg_fenicsx.discrete.edge_values import EdgeRule
from cdg_fenicsx.discrete.free_body import FreeBody
from cdg_fenicsx.discrete.loads.base import Loads
from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.geometry import ALL
from cdg_fenicsx.model.fields import sample
from cdg_fenicsx.model.loads import TemperatureDifference
from cdg_fenicsx.parallel import Array, together


class Temperatures(Loads[TemperatureDifference]):
    """The free curvature κ = -α ΔT/t adds m = C κ I to the moments.

    Its work is ∫ m : Hv - ∫_E Jv : {m}, the terms that every method has for a moment.
    """

    def integrate(self) -> None:
        discrete, mesh, k = self.discrete, self.mesh, self.degree
        material, owned = discrete.plate.material, slice(mesh.owned)
        points, _ = reference.cell_rule(exactness := data_exactness(k))
        with together(mesh.comm):
            difference = sum(
                sample(s.value, mesh, points, ALL, "temperature_difference") for s in self.stated
            )
            curvature = -difference * sample(material.expansion, mesh, points, ALL, "expansion")
            curvature /= sample(material.thickness, mesh, points, ALL, "thickness", "positive")
        moduli = discrete.rigidity.moduli(points, ALL)
        moments = ((moduli[..., 0] + moduli[..., 1]) * curvature[..., None]).transpose(2, 0, 1)
        self.free_moments = nodal = moments @ reference.projection(k, exactness)

        _, chain = geometry.chain_rule(mesh, points, owned)
        weighted = (moments[:, owned] * geometry.volume_weights(mesh, exactness, owned)).transpose(
            1, 2, 0
        )
        self.work += np.tensordot(
            (weighted[:, :, None] @ chain)[:, :, 0], reference.derivatives(k, points)
        )

        rule = EdgeRule(mesh, k)
        (xx, yy, xy), (nx, ny) = rule.trace(nodal), rule.normal
        normal = xx * nx**2 + yy * ny**2 + 2 * xy * nx * ny
        mean = normal + rule.opposite(normal, discrete.two_sided)
        mean *= rule.weights * (np.where(discrete.two_sided, 0.5, 1.0) * discrete.edges)[..., None]
        for edge, at in enumerate(rule.points):
            pull = geometry.inverse(geometry.jacobian(mesh, at, owned))
            outward = (pull * rule.normal[:, owned, edge]).sum(axis=1)
            for slope, factor in zip(reference.tabulate(k, at)[1:], outward, strict=True):
                self.work -= (mean[owned, edge] * factor) @ slope.T

    def add_to_residual(self, residuals: Residuals, factor: float) -> None:
        """The moments hold it already."""

    def resultant(self, body: FreeBody) -> Array:
        return np.zeros(2)
