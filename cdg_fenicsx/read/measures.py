"""The dimensions of a case file's keys, and the reading of values that name their own unit."""

import re
from dataclasses import dataclass, field

from pydantic import GetCoreSchemaHandler, ValidationInfo
from pydantic_core import CoreSchema, core_schema

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.model.dimensions import EXPANSION, TEMPERATURE, Dimension
from cdg_fenicsx.model.expression import parse
from cdg_fenicsx.model.fields import times
from cdg_fenicsx.model.unit_names import read_unit
from cdg_fenicsx.model.units import Units, terms_of

_FORMULA_WITH_UNIT = re.compile(r"\s*(\w*\(.*\))\s*([^\W\d_][^()]*)", re.DOTALL)  # (1 + x) kPa
_COORDINATE = re.compile(r"(?i)\b(x|y|pi)\b|π")  # "2x" is a faulty formula, and x is no unit
_DECIMAL_COMMA = re.compile(r"\s*[-+]?[\d.]+,[\d,.]+\s*[^\W\d_]")
_NUMBER_WITH_UNIT = re.compile(r"[\d.]\s+(?!(?:and|or|not)\b)[a-zA-Z]")


@dataclass
class Conversion:
    """The case's units, if it states any, and how its temperatures were given so far."""

    units: Units | None = None
    temperature_scales: set[str] = field(default_factory=set)

    def convert(self, value: object, dimension: Dimension) -> object:
        """Convert each text with a unit in a value, which may be nested lists and tables."""
        if isinstance(value, dict):
            return {key: self.convert(entry, dimension) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return [self.convert(entry, dimension) for entry in value]
        unit = _unit_in(value) if isinstance(value, str) else None
        if self.units is None:
            if unit is not None:
                raise InputError(
                    f"{value!r:.60} is no number or formula. To give it a unit, add a table "
                    '[units] with, say, length = "m" and force = "kN"'
                )
            return value
        if dimension in (TEMPERATURE, EXPANSION) and value != 0:
            self._check_temperature_scale(unit)
        if not isinstance(value, str):
            return value
        if unit is None:
            _refuse_misplaced_unit(value)
            return value
        if formula := _FORMULA_WITH_UNIT.fullmatch(value):
            return times(self.units.size_of(unit, dimension), formula[1])
        return self.units.convert(value, dimension.name)

    def _check_temperature_scale(self, unit: str | None) -> None:
        """Refuse Fahrenheit beside a plain number, which may be meant in it but is in kelvin."""
        if unit is None:
            self.temperature_scales.add("plain")
        elif "fahrenheit" in read_unit(unit).names:
            self.temperature_scales.add("fahrenheit")
        if len(self.temperature_scales) > 1:
            self.temperature_scales.clear()  # so that it is said once
            raise InputError(
                "with °F anywhere, the expansion and each temperature need their units"
            )


@dataclass(frozen=True)
class Measure:
    """Gives a key its dimension, as the last entry of `Annotated`.

    The context of the validation must be a `Conversion`.
    """

    dimension: Dimension

    def __get_pydantic_core_schema__(
        self, source: object, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        return core_schema.with_info_before_validator_function(self._convert, handler(source))

    def _convert(self, value: object, info: ValidationInfo) -> object:
        return (info.context or Conversion()).convert(value, self.dimension)


def _unit_in(text: str) -> str | None:
    """Return the unit that follows a number, or a formula that is all within one bracket."""
    if terms := terms_of(text):
        unit = terms[0][1]
    elif (formula := _FORMULA_WITH_UNIT.fullmatch(text)) and _is_one_bracket(formula[1]):
        unit = formula[2].strip()
    else:
        return None
    return None if _COORDINATE.search(unit) or _is_formula(text) else unit


def _is_one_bracket(formula: str) -> bool:
    """Tell whether its first bracket closes only at its end."""
    depth = 0
    for bracket in re.findall("[()]", formula)[:-1]:
        depth += 1 if bracket == "(" else -1
        if depth == 0:
            return False
    return True


def _is_formula(text: str) -> bool:
    try:
        parse(text)
    except InputError:
        return False
    return True


def _refuse_misplaced_unit(text: str) -> None:
    """Explain the usual slips, of which the parser of formulas would say nothing useful."""
    if _DECIMAL_COMMA.match(text):
        raise InputError(f"{text!r:.60}: a decimal comma must be a point, and thousands take none")
    if _NUMBER_WITH_UNIT.search(text) and not _is_formula(text):
        raise InputError(
            f"cannot read {text!r:.60}. A formula takes one unit, after a bracket round all of "
            'it: "(2 + x) kPa"'
        )
