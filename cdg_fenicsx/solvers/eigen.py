"""The least positive eigenvalues of A x = λ B x, for a definite A and any symmetric B.

B is a mass matrix for vibration. For buckling it is minus the geometric stiffness, and indefinite.
Either way the greatest eigenvalues 1/λ of A⁻¹ B are sought, so the factors of A serve.

Those factors belong to a stand-in for A. SLEPc's Krylov-Schur method finds the stand-in's modes,
and its inertia tells whether any is missing. Rayleigh-Ritz steps with the true product then make
them the modes of A. A block is an array with this rank's rows of one vector in each column.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.direct import Direct
from cdg_fenicsx.solvers.linear import IndefiniteError, StalledError
from cdg_fenicsx.solvers.vectors import Product, apply_to_columns, random_vector, vector_of

GUARDS = 1  # modes beyond those asked for, which keep the last one apart from the next
KRYLOV_TOLERANCE, MAX_RESTARTS = 1e-6, 2000
MAX_POLISHING_STEPS = 60
STILL_POLISHED = 0.1  # a mode is corrected while its error is above this share of the tolerance
SPARE_VECTORS = 6  # in the Krylov space, beyond the two for each mode that SLEPc advises
DEPENDENT = 1e-9  # a basis loses the directions that have less than this share of energy
# The count reaches past the last eigenvalue by this many times the greatest share by which the
# stand-in is off, and by more than the Krylov method's error.
MARGIN, LEAST_MARGIN = 3, 1e-5
# If B is indefinite, eigenvalues of more than this many times the least magnitude count as
# infinite. Krylov's method would need thousands of steps to tell them from that.
RANGE = 1e4
POWER_STEPS = 6  # find that least magnitude well enough
SURE_RANGE = 100  # up to this many times it, their Ritz values are clear of round-off


@dataclass(frozen=True)
class Eigenpairs:
    """Modes, from the lowest up.

    Attributes:
        values: λ.
        vectors: A block of the vectors x, with xᵀ B x = 1.
        counted: Whether the inertia confirms that none is missing. Round-off can prevent that.
    """

    values: Array
    vectors: Array
    counted: bool = True


class Eigensolver:
    """Finds the modes of one pair of matrices. Every method is collective.

    Args:
        product: A x, zero in the fixed rows.
        factors: They give about A⁻¹ b, for any b that does no work in `null`.
        second: B.
        count_below: For a value σ, the number of negative eigenvalues of the factors' A less σ B.
        null: A block of the vectors that A takes to zero. B must be definite on them. They are
            left out of the modes, but `count_below` includes them.
        available: How many positive eigenvalues there are besides, if that is known.

    Attributes:
        reach: Otherwise, the value up to which they are sought.
    """

    reach = np.inf

    def __init__(
        self,
        product: Product,
        factors: Direct,
        second: PETSc.Mat,
        count_below: Callable[[float], int],
        null: Array,
        available: int | None = None,
    ) -> None:
        self.product = product
        self.factors = factors
        self.second = second
        self.comm = second.comm.tompi4py()
        self._like = second.createVecRight()
        self.count_below = count_below
        self.null = self._orthonormalise(null)
        self._is_counted = available is not None
        self._available = self._explore() if available is None else available

    def solve(self, count: int, tolerance: float) -> Eigenpairs:
        """Return at least `count` modes, or all if there are fewer.

        The first `count`, and all that repeat the last, are right to the relative `tolerance`.
        """
        with_guards = self._available_of(count + GUARDS)
        count = min(count, with_guards)
        if not count:
            return Eigenpairs(np.empty(0), np.empty((self._like.local_size, 0)))
        first = self._search(with_guards, self.null)
        modes = self._polish(first.vectors, count, tolerance)

        # The stand-in may order close modes differently, so all within its error take part.
        discrepancy = np.abs(first.values[:count] / modes.values[:count] - 1).max()
        margin = 1 + max(MARGIN * discrepancy, LEAST_MARGIN)
        limit = margin * modes.values[count - 1]
        expected = self.count_below(limit) - self.null.shape[1]
        missed = self._search_missed(first, expected, limit)
        values = np.append(first.values, missed.values)
        below = int((values < limit).sum())
        if below > count or len(missed.values):
            vectors = np.hstack([modes.vectors, missed.vectors])
            modes = self._polish(vectors, max(below, count), tolerance)
        counted = (values < limit / margin).sum() <= expected <= (values < limit * margin).sum()
        return Eigenpairs(modes.values, modes.vectors, bool(counted))

    def correction(self, vector: Array, value: float) -> Array:
        """Return about what a step of inverse iteration takes from a vector near an eigenvalue."""
        inverse = self._inverse_without(self.null)
        block = vector[:, None]
        residual = self._times_a(block) - value * self._times_b(block)
        rough = inverse(residual)
        return (rough + inverse(residual - self._times_a(rough)))[:, 0]

    def _explore(self) -> int:
        """Find the `reach` by the power method, and return how many modes are surely below it.

        The n-th Ritz value on its iterates is at least the n-th eigenvalue.
        """
        inverse = self._inverse_without(self.null)
        iterates = [np.array(random_vector(self._like).array_r)[:, None]]
        for _ in range(POWER_STEPS):
            block = inverse(self._times_b(iterates[-1]))
            growth = np.sqrt(self._dots(block, block).item())
            if not growth:
                self._is_counted = True
                return 0
            iterates.append(block / growth)
        self.reach = RANGE / growth
        x, a_x, b_x = self._with_images(np.hstack(iterates[1:]))
        values, _ = ritz(self._dots(x, a_x), self._dots(x, b_x))
        return int((values < SURE_RANGE / growth).sum())

    def _available_of(self, wanted: int) -> int:
        """Return how many of so many modes lie within reach. In doubt, a factorisation tells."""
        if wanted > self._available and not self._is_counted:
            self._available = self.count_below(self.reach) - self.null.shape[1]
            self._is_counted = True
        return min(wanted, self._available)

    def _search_missed(self, known: Eigenpairs, expected: int, limit: float) -> Eigenpairs:
        """Find further modes of the stand-in, until `expected` lie below `limit` or none is left.

        One Krylov space holds only one vector for each eigenvalue, and so misses the copies.
        """
        values, vectors = np.empty(0), known.vectors[:, :0]
        missing = expected - int((known.values < limit).sum())
        missing = self._available_of(len(known.values) + missing) - len(known.values)
        size = 2  # doubles while the modes are distinct, and stays small while they are copies
        while missing > 0:
            more = self._search(min(size, missing), np.hstack([self.null, known.vectors, vectors]))
            useful = more.values < limit
            if not useful.any():
                break
            values = np.append(values, more.values[useful])
            vectors = np.hstack([vectors, more.vectors[:, useful]])
            gained = int(useful.sum())
            missing -= gained
            size = 2 * gained
        return Eigenpairs(values, vectors)

    def _search(self, count: int, known: Array) -> Eigenpairs:
        """Return the lowest modes of the stand-in that are B-orthogonal to a block."""
        inverse = self._inverse_without(known)

        def iterate(x: PETSc.Vec) -> PETSc.Vec:
            return vector_of(inverse((self.second @ x).array_r[:, None])[:, 0], x)

        start = random_vector(self._like, seed=known.shape[1])
        loads = self._times_b(_dominant_subspace(iterate, count, start))
        basis = inverse(loads)  # so the stand-in times the basis is known: it is the loads
        values, weights = ritz(self._dots(basis, loads), self._dots(basis, self._times_b(basis)))
        if len(values) < count:
            raise StalledError(f"the eigensolver found {len(values)} of {count} modes")
        return Eigenpairs(values[: count + GUARDS], basis @ weights[:, : count + GUARDS])

    def _polish(self, vectors: Array, count: int, tolerance: float) -> Eigenpairs:
        """Take LOBPCG's steps with the true A, until the first `count` modes meet the tolerance."""
        inverse = self._inverse_without(self.null)
        kept = vectors.shape[1]
        basis = self._with_images(vectors)
        for _ in range(MAX_POLISHING_STEPS):
            x, a_x, b_x = basis
            values, weights = ritz(self._dots(x, a_x), self._dots(x, b_x))
            values, weights = values[:kept], weights[:, :kept]
            modes = basis @ weights
            x, a_x, b_x = modes
            residuals = (a_x - values * b_x)[:, :count]
            corrections = inverse(residuals)
            # An eigenvalue's relative error is about rᵀ A⁻¹ r / λ.
            energies = self.comm.allreduce((residuals * corrections).sum(axis=0))
            errors = np.abs(energies) / values[:count]
            if errors.max() <= tolerance:
                return Eigenpairs(values, x)
            rough = np.flatnonzero(errors > STILL_POLISHED * tolerance)
            parts = [modes, self._with_images(corrections[:, rough])]
            if basis.shape[2] > kept:  # the step that led here
                parts.append(basis[..., kept:] @ weights[kept:, rough])
            basis = np.concatenate(parts, axis=2)
        raise StalledError(f"the modes' errors stay at {errors.max():.1e}")

    def _inverse_without(self, known: Array) -> Callable[[Array], Array]:
        """Return A⁻¹ for blocks, among the vectors that are B-orthogonal to an orthonormal one."""
        b_known = self._times_b(known)

        def inverse(block: Array) -> Array:
            block = block - b_known @ self._dots(known, block)
            if block.shape[1] > 1:
                solutions = self.factors.solve_block(block, self._like)
            else:
                solutions = apply_to_columns(self.factors.solve, block, self._like)
            return solutions - known @ self._dots(b_known, solutions)

        return inverse

    def _orthonormalise(self, block: Array) -> Array:
        try:
            root = np.linalg.cholesky(self._dots(block, self._times_b(block)))
        except np.linalg.LinAlgError:
            raise InputError("a part of the plate that is free to move has no mass") from None
        return block @ np.linalg.inv(root).T

    def _with_images(self, block: Array) -> Array:
        """Return X, A X and B X, in the shape (3, rows, columns)."""
        return np.stack([block, self._times_a(block), self._times_b(block)])

    def _times_a(self, block: Array) -> Array:
        return apply_to_columns(self.product, block, self._like)

    def _times_b(self, block: Array) -> Array:
        return apply_to_columns(lambda x: self.second @ x, block, self._like)

    def _dots(self, first: Array, second: Array) -> Array:
        return self.comm.allreduce(first.T @ second)


