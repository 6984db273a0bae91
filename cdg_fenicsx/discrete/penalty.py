"""The penalty η on each edge, and the value from which a form is sure to be coercive.

Every form is ‖Hv + r₀‖² - ‖r₀‖² plus its stabilising terms, in the norm of C. A cell has three
edges, so ‖r₀‖² < 3 Σ_e ‖r_e‖², and a penalty on the liftings suffices from η = 3. Only the part
of r_e of degree k - 2 meets the Hessian. It is at most Σ_K D w² |e|/|K| k(k-1)/2 ‖J‖²_e, with
w = 1/2 on interior edges, which turns the 3 into a bound for a penalty on the jumps. For any C,
D stands for n ⊗ n : C n ⊗ n, in the penalty as in this bound.
"""

from dataclasses import dataclass

import dolfinx
import numpy as np

from cdg_fenicsx.discrete.rigidity import Rigidity
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.fields import Field, sample
from cdg_fenicsx.parallel import Array, together

EDGES_PER_CELL = 3.0  # the 3 of the argument above
SAFETY = 1.2  # of the default over the sufficient value
CURVED_SAFETY = 1.5  # on curved cells, for which the bound is not proven


@dataclass(frozen=True)
class Penalty:
    """Values on half-edges: those in use, and those that are sufficient for coercivity."""

    values: Array
    sufficient: Array


def sufficient_penalty(
    mesh: PlateMesh,
    penalises: str,
    degree: int,
    rigidity: Rigidity,
    sizes: tuple[Array, Array],
    two_sided: Array,
) -> Array:
    """Return on each half-edge the η from which the form is coercive, of shape (cells, 3).

    `penalises` is "jumps" or "liftings". `sizes` has the cells' areas and the half-edges' lengths.
    Half-edges that are not marked `two_sided` count from their own cell alone.
    """
    areas, lengths = sizes

    def mean_of_sides(values: Array) -> Array:
        """Return the mean over the edge's sides."""
        values = np.broadcast_to(values, lengths.shape)
        return np.where(two_sided, (values + mesh.across(values)) / 2, values)

    variation = (rigidity.peak / rigidity.least)[:, None]
    if penalises == "liftings":
        bound = EDGES_PER_CELL * np.broadcast_to(variation, lengths.shape)
    else:
        peak = rigidity.across
        trace = mean_of_sides(peak * variation * lengths**2 / areas[:, None]) / mean_of_sides(peak)
        weight = np.where(two_sided, 0.5, 1.0)
        bound = EDGES_PER_CELL * degree * (degree - 1) / 2 * weight * trace
    return bound * (CURVED_SAFETY if mesh.order > 1 else 1.0)


def penalty_on(
    mesh: PlateMesh, given: Field | dolfinx.mesh.MeshTags | None, sufficient: Array
) -> Penalty:
    """Evaluate the user's η. Edges for which there is none get the default."""
    if given is None:
        return Penalty(SAFETY * sufficient, sufficient)
    with together(mesh.comm):
        if isinstance(given, dolfinx.mesh.MeshTags):
            values = _from_tags(mesh, given)
        else:
            values = sample(given, mesh, reference.MIDPOINTS, slice(None), "penalty", "positive")
    if not isinstance(given, int | float):
        values = np.maximum(values, mesh.across(values))
    return Penalty(np.where(values > 0, values, SAFETY * sufficient), sufficient)


def _from_tags(mesh: PlateMesh, tags: dolfinx.mesh.MeshTags) -> Array:
    """Return the tags' values on the half-edges, and 0 on those without a tag."""
    if tags.dim != 1 or not mesh.as_given.store.is_marked_by(tags):
        raise InputError("penalty tags must mark the facets of the mesh being solved")
    if not (np.isfinite(tags.values) & (tags.values > 0)).all():
        raise InputError("penalty must be finite and above 0 on every tagged edge")
    edges = mesh.entities(1)
    values = np.zeros(edges.max(initial=-1) + 1)
    values[tags.indices] = tags.values
    return values[edges]
