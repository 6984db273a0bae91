"""One view of the three kinds of result: a run is a set of named states of one plate.

`run_of` is the only place that tells a solution, a history and combinations apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.results.buckling import BucklingMode
from cdg_fenicsx.results.combinations import Combinations
from cdg_fenicsx.results.history import History
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.write.numbers import number

type Result = Solution | History | Combinations


@dataclass(frozen=True, kw_only=True)
class Run:
    """The states of one plate on one mesh.

    Attributes:
        solutions: By label, which is a combination's name or a step's number.
        titles: What the report calls each, by label.
        noun: What a state is, for the heading of a column of labels.
        leading_index: The position of the state that stands for the whole run.
        leading_caption: Tells in a figure's heading which state that is. A lone state has none.
        history: Given if the states follow each other in time.
        combinations: Given if the states are alternatives, and so have an envelope.
    """

    solutions: dict[str, Solution]
    titles: dict[str, str]
    noun: str
    leading_index: int = 0
    leading_caption: str = ""
    history: History | None = None
    combinations: Combinations | None = None

    def leading_of[T](self, per_state: Sequence[T]) -> T:
        """Pick the leading state's entry from a list with one for each state."""
        return per_state[self.leading_index]

    @property
    def leading(self) -> Solution:
        return self.leading_of(list(self.solutions.values()))

    @property
    def discrete(self) -> Discretisation:
        return self.leading.response.discrete

    @property
    def responses(self) -> list[Response]:
        return [solution.response for solution in self.solutions.values()]

    @property
    def buckling(self) -> list[tuple[str, BucklingMode]]:
        """The buckling modes of all states, the lowest first, each with words that name it."""
        modes = [
            (f"mode {count}" if self.is_single else f"{label}, mode {count}", mode)
            for label, solution in self.solutions.items()
            for count, mode in enumerate(solution.buckling or (), start=1)
        ]
        return sorted(modes, key=lambda named: np.float32(named[1].factor))  # ties keep their order

    @property
    def is_single(self) -> bool:
        """Whether it is one solution, whose label means nothing to the user."""
        return self.history is None and self.combinations is None


def run_of(result: Result) -> Run:
    """View a result as a run. The first combination leads, or the last step."""
    match result:
        case Combinations():
            names = {name: _with_position(result, name) for name in result.solutions}
            return Run(
                solutions=result.solutions,
                titles={name: f"Combination {text}" for name, text in names.items()},
                noun="combination",
                leading_caption=f"combination {next(iter(names.values()))}",
                combinations=result,
            )
        case History():
            steps = {str(count): step for count, step in enumerate(result.steps, start=1)}
            return Run(
                solutions=steps,
                titles={
                    label: f"Step {label}, load factor {number(step.factor, 7)}"
                    for label, step in steps.items()
                },
                noun="step",
                leading_index=len(steps) - 1,
                leading_caption=f"last of {len(steps)} load factors: {result.steps[-1].factor:g}",
                history=result,
            )
        case _:
            return Run(solutions={"1": result}, titles={"1": "Static solution"}, noun="step")


def _with_position(result: Combinations, name: str) -> str:
    """Name a combination, with the position that its own solution has, if its load moves."""
    own = [number for number, s in result.positions(name).items() if s is result[name]]
    return f"{name}, position {own[0]}" if own else name
