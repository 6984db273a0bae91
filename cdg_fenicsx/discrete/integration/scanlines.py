"""Quadrature on simplices that curves cross: Gauss rules along lines, broken at the curves.

A triangle is swept by lines parallel to one side. The sweep is broken too, where a curve leaves the
triangle or meets another, so that each part is smooth. That is exact for straight lines.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.mesh.simplices import Simplices, cross, rows
from cdg_fenicsx.model.expression import Expression
from cdg_fenicsx.parallel import Array

type Gauss = tuple[Array, Array]  # points and weights on [0, 1]

MOST_CURVES = 8  # in one triangle, among which meetings are sought
SECANT_STEPS = 8  # at most, since the switches are nearly linear
SECANT_TOLERANCE = 1e-9  # of a step; the error after it is far smaller
SHORTEST_PART = 1e-14  # of [0, 1]; breaks that are closer coincide
TINY = 1e-300  # keeps a divisor from being zero


@dataclass(frozen=True)
class Crossing:
    """The zeros of `switch` may cross the simplices `which`; `values` are at their corners."""

    switch: Expression
    which: Array
    values: Array


@dataclass(frozen=True)
class _Scanlines:
    """Straight lines in reference coordinates. `owners` has the simplex of each.

    `measures` is the area of the strip that each stands for, or in a segment its length.
    """

    owners: Array
    starts: Array
    ends: Array
    measures: Array


def broken_rule(
    simplices: Simplices, crossings: Sequence[Crossing], gauss: Gauss
) -> tuple[Array, Array, Array]:
    """Return a row of points for each smooth stretch of each line.

    The arrays are the simplex of each row, the complex reference points, and their weights.
    """
    fractions, weights = gauss
    if simplices.corners.shape[1] == 2:
        starts, ends = simplices.corners.T
        lines = _Scanlines(np.arange(len(simplices)), starts, ends, np.abs(ends - starts))
    else:
        lines = _sweep(simplices, crossings, gauss)
    breaks = []
    for crossing in crossings:
        near = np.flatnonzero(np.isin(lines.owners, crossing.which))
        hosts = simplices[lines.owners[near]]
        crossed, at = _roots(crossing.switch, hosts, lines.starts[near], lines.ends[near])
        breaks.append((near[crossed], at))
    line, first, length = _intervals(len(lines.owners), breaks)
    along = (lines.ends - lines.starts)[line, None]
    points = lines.starts[line, None] + along * (first + length * fractions)
    owners = lines.owners[line]
    stretch = simplices[owners].stretch(points)
    return owners, points, lines.measures[line, None] * length * weights * stretch


def _sweep(simplices: Simplices, crossings: Sequence[Crossing], gauss: Gauss) -> _Scanlines:
    """Cover triangles with lines parallel to a base, at Gauss points of the depth from the apex."""
    order = _apex_first(len(simplices), crossings)
    apex, left, right = np.take_along_axis(simplices.corners, order, axis=1).T

    breaks = []
    for crossing in crossings:
        which = crossing.which
        for side in (left, right):
            crossed, at = _roots(crossing.switch, simplices[which], apex[which], side[which])
            breaks.append((which[crossed], at))
    if len(crossings) > 1:
        which = np.concatenate([crossing.which for crossing in crossings])
        values = np.concatenate([crossing.values for crossing in crossings])
        breaks += _meetings(which, np.take_along_axis(values, order[which], axis=1))

    fractions, weights = gauss
    owners, first, length = _intervals(len(simplices), breaks)
    depth = first + length * fractions
    areas = np.abs(cross(left - apex, right - apex))[owners, None] * depth * length * weights
    starts = apex[owners, None] + (left - apex)[owners, None] * depth
    ends = apex[owners, None] + (right - apex)[owners, None] * depth
    return _Scanlines(
        np.repeat(owners, len(fractions)), starts.ravel(), ends.ravel(), areas.ravel()
    )


def _apex_first(count: int, crossings: Sequence[Crossing]) -> Array:
    """Order each triangle's corners so that the base is the side that all curves cross best."""
    steepness = np.ones((count, 3))
    for crossing in crossings:
        values = crossing.values
        change = np.abs(np.roll(values, 1, axis=1) - np.roll(values, 2, axis=1))  # along each side
        change /= np.maximum(change.max(axis=1, keepdims=True), TINY)
        steepness[crossing.which] = np.fmin(steepness[crossing.which], change)
    apex = np.argmax(steepness.round(6), axis=1)  # rounded, so that round-off breaks no tie
    return (apex[:, None] + np.arange(3)) % 3


def _meetings(which: Array, values: Array) -> list[tuple[Array, Array]]:
    """Return the triangles in which two curves meet, and at what depth, taking both for straight.

    Each row of `values` has one switch at the corners of the triangle `which`, apex first.
    """
    order = np.argsort(which, kind="stable")
    which, values = which[order], values[order]
    breaks = []
    for offset in range(1, min(int(np.bincount(which).max()), MOST_CURVES)):
        pairs = np.flatnonzero(which[offset:] == which[:-offset])
        with np.errstate(all="ignore"):  # the common zero is orthogonal to both rows of values
            barycentric = np.cross(values[pairs], values[pairs + offset])
            barycentric /= barycentric.sum(axis=1, keepdims=True)
        inside = (barycentric > 0).all(axis=1)
        breaks.append((which[pairs[inside]], 1 - barycentric[inside, 0]))
    return breaks


def _roots(switch: Expression, hosts: Simplices, starts: Array, ends: Array) -> tuple[Array, Array]:
    """Return the lines along which a nearly linear formula changes sign, and at what fraction."""
    at_ends = switch(rows(hosts.place(np.column_stack([starts, ends]))))
    crossed = np.flatnonzero(at_ends[:, 0] * np.sign(at_ends[:, 1]) < 0)
    along = (ends - starts)[crossed]
    hosts, starts = hosts[crossed], starts[crossed]

    # The secant method, from the two ends.
    previous = np.zeros(len(crossed))
    at = np.ones(len(crossed))
    previous_value, value = at_ends[crossed].T
    for _ in range(SECANT_STEPS):
        rise = value - previous_value
        step = np.zeros(len(at))
        np.divide(value * (at - previous), rise, out=step, where=np.abs(rise) > 0)
        previous, previous_value = at, value
        at = np.clip(at - step, 0, 1)
        if not (np.abs(step) > SECANT_TOLERANCE).any():
            break
        value = switch(rows(hosts.place((starts + along * at)[:, None])))[:, 0]
    return crossed, at


def _intervals(count: int, breaks: Sequence[tuple[Array, Array]]) -> tuple[Array, Array, Array]:
    """Break `count` copies of [0, 1]. Each of `breaks` has numbers of copies, and places in them.

    Return each part's copy, and as columns its start and its length.
    """
    every_copy = np.arange(count)
    copies = np.concatenate([every_copy, every_copy, *(copies for copies, _ in breaks)])
    at = np.concatenate([np.zeros(count), np.ones(count), *(at for _, at in breaks)])
    order = np.lexsort((at, copies))
    copies, at = copies[order], at[order]
    parts = np.flatnonzero(np.diff(at) > SHORTEST_PART)
    return copies[parts], at[parts, None], np.diff(at)[parts, None]
