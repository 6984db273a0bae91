"""The energy of a contact problem along a line u + α d, for a body whose force is cubic in u."""

from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial
from petsc4py import PETSc

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.problem import Problem
from cdg_fenicsx.solvers.vectors import Product

FLAT_ENOUGH = 0.2  # of the first slope: a whole step that ends with less is taken as it is
SHORTEST, LONGEST, LENGTHS_TRIED = 1e-9, 1e3, 85  # α, in even ratios
BISECTIONS = 12
ALONG_CHORD = np.linspace(0, 1, 41)
ROUND_OFF = 1e-6  # of the slope's range


class EnergySlope:
    """The derivative of the energy by α. Rigid supports are taken to be obeyed. All is collective.

    Args:
        problem: With the load and the rows of contact.
        force: F, which takes the place of its operator.
        u: The start of the line.
        step: d.
    """

    def __init__(self, problem: Problem, force: Product, u: PETSc.Vec, step: PETSc.Vec) -> None:
        self.rows = rows = problem.constraints
        self._force, self._u, self._step = force, u, step
        self._of_load = problem.factor * problem.load.dot(step)
        if problem.preload is not None:
            self._of_load += problem.preload.dot(step)
        self._gaps, self._moves = rows.values(u) - rows.origin, rows.values(step)
        self._ends = [self._of_body(length) for length in (0.0, 1.0)]

    def first_minimum(self, most: float) -> float:
        """Return the α of the first minimum, but at `most`. It is 0 if the line leads uphill."""
        first = self._ends[0] + self._of_contact(SHORTEST)
        last = self._ends[1] + self._of_contact(1 - SHORTEST)
        if first >= 0:
            return 0.0
        if last <= -FLAT_ENOUGH * first and (most == 1 or last >= FLAT_ENOUGH * first):
            return 1.0
        below = 0.0
        for above in np.geomspace(SHORTEST, min(most, LONGEST), LENGTHS_TRIED):
            if self._at(above) > 0:
                break
            below = above
        for _ in range(BISECTIONS):
            middle = (below + above) / 2
            below, above = (below, middle) if self._at(middle) > 0 else (middle, above)
        return float(above)

    def least_without_contact(self) -> float:
        """From an equilibrium, return the α > 0 at which the body's own energy is least, or 0."""
        roots = ((self._cubic - self._cubic(0)) // Polynomial([0, 1])).roots()
        return float(roots[roots.imag == 0].real.max(initial=0))

    def most_concave(self) -> float | None:
        """Return the α in [0, 1] at which the slope falls fastest, or None if it never falls."""
        slopes = np.array([self._at(length) for length in ALONG_CHORD])
        changes = np.diff(slopes)
        if changes.min() >= -ROUND_OFF * np.ptp(slopes):
            return None
        return float(ALONG_CHORD[np.argmin(changes)])

    def _at(self, length: float) -> float:
        return float(self._cubic(length)) + self._of_contact(length)

    def _of_body(self, length: float) -> float:
        return float(self._force(self._u + length * self._step).dot(self._step) - self._of_load)

    @cached_property
    def _cubic(self) -> Polynomial:
        first, last = self._ends
        lengths = np.array([1 / 3, 2 / 3, 1])
        rises = np.array([self._of_body(1 / 3), self._of_body(2 / 3), last]) - first
        return Polynomial([first, *np.linalg.solve(lengths[:, None] ** [1, 2, 3], rises)])

    def _of_contact(self, length: float) -> float:
        """Return the part of the soft rows and of friction."""
        rows, gaps = self.rows, self._gaps + length * self._moves
        forces: Array = np.where(rows.has_friction, np.where(gaps > 0, rows.upper, rows.lower), 0.0)
        np.divide(gaps, rows.softness, out=forces, where=rows.softness > 0)
        return float(rows.comm.allreduce(forces.clip(rows.lower, rows.upper) @ self._moves))
