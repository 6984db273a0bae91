"""Interval arithmetic on formulas: what one can do inside a box, wherever it is sampled.

Round-off is not tracked, since the bounds only tell where to look closer.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import combinations, pairwise

import numpy as np

from cdg_fenicsx.model.expression import Expression, is_comparison, operate
from cdg_fenicsx.parallel import Array

GENTLE = 8.0  # the span of an exponent or angle, or the ratio of divisors, that samples follow


@dataclass(frozen=True)
class Enclosure:
    """A formula on many boxes.

    Attributes:
        low: A lower bound on each box.
        high: An upper bound.
        rough: Where it may have a peak or wave that a few samples would miss.
        jumps: For each formula at whose zeros it jumps, the boxes in which that may happen.
        kinks: Likewise, where only its slope jumps.
    """

    low: Array
    high: Array
    rough: Array = field(default_factory=lambda: np.zeros((), bool))
    jumps: dict[Expression, Array] = field(default_factory=dict)
    kinks: dict[Expression, Array] = field(default_factory=dict)

    @property
    def switches(self) -> dict[Expression, Array]:
        return _union([self.jumps, self.kinks], np.ones((), bool))


def enclose(formula: Expression, low: Array, high: Array) -> Enclosure:
    """Enclose a formula on the boxes between two corners, each of shape (2, boxes)."""

    def leaf(step: float | str) -> Enclosure:
        if isinstance(step, str):
            return Enclosure(low["xy".index(step)], high["xy".index(step)])
        return Enclosure(np.asarray(step), np.asarray(step))

    def node(name: str, parts: list[Enclosure], spans: list[slice]) -> Enclosure:
        least, most, rough = _bounds(name, parts)
        jumps, kinks = {}, {}
        if is_comparison(name):
            for (a, first), (b, second) in pairwise(zip(parts, spans, strict=True)):
                jumps[formula.difference(first, second)] = (a.low < b.high) & (b.low < a.high)
            parts = [replace(part, kinks={}, rough=np.zeros((), bool)) for part in parts]
        elif name == "abs":
            kinks[formula.difference(spans[0])] = (parts[0].low < 0) & (parts[0].high > 0)
        elif name in ("min", "max"):
            for (a, first), (b, second) in combinations(zip(parts, spans, strict=True), 2):
                kinks[formula.difference(first, second)] = (a.low < b.high) & (b.low < a.high)
        elif name == "where":
            surely, maybe = _truth(parts[0])
            parts = [parts[0], _within(parts[1], maybe), _within(parts[2], ~surely)]
        least, most = np.fmax(least, -np.inf), np.fmin(most, np.inf)  # not a number is any
        varies = least < most
        return Enclosure(
            least,
            most,
            reduce(np.logical_or, (part.rough for part in parts), rough) & varies,
            _union([jumps, *(part.jumps for part in parts)], varies),
            _union([kinks, *(part.kinks for part in parts)], varies),
        )

    found, shape = formula.fold(leaf, node), low.shape[1:]
    bounds = (np.broadcast_to(part, shape) for part in (found.low, found.high, found.rough))
    least, most, rough = bounds
    return Enclosure(least, most, rough, found.jumps, found.kinks)


def _union(tables: Iterable[dict[Expression, Array]], within: Array) -> dict[Expression, Array]:
    found: dict[Expression, Array] = {}
    for table in tables:
        for switch, boxes in table.items():
            if (own := boxes & within).any():
                found[switch] = found.get(switch, False) | own
    return found


def _within(part: Enclosure, boxes: Array) -> Enclosure:
    jumps, kinks = _union([part.jumps], boxes), _union([part.kinks], boxes)
    return Enclosure(part.low, part.high, part.rough & boxes, jumps, kinks)


def _truth(part: Enclosure) -> tuple[Array, Array]:
    """Tell where a value is surely not zero, and where it may not be."""
    return (part.low > 0) | (part.high < 0), (part.low != 0) | (part.high != 0)


def _hull(*values: Array) -> tuple[Array, Array]:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _magnitude(a: Enclosure) -> tuple[Array, Array]:
    return np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high)


def _bounds(name: str, parts: list[Enclosure]) -> tuple[Array, Array, Array]:
    """Return the bounds of one operation, and where the operation itself is rough."""
    a, b, smooth = parts[0], parts[-1], np.zeros((), bool)
    if is_comparison(name) or name in ("not", "and", "or"):
        surely, maybe = _logic(name, parts)
        return surely * 1.0, maybe * 1.0, smooth
    match name:
        case "+" | "min" | "max" | "positive":
            return (
                operate(name, [p.low for p in parts]),
                operate(name, [p.high for p in parts]),
                smooth,
            )
        case "negative":
            return -a.high, -a.low, smooth
        case "-":
            return a.low - b.high, a.high - b.low, smooth
        case "*":
            return *_hull(a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high), smooth
        case "/":
            least, most = _magnitude(b)
            low, high = _hull(a.low / b.low, a.low / b.high, a.high / b.low, a.high / b.high)
            pole = least == 0
            return np.where(pole, -np.inf, low), np.where(pole, np.inf, high), most > GENTLE * least
        case "^":
            return _power(a, b)
        case "abs":
            return *_magnitude(a), smooth
        case "sqrt":
            return np.sqrt(np.maximum(a.low, 0)), np.sqrt(a.high), smooth
        case "log":
            return np.log(np.maximum(a.low, 0)), np.log(a.high), smooth
        case "exp":
            return np.exp(a.low), np.exp(a.high), a.high - a.low > GENTLE
        case "tan":
            pole = np.floor(a.low / np.pi + 0.5) != np.floor(a.high / np.pi + 0.5)
            return (
                np.where(pole, -np.inf, np.tan(a.low)),
                np.where(pole, np.inf, np.tan(a.high)),
                pole,
            )
        case "sin" | "cos":
            start, end = ((v / np.pi - 0.5 * (name == "sin")) / 2 for v in (a.low, a.high))
            low, high = _hull(operate(name, [a.low]), operate(name, [a.high]))
            crest, trough = (np.floor(start + s) != np.floor(end + s) for s in (0, 0.5))
            return np.where(trough, -1, low), np.where(crest, 1, high), a.high - a.low > GENTLE
    (surely, maybe), then = _truth(a), parts[1]
    low = np.minimum(np.where(maybe, then.low, np.inf), np.where(surely, np.inf, b.low))
    high = np.maximum(np.where(maybe, then.high, -np.inf), np.where(surely, -np.inf, b.high))
    return low, high, smooth


def _power(a: Enclosure, b: Enclosure) -> tuple[Array, Array, Array]:
    whole = b.low.ndim == 0 and b.low == b.high and b.low % 1 == 0
    least, most = _magnitude(a) if whole else (np.maximum(a.low, 0), np.maximum(a.high, 0))
    low, high = _hull(least**b.low, least**b.high, most**b.low, most**b.high)
    steep = (b.low < 0) | (b.high > GENTLE) | (b.low < b.high)
    rough = steep & (high > GENTLE**2 * low)
    if whole and b.low % 2:
        ends = _hull(a.low**b.low, a.high**b.low)
        pole = (least == 0) & (b.low < 0)
        low, high = np.where(pole, -np.inf, ends[0]), np.where(pole, np.inf, ends[1])
    return low, high, rough


def _logic(name: str, parts: list[Enclosure]) -> tuple[Array, Array]:
    """Tell where a condition surely holds, and where it may."""
    if name == "not":
        surely, maybe = _truth(parts[0])
        return ~maybe, ~surely
    if name in ("and", "or"):
        verdicts = [_truth(part) for part in parts]
    else:
        verdicts = [
            _compare(t, *pair) for t, pair in zip(name.split(), pairwise(parts), strict=True)
        ]
    combine = np.logical_or if name == "or" else np.logical_and
    return reduce(combine, (v[0] for v in verdicts)), reduce(combine, (v[1] for v in verdicts))


def _compare(test: str, a: Enclosure, b: Enclosure) -> tuple[Array, Array]:
    def holds(name: str, first: Array, second: Array) -> Array:
        return operate(name, [first, second]) != 0

    if test[0] == ">":
        test, a, b = test.replace(">", "<"), b, a
    if test[0] == "<":
        return holds(test, a.high, b.low), holds(test, a.low, b.high)
    surely = holds("==", a.low, b.high) & holds("==", a.high, b.low)
    maybe = holds("<=", a.low, b.high) & holds("<=", b.low, a.high)
    return (surely, maybe) if test == "==" else (~maybe, ~surely)
