"""PDFP in the metric of A, accelerated by Newton steps, with iterative refinement built in.

Each pass corrects u for the true residual, then corrects the forces by solving the dual problem.
Because every pass starts from the true residual, both the linear solver and the dual problem's
matrix may be approximate: they set the speed, and not the answer.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.parallel import Array, join, on_root, report
from cdg_fenicsx.solvers.dual import Dual, Step
from cdg_fenicsx.solvers.linear import LinearSolver, StalledError, check_progress
from cdg_fenicsx.solvers.problem import (
    BALANCE,
    CANCELLATION,
    HOLDING,
    LOWER,
    UPPER,
    Outcome,
    Problem,
    peak,
)
from cdg_fenicsx.solvers.safeguard import solve_dual
from cdg_fenicsx.solvers.statics import UNSETTLED, check_balance, check_steps

ACCURACY = 2e-3  # asked of a linear solve while the forces may still change
LIGHT_FRICTION = 0.2  # up to this share of the load, first try whether everything slips


@dataclass(frozen=True)
class Reduced:
    """E A⁻¹ Eᵀ on rank 0, and E A⁻¹ f for the load factor 1; or approximations of them."""

    compliance: Array
    response: Array


def reduce(linear: LinearSolver, rows: PETSc.Mat, load: PETSc.Vec) -> Reduced:
    """Solve once for each row of E, and once for the load."""
    response = rows @ linear.solve(load, 1e-10)
    return Reduced(linear.compliance(rows), join(rows.comm.tompi4py(), response.array_r))


@dataclass
class _Iterate:
    """The unknowns, and the record of the passes that led to them."""

    u: PETSc.Vec
    forces: Array
    state: Array
    size: float = 0.0
    exact: bool = False
    steps: int = 0
    errors: list[float] = field(default_factory=list)


class PdfpNewton:
    """Solves problems that share A and E.

    Args:
        linear: Solves with A. If A is singular, some rows must be fixed as a datum; the
            solution takes no force from them.
        softness: Of each row.
        load: The f whose response the reduction has.
        reduction: Called at most once, and not at all if light friction slips everywhere.
        tolerance: The last correction may be this share of the largest value of u.
        max_iterations: The limit on Newton and safeguard steps.
    """

    def __init__(
        self,
        linear: LinearSolver,
        softness: Array,
        load: PETSc.Vec,
        reduction: Callable[[], Reduced],
        tolerance: float,
        max_iterations: int,
    ) -> None:
        self.linear, self.tolerance, self.max_iterations = linear, tolerance, max_iterations
        self._softness, self._load, self._reduction = softness, load, reduction

    def solve(
        self, problem: Problem, previous: Outcome | None = None, guess: Array | None = None
    ) -> Outcome:
        """Iterate until the correction is within the tolerance and the forces balance.

        Start from the outcome for another load factor, or from a guess of the state.
        """
        it = self._predict(problem, previous, guess)
        earlier = previous.force_scale if previous else 0.0
        settled = not problem.modes and (it.state != HOLDING).all()
        accuracy = max(self.linear.finest, 0.7 * self.tolerance) if settled else ACCURACY
        while True:
            residual = problem.residual(it.u, it.forces)
            if it.exact and len(it.errors) > 1 and it.errors[-1] <= self.tolerance:
                size = max(earlier, np.abs(it.forces).sum())
                if not problem.is_balanced(residual, size, 1e-3 * BALANCE):
                    problem.balance(it.u, residual, problem.held, self.tolerance * peak(it.u))
                if problem.is_balanced(residual, size):
                    steps, history = max(it.steps, 1), tuple(it.errors)
                    return Outcome(
                        it.u,
                        it.forces,
                        it.state,
                        residual,
                        problem.factor,
                        steps,
                        history,
                        max(size, problem.magnitude),
                    )
            fault = "the forces do not balance the load"
            check_progress(it.errors, self.tolerance, fault if it.exact else UNSETTLED)

            correction = self.linear.solve(residual, accuracy)
            it.u.axpy(1.0, correction)
            if not np.isfinite(correction.norm()):
                raise StalledError("the solution is not finite")
            it.size = max(it.size, peak(it.u))
            work = np.array([residual.dot(mode) for mode in problem.modes])
            motion, shift = self._correct(problem, it, problem.constraints.values(it.u), work)
            for amount, mode in zip(motion, problem.modes, strict=True):
                correction.axpy(amount, mode)

            scale = max(peak(it.u), CANCELLATION * it.size) or 1.0
            it.errors.append(max(peak(correction), shift) / scale)
            left = max(accuracy * peak(correction), shift, 1e-300) / scale
            enough = 0.5 * self.tolerance / left  # would let the pass after the next one finish
            finest = max(self.linear.finest, ACCURACY * (not settled or shift > 0))
            accuracy = min(enough, 0.3) if enough > finest / 20 else finest
            report(
                problem.constraints.comm, f"pass {len(it.errors)}: correction {it.errors[-1]:.1e}"
            )

    @cached_property
    def _reduced(self) -> Reduced:
        reduced = self._reduction()
        # Keeps the matrix definite through round-off and repeated constraints.
        matrix = reduced.compliance
        matrix[np.diag_indices_from(matrix)] += 2e-14 * (matrix.max(initial=0.0) or 1.0)
        matrix[np.diag_indices_from(matrix)] += self._softness[: len(matrix)]
        return reduced

    def _predict(self, problem: Problem, previous: Outcome | None, guess: Array | None) -> _Iterate:
        """Choose the first forces, so that the first linear solve is already near the answer."""
        constraints, count = problem.constraints, len(problem.constraints.origin)
        work = problem.mode_work
        check_balance(problem)
        if previous is not None:
            it = _Iterate(previous.u.copy(), previous.forces, previous.state, peak(previous.u))
        else:
            state = np.full(count, HOLDING) if guess is None else guess
            it = _Iterate(problem.start(), np.zeros(count), state)
            if not problem.modes and constraints.upper.sum() <= LIGHT_FRICTION * problem.magnitude:
                side = UPPER if problem.factor * problem.load.sum() >= 0 else LOWER
                return replace(it, forces=side * constraints.upper, state=np.full(count, side))
        if count and problem.load is self._load:
            step = problem.factor - (previous.factor if previous else 0.0)
            response = step * self._reduced.response
            it.size = max(it.size, peak(response))
            values = constraints.values(it.u) + response
            self._correct(problem, it, values, work - it.forces @ problem.mode_values)
        return it

    def _correct(
        self, problem: Problem, it: _Iterate, values: Array, work: Array
    ) -> tuple[Array, float]:
        """Update the forces, given E u and the residual's work in the rigid motions.

        Returns the rigid motion added to u, and how far the new forces will move E u.
        """
        constraints = problem.constraints
        gaps = values - constraints.origin - constraints.softness * it.forces
        lower, upper = constraints.lower - it.forces, constraints.upper - it.forces
        if not problem.modes and not np.where(gaps < 0, lower, upper).any():
            it.state, it.exact = np.where(gaps < 0, LOWER, UPPER), True
            return np.empty(0), 0.0

        noise = min(1e-3 * self.tolerance, 1e-13) * max(peak(it.u), CANCELLATION * it.size)
        compliance, modes = self._reduced.compliance, problem.mode_values
        dual = Dual(compliance, gaps, lower, upper, modes, work, noise, peak(it.forces))

        def on_dual() -> tuple[Step, float]:
            step = solve_dual(dual, it.state)
            return step, peak(compliance @ step.change)

        step, shift = on_root(constraints.comm, on_dual)
        if not step.exact or (step.state != it.state).any():
            it.steps += step.count
        check_steps(it.steps, self.max_iterations)
        it.state, it.exact = step.state, step.exact
        at_bounds = [(it.state == side) & step.exact for side in (LOWER, UPPER)]
        limits = [constraints.lower, constraints.upper]
        it.forces = np.select(at_bounds, limits, np.clip(it.forces + step.change, *limits))
        for amount, mode in zip(step.motion, problem.modes, strict=True):
            it.u.axpy(amount, mode)
        return step.motion, shift
