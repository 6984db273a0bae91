"""Numbers as an engineer writes them, with no more digits than the solution supports."""

import math
from decimal import ROUND_CEILING, Decimal

UNESTIMATED = 6  # significant digits where there is no error estimate
EXACT_DIGITS = 7  # for what does not depend on the mesh, such as the total load
MOST_DIGITS = 8  # of a value with its error
_FEWEST_DIGITS = 2
_ROUND_OFF = 1e-10  # no estimate below this is believed
_PLAIN_POWERS = range(-4, 9)  # of ten, which are written without an exponent


def supported_digits(estimate: float | None) -> int:
    """Count the significant digits up to the first that this relative error leaves in doubt."""
    if estimate is None:
        return UNESTIMATED
    return max(math.ceil(-math.log10(max(estimate, _ROUND_OFF))), _FEWEST_DIGITS)


def number(value: float, digits: int = 4, scale: float = 0.0) -> str:
    """Write -226,600 or 0.00125, and far from 1 an exponent that is a multiple of three.

    Among numbers of the size `scale`, a much smaller one gets fewer digits, so noise reads as 0.
    """
    if not math.isfinite(value):
        return str(value)
    exact = Decimal(float(value))
    last = exact.adjusted() - digits + 1  # the power of ten of the last digit kept
    if scale:
        last = max(last, Decimal(float(scale)).adjusted() - digits)
    rounded = exact.quantize(Decimal(1).scaleb(last)).normalize()
    if not rounded:
        return "0"
    power = _power_shown(rounded)
    return f"{rounded.scaleb(-power):f}e{power}" if power else f"{rounded:,f}"


def with_error(value: float, error: float, scale: float = 0.0) -> str:
    """Write 48.024 ± 0.003, or (1.25 ± 0.04)e-6.

    The value ends at the error's first digit. The error takes in that rounding, and is rounded up.
    `scale` is the size of the value's like, of which at most `MOST_DIGITS` are shown.
    """
    exact, bound = Decimal(float(value)), Decimal(float(error))
    size = max(abs(exact), Decimal(float(scale)))
    if not (size or bound):
        return "0"
    least_bound = Decimal(1).scaleb(size.adjusted() - MOST_DIGITS + 1) if size else bound
    unit = Decimal(1).scaleb(max(bound, least_bound).adjusted())  # that of the last digit
    while True:
        rounded = exact.quantize(unit) + 0  # adding zero turns -0 into 0
        shown = max((bound + abs(rounded - exact)).quantize(unit, ROUND_CEILING), unit)
        if shown < 10 * unit:
            break
        unit = unit.scaleb(1)
    power = _power_shown(max(abs(rounded), shown))
    if not rounded:
        return f"0 ± {number(float(shown), 1)}"
    text = f"{rounded.scaleb(-power):,f} ± {shown.scaleb(-power):,f}"
    return f"({text})e{power}" if power else text


def _power_shown(value: Decimal) -> int:
    """Return the exponent to write: none near 1, and otherwise a multiple of three."""
    return 0 if value.adjusted() in _PLAIN_POWERS else value.adjusted() // 3 * 3


def percent(share: float) -> str:
    return f"{number(100 * share, 2)}%"
