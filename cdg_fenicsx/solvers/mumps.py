"""Sparse factorisation by MUMPS, through PETSc, and the inertia that it tells."""

from collections.abc import Callable

from petsc4py import PETSc

from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.solvers.linear import Options, StalledError, petsc_options, petsc_reason

# MUMPS's controls (ICNTL) and results (INFOG), by their numbers in its manual.
_MATCHING, _ORDERING, _COMPRESSION, _SERIAL_ROOT, _WORKSPACE, _DISCARD = 6, 7, 12, 13, 14, 31
_STATUS, _NEGATIVE_PIVOTS = 1, 12
AMF, PORD, METIS = 2, 4, 5  # orderings; nested dissection takes longer and leaves less to do
_WORKSPACES = (15, 200, 1000, 5000)  # percent beyond MUMPS's estimate, tried in turn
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


def factorise(
    matrix: PETSc.Mat,
    options: Options,
    earlier: PETSc.KSP | None,
    *,
    symmetric: bool,
    ordering: int,
) -> PETSc.KSP:
    """Return a solver with the matrix's factors. An `earlier` one is reused, with its ordering."""

    def create(workspace: int) -> PETSc.KSP:
        ksp = earlier or PETSc.KSP().create(matrix.comm)  # a destroyed solver is false
        ksp.setOperators(matrix)
        if ksp is not earlier:
            use_mumps(ksp, symmetric=symmetric, workspace=workspace, ordering=ordering)
        return ksp

    with petsc_options(options):
        return _set_up(create)


def negative_pivots(ksp: PETSc.KSP) -> int | None:
    """Return how many eigenvalues of the factorised matrix are negative, if the factors tell."""
    if _is_mumps(ksp) and ksp.pc.getType() == "cholesky":
        return int(ksp.pc.getFactorMatrix().getMumpsInfog(_NEGATIVE_PIVOTS))
    return None


def count_negative_eigenvalues(matrix: PETSc.Mat, ordering: int = AMF) -> int:
    """Factorise a symmetric matrix for its inertia alone, and keep no factors."""

    def create(workspace: int) -> PETSc.KSP:
        ksp = PETSc.KSP().create(matrix.comm)
        ksp.setOperators(matrix)
        ksp.setOptionsPrefix("cdg_inertia_")  # keeps the user's options away
        use_mumps(ksp, symmetric=True, workspace=workspace, ordering=ordering)
        ksp.pc.getFactorMatrix().setMumpsIcntl(_DISCARD, 1)
        return ksp

    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    ksp = _set_up(create)
    count = int(ksp.pc.getFactorMatrix().getMumpsInfog(_NEGATIVE_PIVOTS))
    ksp.destroy()
    return count


def _set_up(create: Callable[[int], PETSc.KSP]) -> PETSc.KSP:
    """Factorise with the solver that `create` makes for a workspace, and again if it needs more."""
    for workspace in _WORKSPACES:
        ksp = create(workspace)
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
    cause = _CAUSES.get(status, f"MUMPS error {status}")
    error_type = StalledError if status == _SINGULAR else SolveError
    raise error_type(f"the factorisation failed: {cause}")


def _is_mumps(ksp: PETSc.KSP) -> bool:
    return ksp.pc.getType() in ("cholesky", "lu") and ksp.pc.getFactorSolverType() == "mumps"
