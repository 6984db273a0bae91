"""A difference of temperature between the faces, which curls a free plate."""

from collections.abc import Sequence

import numpy as np

from cdg_fenicsx.discrete.edge_values import EdgeRule
from cdg_fenicsx.discrete.free_body import FreeBody
from cdg_fenicsx.discrete.integration.on_mesh import missed_integrals
from cdg_fenicsx.discrete.loads.base import Loads
from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.geometry import ALL
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.fields import Field, sample
from cdg_fenicsx.model.loads import TemperatureDifference
from cdg_fenicsx.parallel import Array, together, total

_WHAT = "temperature_difference"


class Temperatures(Loads[TemperatureDifference]):
    """The free curvature κ = -α ΔT/t adds m = C κ I to the moments.

    Its work is ∫ m : Hv - ∫_E Jv : {m}, the terms that every method has for a moment.
    """

    def integrate(self) -> None:
        exactness = data_exactness(self.degree)
        moments = self._moments_at(reference.cell_rule(exactness)[0])
        self.free_moments = moments @ reference.projection(self.degree, exactness)
        self._add_cell_work(moments, exactness)
        self._add_edge_work(self.free_moments)
        fields = [load.value for load in self.stated]
        self.moment_error = sampling_error(self.mesh, fields, self.degree, "temperature")

    def _moments_at(self, points: Array) -> Array:
        """Return m at reference points as [xx, yy, xy], of shape (3, local cells, points)."""
        mesh, material = self.mesh, self.discrete.plate.material
        with together(mesh.comm):
            difference = sum(sample(s.value, mesh, points, ALL, _WHAT) for s in self.stated)
            curvature = -difference * sample(material.expansion, mesh, points, ALL, "expansion")
            curvature /= sample(material.thickness, mesh, points, ALL, "thickness", "positive")
        return self.discrete.rigidity.of_swelling(curvature, points)

    def _add_cell_work(self, moments: Array, exactness: int) -> None:
        """Add ∫ m : Hv, for m at the points of the rule of this exactness."""
        owned = slice(self.mesh.owned)
        points, _ = reference.cell_rule(exactness)
        weighted = moments[:, owned] * geometry.volume_weights(self.mesh, exactness, owned)
        _, to_curvatures = geometry.chain_rule(self.mesh, points, owned)
        # The factors on the basis's reference derivatives, of shape (cells, points, 5).
        factors = (weighted.transpose(1, 2, 0)[:, :, None] @ to_curvatures)[:, :, 0]
        self.work += np.tensordot(factors, reference.derivatives(self.degree, points))

    def _add_edge_work(self, nodal_moments: Array) -> None:
        """Add -∫_E {n·m n} ∂v/∂n from each side of each edge."""
        discrete, mesh = self.discrete, self.mesh
        owned = slice(mesh.owned)
        rule = EdgeRule(mesh, self.degree)
        xx, yy, xy = rule.trace(nodal_moments)
        nx, ny = rule.normal
        across = xx * nx**2 + yy * ny**2 + 2 * xy * nx * ny
        share = np.where(discrete.two_sided, 0.5, 1.0) * discrete.edges
        both_sides = across + rule.opposite(across, discrete.two_sided)
        weighted_mean = both_sides * (rule.weights * share[..., None])
        for edge, points in enumerate(rule.points):
            inverse = geometry.inverse(geometry.jacobian(mesh, points, owned))
            outward = (inverse * rule.normal[:, owned, edge]).sum(axis=1)  # ∂ξ/∂n and ∂η/∂n
            derivatives = reference.tabulate(self.degree, points)[1:]
            for derivative, rate in zip(derivatives, outward, strict=True):
                self.work -= (weighted_mean[owned, edge] * rate) @ derivative.T

    def add_to_residual(self, residuals: Residuals, factor: float) -> None:
        """Add nothing, since the residuals are made from moments that include `free_moments`."""

    def resultant(self, body: FreeBody) -> Array:
        """Return zeros, since a temperature exerts no outer force."""
        return np.zeros(2)


def sampling_error(
    mesh: PlateMesh, fields: Sequence[Field], degree: int, what: str
) -> QuadratureError:
    """Compare the fields' integrals by the plain rule for data with the true ones. Collective."""
    owned, exactness = slice(mesh.owned), data_exactness(degree)
    points, _ = reference.cell_rule(exactness)
    weights = geometry.volume_weights(mesh, exactness, owned)
    missed, seen = np.zeros((2, mesh.owned))
    for field in fields:
        with together(mesh.comm):
            amounts = sample(field, mesh, points, owned, what) * weights
        missed += np.abs(missed_integrals(mesh, field, amounts, degree, what))
        seen += np.abs(amounts).sum(axis=1)
    return QuadratureError.of(mesh, f"the {what}", missed, total(mesh.comm, seen + missed))
