"""The straight lines and circles along which a formula jumps, or on which a condition holds."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np

from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.simplices import rows
from cdg_fenicsx.model.enclosure import enclose
from cdg_fenicsx.model.expression import Expression
from cdg_fenicsx.model.formula_zeros import FAR_ROUND_OFF, ROUND_OFF, PlateBox, zero_curves
from cdg_fenicsx.parallel import Array

BAND = 0.04  # a condition that holds on a narrower share of the diagonal means its middle line
JUMP_STEP = 1e-9  # the share of the diagonal at which a formula is sampled beside a curve
JUMP_RATIO = 10  # by which a jump exceeds the changes over equal steps on both sides
BESIDE = 1.5  # a condition must fail at this many times a curve's slack from it
SAME = 1e-9  # the relative difference within which directions, centres and places agree
SAMPLES = 9  # at which each piece of a curve is tested


def plate_box(mesh: PlateMesh) -> PlateBox:
    """Return the box around a mesh, with its snap distance. Collective."""
    low, high = (complex(*corner) for corner in geometry.bounding_box(mesh))
    return PlateBox((low + high) / 2, abs(high - low), geometry.snap_distance(mesh))


def jump_curves(formula: Expression, box: PlateBox) -> list[Curve]:
    """Return the parts of lines and circles across which the formula's value jumps."""
    step = JUMP_STEP * box.size + FAR_ROUND_OFF * abs(box.centre)

    def jumps(curve: Curve, lengths: Array) -> Array:
        def beside(steps: int) -> Array:
            return formula(rows(curve.at(lengths, steps * step)))

        before, after = beside(-1), beside(1)
        with np.errstate(invalid="ignore"):
            smooth_change = np.abs(before - beside(-3)) + np.abs(beside(3) - after)
            return np.abs(after - before) > JUMP_RATIO * smooth_change + ROUND_OFF * np.abs(before)

    curves = [replace(curve, slack=box.snap) for curve in zero_curves(formula, box)]
    return [part for curve in curves for part in _passing_parts(curve, curves, jumps)]


@lru_cache(maxsize=32)
def thin_curves(condition: Expression, box: PlateBox) -> list[Curve]:
    """Return the parts of lines and circles on which a condition holds, though not beside them."""
    round_off = ROUND_OFF * box.size + FAR_ROUND_OFF * abs(box.centre)

    def holds(curve: Curve, lengths: Array) -> Array:
        points = rows(curve.at(lengths))
        may_hold = enclose(condition, points - round_off, points + round_off).high > 0
        distance = BESIDE * (curve.slack + round_off)
        one_side = condition(rows(curve.at(lengths, -distance)))
        other_side = condition(rows(curve.at(lengths, distance)))
        return may_hold & ~np.logical_or(one_side, other_side)

    curves = [replace(curve, slack=box.snap) for curve in zero_curves(condition, box)]
    candidates = [*_middles_of_bands(curves, box), *curves]
    return [part for curve in candidates for part in _passing_parts(curve, curves, holds)]


def _middles_of_bands(curves: list[Curve], box: PlateBox) -> Iterator[Curve]:
    """Yield the curve midway between each two that run close beside each other."""
    for a, b in product(curves, curves):
        if not _are_parallel(a, b):
            continue
        width = float(a.offset(b.at(np.zeros(()))))  # signed, so that each pair counts once
        if 0 < width < BAND * box.size:
            yield replace(
                a,
                origin=(a.origin + b.origin) / 2,
                radius=(a.radius + b.radius) / 2,
                end=(a.end + b.end) / 2,
                slack=max(width / 2, box.snap),
            )


def _are_parallel(a: Curve, b: Curve) -> bool:
    """Tell whether they are lines of one direction, or circles about one centre."""
    if a.radius and b.radius:
        return abs(a.origin - b.origin) < SAME * a.radius
    return not a.radius and not b.radius and abs(a.direction - b.direction) < SAME


def _passing_parts(
    curve: Curve, others: list[Curve], test: Callable[[Curve, Array], Array]
) -> list[Curve]:
    """Break a curve where the others cross it, and return the runs of pieces that pass a test.

    `test` takes lengths along the curve. A piece passes if any of its samples does.
    """
    meetings = np.array([point for other in others for point in curve.meets(other)], complex)
    crossings = np.sort(curve.length(meetings[curve.spans(meetings)]))
    stops = np.array([curve.start, *crossings, curve.end])
    stops = stops[np.diff(stops, prepend=-np.inf) > SAME * (curve.end - curve.start)]
    samples = stops[:-1, None] + np.diff(stops)[:, None] * (np.arange(SAMPLES) + 0.5) / SAMPLES
    passed = test(curve, samples.ravel()).reshape(samples.shape).any(axis=1)
    changes = np.flatnonzero(np.diff(passed, prepend=False, append=False))
    runs = stops[changes].reshape(-1, 2)
    if curve.radius and len(runs) > 1 and passed[0] and passed[-1]:
        across_the_start = [runs[-1, 0], runs[0, 1] + curve.end]  # a circle's ends join
        runs = np.vstack([runs[1:-1], across_the_start])
    return [curve.part(start, end) for start, end in runs.tolist()]
