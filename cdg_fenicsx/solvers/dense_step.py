"""The linear step of contact on the dense compliance G = E A⁻¹ Eᵀ, which rank 0 holds.

A pass solves with A for the true residual, and so anchors u to the present forces. The steps that
follow change only the forces, by d, and the rigid motions, by α. They take the gaps to change by
R α - G d, and leave it to the next pass to bend u.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.parallel import Array, anywhere, join, largest, on_root, together, total
from cdg_fenicsx.solvers.barrier import Barrier, Change, GapCloser
from cdg_fenicsx.solvers.linear import FULL_ACCURACY, LinearSolver, StalledError
from cdg_fenicsx.solvers.linear_step import Anchor, Iterate, LinearStep
from cdg_fenicsx.solvers.problem import HOLDING, LOWER, UPPER, Constraints, Outcome
from cdg_fenicsx.solvers.vectors import peak, vector_of

type DenseSolve = Callable[[Array], Array]

ACCURACY = 2e-3  # of a linear solve while the forces may still change
ROUGHEST = 0.3  # accuracy that is ever asked of one
OVERREACH = 20  # a solve is asked to be this much finer than usual, if that saves a pass
AT_ONCE = 0.7  # share of the tolerance that a first solve aims for, if the forces are known
LIGHT_FRICTION = 0.2  # up to this share of the load, first try whether everything slips
DIAGONAL_SHIFT = 2e-14  # keeps G definite through round-off and repeated constraints
ROUND_OFF = 1e-12  # of the forces, relative to the largest one at the anchor
LEAST_REACH = 1e-3  # the path's gaps start at this share of what its forces can move, or more


@dataclass(frozen=True)
class Reduced:
    """A problem as its constraints see it, or an approximation of that.

    Attributes:
        compliance: G on rank 0, and empty elsewhere. G + Gᵀ is positive definite.
        response: E A⁻¹ f for the load factor 1, with all rows on every rank.
    """

    compliance: Array
    response: Array


def reduce(linear: LinearSolver, rows: PETSc.Mat, load: PETSc.Vec) -> Reduced:
    """Solve once for each row of E, and once for the load."""
    response = rows @ linear.solve(load, FULL_ACCURACY)
    return Reduced(linear.compliance(rows), join(rows.comm.tompi4py(), response.array_r))


class DenseStep(LinearStep):
    """A is factorised once, and a new state costs a dense solve with the rows that hold.

    G is found once too. So the passes stall if the operator's tangent moves far from that A.

    Args:
        linear: Solves with A. If A is singular, some rows must be fixed as a datum; the
            solution takes no force from them.
        constraints: E and the law of λ. The problems may have other origins.
        load: The f whose response the reduction has.
        reduction: Called at most once, and not at all if light friction slips everywhere.
        tolerance: That of the Newton loop.
    """

    needs_guess = False
    fails_on_wrong_states = False
    pins_nodes = False

    def __init__(
        self,
        linear: LinearSolver,
        constraints: Constraints,
        load: PETSc.Vec,
        reduction: Callable[[], Reduced],
        tolerance: float,
    ) -> None:
        self.linear = linear
        self.tolerance = tolerance
        self.comm = constraints.comm
        self.idle = constraints.lower == constraints.upper
        self._own_rows = slice(*constraints.matrix.getOwnershipRange())
        self._load = load
        self._reduction = reduction

    def predict(self, iterate: Iterate, previous: Outcome | None) -> None:
        """Find the forces before the first pass, so that it already comes near the answer."""
        problem, rows = iterate.problem, iterate.problem.constraints
        is_light = total(self.comm, rows.upper) <= LIGHT_FRICTION * problem.magnitude
        if previous is None and not problem.modes and is_light:
            side = UPPER if problem.factor * problem.load.sum() >= 0 else LOWER
            iterate.state = np.full(len(rows.origin), side)
        elif rows.count and problem.load is self._load:
            increment = problem.factor - (previous.factor if previous else 0.0)
            response = increment * self._reduced.response
            iterate.largest_u = max(iterate.largest_u, peak(response))
            work = problem.factor * problem.work_in_modes(problem.load)
            work -= self.comm.allreduce(iterate.forces @ problem.mode_values)
            iterate.anchor = Anchor(iterate.forces, work, expected=response[self._own_rows])

    def solve(self, iterate: Iterate) -> None:
        anchor = self._anchor_of(iterate)
        holding = iterate.state == HOLDING
        if anywhere(self.comm, holding):
            # Starting from the anchor's forces keeps the digits that are already right.
            iterate.forces = np.where(holding, anchor.forces, iterate.forces)
            softness = np.where(holding, iterate.problem.constraints.softness, np.inf)
            change = self._response(iterate, softness, _solve_once)(self.gaps(iterate))
            iterate.forces = iterate.forces + change.forces
            iterate.u.axpy(1.0, change.u)
        if anchor.u_before is not None:
            moved = peak(iterate.u - anchor.u_before)
            iterate.errors[-1] = iterate.relative(max(moved, self._still_to_move(iterate)))

    def refine(self, iterates: Sequence[Iterate], residuals: Sequence[PETSc.Vec]) -> None:
        self._bend(iterates, residuals)
        for iterate in iterates:
            self.solve(iterate)

    def renew(self, iterate: Iterate) -> bool:
        self._bend([iterate], [self.residual(iterate)])
        return True

    def gaps(self, iterate: Iterate) -> Array:
        anchor = self._anchor_of(iterate)
        return (
            super().gaps(iterate) + anchor.expected - self._deflect(iterate.forces - anchor.forces)
        )

    def force_round_off(self, iterate: Iterate) -> float:
        return ROUND_OFF * self._peak(self._anchor_of(iterate).forces)

    def start_path(self, iterate: Iterate) -> tuple[Iterate, Barrier]:
        """Start near the anchor, with forces large enough to close its gaps and balance it."""
        anchor = self._anchor_of(iterate)
        rows = iterate.problem.constraints
        point = iterate.copy()
        point.forces = anchor.forces
        flexibility = self._peak(self._deflect(np.ones(len(rows.origin))) + rows.softness)
        force = max(
            self._peak(anchor.forces),
            self._peak(self.gaps(point)) / flexibility,
            peak(anchor.work) / rows.count,
        )
        barrier = Barrier(self.comm, rows.lower, rows.upper, force, near=anchor.forces)
        point.forces = barrier.forces
        least_reach = LEAST_REACH * flexibility * self._peak(barrier.margin)
        barrier.centre(max(self._peak(self.gaps(point)), least_reach))
        return point, barrier

    def linearise(self, point: Iterate, softness: Array) -> GapCloser:
        return self._response(point, softness, _factorise)

    def _bend(self, iterates: Sequence[Iterate], residuals: Sequence[PETSc.Vec]) -> None:
        """Correct each u for its residual, and anchor it to its present forces."""
        first = iterates[0]
        linear = self.linear.with_product(first.problem.operator.tangent(first.u))
        accuracies = [self._accuracy(iterate) for iterate in iterates]
        corrections = linear.solve_all(residuals, accuracies)
        for iterate, residual, correction, accuracy in zip(
            iterates, residuals, corrections, accuracies, strict=True
        ):
            if not np.isfinite(correction.norm()):
                raise StalledError("the solution is not finite")
            work = iterate.problem.work_in_modes(residual)
            iterate.anchor = Anchor(
                iterate.forces, work, u_before=iterate.u.copy(), accuracy=accuracy
            )
            iterate.correct(correction)
            iterate.errors.append(iterate.relative(peak(correction)))

    def _anchor_of(self, iterate: Iterate) -> Anchor:
        """Return the anchor, after a first pass if there is none yet."""
        if iterate.anchor is None:
            self.renew(iterate)
        assert iterate.anchor is not None
        return iterate.anchor

    def _accuracy(self, iterate: Iterate) -> float:
        """Choose the accuracy of the next pass. It is high only if the forces will not change."""
        anchor = iterate.anchor
        finest = self.linear.finest
        forces_are_known = not anywhere(self.comm, iterate.state == HOLDING)
        if anchor is None or anchor.u_before is None:
            is_final = forces_are_known and iterate.problem.operator.is_linear
            return max(finest, AT_ONCE * self.tolerance) if is_final else ACCURACY
        still_to_move = self._still_to_move(iterate)
        usual = finest if forces_are_known and not still_to_move else max(finest, ACCURACY)
        solve_error = anchor.accuracy * peak(iterate.u - anchor.u_before)
        error_left = iterate.relative(max(solve_error, still_to_move))
        if not error_left:
            return ROUGHEST
        enough = self.tolerance / 2 / error_left  # lets the pass after the next one be the last
        return min(enough, ROUGHEST) if enough > usual / OVERREACH else usual

    def _still_to_move(self, iterate: Iterate) -> float:
        """Return how far the change of the forces since the anchor will move E u."""
        change = iterate.forces - self._anchor_of(iterate).forces
        return self._peak(self._deflect(change) + iterate.problem.constraints.softness * change)

    def _response(
        self, iterate: Iterate, softness: Array, prepare: Callable[[Array], DenseSolve]
    ) -> GapCloser:
        """Return the response to gaps s, in which the rows of finite softness C take part.

        It solves (G + C) d - R α = s, with Rᵀ d equal to the work that is still unbalanced.
        """
        problem = iterate.problem
        comm = self.comm
        anchor = self._anchor_of(iterate)
        compliance = self._reduced.compliance
        softness = join(comm, softness)
        modes = join(comm, problem.mode_values)
        active = np.flatnonzero(np.isfinite(softness))
        unbalanced = anchor.work - join(comm, iterate.forces - anchor.forces) @ modes
        with together(comm):
            if comm.rank == 0:
                block = compliance[np.ix_(active, active)]
                block[np.diag_indices_from(block)] += softness[active]
                corner = np.zeros((len(unbalanced), len(unbalanced)))
                solve = prepare(np.block([[block, -modes[active]], [modes[active].T, corner]]))

        def respond(gaps: Array) -> Change:
            rhs = np.concatenate([join(comm, gaps)[active], unbalanced])
            solution = on_root(comm, lambda: solve(rhs))
            forces = np.zeros(len(softness))
            forces[active] = solution[: len(active)]
            motion = vector_of(0.0, problem.load)
            for amount, mode in zip(solution[len(active) :], problem.modes, strict=True):
                motion.axpy(amount, mode)
            return Change(motion, forces[self._own_rows])

        return respond

    def _deflect(self, forces: Array) -> Array:
        """Return G times forces. If they are all zero, G is not needed."""
        all_forces = join(self.comm, forces)
        if not all_forces.any():
            return np.zeros(len(forces))
        compliance = self._reduced.compliance
        return on_root(self.comm, lambda: compliance @ all_forces)[self._own_rows]

    def _peak(self, values: Array) -> float:
        return max(largest(self.comm, np.abs(values)), 0.0)

    @cached_property
    def _reduced(self) -> Reduced:
        reduced = self._reduction()
        matrix = reduced.compliance
        matrix[np.diag_indices_from(matrix)] += DIAGONAL_SHIFT * (matrix.max(initial=0.0) or 1.0)
        return reduced


def _solve_once(matrix: Array) -> DenseSolve:
    """Serve one right-hand side, without the time that SciPy takes to load."""
    return partial(np.linalg.solve, matrix)


def _factorise(matrix: Array) -> DenseSolve:
    """Serve several right-hand sides."""
    from scipy.linalg import lu_factor, lu_solve

    factors = lu_factor(matrix, overwrite_a=True, check_finite=False)
    return partial(lu_solve, factors, check_finite=False)
