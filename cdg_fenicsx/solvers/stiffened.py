"""Solves with A + Eᵀ W E, for weights W that change from step to step."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.parallel import Array, anywhere
from cdg_fenicsx.solvers.direct import Direct, as_aij
from cdg_fenicsx.solvers.krylov import Krylov
from cdg_fenicsx.solvers.linear import IndefiniteError, StalledError
from cdg_fenicsx.solvers.problem import Constraints

# A rigid row gets this many times the stiffness around it. On the diagonal no weight does harm; off
# it, a huge one would round A's own entries away.
NODAL_WEIGHT, OTHER_WEIGHT = 1e10, 1e4
# Among tiny cells that are free for a step, round-off outweighs what holds them. A shift of the
# diagonal then keeps the factors definite; the residual, and so the answer, does not see it.
SHIFT = 2e-14
STALE_STEPS = 12  # of CG with the factors of earlier weights, before it is cheaper to renew them


class Stiffened:
    """One ordering serves all weights. With `probe`, the first solve checks that it is coercive.

    Attributes:
        stiffness: The force that moves each row by a unit, while all around it is held.
        least: The least softness that each row may have.
        factorisations: How many there have been.
    """

    def __init__(
        self,
        apply: Callable[[PETSc.Vec], PETSc.Vec],
        factors: Direct,
        constraints: Constraints,
        *,
        symmetric: bool,
        probe: bool = False,
    ) -> None:
        self.apply, self.factors, self.symmetric = apply, factors, symmetric
        self.probe = probe
        self.constraints, system = constraints, factors.system
        if system.extension is None:
            free = system.matrix.createVecRight()
            free.set(1.0)
            free.array[system.fixed] = 0.0
            self.rows = constraints.matrix.copy()
            self.rows.diagonalScale(R=free)
        else:
            self.rows = constraints.matrix.matMult(system.extension)
        starts, columns, values = self.rows.getValuesCSR()
        squares = PETSc.Mat().createAIJ(
            self.rows.getSizes(), csr=(starts, columns, values**2), comm=self.rows.comm
        )
        self._diagonal, diagonal = system.matrix.getDiagonal(), system.matrix.getDiagonal()
        diagonal.reciprocal()
        # Rows that each pick one unknown change the diagonal alone.
        self._squares = None if anywhere(constraints.comm, np.diff(starts) > 1) else squares
        compliance = np.abs(np.array((squares @ diagonal).array_r))
        self.stiffness = np.divide(
            1, compliance, out=np.zeros_like(compliance), where=compliance > 0
        )
        self.least = compliance / np.where(constraints.nodal, NODAL_WEIGHT, OTHER_WEIGHT)
        self.weights = self._factored = np.full(len(compliance), np.nan)
        self._matrices: tuple[PETSc.Mat, ...] = ()
        self.factorisations, self.shift = 0, 0.0

    def soften(self, softness: Array) -> None:
        """Set W to the inverse of each row's softness, which may be infinite."""
        softness = np.where(self.least > 0, np.maximum(softness, self.least), np.inf)
        self.weights = 1 / softness

    def product(self, u: PETSc.Vec) -> PETSc.Vec:
        rows = self.constraints
        return self.apply(u) + rows.spread(self.weights * rows.values(u))

    def solve(
        self, residual: PETSc.Vec, gaps: Array, accuracy: float | None
    ) -> tuple[PETSc.Vec, Array]:
        """Return the changes of u and λ that remove the residual, and close the weighted gaps.

        With no `accuracy`, the factors stand for A. That closes the gaps to round-off.
        """
        rows, weights, product = self.constraints, self.weights, self.product
        rhs, change = residual - rows.spread(weights * gaps), None
        krylov = Krylov(product, self.factors, symmetric=self.symmetric)
        if anywhere(rows.comm, changed := weights != self._factored) or not self.factorisations:
            # Soft rows change little beside A, so the last factors are still close.
            if (
                accuracy
                and self.factorisations
                and not anywhere(rows.comm, changed & (rows.softness == 0))
            ):
                with suppress(StalledError):
                    change = krylov.solve(rhs, max(accuracy, 3e-3), error=0.5, limit=STALE_STEPS)
            if change is None:
                self.factorise()
            if self.probe:
                self.probe = False
                krylov.probe(rhs)
        if change is None and accuracy:
            change = krylov.solve(rhs, accuracy, error=0.5 * bool(self.shift))
        elif change is None:
            change = self.factors.solve(rhs)
            if self.shift:  # it acts as a spring on tiny cells, which would pin them
                change += krylov.solve(rhs - product(change), 1e-2, error=0.5)
        return change, weights * (gaps + rows.values(change))

    def factorise(self) -> None:
        """Renew the factors for the present weights."""
        self._factored = self.weights + np.nan  # until it succeeds
        total = self._total()
        try:
            self._shifted(total)
        except IndefiniteError:
            if self.shift:
                raise
            self.shift = SHIFT
            self._shifted(total)
        self._factored = self.weights
        self.factorisations += 1

    def _total(self) -> PETSc.Mat:
        """Return the matrix for the present weights. It is the same object each time."""
        weights, matrix = self.rows.createVecLeft(), self.factors.system.matrix
        weights.array[:] = self.weights
        if self._squares is not None:
            diagonal = self._diagonal.duplicate()
            self._squares.multTransposeAdd(weights, self._diagonal, diagonal)
            matrix.setDiagonal(diagonal)
            return matrix
        scaled = self.rows.copy()
        scaled.diagonalScale(L=weights)
        if self._matrices:
            total, plain, transposed = self._matrices
            plain.copy(total, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        else:
            total, transposed = as_aij(matrix), self.rows.transpose(PETSc.Mat())
        added = transposed.matMult(scaled)
        if not self._matrices:
            total.axpy(1.0, added.duplicate(), PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
            self._matrices = total, total.copy(), transposed
        total.axpy(1.0, added, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        scaled.destroy()
        added.destroy()
        return total

    def _shifted(self, matrix: PETSc.Mat) -> None:
        if self.shift:
            matrix.setDiagonal(matrix.getDiagonal() * (1 + self.shift))
        self.factors.factorise(matrix)
