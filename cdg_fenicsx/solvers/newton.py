"""The solver `pdfp-newton`: semismooth Newton steps on the fixed-point map of PDFP.

With A as the metric, that map acts on the forces alone: λ = clip(λ + c s, lower, upper), where s
are the gaps. It is piecewise linear, so a Newton step guesses the state of each row and solves one
linear problem, and the step that meets the right state ends the search exactly. Where the steps do
not find that state, the barrier's path leads to one from which they do.
"""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.parallel import Array, Comm, largest, report, total
from cdg_fenicsx.solvers.balance import imbalance, rebalance
from cdg_fenicsx.solvers.barrier import Barrier
from cdg_fenicsx.solvers.cycling import CycleGuard
from cdg_fenicsx.solvers.linear import IndefiniteError, StalledError, check_progress
from cdg_fenicsx.solvers.linear_step import Iterate, LinearStep
from cdg_fenicsx.solvers.problem import HOLDING, LOWER, UPPER, Outcome, Problem
from cdg_fenicsx.solvers.statics import NOT_UNIQUE, check_carried, stops_motion
from cdg_fenicsx.solvers.vectors import peak

BALANCE = 5e-10  # the reactions may miss the load by this share of the forces' magnitudes
REBALANCE_FROM = 1e-3 * BALANCE  # a smaller miss is not worth another product
CLIPPING = 1e-2 * BALANCE  # the most that clipping the forces to their bounds may add to it
FORCE_NOISE = 1e-12  # a force may pass its bound by this share of the largest force
GAP_NOISE = 1e-13  # a gap of this share of u counts as closed
GAP_SHARE = 1e-3  # of the tolerance, which takes its place if that is less
CLEARLY_INSIDE = 1e3  # a force this many times its noise from its bounds helps to fix the position

# Newton steps give up after so many that fail to halve the number of wrong rows.
PATIENCE_AT_START, PATIENCE_ON_PATH, PATIENCE_AT_END = 5, 3, 12

# They are tried from the path when a step of it changes few of the rows that hold, and it has come
# much closer to its end since the last try. They return to it at once if many rows are wrong.
SETTLED_SHARE, CLOSER = 0.02, 1e-3
MANY_ROWS, MANY_SHARE = 10, 0.05
MAX_PATH_STEPS = 70

UNSETTLED = "the contact set does not settle"
UNBALANCED = "the forces do not balance the load"


class StepLimitError(SolveError):
    """The contact steps have reached `max_iterations`."""


