"""Solving all the states of a job on one discretisation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cdg_fenicsx.analysis.engine import Engine
from cdg_fenicsx.analysis.guess import first_guess, guess_from
from cdg_fenicsx.analysis.job import Job, LoadState
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.mesh.grading import Descent
from cdg_fenicsx.model.options import Solver
from cdg_fenicsx.parallel import MILESTONE, Array, report, total
from cdg_fenicsx.results.contact import contact_of
from cdg_fenicsx.results.reactions import reactions_of, response_of
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.results.twist_mechanism import refuse_twist_mechanism
from cdg_fenicsx.solvers.problem import LOWER, UPPER, Outcome


@dataclass(frozen=True)
class Solved:
    """The states of a job, solved on one mesh.

    Attributes:
        job: With the plate on that mesh, and only the states that have a solution.
        solutions: By the name of each of those.
        failures: Why each of the other states has none.
        bounding_responses: Their errors bound those of all states. They are the load cases by name,
            if the states are their sums, and else the states themselves.
        analysis_warnings: Those of each state's analyses, which are told once they are final.
        analysis_squares: Once estimated, each owned cell's part of the analyses' squared error.
    """

    job: Job
    solutions: Mapping[str, Solution]
    failures: Mapping[str, str] = field(default_factory=dict)
    bounding_responses: Mapping[str, Response] = field(default_factory=dict)
    analysis_warnings: Mapping[str, Sequence[str]] = field(default_factory=dict)
    analysis_squares: Array | None = None

    @property
    def first(self) -> Solution:
        """The solution of the first state that has one."""
        return next(iter(self.solutions.values()))

    @property
    def discrete(self) -> Discretisation:
        """The discretisation that all states share."""
        return self.first.response.discrete


class StateSolver:
    """Solves the states of a job with one set of matrices and factors. All is collective.

    A linear plate takes its right-hand sides as one block: the load cases if they are fewer than
    the states, which are then their sums. Any other plate is solved state by state.

    Args:
        discrete: The job's plate on the mesh in question.
        solver: The user's choice of solver.
        job: The states.
        checked: As for `Engine`.
    """

    def __init__(
        self, discrete: Discretisation, solver: Solver, job: Job, *, checked: bool = True
    ) -> None:
        self.discrete = discrete
        self.job = replace(job, plate=discrete.plate)
        self.cases = {name: Loading.of(discrete, span) for name, span in job.cases.items()}
        self.loadings = {state.name: self._combined(state.factors) for state in job.states}
        self.failures: dict[str, str] = {}
        self._adds_cases = discrete.is_linear and len(job.cases) < len(job.states)
        self._case_outcomes: dict[str, Outcome] = {}
        solve_count = len(job.cases) if self._adds_cases else len(job.states)
        all_loads = self._combined(dict.fromkeys(job.cases, 1.0))
        self.engine = Engine(discrete, solver, solve_count, checked=checked, loading=all_loads)

    def solve(self, earlier: Solved | None = None, descents: Sequence[Descent] = ()) -> Solved:
        """Solve the states, and perform their analyses. The arguments are those of `outcomes`."""
        outcomes = self.outcomes(earlier, descents)
        job = self.job.without(self.failures)
        solutions = {}
        warnings: dict[str, list[str]] = {state.name: [] for state in job.states}
        for state in job.states:
            solution = self._solution(state, outcomes[state.name])
            for analysis in state.analyses:
                solution, more_warnings = analysis.perform(solution)
                warnings[state.name] += more_warnings
            solutions[state.name] = solution

        if self._adds_cases:
            bounding_responses = {
                name: response_of(self.discrete, self.cases[name], outcome)
                for name, outcome in self._case_outcomes.items()
            }
        else:
            bounding_responses = {name: solution.response for name, solution in solutions.items()}
        return Solved(job, solutions, self.failures, bounding_responses, warnings)

    def outcomes(
        self, earlier: Solved | None = None, descents: Sequence[Descent] = ()
    ) -> dict[str, Outcome]:
        """Return the solver's vectors for each state that has a solution.

        Args:
            earlier: The same states on a coarser mesh or of a lower degree, from which to guess
                the contact. A state that has a solution there must have one here.
            descents: The steps of refinement from that mesh to this one.
        """
        if self._is_at_rest():
            return {name: self.engine.rest() for name in self.loadings}
        if self._adds_cases:
            return self._sums_of_cases()
        if self.discrete.is_linear and len(self.loadings) > 1:
            return self._as_block(self.loadings)
        return self._one_by_one(earlier, descents)

    def _combined(self, factors: Mapping[str, float]) -> Loading:
        """Return the sum of the load cases with these factors."""
        if list(factors.values()) == [1]:
            (name,) = factors
            return self.cases[name]
        return Loading.mixed([(factor, self.cases[name]) for name, factor in factors.items()])

    def _is_at_rest(self) -> bool:
        """Tell whether the plate is unloaded and only to be analysed, so need not be held."""
        loaded = bool(self.job.plate.loads) or self.engine.is_prestressed
        return bool(self.job.analyses) and self.discrete.is_linear and not loaded

    def _as_block(self, loadings: Mapping[str, Loading]) -> dict[str, Outcome]:
        outcomes = self.engine.solve_linear(list(loadings.values()))
        return dict(zip(loadings, outcomes, strict=True))

    def _sums_of_cases(self) -> dict[str, Outcome]:
        """Solve each load case, and add them up for each state."""
        self._case_outcomes = self._as_block(self.cases)
        unloaded = self.engine.solve(0.0) if self.engine.is_prestressed else None
        outcomes = {}
        for state in self.job.states:
            factors = [state.load_factor * factor for factor in state.factors.values()]
            parts = [self._case_outcomes[case] for case in state.factors]
            if unloaded is not None:  # every case holds the settlements, which must act just once
                factors.append(1 - sum(factors))
                parts.append(unloaded)
            outcomes[state.name] = self._sum(factors, parts, state.load_factor)
        return outcomes

    def _sum(self, factors: list[float], parts: list[Outcome], load_factor: float) -> Outcome:
        """Add multiples of outcomes. The sum keeps the record of the least accurate one."""
        u = parts[0].u * 0.0
        u.maxpy(factors, [part.u for part in parts])
        residual = parts[0].residual * 0.0
        residual.maxpy(factors, [part.residual for part in parts])
        forces = np.array(factors) @ np.array([part.forces for part in parts])

        worst = max(parts, key=lambda part: part.history[-1])
        # A row that can take no force, such as friction of bound 0, slips the way that u goes.
        rows = self.discrete.constraints
        slip = np.where(rows.gaps(u, forces) < 0, LOWER, UPPER)
        state = np.where(rows.lower == rows.upper, slip, worst.state)
        return replace(
            worst, u=u, forces=forces, state=state, residual=residual, factor=load_factor
        )

    def _one_by_one(
        self, earlier: Solved | None, descents: Sequence[Descent]
    ) -> dict[str, Outcome]:
        """Solve the states in turn, each from the best guess of its contact."""
        outcomes: dict[str, Outcome] = {}
        errors = []
        last: Outcome | None = None
        count = len(self.job.states)
        for number, state in enumerate(self.job.states, start=1):
            if state.title and earlier is None:
                report(self.discrete.comm, f"{number} of {count}: {state.title}", MILESTONE)
            loading = self.loadings[state.name]
            coarser = None if earlier is None else earlier.solutions.get(state.name)
            try:
                if state.step > 1:
                    last = self.engine.solve(state.load_factor, previous=last, loading=loading)
                else:
                    guess = self._guess(state, coarser, descents, last)
                    last = self.engine.solve(state.load_factor, guess=guess, loading=loading)
            except SolveError as error:
                if not state.title or self.discrete.is_linear:
                    raise
                errors.append(f"{state.title}: {error}")
                if not state.may_fail or coarser is not None:
                    raise SolveError(errors[-1]) from error
                self.failures[state.name] = str(error)
            else:
                outcomes[state.name] = last
        if not outcomes:
            raise SolveError("; ".join(errors))
        return outcomes

    def _guess(
        self,
        state: LoadState,
        coarser: Solution | None,
        descents: Sequence[Descent],
        last: Outcome | None,
    ) -> Array | None:
        """Guess the contact from the same state on a coarser mesh, or else from the last state."""
        if not self.discrete.has_contact:
            return None
        if coarser is not None:
            return guess_from(coarser.response, self.discrete, descents)
        if last is not None:
            return last.state
        if self.loadings[state.name] is self.engine.loading:
            return first_guess(self.engine, state.load_factor)
        return None

    def _solution(self, state: LoadState, outcome: Outcome) -> Solution:
        """Turn the solver's vectors into results."""
        discrete, loading = self.discrete, self.loadings[state.name]
        response = response_of(discrete, loading, outcome)
        refuse_twist_mechanism(response, response.load_work())
        load = total(discrete.comm, loading.vector[: discrete.space.owned])
        return Solution(
            plate=replace(discrete.plate, mesh=discrete.mesh.as_given, loads=loading.stated),
            method=discrete.method,
            solver=self.engine.solver,
            dofs=discrete.space.size,
            factor=outcome.factor,
            total_load=outcome.factor * load,
            reactions=reactions_of(discrete, response.state),
            contact=contact_of(response, outcome),
            linear_solver=self.engine.plan.name,
            warnings=tuple(self.engine.warnings),
            notes=discrete.mesh.names.notes,
            seconds=0.0,
            step=state.step,
            response=response,
        )
