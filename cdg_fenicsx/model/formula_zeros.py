"""The straight lines and circles on which the two sides of a formula's comparisons are equal.

Each comparison is taken apart into the smooth branches of its abs, min, max and where. A branch
that depends only on the distance along one direction, or from one centre, has straight or circular
zeros, which a search in one variable finds. Places are complex numbers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice, pairwise, product
from typing import Literal

import numpy as np

from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.model.expression import Expression, is_comparison, operate
from cdg_fenicsx.parallel import Array

MOST = 200  # branches of one operation, and curves of one formula
BEYOND_QUADRATIC = 3  # the degree of every branch that is no polynomial of degree 2 or less
ROUND_OFF = 1e-12  # of a direction, and of a place or value as a share of the plate's
FAR_ROUND_OFF = 1e-14  # what a plate far from the origin adds, as a share of its coordinates
# Two curves are the same within the sum of these shares of the plate's size and coordinates.
SAME_BY_SIZE = 1e-11
SAME_BY_COORDINATE = 4e-15
# Zeros are bracketed by samples across a little more than the plate. Each round then divides the
# bracket into so many parts, which ends at round-off.
SAMPLES = np.linspace(-0.51, 0.51, 2048)
ROUNDS = 8
PARTS = 64


@dataclass(frozen=True)
class PlateBox:
    """The centre and diagonal of a box around the plate, and the distance that counts as none."""

    centre: complex
    size: float
    snap: float


@dataclass(frozen=True)
class _Contours:
    """A function's level sets. `vector` is the lines' normal, or the circles' centre."""

    kind: Literal["lines", "circles", "constant"]
    vector: complex = 0j


_CONSTANT = _Contours("constant")


@dataclass(frozen=True)
class _Branch:
    """A smooth function of places, with its degree, and its contours if they are that simple."""

    value: Callable[[Array], Array]
    degree: int
    contours: _Contours | None


def zero_curves(formula: Expression, box: PlateBox) -> list[Curve]:
    """Return the whole lines and circles on which the two sides of a comparison may be equal.

    A formula with more than `MOST` of them gets none.
    """
    curves: list[Curve] = []

    def branches(name: str, operands: list[list[_Branch]], _: list[slice]) -> list[_Branch]:
        if is_comparison(name):
            for left, right in pairwise(operands):
                for sides in product(left, right):
                    _add_zeros(curves, sides, box)
        return _branches_of_operation(name, operands, box)

    def visit(name: str, _: list[None], spans: list[slice]) -> None:
        if is_comparison(name):
            comparison = Expression(formula.steps[spans[0].start : spans[-1].stop + 1])
            comparison.fold(_branches_of_leaf, branches)

    formula.fold(lambda _: None, visit)  # only what feeds a comparison is taken apart
    return curves if len(curves) <= MOST else []


def _add_zeros(curves: list[Curve], sides: tuple[_Branch, _Branch], box: PlateBox) -> None:
    """Add the curves on which two branches are equal, unless they are listed already."""
    if len(curves) > MOST:
        return
    for curve in _zeros(_combine("-", sides, box), box):
        if not any(_is_same_curve(curve, other, box) for other in curves):
            curves.append(curve)


def _is_same_curve(a: Curve, b: Curve, box: PlateBox) -> bool:
    points = a.at(np.linspace(a.start, a.end, 5))
    tolerance = SAME_BY_SIZE * box.size + SAME_BY_COORDINATE * abs(box.centre)
    return bool(np.abs(b.offset(points)).max() < tolerance)


def _branches_of_leaf(leaf: float | str) -> list[_Branch]:
    """Return the one branch of a number, or of x or y."""
    if isinstance(leaf, str):
        axis = 1 + 0j if leaf == "x" else 1j
        return [_Branch(lambda z: (z / axis).real, 1, _Contours("lines", axis))]
    return [_Branch(lambda z: np.full(z.shape, leaf), 0, _CONSTANT)]


def _branches_of_operation(
    name: str, operands: list[list[_Branch]], box: PlateBox
) -> list[_Branch]:
    """Return the smooth functions that an operation may equal, from those of its operands."""
    if is_comparison(name) or name in ("and", "or", "not"):
        return _branches_of_leaf(0.0) + _branches_of_leaf(1.0)
    if name == "abs":
        return operands[0] + [_combine("negative", (branch,), box) for branch in operands[0]]
    if name in ("min", "max", "where"):
        choices = operands[1:] if name == "where" else operands
        return [branch for choice in choices for branch in choice][:MOST]
    return [_combine(name, branches, box) for branches in islice(product(*operands), MOST)]


