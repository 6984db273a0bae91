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

type Operation = Callable[..., Array]
type Step = float | str | tuple[Operation, int]


def _fold(operation: Operation) -> Operation:
    return lambda *values: reduce(operation, values)


def _equal(a: Array, b: Array) -> Array:
    """Compare up to the round-off that computed coordinates carry."""
    return np.isclose(a, b, rtol=1e-13, atol=1e-15)


# Each function with the least and the greatest number of its arguments.
_FUNCTIONS: dict[str, tuple[Operation, int, float]] = {
    **{name: (getattr(np, name), 1, 1) for name in "sin cos tan exp log sqrt abs".split()},
    "min": (_fold(np.minimum), 2, math.inf),
    "max": (_fold(np.maximum), 2, math.inf),
    "where": (lambda test, a, b: np.where(np.isnan(test), np.nan, np.where(test, a, b)), 3, 3),
}
_OPERATORS: dict[type, Operation] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: lambda a, b: a**b,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: _fold(np.logical_and),
    ast.Or: _fold(np.logical_or),
    ast.Lt: np.less,
    ast.Gt: np.greater,
    ast.LtE: lambda a, b: (a < b) | _equal(a, b),
    ast.GtE: lambda a, b: (a > b) | _equal(a, b),
    ast.Eq: _equal,
    ast.NotEq: lambda a, b: ~_equal(a, b),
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
    """A parsed formula, callable on points of shape (2, ...)."""

    steps: tuple[Step, ...]

    def __call__(self, points: Array) -> Array:
        stack: list[Array] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, tuple):
                    operation, count = step
                    stack[-count:] = [np.asarray(operation(*stack[-count:]), dtype=float)]
                elif isinstance(step, str):
                    stack.append(points["xy".index(step)])
                else:
                    stack.append(np.asarray(step))
        return np.broadcast_to(stack[0], points.shape[1:])


@lru_cache(maxsize=64)
def parse(text: str) -> Expression:
    """Parse a formula, or raise an `InputError` that says where it is wrong."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text)} characters; the limit is {MAX_LENGTH}")
    text = " ".join(text.translate(_TYPESET).lower().split())
    # Python would fold look-alike letters into names and skip the rest of the line after a #.
    if odd := [c for c in text if not c.isascii() or c == "#"]:
        raise InputError(f"the formula holds {odd[0]!r} ({unicodedata.name(odd[0], 'no name')})")
    if max(accumulate((c == "(") - (c == ")") for c in text), default=0) > MAX_NESTING:
        raise InputError(f"the formula nests parentheses past the limit of {MAX_NESTING}")
    too_deep = InputError(
        f"the formula chains operations past the limit of {MAX_DEPTH}; group them in parentheses"
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text, mode="eval").body
    except (RecursionError, MemoryError):
        raise too_deep from None
    except (SyntaxError, ValueError) as error:
        at = max((getattr(error, "offset", 0) or len(text)) - 1, 0)
        raise InputError(
            f"cannot read the formula near {text[max(at - 20, 0) : at + 20]!r}"
        ) from None

    steps: list[Step] = []
    pending = [(tree, 0)]
    while pending:
        node, depth = pending.pop()
        if depth > MAX_DEPTH:
            raise too_deep
        step, operands = _translate(node, text)
        steps.append(step)
        pending += [(operand, depth + 1) for operand in operands]
    return Expression(tuple(reversed(steps)))


def _translate(node: ast.expr, text: str) -> tuple[Step, list[ast.expr]]:
    """Return the step that a node of the syntax tree stands for, and its operands."""
    match node:
        case ast.Constant(int() | float() as value) if not isinstance(value, bool):
            return float(value) if abs(value) < 1e308 else math.inf, []
        case ast.Name("x" | "y" as name):
            return name, []
        case ast.Name("pi"):
            return math.pi, []
        case ast.Name(name):
            raise InputError(unknown("name", name, ["x", "y", "pi"]))
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return (_OPERATORS[type(op)], 2), [left, right]
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return (_OPERATORS[type(op)], 1), [operand]
        case ast.BoolOp(op, values):
            return (_OPERATORS[type(op)], len(values)), values
        case ast.Compare(left, ops, others) if all(type(op) in _OPERATORS for op in ops):
            return (_comparison([_OPERATORS[type(op)] for op in ops]), len(ops) + 1), [
                left,
                *others,
            ]
        case ast.Call(ast.Name(name), arguments, []):
            if name not in _FUNCTIONS:
                raise InputError(unknown("function", name, _FUNCTIONS))
            operation, least, most = _FUNCTIONS[name]
            if not least <= len(arguments) <= most:
                raise InputError(
                    f"{name} takes {least}{' or more' * (most > least)} argument(s), not "
                    f"{len(arguments)}; a decimal comma must be a point"
                )
            return (operation, len(arguments)), arguments
        case ast.Tuple():
            raise InputError("the formula holds a stray comma; a decimal comma must be a point")
    raise InputError(f"a formula cannot hold {text[node.col_offset : node.end_col_offset][:40]!r}")


def _comparison(tests: list[Operation]) -> Operation:
    """Return a chain such as a < b < c. It is not a number where an operand is not."""

    def compare(*values: Array) -> Array:
        holds = (test(*pair) for test, pair in zip(tests, pairwise(values), strict=True))
        undefined = reduce(np.logical_or, map(np.isnan, values))
        return np.where(undefined, np.nan, reduce(np.logical_and, holds))

    return compare
