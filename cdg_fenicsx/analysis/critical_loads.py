"""The lowest buckling factors of one state in the plane, with whatever supports the plate has."""

from contextlib import suppress

import numpy as np

from cdg_fenicsx.analysis.buckling import BucklingProblem, bonded_rows, pushing_signs
from cdg_fenicsx.analysis.lift_off import LiftOff
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.model.options import Solver
from cdg_fenicsx.parallel import Array, anywhere, report, total
from cdg_fenicsx.solvers.linear import StalledError

MODES_AS_STARTS = 2
BOUND_TOLERANCE = 1e-6
CANNOT_MOVE = 0.5  # a search with such an error has only found how far rigid supports give
HELD_FLAT = (
    1e6  # a bound this many times the other comes only from springs that stand for rigid rows
)


class CriticalLoads:
    """Friction counts as slipping, and a support with a gap as absent. All is collective.

    Args:
        discrete: The plate under its forces in the plane.
        solver: The user's options.
        count: How many factors to find. A search gives only the lowest.
        start: A shape at the owned nodes, which takes the place of a search's own starts.

    Attributes:
        values: The positive factors, rising. There may be fewer than were asked for, or none.
        vectors: Their shapes at the owned nodes, as columns with -uᵀ G u = 1.
        error: The relative error that the solver leaves in them.
        counted: Whether the inertia confirms that none is missing.
        bounds: After a search: the factors without the supports that only push, and with them
            bonded. The second is None if they then hold the plate flat.
        lifts_whole: Whether those supports were left out, as the plate can leave them as a whole.
    """

    def __init__(
        self, discrete: Discretisation, solver: Solver, count: int, start: Array | None = None
    ) -> None:
        self.discrete = discrete
        self.values, self.vectors = np.empty(0), np.empty((discrete.space.owned, 0))
        self.error = solver.tolerance
        self.counted = True
        self.bounds: tuple[float, float | None] | None = None
        self.lifts_whole = False
        if not discrete.may_buckle:
            return
        report(discrete.comm, f"finding the buckling factors of {discrete.space.size} unknowns")
        self.released = BucklingProblem(discrete, solver, bonded_rows(discrete))
        signs, _ = pushing_signs(discrete)
        is_one_sided = anywhere(discrete.comm, signs)
        self.lifts_whole = is_one_sided and self.released.can_shift
        if is_one_sided and not self.lifts_whole:
            self._search(solver, signs, start)
        else:
            modes = self.released.lowest(count, solver.tolerance)
            self.values, self.vectors, self.counted = modes.values, modes.vectors, modes.counted

    def error_of(self, values: Array, number: int) -> Array:
        """Return about how owned nodal values differ from the shape of the numbered factor."""
        if self.bounds is None:
            return self.released.error_of(values, self.values[number])
        shape = self.vectors[:, 0]
        return values - shape * self._work(values, shape)

    def energy_of(self, values: Array, number: int) -> float:
        """Return uᵀ A u, for owned nodal values that are near the shape of the numbered factor."""
        return self.values[number] * self._work(values, values)

    def _work(self, first: Array, second: Array) -> float:
        space = self.discrete.space
        return float(space.vector(first).dot(self.released.second @ space.vector(second)))

    def _search(self, solver: Solver, signs: Array, start: Array | None) -> None:
        modes = self.released.lowest(MODES_AS_STARTS, BOUND_TOLERANCE)
        if not len(modes.values):
            return
        lower = float(modes.values[0])
        search = LiftOff(self.released, signs, modes.vectors[:, :MODES_AS_STARTS], lower)
        if start is None:
            upper, of_bonded = self._bonded(solver, signs, lower)
            found = search.search(of_bonded, solver.tolerance)
        else:
            upper, found = None, search.follow(start, solver.tolerance)
        if found.error > CANNOT_MOVE:
            return
        shape = found.point.values[0]
        self.values = np.array([found.value])
        self.vectors = shape[:, None] / self._work(shape, shape) ** 0.5
        self.error = found.error
        self.bounds = min(lower, found.value), upper and max(upper, found.value)

    def _bonded(
        self, solver: Solver, signs: Array, lower: float
    ) -> tuple[float | None, list[Array]]:
        """Return the lowest factor if those supports also pull, and its shape in a list."""
        discrete, rows = self.discrete, self.discrete.constraints
        is_free = ~discrete.held[: discrete.space.owned]
        is_pinned = rows.spread(rows.nodal * (rows.softness == 0) * np.abs(signs)).array_r > 0
        if total(discrete.comm, is_free & ~is_pinned):
            with suppress(StalledError):  # a very stiff bed crowds the factors
                problem = BucklingProblem(discrete, solver, bonded_rows(discrete) | (signs != 0))
                modes = problem.lowest(1, BOUND_TOLERANCE)
                if len(modes.values) and modes.values[0] < HELD_FLAT * lower:
                    return float(modes.values[0]), [modes.vectors[:, 0]]
        return None, []