class ContactSolver:
    """Solves problems that share their operator and E. Every method is collective.

    Args:
        comm: The ranks of the problems.
        step: The dense or the sparse linear step.
        tolerance: The last correction may be this share of the largest value of u.
        max_iterations: The limit on Newton steps and steps of the path together.
    """

    def __init__(self, comm: Comm, step: LinearStep, tolerance: float, max_iterations: int) -> None:
        self.comm = comm
        self.step = step
        self.tolerance = tolerance
        self.max_iterations = max_iterations
        self._steps_taken = 0

    def aim_at(self, tolerance: float) -> None:
        """Set another tolerance for the solves to come."""
        self.tolerance = self.step.tolerance = tolerance

    def solve(
        self, problem: Problem, previous: Outcome | None = None, guess: Array | None = None
    ) -> Outcome:
        """Start from the outcome for another load factor, from a guess of the state, or cold."""
        self._steps_taken = 0
        iterate = _first_iterate(problem, previous, guess)
        self.step.predict(iterate, previous)
        if previous is None and guess is None and self.step.needs_guess:
            return self._follow_path(iterate)
        return self._try_newton(iterate, PATIENCE_AT_START) or self._follow_path(iterate)

    def solve_linear(self, problems: Sequence[Problem]) -> list[Outcome]:
        """Solve linear problems whose forces have no bounds, with each pass as one block."""
        self._steps_taken = 1
        iterates = [_first_iterate(problem, None, None) for problem in problems]
        for iterate in iterates:
            self._adopt_state(iterate, iterate.state)
        outcomes: dict[int, Outcome] = {}
        while len(outcomes) < len(problems):
            unfinished, residuals = [], []
            for number, iterate in enumerate(iterates):
                if number in outcomes:
                    continue
                residual = self.step.residual(iterate)
                if outcome := self._finish(iterate, residual):
                    outcomes[number] = outcome
                else:
                    unfinished.append(iterate)
                    residuals.append(residual)
            if unfinished:
                self.step.refine(unfinished, residuals)
        return [outcomes[number] for number in range(len(problems))]

    def _try_newton(
        self, iterate: Iterate, patience: int, most_wrong: float = np.inf
    ) -> Outcome | None:
        """Take Newton steps, and count a linear solve that a wrong state ruins as giving up."""
        try:
            return self._newton(iterate, patience, most_wrong)
        except (IndefiniteError, StalledError):
            if not self.step.fails_on_wrong_states:
                raise
            return None

    def _newton(self, iterate: Iterate, patience: int, most_wrong: float) -> Outcome | None:
        """Correct the state while any row is wrong, and refine the solution while none is.

        Give up after `patience` slow steps, at more than `most_wrong` wrong rows, or at a state
        that leaves a rigid motion.
        """
        guard = CycleGuard(self.comm)
        iterate.largest_u = max(iterate.largest_u, peak(iterate.u))
        self._adopt_state(iterate, iterate.state)
        while stops_motion(iterate.problem, iterate.state == HOLDING):
            self._count_step()
            self.step.solve(iterate)
            corrected = self._corrected_state(iterate)
            while not (wrong := self._count(corrected != iterate.state)):
                residual = self.step.residual(iterate)
                if outcome := self._finish(iterate, residual):
                    return outcome
                guard.restart(iterate.state)
                self.step.refine([iterate], [residual])
                corrected = self._corrected_state(iterate)
            self._report_changes(wrong)
            state = guard.next_state(iterate.state, corrected, wrong)
            if guard.slow_steps >= patience or wrong > most_wrong:
                break
            self._adopt_state(iterate, state)
        return None

    def _follow_path(self, start: Iterate) -> Outcome:
        """Follow the barrier's path, and try Newton steps whenever its state has settled."""
        point, barrier = self.step.start_path(start)
        distance_at_last_try = barrier.distance
        for number in range(MAX_PATH_STEPS):
            changed = self._advance(point, barrier)
            holding = self._count(point.state == HOLDING)
            has_settled = number > 0 and changed <= SETTLED_SHARE * holding
            is_closer = barrier.distance < CLOSER * distance_at_last_try
            if barrier.finished:
                patience, most_wrong = PATIENCE_AT_END, np.inf
            elif has_settled and is_closer:
                patience, most_wrong = PATIENCE_ON_PATH, MANY_ROWS + MANY_SHARE * holding
            else:
                continue

            distance_at_last_try = barrier.distance
            trial = point.copy()
            if outcome := self._try_newton(trial, patience, most_wrong):
                return outcome
            if trial.anchor is not point.anchor:  # a pass has outdated the gaps of this path
                return self._follow_path(trial)
            if barrier.finished:
                break
        return self._start_over(point, barrier)

    def _advance(self, point: Iterate, barrier: Barrier) -> int:
        """Move a point one step along the path, and return how many rows change their state."""
        self._count_step()
        softness = point.problem.constraints.softness + barrier.softness()
        respond = self.step.linearise(point, np.where(self.step.idle, np.inf, softness))
        state, change_of_u = barrier.advance(self.step.gaps(point), respond)
        changed = self._count(state != point.state)
        point.u.axpy(1.0, change_of_u)
        point.forces = barrier.forces
        point.state = state
        self._report_changes(changed)
        return changed

    def _start_over(self, point: Iterate, barrier: Barrier) -> Outcome:
        """Go on from the end of a path that led to no outcome, or say why that cannot help."""
        if barrier.finished and not stops_motion(point.problem, barrier.clearly_inside()):
            raise SolveError(NOT_UNIQUE)
        if not self.step.renew(point):
            raise StalledError(UNSETTLED)
        check_progress(point.errors, self.tolerance, UNSETTLED)
        return self._try_newton(point, PATIENCE_AT_START) or self._follow_path(point)

    def _adopt_state(self, iterate: Iterate, state: Array) -> None:
        """Set the state, as far as the rows' laws allow it, and the forces that it fixes."""
        rows, idle = iterate.problem.constraints, self.step.idle
        bound = np.where(state == UPPER, rows.upper, rows.lower)
        state = np.where(np.isfinite(bound), state, HOLDING)
        iterate.state = np.where(idle, UPPER, state)
        iterate.forces = np.select([idle, state == HOLDING], [0.0, iterate.forces], bound)

    def _corrected_state(self, iterate: Iterate) -> Array:
        """Release the rows whose force is out of bounds, and catch those past their origin."""
        rows, state = iterate.problem.constraints, iterate.state
        force_noise = self._force_noise(iterate)
        gap_noise = min(GAP_NOISE, GAP_SHARE * self.tolerance) * iterate.scale()
        corrected = state.copy()
        corrected[iterate.forces > rows.upper + force_noise] = UPPER
        corrected[iterate.forces < rows.lower - force_noise] = LOWER
        corrected[state * self.step.gaps(iterate) < -gap_noise] = HOLDING
        return np.where(self.step.idle, state, corrected)

    def _force_noise(self, iterate: Iterate) -> Array | float:
        largest_force = max(largest(self.comm, np.abs(iterate.forces)), 0.0)
        return FORCE_NOISE * largest_force + self.step.force_round_off(iterate)

    def _finish(self, iterate: Iterate, residual: PETSc.Vec) -> Outcome | None:
        """Return the outcome if the last pass met the tolerance and the forces balance the load.

        Return None if another pass is needed, and raise if the passes have stopped gaining.
        """
        problem, errors = iterate.problem, iterate.errors
        if errors:
            report(
                self.comm, f"solving: the deflection last changed by a share of {errors[-1]:.0e}"
            )
        if errors and errors[-1] <= self.tolerance:
            contact_forces = total(self.comm, np.abs(iterate.forces))
            force_scale = max(problem.magnitude, contact_forces, iterate.force_scale)
            if imbalance(problem, residual) > REBALANCE_FROM * force_scale:
                pinned = problem.constraints.pinned(iterate.state) & self.step.pins_nodes
                rebalance(iterate, residual, pinned, self.tolerance)
            if imbalance(problem, residual) <= BALANCE * force_scale:
                return self._outcome(iterate, residual, force_scale)
        check_progress(errors, self.tolerance, UNBALANCED)
        return None

    def _outcome(self, iterate: Iterate, residual: PETSc.Vec, force_scale: float) -> Outcome:
        problem, rows, forces = iterate.problem, iterate.problem.constraints, iterate.forces
        margin = CLEARLY_INSIDE * self._force_noise(iterate)
        inside = (forces > rows.lower + margin) & (forces < rows.upper - margin)
        if not stops_motion(problem, inside):
            raise SolveError(NOT_UNIQUE)
        side_of_gap = np.where(self.step.gaps(iterate) < 0, LOWER, UPPER)
        # Among tiny cells the forces' noise is large and only its sum vanishes, so it must stay.
        clipped = np.clip(forces, rows.lower, rows.upper)
        may_clip = total(self.comm, np.abs(clipped - forces)) <= CLIPPING * force_scale
        return Outcome(
            u=iterate.u,
            forces=clipped if may_clip else forces,
            state=np.where(self.step.idle, side_of_gap, iterate.state),
            residual=residual,
            factor=problem.factor,
            iterations=self._steps_taken,
            history=tuple(iterate.errors),
            force_scale=force_scale,
        )

    def _count(self, marked: Array) -> int:
        return int(total(self.comm, marked))

    def _count_step(self) -> None:
        self._steps_taken += 1
        if self._steps_taken > self.max_iterations:
            raise StepLimitError(
                "the contact iteration did not converge within "
                f"max_iterations = {self.max_iterations}"
            )

    def _report_changes(self, count: int) -> None:
        report(self.comm, f"contact step {self._steps_taken}: {count} points change their state")


def _first_iterate(problem: Problem, previous: Outcome | None, guess: Array | None) -> Iterate:
    """Check that the load can be carried, and start with the previous solution or with none."""
    check_carried(problem)
    if previous is None:
        count = len(problem.constraints.origin)
        state = np.full(count, HOLDING) if guess is None else guess
        return Iterate(problem, problem.start(), np.zeros(count), state)
    return Iterate(
        problem,
        previous.u.copy(),
        previous.forces,
        previous.state,
        force_scale=previous.force_scale,
    )
