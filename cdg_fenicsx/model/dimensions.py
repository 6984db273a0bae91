"""The kinds of number that a case states or a result gives, each with the form of its unit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Dimension:
    """One kind of number.

    Attributes:
        name: What messages and `Units.convert` call it.
        unit: Its unit, with places for those of force, length and mass.
    """

    name: str
    unit: str


NUMBER = Dimension("plain number", "")
ANGLE = Dimension("angle", "°")
SLOPE = Dimension("slope", "rad")
FREQUENCY = Dimension("frequency", "Hz")
TEMPERATURE = Dimension("temperature difference", "K")
EXPANSION = Dimension("strain per degree", "1/K")

LENGTH = Dimension("length", "{length}")
DEFLECTION = Dimension("deflection", "{length}")
ACCELERATION = Dimension("acceleration", "{length}/s²")
AREA = Dimension("area", "{length}²")

FORCE = Dimension("force", "{force}")
FORCE_PER_LENGTH = Dimension("force per length", "{force}/{length}")
PRESSURE = Dimension("force per area", "{force}/{length}²")
STRESS = Dimension("stress", "{force}/{length}²")
FORCE_PER_VOLUME = Dimension("force per volume", "{force}/{length}³")

MOMENT = Dimension("moment", "{force}·{length}")
MOMENT_PER_LENGTH = Dimension("moment per length", "{force}·{length}/{length}")
ENERGY = Dimension("energy", "{force}·{length}")
PLATE_RIGIDITY = Dimension("plate's rigidity", "{force}·{length}")
BEAM_RIGIDITY = Dimension("beam's rigidity", "{force}·{length}²")
MOMENT_PER_SLOPE = Dimension("moment per slope", "{force}·{length}/rad")
MOMENT_PER_LENGTH_AND_SLOPE = Dimension(
    "moment per length and slope", "{force}·{length}/{length}/rad"
)

MASS = Dimension("mass", "{mass}")
MASS_PER_LENGTH = Dimension("mass per length", "{mass}/{length}")
MASS_PER_AREA = Dimension("mass per area", "{mass}/{length}²")
MASS_PER_VOLUME = Dimension("mass per volume", "{mass}/{length}³")

DIMENSIONS = {value.name: value for value in list(vars().values()) if isinstance(value, Dimension)}
