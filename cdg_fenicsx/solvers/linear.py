"""Checked linear solves with a matrix whose fixed rows and columns were cleared."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.errors import InputError, SolveError
from cdg_fenicsx.parallel import Array

type Options = Mapping[str, object]

PATIENCE = 4  # passes without progress before giving up
BATCH_BYTES = 1e8  # of the right-hand sides that are solved together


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

    def solve_block(self, block: Array, like: PETSc.Vec) -> Array:
        """Solve accurately for each column of a block of local rows."""
        rhs = like.duplicate()
        for column in block.T:
            rhs.array[:] = column
            column[:] = self.solve(rhs, 1e-10).array_r
        return block

    def compliance(self, rows: PETSc.Mat) -> Array:
        """Return the dense matrix E A⁻¹ Eᵀ on rank 0, and an empty one elsewhere."""
        count, size = rows.getSize()
        comm, like = rows.comm.tompi4py(), rows.createVecRight()
        transposed = rows.transpose(PETSc.Mat())
        starts, which, weights = transposed.getValuesCSR()
        unknowns = np.repeat(np.arange(like.local_size), np.diff(starts))
        weights = np.where(np.isin(unknowns, self.fixed), 0.0, weights)
        result = np.zeros((count, count) if comm.rank == 0 else (0, 0))
        batch = max(1, int(BATCH_BYTES / 8 / size))
        for first in range(0, count, batch):
            width = min(batch, count - first)
            block = np.zeros((like.local_size, width), order="F")
            now = (which >= first) & (which < first + width)
            block[unknowns[now], which[now] - first] = weights[now]
            part = np.zeros((count, width))
            np.add.at(part, which, weights[:, None] * self.solve_block(block, like)[unknowns])
            part = comm.reduce(part)
            if comm.rank == 0:
                result[:, first : first + width] = part
        return result


def check(ksp: PETSc.KSP, name: str) -> None:
    """Raise unless the last solve succeeded. PETSc itself raises nothing."""
    if (reason := ksp.getConvergedReason()) < 0:
        known = vars(PETSc.KSP.ConvergedReason).items()
        names = {value: name for name, value in known if isinstance(value, int)}
        raise StalledError(f"the {name} solver failed with {names.get(reason, reason)}")


def check_progress(errors: Sequence[float], tolerance: float, fault: str) -> None:
    """Raise if the last passes of a refinement gained nothing. `fault` is what else is amiss."""
    # The first correction is the whole solution, so it says nothing of the rate.
    earlier, recent = errors[1:-PATIENCE], errors[-PATIENCE:]
    if earlier and min(recent) >= 0.25 * min(earlier):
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
    """Return PETSc's explanation without its call stack."""
    lines = [
        line.split("] ", 1)[-1] for line in str(error).splitlines()[1:] if "() at " not in line
    ]
    return " ".join(lines) or str(error)
