"""The natural modes of small motions about a solved state."""

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx import memory
from cdg_fenicsx.analysis.plan import bytes_per_unknown, factors_for
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.factorable import factorable
from cdg_fenicsx.discrete.mass import mass_matrix
from cdg_fenicsx.discrete.motions import motions_left
from cdg_fenicsx.discrete.stiffness import Stiffness
from cdg_fenicsx.discrete.supports.base import Equilibrium, Springs
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.model.fields import is_zero
from cdg_fenicsx.model.options import Solver, Vibration
from cdg_fenicsx.parallel import Array, largest, report, total
from cdg_fenicsx.solvers.direct import Direct
from cdg_fenicsx.solvers.eigen import GUARDS, Eigensolver
from cdg_fenicsx.solvers.krylov import Krylov
from cdg_fenicsx.solvers.problem import zeroed
from cdg_fenicsx.solvers.stiffened import Stiffened

REPEATED = 1e-9  # eigenvalues that agree this closely are one


class Spectrum:
    """The lowest modes. Rows of E that hold in the state act as springs, and the others not at all.

    Attributes:
        values: The squared angular frequencies, of a few more modes than were asked for.
        vectors: Their shapes at the owned nodes, as columns of unit mass.
        mass: The mass matrix, with the `doubt` about it.
        motions: The number of motions without strain, which are left out.
    """

    def __init__(
        self, discrete: Discretisation, state: Equilibrium, solver: Solver, asked: Vibration
    ) -> None:
        self.space, self.comm = space, comm = discrete.space, discrete.comm
        self.mass, per_area, self.quadrature_error = mass_matrix(discrete, asked.added_mass)
        rows, holding = discrete.constraints, discrete.holding_rows(state)
        null, datum = motions_left(discrete, holding)
        self.motions = null.shape[1]
        massive = (self.mass.getDiagonal().array_r > 0) & ~discrete.held[: space.owned]
        if not self.mass.norm():
            raise InputError("the plate has no mass; give the material a density, or an added_mass")
        rank = (
            int(total(comm, massive) - total(comm, holding & (rows.softness == 0))) - self.motions
        )
        if rank < asked.modes + GUARDS + 3:
            raise InputError(
                f"the mesh has {max(rank, 0)} unknowns that can vibrate, too few "
                f"for {asked.modes} modes; refine it"
            )

        stiffness, kind = Stiffness(discrete), factors_for(discrete, solver)
        self._shift = shift = _shift(discrete, state, per_area)
        stiffness.springs += [Springs(-shift * self.mass)] if shift else []
        size = bytes_per_unknown(discrete, kind, stiffness.lifted) + 200 * (asked.modes + 8)
        memory.require(comm, space.size, size, "use a coarser mesh, or ask for fewer modes")
        report(comm, f"finding {asked.modes} modes of {space.size} unknowns")
        system = factorable(stiffness, kind, datum, rows.matrix if rows.count else None)
        factors, product = Direct(system, solver.petsc_options), stiffness.apply
        if rows.count:
            stiffened = Stiffened(stiffness.apply, factors, rows, symmetric=True)
            stiffened.soften(np.where(holding, rows.softness, np.inf))
            stiffened.factorise()
            product = stiffened.product
        _ = factors.ksp
        if kind == "hybrid" and not discrete.surely_coercive:
            Krylov(product, factors, symmetric=True).probe(space.vector())
        held = np.flatnonzero(discrete.held[: space.owned])
        self._eigen = eigen = Eigensolver(
            lambda u: zeroed(product(u), held), factors, self.mass, null, rank
        )
        self.values, self.vectors = eigen.solve(asked.modes, solver.tolerance)
        self._settle()
        self.values += shift

    def error_of(self, values: Array, number: int) -> Array:
        """Return about how nodal values differ from the nearest mode of the numbered frequency."""
        return self._eigen.correction(values[: self.space.owned], self.values[number] - self._shift)

    def weighed(self, values: Array) -> Array:
        """Return the mass products of each mode with nodal values."""
        heavy: PETSc.Vec = self.mass @ self.space.vector(values)
        return self.comm.allreduce(heavy.array_r @ self.vectors)

    def _settle(self) -> None:
        """Fix the signs, and the shapes of a repeated frequency, by functions of position alone."""
        low, high = (
            s * np.array([largest(self.comm, s * x) for x in self.space.points]) for s in (-1, 1)
        )
        x, y = (self.space.points - low[:, None]) / (high - low)[:, None]
        starts = np.flatnonzero(np.diff(self.values) > REPEATED * self.values[1:]) + 1
        groups = np.split(np.arange(len(self.values)), starts)
        count = max(map(len, groups)) + 3
        waves = [np.cos(2.1 * i * x + 1.3 * i**2 * y**2 + 0.7 * i) for i in range(count)]
        table = (
            np.array([self.weighed(wave) for wave in waves]) / self.mass.getRowSum().sum() ** 0.5
        )
        for group in groups:
            own = table[:, group]
            # A function that meets these modes only by round-off, as a constant may, comes last.
            own = own[np.argsort(np.linalg.norm(own, axis=1) < 1e-6, kind="stable")]
            turn, triangle = np.linalg.qr(own.T)
            self.vectors[:, group] = self.vectors[:, group] @ (
                turn * np.copysign(1, np.diag(triangle))
            )


def _shift(discrete: Discretisation, state: Equilibrium, masses: Array) -> float:
    """Return a value just below the eigenvalues, which a stiff bed crowds above its k/m."""
    bed, beams, comm = discrete.bed, discrete.beams, discrete.comm
    if bed is None or (beams and not all(is_zero(member.mass) for member in beams.members)):
        return 0.0
    least = -largest(comm, -bed.tangent(state)[masses > 0] / masses[masses > 0])
    area = total(comm, bed.weights)
    bending = 100 * largest(comm, discrete.rigidity.peak) / area / total(comm, masses * bed.weights)
    return max(least * (1 - 1e-7) - bending, 0.0)
