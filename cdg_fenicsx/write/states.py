"""What the files report of each load step or combination, found once for them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.model.strips import Strip
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.columns import ColumnForce, column_forces, perimeter_paths
from cdg_fenicsx.results.cuts import Cut, Polylines, cut_paths
from cdg_fenicsx.results.diagram import Diagram
from cdg_fenicsx.results.error_bars import CutErrors, ErrorBars
from cdg_fenicsx.results.line_errors import LineErrors
from cdg_fenicsx.results.line_forces import LineReaction
from cdg_fenicsx.results.line_ranges import RangedDiagram
from cdg_fenicsx.results.probes import Probe, probes_of
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.results.strips import StripDiagram, strip_paths
from cdg_fenicsx.results.walls import Wall
from cdg_fenicsx.values import Point
from cdg_fenicsx.write.entries import Entry, totals_entry
from cdg_fenicsx.write.run import Run


@dataclass(frozen=True)
class Requests:
    """What the user has asked to see, beside what every run reports."""

    probes: Sequence[Point] = ()
    cuts: Polylines = field(default_factory=dict)
    strips: Mapping[str, Strip] = field(default_factory=dict)


@dataclass(frozen=True)
class StateErrors:
    """The absolute errors of a state's results, each in the shape of its result."""

    probes: list[Probe]
    cuts: dict[str, CutErrors]
    beams: dict[str, LineErrors]
    strips: dict[str, LineErrors]
    columns: dict[str, ColumnForce]
    reactions: dict[str, float]
    walls: dict[str, list[Wall]]
    in_plane_reactions: dict[str, tuple[float, float]] | None

    @property
    def totals(self) -> Entry:
        """Those of `State.totals`."""
        return totals_entry(
            self.reactions, self.cuts, self.columns, self.walls, self.in_plane_reactions
        )


@dataclass(frozen=True)
class State:
    """One state of a run, with its results at points and along lines.

    Its `label` is empty if it only serves the envelopes, as a position or a panel does.
    """

    label: str
    solution: Solution
    probes: list[Probe]
    cuts: dict[str, Cut]
    beams: dict[str, RangedDiagram]
    strips: dict[str, StripDiagram]
    columns: dict[str, ColumnForce]
    reactions: dict[str, LineReaction]
    walls: dict[str, list[Wall]]
    errors: StateErrors | None

    @property
    def totals(self) -> Entry:
        """Its forces and moments that are linear in the loads, as the summary has them."""
        solution = self.solution
        in_plane = solution.in_plane_reactions if solution.response.discrete.membrane else None
        return totals_entry(solution.reactions, self.cuts, self.columns, self.walls, in_plane)

    @property
    def diagrams(self) -> dict[str, dict[str, Diagram]]:
        """All results along lines, by their kind and name."""
        return {
            "cuts": {name: cut.diagram for name, cut in self.cuts.items()},
            "strips": dict(self.strips),
            "beams": dict(self.beams),
            "reactions": {name: line.diagram for name, line in self.reactions.items()},
        }


def states_of(run: Run, requests: Requests) -> dict[Solution, State]:
    """Evaluate the run's solutions, and then the others that its envelopes need. Collective."""
    labels = {solution: label for label, solution in run.solutions.items()}
    if run.combinations is not None:
        labels |= {s: "" for s in run.combinations.family.solutions if s not in labels}
    paths = _Paths(run.discrete, requests)
    better = run.leading.higher
    higher = None if better is None else _Paths(better.discrete, requests, check=True)
    return {s: _state(label, s, requests.probes, paths, higher) for s, label in labels.items()}


class _Paths:
    """The lines through the mesh, which all states on one discretisation share."""

    def __init__(self, discrete: Discretisation, requests: Requests, check: bool = False) -> None:
        self.cuts = cut_paths(discrete, requests.cuts, check)
        self.perimeters = perimeter_paths(discrete, check)
        self.strips = strip_paths(discrete, requests.strips)


def _state(
    label: str, solution: Solution, points: Sequence[Point], paths: _Paths, higher: _Paths | None
) -> State:
    response, singular = solution.response, solution.singularities
    probes = probes_of(response, points, singular) if len(points) else []
    cuts = {name: solution.across(path) for name, path in paths.cuts.items()}
    perimeters = {name: solution.across(path) for name, path in paths.perimeters.items()}
    strips = {name: path.evaluate(response, singular) for name, path in paths.strips.items()}
    beams = solution.beams()

    def errors_from(bars: ErrorBars, higher: _Paths) -> StateErrors:
        return StateErrors(
            probes=bars.of_probes(probes),
            cuts={name: bars.of_cut(cut, higher.cuts[name]) for name, cut in cuts.items()},
            beams=bars.of_beams(beams),
            strips={name: bars.of_strip(s, higher.strips[name]) for name, s in strips.items()},
            columns=bars.of_columns(
                {
                    name: bars.of_cut(cut, higher.perimeters[name])
                    for name, cut in perimeters.items()
                }
            ),
            reactions=bars.reactions,
            walls=bars.walls(),
            in_plane_reactions=bars.in_plane_reactions if response.discrete.membrane else None,
        )

    return State(
        label=label,
        solution=solution,
        probes=probes,
        cuts=cuts,
        beams=beams,
        strips=strips,
        columns=column_forces(response, perimeters),
        reactions=solution.line_reactions(),
        walls=solution.walls(),
        errors=errors_from(solution.errors, higher) if solution.errors and higher else None,
    )


def contact_nodes(solution: Solution, state: str) -> Array:
    """Return the nodes that "stick", "slip", "touch" or "lift", in the shape (nodes, 2)."""
    by_support = [trace.points[trace.state == state] for trace in solution.contact.traces]
    return np.concatenate([np.empty((0, 2)), *by_support])
