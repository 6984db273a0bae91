"""Conjugate directions on an accurate product, with approximate factors as the preconditioner.

PETSc's Krylov methods stop on a residual. This one stops on the error of the solution's largest
value, which is the solver's standard and takes about half the steps.
"""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.direct import Direct
from cdg_fenicsx.solvers.linear import IndefiniteError, LinearSolver, StalledError
from cdg_fenicsx.solvers.vectors import Product, peak, random_vector, vector_of, zeroed

MAX_STEPS = 60
ROUND_OFF = 1e-4  # the least share of a step that is taken to remain as error
PROBE_END = 1e-28  # a probe ends when a step gains this share of the energy that its first did


class Krylov(LinearSolver):
    """Galerkin's method in the Krylov space: CG if `symmetric`, and else full orthogonalisation.

    Args:
        product: With the matrix to solve for.
        factors: The preconditioner.
        symmetric: Whether the product is symmetric.
        error: About how far the factors are off, if that is more than they know of.
        max_steps: A solve that needs more raises a `StalledError`.
    """

    finest = 1e-12

    def __init__(
        self,
        product: Product,
        factors: Direct,
        *,
        symmetric: bool,
        error: float = 0.0,
        max_steps: int = MAX_STEPS,
    ) -> None:
        self.product = product
        self.factors = factors
        self.fixed = factors.fixed
        self.symmetric = symmetric
        self.error = max(error, factors.system.error, ROUND_OFF)
        self.max_steps = max_steps

    def with_product(self, product: Product) -> "Krylov":
        return Krylov(
            product,
            self.factors,
            symmetric=self.symmetric,
            error=self.error,
            max_steps=self.max_steps,
        )

    def solve(self, rhs: PETSc.Vec, accuracy: float) -> PETSc.Vec:
        return self.solve_all([rhs], [accuracy])[0]

    def solve_all(self, loads: Sequence[PETSc.Vec], accuracies: Sequence[float]) -> list[PETSc.Vec]:
        """Each load has its own Krylov space, but all go through the factors together."""
        if self.error <= min(accuracies) and self.symmetric == self.factors.system.symmetric:
            return self.factors.solve_all(loads, accuracies)
        searches = [_Search(self, load) for load in loads]
        unfinished = list(zip(searches, accuracies, strict=True))
        for _ in range(self.max_steps):
            residuals = [search.residual for search, _ in unfinished]
            directions = self.factors.solve_all(residuals)
            for (search, _), direction in zip(unfinished, directions, strict=True):
                search.advance(direction)
            unfinished = [
                (search, aim) for search, aim in unfinished if not search.has_reached(aim)
            ]
            if not unfinished:
                return [search.solution for search in searches]
        raise self._stalled()

    def compliance(self, rows: PETSc.Mat) -> Array:
        return self.factors.compliance(rows)

    def probe(self, like: PETSc.Vec) -> None:
        """Raise unless the symmetric operator is positive definite; see `Multigrid.probe`."""
        search = _Search(self, random_vector(like))
        for _ in range(self.max_steps):
            search.advance(self.factors.solve(search.residual))
            if search.gains[-1] <= PROBE_END * search.gains[0]:
                return
        raise self._stalled()

    def _stalled(self) -> StalledError:
        return StalledError(f"{self.max_steps} steps with approximate factors did not converge")


class _Search:
    """The iteration for one right-hand side.

    Attributes:
        solution: The sum of the steps so far.
        residual: What that leaves of the right-hand side.
        gains: The energy of each step.
    """

    def __init__(self, krylov: Krylov, rhs: PETSc.Vec) -> None:
        self.krylov = krylov
        self.solution = vector_of(0.0, rhs)
        self.residual = zeroed(rhs, krylov.fixed)
        self.gains: list[float] = []
        self._last_step = np.inf
        self._next_step = np.inf
        # The directions p to which new ones are made conjugate, each with A p and p·A p.
        self._earlier: list[tuple[PETSc.Vec, PETSc.Vec, float]] = []

    def has_reached(self, accuracy: float) -> bool:
        """Tell whether the next step is likely to be within this share of the solution."""
        return self._next_step <= accuracy * peak(self.solution)

    def advance(self, direction: PETSc.Vec) -> None:
        """Take a step, given what the factors make of the residual."""
        size = peak(direction)
        if not np.isfinite(size):
            raise StalledError("the solution is not finite")
        if size == 0:  # the solution is exact
            self.gains.append(0.0)
            self._next_step = 0.0
            return

        image = zeroed(self.krylov.product(direction), self.krylov.fixed)
        for old_direction, old_image, old_energy in self._earlier:
            share = old_direction.dot(image) / old_energy
            direction.axpy(-share, old_direction)
            image.axpy(-share, old_image)
        energy = direction.dot(image)
        if energy <= 0:
            raise IndefiniteError("it has a direction of negative energy")
        if self.krylov.symmetric:  # CG needs only the last direction
            self._earlier.clear()
        self._earlier.append((direction, image, energy))

        length = direction.dot(self.residual) / energy
        self.solution.axpy(length, direction)
        self.residual.axpy(-length, image)
        self.gains.append(length**2 * energy)
        step = abs(length) * peak(direction)
        rate = min(max(step / self._last_step, self.krylov.error), 1.0)
        self._last_step, self._next_step = step, rate * step
