"""The contact problem reduced to its constraints, and semismooth Newton steps on it.

With A as the metric, PDFP's map acts on the forces alone: λ = clip(λ + c s(λ), lower, upper),
where s is how far each constrained value lies past its origin. The map is piecewise linear, so
a Newton step solves one linear system for the constraints that hold, and the step that meets
the right set ends the iteration exactly.
"""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.problem import HOLDING, LOWER, UPPER, peak

FORCE_NOISE = 1e-12  # relative to the largest force


@dataclass(frozen=True)
class Dual:
    """Find a change d of the forces and a rigid motion α.

    Then s = `gaps` - G d + R α must agree with d's place between `lower` and `upper`, and
    Rᵀ d = `unbalanced`. Working with changes keeps the digits that are already right.

    Attributes:
        compliance: G. It need not be symmetric, but G + Gᵀ is positive definite.
        gaps: s before the change.
        lower: The least change of each force.
        upper: The greatest.
        modes: R, the constrained values of each rigid motion as a column.
        unbalanced: The residual's work in each rigid motion.
        gap_noise: A value of s that counts as zero.
        force_scale: The size of the forces before the change.
    """

    compliance: Array
    gaps: Array
    lower: Array
    upper: Array
    modes: Array
    unbalanced: Array
    gap_noise: float
    force_scale: float

    def gaps_after(self, change: Array, motion: Array) -> Array:
        return self.gaps - self.compliance @ change + self.modes @ motion

    def bordered(self, rows: Array, diagonal: Array | float = 0.0) -> Array:
        """Return [[G + diagonal, -R], [Rᵀ, 0]] on the given rows."""
        count, modes = len(rows), self.modes[rows]
        matrix = np.zeros((count + modes.shape[1],) * 2)
        matrix[:count, :count] = self.compliance[np.ix_(rows, rows)]
        matrix[np.diag_indices(count)] += diagonal
        matrix[:count, count:], matrix[count:, :count] = -modes, modes.T
        return matrix

    def stops_motion(self, rows: Array) -> bool:
        """Tell whether holding these constraints leaves no rigid motion."""
        count = self.modes.shape[1]
        return not count or bool(np.linalg.matrix_rank(self.modes[rows], tol=1e-9) == count)

    def force_noise(self, change: Array) -> float:
        return FORCE_NOISE * max(self.force_scale, peak(change))

    def is_firm(self, change: Array) -> bool:
        """Tell whether the forces that lie clearly inside their bounds fix the position."""
        margin = 1e3 * self.force_noise(change)
        return self.stops_motion((change > self.lower + margin) & (change < self.upper - margin))


@dataclass(frozen=True)
class Step:
    """A change of the forces, the rigid motion with it, and the state of each constraint."""

    change: Array
    motion: Array
    state: Array
    exact: bool
    count: int


def newton(dual: Dual, state: Array, patience: int) -> Step:
    """Take Newton steps from a guess of the state.

    They can cycle, as G is no M-matrix. After `patience` steps that fail to halve the number of
    wrong constraints, the result is marked as not exact.
    """
    state = state.copy()
    state[~np.isfinite(np.where(state == UPPER, dual.upper, dual.lower))] = HOLDING
    slack = dual.lower == dual.upper
    state[slack] = UPPER
    seen: set[bytes] = set()
    fewest, tired, count = np.inf, 0, 0
    while True:
        count += 1
        rows = np.flatnonzero(state == HOLDING)
        change = np.select([state == UPPER, state == LOWER], [dual.upper, dual.lower])
        motion = np.zeros(dual.modes.shape[1])
        if not dual.stops_motion(rows):
            return Step(change, motion, state, False, count)
        rhs = dual.gaps_after(change, motion)[rows], dual.unbalanced - change @ dual.modes
        change[rows], motion = np.split(
            np.linalg.solve(dual.bordered(rows), np.concatenate(rhs)), [len(rows)]
        )
        gaps = dual.gaps_after(change, motion)
        noise = dual.force_noise(change)
        better = state.copy()
        better[change > dual.upper + noise] = UPPER
        better[change < dual.lower - noise] = LOWER
        better[(state * gaps < -dual.gap_noise) & ~slack] = HOLDING
        wrong = np.flatnonzero(better != state)
        fewest, tired = (len(wrong), 0) if 2 * len(wrong) <= fewest else (fewest, tired + 1)
        if not len(wrong) or tired >= patience:
            state[slack] = np.where(gaps[slack] < 0, LOWER, UPPER)
            exact = not len(wrong) and dual.is_firm(change)
            return Step(np.clip(change, dual.lower, dual.upper), motion, state, exact, count)
        seen.add(state.tobytes())
        if better.tobytes() in seen:  # Murty's rule of one change at a time breaks the cycle
            state[wrong[0]] = better[wrong[0]]
        else:
            state = better
