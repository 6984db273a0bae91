"""Solving the states of a job that share their forces in the plane, and so their operator."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from cdg_fenicsx.analysis.engine import Engine
from cdg_fenicsx.analysis.guess import first_guess, guess_from
from cdg_fenicsx.analysis.job import Job, LoadState
from cdg_fenicsx.analysis.large_deflection import DeflectedOutcome, LargeDeflection
from cdg_fenicsx.analysis.stability import BucklingError, CompressedEngine
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.mesh.grading import Descent
from cdg_fenicsx.model.options import Solver
from cdg_fenicsx.parallel import MILESTONE, Array, report
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.solvers.problem import LOWER, UPPER, Outcome


class JobLoads:
    """The loads across the plate on one discretisation. The constructor is collective.

    Attributes:
        job: With the plate of that discretisation.
        cases: The loading of each load case.
        states: That of each state, before its `load_factor`.
        whole: That of all cases together.
    """

    def __init__(self, discrete: Discretisation, job: Job) -> None:
        self.job = replace(job, plate=discrete.plate)
        self.cases = {name: Loading.of(discrete, span) for name, span in job.cases.items()}
        self.states = {state.name: self._combined(state.factors) for state in job.states}
        self.whole = self._combined(dict.fromkeys(job.cases, 1.0))

    def _combined(self, factors: Mapping[str, float]) -> Loading:
        """Return the sum of the load cases with these factors."""
        if list(factors.values()) == [1]:
            (name,) = factors
            return self.cases[name]
        return Loading.mixed([(factor, self.cases[name]) for name, factor in factors.items()])


class StateGroup:
    """Solves states with one set of matrices and factors. All is collective.

    A linear plate takes its right-hand sides as one block: the load cases if they are fewer than
    the states, which are then their sums. Any other plate is solved state by state.

    Args:
        discrete: The plate under the states' forces in the plane.
        solver: The user's choice of solver.
        loads: Those of the whole job.
        states: Those to solve.
        last: The outcome that was found last, from which a history goes on.
        checked: As for `Engine`.

    Attributes:
        case_outcomes: Those of the load cases, if the states are their sums.
        failures: The error of each state that may fail, and has.
    """

    def __init__(
        self,
        discrete: Discretisation,
        solver: Solver,
        loads: JobLoads,
        states: Sequence[LoadState],
        last: Outcome | None,
        *,
        checked: bool,
    ) -> None:
        self.discrete = discrete
        self.job, self.cases, self.loadings = loads.job, loads.cases, loads.states
        self.states = states
        self.last = last
        self.case_outcomes: dict[str, Outcome] = {}
        self.failures: dict[str, SolveError] = {}
        case_count = len(self._cases_of(states))
        self._adds_cases = discrete.is_linear and case_count < len(states)
        solve_count = case_count if self._adds_cases else len(states)
        kind = CompressedEngine if discrete.may_buckle else Engine
        self.engine = kind(discrete, solver, solve_count, checked=checked, loading=loads.whole)

    def solve(
        self, earlier: Mapping[str, Solution] | None, descents: Sequence[Descent]
    ) -> dict[str, Outcome]:
        """Return the vectors of each state that has a solution; see `StateSolver.responses`."""
        flat = [state for state in self.states if self._stays_flat(state)]
        bent = [state for state in self.states if state not in flat]
        outcomes = {}
        for state in flat:
            with self._recording_failure([state], earlier):
                outcomes[state.name] = self._rest(state)
        if not self.discrete.is_linear or len(bent) < 2:
            return outcomes | self._one_by_one(bent, earlier, descents)
        with self._recording_failure(bent, earlier):
            if self._adds_cases:
                outcomes |= self._sums_of_cases(bent)
            else:
                outcomes |= self._as_block({s.name: self.loadings[s.name] for s in bent})
            self.last = outcomes[bent[-1].name]
        return outcomes

    def _stays_flat(self, state: LoadState) -> bool:
        """Tell whether nothing bends a plate that has other results. It need not be held then."""
        if self.discrete.membrane is None:
            is_unloaded = self.discrete.is_linear and not self.job.plate.loads
            return bool(self.job.analyses) and is_unloaded and self.engine.can_rest
        loading = self.loadings[state.name]
        return not loading.magnitude and loading.free_moments is None and self.engine.can_rest

    def _rest(self, state: LoadState) -> Outcome:
        if not state.analyses or any(analysis.needs_stable_state for analysis in state.analyses):
            self.engine.check_flat()
        return self.engine.rest(0.0 if self.discrete.membrane is None else state.load_factor)

    def _cases_of(self, states: Sequence[LoadState]) -> dict[str, Loading]:
        return {n: case for n, case in self.cases.items() if any(n in s.factors for s in states)}

    def _as_block(self, loadings: Mapping[str, Loading]) -> dict[str, Outcome]:
        outcomes = self.engine.solve_linear(list(loadings.values()))
        return dict(zip(loadings, outcomes, strict=True))

    def _sums_of_cases(self, states: Sequence[LoadState]) -> dict[str, Outcome]:
        """Solve each load case, and add them up for each state."""
        self.case_outcomes = self._as_block(self._cases_of(states))
        unloaded = self.engine.solve(0.0) if self.engine.has_settlement else None
        outcomes = {}
        for state in states:
            factors = [state.load_factor * factor for factor in state.factors.values()]
            parts = [self.case_outcomes[case] for case in state.factors]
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
        self,
        states: Sequence[LoadState],
        earlier: Mapping[str, Solution] | None,
        descents: Sequence[Descent],
    ) -> dict[str, Outcome]:
        """Solve the states in turn, each from the best guess of its contact."""
        outcomes: dict[str, Outcome] = {}
        for state in states:
            if state.title and earlier is None:
                progress = f"{self.job.states.index(state) + 1} of {len(self.job.states)}"
                report(self.discrete.comm, f"{progress}: {state.title}", MILESTONE)
            with self._recording_failure([state], earlier):
                coarser = None if earlier is None else earlier.get(state.name)
                outcomes[state.name] = self.last = self._solve_state(state, coarser, descents)
        return outcomes

    def _solve_state(
        self, state: LoadState, coarser: Solution | None, descents: Sequence[Descent]
    ) -> Outcome:
        loading = self.loadings[state.name]
        if state.step > 1:
            return self.engine.solve(state.load_factor, self.last, loading=loading)
        guess = self._guess(state, coarser, descents)
        return self.engine.solve(state.load_factor, guess=guess, loading=loading)

    @contextmanager
    def _recording_failure(
        self, states: Sequence[LoadState], earlier: Mapping[str, Solution] | None
    ) -> Iterator[None]:
        """Note why the states have no solution, or raise if they must have one."""
        try:
            yield
        except SolveError as error:
            is_of_all_loads = self.discrete.is_linear and not isinstance(error, BucklingError)
            for state in states:
                if not state.title or is_of_all_loads:
                    raise
                if not state.may_fail or state.name in (earlier or ()):
                    raise named_errors([(state, error)]) from error
                self.failures[state.name] = error.with_traceback(None)

    def _guess(
        self,
        state: LoadState,
        coarser: Solution | None,
        descents: Sequence[Descent],
    ) -> Array | None:
        """Guess the contact from the same state on a coarser mesh, or else from the last state."""
        if not self.discrete.has_contact:
            return None
        if coarser is not None:
            return guess_from(coarser.response, self.discrete, descents)
        if self.last is not None:
            return self.last.state
        if self.loadings[state.name] is self.engine.loading:
            return first_guess(self.engine, state.load_factor)
        return None


class DeflectedGroup(StateGroup):
    """A group at large deflection, in which each state has forces in the plane of its own."""

    def __init__(
        self,
        deflected: LargeDeflection,
        loads: JobLoads,
        states: Sequence[LoadState],
        last: Outcome | None,
    ) -> None:
        solver = deflected.equilibrium.solver
        super().__init__(deflected.discrete, solver, loads, states, last, checked=False)
        self.deflected = deflected

    def _stays_flat(self, state: LoadState) -> bool:
        return False

    def _solve_state(
        self, state: LoadState, coarser: Solution | None, descents: Sequence[Descent]
    ) -> Outcome:
        if state.step > 1:
            assert isinstance(self.last, DeflectedOutcome)
            return self.deflected.continue_from(self.last, state.load_factor)
        return self.deflected.solve(self.loadings[state.name], state.load_factor, coarser, descents)


def named_errors(failures: Sequence[tuple[LoadState, SolveError]]) -> SolveError:
    """Return one error that names each state with its own."""
    has_buckled = any(isinstance(error, BucklingError) for _, error in failures)
    message = "; ".join(f"{state.title}: {error}" for state, error in failures if not state.is_part)
    return BucklingError(message) if has_buckled else SolveError(message)
