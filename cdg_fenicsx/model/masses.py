"""Masses beside the plate's own. Each is stated as the load whose force equals its mass."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.model.cases import checked_combination
from cdg_fenicsx.model.dimensions import ACCELERATION
from cdg_fenicsx.model.fields import is_zero
from cdg_fenicsx.model.loads import (
    LineLoad,
    Load,
    PatchLoad,
    PointLoad,
    SelfWeight,
    TemperatureDifference,
    scaled,
)
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.varying_cases import LoadCase, Moving, Pattern
from cdg_fenicsx.values import Point, as_number, as_point

GRAVITY = "9.81 m/s^2"


@dataclass(frozen=True)
class PointMass:
    """A mass at one point of the plate."""

    at: Point
    mass: float

    def __post_init__(self) -> None:
        as_point(self.at, "a point mass")
        as_number(self.mass, "mass", positive=True)


def as_loads(masses: Sequence[PointMass], plate: Plate) -> tuple[Load, ...]:
    """Return the loads that stand for point masses. Collective."""
    if not all(isinstance(mass, PointMass) for mass in masses):
        raise InputError(f"point_masses must be a list of PointMass, not {masses!r:.60}")
    if masses:
        locate(plate.mesh, np.array([mass.at for mass in masses], float), "the point mass")
    return tuple(PointLoad(mass.at, mass.mass) for mass in masses)


def masses_of_cases(
    cases: Mapping[str, LoadCase],
    factors: Mapping[str, float] | None,
    gravity: float | None,
    plate: Plate,
) -> list[Load]:
    """Return the loads that stand for multiples of load cases, over the gravity."""
    if not factors:
        return []
    if gravity is None and plate.units is None:
        raise InputError("mass_of needs `gravity`, such as 9.81 for lengths in metres")
    if gravity is None and plate.units is not None:
        gravity = plate.units.convert(GRAVITY, ACCELERATION.name)
    per_force = 1 / as_number(gravity, "gravity", positive=True)
    masses = []
    for name, factor in checked_combination("mass_of", factors, cases).items():
        case = cases[name]
        if isinstance(case, Moving):
            raise InputError(f"mass_of: the case {name!r} moves, so its mass has no one place")
        if factor < 0:
            raise InputError(f"mass_of: the factor on {name!r} must not be negative")
        for load in case.loads if isinstance(case, Pattern) else case:
            _check_is_weight(load, name, plate)
            masses += [scaled(load, factor * per_force)] if factor else []
    return masses


def _check_is_weight(load: Load, case: str, plate: Plate) -> None:
    has_moment = (isinstance(load, PatchLoad) and any(load.moment)) or (
        isinstance(load, LineLoad) and not is_zero(load.moment)
    )
    if has_moment or isinstance(load, TemperatureDifference):
        raise InputError(f"mass_of: the case {case!r} has a moment or a temperature, and no mass")
    if isinstance(load, SelfWeight) and plate.material.density is not None:
        raise InputError(
            f"mass_of: the self_weight of the case {case!r} would count twice, since the material "
            "has a density. Leave one of them out"
        )
