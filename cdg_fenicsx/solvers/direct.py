"""Sparse factorisation by MUMPS, with a check of the matrix's inertia."""

from dataclasses import dataclass, replace

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.linear import (
    IndefiniteError,
    LinearSolver,
    Options,
    StalledError,
    check,
    petsc_options,
    petsc_reason,
)
from cdg_fenicsx.solvers.problem import zeroed

# MUMPS's controls (ICNTL) and results (INFOG), by their numbers in its manual.
_MATCHING, _ORDERING, _COMPRESSION, _SERIAL_ROOT, _WORKSPACE = 6, 7, 12, 13, 14
_STATUS, _NEGATIVE_PIVOTS = 1, 12
AMF, PORD, METIS = 2, 4, 5  # orderings; nested dissection takes longer and leaves less to do
DISSECTED_FROM = 20_000  # rows
_WORKSPACE_ERRORS = (-8, -9, -11, -14, -17, -20)
_SINGULAR = -10
_CAUSES = {_SINGULAR: "the matrix is singular", -13: "memory ran out"}


def use_mumps(ksp: PETSc.KSP, *, symmetric: bool, workspace: int = 40, ordering: int = AMF) -> None:
    """Make `ksp`, which has its operators, a direct solver. PETSc's options may overrule it."""
    ksp.setType("preonly")
    ksp.pc.setType("cholesky" if symmetric else "lu")
    ksp.pc.setFactorSolverType("mumps")
    ksp.setFromOptions()
    if not _is_mumps(ksp):
        return
    ksp.pc.setFactorSetUpSolverType()
    factor = ksp.pc.getFactorMatrix()
    factor.setMumpsIcntl(_ORDERING, ordering)
    factor.setMumpsIcntl(_SERIAL_ROOT, 1)  # ScaLAPACK would not count negative pivots
    factor.setMumpsIcntl(_WORKSPACE, workspace)
    if symmetric:  # a search for pivots of two rows would slow the analysis
        factor.setMumpsIcntl(_MATCHING, 0)
        factor.setMumpsIcntl(_COMPRESSION, 1)


def _factorise(
    matrix: PETSc.Mat,
    symmetric: bool,
    options: Options | None,
    ordering: int = AMF,
    ksp: PETSc.KSP | None = None,
) -> PETSc.KSP:
    """Factorise, with more workspace if MUMPS asks. `None` ignores the options database too."""
    for workspace in (15, 200, 1000, 5000):
        with petsc_options(options or {}):
            if ksp is None or not ksp:
                ksp = PETSc.KSP().create(matrix.comm)
                ksp.setOperators(matrix)
                if options is None:
                    ksp.setOptionsPrefix("cdg_inertia_")
                use_mumps(ksp, symmetric=symmetric, workspace=workspace, ordering=ordering)
            else:
                ksp.setOperators(matrix)
            try:
                ksp.setUp()
            except PETSc.Error as error:
                raise SolveError(f"the factorisation failed: {petsc_reason(error)}") from error
        status = ksp.pc.getFactorMatrix().getMumpsInfog(_STATUS) if _is_mumps(ksp) else 0
        if status >= 0:
            return ksp
        ksp.destroy()
        if status not in _WORKSPACE_ERRORS:
            break
    kind = StalledError if status == _SINGULAR else SolveError
    raise kind(f"the factorisation failed: {_CAUSES.get(status, f'MUMPS error {status}')}")


def _is_mumps(ksp: PETSc.KSP) -> bool:
    return ksp.pc.getType() in ("cholesky", "lu") and ksp.pc.getFactorSolverType() == "mumps"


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
    ordering: int = AMF


class Direct(LinearSolver):
    """Solves by the factors of a matrix, after checking its inertia."""

    def __init__(self, system: Factorable, options: Options | None = None) -> None:
        self.system, self.fixed, self.options = system, system.fixed, options or {}
        self._ksp: PETSc.KSP | None = None

    def factorise(self, matrix: PETSc.Mat) -> None:
        """Factorise S or a stiffer matrix. New values in the same matrix keep the ordering."""
        symmetric = self.system.symmetric
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
        # Without pivoting the signs of the pivots still tell the inertia.
        matrix.setOption(PETSc.Mat.Option.SPD, symmetric and not self.system.negative)
        ordering = self.system.ordering if matrix.getSize()[0] >= DISSECTED_FROM else AMF
        self._ksp = ksp = _factorise(matrix, symmetric, self.options, ordering, self._ksp)
        if symmetric:
            counts = _is_mumps(ksp) and ksp.pc.getType() == "cholesky"
            counted = ksp if counts else _factorise(matrix, True, None)
            pivots = counted.pc.getFactorMatrix().getMumpsInfog(_NEGATIVE_PIVOTS)
            if excess := pivots - self.system.negative:
                raise IndefiniteError(f"its matrix has {abs(excess)} negative eigenvalue(s)")

    @property
    def ksp(self) -> PETSc.KSP:
        if self._ksp is None:
            self.factorise(self.system.matrix)
        return self._ksp

    def solve(self, rhs: PETSc.Vec, accuracy: float = 0.0) -> PETSc.Vec:
        rhs, extension = zeroed(rhs, self.fixed), self.system.extension
        solution = rhs.duplicate()
        if extension is None:
            self.ksp.solve(rhs, solution)
        else:
            reduced, found = self.system.matrix.createVecs()
            extension.multTranspose(rhs, reduced)
            self.ksp.solve(reduced, found)
            extension.mult(found, solution)
        if self.system.inner is not None:
            self.system.inner.multAdd(rhs, solution, solution)
        check(self.ksp, "direct")
        return solution

    def solve_block(self, block: Array, like: PETSc.Vec) -> Array:
        """Take all columns at once, in a fraction of the time of each alone."""
        system, count, comm = self.system, block.shape[1], self.system.matrix.comm
        block = np.array(block, order="F")
        block[self.fixed] = 0.0
        rhs = PETSc.Mat().createDense(
            (like.getSizes(), (PETSc.DECIDE, count)), array=block.T.ravel(), comm=comm
        )
        reduced = rhs if system.extension is None else system.extension.transposeMatMult(rhs)
        found = reduced.duplicate()
        self.ksp.matSolve(reduced, found)
        check(self.ksp, "direct")
        parts = [found if system.extension is None else system.extension.matMult(found)]
        parts += [] if system.inner is None else [system.inner.matMult(rhs)]
        if len(block):
            block = np.sum([part.getDenseArray(readonly=True) for part in parts], axis=0)
        for matrix in (rhs, reduced, found, *parts):
            matrix.destroy()
        return block

    def compliance(self, rows: PETSc.Mat) -> Array:
        system = self.system
        if system.extension is None:
            return super().compliance(rows)
        plain = Direct(replace(system, fixed=system.fixed[:0], extension=None, inner=None))
        plain._ksp = self.ksp
        found = plain.compliance(rows.matMult(system.extension))
        if system.inner is not None:
            within = system.inner.ptap(rows.transpose(PETSc.Mat()))
            starts, columns, values = within.getValuesCSR()
            own = np.repeat(np.arange(*within.getOwnershipRange()), np.diff(starts))
            for down, across, entries in rows.comm.tompi4py().gather((own, columns, values)) or ():
                found[down, across] += entries
        return found
