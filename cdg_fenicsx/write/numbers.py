"""Numbers as an engineer writes them, with no more digits than the solution supports."""

import math
from decimal import Decimal

UNESTIMATED = 6  # significant digits where there is no error estimate
EXACT_DIGITS = 7  # for what does not depend on the mesh, such as the total load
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
    if rounded.adjusted() in _PLAIN_POWERS:
        return f"{rounded:,f}"
    power = rounded.adjusted() // 3 * 3
    return f"{rounded.scaleb(-power):f}e{power}"


def percent(share: float) -> str:
    return f"{number(100 * share, 2)}%"
