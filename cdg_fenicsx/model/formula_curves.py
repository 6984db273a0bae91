"""The straight lines and circles along which a formula jumps, or on which a condition holds.

Each comparison is taken apart into the cases of its abs, min, max and where. A case that depends
only on the distance along one direction, or from one centre, has straight or circular zeros.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice, pairwise, product

import numpy as np

from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.simplices import rows
from cdg_fenicsx.model.enclosure import enclose
from cdg_fenicsx.model.expression import Expression, is_comparison, operate
from cdg_fenicsx.parallel import Array

MOST = 200  # cases of one operation, and curves of one formula
BAND = 0.04  # a condition that holds on a narrower share of the diagonal means its middle line

type Shape = tuple[str, complex]  # "line" and its normal, "round" and its centre, or "constant"
_CONSTANT: Shape = ("constant", 0j)


@dataclass(frozen=True)
class Frame:
    """The centre and diagonal of a box around the plate, and the distance that counts as none."""

    centre: complex
    size: float
    snap: float


def frame_of(mesh: PlateMesh) -> Frame:
    """Collective."""
    low, high = (complex(*corner) for corner in geometry.bounding_box(mesh))
    return Frame((low + high) / 2, abs(high - low), geometry.snap_distance(mesh))


@dataclass(frozen=True)
class _Case:
    """A smooth function. `degree` is that of a polynomial, or 3 for anything beyond a quadratic."""

    value: Callable[[Array], Array]
    degree: int
    shape: Shape | None


def jump_curves(formula: Expression, frame: Frame) -> list[Curve]:
    """Return the parts of lines and circles across which the formula's value jumps."""
    hair = 1e-9 * frame.size + 1e-14 * abs(frame.centre)

    def jumps(curve: Curve, lengths: Array) -> Array:
        far, near, beyond, farther = (
            formula(rows(curve.at(lengths, s * hair))) for s in (-3, -1, 1, 3)
        )
        with np.errstate(invalid="ignore"):
            slope = np.abs(near - far) + np.abs(farther - beyond)
            return np.abs(beyond - near) > 10 * slope + 1e-12 * np.abs(near)

    curves = [replace(curve, slack=frame.snap) for curve in _zeros(formula, frame)]
    return [part for curve in curves for part in _parts(curve, curves, jumps)]


@lru_cache(maxsize=32)
def thin_curves(condition: Expression, frame: Frame) -> list[Curve]:
    """Return the parts of lines and circles on which a condition holds, though not beside them."""
    hair = 1e-12 * frame.size + 1e-14 * abs(frame.centre)

    def holds(curve: Curve, lengths: Array) -> Array:
        on = rows(curve.at(lengths))
        beside = [condition(rows(curve.at(lengths, s * (curve.slack + hair)))) for s in (-1.5, 1.5)]
        return (enclose(condition, on - hair, on + hair).high > 0) & ~np.any(beside, axis=0)

    curves = [replace(curve, slack=frame.snap) for curve in _zeros(condition, frame)]
    bands = [
        replace(
            a,
            origin=(a.origin + b.origin) / 2,
            radius=(a.radius + b.radius) / 2,
            end=(a.end + b.end) / 2,
            slack=max(width / 2, frame.snap),
        )
        for a, b in product(curves, curves)
        if bool(a.radius) == bool(b.radius)
        and abs(a.origin - b.origin if a.radius else a.direction - b.direction)
        < 1e-9 * (a.radius or 1)
        and 0 < (width := float(a.offset(b.at(np.zeros(()))))) < BAND * frame.size
    ]
    return [part for curve in bands + curves for part in _parts(curve, curves, holds)]


def _parts(
    curve: Curve, others: list[Curve], test: Callable[[Curve, Array], Array]
) -> Iterator[Curve]:
    """Break a curve where the others cross it, and yield the runs of pieces that pass a test."""
    meetings = np.array([point for other in others for point in curve.meets(other)], complex)
    stops = np.sort(curve.length(meetings[curve.spans(meetings)]))
    stops = np.array([curve.start, *stops, curve.end])
    stops = stops[np.diff(stops, prepend=-np.inf) > 1e-9 * (curve.end - curve.start)]
    samples = stops[:-1, None] + np.diff(stops)[:, None] * (np.arange(9) + 0.5) / 9
    passed = test(curve, samples.ravel()).reshape(samples.shape).any(axis=1)
    runs = stops[np.flatnonzero(np.diff(passed, prepend=False, append=False))].reshape(-1, 2)
    if curve.radius and len(runs) > 1 and passed[0] and passed[-1]:
        runs = np.vstack([runs[1:-1], [runs[-1, 0], runs[0, 1] + curve.end]])
    yield from (curve.part(start, end) for start, end in runs.tolist())


