"""A quadrature rule that follows one field, and estimates the error that remains.

Simplices are halved until two rules agree. For a formula, interval arithmetic also shows where
samples could miss something, and the rules are broken along its jumps.
"""

from dataclasses import dataclass
from functools import cache

import basix
import numpy as np

from cdg_fenicsx.discrete.integration.scanlines import Crossing, Gauss, broken_rule
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.simplices import MIDDLES, Simplices, rows
from cdg_fenicsx.model.enclosure import Enclosure, enclose
from cdg_fenicsx.model.expression import Expression, parse
from cdg_fenicsx.model.fields import Field, evaluate
from cdg_fenicsx.parallel import Array, Comm, together, total

TOLERANCE = 1e-12  # of each simplex's error, as a share of the integral of |f|
BUDGET = 4000  # simplices that one round may halve, beyond a multiple of those given
BEND = 0.1  # the departure from a plane, over the span, up to which a switch counts as simple
_ROUNDS = {2: 44, 3: 24}  # the most halvings of a segment and of a triangle, by their corners
REACH = 4  # a switch may vanish in a simplex if it comes within so many times its span of zero
NOISE = 1e-4  # a span below this share of the switch's bounds is round-off
HUGE = 1e150  # stands for an infinite value, and can still be squared
INSET = 1e-9  # keeps the end points of a rule on their own side of a jump


@dataclass(frozen=True)
class Rule:
    """A quadrature rule in several hosts, which are cells or segments, with a field's values.

    Attributes:
        hosts: The host of each row of points.
        points: In the host's reference coordinates, as complex numbers; shape (rows, points).
        weights: The area or length that each stands for.
        values: The field there.
        error: The quadrature error that may remain in each host.
    """

    hosts: Array
    points: Array
    weights: Array
    values: Array
    error: Array

    @property
    def amounts(self) -> Array:
        """Each point's part of the field's integral."""
        return self.weights * self.values

    def sums(self, values: Array) -> Array:
        """Integrate values at the points over each host."""
        return np.bincount(self.hosts, (self.weights * values).sum(axis=1), len(self.error))


def adaptive_rule(
    comm: Comm,
    field: Field,
    simplices: Simplices,
    degree: int,
    what: str,
    tolerance: float = TOLERANCE,
    rest: float = 0.0,
) -> Rule:
    """Make a rule for the field times polynomials of `degree`. Collective.

    `rest` is the integral of |f| elsewhere. Values that are not finite count as zero, since the
    points come closer to a singularity than any rule on the cells.
    """
    formula = parse(field) if isinstance(field, str) else None
    fine_gauss = reference.edge_rule(2 * degree + 7)
    coarse_gauss = lobatto(degree + 4) if callable(field) else reference.edge_rule(2 * degree + 3)
    budget = BUDGET + 2 * comm.allreduce(len(simplices))
    accepted = []
    host_errors = np.zeros(len(simplices.maps))
    for rounds_left in reversed(range(_ROUNDS[simplices.corners.shape[1]])):
        with together(comm):
            crossings, hidden_range = survey(formula, simplices)
            fine = _Trial(field, simplices, crossings, fine_gauss, degree, what)
            coarse = _Trial(field, simplices, crossings, coarse_gauss, degree, what)
            difference = np.abs(fine.moment - coarse.moment)
            with np.errstate(invalid="ignore"):
                hidden = np.nan_to_num(hidden_range * fine.measure, nan=0.0, posinf=np.inf)
        limit = tolerance * (rest + total(comm, fine.magnitude))
        done = np.maximum(difference, hidden) <= limit
        if not rounds_left or comm.allreduce(int((~done).sum())) > budget:
            done[:] = True

        error = np.maximum(difference, np.where(np.isfinite(hidden), hidden, 0))
        host_errors += np.bincount(simplices.hosts[done], error[done], len(host_errors))
        rest += total(comm, fine.magnitude[done])
        kept = done[fine.owners]
        hosts = simplices.hosts[fine.owners[kept]]
        accepted.append((hosts, fine.points[kept], fine.weights[kept], fine.values[kept]))
        simplices = simplices[~done].halved()
        if not comm.allreduce(len(simplices)):
            break
    hosts, points, weights, values = map(np.concatenate, zip(*accepted, strict=True))
    return Rule(hosts, points, weights, values, host_errors)


