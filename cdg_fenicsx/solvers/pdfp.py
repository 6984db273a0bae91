"""Algorithm 1 of the paper: the primal-dual fixed point iteration, as published."""

from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.parallel import Array, largest, report, total
from cdg_fenicsx.solvers.direct import Direct, Factorable
from cdg_fenicsx.solvers.problem import HOLDING, LOWER, UPPER, Constraints, Outcome, Problem
from cdg_fenicsx.solvers.vectors import Product, random_vector, vector_of, zeroed

STEP = 1.9  # γ‖A‖: the paper allows anything below 2
CHECK_EVERY = 2000  # steps, which cost far more than the error bound does
REPORT_EVERY = 25  # checks
MAX_SWEEPS = 50  # that put the holding rows at their origins; one is enough if each is a node
AT_REST = 1e-8  # a plate with less than this share of its free response's energy does not move
POWER_STEPS, POWER_TOLERANCE = 300, 1e-9  # of the power method for ‖A‖ and ‖B Bᵀ‖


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
        self.matrix = matrix
        self.tolerance = tolerance
        self.max_iterations = max_iterations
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
        return self.matrix @ self.metric.solve(transposed)

    def solve(self, problem: Problem) -> Outcome:
        """Iterate from zero until the error bound is within the tolerance.

        The names are the paper's, with `lam` for its step λ.
        """
        rows, a, gamma = problem.constraints, self.matrix, self.gamma
        weights = _row_weights(rows)
        u = vector_of(0.0, problem.load)
        v = vector_of(0.0, rows.matrix.createVecLeft())
        b = rows.matrix.copy()
        b.diagonalScale(vector_of(weights, v), zeroed(vector_of(1.0, u), problem.held))
        b_t = b.transpose(PETSc.Mat())
        lam = 1 / (_largest_eigenvalue(lambda x: b @ (b_t @ x), v) or 1.0)
        # I - prox of (γ/λ)‖·‖₁ clips to [-γ/λ, γ/λ]; other laws only move these limits.
        low = vector_of(gamma / lam * rows.lower / weights, v)
        high = vector_of(gamma / lam * rows.upper / weights, v)
        minus_origin = vector_of(-weights * rows.origin, v)
        minus_f = -problem.factor * zeroed(problem.load, problem.held)

        b_t_v, on_unknowns, on_rows = u.copy(), u.copy(), v.copy()
        history: list[float] = []
        for step in range(1, self.max_iterations + 1):
            a.multAdd(u, minus_f, on_unknowns)
            u.axpy(-gamma, on_unknowns)  # u_{k+1/2} = u_k - γ (A u_k - f)
            on_unknowns.waxpy(-lam, b_t_v, u)
            b.multAdd(on_unknowns, minus_origin, on_rows)
            v.axpy(1.0, on_rows)  # B u_{k+1/2} + (I - λ B Bᵀ) v_k
            v.pointwiseMin(v, high)
            v.pointwiseMax(v, low)  # v_{k+1}
            b_t.mult(v, b_t_v)
            u.axpy(-lam, b_t_v)  # u_{k+1} = u_{k+1/2} - λ Bᵀ v_{k+1}
            if step % CHECK_EVERY and step < self.max_iterations:
                continue
            state = np.select([v.array_r >= high.array_r, v.array_r <= low.array_r], [UPPER, LOWER])
            outcome = self._bound_error(problem, u, lam / gamma * weights * v.array_r, state)
            history.append(outcome.history[0])
            if history[-1] <= self.tolerance:
                return replace(outcome, iterations=step, history=tuple(history))
            if len(history) % REPORT_EVERY == 0:
                report(rows.comm, f"pdfp step {step}: error bound {history[-1]:.1e}")
        raise SolveError(
            f"pdfp ran out of steps: after max_iterations = {self.max_iterations} its error "
            f"bound is {history[-1]:.1e}, above the tolerance {self.tolerance:g}. It needs "
            'O(h^-4) steps; use the solver "pdfp-newton"'
        )

    def _bound_error(self, problem: Problem, u: PETSc.Vec, forces: Array, state: Array) -> Outcome:
        """Return an iterate as an outcome, whose history is a bound on its relative error.

        Once the holding constraints are put exactly at their origin, the forces obey their law
        at u. Monotonicity then gives ‖u - u*‖_S ≤ ‖f - A u - Eᵀ λ‖_S⁻¹.
        """
        rows = problem.constraints
        gaps = rows.values(u) - rows.origin
        state = np.where(rows.lower == rows.upper, np.sign(gaps), state).astype(int)
        state[state * gaps < 0] = HOLDING
        forces = np.clip(forces, rows.lower, rows.upper)
        u = _close_gaps(problem, u, state == HOLDING)
        residual = problem.residual(u, forces)
        squared_error = abs(residual.dot(self.metric.solve(residual)))
        free_energy = problem.factor**2 * abs(problem.load.dot(self.metric.solve(problem.load)))
        energy = max(u.dot(self.symmetric @ u), AT_REST * free_energy)
        bound = float(np.sqrt(squared_error / energy)) if energy else float(squared_error > 0)
        return Outcome(u, forces, state, residual, problem.factor, iterations=0, history=(bound,))


def _row_weights(rows: Constraints) -> Array:
    """Return the diagonal w_j g(x_j) of the paper's B. Rows with no such bound get its largest."""
    has_bound = np.isfinite(rows.upper) & (rows.upper > 0)
    greatest = largest(rows.comm, rows.upper[has_bound])
    return np.where(has_bound, rows.upper, greatest if greatest > 0 else 1.0)


def _close_gaps(problem: Problem, u: PETSc.Vec, holding: Array) -> PETSc.Vec:
    """Return a copy of u with the holding rows at their origins, by Kaczmarz-like sweeps."""
    rows, closed = problem.constraints, u.copy()
    for _ in range(MAX_SWEEPS):
        gaps = np.where(holding, rows.values(closed) - rows.origin, 0.0)
        direction = zeroed(rows.spread(gaps), problem.held)
        squared_length = direction.dot(direction)
        if not squared_length:
            break
        closed.axpy(-total(rows.comm, gaps**2) / squared_length, direction)
    return closed


def _largest_eigenvalue(product: Product, like: PETSc.Vec) -> float:
    """Run the power method on a symmetric, semi-definite matrix."""
    x = random_vector(like)
    x.normalize()
    value = 0.0
    for _ in range(POWER_STEPS):
        previous = value
        x = product(x)
        value = x.normalize()
        if abs(value - previous) <= POWER_TOLERANCE * value:
            break
    return float(value)
