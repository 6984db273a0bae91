"""What the files report of each load step or combination, found once for them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.results.combinations import Combinations
from cdg_fenicsx.results.cuts import Cut, CutPath
from cdg_fenicsx.results.diagram import Diagram
from cdg_fenicsx.results.history import History
from cdg_fenicsx.results.line_forces import LineReaction
from cdg_fenicsx.results.probes import Probe, probes_of
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.values import Point

type Result = Solution | History | Combinations
type Polylines = Mapping[str, Sequence[Point]]


@dataclass(frozen=True)
class State:
    """A solution under its combination's name, or its step's number."""

    label: str
    solution: Solution
    probes: list[Probe]
    cuts: dict[str, Cut]
    beams: dict[str, Diagram]
    reactions: dict[str, LineReaction]

    @property
    def diagrams(self) -> dict[str, dict[str, Diagram]]:
        """All results along lines, by their kind and name."""
        return {
            "cuts": {name: cut.diagram for name, cut in self.cuts.items()},
            "beams": self.beams,
            "reactions": {name: line.diagram for name, line in self.reactions.items()},
        }


def solutions_of(result: Result) -> dict[str, Solution]:
    if isinstance(result, Combinations):
        return result.solutions
    steps = result.steps if isinstance(result, History) else (result,)
    return {str(number): step for number, step in enumerate(steps, start=1)}


def leading[T](result: Result, each: Sequence[T]) -> T:
    """Pick the one that stands for the run: the first combination, or the last step."""
    return each[0 if isinstance(result, Combinations) else -1]


def states_of(result: Result, probes: Sequence[Point], cuts: Polylines) -> list[State]:
    """Evaluate every solution. Collective."""
    solutions, paths = solutions_of(result), {}
    for name, points in cuts.items():
        try:
            paths[name] = CutPath(next(iter(solutions.values())).response.discrete, points)
        except InputError as error:
            raise InputError(f"the cut {name!r}: {error}") from None
    return [
        State(
            label,
            own,
            probes_of(own.response, probes, own.singularities) if len(probes) else [],
            {
                name: path.evaluate(own.response, own.singularities, own.line_reactions().values())
                for name, path in paths.items()
            },
            own.beams(),
            own.line_reactions(),
        )
        for label, own in solutions.items()
    ]
