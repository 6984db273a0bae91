"""Formulas in x and y. They are parsed into a list of array operations, never executed."""

import ast
import math
import unicodedata
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import accumulate, pairwise

import numpy as np

from cdg_fenicsx.errors import InputError, unknown
from cdg_fenicsx.parallel import Array

MAX_LENGTH = 100_000  # characters
MAX_NESTING = 100  # open parentheses
MAX_DEPTH = 1000  # operations applied in a chain, such as the terms of one sum
LARGEST = 1e308  # a greater whole number would overflow as a float
QUOTED = 20  # characters on each side of a fault that its message quotes
# Two values are equal within these, the round-off that computed coordinates carry.
RELATIVE_ROUND_OFF = 1e-13
ABSOLUTE_ROUND_OFF = 1e-15

type Operation = Callable[..., Array]
type Instruction = float | str | tuple[str, int]  # a number, x or y, or an operation and arity


def _of_many(operation: Operation) -> Operation:
    """Extend an operation on two values to any number of them."""
    return lambda *values: reduce(operation, values)


def _equal(a: Array, b: Array) -> Array:
    """Compare up to the round-off that computed coordinates carry."""
    return np.isclose(a, b, rtol=RELATIVE_ROUND_OFF, atol=ABSOLUTE_ROUND_OFF)


# Each function with the least and the greatest number of its arguments.
_FUNCTIONS: dict[str, tuple[Operation, int, float]] = {
    **{name: (getattr(np, name), 1, 1) for name in "sin cos tan exp log sqrt abs".split()},
    "min": (_of_many(np.minimum), 2, math.inf),
    "max": (_of_many(np.maximum), 2, math.inf),
    "where": (lambda test, a, b: np.where(np.isnan(test), np.nan, np.where(test, a, b)), 3, 3),
}
_SYMBOLS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "^",
    ast.USub: "negative",
    ast.UAdd: "positive",
    ast.Not: "not",
    ast.And: "and",
    ast.Or: "or",
    ast.Lt: "<",
    ast.Gt: ">",
    ast.LtE: "<=",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_OPERATIONS: dict[str, Operation] = {
    **{name: entry[0] for name, entry in _FUNCTIONS.items()},
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": lambda a, b: a**b,
    "negative": np.negative,
    "positive": np.positive,
    "not": np.logical_not,
    "and": _of_many(np.logical_and),
    "or": _of_many(np.logical_or),
}
# A chain such as a < b <= c is one operation, named "< <=".
COMPARISONS: dict[str, Operation] = {
    "<": np.less,
    ">": np.greater,
    "<=": lambda a, b: (a < b) | _equal(a, b),
    ">=": lambda a, b: (a > b) | _equal(a, b),
    "==": _equal,
    "!=": lambda a, b: ~_equal(a, b),
}
_TYPESET = str.maketrans(
    {
        "^": "**",
        "\N{SUPERSCRIPT TWO}": "**2",
        "\N{SUPERSCRIPT THREE}": "**3",
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{MULTIPLICATION SIGN}": "*",
        "\N{MIDDLE DOT}": "*",
        "\N{LESS-THAN OR EQUAL TO}": "<=",
        "\N{GREATER-THAN OR EQUAL TO}": ">=",
        "\N{GREEK SMALL LETTER PI}": "pi",
    }
)


@dataclass(frozen=True)
class Expression:
    """A parsed formula, callable on points of shape (2, ...).

    `steps` is in postfix order: each operation follows its operands.
    """

    steps: tuple[Instruction, ...]

    def __call__(self, points: Array) -> Array:
        value = self.fold(
            lambda leaf: points["xy".index(leaf)] if isinstance(leaf, str) else np.asarray(leaf),
            lambda name, operands, _: operate(name, operands),
        )
        return np.broadcast_to(value, points.shape[1:])

    def fold[T](
        self, leaf: Callable[[float | str], T], node: Callable[[str, list[T], list[slice]], T]
    ) -> T:
        """Evaluate in any arithmetic, in which a value has the type T.

        `leaf` gives the value of a number, "x" or "y". `node` gives that of an operation, from
        its name, its operands' values, and the slice of `steps` that makes up each operand.
        """
        values: list[T] = []
        starts: list[int] = []
        with np.errstate(all="ignore"):
            for i, step in enumerate(self.steps):
                if isinstance(step, tuple):
                    name, count = step
                    spans = [slice(*ends) for ends in pairwise([*starts[-count:], i])]
                    values[-count:] = [node(name, values[-count:], spans)]
                    starts[-count:] = [spans[0].start]
                else:
                    values.append(leaf(step))
                    starts.append(i)
        return values[0]

    def difference(self, first: slice, second: slice | None = None) -> "Expression":
        """Return one operand less another, or the first alone."""
        rest = () if second is None else (*self.steps[second], ("-", 2))
        return Expression((*self.steps[first], *rest))


