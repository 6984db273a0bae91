"""Solving a plate for one load, or for a history of load factors."""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cdg_fenicsx.analysis.engine import Engine, discretise
from cdg_fenicsx.analysis.guess import first_guess
from cdg_fenicsx.discrete.fitting.fit import fitted
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.discrete.supports.base import FRICTION
from cdg_fenicsx.errors import InputError, SolveError
from cdg_fenicsx.model.options import Method, Solver
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.parallel import MILESTONE, report, total
from cdg_fenicsx.results.cautions import cautions
from cdg_fenicsx.results.contact import contact_of
from cdg_fenicsx.results.data_warnings import data_warnings
from cdg_fenicsx.results.history import History
from cdg_fenicsx.results.reactions import reactions_of, response_of
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.solvers.problem import Outcome
from cdg_fenicsx.values import as_number


def solve(plate: Plate, method: Method | None = None, solver: Solver | None = None) -> Solution:
    """Solve a plate. All ranks of its mesh must call this.

    Raises:
        InputError: If the plate is stated wrongly or is too large.
        SolveError: If there is no solution that can be trusted.
    """
    return solve_history(plate, [1.0], method, solver).steps[0]


def solve_history(
    plate: Plate,
    factors: Sequence[float],
    method: Method | None = None,
    solver: Solver | None = None,
) -> History:
    """Apply multiples of the load in turn. Friction acts on each step's increment."""
    clock = time.perf_counter()
    factors = [as_number(factor, "a load factor of the history") for factor in factors]
    if not factors:
        raise InputError("the history needs at least one load factor")
    fit = fitted(plate, method := method or Method())
    engine = Engine(discretise(fit.plate, method), solver or Solver(), len(factors))
    constraints, rubs = (
        engine.discrete.contacts.constraints,
        engine.discrete.contacts.laws == FRICTION,
    )
    magnitude = engine.load.norm(0) or 1.0
    steps, slips, works = [], [np.zeros(len(rubs))], []
    previous: Outcome | None = None
    for number, factor in enumerate(factors, start=1):
        if len(factors) > 1:
            report(
                engine.comm, f"step {number} of {len(factors)}: load factor {factor:g}", MILESTONE
            )
        try:
            guess = None if previous else first_guess(engine, factor)
            previous = engine.solve(factor, previous, guess)
        except SolveError as error:
            if len(factors) == 1:
                raise
            raise SolveError(f"step {number} (load factor {factor:g}): {error}") from error
        solution = solution_of(engine, previous, time.perf_counter() - clock)
        steps.append(replace(solution, step=number))
        clock = time.perf_counter()
        slips.append(constraints.values(previous.u))
        works.append(engine.load.dot(previous.u) / magnitude)
    losses = [constraints.upper[rubs] @ np.abs(new - old)[rubs] for old, new in pairwise(slips)]
    return History(cautioned(steps, fit.warnings), tuple(np.cumsum(losses).tolist()), tuple(works))


def cautioned(
    steps: Sequence[Solution], known: Sequence[str] = (), labels: Sequence[str] = ()
) -> tuple[Solution, ...]:
    """Give the final results of a run their warnings, and tell the user.

    `labels` name them in the warnings, by default as steps.
    """
    responses = [step.response for step in steps]
    labels = labels or [f"step {i + 1}" * (len(steps) > 1) for i in range(len(steps))]
    found = (*known, *data_warnings(responses), *cautions(responses, labels))
    for warning in found:
        report(steps[0].plate.mesh.comm, warning, logging.WARNING)
    return tuple(replace(step, warnings=step.warnings + found) for step in steps)


def solution_of(
    engine: Engine, outcome: Outcome, seconds: float, loading: Loading | None = None
) -> Solution:
    """Turn the solver's vectors into results."""
    discrete, loading = engine.discrete, loading or engine.loading
    response = response_of(discrete, loading, outcome)
    return Solution(
        plate=discrete.plate,
        method=discrete.method,
        solver=engine.solver,
        dofs=discrete.space.size,
        factor=outcome.factor,
        total_load=outcome.factor * total(engine.comm, loading.vector[: discrete.space.owned]),
        reactions=reactions_of(discrete, response.state),
        contact=contact_of(response, outcome),
        linear_solver=engine.plan.name,
        warnings=tuple(engine.warnings),
        notes=discrete.mesh.names.notes,
        seconds=seconds,
        response=response,
    )
