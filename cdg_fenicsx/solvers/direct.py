"""Sparse factorisation by MUMPS, with a check of the matrix's inertia."""

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.linear import (
    IndefiniteError,
    LinearSolver,
    Options,
    petsc_options,
    petsc_reason,
)
from cdg_fenicsx.solvers.problem import zeroed

# MUMPS's controls (ICNTL) and results (INFOG), by their numbers in its manual.
_ORDERING, _SERIAL_ROOT, _WORKSPACE = 7, 13, 14
_STATUS, _NEGATIVE_PIVOTS = 1, 12
_AMF = 2
_WORKSPACE_ERRORS = (-8, -9, -11, -14, -17, -20)
_CAUSES = {-10: "the matrix is singular", -13: "memory ran out"}


def use_mumps(ksp: PETSc.KSP, *, symmetric: bool, workspace: int = 40) -> None:
    """Make `ksp`, which has its operators, a direct solver. PETSc's options may overrule it."""
    ksp.setType("preonly")
    ksp.pc.setType("cholesky" if symmetric else "lu")
    ksp.pc.setFactorSolverType("mumps")
    ksp.setFromOptions()
    if not _is_mumps(ksp):
        return
    ksp.pc.setFactorSetUpSolverType()
    factor = ksp.pc.getFactorMatrix()
    factor.setMumpsIcntl(_ORDERING, _AMF)
    factor.setMumpsIcntl(_SERIAL_ROOT, 1)  # ScaLAPACK would not count negative pivots
    factor.setMumpsIcntl(_WORKSPACE, workspace)


def _factorise(matrix: PETSc.Mat, symmetric: bool, options: Options | None) -> PETSc.KSP:
    """Factorise, with more workspace if MUMPS asks. `None` ignores the options database too."""
    for workspace in (40, 200, 1000, 5000):
        ksp = PETSc.KSP().create(matrix.comm)
        ksp.setOperators(matrix)
        if options is None:
            ksp.setOptionsPrefix("cdg_inertia_")
        with petsc_options(options or {}):
            use_mumps(ksp, symmetric=symmetric, workspace=workspace)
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
    raise SolveError(f"the factorisation failed: {_CAUSES.get(status, f'MUMPS error {status}')}")


def _is_mumps(ksp: PETSc.KSP) -> bool:
    return ksp.pc.getType() in ("cholesky", "lu") and ksp.pc.getFactorSolverType() == "mumps"


class Direct(LinearSolver):
    """A factorised matrix. If symmetric, it must have exactly `negative` negative eigenvalues."""

    name = "direct"

    def __init__(
        self,
        matrix: PETSc.Mat,
        fixed: Array,
        *,
        symmetric: bool,
        options: Options | None = None,
        negative: int = 0,
    ) -> None:
        self.fixed = fixed
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
        self.ksp = _factorise(matrix, symmetric, options or {})
        if symmetric:
            counts = _is_mumps(self.ksp) and self.ksp.pc.getType() == "cholesky"
            counted = self.ksp if counts else _factorise(matrix, True, None)
            if excess := counted.pc.getFactorMatrix().getMumpsInfog(_NEGATIVE_PIVOTS) - negative:
                raise IndefiniteError(f"its matrix has {abs(excess)} negative eigenvalue(s)")

    def solve_block(self, block: Array, like: PETSc.Vec) -> Array:
        sizes = (like.getSizes(), (PETSc.DECIDE, block.shape[1]))
        rhs = PETSc.Mat().createDense(sizes, array=block.T.ravel(), comm=like.comm)
        solution = rhs.duplicate()
        self.ksp.matSolve(rhs, solution)
        self.check()
        if len(block):
            block[:] = solution.getDenseArray(readonly=True)
        rhs.destroy()
        solution.destroy()
        return block


class Saddle(LinearSolver):
    """Solves [[A, Bᵀ], [B, -M]] whole, for right-hand sides and answers in its first block.

    Each rank holds its rows of the first block before its rows of the others.
    """

    name = "direct"

    def __init__(self, whole: Direct) -> None:
        self.whole, self.ksp, self.fixed = whole, whole.ksp, whole.fixed

    def solve(self, rhs: PETSc.Vec, accuracy: float) -> PETSc.Vec:
        solution = zeroed(rhs, self.fixed)
        solution.array[:] = self.solve_block(solution.array_r[:, None], rhs)[:, 0]
        return solution

    def solve_block(self, block: Array, like: PETSc.Vec) -> Array:
        long = self.ksp.getOperators()[0].createVecRight()
        padded = np.zeros((long.local_size, block.shape[1]), order="F")
        padded[: len(block)] = block
        return self.whole.solve_block(padded, long)[: len(block)]
