"""A Krylov method preconditioned by PETSc's geometric multigrid."""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.direct import use_mumps
from cdg_fenicsx.solvers.linear import LinearSolver, Options, check, petsc_options
from cdg_fenicsx.solvers.problem import zeroed

MAX_ITERATIONS = 150


class Multigrid(LinearSolver):
    """A V-cycle with Chebyshev smoothers inside CG, or inside GMRES if not symmetric.

    Args:
        operator: The matrix to solve with.
        matrices: A matrix for each level, coarsest first. The last stands in for `operator`.
        prolongations: From each level to the next.
        smoothers: On each level but the coarsest, an approximate inverse and how often to use it.
        fixed: The local rows that were cleared.
        symmetric: Whether the matrices are symmetric.
        options: PETSc options, applied last. `None` ignores the options database too.
    """

    def __init__(
        self,
        operator: PETSc.Mat,
        matrices: Sequence[PETSc.Mat],
        prolongations: Sequence[PETSc.Mat],
        smoothers: Sequence[tuple[PETSc.Mat, int]],
        fixed: Array,
        *,
        symmetric: bool,
        options: Options | None,
    ) -> None:
        self.fixed = fixed
        self._parts = operator, matrices, prolongations, smoothers, fixed
        self.ksp = ksp = PETSc.KSP().create(operator.comm)
        prefix = "cdg_probe_" if options is None else ""
        ksp.setOptionsPrefix(prefix or None)
        ksp.setOperators(operator, matrices[-1])
        ksp.setType("cg" if symmetric else "gmres")
        if symmetric:
            ksp.setNormType(PETSc.KSP.NormType.NATURAL)
        ksp.setTolerances(atol=0.0, max_it=MAX_ITERATIONS)
        pc = ksp.getPC()
        pc.setType("mg")
        pc.setMGLevels(len(matrices))
        pc.setUseAmat(False)
        for level, matrix in enumerate(matrices):
            matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
            if level == 0:
                continue
            smoother = pc.getMGSmoother(level)
            pc.setMGInterpolation(level, prolongations[level - 1])
            inverse, degree = smoothers[level - 1]
            smoother.setOperators(matrix, inverse)
            smoother.setType("chebyshev")
            smoother.pc.setType("mat")
            smoother.setTolerances(max_it=degree)
        kind = f"{prefix}mg_levels_ksp_chebyshev_kind"
        defaults = {} if PETSc.Options().hasName(kind) else {kind: "opt_fourth"}
        with petsc_options({**defaults, **(options or {})}):
            coarse = pc.getMGCoarseSolve()
            coarse.setOperators(matrices[0])
            use_mumps(coarse, symmetric=symmetric)
            ksp.setFromOptions()
            ksp.setUp()

    def solve(self, rhs: PETSc.Vec, accuracy: float) -> PETSc.Vec:
        self.ksp.setTolerances(rtol=accuracy)
        solution = rhs.duplicate()
        self.ksp.solve(zeroed(rhs, self.fixed), solution)
        check(self.ksp, "multigrid")
        return solution

    def probe(self) -> None:
        """Raise unless the symmetric operator is positive definite.

        CG cannot reduce the residual along an eigenvector with a negative eigenvalue without
        meeting negative curvature, and a random right-hand side has a part along each. Other
        Krylov methods, preconditioners and stopping tests hide it, so no option reaches this CG.
        """
        plain = Multigrid(*self._parts, symmetric=True, options=None)
        noise = self.ksp.getOperators()[0].createVecRight()
        noise.array[:] = np.random.default_rng(noise.comm.rank).standard_normal(noise.local_size)
        plain.solve(noise, 1e-14)
