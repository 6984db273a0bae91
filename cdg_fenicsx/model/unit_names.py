"""Reading a unit as an engineer types it: kN/m2, kNm/m, kip-ft, N/mm², psf.

Pint does the arithmetic, but on our own short list of units. In its full list `Nm` is a count of
yarn, `k` is Boltzmann's constant and `ton` the American one, and it is slow to load.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from cdg_fenicsx.errors import InputError

if TYPE_CHECKING:
    import pint

# In Pint's syntax: name = value = symbol = other names. Temperatures are differences.
_DEFINITIONS = """
micro- = 1e-6 = μ- = u-
milli- = 1e-3 = m-
centi- = 1e-2 = c-
deci- = 1e-1 = d-
deca- = 1e1 = da-
kilo- = 1e3 = k-
mega- = 1e6 = M-
giga- = 1e9 = G-
metre = [length] = m = meter
second = [time] = s = sec
hertz = 1 / second = Hz
gram = [mass] = g
kelvin = [temperature] = K = degC = celsius
radian = [angle] = rad
degree = 3.141592653589793 / 180 * radian = deg
fahrenheit = 5 / 9 * kelvin = degF
gravity = 9.80665 * metre / second ** 2
inch = 0.0254 * metre = in = inches
foot = 12 * inch = ft = feet
yard = 3 * foot = yd
tonne = 1000 * kilogram = t
newton = kilogram * metre / second ** 2 = N
pascal = newton / metre ** 2 = Pa
bar = 1e5 * pascal
kgf = kilogram * gravity
tf = tonne * gravity
lbm = 0.45359237 * kilogram
lbf = lbm * gravity
pound = lbf = lb
slug = lbf * second ** 2 / foot
kip = 1000 * lbf = _ = kipf = klbf
psi = lbf / inch ** 2
ksi = kip / inch ** 2
psf = lbf / foot ** 2
ksf = kip / foot ** 2
plf = lbf / foot
klf = kip / foot
pcf = lbf / foot ** 3
kcf = kip / foot ** 3
pci = lbf / inch ** 3
kci = kip / inch ** 3
"""
_POUNDS = {"pound", "psf", "plf", "pcf", "pci"}  # these stand for a weight or for its mass
# These mean the same in capitals and in small letters. MN and mN do not.
_IN_ANY_CASE = {
    name.lower(): name
    for name in (
        "mm cm ft in kN Pa kPa MPa GPa kg kgf lb lbs lbf kip kips psi ksi psf ksf plf klf pcf kcf "
        "pci kci rad deg"
    ).split()
}
_OTHER_NAMES = {"k": "kip", "M": "m", "C": "degC", "F": "degF"}
_UNCLEAR = {
    **dict.fromkeys(("ton", "tons", "mt", "Mt"), "write t for 1000 kg, tf for its weight, or kip"),
    "mPa": "write MPa, or Pa",
    "Mm": "write mm, or m",
}
_SIGNS = {
    "°C": "degC",
    "°F": "degF",
    "°": "deg",
    "''": "in",
    '"': "in",
    "'": "ft",
    "**": "^",
    "\N{MINUS SIGN}": "-",
    " per ": "/",
}
_PRODUCT = re.compile(
    r"(?i)([km]?N|kip|lbf?|kgf|tf)([cm]?m|ft|in)|(ft|in)(lbf?|kip)s?"
)  # kNm, ftlb
_FACTOR = re.compile(r"[\s*·⋅×.()-]*([^\W\d_]+)(?:\s*\^\s*)?(-?\d)?[\s()]*")
_NESTED_QUOTIENT = re.compile(r"/.*\([^)]*/")
_LONGEST = 60  # characters


@dataclass(frozen=True)
class Unit:
    """A product of powers of named units.

    Attributes:
        size: One of it, as Pint's quantity.
        names: The full names of its factors.
    """

    size: "pint.Quantity[Any]"
    names: frozenset[str]

    def meanings(self) -> "list[pint.Quantity[Any]]":
        """List what it may stand for: pounds may be a mass, and "per radian" may be left out."""
        meanings = [self.size]
        if self.names & _POUNDS:
            meanings.append(self.size / _registry().gravity)
        if not self.names & {"radian", "degree"}:
            meanings.append(self.size / _registry().radian)
        return meanings


@cache
def _registry() -> "pint.UnitRegistry[Any]":
    import pint

    registry: pint.UnitRegistry[Any] = pint.UnitRegistry(None)
    registry.load_definitions(_DEFINITIONS.strip().splitlines())
    return registry


@cache
def read_unit(text: str) -> Unit:
    """Read a unit. All that follows its first slash divides, as in kN·m/m·rad."""
    plain = unicodedata.normalize("NFKC", f" {text.replace('º', '°')}")  # turns ² into 2
    for sign, name in _SIGNS.items():
        plain = plain.replace(sign, name)
    unreadable = InputError(f"cannot read the unit {text!r:.60}; write it like kN/m2 or kip*ft")
    if len(text) > _LONGEST or _NESTED_QUOTIENT.search(plain):
        raise unreadable
    size = _registry().Quantity(1.0)
    names = set()
    for position, part in enumerate(plain.split("/")):
        if position == 0 and part.strip() in ("", "1"):
            continue
        if not part.strip() or _FACTOR.sub("", part).strip():
            raise unreadable
        for word, exponent in _FACTOR.findall(part):
            factors = _names_in(word)
            powers = [1] * (len(factors) - 1) + [int(exponent or 1)]  # kNm2 is kN·m²
            for name, power in zip(factors, powers, strict=True):
                size = size * _registry().Unit(name) ** (-power if position else power)
            names.update(factors)
    return Unit(size, frozenset(names))


def symbol_of(unit: Unit) -> str | None:
    """Return the usual symbol of a unit that is one name without a power, or else None."""
    if len(unit.names) != 1:
        return None
    (name,) = unit.names
    return _registry().get_symbol(name) if unit.size.units == _registry().Unit(name) else None


def _names_in(word: str) -> list[str]:
    """Return the full name of a unit, or those of two that are written as one word."""
    if word in _UNCLEAR:
        raise InputError(f"the unit {word!r} is unclear; {_UNCLEAR[word]}")
    if product := _PRODUCT.fullmatch(word):
        return [name for part in product.groups() if part for name in _names_in(part)]
    spelling = _IN_ANY_CASE.get(word.lower()) or _OTHER_NAMES.get(word, word)
    readings = _registry().parse_unit_name(spelling)
    if not readings:
        raise InputError(
            f"unknown unit {word!r}; known are m, mm, ft, in, N, kN, lbf, kip, Pa, MPa, psi, psf, "
            "pcf, kg, t and their kin"
        )
    return [_registry().get_name(spelling)]
