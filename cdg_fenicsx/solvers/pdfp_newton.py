"""PDFP in the metric of A, accelerated by Newton steps, with iterative refinement built in.

Each pass corrects u for the true residual, then corrects the forces by solving the dual problem.
Because every pass starts from the true residual, both the linear solver and the dual problem's
matrix may be approximate: they set the speed, and not the answer.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.parallel import Array, on_root, report
from cdg_fenicsx.solvers.dual import Dual, Step
from cdg_fenicsx.solvers.linear import LinearSolver, StalledError
from cdg_fenicsx.solvers.problem import HOLDING, LOWER, UPPER, Outcome, Problem, peak, zeroed
from cdg_fenicsx.solvers.safeguard import solve_dual
from cdg_fenicsx.solvers.statics import check_balance

ACCURACY = 2e-3  # asked of each linear solve; more would be lost to the matrix's round-off
PATIENCE = 4  # passes without progress before giving up
CANCELLATION = 1e-4  # a solution smaller than this share of an iterate is measured against that
LIGHT_FRICTION = 0.2  # up to this share of the load, first try whether everything slips


@dataclass(frozen=True)
class Start:
    """A first iterate. Any of its parts may be left out."""

    u: PETSc.Vec | None = None
    forces: Array | None = None
    state: Array | None = None


class PdfpNewton:
    """Solves problems that share A and E.

    Args:
        linear: Solves with A. If A is singular, some rows must be fixed as a datum; the
            solution takes no force from them.
        compliance: Returns E A⁻¹ Eᵀ or an approximation of it, on rank 0. It is called at most
            once, and not at all if every constraint stays at a bound.
        tolerance: The last correction may be this share of the largest value of u.
        max_iterations: The limit on Newton and safeguard steps.
    """

    def __init__(
        self,
        linear: LinearSolver,
        compliance: Callable[[], Array | None],
        tolerance: float,
        max_iterations: int,
    ) -> None:
        self.linear, self.tolerance, self.max_iterations = linear, tolerance, max_iterations
        self._build: Callable[[], Array | None] | None = compliance
        self._compliance = np.empty((0, 0))

    def solve(self, problem: Problem, start: Start | None = None) -> Outcome:
        """Iterate until the correction is within the tolerance and the forces balance."""
        start, constraints = start or Start(), problem.constraints
        comm, count = constraints.comm, len(constraints.origin)
        u = problem.load * 0.0 if start.u is None else start.u.copy()
        forces = np.zeros(count) if start.forces is None else start.forces
        state = start.state
        modes = np.reshape(
            [constraints.values(m) for m in problem.modes], (len(problem.modes), count)
        ).T
        load_size = problem.load.norm(PETSc.NormType.NORM_1)
        if problem.modes:
            work = np.array([problem.load.dot(mode) for mode in problem.modes])
            on_root(
                comm,
                lambda: check_balance(modes, work, constraints.lower, constraints.upper, load_size),
            )
        force_size = load_size + np.abs(forces).sum()
        size, iterations, accuracy, exact = peak(u), 0, ACCURACY, False
        errors: list[float] = []
        imbalances: list[float] = []

        while True:
            residual = problem.residual(u, forces)
            force_size = max(force_size, np.abs(forces).sum())
            imbalances.append(abs(zeroed(residual, problem.held).sum()) / (force_size or 1.0))
            if exact and state is not None and self._converged(errors, imbalances):
                return Outcome(u, forces, state, residual, max(iterations, 1), tuple(errors))
            self._check_progress(errors, imbalances)

            correction = self.linear.solve(residual, accuracy)
            u.axpy(1.0, correction)
            size = max(size, peak(u))
            dual = Dual(
                compliance=self._compliance,
                gaps=constraints.values(u) - constraints.origin,
                lower=constraints.lower - forces,
                upper=constraints.upper - forces,
                modes=modes,
                unbalanced=np.array([residual.dot(mode) for mode in problem.modes]),
                gap_noise=min(1e-3 * self.tolerance, 1e-13) * peak(u),
                force_scale=peak(forces),
            )
            if not np.isfinite(size):
                raise StalledError("the solution is not finite; check the units of the data")
            step, shift = self._correct_forces(problem, dual, state, load_size)
            if state is None or not step.exact or (step.state != state).any():
                iterations += step.count
            if iterations > self.max_iterations:
                raise SolveError(
                    f"the contact iteration did not converge within max_iterations = {self.max_iterations}"
                )
            state, exact = step.state, step.exact
            forces = np.clip(forces + step.change, constraints.lower, constraints.upper)
            if exact:
                forces = np.select(
                    [state == UPPER, state == LOWER], [constraints.upper, constraints.lower], forces
                )
            for amount, mode in zip(step.motion, problem.modes, strict=True):
                u.axpy(amount, mode)
                correction.axpy(amount, mode)

            scale = max(peak(u), CANCELLATION * size) or 1.0
            errors.append(max(peak(correction), shift) / scale)
            left = max(accuracy * peak(correction), shift) / scale
            accuracy = float(np.clip(0.2 * self.tolerance / max(left, 1e-300), ACCURACY, 0.1))
            report(comm, f"pass {len(errors)}: correction {errors[-1]:.1e}")

    def _correct_forces(
        self, problem: Problem, dual: Dual, state: Array | None, load_size: float
    ) -> tuple[Step, float]:
        """Return a step of the forces, and how far it will move the constrained values."""
        comm, nothing = problem.constraints.comm, np.empty(0)
        sides = np.where(dual.gaps < 0, LOWER, UPPER)
        to_bounds = np.where(sides == LOWER, dual.lower, dual.upper)
        if not problem.modes and not to_bounds.any():
            return Step(to_bounds, nothing, sides, True, int(state is None)), 0.0
        light = np.abs(to_bounds).sum() < LIGHT_FRICTION * load_size
        if not problem.modes and state is None and light:
            return Step(to_bounds, nothing, sides, False, 1), peak(dual.gaps)

        if self._build is not None:
            report(comm, f"reducing the problem to its {len(sides)} contact nodes")
            built, self._build = self._build(), None
            if built is not None:
                # Keeps the matrix definite through round-off and repeated constraints.
                built[np.diag_indices_from(built)] += 2e-14 * (built.max() or 1.0)
                self._compliance = built

        def work() -> tuple[Step, float]:
            guess = np.full(len(sides), HOLDING) if state is None else state
            step = solve_dual(replace(dual, compliance=self._compliance), guess)
            return step, peak(self._compliance @ step.change)

        return on_root(comm, work)

    def _converged(self, errors: list[float], imbalances: list[float]) -> bool:
        """The sum of the residual has a floor of round-off, so there it only needs to be small."""
        at_floor = (
            len(errors) > 1 and errors[-2] <= self.tolerance and imbalances[-1] > imbalances[-2] / 2
        )
        balance = max(self.tolerance, 1e-7) if at_floor else self.tolerance
        return errors[-1] <= self.tolerance and imbalances[-1] <= balance

    def _check_progress(self, errors: list[float], imbalances: list[float]) -> None:
        # The first pass is the whole solution, and the second all that contact changes.
        earlier, recent = errors[1:-PATIENCE], errors[-PATIENCE:]
        if earlier and min(recent) >= 0.25 * min(earlier):
            if min(recent) <= self.tolerance:
                fault = f"the forces stay out of balance by {imbalances[-1]:.1e} of the load"
            else:
                fault = (
                    f"corrections stay at {min(errors):.1e}, above the tolerance {self.tolerance:g}"
                )
            raise StalledError(f"iterative refinement does not converge: {fault}")
