"""The discrete contact problem, and what the solvers return."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.parallel import Array, Comm, join

LOWER, HOLDING, UPPER = -1, 0, 1  # where a constraint's force stands between its bounds


@dataclass(frozen=True)
class Constraints:
    """Forces λ between bounds, which act on the values E u.

    Where E u exceeds `origin`, λ is at its upper bound; where it falls short, at the lower.
    Bounds (-B, B) give friction, (0, ∞) a support that only pushes, and (-∞, ∞) a rigid one.
    The arrays are short, and every rank holds all of them.
    """

    matrix: PETSc.Mat
    lower: Array
    upper: Array
    origin: Array

    @property
    def comm(self) -> Comm:
        return self.matrix.comm.tompi4py()

    @property
    def own(self) -> slice:
        """This rank's rows of E."""
        return slice(*self.matrix.getOwnershipRange())

    def values(self, u: PETSc.Vec) -> Array:
        """Return E u."""
        values = self.matrix.createVecLeft()
        self.matrix.mult(u, values)
        return join(self.comm, values.array_r)

    def spread(self, forces: Array) -> PETSc.Vec:
        """Return Eᵀ λ."""
        spread, short = self.matrix.createVecs()
        short.array[:] = forces[self.own]
        self.matrix.multTranspose(short, spread)
        return spread


@dataclass(frozen=True)
class Problem:
    """Find u and λ with A u + Eᵀ λ = `factor` f, where u vanishes in the `held` rows.

    Attributes:
        apply: Returns A u in all rows, more accurately than a product with the assembled matrix.
        load: f.
        held: Local indices of the rows in which u vanishes.
        constraints: E and the law of λ.
        modes: A basis of A's null space among the admissible u.
        floating: For each mode, whether its part of the body can also shift without turning.
        factor: The load factor.
    """

    apply: Callable[[PETSc.Vec], PETSc.Vec]
    load: PETSc.Vec
    held: Array
    constraints: Constraints
    modes: Sequence[PETSc.Vec] = ()
    floating: Sequence[bool] = ()
    factor: float = 1.0

    @cached_property
    def magnitude(self) -> float:
        """The sum of the load's magnitudes."""
        return abs(self.factor) * float(self.load.norm(PETSc.NormType.NORM_1))

    @cached_property
    def mode_values(self) -> Array:
        """E times each mode, as columns."""
        columns = [self.constraints.values(mode) for mode in self.modes]
        return np.reshape(columns, (len(columns), len(self.constraints.origin))).T

    def residual(self, u: PETSc.Vec, forces: Array) -> PETSc.Vec:
        """Return f - A u - Eᵀ λ. In the held rows it is the reaction."""
        residual = self.factor * self.load - self.constraints.spread(forces)
        if u.norm(PETSc.NormType.INFINITY) != 0:
            residual.axpy(-1.0, self.apply(u))
        return residual


@dataclass(frozen=True)
class Outcome:
    """A solution, with the measure of its error after each pass in `history`."""

    u: PETSc.Vec
    forces: Array
    state: Array
    residual: PETSc.Vec
    factor: float
    iterations: int
    history: tuple[float, ...]


def peak(values: PETSc.Vec | Array) -> float:
    """Return the maximum norm."""
    if isinstance(values, PETSc.Vec):
        return float(values.norm(PETSc.NormType.INFINITY))
    return float(np.abs(values).max(initial=0.0))


def zeroed(vector: PETSc.Vec, rows: Array) -> PETSc.Vec:
    """Return a copy that vanishes in the given local rows."""
    copy = vector.copy()
    copy.array[rows] = 0.0
    return copy
