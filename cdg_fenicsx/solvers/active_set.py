"""The contact problem on sparse, distributed matrices: Newton steps on PDFP's fixed-point map.

A step guesses which rows hold, and solves with those rows stiffened. A rigid row gets a finite
weight, and the passes of iterative refinement remove what that leaves. No rank sees another's rows.
"""

from dataclasses import dataclass, field

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.parallel import Array, anywhere, largest, report, total
from cdg_fenicsx.solvers.barrier import Barrier
from cdg_fenicsx.solvers.dual import FORCE_NOISE
from cdg_fenicsx.solvers.linear import IndefiniteError, StalledError, check_progress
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
from cdg_fenicsx.solvers.statics import NOT_UNIQUE, UNSETTLED, check_balance, check_steps
from cdg_fenicsx.solvers.stiffened import Stiffened

ACCURACY = 1e-4  # of each linear solve
MAX_PATH = 70


@dataclass
class _Iterate:
    u: PETSc.Vec
    forces: Array
    state: Array
    size: float = 0.0
    errors: list[float] = field(default_factory=list)


class ActiveSet:
    """Solves problems that share A and E.

    Args:
        linear: Solves with the stiffened matrix.
        softest: Roughly the force that bends the whole body by a unit.
        tolerance: The last correction may be this share of the largest value of u.
        max_iterations: The limit on Newton and barrier steps.
    """

    def __init__(
        self, linear: Stiffened, softest: float, tolerance: float, max_iterations: int
    ) -> None:
        self.linear, self.softest = linear, softest
        self.tolerance, self.max_iterations, self.steps = tolerance, max_iterations, 0
        rows = linear.constraints
        self.comm, movable = rows.comm, rows.lower < rows.upper
        bounded = movable & (np.isfinite(rows.lower) | np.isfinite(rows.upper))
        self.bounded = anywhere(self.comm, bounded)
        self.rigid = anywhere(self.comm, bounded & (rows.softness == 0))

    def solve(
        self, problem: Problem, previous: Outcome | None = None, guess: Array | None = None
    ) -> Outcome:
        """Start from the outcome for another load, from a guess of the state, or on the path."""
        check_balance(problem)
        rows, self.steps = problem.constraints, 0
        self.earlier = previous.force_scale if previous else 0.0
        if previous is not None:
            it = _Iterate(previous.u.copy(), previous.forces, previous.state, peak(previous.u))
        else:
            state = np.full(len(rows.origin), HOLDING) if guess is None else guess
            it = _Iterate(problem.start(), np.zeros(len(state)), state)
        # From a cold start the rim of a rigid contact moves by about one cell a step.
        warm = previous is not None or guess is not None or not self.rigid
        return (warm and self._newton(problem, it, patience=5)) or self._follow_path(problem)

    def _newton(
        self, problem: Problem, it: _Iterate, patience: int, most: float = np.inf
    ) -> Outcome | None:
        """Give up after `patience` steps that fail to halve the number of wrong rows, or at `most`.

        Give up too if a wrong state frees cells so tiny that round-off takes over.
        """
        try:
            return self._steps(problem, it, patience, most)
        except (IndefiniteError, StalledError):
            if not self.bounded:
                raise
            return None

    def _steps(
        self, problem: Problem, it: _Iterate, patience: int, most: float = np.inf
    ) -> Outcome | None:
        rows, comm = problem.constraints, self.comm
        slack = (rows.lower == rows.upper) | (self.linear.least == 0)
        state = np.where(
            np.isfinite(np.where(it.state == UPPER, rows.upper, rows.lower)), it.state, 0
        )
        state[slack] = np.where(rows.lower[slack] == 0, LOWER, UPPER)
        fewest, tired, earlier = np.inf, 0, self.earlier
        while self._stops_motion(problem, state == HOLDING):
            self._count()
            self.linear.soften(np.where(state == HOLDING, rows.softness, np.inf))
            it.forces = np.select(
                [state == UPPER, state == LOWER], [rows.upper, rows.lower], it.forces
            )
            it.forces[slack] = 0.0
            wrong, it.errors = 0, []
            while not wrong:
                rows.snap(it.u, state)
                residual = problem.residual(it.u, it.forces)
                if it.errors and it.errors[-1] <= self.tolerance:
                    size = max(earlier, total(comm, np.abs(it.forces)))
                    if not problem.is_balanced(residual, size, 1e-3 * BALANCE):
                        self._balance(problem, it, state, residual)
                    if problem.is_balanced(residual, size):
                        return self._outcome(problem, it, state, slack, residual)
                check_progress(it.errors, self.tolerance, "the forces do not balance the load")
                gaps = rows.gaps(it.u, it.forces)
                change, more = self.linear.solve(residual, gaps, self._accuracy(it))
                it.u.axpy(1.0, change)
                it.forces, it.size = it.forces + more, max(it.size, peak(it.u))
                it.errors.append(peak(change) / (max(peak(it.u), CANCELLATION * it.size) or 1.0))
                better = np.where(slack, state, self._corrected(problem, it, state))
                wrong = comm.allreduce(int((better != state).sum()))
            report(comm, f"contact step {self.steps}: {wrong} rows change")
            fewest, tired = (wrong, 0) if 2 * wrong <= fewest else (fewest, tired + 1)
            if tired >= patience or wrong > most:
                break
            if tired > 2 and wrong < 10:  # releasing and catching in turn breaks most cycles
                caught = (better == HOLDING) & (state != HOLDING)
                better = np.where(caught, better, state) if anywhere(comm, caught) else better
            state = better
        return None

    def _accuracy(self, it: _Iterate) -> float:
        """Ask of a pass no more than lets the next be the last; without contact, that at once."""
        if not it.errors:
            return ACCURACY if self.bounded else max(0.5 * self.tolerance, 1e-12)
        left = it.errors[-1] * (ACCURACY if self.bounded or len(it.errors) > 1 else 1e-10)
        return float(np.clip(0.5 * self.tolerance / max(left, 1e-300), ACCURACY, 0.2))

    def _corrected(self, problem: Problem, it: _Iterate, state: Array) -> Array:
        """Release the rows whose force is out of bounds, and catch those past their origin."""
        rows, size = problem.constraints, max(peak(it.u), CANCELLATION * it.size)
        noise = self._force_noise(problem, it)
        better = state.copy()
        better[it.forces > rows.upper + noise] = UPPER
        better[it.forces < rows.lower - noise] = LOWER
        slip = min(1e-3 * self.tolerance, 1e-13) * size
        better[state * rows.gaps(it.u, it.forces) < -slip] = HOLDING
        return better

    def _force_noise(self, problem: Problem, it: _Iterate) -> Array:
        """Return a share of the largest force, and the force that the last digits of u make."""
        stiffness = np.minimum(self.linear.stiffness, self.linear.weights)
        digits = 2e-15 * stiffness * np.abs(problem.constraints.origin)
        return FORCE_NOISE * max(largest(self.comm, np.abs(it.forces)), 0) + digits

    def _balance(self, problem: Problem, it: _Iterate, state: Array, residual: PETSc.Vec) -> None:
        """Let the holding nodes take what remains at them, and remove the sum of the rest."""
        rows = problem.constraints
        held = (state == HOLDING) & rows.nodal & (rows.softness == 0)
        counts = rows.spread(held)
        left = np.divide(
            rows.values(residual), rows.values(counts), out=np.zeros(len(held)), where=held
        )
        pinned = np.union1d(problem.held, np.flatnonzero(counts.array_r))
        problem.balance(it.u, residual, pinned, self.tolerance * peak(it.u))
        np.divide(rows.values(residual), rows.values(counts), out=left, where=held)
        it.forces = it.forces + left
        residual.axpy(-1.0, rows.spread(left))

    def _outcome(
        self, problem: Problem, it: _Iterate, state: Array, slack: Array, residual: PETSc.Vec
    ) -> Outcome:
        rows, margin = problem.constraints, 1e3 * self._force_noise(problem, it)
        inside = (it.forces > rows.lower + margin) & (it.forces < rows.upper - margin)
        if not self._stops_motion(problem, inside):
            raise SolveError(NOT_UNIQUE)
        state = np.where(slack, np.where(rows.gaps(it.u, it.forces) < 0, LOWER, UPPER), state)
        forces = np.clip(it.forces, rows.lower, rows.upper)
        if total(self.comm, np.abs(forces - it.forces)) > 0.01 * BALANCE * problem.magnitude:
            forces = it.forces  # among tiny cells their noise is large, and only its sum vanishes
        return Outcome(
            it.u,
            forces,
            state,
            residual,
            problem.factor,
            self.steps,
            tuple(it.errors),
            max(problem.magnitude, total(self.comm, np.abs(forces)), self.earlier),
        )

    def _follow_path(self, problem: Problem) -> Outcome:
        """Follow the barrier's path, and try Newton steps whenever its state has settled."""
        rows, comm, linear = problem.constraints, self.comm, self.linear
        u, moving = problem.start(), (rows.lower < rows.upper) & (linear.least > 0)
        gaps = rows.values(u) - rows.origin
        depth = np.select([np.isinf(rows.upper) & (gaps > 0), np.isinf(rows.lower)], [gaps, -gaps])
        force = max(problem.magnitude, self.softest * largest(comm, depth)) or self.softest
        shares = np.divide(1, linear.stiffness**0.5, out=np.ones(len(gaps)), where=moving)
        shares /= total(comm, shares[moving]) or 1.0
        lower, upper = (np.where(moving, bound, 0.0) for bound in (rows.lower, rows.upper))
        barrier = Barrier(comm, lower, upper, force * shares)
        give = total(comm, (rows.softness * barrier.margin * shares)[moving])
        barrier.centre(force / self.softest + give)

        state, tried = np.full(len(gaps), 2), np.inf
        for _ in range(MAX_PATH):
            self._count()
            linear.soften(np.where(moving, rows.softness + barrier.softness(), np.inf))
            residual = problem.residual(u, barrier.forces)

            def respond(gaps: Array, residual: PETSc.Vec = residual) -> tuple[Array, PETSc.Vec]:
                return linear.solve(residual, gaps, None)[::-1]

            before, (state, length, change) = (
                state,
                barrier.advance(rows.gaps(u, barrier.forces), respond),
            )
            u.axpy(length, change)
            changed, holding = (
                comm.allreduce(int(m.sum())) for m in (state != before, state == HOLDING)
            )
            report(comm, f"contact step {self.steps}: {changed} rows change")
            settled = changed <= 0.02 * holding and barrier.progress < min(1e-3 * tried, 1e-3)
            if settled or barrier.finished:
                tried, it = barrier.progress, _Iterate(u.copy(), barrier.forces, state, peak(u))
                if outcome := self._newton(
                    problem, it, *(12, np.inf) if barrier.finished else (3, 10 + 0.05 * holding)
                ):
                    return outcome
            if barrier.finished:
                break
        margin = 1e-9 * force * shares
        inside = (barrier.forces > lower + margin) & (barrier.forces < upper - margin)
        if barrier.finished and not self._stops_motion(problem, inside):
            raise SolveError(NOT_UNIQUE)
        raise StalledError(UNSETTLED)

    def _stops_motion(self, problem: Problem, holding: Array) -> bool:
        """Tell whether holding these rows leaves no rigid motion."""
        if not (count := len(problem.modes)):
            return True
        own = np.linalg.qr(np.vstack([problem.mode_values[holding], np.zeros(count)]), mode="r")
        return bool(np.linalg.matrix_rank(np.vstack(self.comm.allgather(own)), tol=1e-9) == count)

    def _count(self) -> None:
        self.steps += 1
        check_steps(self.steps, self.max_iterations)
