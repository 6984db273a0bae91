"""Solving by sparse factors, with a check of the matrix's inertia."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers import mumps
from cdg_fenicsx.solvers.linear import IndefiniteError, LinearSolver, Options, check_converged
from cdg_fenicsx.solvers.mumps import PORD as PORD
from cdg_fenicsx.solvers.vectors import block_of, vector_of, zeroed

DISSECTED_FROM = 20_000  # rows; below that, nested dissection takes longer than it saves


def as_aij(matrix: PETSc.Mat) -> PETSc.Mat:
    """Return the matrix with both triangles stored, so that others can be added to it."""
    return matrix.convert("aij", PETSc.Mat()) if "sbaij" in matrix.getType() else matrix


@dataclass(frozen=True)
class Factorable:
    """A matrix S for which A⁻¹ is, or is close to, X S⁻¹ Xᵀ + D.

    Attributes:
        matrix: S.
        fixed: The local rows of A in which solutions vanish.
        symmetric: Whether S is symmetric.
        extension: X, or None for the identity.
        inner: D, the inverse of the unknowns that S leaves out.
        negative: How many negative eigenvalues a symmetric S must have.
        error: About how far off A⁻¹ it is, beyond round-off.
        ordering: That of MUMPS which suits it, if it is large.
    """

    matrix: PETSc.Mat
    fixed: Array
    symmetric: bool
    extension: PETSc.Mat | None = None
    inner: PETSc.Mat | None = None
    negative: int = 0
    error: float = 0.0
    ordering: int = mumps.AMF

    @property
    def best_ordering(self) -> int:
        return self.ordering if self.matrix.getSize()[0] >= DISSECTED_FROM else mumps.AMF

    def count_negative_eigenvalues(self) -> int:
        """Return how many the symmetric matrix has that S stands for, by Sylvester's law."""
        return mumps.count_negative_eigenvalues(self.matrix, self.best_ordering) - self.negative


class Direct(LinearSolver):
    """Solves by the factors of a matrix, which it computes when they are first needed."""

    def __init__(self, system: Factorable, options: Options | None = None) -> None:
        self.system = system
        self.fixed = system.fixed
        self.options = options or {}
        self._ksp: PETSc.KSP | None = None

    def factorise(self, matrix: PETSc.Mat | None = None) -> None:
        """Factorise S, or a stiffer `matrix`, and raise if it stands for an indefinite A.

        New values in the same matrix keep the ordering.
        """
        system = self.system
        if matrix is None:
            matrix = system.matrix
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, system.symmetric)
        # This turns pivoting off. The signs of the pivots still tell the inertia.
        matrix.setOption(PETSc.Mat.Option.SPD, system.symmetric and not system.negative)
        self._ksp = mumps.factorise(
            matrix,
            self.options,
            self._ksp,
            symmetric=system.symmetric,
            ordering=system.best_ordering,
        )
        if not system.symmetric:
            return
        negative = mumps.negative_pivots(self._ksp)
        if negative is None:  # the user's options chose other factors
            negative = mumps.count_negative_eigenvalues(matrix)
        if excess := negative - system.negative:
            raise IndefiniteError(f"its matrix has {abs(excess)} negative eigenvalue(s)")

    @property
    def ksp(self) -> PETSc.KSP:
        if self._ksp is None:
            self.factorise()
        return self._ksp

    def solve(self, rhs: PETSc.Vec, accuracy: float = 0.0) -> PETSc.Vec:
        rhs = zeroed(rhs, self.fixed)
        extension = self.system.extension
        solution = rhs.duplicate()
        if extension is None:
            self.ksp.solve(rhs, solution)
        else:
            reduced_rhs, reduced_solution = self.system.matrix.createVecs()
            extension.multTranspose(rhs, reduced_rhs)
            self.ksp.solve(reduced_rhs, reduced_solution)
            extension.mult(reduced_solution, solution)
        if self.system.inner is not None:
            self.system.inner.multAdd(rhs, solution, solution)
        check_converged(self.ksp, "direct")
        return solution

    def solve_all(
        self, loads: Sequence[PETSc.Vec], accuracies: Sequence[float] = ()
    ) -> list[PETSc.Vec]:
        like = loads[0]
        if len(loads) == 1:
            return [self.solve(like)]
        return [vector_of(column, like) for column in self.solve_block(block_of(loads), like).T]

    def solve_block(self, block: Array, like: PETSc.Vec) -> Array:
        """Take all columns at once, in a fraction of the time of each alone."""
        extension, inner = self.system.extension, self.system.inner
        block = np.array(block, order="F")
        block[self.fixed] = 0.0
        sizes = like.getSizes(), (PETSc.DECIDE, block.shape[1])
        rhs = PETSc.Mat().createDense(sizes, array=block.T.ravel(), comm=like.comm)
        reduced_rhs = rhs if extension is None else extension.transposeMatMult(rhs)
        reduced_solution = reduced_rhs.duplicate()
        self.ksp.matSolve(reduced_rhs, reduced_solution)
        check_converged(self.ksp, "direct")
        terms = [reduced_solution if extension is None else extension.matMult(reduced_solution)]
        if inner is not None:
            terms.append(inner.matMult(rhs))
        solutions = np.zeros_like(block)
        if len(block):  # PETSc has no array for a rank without rows
            for term in terms:
                solutions += term.getDenseArray(readonly=True)
        for matrix in (rhs, reduced_rhs, reduced_solution, *terms):
            matrix.destroy()
        return solutions

    def compliance(self, rows: PETSc.Mat) -> Array:
        """Return (E X) S⁻¹ (E X)ᵀ + E D Eᵀ, which needs no solution on all unknowns."""
        system = self.system
        if system.extension is None:
            return super().compliance(rows)
        on_reduced = Direct(replace(system, fixed=np.empty(0, int), extension=None, inner=None))
        on_reduced._ksp = self.ksp
        compliance = on_reduced.compliance(rows.matMult(system.extension))
        if system.inner is not None:
            _add_on_root(compliance, system.inner.ptap(rows.transpose(PETSc.Mat())))
        return compliance


def _add_on_root(dense: Array, sparse: PETSc.Mat) -> None:
    """Add a distributed matrix to the dense one of rank 0."""
    starts, columns, values = sparse.getValuesCSR()
    rows = np.repeat(np.arange(*sparse.getOwnershipRange()), np.diff(starts))
    parts = sparse.comm.tompi4py().gather((rows, columns, values))
    for part_rows, part_columns, part_values in parts or ():
        dense[part_rows, part_columns] += part_values
