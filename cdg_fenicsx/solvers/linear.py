"""Checked linear solves with a matrix whose fixed rows and columns were cleared."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.errors import InputError, SolveError
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.problem import zeroed

type Options = Mapping[str, object]

BATCH_BYTES = 1e8  # of the right-hand sides that are solved together


class StalledError(SolveError):
    """An iteration stopped making progress."""


class IndefiniteError(SolveError):
    """The matrix has negative eigenvalues."""


class LinearSolver:
    """Solves with the rows that are not `fixed`, and returns zero in those that are."""

    name: str
    ksp: PETSc.KSP
    fixed: Array

    def solve(self, rhs: PETSc.Vec, accuracy: float) -> PETSc.Vec:
        """Solve to about the given relative accuracy, or better."""
        solution = rhs.duplicate()
        self.ksp.solve(zeroed(rhs, self.fixed), solution)
        self.check()
        return solution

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

    def check(self) -> None:
        """Raise unless the last solve succeeded. PETSc itself raises nothing."""
        if (reason := self.ksp.getConvergedReason()) < 0:
            names = {
                value: name
                for name, value in vars(PETSc.KSP.ConvergedReason).items()
                if isinstance(value, int)
            }
            raise StalledError(f"the {self.name} solver failed with {names.get(reason, reason)}")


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
