"""The safeguard of the dense Newton steps: the barrier's path leads to where they succeed."""

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.barrier import Barrier
from cdg_fenicsx.solvers.dual import Dual, Step, newton
from cdg_fenicsx.solvers.problem import peak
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
        if settled or path.barrier.finished:
            step = newton(dual, tried := state, patience=12 if path.barrier.finished else 2)
            count += step.count
            if step.exact:
                return replace(step, count=count)
        if path.barrier.finished:
            break
    if path.barrier.finished and not dual.is_firm(path.barrier.forces):
        raise SolveError(NOT_UNIQUE)
    return Step(path.barrier.forces, path.motion, state, False, count)


class _Path:
    """The path on the dense dual problem."""

    def __init__(self, dual: Dual) -> None:
        self.dual = dual
        self.rows = np.flatnonzero(dual.lower < dual.upper)
        softest = peak(dual.compliance.sum(axis=1))
        force = max(
            dual.force_scale, peak(dual.gaps) / softest, peak(dual.unbalanced) / len(dual.gaps)
        )
        self.barrier = barrier = Barrier(MPI.COMM_SELF, dual.lower, dual.upper, force)
        self.motion = np.zeros(dual.modes.shape[1])
        gaps = dual.gaps_after(barrier.forces, self.motion)
        barrier.centre(max(peak(gaps), 1e-3 * softest * peak(barrier.margin)))

    def advance(self) -> Array:
        from scipy.linalg import lu_factor, lu_solve

        dual, rows, barrier = self.dual, self.rows, self.barrier
        matrix = dual.bordered(rows, barrier.softness()[rows])
        factors = lu_factor(matrix, overwrite_a=True, check_finite=False)
        unbalanced = dual.unbalanced - barrier.forces @ dual.modes

        def respond(gaps: Array) -> tuple[Array, Array]:
            found = lu_solve(factors, np.concatenate([gaps[rows], unbalanced]), check_finite=False)
            change = np.zeros_like(gaps)
            change[rows], motion = np.split(found, [len(rows)])
            return change, motion

        state, length, motion = barrier.advance(
            dual.gaps_after(barrier.forces, self.motion), respond
        )
        self.motion = self.motion + length * motion
        return state
