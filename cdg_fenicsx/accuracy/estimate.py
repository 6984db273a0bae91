"""A calibrated estimate of the error, from a second solve of the next higher degree."""

import math
from dataclasses import replace

import numpy as np

from cdg_fenicsx.accuracy.norms import at_degree, measure
from cdg_fenicsx.analysis.engine import Engine, discretise
from cdg_fenicsx.analysis.solve import solution_of
from cdg_fenicsx.discrete.contact_rows import ContactRows
from cdg_fenicsx.discrete.supports.base import FRICTION, RESTING
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.model.options import Method
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.solvers.problem import HOLDING, LOWER


def estimate_error(solution: Solution) -> float:
    """Estimate the relative error in the energy norm, at the cost of a solve of one degree more."""
    if solution.step > 1:
        raise InputError("only the first step of a load history has an error estimate")
    response = solution.response
    k = response.discrete.degree
    discrete = discretise(solution.plate, Method("ip", degree=k), k + 1)
    solver = replace(solution.solver, name="pdfp-newton", max_iterations=None, linear="auto")
    engine = Engine(discrete, solver)
    outcome = engine.solve(solution.factor, guess=state_near(solution, discrete.contacts))
    better = at_degree(solution_of(engine, outcome, 0.0).response, k + 1)
    difference = energy(response, better - at_degree(response, k + 1), k + 1)
    # At a typical corner one degree more leaves k/(k+1) of the error, unseen by the difference.
    unseen = (1 - (k / (k + 1)) ** 2) ** -0.5
    seen = unseen * difference / energy(response, better, k + 1) if difference else 0.0
    return math.hypot(seen, *(doubt.error for doubt in response.doubts))


def energy(response: Response, values: Array, degree: int) -> float:
    """Return the paper's energy norm of cell-wise values, weighted by the rigidity."""
    discrete = response.discrete
    return measure(
        discrete, values, degree, discrete.edges / discrete.lengths, discrete.rigidity.peak
    ).energy


def state_near(solution: Solution, contacts: ContactRows) -> Array:
    """Guess the state of each contact row from the nearest node of an earlier solution."""
    state = np.full(len(contacts.points), HOLDING)
    for law, words in ((FRICTION, ("stick", "slip")), (RESTING, ("touch", "lift"))):
        traces = [t for t in solution.contact.traces if len(t.state) and t.state[0] in words]
        if not traces:
            continue
        points = np.concatenate([trace.points for trace in traces]) @ [1, 1j]
        sides = [t.multiplier if law == FRICTION else np.full(len(t.state), LOWER) for t in traces]
        holds = np.concatenate([trace.state for trace in traces]) == words[0]
        known = np.where(holds, HOLDING, np.concatenate(sides))
        for row in np.flatnonzero(contacts.laws == law):
            state[row] = known[np.argmin(np.abs(points - complex(*contacts.points[row])))]
    return state[contacts.constraints.own]
