"""Checks of the plain numbers and points that users pass in.

In each of them, `what` names the value in the message of the `InputError`.
"""

import math
from collections.abc import Sequence
from numbers import Real

import numpy as np

from cdg_fenicsx.errors import InputError

type Point = Sequence[float]


def as_number(value: object, what: str, *, positive: bool = False) -> float:
    """Return a finite number, or say what is wrong with it."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{what} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise InputError(f"{what} is not finite: {value}")
    if positive and value <= 0:
        raise InputError(f"{what} must be above 0, not {value}")
    return float(value)


def as_count(value: object, what: str, low: int, high: float = math.inf) -> int:
    """Return a whole number within the bounds, or say what is wrong with it."""
    if (
        isinstance(value, bool)
        or not isinstance(value, int | np.integer)
        or not low <= value <= high
    ):
        span = f"{low} or more" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{what} must be a whole number, {span}, not {value!r}")
    return int(value)


def as_point(value: object, what: str) -> tuple[float, float]:
    """Return a point's two coordinates, or say what is wrong with it."""
    if not isinstance(value, Sequence | np.ndarray) or len(value) != 2:
        raise InputError(f"{what} needs a point [x, y], not {value!r}")
    return as_number(value[0], what), as_number(value[1], what)


def as_polyline(value: object, what: str) -> tuple[tuple[float, float], ...]:
    """Return two or more points that are not all the same, or say what is wrong with them."""
    given = value if isinstance(value, Sequence | np.ndarray) else []
    points = [as_point(point, what) for point in given]
    if len(set(points)) < 2:
        raise InputError(f"{what} needs two or more different points [[x, y], ...]")
    return tuple(points)
