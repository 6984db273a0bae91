"""What a run is asked to do: a set of named states of one plate, with analyses on each.

A single load, a load history and load combinations are three ways to list the states. Beyond this
file, the solvers treat them alike.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.model.cases import Factors, checked_factors
from cdg_fenicsx.model.fields import Field
from cdg_fenicsx.model.loads import Load
from cdg_fenicsx.model.options import Method, Solver
from cdg_fenicsx.model.plane_loads import PlaneLoad
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.values import as_number

type PlaneHistory = float | Sequence[float] | None
"""The factor on the loads in the plane: for all steps, for each, or by default the step's own."""

ALL_LOADS = "all loads"  # the one load case of a job that has no cases of the user's


class Analysis(ABC):
    """Something to find out about a solved state, such as its natural modes. All is collective.

    Attributes:
        is_for_each_state: Whether all states get it, rather than the first alone.
        needs_stable_state: If not, a plate without a load across it stays flat even past buckling.
    """

    is_for_each_state: ClassVar[bool] = False
    needs_stable_state: ClassVar[bool] = True

    @abstractmethod
    def check(self, plate: Plate, method: Method) -> None:
        """Refuse a plate or a method that cannot give it, before any work is spent."""

    @abstractmethod
    def fields(self, plate: Plate) -> dict[str, Field]:
        """Return by name the further fields whose jumps the mesh should follow."""

    @abstractmethod
    def perform(self, solution: Solution) -> tuple[Solution, list[str]]:
        """Return the solution with the results in it, and the warnings that they call for."""

    @abstractmethod
    def estimate(
        self, solution: Solution, higher: Response, solver: Solver, tolerance: float | None
    ) -> tuple[Solution, Array]:
        """Estimate the results' errors from the same state at a `higher` degree.

        Returns the solution with those errors in it, and each owned cell's part of the squared
        error that an adaptive run must bring below the square of its `tolerance`.
        """

    @abstractmethod
    def accuracy_warnings(self, solution: Solution) -> list[str]:
        """Warn of final results whose errors are too large."""


@dataclass(frozen=True)
class LoadState:
    """One state in which to solve the plate.

    Attributes:
        name: Its key among the results.
        factors: The factor on each load case that acts in it.
        load_factor: A further factor on all of them, which the solution reports.
        step: Its place in a load history. From 2 on, friction starts from the state before it.
        label: How warnings name it. It is empty if the job has no other state.
        title: How progress and errors name it, likewise.
        may_fail: Whether the run goes on if the supports cannot carry this state.
        is_part: Whether it only serves to add up other results, and so draws no warnings.
        analyses: What to find out about it.
        in_plane: The whole factor on each case's loads in the plane, if they have their own.
    """

    name: str
    factors: Mapping[str, float]
    load_factor: float = 1.0
    step: int = 1
    label: str = ""
    title: str = ""
    may_fail: bool = False
    is_part: bool = False
    analyses: tuple[Analysis, ...] = ()
    in_plane: Mapping[str, float] | None = None

    @property
    def plane_factors(self) -> Mapping[str, float]:
        """The whole factor on each case's loads in the plane."""
        if self.in_plane is not None:
            return self.in_plane
        return {case: self.load_factor * factor for case, factor in self.factors.items()}


