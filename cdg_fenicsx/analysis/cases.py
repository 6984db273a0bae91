"""Solving the combinations of load cases on one discretisation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cdg_fenicsx.analysis.engine import Engine
from cdg_fenicsx.analysis.guess import first_guess, guess_from
from cdg_fenicsx.analysis.solve import cautioned, solution_of
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.mesh.grading import Descent
from cdg_fenicsx.model.cases import LoadCases
from cdg_fenicsx.model.options import Solver
from cdg_fenicsx.parallel import MILESTONE, Array, report
from cdg_fenicsx.results.reactions import response_of
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.solvers.problem import Outcome


@dataclass(frozen=True)
class Solved:
    """The combinations on one mesh.

    Attributes:
        solutions: Those that were solved.
        failures: Why each of the others was not.
        steering: States whose errors bound those of all: the load cases, if they were added.
        mode_warnings: About the modes of the first, to be told once they are final.
        shape_squares: Once estimated, each owned cell's part of their worst squared error.
    """

    solutions: Mapping[str, Solution]
    failures: Mapping[str, str]
    steering: Sequence[Response]
    mode_warnings: tuple[str, ...] = ()
    shape_squares: Array | None = None

    @property
    def first(self) -> Solution:
        return next(iter(self.solutions.values()))


class Combiner:
    """Solves each combination, or without contact adds the cases if they are fewer."""

    def __init__(
        self, discrete: Discretisation, solver: Solver, cases: LoadCases, *, checked: bool = True
    ) -> None:
        self.factors = cases.factors
        self.cases = {name: Loading.of(discrete, span) for name, span in cases.spans.items()}
        self.loadings = {name: self._mixed(row) for name, row in cases.factors.items()}
        self.adds = not discrete.has_contact and len(self.cases) < len(self.loadings)
        count = len(self.cases if self.adds else self.loadings)
        whole = self._mixed(dict.fromkeys(self.cases, 1.0))
        self.engine = Engine(discrete, solver, count, checked=checked, loading=whole)
        acted_on = discrete.plate.loads or discrete.has_contact or self.engine.is_prestressed
        self.at_rest = cases.vibration is not None and not acted_on
        self.failures: dict[str, str] = {}
        self._parts: dict[str, Outcome] = {}

    def _mixed(self, factors: Mapping[str, float]) -> Loading:
        parts = [(factor, self.cases[name]) for name, factor in factors.items()]
        return parts[0][1] if len(parts) == 1 and parts[0][0] == 1 else Loading.mixed(parts)

    def outcomes(
        self, earlier: Solved | None = None, descents: Sequence[Descent] = ()
    ) -> dict[str, Outcome]:
        """Start from the `earlier` states. What was solved there must be solved here."""
        if self.at_rest:
            return {name: self.engine.rest() for name in self.loadings}
        if self.adds:
            return self._added()
        engine, found, errors = self.engine, {}, []
        guess = first_guess(engine) if earlier is None and len(self.loadings) == 1 else None
        for name, loading in self.loadings.items():
            before = earlier.solutions.get(name) if earlier else None
            if before is not None and engine.discrete.has_contact:
                guess = guess_from(before.response, engine.discrete, descents)
            if name and earlier is None:
                report(engine.comm, f"combination {name}", MILESTONE)
            try:
                found[name] = outcome = engine.solve(guess=guess, loading=loading)
            except SolveError as error:
                if not name or not engine.discrete.has_contact:
                    raise
                errors.append(f"the combination {name!r}: {error}")
                if before is not None:
                    raise SolveError(errors[-1]) from error
                self.failures[name] = str(error)
            else:
                guess = outcome.state if engine.discrete.has_contact else None
        if not found:
            raise SolveError("; ".join(errors))
        return found

    def _added(self) -> dict[str, Outcome]:
        """Settlements act once in each combination, whatever its factors."""
        engine = self.engine
        self._parts = parts = {name: engine.solve(loading=own) for name, own in self.cases.items()}
        rest = engine.solve(0.0) if engine.is_prestressed else None
        found = {}
        for name, factors in self.factors.items():
            terms = [(factor, parts[case]) for case, factor in factors.items()]
            found[name] = _sum(terms + ([(1 - sum(factors.values()), rest)] if rest else []))
        return found

    def solve(self, earlier: Solved | None = None, descents: Sequence[Descent] = ()) -> Solved:
        engine, solutions = self.engine, {}
        for name, outcome in self.outcomes(earlier, descents).items():
            solution = solution_of(engine, outcome, 0.0, self.loadings[name])
            plate = replace(solution.plate, loads=self.loadings[name].stated)
            solutions[name] = replace(solution, plate=plate)
        steering = [response_of(engine.discrete, self.cases[n], o) for n, o in self._parts.items()]
        return Solved(
            solutions, self.failures, steering or [s.response for s in solutions.values()]
        )


def finished(solved: Solved, seconds: float, known: Sequence[str]) -> Solved:
    """Give the final results their warnings, and each its share of the time."""
    names = list(solved.solutions)
    left_out = [
        f"the combination {name!r} has no solution, and no envelope includes it: {reason}"
        for name, reason in solved.failures.items()
    ]
    timed = [replace(own, seconds=seconds / len(names)) for own in solved.solutions.values()]
    labels = [name and f"the combination {name!r}" for name in names]
    solutions = cautioned(timed, [*left_out, *known], labels)
    return replace(solved, solutions=dict(zip(names, solutions, strict=True)))


def _sum(terms: Sequence[tuple[float, Outcome]]) -> Outcome:
    factors, outcomes = [factor for factor, _ in terms], [outcome for _, outcome in terms]
    u, residual = outcomes[0].u * 0.0, outcomes[0].residual * 0.0
    u.maxpy(factors, [outcome.u for outcome in outcomes])
    residual.maxpy(factors, [outcome.residual for outcome in outcomes])
    forces = np.array(factors) @ np.array([outcome.forces for outcome in outcomes])
    worst = max(outcomes, key=lambda outcome: outcome.history[-1])
    return replace(worst, u=u, forces=forces, residual=residual, factor=1.0)
