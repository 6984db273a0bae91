"""Checked linear solves with a matrix whose fixed rows and columns were cleared."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.errors import InputError, SolveError
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.vectors import Product, apply_to_columns

type Options = Mapping[str, object]

FULL_ACCURACY = 1e-10  # of a solve that no later pass corrects
PATIENCE, LEAST_GAIN = 4, 4  # so many passes must shrink the correction by this factor
BLOCK_BYTES = 1e8  # of the right-hand sides that are solved together


class StalledError(SolveError):
    """An iteration stopped making progress."""


class IndefiniteError(SolveError):
    """The matrix has negative eigenvalues."""


class LinearSolver(ABC):
    """Solves with the rows that are not `fixed`, and returns zero in those that are.

    `finest` is the best relative accuracy that one solve can give.
    """

    fixed: Array
    finest = 2e-3  # an assembled matrix carries that much round-off on the finest meshes

    @abstractmethod
    def solve(self, rhs: PETSc.Vec, accuracy: float) -> PETSc.Vec:
        """Solve to about the given relative accuracy, or better."""

    def solve_all(self, loads: Sequence[PETSc.Vec], accuracies: Sequence[float]) -> list[PETSc.Vec]:
        """Solve for several right-hand sides, each to its own accuracy."""
        return [self.solve(*pair) for pair in zip(loads, accuracies, strict=True)]

    def solve_block(self, block: Array, like: PETSc.Vec) -> Array:
        """Solve accurately for each column of a block, whose rows are dealt out as in `like`."""
        return apply_to_columns(lambda rhs: self.solve(rhs, FULL_ACCURACY), block, like)

    def with_product(self, product: Product) -> "LinearSolver":
        """Return a solver for a matrix that is near this one's. By default this one stands in."""
        return self

    def compliance(self, rows: PETSc.Mat) -> Array:
        """Return the dense matrix E A⁻¹ Eᵀ on rank 0, and an empty one elsewhere."""
        count, size = rows.getSize()
        comm = rows.comm.tompi4py()
        like = rows.createVecRight()
        # The entries of E that act on this rank's unknowns, each with its row and its unknown.
        starts, row_of, entries = rows.transpose(PETSc.Mat()).getValuesCSR()
        unknown_of = np.repeat(np.arange(like.local_size), np.diff(starts))
        entries = np.where(np.isin(unknown_of, self.fixed), 0.0, entries)

        compliance = np.zeros((count, count) if comm.rank == 0 else (0, 0))
        for first in range(0, count, block_width(size)):
            width = min(block_width(size), count - first)
            loads = np.zeros((like.local_size, width), order="F")
            in_block = (row_of >= first) & (row_of < first + width)
            loads[unknown_of[in_block], row_of[in_block] - first] = entries[in_block]
            solutions = self.solve_block(loads, like)
            columns = np.zeros((count, width))
            np.add.at(columns, row_of, entries[:, None] * solutions[unknown_of])
            columns = comm.reduce(columns)
            if comm.rank == 0:
                compliance[:, first : first + width] = columns
        return compliance


def block_width(size: int) -> int:
    """Return how many right-hand sides with `size` rows to solve together."""
    return max(1, int(BLOCK_BYTES / np.dtype(float).itemsize / size))


def check_converged(ksp: PETSc.KSP, solver_name: str) -> None:
    """Raise unless the last solve succeeded. PETSc itself raises nothing."""
    reason = ksp.getConvergedReason()
    if reason < 0:
        members = vars(PETSc.KSP.ConvergedReason).items()
        names = {code: name for name, code in members if isinstance(code, int)}
        raise StalledError(f"the {solver_name} solver failed with {names.get(reason, reason)}")


def check_progress(errors: Sequence[float], tolerance: float, fault: str) -> None:
    """Raise if the last passes of a refinement gained too little.

    `fault` says what is amiss if the errors are within the tolerance all the same.
    """
    # The first correction is the whole solution, so it says nothing of the rate.
    earlier, recent = errors[1:-PATIENCE], errors[-PATIENCE:]
    if earlier and LEAST_GAIN * min(recent) >= min(earlier):
        if min(recent) > tolerance:
            fault = f"corrections stay at {min(errors):.1e}, over tolerance {tolerance:g}"
        raise StalledError(f"iterative refinement does not converge: {fault}")


@contextmanager
def petsc_options(options: Options) -> Iterator[None]:
    """Put options in PETSc's database for a while, and report its refusals as bad input."""
    database = PETSc.Options()
    before = {key: database.getString(key) if database.hasName(key) else None for key in options}
    for key, value in options.items():
        database[key] = value
    try:
        yield
    except PETSc.Error as error:
        raise InputError(f"PETSc refused its options: {petsc_reason(error)}") from error
    finally:
        for key, value in before.items():
            database.delValue(key)
            if value is not None:
                database[key] = value


def petsc_reason(error: PETSc.Error) -> str:
    """Return PETSc's explanation without its error code, its call stack and the rank's number."""
    _, *lines = str(error).splitlines()
    explanation = [line.split("] ", 1)[-1] for line in lines if "() at " not in line]
    return " ".join(explanation) or str(error)
