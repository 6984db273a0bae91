"""One vertex of the beams: which of their slopes must agree there.

The plate's energy does not control its gradient at a point, but it forbids the gradient to jump
along a line. So all lines that meet at a vertex share one gradient g:

    a beam's slope is g·t, and with torsion its twist is g·n;
    a wall gives g·t, by its settlement; a guided edge gives g·n = 0; a clamp does both.

Hinges divide the plate around the vertex into zones. Each zone has its own g, and neighbours agree
only in the component along the hinge between them.

g is no unknown. It is the gradient that obeys the supports and fits the beams' own slopes best, and
a beam's jump is what then remains of g·t or g·n against its own slope. So a beam in line with a
wall is fixed, three beams are coupled, and two without torsion that meet at a kink are hinged.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.parallel import Array

# Directions that the mesh cannot tell apart are first made equal. This then tells a singular value
# of zero from that of two distinct directions.
RANK_TOLERANCE = 1e-10
SUPPORT_PRIORITY = 1e12  # of a support's direction over that of a beam in line with it


@dataclass(frozen=True)
class Ray:
    """An edge that leaves the vertex.

    Attributes:
        direction: In which it leaves, as x + iy.
        uncertainty: Of that direction, as an angle.
        plate_side: 1 if the plate lies on its left alone, -1 on its right alone, and else 0.
        is_hinge: Whether the plate may kink across it.
        holds_deflection: Whether it is a wall or a clamp.
        holds_slope: Whether it is a guided edge or a clamp.
        weights: How much a beam on it minds a jump of its slope, and of its twist; else 0.
        stiffness: That beam's EI and GJ at the vertex.
    """

    direction: complex
    uncertainty: float
    plate_side: int
    is_hinge: bool
    holds_deflection: bool
    holds_slope: bool
    weights: tuple[float, float]
    stiffness: tuple[float, float]


@dataclass(frozen=True)
class Joint:
    """How the slopes at a vertex give the jumps there.

    Each ray has two slopes: 0 towards the vertex, and 1 to the left of that. The matrices have a
    row or column for each slope of each ray, in that order.

    Attributes:
        directions: Along which the beams' slopes are measured, as x + iy, shape (rays, 2).
        from_beams: The jumps that the beams' slopes cause.
        from_walls: Those that the walls' slopes cause, each measured along its wall.
        free_slopes: As columns, a basis of the slopes that the supports leave to the gradient.
    """

    directions: Array
    from_beams: Array
    from_walls: Array
    free_slopes: Array


def joint_of(rays: Sequence[Ray]) -> Joint:
    """Fit the gradient at a vertex, from all beams, supports, hinges and boundary edges there."""
    weights = np.array([ray.weights for ray in rays]).ravel()
    is_wall = np.array([(ray.holds_deflection, False) for ray in rays]).ravel()
    is_held = np.array([(ray.holds_deflection, ray.holds_slope) for ray in rays]).ravel()
    is_hinge = np.array([(ray.is_hinge, False) for ray in rays]).ravel()
    directions = _merged_directions(rays, is_held | is_hinge, weights > 0)

    # The rows that take each slope from the zones' gradients, on the plate's side of its ray.
    left, right, zone_count = _zones(rays)
    on_right = np.array([ray.plate_side < 0 for ray in rays])
    slopes = _slope_rows(directions, np.where(on_right, right, left), zone_count)
    across_hinges = (slopes - _slope_rows(directions, right, zone_count))[is_hinge]

    # g = given @ (the walls' slopes) + free @ (what the beams decide)
    conditions = np.vstack([slopes * is_held[:, None], across_hinges])
    _, sizes, axes = np.linalg.svd(conditions)
    free = axes[int((sizes > RANK_TOLERANCE).sum()) :].T
    given = np.linalg.pinv(conditions, RANK_TOLERANCE)[:, : len(weights)] * is_wall
    unfitted = _least_squares_remainder(slopes @ free, weights)
    return Joint(directions.reshape(-1, 2), -unfitted, unfitted @ slopes @ given, slopes @ free)


def _merged_directions(rays: Sequence[Ray], of_supports: Array, of_beams: Array) -> Array:
    """Return the direction of each slope. Those that the mesh cannot tell apart become parallel."""
    directions = np.array([(-ray.direction, -1j * ray.direction) for ray in rays]).ravel()
    uncertainty = np.repeat([ray.uncertainty for ray in rays], 2)
    priority = (SUPPORT_PRIORITY * of_supports + of_beams) / uncertainty**2
    remaining = priority > 0
    while remaining.any():
        surest = np.argmax(priority * remaining)
        relative = directions / directions[surest]
        parallel = remaining & (np.abs(relative.imag) <= uncertainty + uncertainty[surest])
        signs = np.sign(relative.real[parallel])
        mean = (priority[parallel] * signs) @ directions[parallel]
        directions[parallel] = signs * mean / abs(mean)
        remaining &= ~parallel
    return directions


def _zones(rays: Sequence[Ray]) -> tuple[Array, Array, int]:
    """Number the zones between the hinges and boundary edges around the vertex.

    Returns the zone on the left of each ray, that on its right, and the number of zones.
    """
    divides = np.array([ray.is_hinge or ray.plate_side != 0 for ray in rays])
    anticlockwise = np.argsort(np.angle([ray.direction for ray in rays]))
    left = np.empty(len(rays), int)
    left[anticlockwise] = np.cumsum(divides[anticlockwise])
    count = max(int(divides.sum()), 1)
    return left % count, (left - divides) % count, count


def _slope_rows(directions: Array, zones: Array, zone_count: int) -> Array:
    """Return the matrix from the gradients of all zones to each ray's two slopes in its zone."""
    rows = np.zeros((len(directions), zone_count, 2))
    components = np.column_stack([directions.real, directions.imag])
    rows[np.arange(len(directions)), np.repeat(zones, 2)] = components
    return rows.reshape(len(directions), -1)


def _least_squares_remainder(basis: Array, weights: Array) -> Array:
    """Return the matrix that takes from values their best weighted fit by the basis's columns.

    Values of weight 0 have no part in it.
    """
    used = np.flatnonzero(weights > 0)
    # The remainder r has Wr orthogonal to the basis, so Wr lies in the span of these columns.
    vectors, sizes, _ = np.linalg.svd(basis[used])
    orthogonal = vectors[:, int((sizes > RANK_TOLERANCE).sum()) :]
    roots = np.sqrt(weights[used])[:, None]
    unit, _ = np.linalg.qr(orthogonal / roots)
    remainder = np.zeros((len(weights), len(weights)))
    remainder[np.ix_(used, used)] = (unit / roots) @ (unit * roots).T
    return remainder
