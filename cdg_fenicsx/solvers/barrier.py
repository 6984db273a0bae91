"""Mehrotra's interior-point path, for forces between bounds.

Each finite bound has a *room*, the force's distance from it, and a *multiplier*, the gap on that
side. Both stay positive, and the path drives their products to zero. It converges for every
monotone problem, symmetric or not. It only supplies a guess of the state; the answer always comes
from an exact Newton step.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.parallel import Array, Comm, largest, total
from cdg_fenicsx.solvers.problem import HOLDING, LOWER, UPPER

END = 1e-24  # of the distance: a room and its multiplier that both vanish are then 1e-12 each
INSIDE = 1e-9  # at the end, a room above this share of the first forces does not vanish
TO_BOUNDARY = 0.99  # a step goes this share of the way to the first bound that it would cross
LONGEST = 2.0  # steps that could be longer than this need not be told apart
LEAST_AIM = 1e-4  # a step aims no lower than this share of the distance that its predictor leaves

CORRECTORS = 3  # of Gondzio's kind, at most, in a step
LONG_ENOUGH = 0.95  # a step of this length needs none
HOPED_FACTOR, HOPED_GAIN = 1.5, 0.2  # a corrector tries to multiply the length, and then add to it
LEAST_GAIN = 1.01  # it is kept if it multiplies the length by this
SPREAD = 10  # the factor by which it lets a product stray from its aim


@dataclass(frozen=True)
class Change:
    """A change of u, and of the forces on this rank's rows."""

    u: PETSc.Vec
    forces: Array


type GapCloser = Callable[[Array], Change]  # from gaps to the change that closes them


@dataclass(frozen=True)
class _Direction:
    """A change, what it does to each room and multiplier, and how far it keeps them positive."""

    change: Change
    room: Array
    multiplier: Array
    longest: float


class Barrier:
    """Forces strictly between their bounds. Call `centre` before the first step.

    Args:
        comm: The ranks among which the rows are dealt out.
        lower: The least force of each row.
        upper: The greatest.
        size: The forces start this far inside their bounds, where there is that much room.
        near: They start as near to these as that allows.

    Attributes:
        forces: Those at the present point of the path.
        margin: How far inside its bounds each force started, at least.
        distance: The mean product of room and multiplier, as a share of what it was at first.
    """

    def __init__(
        self, comm: Comm, lower: Array, upper: Array, size: Array | float, near: Array | float = 0.0
    ) -> None:
        self.comm = comm
        self.margin = np.minimum((upper - lower) / 2, size)
        self.forces = np.clip(near, lower + self.margin, upper - self.margin)
        self.distance = 1.0
        self._lower, self._upper, self._size = lower, upper, size

        # These arrays have an entry for each finite bound.
        bounds = np.stack([lower, upper])
        which, self._row = np.nonzero(np.isfinite(bounds) & (lower < upper))
        self._side = np.array([LOWER, UPPER])[which]
        self._room = self._side * (bounds[which, self._row] - self.forces[self._row])
        self._bound_count = comm.allreduce(len(self._row))

    def centre(self, gap: float) -> None:
        """Start the multipliers at about the size of this gap."""
        self._multiplier = gap * self.margin[self._row] / self._room
        self._first_products = self._room * self._multiplier  # the path keeps their proportions

    @property
    def finished(self) -> bool:
        return self.distance <= END

    def clearly_inside(self) -> Array:
        """Mark the rows whose forces have not come to a bound."""
        margin = INSIDE * self._size
        return (self.forces > self._lower + margin) & (self.forces < self._upper - margin)

    def softness(self) -> Array:
        """Return what the barrier adds to each row's softness."""
        return self._sum_by_row(self._multiplier / self._room)

    def advance(self, gaps: Array, respond: GapCloser) -> tuple[Array, PETSc.Vec]:
        """Take a predictor-corrector step. `respond` must include the barrier's `softness`.

        Return the state that the path is heading for, and the change of u.
        """
        predictor = self._direction(np.zeros_like(self._room), gaps, respond)
        # Tapia's indicator: at an active bound, the room vanishes faster than the multiplier.
        active = predictor.room / self._room < predictor.multiplier / self._multiplier
        state = np.full(len(self.forces), HOLDING)
        for side in (LOWER, UPPER):
            state[self._row[active & (self._side == side)]] = side

        # Mehrotra's rule: the further the predictor gets, the lower the step aims.
        length = min(predictor.longest, 1.0)
        predicted = self._distance_of(self._products_after(predictor, length))
        aim = max(predicted**3 / self.distance**2, LEAST_AIM * predicted) * self._first_products
        second_order = length * predictor.room * predictor.multiplier
        direction = self._corrected_direction(aim, aim - second_order, gaps, respond)

        length = min(TO_BOUNDARY * direction.longest, 1.0)
        self.forces = self.forces + length * direction.change.forces
        self._room = self._room + length * direction.room
        self._multiplier = self._multiplier + length * direction.multiplier
        self.distance = self._distance_of(self._room * self._multiplier)
        return state, length * direction.change.u

    def _corrected_direction(
        self, aim: Array, target: Array, gaps: Array, respond: GapCloser
    ) -> _Direction:
        """Head for `target`, but draw towards `aim` the products that would block a longer step."""
        direction = self._direction(target, gaps, respond)
        for _ in range(CORRECTORS):
            if direction.longest > LONG_ENOUGH:
                break
            hoped_length = min(HOPED_FACTOR * direction.longest + HOPED_GAIN, 1.0)
            products = self._products_after(direction, hoped_length)
            pull = np.clip(products, aim / SPREAD, aim * SPREAD) - products
            target = target + np.maximum(pull, -SPREAD * aim)
            trial = self._direction(target, gaps, respond)
            if trial.longest < LEAST_GAIN * direction.longest:
                break
            direction = trial
        return direction

    def _direction(self, target: Array, gaps: Array, respond: GapCloser) -> _Direction:
        """Return the direction that takes each product of room and multiplier to `target`."""
        room, multiplier = self._room, self._multiplier
        change = respond(gaps - self._sum_by_row(self._side * target / room))
        room_change = -self._side * change.forces[self._row]
        multiplier_change = (target - multiplier * room_change) / room - multiplier
        shrinking = np.maximum(-room_change / room, -multiplier_change / multiplier)
        longest = 1 / max(largest(self.comm, shrinking), 1 / LONGEST)
        return _Direction(change, room_change, multiplier_change, longest)

    def _products_after(self, direction: _Direction, length: float) -> Array:
        room = self._room + length * direction.room
        return room * (self._multiplier + length * direction.multiplier)

    def _distance_of(self, products: Array) -> float:
        return total(self.comm, products / self._first_products) / max(self._bound_count, 1)

    def _sum_by_row(self, values: Array) -> Array:
        return np.bincount(self._row, weights=values, minlength=len(self.forces))
