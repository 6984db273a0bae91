"""A consistent system of units, and the conversion of a number with its own unit into it."""

import math
import re
from dataclasses import dataclass

from cdg_fenicsx.errors import InputError, unknown
from cdg_fenicsx.model.dimensions import DIMENSIONS, NUMBER, Dimension
from cdg_fenicsx.model.unit_names import Unit, read_unit, symbol_of

_DECIMAL = r"(?:\d+\.?\d*|\.\d+)"
_AMOUNT = rf"(?P<amount>{_DECIMAL}(?:[eE][-+]?\d+)?)(?![\d.]|[eE][-+]?\d)"
_FRACTION = r"(?:(?P<whole>\d+)[ -])?(?P<above>\d+)/(?P<below>[1-9]\d*)(?![\d.])"  # 7 1/2
_UNIT = r"""(?P<unit>(?:1?\s*/\s*)?(?:[^\W\d_]|[°'"℃℉]).*)"""
_QUANTITY = re.compile(rf"(?P<sign>[-+]?)\s*(?:{_FRACTION}|{_AMOUNT})\s*{_UNIT}")
_FEET_AND_INCHES = re.compile(rf"""([-+]?{_DECIMAL}\s*(?:'|ft))\s*-?\s*(\d.*(?:"|''|in))""")
_TYPESET = str.maketrans("\N{MINUS SIGN}′’″”", "-''\"\"")
_NAMED_MASSES = ("kg", "t", "g", "slug")
_DIGITS = 15  # of a converted number, so that 250 mm is just 0.25 m
_LONGEST = 200  # characters of a number with its unit


@dataclass(frozen=True, kw_only=True)
class Units:
    """The units of all plain numbers, formulas and results of a plate.

    Time is in seconds, so the unit of mass is force · s² / length: with kN and m, the tonne.

    Attributes:
        length: Such as "m", "mm", "ft" or "in".
        force: Such as "N", "kN", "lbf" or "kip".
    """

    length: str
    force: str

    def __post_init__(self) -> None:
        for key, example in (("length", "m"), ("force", "kN")):
            given = getattr(self, key)
            unit = read_unit(given) if isinstance(given, str) else None
            if unit is None or symbol_of(unit) is None or _ratio(unit, example) is None:
                raise InputError(f"{key} needs one unit of {key}, such as {example}, not {given!r}")

    def convert(self, text: str, dimension: str) -> float:
        """Return a number that names its own unit, such as "33 GPa", in these units.

        `dimension` says what it must be, such as "length", "stress" or "mass per volume".
        """
        if dimension not in DIMENSIONS:
            raise InputError(unknown("dimension", dimension, DIMENSIONS))
        terms = terms_of(text) if isinstance(text, str) else []
        if not terms:
            raise InputError(f'{text!r:.60} is not a number with a unit, such as "250 mm"')
        value = sum(amount * self.size_of(unit, DIMENSIONS[dimension]) for amount, unit in terms)
        if not math.isfinite(value):
            raise InputError(f"{text!r:.60} is not finite")
        return float(f"{value:.{_DIGITS}g}")

    def size_of(self, unit: str, dimension: Dimension) -> float:
        """Return one `unit` in these units, or refuse it if it is not of this dimension."""
        given = read_unit(unit)
        if dimension == NUMBER:
            raise InputError(f"needs a plain number, without the unit {unit!r}")
        size = _ratio(given, self.label(dimension))
        if size is not None:
            return size
        message = f"needs {_with_article(dimension)}, such as {self.label(dimension)}"
        for other in DIMENSIONS.values():
            if other != NUMBER and _ratio(given, self.label(other)) is not None:
                raise InputError(f"{message}, but {unit} is {_with_article(other)}")
        raise InputError(f"{message}, not {unit}")

    def label(self, dimension: Dimension) -> str:
        """Write the unit of a dimension, such as kN/m²."""
        length = symbol_of(read_unit(self.length))
        force = symbol_of(read_unit(self.force))
        mass = f"{force}·s²/{length}"
        if "{mass}" in dimension.unit:
            for name in _NAMED_MASSES:
                if math.isclose(_ratio(read_unit(name), mass) or 0, 1):
                    mass = name
        return dimension.unit.format(length=length, force=force, mass=mass)


def terms_of(text: str) -> list[tuple[float, str]]:
    """Split "250 mm" into its amount and unit, and 12'-6" into two such terms.

    Other text has no terms. This does not check the units.
    """
    text = " ".join(text.translate(_TYPESET).split())
    if len(text) > _LONGEST:
        return []
    if both := _FEET_AND_INCHES.fullmatch(text):
        sign = "-" if text.startswith("-") else ""
        inches = terms_of(sign + both[2])
        return terms_of(both[1]) + inches if inches else []
    match = _QUANTITY.fullmatch(text)
    if match is None:
        return []
    if match["amount"]:
        amount = float(match["amount"])
    else:
        amount = int(match["whole"] or 0) + int(match["above"]) / int(match["below"])
    return [(-amount if match["sign"] == "-" else amount, match["unit"])]


def _ratio(unit: Unit, other: str) -> float | None:
    """Return how many of the other unit make up this one, or None if their dimensions differ."""
    target = read_unit(other).size
    for meaning in unit.meanings():
        if meaning.dimensionality == target.dimensionality:
            return float(meaning.to(target.units).magnitude)
    return None


def _with_article(dimension: Dimension) -> str:
    return f"{'an' if dimension.name[0] in 'aeiou' else 'a'} {dimension.name}"
