"""A calibrated estimate of the error, from a second solve of the next higher degree."""

import math
from dataclasses import replace

import numpy as np

from cdg_fenicsx.accuracy.modes import with_errors
from cdg_fenicsx.accuracy.norms import at_degree, energies, unseen
from cdg_fenicsx.analysis.cases import Combiner, Solved
from cdg_fenicsx.analysis.engine import Engine, discretise
from cdg_fenicsx.analysis.guess import guess_from
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.model.cases import LoadCases
from cdg_fenicsx.model.options import Method, Solver
from cdg_fenicsx.parallel import Array, largest, total
from cdg_fenicsx.results.reactions import response_of
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.solvers.problem import Outcome

TOLERANCE = 1e-6  # of the second solve, whose first pass already leaves less than its own error
FLAT = 1e-4  # a plate that bends by less than this share of its deflection counts as flat


def estimate_error(solution: Solution) -> float:
    """Estimate the relative error in the energy norm, by a solve of one degree more."""
    if solution.step > 1:
        raise InputError("only the first step of a load history has an error estimate")
    discrete, solver = _higher(solution)
    engine = Engine(discrete, solver, checked=False)
    outcome = engine.solve(solution.factor, guess=guess_from(solution.response, discrete))
    return _compared(solution.response, discrete, outcome)


def estimated(solved: Solved, cases: LoadCases) -> Solved:
    """Give every combination and mode its estimate."""
    first = solved.first
    discrete, solver = _higher(replace(first, plate=first.response.discrete.plate))
    cases = replace(cases, factors={name: cases.factors[name] for name in solved.solutions})
    combiner = Combiner(discrete, solver, cases, checked=False)
    outcomes = combiner.outcomes(solved)
    solutions = {
        name: replace(own, error_estimate=_compared(own.response, discrete, outcomes[name]))
        for name, own in solved.solutions.items()
    }
    solved = replace(solved, solutions=solutions)
    if cases.vibration is None:
        return solved
    name = next(iter(outcomes))
    state = response_of(discrete, combiner.loadings[name], outcomes[name]).state
    return with_errors(solved, cases.vibration, discrete, state, solver)


def _higher(solution: Solution) -> tuple[Discretisation, Solver]:
    k = solution.response.discrete.degree
    solver = replace(
        solution.solver, name="pdfp-newton", max_iterations=None, linear="auto", tolerance=TOLERANCE
    )
    return discretise(solution.plate, Method("ip", degree=k), k + 1), solver


def _compared(response: Response, higher: Discretisation, outcome: Outcome) -> float:
    k = response.discrete.degree
    better = higher.space.function(outcome.u).x.array[higher.space.dofs]
    difference = energy(response, better - at_degree(response, k + 1), k + 1)
    seen = unseen(k) * difference / scale(response, better, k + 1)
    return math.hypot(seen, *(doubt.error for doubt in response.quadrature_errors))


def energy(response: Response, values: Array, degree: int) -> float:
    """Return the paper's energy norm of cell-wise values, weighted by the rigidity."""
    return total(response.discrete.comm, energies(response.discrete, values, degree)) ** 0.5


def scale(response: Response, values: Array, degree: int) -> float:
    """Return the energy to which errors are relative: that of the values, unless they are flat.

    A plate may sink into its bed, lie on a floor or be kept from curling, all without bending.
    """
    discrete, comm = response.discrete, response.discrete.comm
    areas, rigidity = (a[: discrete.mesh.owned] for a in (discrete.areas, discrete.rigidity.peak))
    area, stiffest = total(comm, areas), largest(comm, rigidity)
    sinking = FLAT * largest(comm, np.abs(values)) * (stiffest / area) ** 0.5
    load = response.factor * total(comm, response.loading.vector[: discrete.space.owned])
    per_cell = abs(load) / comm.allreduce(discrete.mesh.owned)
    pressing = 0.01 * per_cell * (area / stiffest) ** 0.5  # between the nodes on a floor
    curling = 0.0
    if (moments := response.loading.free_moments) is not None:
        squares = (moments[:, : discrete.mesh.owned] ** 2).sum(axis=0).mean(axis=1)
        curling = 0.01 * abs(response.factor) * total(comm, squares * areas / rigidity) ** 0.5
    return max(energy(response, values, degree), sinking, pressing, curling) or 1.0
