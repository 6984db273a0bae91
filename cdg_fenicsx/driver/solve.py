"""The public ways to solve a plate. Each states a job, runs it, and returns its kind of result."""

from collections.abc import Mapping, Sequence

import numpy as np

from cdg_fenicsx.accuracy.goal import MAX_DOFS, Goal, optional_goal
from cdg_fenicsx.analysis.job import Job, PlaneHistory
from cdg_fenicsx.analysis.variants import VariantPlan
from cdg_fenicsx.discrete.supports.base import FRICTION
from cdg_fenicsx.driver.buckling import Buckling
from cdg_fenicsx.driver.combinations import combinations_of
from cdg_fenicsx.driver.run import Finished, run
from cdg_fenicsx.driver.vibration import NaturalModes
from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.model.cases import Factors, checked_groups
from cdg_fenicsx.model.fields import Field
from cdg_fenicsx.model.masses import PointMass, as_loads, masses_of_cases
from cdg_fenicsx.model.options import Method, Solver, Vibration
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.varying_cases import LoadCase
from cdg_fenicsx.parallel import total
from cdg_fenicsx.results.combinations import Combinations
from cdg_fenicsx.results.cuts import Polylines
from cdg_fenicsx.results.history import History
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.values import Point


class AccuracyError(SolveError):
    """An adaptive run stopped short of its tolerance. `solution` is its best result."""

    def __init__(self, message: str, solution: Solution) -> None:
        super().__init__(message)
        self.solution = solution


class CombinationError(SolveError):
    """Some combinations have no solution, or fall short of the tolerance. `result` has the rest."""

    def __init__(self, message: str, result: Combinations) -> None:
        super().__init__(message)
        self.result = result


def solve(
    plate: Plate,
    method: Method | None = None,
    solver: Solver | None = None,
    *,
    estimate: bool | None = False,
) -> Solution:
    """Solve a plate. All ranks of its mesh must call this.

    With `estimate`, the solution has an `error_estimate` and `errors`. With None, it has them only
    on a small mesh.

    Raises:
        InputError: If the plate is stated wrongly or is too large.
        SolveError: If there is no solution that can be trusted.
    """
    return only_solution(run(Job.single(plate), method, solver, estimate=estimate))


def adapt(
    plate: Plate,
    method: Method | None = None,
    solver: Solver | None = None,
    *,
    tolerance: float | None = None,
    max_dofs: int = MAX_DOFS,
    digits: int | None = None,
    probes: Sequence[Point] = (),
    cuts: Polylines | None = None,
) -> Solution:
    """Refine the plate's mesh until it meets a `tolerance`, gives some `digits`, or does both.

    Args:
        plate: With the mesh from which to start.
        method: As for `solve`.
        solver: Likewise.
        tolerance: On the estimated relative error in the energy norm.
        max_dofs: The limit on the unknowns.
        digits: The error of each reaction, each cut and each probe's deflection, moments and shear
            must be below 10^-digits of the greatest finite value of its kind.
        probes: The points for which `digits` hold.
        cuts: The polylines, by name, for which they hold.

    Raises:
        AccuracyError: At `max_dofs` unknowns, or when anything else ends progress.
    """
    goal = Goal(tolerance, max_dofs, digits, probes, cuts or {})
    return only_solution(run(Job.single(plate), method, solver, goal=goal))


def solve_history(
    plate: Plate,
    factors: Sequence[float],
    method: Method | None = None,
    solver: Solver | None = None,
    *,
    in_plane: PlaneHistory = None,
) -> History:
    """Apply multiples of the load in turn. Friction acts on each step's increment.

    The loads in the plane take the same factors, unless `in_plane` gives them their own: one for
    all steps, or one for each.
    """
    steps = tuple(run(Job.history(plate, factors, in_plane), method, solver).solutions.values())
    responses = [step.response for step in steps]
    return History(steps, _dissipated(responses), tuple(map(_mean_deflection, responses)))


def solve_combinations(
    plate: Plate,
    cases: Mapping[str, LoadCase],
    combinations: Factors | None = None,
    method: Method | None = None,
    solver: Solver | None = None,
    *,
    tolerance: float | None = None,
    max_dofs: int = MAX_DOFS,
    estimate: bool | None = False,
    modes: int = 0,
    added_mass: Field = 0.0,
    digits: int | None = None,
    probes: Sequence[Point] = (),
    cuts: Polylines | None = None,
    envelopes: Mapping[str, Sequence[str]] | None = None,
    point_masses: Sequence[PointMass] = (),
    mass_of: Mapping[str, float] | None = None,
    gravity: float | None = None,
    buckling_modes: int = 0,
) -> Combinations:
    """Solve a plate, which has no loads of its own, for combinations of load cases.

    Args:
        plate: Its settlements act once in every combination.
        cases: The loads of each case, as a list, a `Pattern` or a `Moving` load.
        combinations: The factor on each case in each combination. By default each case is one.
        method: As for `solve`.
        solver: Likewise.
        tolerance: If given, one mesh is refined until every combination meets it.
        max_dofs: The limit on that mesh.
        estimate: Whether to estimate the errors without refining; with None, on a small mesh only.
        modes: How many natural modes to find, about the first combination.
        added_mass: As for `vibrate`.
        digits: As for `adapt`, in every combination.
        probes: Likewise.
        cuts: Likewise.
        envelopes: Named groups of combinations, each of which gets an envelope of its own.
        point_masses: As for `vibrate`.
        mass_of: Factors on load cases whose forces, over `gravity`, count as mass.
        gravity: By default 9.81 m/s², if the plate has units.
        buckling_modes: How many buckling factors to find, for each combination.

    Raises:
        CombinationError: If some combinations fail, or the tolerance is not reached.
    """
    plan = VariantPlan.of(plate, cases, combinations)
    groups = checked_groups(plan.factors, envelopes)
    job = plan.job()
    if modes:
        weights = masses_of_cases(cases, mass_of, gravity, plate)
        asked = Vibration(modes, added_mass, (*as_loads(point_masses, plate), *weights))
        job = job.with_analysis(NaturalModes(asked))
    if buckling_modes:
        job = job.with_analysis(Buckling(buckling_modes))
    goal = optional_goal(tolerance, max_dofs, digits, probes, cuts)
    finished = run(job, method, solver, goal=goal, estimate=estimate)

    result = combinations_of(plan, finished, groups)
    faults = [f"the combination {name!r}: {reason}" for name, reason in finished.failures.items()]
    if finished.shortfall:
        faults.append(finished.shortfall)
    if faults:
        raise CombinationError("; ".join(faults), result)
    return result


