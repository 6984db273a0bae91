"""Solving all the states of a job on one discretisation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

from cdg_fenicsx.analysis.group import JobLoads, StateGroup, named_errors
from cdg_fenicsx.analysis.job import ALL_LOADS, Job, LoadState
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.plane.problem import PlaneProblem
from cdg_fenicsx.errors import InputError, SolveError
from cdg_fenicsx.mesh.grading import Descent
from cdg_fenicsx.model.options import Solver
from cdg_fenicsx.parallel import Array, total
from cdg_fenicsx.results.contact import contact_of
from cdg_fenicsx.results.reactions import reactions_of, response_of
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.results.twist_mechanism import refuse_twist_mechanism
from cdg_fenicsx.solvers.problem import Outcome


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
        state_warnings: Those of the forces in the plane and of stability, for each state.
        analysis_squares: Once estimated, each owned cell's part of the squared error of the
            analyses and of the forces in the plane, which have no indicator.
    """

    job: Job
    solutions: Mapping[str, Solution]
    failures: Mapping[str, str] = field(default_factory=dict)
    bounding_responses: Mapping[str, Response] = field(default_factory=dict)
    analysis_warnings: Mapping[str, Sequence[str]] = field(default_factory=dict)
    state_warnings: Mapping[str, Sequence[str]] = field(default_factory=dict)
    analysis_squares: Array | None = None

    @property
    def first(self) -> Solution:
        """The solution of the first state that has one."""
        return next(iter(self.solutions.values()))

    @property
    def discrete(self) -> Discretisation:
        """The first state's discretisation. The others differ only in their forces in the plane."""
        return self.first.response.discrete


@dataclass(frozen=True)
class _Record:
    """A solved state, with what its engine says of the solve."""

    response: Response
    outcome: Outcome
    linear_solver: str
    solver_warnings: tuple[str, ...]
    cautions: tuple[str, ...]


class StateSolver:
    """Solves the states of a job, in groups that share their forces in the plane. Collective.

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
        self.solver = solver
        self.checked = checked
        self.loads = JobLoads(discrete, job)
        self.job = self.loads.job
        self._records: dict[str, _Record] = {}
        self._failures: dict[str, SolveError] = {}
        self._case_outcomes: dict[str, Outcome] = {}

    def solve(self, earlier: Solved | None = None, descents: Sequence[Descent] = ()) -> Solved:
        """Solve the states, and perform their analyses. The arguments are those of `responses`."""
        bounding_responses = self.responses(earlier, descents)
        failures = {name: str(error) for name, error in self._failures.items()}
        job = self.job.without(failures)
        solutions = {}
        warnings: dict[str, list[str]] = {state.name: [] for state in job.states}
        for state in job.states:
            solution = self._solution(state, self._records[state.name])
            for analysis in state.analyses:
                solution, more_warnings = analysis.perform(solution)
                warnings[state.name] += more_warnings
            solutions[state.name] = solution

        if self._case_outcomes and not self.job.plate.has_plane_loads:
            bounding_responses = {
                name: response_of(self.discrete, self.loads.cases[name], outcome)
                for name, outcome in self._case_outcomes.items()
            }
        failures = {s.name: failures[s.name] for s in self.job.whole_states if s.name in failures}
        cautions = {name: record.cautions for name, record in self._records.items()}
        return Solved(job, solutions, failures, bounding_responses, warnings, cautions)

    def responses(
        self, earlier: Solved | None = None, descents: Sequence[Descent] = ()
    ) -> dict[str, Response]:
        """Return each state that has a solution.

        Args:
            earlier: The same states on a coarser mesh or of a lower degree, from which to guess
                the contact. A state that has a solution there must have one here.
            descents: The steps of refinement from that mesh to this one.
        """
        last = None
        for discrete, states in self._groups():
            group = StateGroup(
                discrete, self.solver, self.loads, states, last, checked=self.checked
            )
            outcomes = group.solve(None if earlier is None else earlier.solutions, descents)
            engine, membrane, last = group.engine, discrete.membrane, group.last
            cautions = (*engine.cautions, *(membrane.warnings if membrane else ()))
            for name, outcome in outcomes.items():
                response = response_of(discrete, self.loads.states[name], outcome)
                of_solver = engine.plan.name, tuple(engine.warnings)
                self._records[name] = _Record(response, outcome, *of_solver, cautions)
            self._failures |= group.failures
            self._case_outcomes = group.case_outcomes
            del group, engine  # so that their factors are freed before the next are made
        if not any(state.name in self._records for state in self.job.whole_states):
            raise named_errors([(s, self._failures[s.name]) for s in self.job.whole_states])
        return {name: record.response for name, record in self._records.items()}

    def _groups(self) -> list[tuple[Discretisation, list[LoadState]]]:
        """Solve the problem in the plane once for each distinct set of its loads."""
        job = self.job
        if not job.plate.has_plane_loads:
            return [(self.discrete, list(job.states))]
        plane = PlaneProblem(self.discrete)
        keys = {s.name: tuple((c, id(load)) for c, load in job.plane_terms(s)) for s in job.states}
        stressed: dict[object, Discretisation] = {}
        for state in job.states:
            if keys[state.name] not in stressed:
                try:
                    membrane = plane.solve(job.plane_terms(state))
                except InputError as error:
                    raise type(error)(f"{state.title}: {error}".removeprefix(": ")) from None
                stressed[keys[state.name]] = self.discrete.under(membrane)
        states = list(job.states)
        if states[-1].step == 1:  # only a history must keep its order
            order = list(stressed)
            states.sort(key=lambda state: order.index(keys[state.name]))
        runs = groupby(states, key=lambda state: keys[state.name])
        return [(stressed[key], list(run)) for key, run in runs]

    def _solution(self, state: LoadState, record: _Record) -> Solution:
        """Turn the solver's vectors into results."""
        response, outcome = record.response, record.outcome
        discrete, loading = response.discrete, response.loading
        refuse_twist_mechanism(response, response.load_work() - response.geometric_work())
        load = total(discrete.comm, loading.vector[: discrete.space.owned])
        return Solution(
            plate=replace(discrete.plate, mesh=discrete.mesh.as_given, loads=loading.stated),
            method=discrete.method,
            solver=self.solver,
            dofs=discrete.space.size,
            factor=outcome.factor,
            total_load=outcome.factor * load,
            reactions=reactions_of(discrete, response.state),
            contact=contact_of(response, outcome),
            linear_solver=record.linear_solver,
            warnings=record.solver_warnings,
            notes=(*discrete.mesh.names.notes, *self._notes_on_plane(state, response)),
            seconds=0.0,
            step=state.step,
            plane_factor=(state.in_plane or {}).get(ALL_LOADS),
            response=response,
        )

    def _notes_on_plane(self, state: LoadState, response: Response) -> list[str]:
        """Say how the loads in the plane were taken, and what they do not enter."""
        membrane = response.discrete.membrane
        if membrane is None:
            return []
        notes = list(membrane.notes)
        if not response.is_flat_in_plane:
            notes.append("the design moments leave out what the membrane forces ask of the bars")
        if self.job.states[-1].step > 1 and state.in_plane is None:
            notes.append(
                "the history's factors act on the loads in the plane too; in_plane_history = 1 "
                "would keep those constant"
            )
        return notes
