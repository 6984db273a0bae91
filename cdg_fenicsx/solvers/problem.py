"""The discrete contact problem, and what the solvers return."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.parallel import Array, Comm, join
from cdg_fenicsx.solvers.operators import Operator
from cdg_fenicsx.solvers.vectors import vector_of

# The state of a row: its force is at its lower bound, between the bounds, or at the upper one.
# A row at a bound obeys its law if its gap has the sign of its state.
LOWER, HOLDING, UPPER = -1, 0, 1


@dataclass(frozen=True)
class Constraints:
    """Forces λ between bounds, which act on the values E u. Each rank has its own rows of E.

    A row's gap is E u - `origin` - `softness` λ. Where it is positive, λ is at its upper bound, and
    where it is negative, at the lower. Bounds (-B, B) give friction, (0, ∞) a support that only
    pushes, and (-∞, ∞) one that also pulls. `nodal` marks the rows that pick a single unknown.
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
    def has_friction(self) -> Array:
        """Marks the rows whose force is bounded on both sides."""
        return np.isfinite(self.upper - self.lower)

    @property
    def arrays(self) -> list[Array]:
        """All fields but the matrix, in their order."""
        return [self.lower, self.upper, self.origin, self.softness, self.nodal]

    def values(self, u: PETSc.Vec) -> Array:
        """Return E u."""
        values = self.matrix.createVecLeft()
        self.matrix.mult(u, values)
        return np.array(values.array_r)

    def spread(self, forces: Array) -> PETSc.Vec:
        """Return Eᵀ λ."""
        on_unknowns, on_rows = self.matrix.createVecs()
        on_rows.array[:] = forces
        self.matrix.multTranspose(on_rows, on_unknowns)
        return on_unknowns

    def gaps(self, u: PETSc.Vec, forces: Array) -> Array:
        """Return how far each row lies past its origin."""
        return self.values(u) - self.origin - self.softness * forces

    def pinned(self, state: Array) -> Array:
        """Mark the rows that hold a single unknown rigidly in this state."""
        return (state == HOLDING) & self.nodal & (self.softness == 0)

    def snap(self, u: PETSc.Vec, state: Array) -> None:
        """Put the unknowns of the pinned rows exactly at their origins."""
        pinned = self.pinned(state)
        counts = self.spread(pinned).array_r  # several rows may pin one unknown
        origins = self.spread(np.where(pinned, self.origin, 0)).array_r
        np.divide(origins, counts, out=u.array, where=counts > 0)


class Gathered(Constraints):
    """Constraints that are few enough for every rank to hold all rows of the arrays."""

    @classmethod
    def of(cls, distributed: Constraints) -> "Gathered":
        arrays = [join(distributed.comm, array) for array in distributed.arrays]
        return cls(distributed.matrix, *arrays)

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
    """Find u and λ with F(u) + Eᵀ λ = `factor` f + `preload`, where u is given in the `held` rows.

    Attributes:
        operator: F, with its tangent A.
        load: f.
        held: Local indices of the rows in which u is given.
        constraints: E and the law of λ, with each rank's own rows.
        modes: The rigid motions: a basis of A's null space among the admissible changes of u.
        floating: For each mode, whether its part of the body can also shift without turning.
        factor: The load factor.
        preload: A load that no factor scales, and that does no work in the modes.
        given: u in the held rows, and zero in the others. None is zero in all.
        imposed: About the force that settlements or stretching can cause. They may cause none.
    """

    operator: Operator
    load: PETSc.Vec
    held: Array
    constraints: Constraints
    modes: Sequence[PETSc.Vec] = ()
    floating: Sequence[bool] = ()
    factor: float = 1.0
    preload: PETSc.Vec | None = None
    given: PETSc.Vec | None = None
    imposed: float = 0.0

    @cached_property
    def magnitude(self) -> float:
        """The sum of the load's magnitudes."""
        scaled = abs(self.factor) * self.load.norm(PETSc.NormType.NORM_1)
        preload = 0.0 if self.preload is None else self.preload.norm(PETSc.NormType.NORM_1)
        return float(scaled + preload + self.imposed)

    @cached_property
    def mode_values(self) -> Array:
        """R, which is E times the modes, in the shape (this rank's rows, modes)."""
        columns = [self.constraints.values(mode) for mode in self.modes]
        return np.reshape(columns, (len(columns), len(self.constraints.origin))).T

    def work_in_modes(self, forces: PETSc.Vec) -> Array:
        """Return the work of forces on the unknowns in each mode."""
        return np.array([forces.dot(mode) for mode in self.modes])

    def start(self) -> PETSc.Vec:
        """Return a u that has the given values in the held rows."""
        return vector_of(0.0, self.load) if self.given is None else self.given.copy()

    def residual(self, u: PETSc.Vec, forces: Array) -> PETSc.Vec:
        """Return the load less F(u) and Eᵀ λ. In the held rows that is the reaction."""
        external = self.factor * self.load - self.constraints.spread(forces)
        if self.preload is not None:
            external.axpy(1.0, self.preload)
        return self.operator.residual(u, external)


@dataclass(frozen=True)
class Outcome:
    """A solved problem.

    Attributes:
        u: The solution.
        forces: λ, on this rank's rows of the constraints.
        state: LOWER, HOLDING or UPPER for each of those rows.
        residual: The reactions in the held rows, and next to nothing in the others.
        factor: The load factor.
        iterations: The number of contact steps.
        history: The relative error after each pass.
        force_scale: The greatest sum of the forces' magnitudes in this load step or an earlier one.
            A later, smaller load is balanced against it.
    """

    u: PETSc.Vec
    forces: Array
    state: Array
    residual: PETSc.Vec
    factor: float
    iterations: int
    history: tuple[float, ...]
    force_scale: float = 0.0
