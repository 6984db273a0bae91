"""Algorithm 1 of the paper: the primal-dual fixed point iteration, as published."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.parallel import Array, join, report
from cdg_fenicsx.solvers.direct import Direct, Factorable
from cdg_fenicsx.solvers.problem import HOLDING, LOWER, UPPER, Outcome, Problem, zeroed

STEP = 1.9  # γ‖A‖: the paper allows anything below 2
CHECK_EVERY = 2000


class Pdfp:
    """Solves problems that share a regular A, in O(cond A) steps.

    Args:
        matrix: A, with the held rows and columns cleared.
        held: The local indices of those rows.
        tolerance: For a bound on the error in the energy norm, relative to the solution.
        max_iterations: The limit on steps.
    """

    def __init__(
        self, matrix: PETSc.Mat, held: Array, tolerance: float, max_iterations: int
    ) -> None:
        self.matrix, self.tolerance, self.max_iterations = matrix, tolerance, max_iterations
        # The symmetric part S is factorised for the step size and the error bound alone.
        self.symmetric = matrix.transpose(PETSc.Mat())
        self.symmetric.axpy(1.0, matrix)
        self.symmetric.scale(0.5)
        self.metric = Direct(Factorable(self.symmetric, held, symmetric=True))
        self.gamma = STEP / _largest_eigenvalue(self._cocoercivity, matrix.createVecRight())

    def _cocoercivity(self, x: PETSc.Vec) -> PETSc.Vec:
        """Apply A S⁻¹ Aᵀ, which is A if that is symmetric.

        Its norm L is the least with |Ax|² ≤ L x·Ax, all that the proof for γ < 2/L needs.
        """
        transposed = x.duplicate()
        self.matrix.multTranspose(x, transposed)
        return self.matrix @ self.metric.solve(transposed, 1e-12)

    def solve(self, problem: Problem) -> Outcome:
        """Iterate from zero until the error bound is within the tolerance."""
        constraints, a, gamma = problem.constraints, self.matrix, self.gamma
        own = slice(*constraints.matrix.getOwnershipRange())
        # B is the paper's diagonal of w_j g(x_j). Rows without a finite bound get a like weight.
        finite = np.isfinite(constraints.upper) & (constraints.upper > 0)
        weights = np.where(finite, constraints.upper, constraints.upper[finite].max(initial=0) or 1)
        b = constraints.matrix.copy()
        free, v = b.createVecs()
        free.set(1.0)
        v.array[:] = weights[own]
        b.diagonalScale(v, zeroed(free, problem.held))
        b_t = b.transpose(PETSc.Mat())
        lam = 1 / (_largest_eigenvalue(lambda x: b @ (b_t @ x), v) or 1.0)
        # I - prox of (γ/λ)‖·‖₁ clips to [-γ/λ, γ/λ]; other laws only move these limits.
        low, high, shift = v.duplicate(), v.duplicate(), v.duplicate()
        low.array[:] = (gamma / lam * constraints.lower / weights)[own]
        high.array[:] = (gamma / lam * constraints.upper / weights)[own]
        shift.array[:] = -(weights * constraints.origin)[own]

        u, work, pull, short = free * 0.0, free * 0.0, free * 0.0, v.duplicate()
        v.set(0.0)
        minus_f = -problem.factor * zeroed(problem.load, problem.held)
        history: list[float] = []
        for step in range(1, self.max_iterations + 1):
            a.multAdd(u, minus_f, work)
            u.axpy(-gamma, work)  # u_{k+1/2} = u_k - γ (A u_k - f)
            work.waxpy(-lam, pull, u)  # `pull` is Bᵀ v_k
            b.multAdd(work, shift, short)
            v.axpy(1.0, short)  # B u_{k+1/2} + (I - λ B Bᵀ) v_k
            v.pointwiseMin(v, high)
            v.pointwiseMax(v, low)  # v_{k+1}
            b_t.mult(v, pull)
            u.axpy(-lam, pull)  # u_{k+1} = u_{k+1/2} - λ Bᵀ v_{k+1}
            if step % CHECK_EVERY and step < self.max_iterations:
                continue
            sides = np.select([v.array_r >= high.array_r, v.array_r <= low.array_r], [UPPER, LOWER])
            forces = lam / gamma * weights * join(constraints.comm, v.array_r)
            outcome = self._certify(problem, u, forces, join(constraints.comm, sides))
            history.append(outcome.history[0])
            if history[-1] <= self.tolerance:
                return replace(outcome, iterations=step, history=tuple(history))
            if len(history) % 25 == 0:
                report(constraints.comm, f"pdfp step {step}: error bound {history[-1]:.1e}")
        raise SolveError(
            f"pdfp ran out of steps: after max_iterations = {self.max_iterations} its error "
            f"bound is {history[-1]:.1e}, above the tolerance {self.tolerance:g}. It needs "
            'O(h^-4) steps; use the solver "pdfp-newton"'
        )

    def _certify(self, problem: Problem, u: PETSc.Vec, forces: Array, state: Array) -> Outcome:
        """FormData the error of an iterate.

        Once the holding constraints are put exactly at their origin, the forces obey their law
        at u. Monotonicity then gives ‖u - u*‖_S ≤ ‖f - A u - Eᵀ λ‖_S⁻¹.
        """
        constraints = problem.constraints
        gaps = constraints.values(u) - constraints.origin
        state = np.where(constraints.lower == constraints.upper, np.sign(gaps), state).astype(int)
        state[state * gaps < 0] = HOLDING
        forces = np.clip(forces, constraints.lower, constraints.upper)
        exact = u.copy()
        for _ in range(50):  # Kaczmarz-like sweeps; one is enough when every row is a node
            excess = (constraints.values(exact) - constraints.origin) * (state == HOLDING)
            direction = zeroed(constraints.spread(excess), problem.held)
            if not (norm := direction.dot(direction)):
                break
            exact.axpy(-(excess @ excess) / norm, direction)
        residual = problem.residual(exact, forces)
        error = abs(residual.dot(self.metric.solve(residual, 1e-12)))
        # A plate that does not move at all is measured against its free response.
        free = abs(problem.load.dot(self.metric.solve(problem.load, 1e-12)))
        size = max(exact.dot(self.symmetric @ exact), 1e-8 * problem.factor**2 * free)
        bound = float(np.sqrt(error / size)) if size else float(error > 0)
        return Outcome(exact, forces, state, residual, problem.factor, 0, (bound,))


def _largest_eigenvalue(operator: Callable[[PETSc.Vec], PETSc.Vec], like: PETSc.Vec) -> float:
    """Run the power method on a symmetric, semi-definite operator."""
    x, value = like.duplicate(), 0.0
    x.array[:] = np.random.default_rng(x.comm.rank).uniform(-1, 1, x.local_size)
    x.normalize()
    for _ in range(300):
        x = operator(x)
        previous, value = value, x.normalize()
        if abs(value - previous) <= 1e-9 * value:
            break
    return float(value)
