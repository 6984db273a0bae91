"""What the files report of each load step or combination, found once for them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.beam_forces import BeamDiagram
from cdg_fenicsx.results.columns import ColumnForce
from cdg_fenicsx.results.cuts import Cut, CutPath
from cdg_fenicsx.results.diagram import Diagram
from cdg_fenicsx.results.line_forces import LineReaction
from cdg_fenicsx.results.probes import Probe, probes_of
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.values import Point
from cdg_fenicsx.write.run import Run

type Polylines = Mapping[str, Sequence[Point]]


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
    paths = {}
    for name, points in cuts.items():
        try:
            paths[name] = CutPath(run.discrete, points)
        except InputError as error:
            raise InputError(f"the cut {name!r}: {error}") from None

    def evaluate(label: str, solution: Solution) -> State:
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

    return [evaluate(label, solution) for label, solution in run.solutions.items()]


def contact_nodes(solution: Solution, state: str) -> Array:
    """Return the nodes that "stick", "slip", "touch" or "lift", in the shape (nodes, 2)."""
    by_support = [trace.points[trace.state == state] for trace in solution.contact.traces]
    return np.concatenate([np.empty((0, 2)), *by_support])
