"""What the files report of each load step or combination, found once for them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.beam_forces import BeamDiagram
from cdg_fenicsx.results.columns import ColumnForce
from cdg_fenicsx.results.cuts import Cut, CutPath, Polylines, cut_paths
from cdg_fenicsx.results.diagram import Diagram
from cdg_fenicsx.results.error_bars import CutErrors
from cdg_fenicsx.results.extremes import Extreme
from cdg_fenicsx.results.line_forces import LineReaction
from cdg_fenicsx.results.probes import Probe, probes_of
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.values import Point
from cdg_fenicsx.write.run import Run


@dataclass(frozen=True)
class StateErrors:
    """The absolute errors of a state's results, each in the shape of its result."""

    probes: list[Probe]
    cuts: dict[str, CutErrors]
    beams: dict[str, dict[str, Extreme]]
    columns: dict[str, ColumnForce]
    reactions: dict[str, float]
    extremes: dict[str, Extreme]


@dataclass(frozen=True)
class State:
    """One state of a run under its label, with its results at points and along lines."""

    label: str
    solution: Solution
    probes: list[Probe]
    cuts: dict[str, Cut]
    beams: dict[str, BeamDiagram]
    columns: dict[str, ColumnForce]
    reactions: dict[str, LineReaction]
    errors: StateErrors | None = None

    @property
    def diagrams(self) -> dict[str, dict[str, Diagram]]:
        """All results along lines, by their kind and name."""
        return {
            "cuts": {name: cut.diagram for name, cut in self.cuts.items()},
            "beams": dict(self.beams),
            "reactions": {name: line.diagram for name, line in self.reactions.items()},
        }


def states_of(run: Run, probes: Sequence[Point], cuts: Polylines) -> list[State]:
    """Evaluate every solution at the probes, across the cuts, and along its lines. Collective."""
    paths = cut_paths(run.discrete, cuts)
    states = [_state(label, solution, probes, paths) for label, solution in run.solutions.items()]
    if run.leading.higher is None:
        return states
    higher_paths = cut_paths(run.leading.higher.discrete, cuts)
    return [replace(state, errors=_errors(state, higher_paths)) for state in states]


def _state(
    label: str, solution: Solution, probes: Sequence[Point], paths: Mapping[str, CutPath]
) -> State:
    response, singular = solution.response, solution.singularities
    reactions = solution.line_reactions()
    return State(
        label=label,
        solution=solution,
        probes=probes_of(response, probes, singular) if len(probes) else [],
        cuts={
            name: path.evaluate(response, singular, reactions.values())
            for name, path in paths.items()
        },
        beams=solution.beams(),
        columns=solution.columns(),
        reactions=reactions,
    )


def _errors(state: State, higher_paths: Mapping[str, CutPath]) -> StateErrors | None:
    bars = state.solution.errors
    if bars is None:
        return None
    return StateErrors(
        probes=bars.of_probes(state.probes),
        cuts={name: bars.of_cut(cut, higher_paths[name]) for name, cut in state.cuts.items()},
        beams=bars.of_beams(state.beams),
        columns=bars.columns(),
        reactions=bars.reactions,
        extremes=bars.extremes(),
    )


def contact_nodes(solution: Solution, state: str) -> Array:
    """Return the nodes that "stick", "slip", "touch" or "lift", in the shape (nodes, 2)."""
    by_support = [trace.points[trace.state == state] for trace in solution.contact.traces]
    return np.concatenate([np.empty((0, 2)), *by_support])
