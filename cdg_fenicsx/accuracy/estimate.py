"""A calibrated estimate of the error, from a second solve of the next higher degree."""

import math
from dataclasses import replace

import numpy as np

from cdg_fenicsx.accuracy.goal import Goal
from cdg_fenicsx.accuracy.norms import at_degree, energy_norm, error_scale, saturation_factor
from cdg_fenicsx.accuracy.plane_error import plane_error_squares
from cdg_fenicsx.analysis.engine import discretise
from cdg_fenicsx.analysis.states import Solved, StateSolver
from cdg_fenicsx.mesh.shaping import reshaped
from cdg_fenicsx.model.options import Method
from cdg_fenicsx.parallel import total
from cdg_fenicsx.results.response import Response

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
    better = StateSolver(higher, solver, solved.job, checked=False).responses(earlier=solved)

    errors, scales = {}, {}
    for name, solution in solved.solutions.items():
        errors[name], scales[name] = _error_and_scale(solution.response, better[name])
    scales = solved.job.greatest_of_series(scales)

    solutions, analysis_squares = {}, []
    for state in solved.job.states:
        solution, of_higher = solved.solutions[state.name], better[state.name]
        discrete = solution.response.discrete
        parts = [missed.error for missed in solution.response.quadrature_errors]
        if discrete.membrane is not None:
            squares = plane_error_squares(discrete, of_higher.discrete)
            parts.append(total(discrete.comm, squares) ** 0.5)
            analysis_squares.append(squares)
        estimate = math.hypot(errors[state.name] / (scales[state.name] or 1.0), *parts)
        solution = replace(solution, error_estimate=estimate, higher=of_higher)
        for analysis in state.analyses:
            solution, squares = analysis.estimate(solution, of_higher, solver, tolerance)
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


def _error_and_scale(response: Response, higher: Response) -> tuple[float, float]:
    """Compare with the state of one degree more. Return the error, and its `error_scale`."""
    degree = higher.discrete.degree
    better = higher.state.deflection[higher.discrete.space.dofs]
    better = reshaped(better, degree, higher.discrete.mesh, response.discrete.mesh)
    difference = energy_norm(response.discrete, better - at_degree(response, degree), degree)
    return saturation_factor(degree - 1) * difference, error_scale(response, better, degree)
