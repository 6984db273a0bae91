"""A quadrature rule that follows one field, and says how much of its integral stays in doubt.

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
from cdg_fenicsx.model.enclosure import enclose
from cdg_fenicsx.model.expression import Expression, parse
from cdg_fenicsx.model.fields import Field, evaluate
from cdg_fenicsx.parallel import Array, Comm, together, total

TOLERANCE = 1e-12  # of each simplex's error, as a share of the integral of |f|
BUDGET = 4000  # simplices that one round may halve, beyond a multiple of those given
BEND = 0.1  # the departure from a plane, over the span, up to which a switch counts as simple
_ROUNDS = {2: 44, 3: 24}  # by the number of corners


@dataclass(frozen=True)
class Rule:
    """Rows of reference points, with the field's values there.

    `hosts` has the host of each row, and `doubt` the error that may remain in each host.
    """

    hosts: Array
    points: Array
    weights: Array
    values: Array
    doubt: Array

    @property
    def amounts(self) -> Array:
        return self.weights * self.values

    def sums(self, values: Array) -> Array:
        """Integrate values at the points over each host."""
        return np.bincount(self.hosts, (self.weights * values).sum(axis=1), len(self.doubt))


def follow(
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
    check = lobatto(degree + 4) if callable(field) else reference.edge_rule(2 * degree + 3)
    budget = BUDGET + 2 * comm.allreduce(len(simplices))
    kept, doubt = [], np.zeros(len(simplices.maps))
    for left in reversed(range(_ROUNDS[simplices.corners.shape[1]])):
        with together(comm):
            crossings, hidden = survey(formula, simplices)
            fine, coarse = (
                _Trial(field, simplices, crossings, gauss, degree, what)
                for gauss in (reference.edge_rule(2 * degree + 7), check)
            )
            error = np.abs(fine.moment - coarse.moment)
            with np.errstate(invalid="ignore"):
                unseen = np.nan_to_num(hidden * fine.measure, nan=0.0, posinf=np.inf)
        limit = tolerance * (rest + total(comm, fine.magnitude))
        done = np.maximum(error, unseen) <= limit
        if not left or comm.allreduce(int((~done).sum())) > budget:
            done[:] = True
        error = np.maximum(error, np.where(np.isfinite(unseen), unseen, 0))
        doubt += np.bincount(simplices.hosts[done], error[done], len(doubt))
        rest += total(comm, fine.magnitude[done])
        own = done[fine.owners]
        hosts = simplices.hosts[fine.owners[own]]
        kept.append((hosts, fine.points[own], fine.weights[own], fine.values[own]))
        simplices = simplices[~done].halved()
        if not comm.allreduce(len(simplices)):
            break
    hosts, points, weights, values = map(np.concatenate, zip(*kept, strict=True))
    return Rule(hosts, points, weights, values, doubt)


def survey(formula: Expression | None, simplices: Simplices) -> tuple[list[Crossing], Array]:
    """Return the curves along which to break the rules, and by how much f may still surprise."""
    if formula is None or not len(simplices):
        return [], np.zeros(len(simplices))
    low, high = simplices.boxes()
    whole, count = enclose(formula, low, high), simplices.corners.shape[1]
    crossings, unclear = [], whole.rough.copy()
    for switch, boxes in whole.switches.items():
        which = np.flatnonzero(np.broadcast_to(boxes, len(simplices)))
        own, bounds = simplices[which], enclose(switch, low[:, which], high[:, which])
        values = np.nan_to_num(switch(rows(own.place(own.nodes))), posinf=1e150, neginf=-1e150)
        span = np.ptp(values, axis=1)
        bend = np.abs(values[:, count:] - values[:, MIDDLES[count]].mean(axis=2)).max(axis=1)
        # Along a side that lies on the curve, the values are all noise.
        near = (np.abs(values).min(axis=1) <= 4 * span) & (span > 1e-4 * (bounds.high - bounds.low))
        near |= ~np.isfinite(bounds.high - bounds.low)
        unclear[which] |= bounds.rough | (near & (bend > BEND * span))
        for inner in bounds.switches.values():
            unclear[which] |= inner
        crossings.append(Crossing(switch, which[near], values[near, :count]))
    with np.errstate(invalid="ignore"):
        return [c for c in crossings if len(c.which)], np.where(unclear, whole.high - whole.low, 0)


@cache
def lobatto(count: int) -> Gauss:
    """Return a rule that also sees the ends of [0, 1], from just inside."""
    points, weights = basix.make_quadrature(
        basix.CellType.interval, 2 * count - 3, basix.QuadratureType.gll
    )
    return np.clip(np.ravel(points), 1e-9, 1 - 1e-9), np.asarray(weights)


def tester(points: Array, degree: int) -> Array:
    """Return a lopsided polynomial, against which no symmetry hides the error of a rule."""
    return 1 + 0.7 * points.real**degree - 0.4 * points.imag**degree


class _Trial:
    """One rule on each simplex, and its sums."""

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
        self.measure, self.magnitude, self.moment = (
            np.bincount(self.owners, (self.weights * factor).sum(axis=1), len(simplices))
            for factor in (1.0, np.abs(self.values), self.values * tester(self.points, degree))
        )
