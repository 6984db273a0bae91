"""The points at which the forces in the plane are unbounded.

Airy's stress function obeys the equation of a plate, with the compliance for its rigidity. A free
edge is a clamp for it, and a fixed edge is free. An edge that is held along its normal is guided,
and one that is held along its tangent is simply supported. So `wedge.py` finds the exponents.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.membrane import Membrane
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.geometry import ALL
from cdg_fenicsx.parallel import Array, largest
from cdg_fenicsx.results.corners import (
    JUMP,
    Corner,
    corners_on,
    rigidity_jumps,
    sectors_of,
    unless_all_over,
)
from cdg_fenicsx.results.wedge import MOMENTS, Ray, first_exponent, severity

# Turns (φ_xx, φ_yy, 2 φ_xy) into (N_xx, N_yy, N_xy), for Airy's function φ.
_FROM_AIRY = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -0.5]])
_STEP = JUMP - 1  # of the greatest traction or prestress: a smaller change is no jump


class PlaneSingularity(NamedTuple):
    """One such point.

    Attributes:
        at: Its place, as x + iy.
        cause: What lies there, in words.
        exponent: The forces go as r^(exponent - 1). It is 1 if they grow as log r.
        shears: Whether the shear force must balance them, on an edge that can deflect.
    """

    at: complex
    cause: str
    exponent: float
    shears: bool


_found: WeakKeyDictionary[Discretisation, list[PlaneSingularity]] = WeakKeyDictionary()


def plane_singularities(discrete: Discretisation) -> list[PlaneSingularity]:
    """List them on all ranks. Collective."""
    if discrete.membrane is None or not discrete.is_stressed:
        return []
    if discrete not in _found:
        points = map(_singularity_at, _corners(discrete, discrete.membrane))
        _found[discrete] = [point for point in points if point is not None]
    return _found[discrete]


def _corners(discrete: Discretisation, membrane: Membrane) -> list[Corner]:
    """The rays' `moment` is the tangential traction, and `loaded` marks inner lines of load."""
    mesh, edges = discrete.mesh, membrane.edges
    is_held = edges.holds_normal | edges.holds_tangent
    ends = mesh.boundary | is_held  # a line that is held parts the plate
    greatest = largest(mesh.comm, np.abs(edges.traction)) or 1.0
    has_traction = np.zeros(ends.shape, bool)
    has_traction[: mesh.owned] = np.abs(edges.traction).max(axis=2) > _STEP * greatest
    flags = {
        "boundary": ends,
        "holds_deflection": ends & ~edges.holds_normal,
        "holds_slope": ends & ~edges.holds_tangent,
        "loaded": (mesh.share(has_traction) | _prestress_jumps(membrane)) & ~ends,
        "springy": is_held & ~discrete.deflection_held,
    }
    shear = (
        edges.traction.imag[..., [0, -1]]
        / greatest
        * (ends & ~edges.holds_tangent)[: mesh.owned, :, None]
    )
    compliance = np.linalg.inv(membrane.stiffness.moduli(reference.VERTICES, ALL))
    marked = ends | flags["loaded"] | rigidity_jumps(mesh, membrane.stiffness)
    return corners_on(discrete.space, marked, flags, _FROM_AIRY.T @ compliance @ _FROM_AIRY, shear)


def _prestress_jumps(membrane: Membrane) -> Array:
    """Mark the half-edges across which the prestress or the temperature jumps."""
    mesh = membrane.space.mesh
    at_middles = membrane.prestress @ reference.basis(membrane.space.degree, reference.MIDPOINTS)
    least = _STEP * largest(mesh.comm, np.abs(at_middles))
    jumps = [np.abs(component - mesh.across(component)) > least for component in at_middles]
    return unless_all_over(mesh, np.any(jumps, axis=0))


def _singularity_at(corner: Corner) -> PlaneSingularity | None:
    rays = corner.rays
    at, shears = rays["at"][0, 0], bool(rays["springy"].any())
    is_straight = (corner.angles == np.pi).all()
    sectors = sectors_of(corner, _ray, anisotropic=True)
    if severity(sectors, None) == MOMENTS:
        cause = "change of support in the plane" if is_straight else "corner"
        return PlaneSingularity(at, cause, first_exponent(sectors, None), shears)
    steps_in_shear = is_straight and np.ptp(rays["moment"]) > _STEP
    if steps_in_shear or rays["loaded"].any():
        return PlaneSingularity(at, "jump in a load in the plane", 1.0, shears)
    return None


def _ray(record: Array) -> Ray:
    return Ray(*(bool(record[flag]) for flag in ("boundary", "holds_deflection", "holds_slope")))
