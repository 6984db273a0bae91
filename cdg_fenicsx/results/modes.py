"""A natural mode of vibration."""

from dataclasses import dataclass, field
from functools import cached_property

from dolfinx import fem

from cdg_fenicsx.results.response import Response
from cdg_fenicsx.viewing import Viewable


class Shaped(Viewable):
    """A result that has a shape, in its `response`."""

    response: Response

    @cached_property
    def shape(self) -> fem.Function:
        """Its deflection, scaled to a greatest nodal value of 1. The first use is collective."""
        return self.response.deflection_function()


@dataclass(frozen=True, eq=False)
class Mode(Shaped):
    """One mode.

    Attributes:
        frequency: In cycles per unit time.
        mass_share: Its effective mass, as a share of all the mass.
        error_estimate: Of the frequency, relative to it.
        response: The shape as a solved state. It is not part of the public API.
        shear_share: The share of the frequency that shear deformation would take. It needs an
            isotropic plate with a thickness, and at degree 2 an estimate.
    """

    frequency: float
    mass_share: float
    error_estimate: float | None
    response: Response = field(repr=False)
    shear_share: float | None = None