def _zeros(formula: Expression, frame: Frame) -> list[Curve]:
    """Return the whole lines and circles on which the two sides of a comparison may be equal."""
    found: list[Curve] = []

    def leaf(step: float | str) -> list[_Case]:
        if isinstance(step, str):
            axis = 1 + 0j if step == "x" else 1j
            return [_Case(lambda z: (z / axis).real, 1, ("line", axis))]
        return [_Case(lambda z: np.full(z.shape, step), 0, _CONSTANT)]

    def node(name: str, operands: list[list[_Case]], _: list[slice]) -> list[_Case]:
        if is_comparison(name):
            for pair in (pair for sides in pairwise(operands) for pair in product(*sides)):
                for curve in (
                    _roots(_combine("-", pair, frame), frame) if len(found) <= MOST else ()
                ):
                    if not any(_same(curve, other, frame) for other in found):
                        found.append(curve)
        if is_comparison(name) or name in ("and", "or", "not"):
            return leaf(0.0) + leaf(1.0)
        if name == "abs":
            return operands[0] + [_combine("negative", (case,), frame) for case in operands[0]]
        if name in ("min", "max", "where"):
            return [case for cases in operands[name == "where" :] for case in cases][:MOST]
        return [_combine(name, cases, frame) for cases in islice(product(*operands), MOST)]

    def visit(name: str, _: list[None], spans: list[slice]) -> None:
        if is_comparison(name):
            Expression(formula.steps[spans[0].start : spans[-1].stop + 1]).fold(leaf, node)

    formula.fold(lambda _: None, visit)  # only what feeds a comparison is taken apart
    return found if len(found) <= MOST else []


def _same(a: Curve, b: Curve, frame: Frame) -> bool:
    points = a.at(np.linspace(a.start, a.end, 5))
    return bool(np.abs(b.offset(points)).max() < 1e-11 * frame.size + 4e-15 * abs(frame.centre))


def _combine(name: str, cases: tuple[_Case, ...], frame: Frame) -> _Case:
    def value(z: Array) -> Array:
        return operate(name, [case.value(z) for case in cases])

    first, last = cases[0].degree, cases[-1].degree
    if name in ("+", "-", "negative", "positive"):
        degree = max(first, last)
    elif name == "*" or (name == "/" and not last):
        degree = first + last
    elif name == "^" and not last and (power := cases[1].value(np.zeros(()))) in (1, 2):
        degree = first * int(power)
    else:
        degree = 3 if first or last else 0
    shapes = [case.shape for case in cases if case.shape != _CONSTANT] or [_CONSTANT]
    if all(_alike(shape, shapes[0], frame) for shape in shapes):
        return _Case(value, min(degree, 3), shapes[0])
    return _Case(value, min(degree, 3), _quadratic_shape(value, frame) if degree < 3 else None)


def _alike(a: Shape | None, b: Shape | None, frame: Frame) -> bool:
    if a is None or b is None or a[0] != b[0]:
        return False
    return (
        abs((a[1] / b[1]).imag) < 1e-12 if a[0] == "line" else abs(a[1] - b[1]) < 1e-12 * frame.size
    )


def _quadratic_shape(value: Callable[[Array], Array], frame: Frame) -> Shape | None:
    """Recognise a plane, or a paraboloid of revolution, by differences."""
    middle, east, west, north, south, corner = value(
        frame.centre + frame.size * np.array([0, 1, -1, 1j, -1j, 1 + 1j])
    )
    slope = complex(east - west, north - south) / 2
    xx, yy, xy = (
        east + west - 2 * middle,
        north + south - 2 * middle,
        corner - east - north + middle,
    )
    noise = (1e-12 + 1e-14 * abs(frame.centre) / frame.size) * (abs(slope) + abs(xx) + abs(middle))
    if not abs(xx - yy) + abs(xy) <= noise:
        return None
    if abs(xx) > noise:
        return "round", frame.centre - frame.size * slope / xx
    return ("line", slope / abs(slope)) if abs(slope) > noise else _CONSTANT


def _roots(case: _Case, frame: Frame) -> list[Curve]:
    """Bisect between samples along the direction, or the radius, on which a case depends."""
    if case.shape is None or case.shape == _CONSTANT:
        return []
    kind, where = case.shape
    straight = kind == "line"
    where *= -1 if straight and (round(where.real, 9), where.imag) < (0, 0) else 1
    origin, axis = (frame.centre, where) if straight else (where, 1 + 0j)
    reach = abs(origin - frame.centre) + np.linspace(-0.51, 0.51, 2048) * frame.size
    reach = reach if straight else np.maximum(reach, 0)
    signs = np.sign(case.value(origin + axis * reach))
    changes = np.flatnonzero((signs[:-1] * signs[1:] <= 0) & (signs[:-1] != 0))[: MOST + 1]
    low, high = reach[changes], reach[changes + 1]
    for _ in range(8):
        grid = np.linspace(low, high, 65, axis=1)
        steps = (np.sign(case.value(origin + axis * grid[:, 1:-1])) == signs[changes, None]).sum(
            axis=1
        )
        low, high = (grid[np.arange(len(grid)), steps + i] for i in (0, 1))
    if straight:
        return [Curve(origin + axis * at, 1j * axis, 0, -frame.size, frame.size) for at in high]
    return [Curve(origin, axis, at, 0, 2 * np.pi * at) for at in high if at > frame.snap]
