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


@dataclass(frozen=True)
class Crossing:
    """The zeros of `switch` may cross the simplices `which`; `values` are at their corners."""

    switch: Expression
    which: Array
    values: Array


def broken_rule(
    simplices: Simplices, crossings: Sequence[Crossing], gauss: Gauss
) -> tuple[Array, Array, Array]:
    """Return rows of reference points, with the simplex of each row and the points' weights."""
    fractions, weights = gauss
    if simplices.corners.shape[1] == 2:
        owners, (starts, ends) = np.arange(len(simplices)), simplices.corners.T
        widths = np.abs(ends - starts)
    else:
        owners, starts, ends, widths = _sweep(simplices, crossings, gauss)
    breaks = []
    for crossing in crossings:
        lines = np.flatnonzero(np.isin(owners, crossing.which))
        found, at = _roots(crossing.switch, simplices[owners[lines]], starts[lines], ends[lines])
        breaks.append((lines[found], at))
    lines, first, length = _intervals(len(owners), breaks)
    points = starts[lines, None] + (ends - starts)[lines, None] * (first + length * fractions)
    owners = owners[lines]
    return (
        owners,
        points,
        widths[lines, None] * length * weights * simplices[owners].stretch(points),
    )


def _sweep(
    simplices: Simplices, crossings: Sequence[Crossing], gauss: Gauss
) -> tuple[Array, Array, Array, Array]:
    """Return the lines from apex to base, with their triangles and their shares of the area."""
    steepness = np.ones((len(simplices), 3))
    for c in crossings:
        change = np.abs(np.roll(c.values, 1, axis=1) - np.roll(c.values, 2, axis=1))
        change /= np.maximum(change.max(axis=1, keepdims=True), 1e-300)
        steepness[c.which] = np.fmin(steepness[c.which], change)
    order = (np.argmax(steepness.round(6), axis=1)[:, None] + np.arange(3)) % 3
    apex, left, right = np.take_along_axis(simplices.corners, order, axis=1).T

    breaks = []
    for c in crossings:
        for side in (left, right):
            found, at = _roots(c.switch, simplices[c.which], apex[c.which], side[c.which])
            breaks.append((c.which[found], at))
    if len(crossings) > 1:
        which = np.concatenate([c.which for c in crossings])
        values = np.concatenate([c.values for c in crossings])
        breaks += _meetings(which, np.take_along_axis(values, order[which], axis=1))
    owners, first, length = _intervals(len(simplices), breaks)
    depth = first + length * gauss[0]
    shares = np.abs(cross(left - apex, right - apex))[owners, None] * depth * length * gauss[1]
    starts, ends = (apex[owners, None] + (s - apex)[owners, None] * depth for s in (left, right))
    return np.repeat(owners, depth.shape[1]), starts.ravel(), ends.ravel(), shares.ravel()


def _meetings(which: Array, values: Array) -> list[tuple[Array, Array]]:
    """Return how far from the apex two curves meet, taking both for straight."""
    order = np.argsort(which, kind="stable")
    which, values = which[order], values[order]
    found = []
    for offset in range(1, min(int(np.bincount(which).max()), 8)):
        pairs = np.flatnonzero(which[offset:] == which[:-offset])
        with np.errstate(all="ignore"):
            barycentric = np.cross(values[pairs], values[pairs + offset])
            barycentric /= barycentric.sum(axis=1, keepdims=True)
        inside = (barycentric > 0).all(axis=1)
        found.append((which[pairs[inside]], 1 - barycentric[inside, 0]))
    return found


def _roots(switch: Expression, hosts: Simplices, starts: Array, ends: Array) -> tuple[Array, Array]:
    """Return the lines along which a nearly linear formula changes sign, and at what fraction."""
    values = switch(rows(hosts.place(np.column_stack([starts, ends]))))
    found = np.flatnonzero(values[:, 0] * np.sign(values[:, 1]) < 0)
    hosts, starts, along = hosts[found], starts[found], (ends - starts)[found]
    (before, now), earlier, at = values[found].T, np.zeros(len(found)), np.ones(len(found))
    for _ in range(8):  # the secant method
        moving = np.abs(now - before) > 0
        step = np.divide(now * (at - earlier), now - before, out=np.zeros(len(at)), where=moving)
        earlier, at = at, np.clip(at - step, 0, 1)
        if not (np.abs(step) > 1e-9).any():
            break
        before, now = now, switch(rows(hosts.place((starts + along * at)[:, None])))[:, 0]
    return found, at


def _intervals(count: int, breaks: Sequence[tuple[Array, Array]]) -> tuple[Array, Array, Array]:
    """Break `count` copies of [0, 1]. Returns each part's copy, and its start and length."""
    everyone = np.arange(count)
    owners = np.concatenate([everyone, everyone, *(owners for owners, _ in breaks)])
    at = np.concatenate([np.zeros(count), np.ones(count), *(at for _, at in breaks)])
    order = np.lexsort((at, owners))
    owners, at = owners[order], at[order]
    parts = np.flatnonzero(np.diff(at) > 1e-14)
    return owners[parts], at[parts, None], np.diff(at)[parts, None]