def ritz(stiffness: Array, second: Array) -> tuple[Array, Array]:
    """Return the positive eigenvalues of small dense A and B, rising, and vectors with xᵀ B x = 1.

    The basis may be dependent. A measures it, since B need not be definite.
    """
    energies = np.diag(stiffness)
    if (energies <= 0).any():
        raise IndefiniteError("it has a direction of negative energy")
    scale = energies**-0.5
    sizes, axes = np.linalg.eigh((stiffness + stiffness.T) / 2 * np.outer(scale, scale))
    independent = sizes > DEPENDENT
    unit_axes = scale[:, None] * axes[:, independent] / np.sqrt(sizes[independent])
    inverses, vectors = np.linalg.eigh(unit_axes.T @ second @ unit_axes)
    order = np.flatnonzero(inverses > 0)[::-1]
    values = 1 / inverses[order]
    return values, unit_axes @ vectors[:, order] * np.sqrt(values)


class _Shell:
    """Lets PETSc call a product as a matrix."""

    def __init__(self, product: Product) -> None:
        self.product = product

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.product(x).copy(y)


def _dominant_subspace(product: Product, count: int, start: PETSc.Vec) -> Array:
    """Return a block that spans the eigenvectors of a matrix's `count` greatest eigenvalues.

    The matrix counts as unsymmetric, as it has no inner product that is both definite and cheap.
    """
    from slepc4py import SLEPc

    matrix = PETSc.Mat().createPython((start.getSizes(),) * 2, _Shell(product), start.comm)
    eps = SLEPc.EPS().create(start.comm)
    eps.setOperators(matrix)
    eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
    eps.setDimensions(count, min(2 * count + SPARE_VECTORS, start.size))
    eps.setTolerances(KRYLOV_TOLERANCE, MAX_RESTARTS)
    eps.setInitialSpace(product(start))
    eps.solve()
    converged = eps.getConverged()
    vectors = eps.getInvariantSubspace() if converged >= count else []
    block = np.array([vector.array_r for vector in vectors]).T
    eps.destroy()  # at once, as these keep the factors alive
    matrix.destroy()
    if converged < count:
        raise StalledError(f"the eigensolver found {converged} of {count} modes")
    return block
