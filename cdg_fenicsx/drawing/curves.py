"""Ellipses and splines as chains of arcs that share their tangents.

A chain of chords would meet Babuška's paradox. Arcs without kinks bend a simply supported plate
as the curve does, and refinement keeps them round.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from itertools import pairwise

from cdg_fenicsx.drawing.edges import STRAIGHT, Edge, arc

CLOSENESS = 1e-4  # of the arcs to the curve, relative to its size
HALVINGS = 10  # of one smooth span, at most

type Curve = Callable[[float], tuple[complex, complex]]  # the point and tangent at a parameter


def arcs_along(curve: Curve, knots: Sequence[float]) -> list[Edge]:
    """Follow a curve that is smooth between its knots."""
    points = [curve(t)[0] for t in _samples(knots)]
    size = max(abs(z - points[len(points) // 2]) for z in points)
    if not 0 < size < math.inf:
        return []

    def follow(knots: Sequence[float], halvings: int) -> list[Edge]:
        first, last = knots[0], knots[-1]
        start, end, inward = curve(first)[0], curve(last)[0], 1e-7 * (last - first)
        pair = _biarc(start, curve(first + inward)[1], end, curve(last - inward)[1])
        if pair and all(
            min(edge.distance(curve(t)[0]) for edge in pair) <= CLOSENESS * size
            for t in _samples(knots)
        ):
            return pair
        if len(knots) == 2:
            if halvings == HALVINGS:
                return [Edge(start, end)]
            knots, halvings = [first, (first + last) / 2, last], halvings + 1
        middle = len(knots) // 2
        return follow(knots[: middle + 1], halvings) + follow(knots[middle:], halvings)

    return follow(knots, 0)


def _samples(knots: Sequence[float]) -> list[float]:
    return [a + (b - a) * i / 7 for a, b in pairwise(knots) for i in range(7)]


def _biarc(start: complex, leaving: complex, end: complex, arriving: complex) -> list[Edge]:
    """Join two points with their tangents by two arcs of equal chords, unless that is a detour."""
    if not (chord := end - start):
        return []
    a, b = cmath.phase(leaving / chord), cmath.phase(arriving / chord)
    if max(abs(a), abs(b)) > 1:
        return []
    if abs(a + b) < STRAIGHT:
        return arc(start, end, b - a)
    turn = (a - b) / 4
    joint = start + chord * cmath.rect(0.5 / math.cos(turn), turn)
    return arc(start, joint, 2 * (turn - a)) + arc(joint, end, 2 * (b + turn))
