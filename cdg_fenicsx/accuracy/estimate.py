"""A calibrated estimate of the error, from a second solve of the next higher degree."""

import math
from dataclasses import replace

import numpy as np

from cdg_fenicsx.accuracy.goal import Goal
from cdg_fenicsx.accuracy.norms import at_degree, energy_norm, error_scale, saturation_factor
from cdg_fenicsx.analysis.engine import discretise
from cdg_fenicsx.analysis.states import Solved, StateSolver
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.mesh.shaping import reshaped
from cdg_fenicsx.model.options import Method
from cdg_fenicsx.parallel import total
from cdg_fenicsx.results.reactions import response_of
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.solvers.problem import Outcome

TOLERANCE = 1e-6  # of the second solve, whose first pass already leaves less than its own error
SPARE_DIGITS = 3  # that its deflection has, beyond those asked of its derivatives


def estimate_errors(solved: Solved, goal: Goal | None = None) -> Solved:
    """Give every state and every analysis its estimate. Collective.

    The second solve uses `ip` with its default penalty, whatever the method of the first.
    `goal` is that of an adaptive run.
    """
    tolerance = goal.tolerance if goal else None
    algebraic = TOLERANCE
    if goal and goal.digits:
        algebraic = max(
            min(TOLERANCE, 0.1 ** (goal.digits + SPARE_DIGITS)), solved.first.solver.tolerance
        )
    degree = solved.discrete.degree
    higher = discretise(solved.job.plate, Method("ip", degree=degree), degree + 1)
    solver = replace(
        solved.first.solver,
        name="pdfp-newton",
        max_iterations=None,
        linear="auto",
        tolerance=algebraic,
    )
    second_solve = StateSolver(higher, solver, solved.job, checked=False)
    outcomes = second_solve.outcomes(earlier=solved)

    errors, scales = {}, {}
    for name, solution in solved.solutions.items():
        errors[name], scales[name] = _error_and_scale(solution.response, higher, outcomes[name])
    scales = solved.job.greatest_of_series(scales)

    solutions, analysis_squares = {}, []
    for state in solved.job.states:
        solution, outcome = solved.solutions[state.name], outcomes[state.name]
        missed_data = [missed.error for missed in solution.response.quadrature_errors]
        estimate = math.hypot(errors[state.name] / (scales[state.name] or 1.0), *missed_data)
        better = response_of(higher, second_solve.loadings[state.name], outcome)
        solution = replace(solution, error_estimate=estimate, higher=better)
        for analysis in state.analyses:
            solution, squares = analysis.estimate(solution, better, solver, tolerance)
            analysis_squares.append(squares)
        solutions[state.name] = solution
    worst_squares = np.max(analysis_squares, axis=0) if analysis_squares else None
    return replace(solved, solutions=solutions, analysis_squares=worst_squares)


def worst_estimate(solved: Solved) -> float:
    """Return the greatest estimate among the states and their analyses. Collective."""
    estimates = [solution.error_estimate or 0.0 for solution in solved.solutions.values()]
    if solved.analysis_squares is not None:
        estimates.append(total(solved.discrete.comm, solved.analysis_squares) ** 0.5)
    return max(estimates)


def _error_and_scale(
    response: Response, higher: Discretisation, outcome: Outcome
) -> tuple[float, float]:
    """Compare with the `outcome` of one degree more. Return the error, and its `error_scale`."""
    degree = higher.degree
    better = higher.space.with_ghosts(outcome.u)[higher.space.dofs]
    better = reshaped(better, degree, higher.mesh, response.discrete.mesh)
    difference = energy_norm(response.discrete, better - at_degree(response, degree), degree)
    return saturation_factor(degree - 1) * difference, error_scale(response, better, degree)
