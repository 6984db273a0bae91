"""The linear step of contact on sparse, distributed matrices. No rank sees another's rows.

It solves with A + Eᵀ W E, where W stiffens the rows that hold. A rigid row gets a finite weight,
and further passes remove the error that this leaves.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.parallel import Array, anywhere, largest, total
from cdg_fenicsx.solvers.barrier import Barrier, GapCloser
from cdg_fenicsx.solvers.krylov import Krylov
from cdg_fenicsx.solvers.linear_step import Iterate, LinearStep
from cdg_fenicsx.solvers.problem import HOLDING
from cdg_fenicsx.solvers.stiffened import Stiffened
from cdg_fenicsx.solvers.vectors import peak

ACCURACY = 1e-4  # of a linear solve while the state may still change
ROUGHEST = 0.2  # accuracy, which the factors alone give in one solve
AFTER_FULL_SOLVE = 1e-10  # about the error that the first pass leaves without contact
LAST_DIGITS = 2e-15  # the relative round-off of a value of u


class SparseStep(LinearStep):
    """Every step is a pass, and a new state usually costs a factorisation.

    Args:
        stiffened: Solves with A + Eᵀ W E.
        softest: Roughly the force that bends the whole body by a unit.
        tolerance: That of the Newton loop.
    """

    pins_nodes = True

    def __init__(self, stiffened: Stiffened, softest: float, tolerance: float) -> None:
        self.stiffened = stiffened
        self.softest = softest
        self.tolerance = tolerance
        rows = stiffened.constraints
        self.idle = (rows.lower == rows.upper) | (stiffened.least_softness == 0)
        bounded = (rows.lower < rows.upper) & (np.isfinite(rows.lower) | np.isfinite(rows.upper))
        self.has_contact = anywhere(rows.comm, bounded)
        # A wrong state can free cells so tiny that round-off takes over.
        self.fails_on_wrong_states = self.has_contact
        # From a cold start the rim of a rigid contact moves by about one cell a step.
        self.needs_guess = anywhere(rows.comm, bounded & (rows.softness == 0))

    def solve(self, iterate: Iterate) -> None:
        iterate.errors = []  # those of another state say nothing of this one
        self.refine([iterate], [self.residual(iterate)])

    def refine(self, iterates: Sequence[Iterate], residuals: Sequence[PETSc.Vec]) -> None:
        first = iterates[0]
        softness = first.problem.constraints.softness
        self.stiffened.soften(np.where(first.state == HOLDING, softness, np.inf))
        changes = self.stiffened.solve(
            first.problem.operator.tangent(first.u),
            residuals,
            [self.gaps(iterate) for iterate in iterates],
            [self._accuracy(iterate.errors) for iterate in iterates],
        )
        for iterate, change in zip(iterates, changes, strict=True):
            iterate.correct(change.u)
            iterate.forces = iterate.forces + change.forces
            iterate.errors.append(iterate.relative(peak(change.u)))

    def force_round_off(self, iterate: Iterate) -> Array:
        """Return the force that the last digits of u make."""
        stiffness = np.minimum(self.stiffened.row_stiffness, self.stiffened.weights)
        return LAST_DIGITS * stiffness * np.abs(iterate.problem.constraints.origin)

    def start_path(self, iterate: Iterate) -> tuple[Iterate, Barrier]:
        """Start afresh, with forces that sum to the load or to what undoes the deepest overlap."""
        problem = iterate.problem
        rows = problem.constraints
        comm = rows.comm
        moving = ~self.idle
        u = problem.start()
        gaps = rows.values(u) - rows.origin
        overlap = np.select(
            [np.isinf(rows.upper) & (gaps > 0), np.isinf(rows.lower)], [gaps, -gaps]
        )
        force = max(problem.magnitude, self.softest * largest(comm, overlap)) or self.softest

        # A row's stiffness grows as 1/h², so these shares follow the size of its cells.
        shares = np.ones(len(gaps))
        shares[moving] = self.stiffened.row_stiffness[moving] ** -0.5
        shares /= total(comm, shares[moving]) or 1.0
        lower = np.where(moving, rows.lower, 0.0)
        upper = np.where(moving, rows.upper, 0.0)
        barrier = Barrier(comm, lower, upper, force * shares)
        mean_yielding = total(comm, (rows.softness * barrier.margin * shares)[moving])
        barrier.centre(force / self.softest + mean_yielding)
        point = Iterate(problem, u, barrier.forces, iterate.state, force_scale=iterate.force_scale)
        return point, barrier

    def linearise(self, point: Iterate, softness: Array) -> GapCloser:
        self.stiffened.soften(softness)
        tangent = point.problem.operator.tangent(point.u)
        residual = point.problem.residual(point.u, point.forces)
        return partial(self.stiffened.solve_by_factors, tangent, residual)

    def _accuracy(self, errors: Sequence[float]) -> float:
        """Ask of a pass no more than lets the next one be the last."""
        aim = self.tolerance / 2
        if not errors:
            return ACCURACY if self.has_contact else max(aim, Krylov.finest)
        was_full_solve = len(errors) == 1 and not self.has_contact
        error_left = errors[-1] * (AFTER_FULL_SOLVE if was_full_solve else ACCURACY)
        if not error_left:
            return ROUGHEST
        return float(np.clip(aim / error_left, ACCURACY, ROUGHEST))
