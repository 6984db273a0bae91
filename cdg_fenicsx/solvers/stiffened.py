"""Solves with A + Eᵀ W E, for weights W that change from step to step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.parallel import Array, anywhere
from cdg_fenicsx.solvers.barrier import Change
from cdg_fenicsx.solvers.direct import Direct, Factorable, as_aij
from cdg_fenicsx.solvers.krylov import MAX_STEPS, Krylov
from cdg_fenicsx.solvers.linear import IndefiniteError, StalledError
from cdg_fenicsx.solvers.problem import Constraints
from cdg_fenicsx.solvers.vectors import Product, vector_of, zeroed

# A rigid row gets this many times the stiffness around it. On the diagonal no weight does harm; off
# it, a huge one would round A's own entries away.
NODAL_WEIGHT, OTHER_WEIGHT = 1e10, 1e4
# Among tiny cells that are free for a step, round-off outweighs what holds them. A shift of the
# diagonal then keeps the factors definite; the residual, and so the answer, does not see it.
SHIFT = 2e-14
UNSHIFTING_ACCURACY = 1e-2  # of the solve that takes the shift's effect out of a solution
ROUGH_FACTORS = 0.5  # about the error of factors that are shifted, or have earlier weights
# With the factors of earlier weights, CG is asked for no more accuracy than this. After so many
# steps it is cheaper to renew them.
STALE_ACCURACY, STALE_STEPS = 3e-3, 12


class Stiffened:
    """Keeps the factors up to date with the weights. One ordering serves all weights.

    Args:
        factors: Those of A, not yet computed. They become those of A + Eᵀ W E.
        constraints: E.
        symmetric: Whether A is symmetric.
        probe: Whether the first solve checks that the sum is coercive.

    Attributes:
        weights: W, for this rank's rows.
        row_stiffness: The force that moves each row by a unit, while all around it is held.
        least_softness: What stands for a rigid row's softness. Zero for a row that cannot move.
        shift: The share by which the diagonal has been raised.
    """

    def __init__(
        self, factors: Direct, constraints: Constraints, *, symmetric: bool, probe: bool = False
    ) -> None:
        self.factors = factors
        self.constraints = constraints
        self.symmetric = symmetric
        self.shift = 0.0
        self._must_probe = probe
        self._sum = _WeightedSum(factors.system, constraints.matrix)
        compliance = self._sum.row_compliance()
        self.row_stiffness = np.zeros_like(compliance)
        np.divide(1, compliance, out=self.row_stiffness, where=compliance > 0)
        self.least_softness = compliance / np.where(constraints.nodal, NODAL_WEIGHT, OTHER_WEIGHT)
        self.weights = np.zeros_like(compliance)
        self._factored_weights: Array | None = None

    def soften(self, softness: Array) -> None:
        """Set W to the inverse of each row's softness, which may be infinite."""
        least = self.least_softness
        self.weights = 1 / np.where(least > 0, np.maximum(softness, least), np.inf)

    def product(self, tangent: Product) -> Product:
        """Return the product with A + Eᵀ W E, given that with A."""
        rows, weights = self.constraints, self.weights
        return lambda u: tangent(u) + rows.spread(weights * rows.values(u))

    def solve(
        self,
        tangent: Product,
        residuals: Sequence[PETSc.Vec],
        gaps: Sequence[Array],
        accuracies: Sequence[float],
    ) -> list[Change]:
        """Return for each residual the change that removes it, and closes its weighted gaps."""
        loads = [self._load(*pair) for pair in zip(residuals, gaps, strict=True)]
        solutions = self._solve_with_stale_factors(tangent, loads, accuracies)
        if solutions is None:
            self._update_factors(tangent, loads[0])
            krylov = self._krylov(tangent, ROUGH_FACTORS if self.shift else 0.0)
            solutions = krylov.solve_all(loads, accuracies)
        return [self._change(*pair) for pair in zip(solutions, gaps, strict=True)]

    def solve_by_factors(self, tangent: Product, residual: PETSc.Vec, gaps: Array) -> Change:
        """Solve with the factors in the place of A. That closes the gaps to round-off."""
        load = self._load(residual, gaps)
        self._update_factors(tangent, load)
        solution = self.factors.solve(load)
        if self.shift:  # it acts as a spring on tiny cells, which would pin them
            remainder = load - self.product(tangent)(solution)
            solution += self._krylov(tangent, ROUGH_FACTORS).solve(remainder, UNSHIFTING_ACCURACY)
        return self._change(solution, gaps)

    def factorise(self) -> None:
        """Renew the factors for the present weights."""
        self._factored_weights = None  # until it succeeds
        matrix = self._sum.matrix(self.weights)
        if not self.shift:
            try:
                self.factors.factorise(matrix)
            except IndefiniteError:
                self.shift = SHIFT
        if self.shift:
            matrix.setDiagonal(matrix.getDiagonal() * (1 + self.shift))
            self.factors.factorise(matrix)
        self._factored_weights = self.weights

    def _load(self, residual: PETSc.Vec, gaps: Array) -> PETSc.Vec:
        return residual - self.constraints.spread(self.weights * gaps)

    def _change(self, solution: PETSc.Vec, gaps: Array) -> Change:
        return Change(solution, self.weights * (gaps + self.constraints.values(solution)))

    def _krylov(self, tangent: Product, error: float, max_steps: int = MAX_STEPS) -> Krylov:
        product, symmetric = self.product(tangent), self.symmetric
        return Krylov(product, self.factors, symmetric=symmetric, error=error, max_steps=max_steps)

    def _update_factors(self, tangent: Product, like: PETSc.Vec) -> None:
        factored = self._factored_weights
        if factored is None or anywhere(self.constraints.comm, self.weights != factored):
            self.factorise()
        if self._must_probe:
            self._must_probe = False
            self._krylov(tangent, 0.0).probe(like)

    def _solve_with_stale_factors(
        self, tangent: Product, loads: Sequence[PETSc.Vec], accuracies: Sequence[float]
    ) -> list[PETSc.Vec] | None:
        """Try the last factors if only soft rows have changed, which do little beside A."""
        if self._factored_weights is None:
            return None
        rows = self.constraints
        changed = self.weights != self._factored_weights
        if not anywhere(rows.comm, changed) or anywhere(rows.comm, changed & (rows.softness == 0)):
            return None
        krylov = self._krylov(tangent, ROUGH_FACTORS, STALE_STEPS)
        try:
            return krylov.solve_all(loads, [max(asked, STALE_ACCURACY) for asked in accuracies])
        except StalledError:
            return None


