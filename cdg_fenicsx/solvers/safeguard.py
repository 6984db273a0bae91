"""The safeguard of the Newton steps: Mehrotra's path leads to where they succeed.

The path converges for every monotone problem, symmetric or not. It only supplies a guess of
the state; the answer always comes from an exact Newton step.
"""

from dataclasses import replace

import numpy as np

from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.dual import Dual, Step, newton
from cdg_fenicsx.solvers.problem import HOLDING, LOWER, UPPER, peak
from cdg_fenicsx.solvers.statics import NOT_UNIQUE

MAX_STEPS = 70


def solve_dual(dual: Dual, guess: Array) -> Step:
    """Solve from a guess of the state. Round-off may leave the result short of exact."""
    first = newton(dual, guess, patience=4)
    if first.exact:
        return first
    path, count = _Path(dual), first.count
    state = tried = np.empty(0)
    for _ in range(MAX_STEPS):
        count += 1
        previous, state = state, path.advance()
        settled = np.array_equal(state, previous) and not np.array_equal(state, tried)
        if settled or path.finished:
            step = newton(dual, tried := state, patience=12 if path.finished else 2)
            count += step.count
            if step.exact:
                return replace(step, count=count)
        if path.finished:
            break
    if path.finished and not dual.is_firm(path.change):
        raise SolveError(NOT_UNIQUE)
    return Step(path.change, path.motion, state, False, count)


class _Path:
    """A point strictly between the bounds, with a multiplier for each finite bound."""

    def __init__(self, dual: Dual) -> None:
        self.dual = dual
        self.rows = np.flatnonzero(dual.lower < dual.upper)
        bounds = np.stack([dual.lower, dual.upper])
        self.side, self.owner = np.nonzero(np.isfinite(bounds) & (dual.lower < dual.upper))
        self.sign = 2.0 * self.side - 1

        softest = peak(dual.compliance.sum(axis=1))
        force = max(
            dual.force_scale, peak(dual.gaps) / softest, peak(dual.unbalanced) / len(dual.gaps)
        )
        margin = np.minimum((dual.upper - dual.lower) / 2, force)
        self.change = np.clip(0.0, dual.lower + margin, dual.upper - margin)
        self.motion = np.zeros(dual.modes.shape[1])
        self.room = self.sign * (bounds[self.side, self.owner] - self.change[self.owner])
        reach = max(peak(dual.gaps_after(self.change, self.motion)), 1e-3 * softest * peak(margin))
        self.push = reach * margin[self.owner] / self.room
        self.start = self.room @ self.push

    @property
    def finished(self) -> bool:
        return bool(self.room @ self.push <= 1e-24 * self.start)

    def _per_row(self, values: Array) -> Array:
        return np.bincount(self.owner, values, len(self.change))

    def advance(self) -> Array:
        """Take a predictor-corrector step, and return the state that the path is heading for."""
        from scipy.linalg import lu_factor, lu_solve

        dual, room, push = self.dual, self.room, self.push
        matrix = dual.bordered(self.rows, self._per_row(push / room)[self.rows])
        factors = lu_factor(matrix, overwrite_a=True, check_finite=False)
        gaps = dual.gaps_after(self.change, self.motion)
        unbalanced = dual.unbalanced - self.change @ dual.modes

        def direction(target: Array) -> tuple[Array, Array, Array, Array, float]:
            """Aim room * push at `target`. The last result is the longest feasible step."""
            rhs = (gaps - self._per_row(self.sign * target / room))[self.rows]
            found = lu_solve(factors, np.concatenate([rhs, unbalanced]), check_finite=False)
            change = np.zeros_like(self.change)
            change[self.rows], motion = np.split(found, [len(self.rows)])
            d_room = -self.sign * change[self.owner]
            d_push = (target - push * d_room) / room - push
            shrink = np.max([-d_room / room, -d_push / push], initial=0.5)
            return change, motion, d_room, d_push, 1 / shrink

        *_, d_room, d_push, length = direction(np.zeros_like(room))
        state = np.full(len(self.change), HOLDING)
        # Tapia's indicator: at an active bound, the room vanishes faster than the multiplier.
        for side, value in enumerate((LOWER, UPPER)):
            state[self.owner[(d_room / room < d_push / push) & (self.side == side)]] = value
        length = min(length, 1.0)
        gap = room @ push
        centring = ((room + length * d_room) @ (push + length * d_push) / gap) ** 3
        target = centring * gap / len(room) - length * d_room * d_push
        change, motion, d_room, d_push, length = direction(target)
        length = min(0.99 * length, 1.0)
        self.change, self.motion = self.change + length * change, self.motion + length * motion
        self.room, self.push = room + length * d_room, push + length * d_push
        return state
