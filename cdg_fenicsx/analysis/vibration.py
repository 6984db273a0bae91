"""The natural modes of small motions about a solved state."""

from petsc4py import PETSc

from cdg_fenicsx.analysis import factors
from cdg_fenicsx.analysis.plan import factors_for
from cdg_fenicsx.analysis.shapes import oriented
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.mass import mass_matrix
from cdg_fenicsx.discrete.motions import motions_left
from cdg_fenicsx.discrete.plane.stretching import tangent_of
from cdg_fenicsx.discrete.supports.base import Equilibrium, Springs
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.model.loads import PointLoad
from cdg_fenicsx.model.options import Solver, Vibration
from cdg_fenicsx.parallel import Array, largest, report, total
from cdg_fenicsx.solvers.eigen import GUARDS

SPARE_UNKNOWNS = 3  # beyond the modes, which Krylov's method needs to work in
BELOW_BED = 1e-7  # the shift stays this share below a bed's k/m, against round-off
LEAST_SPREAD_MASS = 1e-10  # of the whole mass: less is round-off in the point masses


class Spectrum:
    """The lowest modes. Rows of E that hold in the state act as springs, and the others not at all.

    Attributes:
        values: The squared angular frequencies, of a few more modes than were asked for.
        vectors: Their shapes at the owned nodes, as columns of unit mass.
        mass: The mass matrix.
        quadrature_error: What its quadrature may have missed.
        motions: The number of motions without strain, which are left out.
        counted: Whether the inertia confirms that no mode is missing.
    """

    def __init__(
        self, discrete: Discretisation, state: Equilibrium, solver: Solver, asked: Vibration
    ) -> None:
        self.space = discrete.space
        self.comm = discrete.comm
        self.mass, mass_per_area, self.quadrature_error = mass_matrix(
            discrete, asked.added_mass, asked.masses
        )
        _check_mass(self.mass, asked)
        holding = discrete.holding_rows(state)
        null, datum = motions_left(discrete, holding)
        self.motions = null.shape[1]
        available = self._count_modes(discrete, holding)
        if available < asked.modes + GUARDS + SPARE_UNKNOWNS:
            raise InputError(
                f"the mesh has {max(available, 0)} unknowns that can vibrate, too few "
                f"for {asked.modes} modes; refine it"
            )

        stiffness = tangent_of(discrete)
        self._shift = 0.0 if asked.masses else _shift_below_bed(discrete, state, mass_per_area)
        if self._shift:
            stiffness.springs = [*stiffness.springs, Springs(-self._shift * self.mass)]
        kind = factors_for(discrete, solver)
        factors.require_memory_for_modes(stiffness, kind, asked.modes)
        report(self.comm, f"finding {asked.modes} modes of {self.space.size} unknowns")
        linearised = factors.LinearisedPlate(stiffness, kind, datum, solver.petsc_options, holding)
        self._eigensolver = linearised.eigensolver(self.mass, null, available)
        modes = self._eigensolver.solve(asked.modes, solver.tolerance)
        self.counted = modes.counted
        size = self.mass.getRowSum().sum() ** 0.5
        self.vectors = oriented(self.space, modes.values, modes.vectors, self.mass, size)
        self.values = modes.values + self._shift

    def error_of(self, values: Array, number: int) -> Array:
        """Return about how nodal values differ from the nearest mode of the numbered frequency."""
        eigenvalue = self.values[number] - self._shift
        return self._eigensolver.correction(values[: self.space.owned], eigenvalue)

    def mass_products(self, values: Array) -> Array:
        """Return the mass products of each mode with nodal values."""
        inertia: PETSc.Vec = self.mass @ self.space.vector(values)
        return self.comm.allreduce(inertia.array_r @ self.vectors)

    def _count_modes(self, discrete: Discretisation, holding: Array) -> int:
        """Count the unknowns that have mass and can move, less the motions without strain."""
        has_mass = self.mass.getDiagonal().array_r > 0
        moving = total(self.comm, has_mass & ~discrete.held[: self.space.owned])
        rigid_rows = total(self.comm, holding & (discrete.constraints.softness == 0))
        return int(moving - rigid_rows) - self.motions


def _check_mass(mass: PETSc.Mat, asked: Vibration) -> None:
    """Refuse a plate without mass, or with all of it at points, which leaves too few modes."""
    advice = "give the material a density, or an added_mass"
    if not mass.norm():
        raise InputError(f"the plate has no mass; {advice}")
    at_points = sum(load.force for load in asked.masses if isinstance(load, PointLoad))
    if at_points > (1 - LEAST_SPREAD_MASS) * mass.getRowSum().sum():
        raise InputError(f"the plate has no mass beside its point masses; {advice}")


def _shift_below_bed(discrete: Discretisation, state: Equilibrium, mass_per_area: Array) -> float:
    """Return a value just below the eigenvalues, which a stiff bed crowds above its k/m."""
    bed, beams, comm = discrete.bed, discrete.beams, discrete.comm
    if bed is None or (beams and beams.may_have_mass) or discrete.may_buckle:
        return 0.0
    has_mass = mass_per_area > 0
    least_ratio = -largest(comm, -bed.tangent(state)[has_mass] / mass_per_area[has_mass])
    bending = factors.softest_stiffness(discrete) / total(comm, mass_per_area * bed.weights)
    return max(least_ratio * (1 - BELOW_BED) - bending, 0.0)
