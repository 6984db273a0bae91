"""Warnings about numbers that no real material has in the plate's units.

The usual slip is a density of 2500 beside kN and m, where the unit of mass is the tonne.
"""

from collections.abc import Iterator

from cdg_fenicsx.model import dimensions
from cdg_fenicsx.model.fields import Field, leaves
from cdg_fenicsx.model.loads import SelfWeight
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.supports import Beam

# Each key's dimension, the most that is believed, and a usual value.
# Osmium has 22.6 t/m³, and diamond 1200 GPa.
_LIMITS = {
    "young": (dimensions.STRESS, "1500 GPa", "33 GPa"),
    "density": (dimensions.MASS_PER_VOLUME, "25 t/m3", "2500 kg/m3"),
    "self_weight": (dimensions.FORCE_PER_VOLUME, "1000 kN/m3", "25 kN/m3"),
    "added_mass": (dimensions.MASS_PER_AREA, "10 t/m2", "60 kg/m2"),
    "a beam's mass": (dimensions.MASS_PER_LENGTH, "15 t/m", "300 kg/m"),
}


def implausible_values(plate: Plate, added_mass: Field | None = None) -> list[str]:
    """Warn once of each key with a number that is far too great for the plate's units."""
    units = plate.units
    if units is None:
        return []
    warnings = {}
    for key, field in _fields_by_key(plate, added_mass):
        dimension, limit, example = _LIMITS[key]
        numbers = [leaf for leaf in leaves(field) if isinstance(leaf, int | float)]
        greatest = max(numbers, default=0.0, key=abs)
        if abs(greatest) > units.convert(limit, dimension.name):
            warnings[key] = (
                f"{key} is {greatest:g} {units.label(dimension)}, which is over {limit}. A plain "
                f'number is in that unit; to use another, name it, as in "{example}"'
            )
    return list(warnings.values())


def _fields_by_key(plate: Plate, added_mass: Field | None) -> Iterator[tuple[str, Field | None]]:
    for name, field in plate.material.fields().items():
        if name.startswith("young"):
            yield "young", field
    yield "density", plate.material.density
    yield "added_mass", added_mass
    for load in plate.loads:
        if isinstance(load, SelfWeight):
            yield "self_weight", load.value
    for support in plate.supports:
        if isinstance(support, Beam):
            yield "a beam's mass", support.mass
