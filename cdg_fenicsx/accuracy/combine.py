"""Load combinations and natural modes, on a given mesh or on one that is refined for them all."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

from cdg_fenicsx.accuracy.adapt import MAX_DOFS, accurate, adapted, prepared
from cdg_fenicsx.accuracy.estimate import estimated
from cdg_fenicsx.accuracy.modes import with_mode_warnings, with_modes
from cdg_fenicsx.analysis.cases import Combiner, Solved, finished
from cdg_fenicsx.analysis.engine import discretise
from cdg_fenicsx.errors import SizeError, SolveError
from cdg_fenicsx.model.cases import Factors, LoadCases, with_cases
from cdg_fenicsx.model.fields import Field
from cdg_fenicsx.model.loads import Load
from cdg_fenicsx.model.options import Method, Solver, Vibration
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.results.combinations import Combinations
from cdg_fenicsx.results.solution import Solution

ESTIMATED_UP_TO = 50_000  # unknowns, unless the user says otherwise


class CombinationError(SolveError):
    """Some combinations have no solution, or fall short of the tolerance. `result` has the rest."""

    def __init__(self, message: str, result: Combinations) -> None:
        super().__init__(message)
        self.result = result


def solve_combinations(
    plate: Plate,
    cases: Mapping[str, Sequence[Load]],
    combinations: Factors | None = None,
    method: Method | None = None,
    solver: Solver | None = None,
    *,
    tolerance: float | None = None,
    max_dofs: int = MAX_DOFS,
    estimate: bool | None = False,
    modes: int = 0,
    added_mass: Field = 0.0,
) -> Combinations:
    """Solve a plate, which has no loads of its own, for combinations of load cases.

    Args:
        plate: Its settlements act once in every combination.
        cases: The loads of each case.
        combinations: The factor on each case in each combination. By default each case is one.
        method: As for `solve`.
        solver: Likewise.
        tolerance: If given, one mesh is refined until every combination meets it.
        max_dofs: The limit on that mesh.
        estimate: Whether to estimate the errors without refining; with None, on a small mesh only.
        modes: How many natural modes to find, about the first combination.
        added_mass: As for `vibrate`.

    Raises:
        CombinationError: If some combinations fail, or the tolerance is not reached.
    """
    plate, load_cases = with_cases(plate, cases, combinations)
    if modes:
        load_cases = replace(load_cases, vibration=Vibration(modes, added_mass))
    if tolerance is None:
        solved, shortfall = on_given_mesh(plate, load_cases, method, solver, estimate), ""
    else:
        solved, shortfall = adapted(plate, load_cases, method, solver, tolerance, max_dofs)
    result = Combinations(dict(solved.solutions), load_cases.factors, dict(solved.failures))
    faults = [f"the combination {name!r}: {reason}" for name, reason in solved.failures.items()]
    if faults or shortfall:
        raise CombinationError("; ".join(filter(None, [*faults, shortfall])), result)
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

    Raises:
        AccuracyError: If the tolerance is not reached.
    """
    cases = replace(LoadCases.single(), vibration=Vibration(modes, added_mass))
    if tolerance is None:
        return on_given_mesh(plate, cases, method, solver, estimate).first
    return accurate(*adapted(plate, cases, method, solver, tolerance, max_dofs))


def on_given_mesh(
    plate: Plate,
    cases: LoadCases,
    method: Method | None,
    solver: Solver | None,
    estimate: bool | None,
) -> Solved:
    """Solve without adapting. An estimate that was not asked for may fail, and leaves a note."""
    clock, fit = time.perf_counter(), prepared(plate, cases, method := method or Method())
    solved = Combiner(discretise(fit.plate, method), solver or Solver(), cases).solve()
    solved = finished(
        with_modes(solved, cases.vibration), time.perf_counter() - clock, fit.warnings
    )
    if estimate or (estimate is None and (cases.vibration or solved.first.dofs <= ESTIMATED_UP_TO)):
        try:
            solved = estimated(solved, cases)
        except (SolveError, SizeError) as error:
            if estimate:
                raise
            notes = (*solved.first.notes, f"there is no error estimate: {error}")
            solutions = {name: replace(own, notes=notes) for name, own in solved.solutions.items()}
            solved = replace(solved, solutions=solutions)
    return with_mode_warnings(solved)
