"""The least of a Rayleigh quotient whose springs act in one direction only:

    λ(x) = (xᵀ A x + Σ W (s E x)₊²) / xᵀ B x

Here s is the sign with which each row of E is pushed, and (·)₊ is the positive part. The steps are
those of LOBPCG: each takes the least λ among x, its preconditioned residual and the last step. So
λ never rises, and it ends in a local minimum. There may be several of those. All is collective.
"""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.eigen import ritz
from cdg_fenicsx.solvers.problem import Constraints
from cdg_fenicsx.solvers.vectors import Product, vector_of

MOST_TRIALS = 12  # of the pressed rows, within one step
MOST_HALVINGS = 20  # of a trial that does not lower λ
SETTLED = 0.02  # a step ends with the trial that gains less than this share of all that it has


@dataclass(frozen=True)
class Vectors:
    """Some vectors x as the rows of `values`, with A x, B x and s E x in the other arrays."""

    values: Array
    forces: Array
    loads: Array
    depths: Array

    def combined(self, factors: Array) -> "Vectors":
        """Return the one vector that is the sum of these with the factors."""
        return Vectors(*(factors[None] @ array for array in vars(self).values()))

    def joined(self, others: "Vectors") -> "Vectors":
        return Vectors(
            *map(np.vstack, zip(vars(self).values(), vars(others).values(), strict=True))
        )


@dataclass(frozen=True)
class Descent:
    """One search on its way.

    Attributes:
        point: Its present x.
        value: λ there.
        error: About the share by which λ is above its local minimum.
        last_step: That led here, if any.
    """

    point: Vectors
    value: float
    error: float = np.inf
    last_step: Vectors | None = None

    @property
    def pressed(self) -> Array:
        """Marks this rank's rows whose springs act."""
        return self.point.depths[0] > 0


class OneSidedQuotient:
    """λ for one A, B and E. The weights W are given to each method, for this rank's rows.

    Args:
        product: A x, for a definite A.
        second: B.
        rows: E.
        signs: s, which is 0 for the rows that take no part.
    """

    def __init__(
        self, product: Product, second: PETSc.Mat, rows: Constraints, signs: Array
    ) -> None:
        self.product = product
        self.second = second
        self.rows = rows
        self.signs = signs
        self.comm = rows.comm
        self._like = second.createVecRight()

    def start(self, values: Array, weights: Array) -> Descent:
        """Begin at a vector. λ is infinite if B does no positive work on it."""
        point = self._with_images(vector_of(values, self._like))
        return Descent(point, _Subspace(self, point, weights).value(np.ones(1)))

    def step(self, descent: Descent, weights: Array, precondition: Product) -> Descent:
        """Take one step from a finite λ. `precondition` stands for the inverse of A + Eᵀ W E."""
        point, value = descent.point, descent.value
        springs = self.rows.spread(self.signs * weights * point.depths[0].clip(0))
        residual = springs + vector_of(point.forces[0] - value * point.loads[0], self._like)
        correction = precondition(residual)
        energy = value * self.comm.allreduce(point.values[0] @ point.loads[0])
        error = abs(residual.dot(correction)) / energy
        if not correction.norm():
            return Descent(point, value, 0.0)

        basis = point.joined(self._with_images(correction))
        if descent.last_step is not None:
            basis = basis.joined(descent.last_step)
        factors, lower_value = _Subspace(self, basis, weights).least()
        of_step = np.append(0, factors[1:])
        last_step = basis.combined(of_step) if of_step.any() else None
        error = max(error, 1 - lower_value / value)
        return Descent(basis.combined(factors), lower_value, error, last_step)

    def _with_images(self, x: PETSc.Vec) -> Vectors:
        images = x.array_r, self.product(x).array_r, (self.second @ x).array_r
        depths = self.signs * self.rows.values(x)
        return Vectors(*(np.array([image]) for image in (*images, depths)))


class _Subspace:
    """λ on the span of a few vectors, as a function of their factors."""

    def __init__(self, quotient: OneSidedQuotient, basis: Vectors, weights: Array) -> None:
        self.comm = quotient.comm
        self.stiffness = self.comm.allreduce(basis.values @ basis.forces.T)
        self.second = self.comm.allreduce(basis.values @ basis.loads.T)
        self.strains = basis.depths * np.sqrt(weights)

    def value(self, factors: Array) -> float:
        pushed = np.maximum(factors @ self.strains, 0)
        energy = factors @ self.stiffness @ factors + self.comm.allreduce(pushed @ pushed)
        work = factors @ self.second @ factors
        return float(energy / work) if work > 0 else np.inf

    def least(self) -> tuple[Array, float]:
        """Descend from the first vector, and return the factors and λ at the end."""
        factors = np.eye(len(self.second))[0]
        first = value = self.value(factors)
        for _ in range(MOST_TRIALS):
            trial, trial_value = self._towards_lowest_mode(factors, value)
            gain = value - trial_value
            factors, value = trial, trial_value
            if gain <= SETTLED * (first - value):
                break
        return factors, value

    def _towards_lowest_mode(self, factors: Array, value: float) -> tuple[Array, float]:
        """Bond the rows that are pressed, and go as far towards that lowest mode as lowers λ."""
        pressed = self.strains[:, factors @ self.strains > 0]
        stiffness = self.stiffness + self.comm.allreduce(pressed @ pressed.T)
        mode = ritz(stiffness, self.second)[1][:, 0]
        factors = factors / np.sqrt(factors @ self.second @ factors)
        change = np.copysign(1, mode @ self.second @ factors) * mode - factors
        for _ in range(MOST_HALVINGS):
            if (trial_value := self.value(factors + change)) < value:
                return factors + change, trial_value
            change /= 2
        return factors, value
