"""A shape in which the plate buckles."""

from dataclasses import dataclass, field

from cdg_fenicsx.results.modes import Shaped
from cdg_fenicsx.results.response import Response


@dataclass(frozen=True, eq=False)
class BucklingMode(Shaped):
    """One buckling factor, with its shape.

    Attributes:
        factor: On the loads in the plane.
        error_estimate: Of the factor, relative to it.
        response: The shape as a solved state. It is not part of the public API.
        bounds: Given if the factor is the lowest that a search found, on supports that only push.
            The true lowest lies between the factors without those supports and with them bonded.
            The second is None if they then hold the plate flat.
        shear_share: The share of the factor that shear deformation would take. It needs an
            isotropic plate with a thickness, and a degree of 3 or more.
    """

    factor: float
    error_estimate: float | None
    response: Response = field(repr=False)
    bounds: tuple[float, float | None] | None = None
    shear_share: float | None = None
