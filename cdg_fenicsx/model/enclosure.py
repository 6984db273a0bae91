"""Interval arithmetic on formulas: what one can do inside a box, wherever it is sampled.

Round-off is not tracked, since the bounds only tell where to look closer.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import combinations, pairwise

import numpy as np

from cdg_fenicsx.model.expression import Expression, is_comparison, operate
from cdg_fenicsx.parallel import Array

GENTLE = 8.0  # the span of an exponent or angle, or the ratio of divisors, that samples follow
_NOWHERE = np.zeros((), bool)  # marks that broadcast to any number of boxes
_EVERYWHERE = np.ones((), bool)

type Switches = dict[Expression, Array]  # formulas, each with the boxes in which it may vanish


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
    rough: Array = field(default_factory=lambda: _NOWHERE)
    jumps: Switches = field(default_factory=dict)
    kinks: Switches = field(default_factory=dict)

    @property
    def switches(self) -> Switches:
        """The jumps and the kinks together."""
        return _union([self.jumps, self.kinks], _EVERYWHERE)


def enclose(formula: Expression, low: Array, high: Array) -> Enclosure:
    """Enclose a formula on the boxes between two corners, each of shape (2, boxes)."""

    def leaf(step: float | str) -> Enclosure:
        if isinstance(step, str):
            axis = "xy".index(step)
            return Enclosure(low[axis], high[axis])
        return Enclosure(np.asarray(step), np.asarray(step))

    whole = formula.fold(leaf, partial(_enclose_operation, formula))
    shape = low.shape[1:]
    return replace(
        whole,
        low=np.broadcast_to(whole.low, shape),
        high=np.broadcast_to(whole.high, shape),
        rough=np.broadcast_to(whole.rough, shape),
    )


def _enclose_operation(
    formula: Expression, name: str, operands: list[Enclosure], spans: list[slice]
) -> Enclosure:
    """Enclose one operation. `spans` has the steps of the formula that make up each operand."""
    bounds = _bounds(name, operands)

    def equalities(pairs: Iterable[tuple[int, int]]) -> Switches:
        """Return the differences of pairs of operands, which may vanish where they overlap."""
        return {
            formula.difference(spans[i], spans[j]): _overlap(operands[i], operands[j])
            for i, j in pairs
        }

    jumps: Switches = {}
    kinks: Switches = {}
    if is_comparison(name):
        jumps = equalities(pairwise(range(len(operands))))
        # Between its jumps a comparison is constant, whatever its operands do.
        operands = [replace(operand, kinks={}, rough=_NOWHERE) for operand in operands]
    elif name == "abs":
        kinks = {formula.difference(spans[0]): (operands[0].low < 0) & (operands[0].high > 0)}
    elif name in ("min", "max"):
        kinks = equalities(combinations(range(len(operands)), 2))
    elif name == "where":
        test, then, otherwise = operands
        surely, maybe = _truth(test)
        operands = [test, _within(then, maybe), _within(otherwise, ~surely)]

    low = np.fmax(bounds.low, -np.inf)  # a bound that is not a number becomes infinite
    high = np.fmin(bounds.high, np.inf)
    varies = low < high
    return Enclosure(
        low,
        high,
        reduce(np.logical_or, (operand.rough for operand in operands), bounds.rough) & varies,
        _union([jumps, *(operand.jumps for operand in operands)], varies),
        _union([kinks, *(operand.kinks for operand in operands)], varies),
    )


def _overlap(a: Enclosure, b: Enclosure) -> Array:
    return (a.low < b.high) & (b.low < a.high)


def _union(tables: Iterable[Switches], within: Array) -> Switches:
    """Merge tables of switches, and keep only the boxes marked `within`."""
    merged: Switches = {}
    for table in tables:
        for switch, boxes in table.items():
            if (kept := boxes & within).any():
                merged[switch] = merged.get(switch, False) | kept
    return merged


def _within(part: Enclosure, boxes: Array) -> Enclosure:
    """Forget a part's roughness and switches outside the marked boxes."""
    jumps, kinks = _union([part.jumps], boxes), _union([part.kinks], boxes)
    return Enclosure(part.low, part.high, part.rough & boxes, jumps, kinks)


def _truth(part: Enclosure) -> tuple[Array, Array]:
    """Tell where a value is surely true, which is not zero, and where it may be."""
    return (part.low > 0) | (part.high < 0), (part.low != 0) | (part.high != 0)


def _hull(*values: Array) -> tuple[Array, Array]:
    """Return the least and the greatest of the values, passing over those that are no numbers."""
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _magnitude(a: Enclosure) -> tuple[Array, Array]:
    """Return the bounds of |a|."""
    return np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high)


def _unbounded_at(poles: Array, low: Array, high: Array, rough: Array) -> Enclosure:
    """Return these bounds, but none on the boxes that may hold a pole."""
    return Enclosure(np.where(poles, -np.inf, low), np.where(poles, np.inf, high), rough)