@dataclass(frozen=True)
class _Pattern:
    """Matrices that serve all weights: the sum, S with the sum's pattern, and Bᵀ."""

    total: PETSc.Mat
    unweighted: PETSc.Mat
    transposed_rows: PETSc.Mat


class _WeightedSum:
    """S + Bᵀ W B, where S is the matrix that is factorised, and B is E on the unknowns of S."""

    def __init__(self, system: Factorable, rows: PETSc.Mat) -> None:
        self._matrix = system.matrix
        self._diagonal = system.matrix.getDiagonal()
        if system.extension is None:
            self._rows = rows.copy()
            self._rows.diagonalScale(R=zeroed(vector_of(1.0, self._diagonal), system.fixed))
        else:
            self._rows = rows.matMult(system.extension)
        starts, columns, values = self._rows.getValuesCSR()
        self._squared_rows = PETSc.Mat().createAIJ(
            self._rows.getSizes(), csr=(starts, columns, values**2), comm=rows.comm
        )
        # Rows that each pick one unknown change the diagonal alone.
        self._is_diagonal = not anywhere(rows.comm.tompi4py(), np.diff(starts) > 1)
        self._pattern: _Pattern | None = None

    def row_compliance(self) -> Array:
        """Return the diagonal of B diag(S)⁻¹ Bᵀ."""
        inverse = self._diagonal.copy()
        inverse.reciprocal()
        return np.abs((self._squared_rows @ inverse).array_r)

    def matrix(self, weights: Array) -> PETSc.Mat:
        """Return the sum. It is the same object each time, so that its ordering is kept."""
        on_rows = self._rows.createVecLeft()
        on_rows.array[:] = weights
        if self._is_diagonal:
            diagonal = self._diagonal.duplicate()
            self._squared_rows.multTransposeAdd(on_rows, self._diagonal, diagonal)
            self._matrix.setDiagonal(diagonal)
            return self._matrix

        structure = PETSc.Mat.Structure
        if self._pattern is None:
            self._pattern = self._find_pattern()
        total = self._pattern.total
        self._pattern.unweighted.copy(total, structure.SAME_NONZERO_PATTERN)
        weighted_rows = self._rows.copy()
        weighted_rows.diagonalScale(L=on_rows)
        added = self._pattern.transposed_rows.matMult(weighted_rows)
        total.axpy(1.0, added, structure.SUBSET_NONZERO_PATTERN)
        weighted_rows.destroy()
        added.destroy()
        return total

    def _find_pattern(self) -> _Pattern:
        transposed = self._rows.transpose(PETSc.Mat())
        zeros = transposed.matMult(self._rows)
        zeros.zeroEntries()
        total = as_aij(self._matrix)
        total.axpy(1.0, zeros, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        zeros.destroy()
        return _Pattern(total, total.copy(), transposed)
