"""The discrete contact problem, and what the solvers return."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.parallel import Array, Comm, join

LOWER, HOLDING, UPPER = -1, 0, 1  # where a constraint's force stands between its bounds
BALANCE = 5e-10  # of the forces, as a share of their magnitudes
CANCELLATION = 1e-4  # a solution smaller than this share of an iterate is measured against that


@dataclass(frozen=True)
class Constraints:
    """Forces λ between bounds, which act on the values E u. Each rank has its own rows of E.

    Where E u - `softness` λ exceeds `origin`, λ is at its upper bound; where it falls short, at the
    lower. Bounds (-B, B) give friction, (0, ∞) a support that only pushes, and (-∞, ∞) one that
    also pulls. `nodal` marks the rows that pick a single unknown.
    """

    matrix: PETSc.Mat
    lower: Array
    upper: Array
    origin: Array
    softness: Array
    nodal: Array

    @property
    def comm(self) -> Comm:
        return self.matrix.comm.tompi4py()

    @property
    def count(self) -> int:
        """The number of rows on all ranks."""
        return int(self.matrix.getSize()[0])

    @property
    def arrays(self) -> list[Array]:
        return [getattr(self, field.name) for field in fields(self)[1:]]

    def values(self, u: PETSc.Vec) -> Array:
        """Return E u."""
        values = self.matrix.createVecLeft()
        self.matrix.mult(u, values)
        return np.array(values.array_r)

    def spread(self, forces: Array) -> PETSc.Vec:
        """Return Eᵀ λ."""
        spread, short = self.matrix.createVecs()
        short.array[:] = forces
        self.matrix.multTranspose(short, spread)
        return spread

    def gaps(self, u: PETSc.Vec, forces: Array) -> Array:
        """Return how far each row lies past its origin."""
        return self.values(u) - self.origin - self.softness * forces

    def snap(self, u: PETSc.Vec, state: Array) -> None:
        """Put the unknowns that rigid rows hold exactly at their origins."""
        held = (state == HOLDING) & self.nodal & (self.softness == 0)
        counts, sums = self.spread(held), self.spread(np.where(held, self.origin, 0))
        np.divide(sums.array_r, counts.array_r, out=u.array, where=counts.array_r > 0)


class Gathered(Constraints):
    """Constraints that are few enough for every rank to hold all rows of the arrays."""

    @classmethod
    def of(cls, own: Constraints) -> "Gathered":
        return cls(own.matrix, *(join(own.comm, array) for array in own.arrays))

    @property
    def own(self) -> slice:
        """This rank's rows of E."""
        return slice(*self.matrix.getOwnershipRange())

    def values(self, u: PETSc.Vec) -> Array:
        return join(self.comm, super().values(u))

    def spread(self, forces: Array) -> PETSc.Vec:
        return super().spread(forces[self.own])


@dataclass(frozen=True)
class Problem:
    """Find u and λ with A u + Eᵀ λ = `factor` f + `dead`, where u is given in the `held` rows.

    Attributes:
        apply: Returns A u in all rows, more accurately than a product with the assembled matrix.
        load: f.
        held: Local indices of the rows in which u is given.
        constraints: E and the law of λ.
        modes: A basis of A's null space among the admissible changes of u.
        floating: For each mode, whether its part of the body can also shift without turning.
        factor: The load factor.
        dead: A load that no factor scales, and that does no work in the modes.
        given: u in the held rows, and zero in the others. None is zero in all.
        imposed: About the force that settlements can cause, though they may cause none.
    """

    apply: Callable[[PETSc.Vec], PETSc.Vec]
    load: PETSc.Vec
    held: Array
    constraints: Constraints
    modes: Sequence[PETSc.Vec] = ()
    floating: Sequence[bool] = ()
    factor: float = 1.0
    dead: PETSc.Vec | None = None
    given: PETSc.Vec | None = None
    imposed: float = 0.0

    @cached_property
    def magnitude(self) -> float:
        """The sum of the load's magnitudes."""
        dead = 0.0 if self.dead is None else self.dead.norm(PETSc.NormType.NORM_1)
        return float(abs(self.factor) * self.load.norm(PETSc.NormType.NORM_1) + dead + self.imposed)

    @cached_property
    def mode_values(self) -> Array:
        """E times each mode, as columns."""
        columns = [self.constraints.values(mode) for mode in self.modes]
        return np.reshape(columns, (len(columns), len(self.constraints.origin))).T

    @cached_property
    def mode_work(self) -> Array:
        """The load's work in each mode."""
        return self.factor * np.array([self.load.dot(mode) for mode in self.modes])

    def start(self) -> PETSc.Vec:
        """Return an admissible u."""
        return self.load * 0.0 if self.given is None else self.given.copy()

    def residual(self, u: PETSc.Vec, forces: Array) -> PETSc.Vec:
        """Return f - A u - Eᵀ λ. In the held rows it is the reaction."""
        residual = self.factor * self.load - self.constraints.spread(forces)
        if self.dead is not None:
            residual.axpy(1.0, self.dead)
        if u.norm(PETSc.NormType.INFINITY) != 0:
            residual.axpy(-1.0, self.apply(u))
        return residual

    def balance(self, u: PETSc.Vec, residual: PETSc.Vec, rows: Array, limit: float) -> None:
        """Shift u outside the given rows, by less than `limit`, so that the residual sums to zero.

        Beside held rows, an error far below the tolerance still makes forces of size error/h³.
        One Galerkin step along the vector of ones removes their sum.
        """
        ones = self.load.duplicate()
        ones.set(1.0)
        ones.array[rows] = 0.0
        product = self.apply(ones)
        excess, stiffness = ones.dot(residual), ones.dot(product)
        if abs(excess) < limit * stiffness:
            u.axpy(excess / stiffness, ones)
            residual.axpy(-excess / stiffness, product)

    def is_balanced(self, residual: PETSc.Vec, forces: float, share: float = BALANCE) -> bool:
        """Tell whether the reactions balance the load. `forces` is the magnitude of λ."""
        size = max(self.magnitude, forces)
        return bool(abs(zeroed(residual, self.held).sum()) <= share * size)


@dataclass(frozen=True)
class Outcome:
    """A solution, with the measure of its error after each pass in `history`.

    `forces` and `state` have the rows that the problem's constraints have. `force_scale` is the
    greatest magnitude of the forces so far, against which a later, smaller load is balanced.
    """

    u: PETSc.Vec
    forces: Array
    state: Array
    residual: PETSc.Vec
    factor: float
    iterations: int
    history: tuple[float, ...]
    force_scale: float = 0.0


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
