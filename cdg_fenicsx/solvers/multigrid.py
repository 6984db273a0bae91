"""A Krylov method preconditioned by PETSc's geometric multigrid."""

from collections.abc import Sequence
from dataclasses import dataclass

from petsc4py import PETSc

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.linear import LinearSolver, Options, check_converged, petsc_options
from cdg_fenicsx.solvers.mumps import use_mumps
from cdg_fenicsx.solvers.vectors import random_vector, zeroed

MAX_ITERATIONS = 150
PROBE_ACCURACY = 1e-14  # far below the part that a random vector has along any eigenvector


@dataclass(frozen=True)
class MultigridLevel:
    """A level above the coarsest.

    Attributes:
        matrix: The operator on this level.
        prolongation: From the next coarser level to this one.
        smoother: An approximate inverse of the matrix.
        smoothing_steps: The degree of Chebyshev's iteration with it.
    """

    matrix: PETSc.Mat
    prolongation: PETSc.Mat
    smoother: PETSc.Mat
    smoothing_steps: int


class Multigrid(LinearSolver):
    """A V-cycle with Chebyshev smoothers inside CG, or inside GMRES if not symmetric.

    Args:
        operator: The matrix to solve with. That of the finest level stands in for it in the cycle.
        coarsest: The matrix of the level that is solved directly.
        levels: The others, from coarse to fine.
        fixed: The local rows that were cleared.
        symmetric: Whether the matrices are symmetric.
        options: PETSc options, applied last.
    """

    def __init__(
        self,
        operator: PETSc.Mat,
        coarsest: PETSc.Mat,
        levels: Sequence[MultigridLevel],
        fixed: Array,
        *,
        symmetric: bool,
        options: Options,
    ) -> None:
        self.operator = operator
        self.coarsest = coarsest
        self.levels = levels
        self.fixed = fixed
        self.symmetric = symmetric
        self.ksp = self._create_ksp(options, prefix="")

    def solve(self, rhs: PETSc.Vec, accuracy: float) -> PETSc.Vec:
        return self._solve_with(self.ksp, rhs, accuracy)

    def probe(self) -> None:
        """Raise unless the symmetric operator is positive definite.

        CG cannot reduce the residual along an eigenvector with a negative eigenvalue without
        meeting negative curvature, and a random right-hand side has a part along each. Other
        Krylov methods, preconditioners and stopping tests hide it, so no option reaches this CG.
        """
        plain = self._create_ksp({}, prefix="cdg_probe_")
        self._solve_with(plain, random_vector(self.operator.createVecRight()), PROBE_ACCURACY)

    def _solve_with(self, ksp: PETSc.KSP, rhs: PETSc.Vec, accuracy: float) -> PETSc.Vec:
        ksp.setTolerances(rtol=accuracy)
        solution = rhs.duplicate()
        ksp.solve(zeroed(rhs, self.fixed), solution)
        check_converged(ksp, "multigrid")
        return solution

    def _create_ksp(self, options: Options, prefix: str) -> PETSc.KSP:
        """Set up the solver. It reads only those of PETSc's options that start with `prefix`."""
        matrices = [self.coarsest, *(level.matrix for level in self.levels)]
        for matrix in matrices:
            matrix.setOption(PETSc.Mat.Option.SYMMETRIC, self.symmetric)
        ksp = PETSc.KSP().create(self.operator.comm)
        ksp.setOptionsPrefix(prefix or None)
        ksp.setOperators(self.operator, matrices[-1])
        ksp.setType("cg" if self.symmetric else "gmres")
        if self.symmetric:
            ksp.setNormType(PETSc.KSP.NormType.NATURAL)
        ksp.setTolerances(atol=0.0, max_it=MAX_ITERATIONS)

        cycle = ksp.getPC()
        cycle.setType("mg")
        cycle.setMGLevels(len(matrices))
        cycle.setUseAmat(False)
        for number, level in enumerate(self.levels, start=1):
            smoother = cycle.getMGSmoother(number)
            cycle.setMGInterpolation(number, level.prolongation)
            smoother.setOperators(level.matrix, level.smoother)
            smoother.setType("chebyshev")
            smoother.pc.setType("mat")
            smoother.setTolerances(max_it=level.smoothing_steps)

        kind = f"{prefix}mg_levels_ksp_chebyshev_kind"
        defaults = {} if PETSc.Options().hasName(kind) else {kind: "opt_fourth"}
        with petsc_options({**defaults, **options}):
            coarse_solver = cycle.getMGCoarseSolve()
            coarse_solver.setOperators(self.coarsest)
            use_mumps(coarse_solver, symmetric=self.symmetric)
            ksp.setFromOptions()
            ksp.setUp()
        return ksp
