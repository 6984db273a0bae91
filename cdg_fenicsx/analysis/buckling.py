"""The factors λ on the forces in the plane at which A + λ G is singular. All is collective."""

import numpy as np

from cdg_fenicsx.analysis import factors
from cdg_fenicsx.analysis.plan import factors_for
from cdg_fenicsx.analysis.shapes import oriented
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.motions import motions_left
from cdg_fenicsx.discrete.stiffness import Stiffness, geometric_matrix
from cdg_fenicsx.discrete.supports.base import Springs
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.model.options import Solver
from cdg_fenicsx.parallel import Array, largest
from cdg_fenicsx.solvers.eigen import RANGE, Eigenpairs
from cdg_fenicsx.solvers.linear import IndefiniteError, StalledError

# If only tension keeps a plate from tilting, these shares of a typical λ are tried as shifts.
SHIFTS = (1e-2, 1e-4, 1e-6)
WORTH_SHIFTING = 10  # a shift must be this many times the least magnitude of any factor
NO_GAP = 1e-9  # of the greatest gap


class MechanismError(InputError):
    """The plate tilts under any compression, however small."""


class BucklingProblem:
    """A u = -λ G u for a plate under compression, with some rows of E as springs.

    Attributes:
        second: -G.
        shift: A multiple of G that is counted with A, if A alone lets the plate tilt, or nearly so.
        reach: The factor up to which `lowest` has looked.
        plate: A + `shift` G, with those springs.
        can_shift: Whether a rigid motion is left that G does not feel either.
    """

    def __init__(self, discrete: Discretisation, solver: Solver, holding: Array) -> None:
        self.discrete = discrete
        self.solver = solver
        self.second = geometric_matrix(discrete)
        self.second.scale(-1.0)
        self.holding = holding
        self.reach = np.inf
        self._kind = factors_for(discrete, solver)
        _, self._datum = motions_left(discrete, holding)
        self.can_shift = len(self._datum) > 0
        assert discrete.membrane is not None
        self._peak = discrete.membrane.peak
        self._typical = factors.softest_stiffness(discrete) / self._peak
        if len(motions_left(discrete.unstressed, holding)[1]) == len(self._datum):
            self._factorise(0.0)
        else:
            self._hold_by_tension()

    def lowest(self, count: int, tolerance: float) -> Eigenpairs:
        """Return the lowest positive factors with their shapes. There may be fewer, or none."""
        space = self.discrete.space
        factors.require_memory_for_modes(self.plate.stiffness, self.plate.kind, count)
        while True:
            self._eigensolver = self.plate.eigensolver(self.second, np.empty((space.owned, 0)))
            try:
                modes = self._eigensolver.solve(count, tolerance)
            except StalledError:
                if not self._ease_search():
                    raise
                continue
            # A soft shape that tension stiffens has a factor just below 0, which hides all that are
            # far greater. A shift towards those moves it away.
            reach = self._eigensolver.reach
            room = min([reach, *modes.values]) / 2
            is_hidden = len(modes.values) < count and room > WORTH_SHIFTING * reach / RANGE
            if not is_hidden or self.shift + reach > RANGE * self._typical:
                break
            self._kind = "matrix"  # the hybridised form might buckle below that shift
            self._factorise(self.shift + room)
        self.reach = self.shift + reach
        if not len(modes.values):
            return modes
        vectors = oriented(space, modes.values, modes.vectors, self.second, self._peak**0.5)
        return Eigenpairs(modes.values + self.shift, vectors, modes.counted)

    def error_of(self, values: Array, factor: float) -> Array:
        """Return about how owned nodal values differ from the nearest shape of such a factor."""
        return self._eigensolver.correction(values, factor - self.shift)

    def _ease_search(self) -> bool:
        """Help a search that strong tension has stalled. Return False if nothing is left to try.

        The hybridised form is then a poor stand-in, and a shift far below the factors is of no use.
        """
        room = 0.0
        if self._kind == "matrix":
            room = self._eigensolver.reach
            while room > self.shift and self._eigensolver.count_below(2 * room):
                room /= 2
            if room <= self.shift:
                return False
        self._kind = "matrix"
        self._factorise(self.shift + room)
        return True

    def _hold_by_tension(self) -> None:
        for share in SHIFTS:
            try:
                return self._factorise(share * self._typical)
            except (IndefiniteError, StalledError):
                continue
        raise MechanismError(
            "the plate has no buckling factor above 0: without its friction and its supports that "
            "only push, it is free to tilt under any compression. Hold more of its edges"
        )

    def _factorise(self, shift: float) -> None:
        stiffness = Stiffness(self.discrete.unstressed)
        if shift:
            stiffness.springs = [*stiffness.springs, Springs(-shift * self.second)]
        kind = self._kind
        factors.require_memory(stiffness, kind, "use a coarser mesh")
        options = self.solver.petsc_options
        self.plate = factors.LinearisedPlate(stiffness, kind, self._datum, options, self.holding)
        self.shift = shift


def bonded_rows(discrete: Discretisation) -> Array:
    """Mark this rank's rows of E that both push and pull, without limit."""
    rows = discrete.constraints
    return np.isinf(rows.lower) & np.isinf(rows.upper)


def pushing_signs(discrete: Discretisation) -> tuple[Array, Array]:
    """Return the sign of the force of each row that only pushes, and 0 for the others.

    The first array has the rows that touch the flat plate, and the second those with a gap.
    """
    rows = discrete.constraints
    signs = np.isinf(rows.upper).astype(float) - np.isinf(rows.lower)
    gaps = np.abs(rows.origin * signs)
    has_gap = gaps > NO_GAP * max(largest(discrete.comm, gaps), 0.0)
    return signs * ~has_gap, signs * has_gap
