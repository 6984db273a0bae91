"""The envelope of all that the summary reports, over some combinations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.beam_forces import beam_range
from cdg_fenicsx.results.combinations import Combinations
from cdg_fenicsx.results.diagram import Diagram
from cdg_fenicsx.results.envelope import ENDS
from cdg_fenicsx.results.family import Family, Recipe, Spread, range_errors, range_of
from cdg_fenicsx.results.governed import (
    Candidate,
    candidate_among_places,
    governed,
    governed_errors,
    plain_candidate,
)
from cdg_fenicsx.results.line_ranges import range_along
from cdg_fenicsx.results.probes import scalars_of, values_of
from cdg_fenicsx.results.quantities import Values
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.results.strips import DESIGN_COMPONENTS, StripDiagram, design_ceiling
from cdg_fenicsx.results.variants import Variant
from cdg_fenicsx.write.entries import (
    Entry,
    add_places,
    leaves_of,
    map_leaves,
    range_entry,
    range_errors_entry,
    ranges_entry,
    with_nulls,
)
from cdg_fenicsx.write.states import State, StateErrors

# For each kind of line and each name, the least and the greatest diagram.
type Bounds = dict[str, dict[str, tuple[Diagram, Diagram]]]

_ROW = Recipe("row")


@dataclass(frozen=True)
class Envelope:
    """That of all combinations, or of one group.

    Attributes:
        values: Its entry in the summary.
        errors: Their errors, or None without an estimate.
        bounds: Along lines.
    """

    values: Entry
    errors: Entry | None
    bounds: Bounds


def envelope_of(result: Combinations, states: Mapping[Solution, State]) -> Envelope:
    """Merge the results of the states that the combinations stand for. Collective."""
    builder = _Builder(result.family, {s: states[s] for s in result.family.solutions})
    builder.add_probes()
    builder.add_totals()
    builder.add_contact()
    for kind in builder.first.diagrams:
        builder.add_lines(kind)
    builder.values["extremes"] = ranges_entry(result.extremes())
    if result.errors is None:
        return Envelope(builder.values, None, builder.bounds)
    builder.errors["extremes"] = range_errors_entry(result.errors.extremes())
    return Envelope(builder.values, with_nulls(builder.errors), builder.bounds)


class _Builder:
    """Fills the attributes of an `Envelope`, one kind of result at a time."""

    def __init__(self, family: Family, states: Mapping[Solution, State]) -> None:
        self.family = family
        self.states = states
        self.first = states[family.solutions[0]]
        self.values: Entry = {}
        self.errors: Entry = {}
        self.bounds: Bounds = {}

    def add_probes(self) -> None:
        probes = self.first.probes
        self.values["probes"] = [{"at": probe.at} for probe in probes]
        self.errors["probes"] = [{} for _ in probes]
        if not probes:
            return
        values = self._of_states(lambda state: values_of(state.probes))
        errors = self._of_errors(lambda of_state: values_of(of_state.probes))
        for key in scalars_of(probes[0]):
            for i, (span, error) in enumerate(self._ranges(values, errors, Recipe.of(key))):
                self.values["probes"][i][key] = span
                self.errors["probes"][i][key] = error

    def add_totals(self) -> None:
        values = self._of_states(lambda s: _row([*leaves_of(s.totals), s.solution.total_load]))
        errors = self._of_errors(lambda of_state: _row([*leaves_of(of_state.totals), 0.0]))
        spans, of_spans = zip(*self._ranges(values, errors, _ROW), strict=True)
        next_span, next_errors = iter(spans), iter(of_spans)
        self.values |= map_leaves(lambda _: next(next_span), self.first.totals)
        self.errors |= map_leaves(lambda _: next(next_errors), self.first.totals)
        self.values["total_load"] = spans[-1]
        add_places(self.values, self.first.columns, self.first.walls)

    def add_contact(self) -> None:
        """These do not add up over panels, so with optional ones only the extremes have them."""
        self.values["contact"] = {}
        for key in () if self.family.panels else ("area", "max_pressure"):
            if getattr(self.first.solution.contact, key) is not None:
                values = {s: _row([getattr(s.contact, key)]) for s in self.states}
                span = range_of(self.family.spreads(values, _ROW), 0)
                self.values["contact"][key] = range_entry(span)

    def add_lines(self, kind: str) -> None:
        """Add the bounds of cuts, strips, beams or reactions, and the ranges of those with any."""
        self.bounds[kind] = {}
        has_ranges = kind in ("beams", "strips")
        if has_ranges:
            self.values[kind], self.errors[kind] = {}, {}
        for name, diagram in self.first.diagrams[kind].items():
            values = {s: _along(state.diagrams[kind][name]) for s, state in self.states.items()}
            spreads = {key: self.family.spreads(values, _recipe(key)) for key in diagram.values}
            least = {key: -pair[0].scores.max(axis=0) for key, pair in spreads.items()}
            greatest = {key: pair[1].scores.max(axis=0) for key, pair in spreads.items()}
            self.bounds[kind][name] = (
                replace(diagram, values=least),
                replace(diagram, values=greatest),
            )
            if has_ranges:
                candidates = {
                    key: self._candidates(kind, name, key, spreads[key]) for key in spreads
                }
                self.values[kind][name] = ranges_entry(
                    {k: governed(c) for k, c in candidates.items()}
                )
                if self.first.errors:
                    errors = {key: governed_errors(each) for key, each in candidates.items()}
                    self.errors[kind][name] = range_errors_entry(errors)

    def _candidates(
        self, kind: str, name: str, key: str, spreads: tuple[Spread, Spread]
    ) -> list[Candidate]:
        """List each variant's range of one value along a beam or a strip."""
        at_points = self._of_errors(lambda e: {key: getattr(e, kind)[name].values[key][None]})
        errors = self.family.errors(at_points, Recipe(key)) if at_points else None

        def candidate(number: int, variant: Variant) -> Candidate:
            state = self.states[variant.solution]
            diagram = getattr(state, kind)[name]
            own_errors = [getattr(state.errors, kind)[name].ranges[key]] if state.errors else []
            if not variant.loadout.optional:
                error = own_errors[0] if own_errors else None
                return plain_candidate(diagram.ranges[key], error, variant.loadout)
            lower, upper = (spread.of_variant(number) for spread in spreads)
            curves = -lower.scores[0], upper.scores[0]
            if kind == "beams":
                discrete, singular = state.solution.response.discrete, state.solution.singularities
                span = beam_range(discrete, singular, diagram, key, *curves)
            else:
                span = range_along(diagram.points, *curves)
            own = None if errors is None else errors[[number]]
            return candidate_among_places(span, diagram.points, (lower, upper), own, own_errors)

        return [candidate(*numbered) for numbered in enumerate(self.family.variants)]

    def _ranges(
        self, values: Mapping[Solution, Values], errors: Mapping[Solution, Values], recipe: Recipe
    ) -> list[tuple[Entry, Entry]]:
        """Return the range of each result in a row, with its errors if there are any."""
        spreads = self.family.spreads(values, recipe)
        by_variant = self.family.errors(errors, recipe) if errors else None
        return [
            (
                range_entry(range_of(spreads, i)),
                {} if by_variant is None else _by_end(range_errors(spreads, by_variant, i)),
            )
            for i in range(spreads[0].scores.shape[1])
        ]

    def _of_states(self, pick: Callable[[State], Values]) -> dict[Solution, Values]:
        return {solution: pick(state) for solution, state in self.states.items()}

    def _of_errors(self, pick: Callable[[StateErrors], Values]) -> dict[Solution, Values]:
        return {solution: pick(s.errors) for solution, s in self.states.items() if s.errors}


def _row(numbers: list[float]) -> Values:
    return {_ROW.name: np.array([numbers])}


def _by_end(pair: tuple[float, float]) -> Entry:
    return dict(zip(ENDS, pair, strict=True))


def _along(diagram: Diagram) -> dict[str, Array]:
    """Return a diagram's values as rows, and the source of a strip's design moments."""
    values = {key: array[None] for key, array in diagram.values.items()}
    return values | {"moments": diagram.moments} if isinstance(diagram, StripDiagram) else values


def _recipe(key: str) -> Recipe:
    if key in DESIGN_COMPONENTS:
        return Recipe(key, sources=("moments",), ceiling=partial(design_ceiling, key))
    return Recipe(key)
