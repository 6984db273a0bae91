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

from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.parallel import Array, join, on_root, report
from cdg_fenicsx.solvers.dual import Dual, Step
from cdg_fenicsx.solvers.linear import LinearSolver, StalledError
from cdg_fenicsx.solvers.problem import HOLDING, LOWER, UPPER, Outcome, Problem, peak, zeroed
from cdg_fenicsx.solvers.safeguard import solve_dual
from cdg_fenicsx.solvers.statics import check_balance

ACCURACY = 2e-3  # asked of each linear solve; more would be lost to the matrix's round-off
BALANCE = 5e-10  # of the forces, as a share of their magnitudes
PATIENCE = 4  # passes without progress before giving up
CANCELLATION = 1e-4  # a solution smaller than this share of an iterate is measured against that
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
    """Solves problems that share A, E and f.

    Args:
        linear: Solves with A. If A is singular, some rows must be fixed as a datum; the
            solution takes no force from them.
        reduction: Called at most once, and not at all if light friction slips everywhere.
        tolerance: The last correction may be this share of the largest value of u.
        max_iterations: The limit on Newton and safeguard steps.
    """

    def __init__(
        self,
        linear: LinearSolver,
        reduction: Callable[[], Reduced],
        tolerance: float,
        max_iterations: int,
    ) -> None:
        self.linear, self.tolerance, self.max_iterations = linear, tolerance, max_iterations
        self._reduction = reduction
        self._ones: tuple[PETSc.Vec, PETSc.Vec] | None = None

    def solve(
        self, problem: Problem, previous: Outcome | None = None, guess: Array | None = None
    ) -> Outcome:
        """Iterate until the correction is within the tolerance and the forces balance.

        Start from the outcome for another load factor, or from a guess of the state.
        """
        it = self._predict(problem, previous, guess)
        force_size = problem.magnitude + (np.abs(previous.forces).sum() if previous else 0.0)
        accuracy = ACCURACY
        while True:
            residual = problem.residual(it.u, it.forces)
            if it.exact and it.errors and it.errors[-1] <= self.tolerance:
                self._balance(problem, it, residual, self.tolerance * peak(it.u))
                allowed = BALANCE * max(force_size, np.abs(it.forces).sum())
                if abs(zeroed(residual, problem.held).sum()) <= allowed:
                    steps, history = max(it.steps, 1), tuple(it.errors)
                    return Outcome(
                        it.u, it.forces, it.state, residual, problem.factor, steps, history
                    )
            self._check_progress(it)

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
            accuracy = min(enough, 0.3) if enough > ACCURACY / 20 else ACCURACY
            report(
                problem.constraints.comm, f"pass {len(it.errors)}: correction {it.errors[-1]:.1e}"
            )

    @cached_property
    def _reduced(self) -> Reduced:
        reduced = self._reduction()
        # Keeps the matrix definite through round-off and repeated constraints.
        matrix = reduced.compliance
        matrix[np.diag_indices_from(matrix)] += 2e-14 * (matrix.max(initial=0.0) or 1.0)
        return reduced

    def _predict(self, problem: Problem, previous: Outcome | None, guess: Array | None) -> _Iterate:
        """Choose the first forces, so that the first linear solve is already near the answer."""
        constraints, count = problem.constraints, len(problem.constraints.origin)
        work = problem.factor * np.array([problem.load.dot(mode) for mode in problem.modes])
        if problem.modes:
            # These are collective, so they must be known before rank 0 works alone.
            values, magnitude = problem.mode_values, problem.magnitude
            balance = (values, work, constraints.lower, constraints.upper, magnitude)
            on_root(
                constraints.comm,
                lambda: check_balance(*balance, problem.floating),
            )
        if previous is not None:
            it = _Iterate(previous.u.copy(), previous.forces, previous.state, peak(previous.u))
        else:
            state = np.full(count, HOLDING) if guess is None else guess
            it = _Iterate(problem.load * 0.0, np.zeros(count), state)
            if not problem.modes and constraints.upper.sum() <= LIGHT_FRICTION * problem.magnitude:
                side = UPPER if problem.factor * problem.load.sum() >= 0 else LOWER
                return replace(it, forces=side * constraints.upper, state=np.full(count, side))
        if count:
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
        gaps = values - constraints.origin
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
        if it.steps > self.max_iterations:
            raise SolveError(
                "the contact iteration did not converge within "
                f"max_iterations = {self.max_iterations}"
            )
        it.state, it.exact = step.state, step.exact
        at_bounds = [(it.state == side) & step.exact for side in (LOWER, UPPER)]
        limits = [constraints.lower, constraints.upper]
        it.forces = np.select(at_bounds, limits, np.clip(it.forces + step.change, *limits))
        for amount, mode in zip(step.motion, problem.modes, strict=True):
            it.u.axpy(amount, mode)
        return step.motion, shift

    def _balance(self, problem: Problem, it: _Iterate, residual: PETSc.Vec, limit: float) -> None:
        """Make the residual sum to zero, so that the reactions balance the load.

        Beside held rows, an error far below the tolerance still makes forces of size error/h³.
        One Galerkin step along the vector of ones removes their sum.
        """
        if self._ones is None:
            ones = problem.load.duplicate()
            ones.set(1.0)
            ones = zeroed(ones, problem.held)
            self._ones = ones, problem.apply(ones)
        ones, product = self._ones
        excess, stiffness = ones.dot(residual), ones.dot(product)
        if abs(excess) < limit * stiffness:
            it.u.axpy(excess / stiffness, ones)
            residual.axpy(-excess / stiffness, product)

    def _check_progress(self, it: _Iterate) -> None:
        # The first correction is the whole solution, so it says nothing of the rate.
        earlier, recent = it.errors[1:-PATIENCE], it.errors[-PATIENCE:]
        if not earlier or min(recent) < 0.25 * min(earlier):
            return
        if min(recent) > self.tolerance:
            fault = f"corrections stay at {min(it.errors):.1e}, over tolerance {self.tolerance:g}"
        elif it.exact:
            fault = "the forces do not balance the load"
        else:
            fault = "the contact set does not settle"
        raise StalledError(f"iterative refinement does not converge: {fault}")
