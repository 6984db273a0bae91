"""Ellipses and splines as chains of arcs that share their tangents.

A chain of chords would meet Babuška's paradox. Arcs without kinks bend a simply supported plate
as the curve does, and refinement keeps them round.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from itertools import pairwise

from cdg_fenicsx.drawing.edges import STRAIGHT, Edge, arc

CLOSENESS = 1e-4  # the greatest distance of the arcs from the curve, relative to its size
MOST_HALVINGS = 10  # of one smooth span; after that its chord will do
SAMPLES_PER_SPAN = 7  # at which that distance is measured; odd, so that none is the middle
INSET = 1e-7  # tangents are taken this share inside a span, since a knot may be a corner
CLOSED = 1e-6  # of that distance: ends so near have no chord but round-off
STEEPEST = 1.0  # radians between tangent and chord, beyond which two arcs would be a detour

# From a parameter to the point and the tangent there.
type ParametricCurve = Callable[[float], tuple[complex, complex]]


def arcs_along(curve: ParametricCurve, knots: Sequence[float]) -> list[Edge]:
    """Return the arcs that follow a curve, which must be smooth between its knots."""
    points = [curve(t)[0] for t in _sample_parameters(knots)]
    size = max(abs(point - points[len(points) // 2]) for point in points)
    if not 0 < size < math.inf:
        return []
    return _fit_arcs(curve, knots, CLOSENESS * size, halvings=0)


def _fit_arcs(
    curve: ParametricCurve, knots: Sequence[float], tolerance: float, halvings: int
) -> list[Edge]:
    """Fit two arcs from the first knot to the last, or else fit each half of the way."""
    first, last = knots[0], knots[-1]
    start, end = curve(first)[0], curve(last)[0]
    inset = INSET * (last - first)
    arcs = []
    if abs(end - start) > CLOSED * tolerance:
        arcs = _biarc(start, curve(first + inset)[1], end, curve(last - inset)[1])
    if arcs and all(
        min(edge.distance(curve(t)[0]) for edge in arcs) <= tolerance
        for t in _sample_parameters(knots)
    ):
        return arcs
    if len(knots) == 2:
        if halvings == MOST_HALVINGS:
            return [Edge(start, end)]
        knots = [first, (first + last) / 2, last]
        halvings += 1
    middle = len(knots) // 2
    first_half = _fit_arcs(curve, knots[: middle + 1], tolerance, halvings)
    return first_half + _fit_arcs(curve, knots[middle:], tolerance, halvings)


def _sample_parameters(knots: Sequence[float]) -> list[float]:
    return [
        low + (high - low) * i / SAMPLES_PER_SPAN
        for low, high in pairwise(knots)
        for i in range(SAMPLES_PER_SPAN)
    ]


def _biarc(
    start: complex, start_tangent: complex, end: complex, end_tangent: complex
) -> list[Edge]:
    """Join two points with their tangents by two arcs of equal chords, or by none if too steep."""
    chord = end - start
    start_angle = cmath.phase(start_tangent / chord)
    end_angle = cmath.phase(end_tangent / chord)
    if max(abs(start_angle), abs(end_angle)) > STEEPEST:
        return []
    if abs(start_angle + end_angle) < STRAIGHT:  # one arc has both tangents
        return arc(start, end, end_angle - start_angle)
    joint_angle = (start_angle - end_angle) / 4  # from the whole chord to that of the first arc
    joint = start + chord * cmath.rect(0.5 / math.cos(joint_angle), joint_angle)
    first_arc = arc(start, joint, 2 * (joint_angle - start_angle))
    return first_arc + arc(joint, end, 2 * (end_angle + joint_angle))
