"""The least eigenvalues of A x = λ M x, where A has an accurate product and approximate factors.

SLEPc's Krylov-Schur method, shifted and inverted by the factors, finds the modes of what they
factorise. Rayleigh-Ritz steps with the true product then make them those of A. Blocks of vectors
are arrays of this rank's rows.
"""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.direct import Direct
from cdg_fenicsx.solvers.linear import IndefiniteError, StalledError

type Operator = Callable[[PETSc.Vec], PETSc.Vec]

GUARDS = 1  # modes beyond those asked for, which keep the last one apart from the next
MAX_STEPS = 60


class _Shell:
    """Lets PETSc call an operator, as a matrix or as a preconditioner."""

    def __init__(self, operator: Operator) -> None:
        self.operator = operator

    def mult(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.operator(x).copy(y)

    apply = mult


class Eigensolver:
    """All is collective.

    Args:
        product: A x, zero in the fixed rows.
        factors: They give about A⁻¹ b, for any b that does no work in `null`.
        mass: M, which may be singular.
        null: The vectors that A takes to zero. They are left out.
        rank: How many finite eigenvalues there are besides.
    """

    def __init__(
        self, product: Operator, factors: Direct, mass: PETSc.Mat, null: Array, rank: int
    ) -> None:
        self.product, self.factors, self.mass, self.rank = product, factors, mass, rank
        self.comm = mass.comm.tompi4py()
        self.null = self._orthonormal(null)

    def solve(self, count: int, tolerance: float) -> tuple[Array, Array]:
        """Return at least `count` eigenvalues, and vectors of unit mass.

        The first `count`, and any that repeat the last, are right to the relative `tolerance`.
        """
        values, vectors = self._krylov(count + GUARDS, self.null, 1e-6)
        # One Krylov space holds one vector for each eigenvalue, so search again without these.
        while len(values) + 3 < self.rank:
            known = np.hstack([self.null, vectors])
            lowest, _ = self._krylov(1, known, 1e-2)
            if lowest[0] > 1.02 * np.sort(values)[count - 1]:
                break
            more, found = self._krylov(2, known, 1e-6)
            values, vectors = np.append(values, more), np.hstack([vectors, found])
            if more.min() > (1 - 1e-9) * np.sort(values)[count - 1]:
                break
        count = int((values <= (1 + 1e-6) * np.sort(values)[count - 1]).sum())
        return self._polished(vectors, count, tolerance)

    def correction(self, vector: Array, value: float) -> Array:
        """Return about what a step of inverse iteration takes from a vector near an eigenvalue."""
        inverse, (_, product, heavy) = (
            self._inverse_without(self.null),
            self._images(vector[:, None]),
        )
        first = inverse(residual := product - value * heavy)
        return (first + inverse(residual - self._each(self.product, first)))[:, 0]

    def _krylov(self, count: int, known: Array, tolerance: float) -> tuple[Array, Array]:
        from slepc4py import SLEPc

        room = self.rank + self.null.shape[1] - known.shape[1]
        invert = self._inverse_without(known)

        def inverse(rhs: PETSc.Vec) -> PETSc.Vec:
            found = rhs.duplicate()
            found.array[:] = invert(rhs.array_r[:, None])[:, 0]
            return found

        shell = PETSc.Mat().createPython(self.mass.getSizes(), _Shell(self.product), self.comm)
        eps = SLEPc.EPS().create(self.comm)
        eps.setOperators(shell, self.mass)
        eps.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        eps.setDimensions(count, min(2 * count + 6, room))
        eps.setTolerances(tolerance, 2000)
        eps.setTarget(0.0)
        eps.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
        eps.setPurify(False)
        transform = eps.getST()
        transform.setType(SLEPc.ST.Type.SINVERT)
        transform.setMatMode(SLEPc.ST.MatMode.SHELL)
        ksp = transform.getKSP()
        ksp.setType("preonly")
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(_Shell(inverse))
        start = self.mass.createVecRight()
        seed = self.comm.rank, known.shape[1]
        start.array[:] = np.random.default_rng(seed).standard_normal(start.local_size)
        eps.setInitialSpace(start)
        eps.solve()
        if (found := min(eps.getConverged(), count + GUARDS)) < count:
            raise StalledError(f"the eigensolver found {found} of {count} modes")
        values, vectors = np.empty(found), np.empty((start.local_size, found))
        for i in range(found):
            values[i], vectors[:, i] = eps.getEigenpair(i, start).real, start.array_r
        for own in (ksp, transform, eps, shell):  # at once, as they keep the factors alive
            own.destroy()
        return values, self._orthonormal(vectors)

    def _inverse_without(self, known: Array) -> Callable[[Array], Array]:
        """Invert among the vectors that are M-orthogonal to these."""
        heavy = self._each(self.mass.__matmul__, known)

        def inverse(block: Array) -> Array:
            block = block - heavy @ self._dots(known, block)
            if block.shape[1] > 1:
                found = self.factors.solve_block(block, self.mass.createVecRight())
            else:
                found = self._each(self.factors.solve, block)
            return found - known @ self._dots(heavy, found)

        return inverse

    def _polished(self, vectors: Array, count: int, tolerance: float) -> tuple[Array, Array]:
        """Take LOBPCG's steps. Energy, not mass, measures the basis, as parts may have no mass."""
        inverse, keep = self._inverse_without(self.null), vectors.shape[1]
        basis = np.stack(self._images(vectors))
        for _ in range(MAX_STEPS):
            stiff = self._dots(basis[0], basis[1])
            if (np.diag(stiff) <= 0).any():
                raise IndefiniteError("it has a direction of negative energy")
            scale = np.diag(stiff) ** -0.5
            sizes, axes = np.linalg.eigh((stiff + stiff.T) / 2 * np.outer(scale, scale))
            axes = scale[:, None] * axes[:, sizes > 1e-9] / np.sqrt(sizes[sizes > 1e-9])
            inverses, ritz = np.linalg.eigh(axes.T @ self._dots(basis[0], basis[2]) @ axes)
            values = 1 / inverses[::-1][:keep]
            weights = axes @ ritz[:, ::-1][:, :keep] * np.sqrt(values)
            now, step = basis @ weights, basis[..., keep:] @ weights[keep:]
            residuals = (now[1] - now[2] * values)[:, :count]
            corrections = inverse(residuals)
            errors = (
                np.abs(self.comm.allreduce((residuals * corrections).sum(axis=0))) / values[:count]
            )
            if errors.max() <= tolerance:
                return values, now[0]
            wrong = np.flatnonzero(errors > 0.1 * tolerance)
            earlier = [step[..., wrong]] * (basis.shape[2] > keep)
            basis = np.concatenate([now, self._images(corrections[:, wrong]), *earlier], axis=2)
        raise StalledError(f"the modes' errors stay at {errors.max():.1e}")

    def _images(self, block: Array) -> list[Array]:
        return [block, self._each(self.product, block), self._each(self.mass.__matmul__, block)]

    def _each(self, operator: Operator, block: Array) -> Array:
        found, vector = np.empty(block.shape[::-1]), self.mass.createVecRight()
        for row, column in zip(found, block.T, strict=True):
            vector.array[:] = column
            row[:] = operator(vector).array_r
        return found.T

    def _dots(self, first: Array, second: Array) -> Array:
        return self.comm.allreduce(first.T @ second)

    def _orthonormal(self, block: Array) -> Array:
        try:
            root = np.linalg.cholesky(self._dots(block, self._each(self.mass.__matmul__, block)))
        except np.linalg.LinAlgError:
            raise InputError("a part of the plate that is free to move has no mass") from None
        return block @ np.linalg.inv(root).T
