"""What beams impose on the plate at a corner, for the analysis of `wedge.py`.

Close to a point, a beam is far stiffer than the plate. So it prescribes the deflection along its
ray, κ r²/2 and then a term in r³, and with torsion the slope across it, τ r.
"""

import numpy as np

from cdg_fenicsx.discrete.supports.joints import PlacedJoint
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.corners import Corner
from cdg_fenicsx.results.wedge import Imposed

_DIGITS = 5  # rounding lets equal corners share one cached analysis
_NO_SLOPE = 1e-8  # a free slope of this size is round-off
_DEFLECTION, _SLOPE, _MOMENT = range(3)


def imposed_by_beams(corner: Corner, joint: PlacedJoint) -> tuple[Imposed, ...]:
    """List the terms that the joint at a corner can impose."""
    rays = corner.rays
    tangents = np.exp(1j * (rays["direction"] + rays["bend"]))
    directions = np.array([ray.direction for ray in joint.rays])
    in_joint = np.abs(tangents[..., None] - directions).argmin(axis=2)

    terms = []
    for strains in joint.possible_strains():
        curvature, twist = np.moveaxis(strains[in_joint], -1, 0)
        values = np.zeros((*rays.shape, 3))
        values[..., _DEFLECTION] = curvature / 2 * rays["beam"]
        values[..., _SLOPE] = twist * rays["twists"]
        terms += _term(1, values)

    # Where a beam lets the plate turn, a rotational spring beside it applies a moment.
    for slopes in joint.joint.free_slopes.T:
        across = slopes.reshape(-1, 2)[in_joint, 1]
        values = np.zeros((*rays.shape, 3))
        values[..., _MOMENT] = across * (np.abs(across) > _NO_SLOPE) * rays["springy"] * [1, -1]
        terms += _term(1, values)

    # Each beam may bring a shear force of its own to the joint.
    for beam in np.unique(in_joint[rays["beam"]]):
        values = np.zeros((*rays.shape, 3))
        values[..., _DEFLECTION] = (in_joint == beam) & rays["beam"]
        terms += _term(2, values)
    return tuple(terms)


def _term(exponent: int, values: Array) -> list[Imposed]:
    """Scale the values to a greatest one of 1. If all vanish, there is no term."""
    if not values.any():
        return []
    scaled = (values / np.abs(values).max()).round(_DIGITS).tolist()
    return [Imposed(exponent, tuple(tuple(map(tuple, sector)) for sector in scaled))]