def vibrate(
    plate: Plate,
    modes: int,
    method: Method | None = None,
    solver: Solver | None = None,
    *,
    added_mass: Field = 0.0,
    tolerance: float | None = None,
    max_dofs: int = MAX_DOFS,
    estimate: bool = True,
    digits: int | None = None,
    probes: Sequence[Point] = (),
    cuts: Polylines | None = None,
    point_masses: Sequence[PointMass] = (),
    buckling_modes: int = 0,
) -> Solution:
    """Solve a plate, and find the lowest `modes` of small vibrations about that state.

    Without contact it needs no loads, and then no supports.

    Args:
        plate: Its material needs a density, unless all mass is added.
        modes: How many. Motions without strain do not count.
        method: Any but "nipg".
        solver: As for `solve`.
        added_mass: Per area, beside the plate's own.
        tolerance: If given, the mesh is refined until the deflection and every shape meet it.
        max_dofs: The limit on that mesh.
        estimate: Whether to estimate the errors without refining.
        digits: As for `adapt`. They hold for the frequencies too.
        probes: Likewise.
        cuts: Likewise.
        point_masses: Such as those of machines.
        buckling_modes: How many buckling factors to find as well.

    Raises:
        AccuracyError: If the tolerance is not reached.
    """
    asked = Vibration(modes, added_mass, as_loads(point_masses, plate))
    job = Job.single(plate).with_analysis(NaturalModes(asked))
    if buckling_modes:
        job = job.with_analysis(Buckling(buckling_modes))
    goal = optional_goal(tolerance, max_dofs, digits, probes, cuts)
    return only_solution(run(job, method, solver, goal=goal, estimate=estimate))


def buckle(
    plate: Plate,
    modes: int = 1,
    method: Method | None = None,
    solver: Solver | None = None,
    *,
    tolerance: float | None = None,
    max_dofs: int = MAX_DOFS,
    estimate: bool = True,
    digits: int | None = None,
    probes: Sequence[Point] = (),
    cuts: Polylines | None = None,
) -> Solution:
    """Solve a plate, and find the lowest factors on its loads in the plane at which it buckles.

    They are the solution's `buckling`. The plate needs no load across it. On supports that only
    push there is one factor, which is the lowest that a search has found.

    Args:
        plate: With loads in its plane.
        modes: How many factors.
        method: Any but "nipg".
        solver: As for `solve`.
        tolerance: If given, the mesh is refined until the forces and every shape meet it.
        max_dofs: The limit on that mesh.
        estimate: Whether to estimate the errors without refining.
        digits: As for `adapt`. They hold for the factors too.
        probes: Likewise.
        cuts: Likewise.

    Raises:
        SolveError: If the plate has a load across it too, and is past buckling.
        AccuracyError: If the tolerance is not reached.
    """
    job = Job.single(plate).with_analysis(Buckling(modes))
    goal = optional_goal(tolerance, max_dofs, digits, probes, cuts)
    return only_solution(run(job, method, solver, goal=goal, estimate=estimate))


def only_solution(finished: Finished) -> Solution:
    """Return the solution of a job of one state, or raise with it if refinement fell short."""
    (solution,) = finished.solutions.values()
    if finished.shortfall:
        raise AccuracyError(finished.shortfall, solution)
    return solution


def _dissipated(steps: Sequence[Response]) -> tuple[float, ...]:
    """Return the work of friction up to each step: Σ bound × |slip| over the friction nodes."""
    discrete = steps[0].discrete
    rows = discrete.contacts.constraints
    has_friction = discrete.contacts.laws == FRICTION
    positions = [rows.values(discrete.space.vector(step.state.deflection)) for step in steps]
    slips = np.abs(np.diff(positions, axis=0, prepend=0.0))
    bounds = np.array([step.discrete.contacts.constraints.upper for step in steps])
    return tuple(np.cumsum((slips[:, has_friction] * bounds[:, has_friction]).sum(axis=1)).tolist())


def _mean_deflection(step: Response) -> float:
    """Return the work of the unfactored load, divided by the sum of its magnitudes."""
    owned = slice(step.discrete.space.owned)
    work = total(step.discrete.comm, step.loading.vector[owned] * step.state.deflection[owned])
    return work / (step.loading.magnitude or 1.0)