def survey(formula: Expression | None, simplices: Simplices) -> tuple[list[Crossing], Array]:
    """Find by interval arithmetic what samples of a formula could miss.

    Return the curves along which to break the rules. Also return the formula's range in each
    simplex in which it is not smooth between those curves, and 0 in the others.
    """
    if formula is None or not len(simplices):
        return [], np.zeros(len(simplices))
    low, high = simplices.boxes()
    bounds = enclose(formula, low, high)
    crossings = []
    unclear = bounds.rough.copy()
    for switch, boxes in bounds.switches.items():
        which = np.flatnonzero(np.broadcast_to(boxes, len(simplices)))
        switch_bounds = enclose(switch, low[:, which], high[:, which])
        corner_values, crossed, tangled = _examine_switch(switch, switch_bounds, simplices[which])
        unclear[which] |= tangled
        if crossed.any():
            crossings.append(Crossing(switch, which[crossed], corner_values[crossed]))
    with np.errstate(invalid="ignore"):
        return crossings, np.where(unclear, bounds.high - bounds.low, 0)


def _examine_switch(
    switch: Expression, bounds: Enclosure, simplices: Simplices
) -> tuple[Array, Array, Array]:
    """Sample a switch, which is a formula at whose zeros another one jumps or kinks.

    Return its values at the corners, a mark on the simplices that its zeros may cross, and a mark
    on those in which it is too far from a plane for a broken rule to be trusted.
    """
    corners = simplices.corners.shape[1]
    width = bounds.high - bounds.low
    values = switch(rows(simplices.place(simplices.nodes)))
    values = np.nan_to_num(values, posinf=HUGE, neginf=-HUGE)
    span = np.ptp(values, axis=1)
    bend = np.abs(values[:, corners:] - values[:, MIDDLES[corners]].mean(axis=2)).max(axis=1)
    # Along a side that lies on the curve, the values are all noise.
    crossed = (np.abs(values).min(axis=1) <= REACH * span) & (span > NOISE * width)
    crossed |= ~np.isfinite(width)
    tangled = bounds.rough | (crossed & (bend > BEND * span))
    for inner_switch in bounds.switches.values():
        tangled |= inner_switch
    return values[:, :corners], crossed, tangled


@cache
def lobatto(count: int) -> Gauss:
    """Return a rule of `count` points that also sees the ends of [0, 1], from just inside."""
    points, weights = basix.make_quadrature(
        basix.CellType.interval, 2 * count - 3, basix.QuadratureType.gll
    )
    return np.clip(np.ravel(points), INSET, 1 - INSET), np.asarray(weights)


def lopsided_polynomial(points: Array, degree: int) -> Array:
    """Evaluate a polynomial whose arbitrary factors let no symmetry hide the error of a rule."""
    return 1 + 0.7 * points.real**degree - 0.4 * points.imag**degree


class _Trial:
    """One rule on each simplex, and its sums over each.

    Attributes:
        owners: The simplex of each row of `points`, `weights` and `values`.
        measure: The area or length.
        magnitude: ∫ |f|.
        moment: ∫ f times `lopsided_polynomial`, by which two rules are compared.
    """

    def __init__(
        self,
        field: Field,
        simplices: Simplices,
        crossings: list[Crossing],
        gauss: Gauss,
        degree: int,
        what: str,
    ) -> None:
        self.owners, self.points, self.weights = broken_rule(simplices, crossings, gauss)
        with np.errstate(all="ignore"):
            values = evaluate(field, rows(simplices[self.owners].place(self.points)), what)
        self.values = np.where(np.isfinite(values), values, 0.0)

        def integrate(integrand: Array | float) -> Array:
            return np.bincount(self.owners, (self.weights * integrand).sum(axis=1), len(simplices))

        self.measure = integrate(1.0)
        self.magnitude = integrate(np.abs(self.values))
        self.moment = integrate(self.values * lopsided_polynomial(self.points, degree))