def _bounds(name: str, operands: list[Enclosure]) -> Enclosure:
    """Return the bounds of one operation, and where the operation itself is rough."""
    if is_comparison(name) or name in ("not", "and", "or"):
        surely, maybe = _logic(name, operands)
        return Enclosure(np.asarray(surely, float), np.asarray(maybe, float))
    a, b = operands[0], operands[-1]
    match name:
        case "+" | "min" | "max" | "positive":  # these rise with each operand
            low = operate(name, [operand.low for operand in operands])
            return Enclosure(low, operate(name, [operand.high for operand in operands]))
        case "negative":
            return Enclosure(-a.high, -a.low)
        case "-":
            return Enclosure(a.low - b.high, a.high - b.low)
        case "*":
            low, high = _hull(a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high)
            return Enclosure(low, high)
        case "/":
            least, most = _magnitude(b)
            low, high = _hull(a.low / b.low, a.low / b.high, a.high / b.low, a.high / b.high)
            return _unbounded_at(least == 0, low, high, rough=most > GENTLE * least)
        case "^":
            return _power(a, b)
        case "abs":
            low, high = _magnitude(a)
            return Enclosure(low, high)
        case "sqrt":
            return Enclosure(np.sqrt(np.maximum(a.low, 0)), np.sqrt(a.high))
        case "log":
            return Enclosure(np.log(np.maximum(a.low, 0)), np.log(a.high))
        case "exp":
            return Enclosure(np.exp(a.low), np.exp(a.high), rough=a.high - a.low > GENTLE)
        case "tan":
            poles = np.floor(a.low / np.pi + 0.5) != np.floor(a.high / np.pi + 0.5)
            return _unbounded_at(poles, np.tan(a.low), np.tan(a.high), rough=poles)
        case "sin" | "cos":
            return _wave(name, a)
    return _choice(*operands)  # only "where" is left


def _wave(name: str, angle: Enclosure) -> Enclosure:
    """Bound a sine or cosine."""
    # The angle's bounds in whole turns from a crest.
    first_crest = 0.5 if name == "sin" else 0.0
    start = (angle.low / np.pi - first_crest) / 2
    end = (angle.high / np.pi - first_crest) / 2
    has_crest = np.floor(start) != np.floor(end)
    has_trough = np.floor(start + 0.5) != np.floor(end + 0.5)
    low, high = _hull(operate(name, [angle.low]), operate(name, [angle.high]))
    rough = angle.high - angle.low > GENTLE
    return Enclosure(np.where(has_trough, -1, low), np.where(has_crest, 1, high), rough)


def _choice(test: Enclosure, then: Enclosure, otherwise: Enclosure) -> Enclosure:
    """Bound where(test, then, otherwise), by the operands that it may choose."""
    surely, maybe = _truth(test)
    lows = np.where(maybe, then.low, np.inf), np.where(surely, np.inf, otherwise.low)
    highs = np.where(maybe, then.high, -np.inf), np.where(surely, -np.inf, otherwise.high)
    return Enclosure(np.minimum(*lows), np.maximum(*highs))


def _power(base: Enclosure, exponent: Enclosure) -> Enclosure:
    """Bound a power. The base may be negative only if the exponent is one whole number."""
    p, q = exponent.low, exponent.high
    is_whole = p.ndim == 0 and p == q and p % 1 == 0
    if is_whole:
        least, most = _magnitude(base)
    else:
        least, most = np.maximum(base.low, 0), np.maximum(base.high, 0)
    low, high = _hull(least**p, least**q, most**p, most**q)
    steep = (p < 0) | (q > GENTLE) | (p < q)
    rough = steep & (high > GENTLE**2 * low)
    if is_whole and p % 2:  # an odd power keeps the sign
        low, high = _hull(base.low**p, base.high**p)
        return _unbounded_at((least == 0) & (p < 0), low, high, rough)
    return Enclosure(low, high, rough)


def _logic(name: str, operands: list[Enclosure]) -> tuple[Array, Array]:
    """Tell where a condition surely holds, and where it may."""
    if name == "not":
        surely, maybe = _truth(operands[0])
        return ~maybe, ~surely
    if name in ("and", "or"):
        verdicts = [_truth(operand) for operand in operands]
    else:
        links = zip(name.split(), pairwise(operands), strict=True)
        verdicts = [_compare(test, a, b) for test, (a, b) in links]
    combine = np.logical_or if name == "or" else np.logical_and
    each_surely, each_maybe = zip(*verdicts, strict=True)
    return reduce(combine, each_surely), reduce(combine, each_maybe)


def _compare(test: str, a: Enclosure, b: Enclosure) -> tuple[Array, Array]:
    """Tell where one comparison surely holds, and where it may."""

    def holds(name: str, first: Array, second: Array) -> Array:
        return operate(name, [first, second]) != 0

    if test in (">", ">="):
        return _compare(test.replace(">", "<"), b, a)
    if test in ("<", "<="):
        return holds(test, a.high, b.low), holds(test, a.low, b.high)
    surely_equal = holds("==", a.low, b.high) & holds("==", a.high, b.low)
    maybe_equal = holds("<=", a.low, b.high) & holds("<=", b.low, a.high)
    return (surely_equal, maybe_equal) if test == "==" else (~maybe_equal, ~surely_equal)