def _combine(name: str, operands: tuple[_Branch, ...], box: PlateBox) -> _Branch:
    """Apply a smooth operation to one branch of each operand."""

    def value(z: Array) -> Array:
        return operate(name, [operand.value(z) for operand in operands])

    degree = min(_degree(name, operands), BEYOND_QUADRATIC)
    varying = [operand.contours for operand in operands if operand.contours != _CONSTANT]
    if not varying:
        return _Branch(value, degree, _CONSTANT)
    if all(_are_alike(contours, varying[0], box) for contours in varying):
        return _Branch(value, degree, varying[0])
    if degree < BEYOND_QUADRATIC:
        return _Branch(value, degree, _contours_of_quadratic(value, box))
    return _Branch(value, degree, None)


def _degree(name: str, operands: tuple[_Branch, ...]) -> int:
    """Return the polynomial degree of an operation's result."""
    first, last = operands[0].degree, operands[-1].degree
    if name in ("+", "-", "negative", "positive"):
        return max(first, last)
    if name == "*" or (name == "/" and last == 0):
        return first + last
    if name == "^" and last == 0 and (power := operands[1].value(np.zeros(()))) in (1, 2):
        return first * int(power)
    return BEYOND_QUADRATIC if first or last else 0


def _are_alike(a: _Contours | None, b: _Contours | None, box: PlateBox) -> bool:
    """Tell whether both are lines of one direction, or circles about one centre."""
    if a is None or b is None or a.kind != b.kind:
        return False
    if a.kind == "lines":
        return abs((a.vector / b.vector).imag) < ROUND_OFF
    return abs(a.vector - b.vector) < ROUND_OFF * box.size


def _contours_of_quadratic(value: Callable[[Array], Array], box: PlateBox) -> _Contours | None:
    """Recognise a plane, or a paraboloid of revolution, by differences across the plate."""
    stencil = box.centre + box.size * np.array([0, 1, -1, 1j, -1j, 1 + 1j])
    middle, east, west, north, south, corner = value(stencil)
    slope = complex(east - west, north - south) / 2
    xx = east + west - 2 * middle
    yy = north + south - 2 * middle
    xy = corner - east - north + middle
    relative_noise = ROUND_OFF + FAR_ROUND_OFF * abs(box.centre) / box.size
    noise = relative_noise * (abs(slope) + abs(xx) + abs(middle))
    is_round = abs(xx - yy) + abs(xy) <= noise  # false, too, for values that are not numbers
    if not is_round:
        return None
    if abs(xx) > noise:
        return _Contours("circles", box.centre - box.size * slope / xx)
    return _Contours("lines", slope / abs(slope)) if abs(slope) > noise else _CONSTANT


def _zeros(branch: _Branch, box: PlateBox) -> list[Curve]:
    """Return the lines or circles on which a branch vanishes."""
    contours = branch.contours
    if contours is None or contours == _CONSTANT:
        return []
    if contours.kind == "circles":
        centre = contours.vector
        samples = np.maximum(abs(centre - box.centre) + SAMPLES * box.size, 0)
        radii = _sign_changes(lambda radius: branch.value(centre + radius), samples)
        return [Curve(centre, 1 + 0j, r, 0, 2 * np.pi * r) for r in radii if r > box.snap]
    normal = contours.vector
    if (round(normal.real, 9), normal.imag) < (0, 0):  # so that parallel lines run the same way
        normal *= -1
    offsets = _sign_changes(lambda s: branch.value(box.centre + normal * s), SAMPLES * box.size)
    return [
        Curve(box.centre + normal * offset, 1j * normal, 0, -box.size, box.size)
        for offset in offsets
    ]


def _sign_changes(function: Callable[[Array], Array], samples: Array) -> Array:
    """Return where a function of one variable changes its sign between the ascending samples."""
    signs = np.sign(function(samples))
    changes = np.flatnonzero((signs[:-1] * signs[1:] <= 0) & (signs[:-1] != 0))[: MOST + 1]
    low, high = samples[changes], samples[changes + 1]
    each = np.arange(len(changes))
    for _ in range(ROUNDS):
        grid = np.linspace(low, high, PARTS + 1, axis=1)
        unchanged = (np.sign(function(grid[:, 1:-1])) == signs[changes, None]).sum(axis=1)
        low, high = grid[each, unchanged], grid[each, unchanged + 1]
    return high
