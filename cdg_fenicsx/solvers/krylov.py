"""Conjugate directions on an accurate product, with approximate factors as the preconditioner.

PETSc's Krylov methods stop on a residual. This one stops on the error of the solution's largest
value, which is the solver's standard and takes about half the steps.
"""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.direct import Direct
from cdg_fenicsx.solvers.linear import IndefiniteError, LinearSolver, StalledError
from cdg_fenicsx.solvers.problem import peak, zeroed

MAX_STEPS = 60
ROUND_OFF = 1e-4  # the least share of a step that is taken to remain as error


class Krylov(LinearSolver):
    """Galerkin's method in the Krylov space: CG if `symmetric`, and else full orthogonalisation."""

    finest = 1e-12

    def __init__(
        self, apply: Callable[[PETSc.Vec], PETSc.Vec], factors: Direct, *, symmetric: bool
    ) -> None:
        self.apply, self.factors, self.symmetric = apply, factors, symmetric
        self.fixed = factors.fixed

    def solve(
        self, rhs: PETSc.Vec, accuracy: float, *, error: float = 0.0, limit: int = MAX_STEPS
    ) -> PETSc.Vec:
        """`error` tells how far the factors are off, beyond what they know of."""
        error = max(error, self.factors.system.error, ROUND_OFF)
        if error <= accuracy and self.symmetric == self.factors.system.symmetric:
            return self.factors.solve(rhs)
        return self._iterate(rhs, limit, lambda step, size, _: step <= accuracy * size, error)

    def compliance(self, rows: PETSc.Mat) -> Array:
        return self.factors.compliance(rows)

    def probe(self, like: PETSc.Vec) -> None:
        """Raise unless the symmetric operator is positive definite; see `Multigrid.probe`."""
        noise = like.duplicate()
        noise.array[:] = np.random.default_rng(noise.comm.rank).standard_normal(noise.local_size)
        self._iterate(noise, MAX_STEPS, lambda _, __, gained: gained < 1e-28, 1.0)

    def _iterate(
        self, rhs: PETSc.Vec, limit: int, enough: Callable[[float, float, float], bool], rate: float
    ) -> PETSc.Vec:
        """`enough` judges the likely next step, the solution's size, and the energy just gained."""
        residual, solution = zeroed(rhs, self.fixed), rhs * 0.0
        earlier: list[tuple[PETSc.Vec, PETSc.Vec, float]] = []
        last, first = np.inf, 0.0
        for _ in range(limit):
            direction = self.factors.solve(residual)
            if not (reach := peak(direction)):
                return solution
            if not np.isfinite(reach):
                raise StalledError("the solution is not finite")
            product = zeroed(self.apply(direction), self.fixed)
            for old, image, energy in earlier[-1:] if self.symmetric else earlier:
                share = old.dot(product) / energy
                direction.axpy(-share, old)
                product.axpy(-share, image)
            if (energy := direction.dot(product)) <= 0:
                raise IndefiniteError("it has a direction of negative energy")
            length = direction.dot(residual) / energy
            solution.axpy(length, direction)
            residual.axpy(-length, product)
            earlier = [*earlier[: 0 if self.symmetric else None], (direction, product, energy)]
            step, first = abs(length) * peak(direction), first or length**2 * energy
            if enough(
                step * min(max(step / last, rate), 1), peak(solution), length**2 * energy / first
            ):
                return solution
            last = step
        raise StalledError(f"{limit} steps with approximate factors did not converge")
