"""The one driver: fit the mesh, solve the states, estimate or refine, and warn."""

import logging
import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cdg_fenicsx.accuracy.adapt import refine_to_goal
from cdg_fenicsx.accuracy.causes import rough_estimate_warnings
from cdg_fenicsx.accuracy.estimate import estimate_errors
from cdg_fenicsx.accuracy.goal import Goal
from cdg_fenicsx.analysis.engine import discretise
from cdg_fenicsx.analysis.job import Job, LoadState
from cdg_fenicsx.analysis.stability import BucklingError
from cdg_fenicsx.analysis.states import Solved, StateSolver
from cdg_fenicsx.discrete.fitting.fit import Fitted, fitted
from cdg_fenicsx.driver.narrow_gaps import follow_gaps, has_varying_gap
from cdg_fenicsx.driver.rigid_regions import soften_rigid_regions
from cdg_fenicsx.errors import SizeError, SolveError
from cdg_fenicsx.model.fields import Field
from cdg_fenicsx.model.options import Method, Solver
from cdg_fenicsx.model.plausibility import implausible_values
from cdg_fenicsx.parallel import first_greatest, largest, report
from cdg_fenicsx.results.cautions import cautions
from cdg_fenicsx.results.data_warnings import data_warnings
from cdg_fenicsx.results.solution import Solution

SHEAR_MATTERS = 0.1  # of the deflection: if shear would add more, the user is warned
SHEAR_ABSURD = 10  # so much means a thickness in the wrong unit, which has its own warning
ESTIMATED_UP_TO = 50_000  # unknowns, unless the user says otherwise


@dataclass(frozen=True)
class Finished:
    """The final results of a job.

    Attributes:
        solutions: By the name of each state that has one, with their warnings.
        failures: Why each of the other states has none.
        shortfall: Why refinement stopped short of its tolerance; empty if it did not.
    """

    solutions: dict[str, Solution]
    failures: dict[str, str]
    shortfall: str


def run(
    job: Job,
    method: Method | None,
    solver: Solver | None,
    *,
    goal: Goal | None = None,
    estimate: bool | None = False,
) -> Finished:
    """Solve all states of a job on one mesh. Collective.

    Args:
        job: The plate and its states.
        method: None stands for the default.
        solver: Likewise.
        goal: If given, the mesh is refined until every state and analysis meets it.
        estimate: Whether to estimate the errors on a mesh that is not refined. With None, that is
            done if the mesh is small or the job has analyses, and it may fail with a note.
    """
    started = time.perf_counter()
    method = method or Method()
    solver = solver or Solver()
    job, solved = _prepare(job, method, solver, adaptive=goal is not None)
    shortfall = ""
    if goal is None:
        solved = solved or _solve(job, method, solver)
        seconds = time.perf_counter() - started
        solved = _estimate_if_wanted(solved, estimate)
    else:
        solved, shortfall = refine_to_goal(job, method, solver, goal)
        seconds = time.perf_counter() - started
    return Finished(_final_solutions(solved, goal, seconds), dict(solved.failures), shortfall)


def _solve(job: Job, method: Method, solver: Solver) -> Solved:
    return StateSolver(discretise(job.plate, method), solver, job).solve()


def _prepare(
    job: Job, method: Method, solver: Solver, *, adaptive: bool
) -> tuple[Job, Solved | None]:
    """Return the job on a mesh that follows the data of the plate and of its analyses.

    If it took a solve to find that mesh, return the solutions on it too.
    """
    fields: dict[str, Field] = {}
    for analysis in job.analyses:
        analysis.check(job.plate, method)
        fields |= analysis.fields(job.plate)
    of_units = implausible_values(job.plate, fields.get("added mass"))
    fit = partial(fitted, job.plate, method, vertices=adaptive, more=fields)

    def job_on(result: Fitted) -> Job:
        warnings = (*job.warnings, *of_units, *result.warnings)
        return soften_rigid_regions(
            replace(job, plate=result.plate, warnings=warnings), method, solver
        )

    first = fit()
    if first.is_tied or not has_varying_gap(job.plate):
        return job_on(first), None
    solve = partial(_solve, method=method, solver=solver)
    return follow_gaps(
        job_on(first), solve, lambda peaks: job_on(fit(peaks=peaks)), adaptive=adaptive
    )


