"""The units in which tables, figures and the report show their numbers."""

from dataclasses import dataclass

from cdg_fenicsx.model.dimensions import DEFLECTION, FORCE, LENGTH, STRESS, Dimension
from cdg_fenicsx.model.units import Units

# Nobody reads a deflection in metres or a stress in kN/m². These go by the case's own symbols.
_DEFLECTION_FOR_LENGTH = {"m": "mm", "dm": "mm", "cm": "mm", "ft": "in", "yd": "in"}
_STRESS_FOR_FORCE = {"N": "MPa", "kN": "MPa", "MN": "MPa", "lbf": "psi", "lb": "psi", "kip": "ksi"}
_ASCII = str.maketrans({"·": "*", "²": "^2", "³": "^3", "μ": "u"})


@dataclass(frozen=True)
class UnitLabels:
    """Labels and scales numbers for a reader. Without `units` it leaves all as it is."""

    units: Units | None = None

    def symbol(self, dimension: Dimension) -> str:
        """Return the unit in which a dimension is shown, or nothing."""
        if self.units is None:
            return ""
        own = self.units.label(dimension)
        if dimension == DEFLECTION:
            return _DEFLECTION_FOR_LENGTH.get(self.units.label(LENGTH), own)
        if dimension == STRESS:
            return _STRESS_FOR_FORCE.get(self.units.label(FORCE), own)
        return own

    def factor(self, dimension: Dimension) -> float:
        """Return what a result is multiplied by, to be in the unit that is shown."""
        if self.units is None or dimension not in (DEFLECTION, STRESS):
            return 1.0
        return 1 / self.units.size_of(self.symbol(dimension), dimension)

    def heading(self, text: str, dimension: Dimension) -> str:
        """Label a column or an axis: "deflection [mm]"."""
        symbol = self.symbol(dimension)
        return f"{text} [{symbol}]" if symbol else text

    def after(self, number: str, dimension: Dimension) -> str:
        """Put the unit after a number that is already in it: "3.2 mm"."""
        symbol = self.symbol(dimension)
        return f"{number} {symbol}" if symbol else number


def csv_heading(name: str, dimension: Dimension | None, units: Units | None) -> str:
    """Label a column with the case's own unit, in ASCII, which every spreadsheet reads alike."""
    if units is None or dimension is None:
        return name
    return f"{name} [{units.label(dimension).translate(_ASCII)}]"