@dataclass(frozen=True)
class Job:
    """A plate, and the states in which to solve it.

    Attributes:
        plate: It holds the loads of all cases, so that its mesh is fitted to them all.
        cases: Which of the plate's loads make each load case.
        states: In the order in which they are solved.
        warnings: About the way in which the job is stated.
        series: Names the series of some cases and states, such as the positions of one load. Their
            errors are relative to the greatest of it, since a load over a support hardly bends.
    """

    plate: Plate
    cases: Mapping[str, slice]
    states: tuple[LoadState, ...]
    warnings: tuple[str, ...] = ()
    series: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def single(
        cls, plate: Plate, load_factor: float = 1.0, plane_factor: float | None = None
    ) -> Self:
        """Return the job of one state, in which all the plate's loads act."""
        state = LoadState(ALL_LOADS, {ALL_LOADS: 1.0}, load_factor, in_plane=_on_all(plane_factor))
        return cls(plate, {ALL_LOADS: slice(None)}, (state,))

    @classmethod
    def history(
        cls, plate: Plate, load_factors: Sequence[float], in_plane: PlaneHistory = None
    ) -> Self:
        """Return the job that applies multiples of the plate's loads in turn."""
        load_factors = [as_number(f, "a load factor of the history") for f in load_factors]
        if not load_factors:
            raise InputError("the history needs at least one load factor")
        plane_factors = _plane_history(plate, in_plane, len(load_factors))
        if len(load_factors) == 1:
            return cls.single(plate, load_factors[0], plane_factors[0])
        states = tuple(
            LoadState(
                name=str(step),
                factors={ALL_LOADS: 1.0},
                load_factor=load_factor,
                step=step,
                label=f"step {step}",
                title=f"step {step} (load factor {load_factor:g})",
                in_plane=_on_all(plane_factors[step - 1]),
            )
            for step, load_factor in enumerate(load_factors, start=1)
        )
        return cls(plate, {ALL_LOADS: slice(None)}, states)

    @classmethod
    def combinations(
        cls, plate: Plate, cases: Mapping[str, Sequence[Load]], combinations: Factors | None
    ) -> Self:
        """Return the job that solves each combination of load cases from the unloaded plate."""
        if plate.loads:
            raise InputError(
                "the plate has loads of its own; with load cases, state them all in cases"
            )
        states = []
        for name, factors in checked_factors(cases, combinations).items():
            label = f"the combination {name!r}"
            states.append(LoadState(name, factors, label=label, title=label, may_fail=True))

        loads: list[Load] = []
        spans, warnings = {}, []
        for name, stated in cases.items():
            try:
                case_loads = replace(plate, loads=stated).loads  # which checks them
            except InputError as error:
                raise InputError(f"the load case {name!r}: {error}") from None
            if any(name in state.factors for state in states):
                spans[name] = slice(len(loads), len(loads) + len(case_loads))
                loads += case_loads
            else:
                warnings.append(f"no combination uses the load case {name!r}")
        return cls(replace(plate, loads=loads), spans, tuple(states), tuple(warnings))

    @property
    def whole_states(self) -> list[LoadState]:
        """Those that the plate can really be in."""
        return [state for state in self.states if not state.is_part]

    @property
    def analyses(self) -> list[Analysis]:
        """Those of all states."""
        return [analysis for state in self.states for analysis in state.analyses]

    def plane_terms(self, state: LoadState) -> list[tuple[float, PlaneLoad]]:
        """List the loads in the plane that act in a state, with their factors."""
        return [
            (factor, load)
            for case, factor in sorted(state.plane_factors.items())
            for load in self.plate.loads[self.cases[case]]
            if factor and isinstance(load, PlaneLoad)
        ]

    def greatest_of_series(self, sizes: Mapping[str, float]) -> dict[str, float]:
        """Replace a size of each named case or state by the greatest in its series."""
        greatest: dict[str, float] = {}
        for name in sizes.keys() & self.series.keys():
            greatest[self.series[name]] = max(sizes[name], greatest.get(self.series[name], 0.0))
        return {n: greatest[self.series[n]] if n in self.series else sizes[n] for n in sizes}

    def with_analysis(self, analysis: Analysis) -> Self:
        """Ask for an analysis of each state, or of the first that has a solution."""
        chosen = self.whole_states if analysis.is_for_each_state else self.states[:1]
        states = tuple(
            replace(state, analyses=(*state.analyses, analysis)) if state in chosen else state
            for state in self.states
        )
        return replace(self, states=states)

    def without(self, failed: Mapping[str, str]) -> Self:
        """Leave out the states that have no solution. Their analyses pass to the first other."""
        kept = tuple(state for state in self.states if state.name not in failed)
        job = replace(self, states=kept)
        for state in self.states:
            if state.name in failed:
                for analysis in state.analyses:
                    job = job if analysis.is_for_each_state else job.with_analysis(analysis)
        return job


def _on_all(factor: float | None) -> dict[str, float] | None:
    return None if factor is None else {ALL_LOADS: factor}


def _plane_history(plate: Plate, given: PlaneHistory, steps: int) -> list[float | None]:
    """Return the factor on the loads in the plane in each step, or None for the step's own."""
    if given is None:
        return [None] * steps
    if not plate.has_plane_loads:
        raise InputError("the history has factors for the loads in the plane, but there are none")
    factors = [as_number(f, "a factor on the loads in the plane") for f in np.ravel(given).tolist()]
    if len(factors) not in (1, steps):
        raise InputError(
            f"the history has {steps} steps, but {len(factors)} factors on the loads in the plane"
        )
    return [factors[step % len(factors)] for step in range(steps)]