def _estimate_if_wanted(solved: Solved, estimate: bool | None) -> Solved:
    if estimate is not None:
        return estimate_errors(solved) if estimate else solved
    if solved.first.dofs > ESTIMATED_UP_TO and not solved.job.analyses:
        return solved
    try:
        return estimate_errors(solved)
    except BucklingError as error:
        raise BucklingError(f"{error}, with one degree more than was asked for") from None
    except (SolveError, SizeError) as error:
        note = f"there is no error estimate: {error}"
        solutions = {
            name: replace(solution, notes=(*solution.notes, note))
            for name, solution in solved.solutions.items()
        }
        return replace(solved, solutions=solutions)


def _final_solutions(solved: Solved, goal: Goal | None, seconds: float) -> dict[str, Solution]:
    """Give each solution its warnings and its share of the time, and log the warnings."""
    states, comm = solved.job.states, solved.discrete.comm
    responses = [solved.solutions[state.name].response for state in solved.job.whole_states]
    shared = [
        f"the combination {name!r} has no solution, and no envelope includes it: {reason}"
        for name, reason in solved.failures.items()
    ]
    shared += solved.job.warnings
    shared += data_warnings(responses)
    shared += rough_estimate_warnings(solved, goal.tolerance if goal else None)
    shared += cautions(responses, [state.label for state in solved.job.whole_states])
    shared += _shear_warnings(solved)
    of_analyses = {state.name: _analysis_warnings(solved, state) for state in states}
    of_states = {name: list(warnings) for name, warnings in solved.state_warnings.items()}
    if any(analysis.is_for_each_state for analysis in solved.job.analyses):
        for state in states:  # the summary has the warnings of one state alone
            of_states[state.name] += of_analyses[state.name]
            of_analyses[state.name] = []
    shared += _once_each(solved.job.whole_states, of_states)
    for warning in shared:
        report(comm, warning, logging.WARNING)

    solutions = {}
    for state in states:
        solution = solved.solutions[state.name]
        for warning in of_analyses[state.name]:
            report(comm, warning, logging.WARNING)
        solutions[state.name] = replace(
            solution,
            warnings=(*solution.warnings, *shared, *of_analyses[state.name]),
            seconds=seconds / len(states),
        )
    return solutions


def _analysis_warnings(solved: Solved, state: LoadState) -> list[str]:
    solution = solved.solutions[state.name]
    of_accuracy = [w for analysis in state.analyses for w in analysis.accuracy_warnings(solution)]
    return [*solved.analysis_warnings[state.name], *of_accuracy]


def _once_each(states: list[LoadState], warnings: dict[str, list[str]]) -> list[str]:
    """List each of the states' warnings once, with the first state that has it."""
    labels: dict[str, list[str]] = {}
    for state in states:
        for warning in warnings.get(state.name, ()):
            labels.setdefault(warning, []).append(state.label)
    listed = []
    for warning, (first, *others) in labels.items():
        more = f" and {len(others)} more" if others else ""
        listed.append(f"in {first}{more}, {warning}" if first else warning)
    return listed


def _shear_warnings(solved: Solved) -> list[str]:
    """Warn if shear deformation would add much to the state that deflects most."""
    comm, states = solved.discrete.comm, solved.job.whole_states
    solutions = [solved.solutions[state.name] for state in states]
    peaks = [largest(comm, np.abs(solution.response.state.deflection)) for solution in solutions]
    most = first_greatest(peaks)
    share = solutions[most].shear_share
    if share is None or not SHEAR_MATTERS < share < SHEAR_ABSURD:
        return []
    which = f" in {states[most].label}" if states[most].label else ""
    return [
        f"shear deformation, which thin-plate theory leaves out, would add roughly "
        f"{100 * share:.0f} % to the deflection{which}"
    ]