def is_comparison(name: str) -> bool:
    return name[0] in "<>=!"


def operate(name: str, operands: list[Array]) -> Array:
    """Apply an operation to numbers. A comparison is not a number where an operand is not."""
    if not is_comparison(name):
        return np.asarray(_OPERATIONS[name](*operands), dtype=float)
    tests = zip(name.split(), pairwise(operands), strict=True)
    holds = reduce(np.logical_and, (COMPARISONS[test](*pair) for test, pair in tests))
    return np.where(reduce(np.logical_or, map(np.isnan, operands)), np.nan, holds)


@lru_cache(maxsize=64)
def parse(text: str) -> Expression:
    """Parse a formula, or raise an `InputError` that says where it is wrong."""
    text = _normalise(text)
    steps: list[Instruction] = []
    pending = [(_syntax_tree(text), 0)]  # a stack, since recursion would overflow on long sums
    while pending:
        node, depth = pending.pop()
        if depth > MAX_DEPTH:
            raise _too_deep()
        step, operands = _translate(node, text)
        steps.append(step)
        pending += [(operand, depth + 1) for operand in operands]
    return Expression(tuple(reversed(steps)))


def _normalise(text: str) -> str:
    """Turn a formula into one line of Python's syntax, and refuse what is unsafe to parse."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text)} characters; the limit is {MAX_LENGTH}")
    text = " ".join(text.translate(_TYPESET).lower().split())
    # Python would fold look-alike letters into names and skip the rest of the line after a #.
    if odd := [c for c in text if not c.isascii() or c == "#"]:
        raise InputError(f"the formula holds {odd[0]!r} ({unicodedata.name(odd[0], 'no name')})")
    nesting = accumulate(1 if c == "(" else -1 for c in text if c in "()")
    if max(nesting, default=0) > MAX_NESTING:
        raise InputError(f"the formula nests parentheses past the limit of {MAX_NESTING}")
    return text


def _syntax_tree(text: str) -> ast.expr:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text, mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except (SyntaxError, ValueError) as error:
        at = max((getattr(error, "offset", 0) or len(text)) - 1, 0)
        excerpt = text[max(at - QUOTED, 0) : at + QUOTED]
        raise InputError(f"cannot read the formula near {excerpt!r}") from None


def _too_deep() -> InputError:
    return InputError(
        f"the formula chains operations past the limit of {MAX_DEPTH}; group them in parentheses"
    )


def _translate(node: ast.expr, text: str) -> tuple[Instruction, list[ast.expr]]:
    """Return the step that a node of the syntax tree stands for, and its operands."""
    match node:
        case ast.Constant(int() | float() as value) if not isinstance(value, bool):
            return float(value) if abs(value) < LARGEST else math.inf, []
        case ast.Name("x" | "y" as name):
            return name, []
        case ast.Name("pi"):
            return math.pi, []
        case ast.Name(name):
            raise InputError(unknown("name", name, ["x", "y", "pi"]))
        case ast.BinOp(left, op, right) if type(op) in _SYMBOLS:
            return (_SYMBOLS[type(op)], 2), [left, right]
        case ast.UnaryOp(op, operand) if type(op) in _SYMBOLS:
            return (_SYMBOLS[type(op)], 1), [operand]
        case ast.BoolOp(op, values):
            return (_SYMBOLS[type(op)], len(values)), values
        case ast.Compare(left, ops, others) if all(type(op) in _SYMBOLS for op in ops):
            return (" ".join(_SYMBOLS[type(op)] for op in ops), len(ops) + 1), [left, *others]
        case ast.Call(ast.Name(name), arguments, []):
            if name not in _FUNCTIONS:
                raise InputError(unknown("function", name, _FUNCTIONS))
            _, least, most = _FUNCTIONS[name]
            if not least <= len(arguments) <= most:
                expected = f"{least} or more" if most > least else least
                raise InputError(
                    f"{name} takes {expected} argument(s), not "
                    f"{len(arguments)}; a decimal comma must be a point"
                )
            return (name, len(arguments)), arguments
        case ast.Tuple():
            raise InputError("the formula holds a stray comma; a decimal comma must be a point")
    raise InputError(f"a formula cannot hold {text[node.col_offset : node.end_col_offset][:40]!r}")
