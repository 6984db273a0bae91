"""Mehrotra's interior-point path, for forces between bounds.

It converges for every monotone problem, symmetric or not. It only supplies a guess of the state;
the answer always comes from an exact Newton step.
"""

from collections.abc import Callable

import numpy as np

from cdg_fenicsx.parallel import Array, Comm, largest, total
from cdg_fenicsx.solvers.problem import HOLDING, LOWER, UPPER

CORRECTORS = 3


class Barrier:
    """Forces strictly between their bounds, with a multiplier for each finite bound.

    The rows are dealt out among the ranks of `comm`. The forces start `margin` inside their bounds,
    where there is that much room, and else as near zero as may be.
    """

    def __init__(self, comm: Comm, lower: Array, upper: Array, margin: Array | float) -> None:
        self.comm, bounds = comm, np.stack([lower, upper])
        self.side, self.owner = np.nonzero(np.isfinite(bounds) & (lower < upper))
        self.sign, self.count = 2.0 * self.side - 1, comm.allreduce(len(self.owner))
        self.margin = np.minimum((upper - lower) / 2, margin)
        self.forces = np.clip(0.0, lower + self.margin, upper - self.margin)
        self.room = self.sign * (bounds[self.side, self.owner] - self.forces[self.owner])

    def centre(self, reach: float) -> None:
        """Start the multipliers, which are gaps, at about this size."""
        self.push = reach * self.margin[self.owner] / self.room
        self.weights = self.room * self.push  # the path keeps their proportions
        self.progress = 1.0

    @property
    def finished(self) -> bool:
        return self.progress <= 1e-24

    def softness(self) -> Array:
        """Return what the barrier adds to each row's compliance."""
        return self._per_row(self.push / self.room)

    def advance[T](
        self, gaps: Array, respond: Callable[[Array], tuple[Array, T]]
    ) -> tuple[Array, float, T]:
        """Take a predictor-corrector step.

        `respond` returns the change of the forces that closes the given gaps under `softness`, and
        whatever else changes with them. The results are the state that the path is heading for, the
        step's length, and that other change.
        """
        room, push = self.room, self.push

        def direction(target: Array) -> tuple[Array, T, Array, Array, float]:
            """Aim room * push at `target`. The last result is the longest feasible step."""
            change, other = respond(gaps - self._per_row(self.sign * target / room))
            d_room = -self.sign * change[self.owner]
            d_push = (target - push * d_room) / room - push
            shrink = max(largest(self.comm, np.maximum(-d_room / room, -d_push / push)), 0.5)
            return change, other, d_room, d_push, 1 / shrink

        *_, d_room, d_push, length = direction(np.zeros_like(room))
        state = np.full(len(self.forces), HOLDING)
        # Tapia's indicator: at an active bound, the room vanishes faster than the multiplier.
        for side, value in enumerate((LOWER, UPPER)):
            state[self.owner[(d_room / room < d_push / push) & (self.side == side)]] = value
        length = min(length, 1.0)
        ahead = self._mean((room + length * d_room) * (push + length * d_push))
        aim = max(ahead**3 / self.progress**2, 1e-4 * ahead) * self.weights
        target = aim - length * d_room * d_push
        change, other, d_room, d_push, length = direction(target)
        for _ in range(CORRECTORS):  # Gondzio's: draw in the pairs that would block a longer step
            if length > 0.95:
                break
            longer = min(1.5 * length + 0.2, 1.0)
            products = (room + longer * d_room) * (push + longer * d_push)
            shift = np.maximum(np.clip(products, aim / 10, aim * 10) - products, -10 * aim)
            trial = direction(target + shift)
            if trial[-1] < 1.01 * length:
                break
            target, (change, other, d_room, d_push, length) = target + shift, trial
        length = min(0.99 * length, 1.0)
        self.forces = self.forces + length * change
        self.room, self.push = room + length * d_room, push + length * d_push
        self.progress = self._mean(self.room * self.push)
        return state, length, other

    def _mean(self, products: Array) -> float:
        return total(self.comm, products / self.weights) / max(self.count, 1)

    def _per_row(self, values: Array) -> Array:
        return np.bincount(self.owner, values, len(self.forces))
