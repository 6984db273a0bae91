"""Solving all the states of a job on one discretisation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

from cdg_fenicsx.analysis.engine import Engine
from cdg_fenicsx.analysis.group import DeflectedGroup, JobLoads, StateGroup, named_errors
from cdg_fenicsx.analysis.job import ALL_LOADS, Job, LoadState
from cdg_fenicsx.analysis.large_deflection import DeflectedOutcome, LargeDeflection
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.plane.problem import PlaneProblem
from cdg_fenicsx.discrete.plane.stretching import Stretching
from cdg_fenicsx.discrete.plane.supports import note_on_edges
from cdg_fenicsx.errors import InputError, PlateError, SolveError
from cdg_fenicsx.mesh.grading import Descent
from cdg_fenicsx.model.options import Solver
from cdg_fenicsx.parallel import Array, total
from cdg_fenicsx.results.contact import contact_of
from cdg_fenicsx.results.load_path import LoadPath
from cdg_fenicsx.results.reactions import reactions_of, response_of
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.results.twist_mechanism import refuse_twist_mechanism
from cdg_fenicsx.solvers.problem import Outcome

# At large deflection, a mesh of so many unknowns starts from one that is up to so much coarser.
NESTED_FROM, LEVELS_SKIPPED = 1500, 2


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
    load_path: LoadPath | None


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
        solutions = None if earlier is None else earlier.solutions
        plane = stretching = None
        if self.job.plate.large_deflection:
            if solutions is None:
                solutions, descents = self._on_parent_mesh()
            plane = PlaneProblem(self.discrete)
            stretching = Stretching(plane)
        last = None
        for discrete, states in self._groups(plane):
            group = self._group(discrete, states, last, stretching)
            outcomes = group.solve(solutions, descents)
            engine, last = group.engine, group.last
            for name, outcome in outcomes.items():
                self._records[name] = self._record(name, outcome, discrete, engine)
            self._failures |= group.failures
            self._case_outcomes = group.case_outcomes
            del group, engine  # so that their factors are freed before the next are made
        if not any(state.name in self._records for state in self.job.whole_states):
            raise named_errors([(s, self._failures[s.name]) for s in self.job.whole_states])
        return {name: record.response for name, record in self._records.items()}

    def _group(
        self,
        discrete: Discretisation,
        states: Sequence[LoadState],
        last: Outcome | None,
        stretching: Stretching | None,
    ) -> StateGroup:
        if stretching is None:
            return StateGroup(discrete, self.solver, self.loads, states, last, checked=self.checked)
        deflected = LargeDeflection(stretching, discrete, self.solver)
        return DeflectedGroup(deflected, self.loads, states, last)

    def _record(
        self, name: str, outcome: Outcome, discrete: Discretisation, engine: Engine
    ) -> _Record:
        cautions = [*engine.cautions, *(discrete.membrane.warnings if discrete.membrane else ())]
        path = None
        if isinstance(outcome, DeflectedOutcome):
            discrete, path = outcome.discrete, outcome.path
            cautions += path.warnings()
        response = response_of(discrete, self.loads.states[name], outcome)
        of_solver = engine.plan.name, tuple(engine.warnings)
        return _Record(response, outcome, *of_solver, tuple(cautions), path)

    def _on_parent_mesh(self) -> tuple[Mapping[str, Solution] | None, Sequence[Descent]]:
        """Take the load steps of large deflection on a coarser mesh, if there is one."""
        discrete, job = self.discrete, self.job
        mesh, size, descents = discrete.mesh.as_given, discrete.space.size, list[Descent]()
        while (lineage := mesh.parent) and size >= NESTED_FROM and len(descents) < LEVELS_SKIPPED:
            descents.insert(0, Descent.of(mesh, lineage))
            mesh, size = lineage.mesh, size // 4
        if not descents or job.states[-1].step > 1:
            return None, ()
        states = tuple(replace(state, analyses=()) for state in job.states)
        plate = replace(discrete.plate, mesh=mesh)
        try:
            coarse = Discretisation(plate, discrete.method, discrete.degree)
            solved = StateSolver(coarse, self.solver, replace(job, states=states)).solve()
        except PlateError:  # the fine mesh will tell, if the fault is the plate's
            return None, ()
        if solved.failures:
            return None, ()
        return solved.solutions, descents

    def _groups(self, plane: PlaneProblem | None) -> list[tuple[Discretisation, list[LoadState]]]:
        """Solve the problem in the plane once for each distinct set of its loads."""
        job = self.job
        if not job.plate.has_membrane:
            return [(self.discrete, list(job.states))]
        plane = plane or PlaneProblem(self.discrete)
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
            load_path=record.load_path,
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
        if membrane.deflected is not None:
            notes.insert(0, note_on_edges(self.job.plate))
        if not response.is_flat_in_plane:
            notes.append("the design moments leave out what the membrane forces ask of the bars")
        is_history = self.job.states[-1].step > 1
        if is_history and state.in_plane is None and self.job.plate.has_plane_loads:
            notes.append(
                "the history's factors act on the loads in the plane too; in_plane_history = 1 "
                "would keep those constant"
            )
        return notes
