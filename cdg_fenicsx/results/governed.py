"""The envelopes of ranges: over the whole plate, and along beams and strips. All is collective."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.mesh.plate_mesh import Cells
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.envelope import error_of_greatest, governing_index
from cdg_fenicsx.results.error_bars import ErrorBars
from cdg_fenicsx.results.extremes import (
    End,
    Extreme,
    bounded_ends,
    ends_of,
    extreme_between,
    with_errors,
)
from cdg_fenicsx.results.family import EXACT, Family, Recipe, Spread, governors
from cdg_fenicsx.results.pattern_search import Effort
from cdg_fenicsx.results.probes import values_at
from cdg_fenicsx.results.quantities import QUANTITIES, SCALARS, Values, with_sources
from cdg_fenicsx.results.search import Search
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.results.variants import Loadout
from cdg_fenicsx.values import Point

_FOR_RANKING = Effort(slack=1e-2)  # while the search for patterns only ranks the cells
_FOR_PEAK = Effort(EXACT, is_for_peak=True)
_CELLS_AT_ONCE = 1024


@dataclass(frozen=True, kw_only=True)
class Governed(Extreme):
    """A range over all combinations. It names what governs each end, as a `Range` does.

    `beside` is not part of the public API. By the sign of an unbounded end, it has what governs the
    value beside that.
    """

    min_combination: str
    max_combination: str
    min_position: int | None = None
    min_pattern: tuple[str, ...] | None = None
    max_position: int | None = None
    max_pattern: tuple[str, ...] | None = None
    beside: Mapping[int, Loadout] = field(default_factory=dict, repr=False, compare=False)


@dataclass(frozen=True)
class Candidate:
    """The range of one variant over its patterns, or that of several.

    Attributes:
        loadout_at: Gives what governs the end with a sign, at a place.
        error_at: Gives the error there likewise. It is None without an estimate.
    """

    span: Extreme
    loadout_at: Callable[[int, Point], Loadout]
    error_at: Callable[[int, Point], float] | None


def governed(candidates: Sequence[Candidate]) -> Governed:
    """Merge the ranges of one result."""
    ends, loadouts, beside = [], [], {}
    for sign in (-1, 1):
        own_ends = [_end_of(candidate.span, sign) for candidate in candidates]
        best = governing_index([sign * end.value for end in own_ends])
        end = own_ends[best]
        loadouts.append(candidates[best].loadout_at(sign, end.at))
        if end.mark is not None and (bounded := _bounded(candidates, sign)):
            # Another combination may govern beside the point.
            candidate, value, at = bounded[governing_index([sign * v for _, v, _ in bounded])]
            end = end._replace(mark=replace(end.mark, beside=value, beside_at=at))
            beside[sign] = candidate.loadout_at(sign, at)
        ends.append(end)
    return Governed(**vars(extreme_between(*ends)), **governors(*loadouts), beside=beside)


def governed_errors(candidates: Sequence[Candidate]) -> Governed:
    """Return the errors of the `governed` range."""
    by_sign: dict[int, float | None] = {}
    for sign in (-1, 1):
        bounded = _bounded(candidates, sign)
        errors = [each.error_at(sign, at) for each, _, at in bounded if each.error_at]
        scores = [sign * value for _, value, _ in bounded]
        by_sign[sign] = error_of_greatest(scores, errors) if errors else None
    return with_errors(governed(candidates), by_sign[-1], by_sign[1])


def plain_candidate(span: Extreme, errors: Extreme | None, loadout: Loadout) -> Candidate:
    """Return the candidate of a variant that has no optional panels."""
    error_at = None if errors is None else lambda sign, at: _bounded_error(errors, sign)
    return Candidate(span, lambda sign, at: loadout, error_at)


def candidate_among_places(
    span: Extreme,
    places: Array,
    spreads: tuple[Spread, Spread],
    errors: Array | None,
    own_errors: Sequence[Extreme],
) -> Candidate:
    """Return the candidate of variants with optional panels.

    Args:
        span: Their range.
        places: They include those of its ends. The shape is (places, 2).
        spreads: Of the result at these places.
        errors: Its errors there, as from `Family.errors`.
        own_errors: Those of the variants' own ranges. They stand for what lies between the places.
    """

    def index_of(sign: int, at: Point) -> int:
        scores = spreads[sign > 0].scores.max(axis=0)
        is_there = np.flatnonzero((places == at).all(axis=1))  # a place may come twice
        return int(is_there[governing_index(scores[is_there])])

    def error_at(sign: int, at: Point) -> float:
        assert errors is not None
        between = max(_bounded_error(own, sign) for own in own_errors)
        return float(errors[:, index_of(sign, at)].max()) + between

    return Candidate(
        span,
        lambda sign, at: spreads[sign > 0].governor(index_of(sign, at))[1],
        None if errors is None else error_at,
    )


def extreme_candidates(family: Family) -> dict[str, list[Candidate]]:
    """List the candidates for the range of each component over the whole plate."""
    candidates: dict[str, list[Candidate]] = {}
    patterned = family.only(lambda loadout: bool(loadout.optional))
    for variant in family.variants:
        if not variant.loadout.optional:
            bars = variant.solution.errors
            errors = {} if bars is None else bars.extremes()
            of_variant = {
                key: plain_candidate(span, errors.get(key), variant.loadout)
                for key, span in variant.solution.extremes().items()
            }
        elif variant is patterned.variants[0]:
            of_variant = _candidates_of_patterns(patterned)
        else:
            continue
        for key, candidate in of_variant.items():
            candidates.setdefault(key, []).append(candidate)
    return candidates


def _candidates_of_patterns(family: Family) -> dict[str, Candidate]:
    """Search both sides of the envelope of variants that all have optional panels."""
    wholes = [variant.solution for variant in family.variants]
    distinct = {(p.at, p.plane_exponent): p for whole in wholes for p in whole.singularities}
    singular = list(distinct.values())
    ends: dict[Search, End] = {}
    for sign in (-1, 1):
        ends |= ends_of(_EnvelopeSurface(family, sign), singular, [sign])
    marks = [end.mark for end in ends.values() if end.mark and end.mark.beside_at]
    places = np.unique([*(end.at for end in ends.values()), *(m.beside_at for m in marks)], axis=0)

    values = {solution: values_at(solution.response, places) for solution in family.solutions}
    bars: dict[Solution, ErrorBars] = {s: s.errors for s in family.solutions if s.errors}
    errors = {solution: of_it.at_places(places) for solution, of_it in bars.items()}
    own_errors = [bars[whole].extremes() for whole in wholes] if bars else []
    return {
        key: candidate_among_places(
            extreme_between(ends[Search(key, -1)], ends[Search(key, 1)]),
            places,
            family.spreads(values, Recipe.of(key)),
            family.errors(errors, Recipe.of(key)) if errors else None,
            [own[key] for own in own_errors],
        )
        for key in dict.fromkeys(search.key for search in ends)
    }


@dataclass(frozen=True)
class _EnvelopeSurface:
    """The least or the greatest of every component at each point, as a `Surface` to search."""

    family: Family
    sign: int

    @property
    def discrete(self) -> Discretisation:
        return self.family.solutions[0].response.discrete

    @property
    def names(self) -> list[str]:
        return self.family.solutions[0].response.names

    @property
    def _end(self) -> str:
        return "max" if self.sign > 0 else "min"

    def at(self, cells: Cells) -> Values:
        return {name: values[:, cells] for name, values in self._at_nodes.items()}

    @cached_property
    def _at_nodes(self) -> Values:
        chunks = [self._in(cells) for cells in self.discrete.mesh.chunks(size=_CELLS_AT_ONCE)]
        return {name: np.hstack([chunk[name] for chunk in chunks]) for name in self.names}

    def _in(self, cells: Cells) -> Values:
        keys = {name: QUANTITIES[name].keys for name in self.names}
        sides = [(key, self._end) for of_name in keys.values() for key in of_name]
        envelope = self.family.sides(lambda s: s.response.at(cells), sides, _FOR_RANKING)
        return {
            name: np.array([envelope[key, self._end].values for key in of_name])
            for name, of_name in keys.items()
        }

    def polynomials(self, cells: Cells) -> Values:
        """Those of all solutions, each under its name and the solution's number."""
        return {
            f"{name} {number}": nodal
            for number, solution in enumerate(self.family.solutions)
            for name, nodal in solution.response.polynomials(cells).items()
        }

    def component(
        self, nodal: Values, cells: Cells, points: Array, key: str, skipped: Array
    ) -> Array:
        """Only its peak is exact."""
        needed = with_sources([SCALARS[key].quantity.name], self.discrete)

        def values_of(solution: Solution) -> Values:
            number = self.family.solutions.index(solution)
            own = {q.name: nodal[f"{q.name} {number}"] for q in needed if q.polynomial}
            values = solution.response.evaluate(own, cells, points, [q.name for q in needed])
            return {name: np.where(skipped, np.nan, array) for name, array in values.items()}

        return self.family.sides(values_of, [(key, self._end)], _FOR_PEAK)[key, self._end].values


def _end_of(span: Extreme, sign: int) -> End:
    if sign < 0:
        return End(span.min, span.min_at, span.min_unbounded)
    return End(span.max, span.max_at, span.max_unbounded)


def _bounded(
    candidates: Sequence[Candidate], sign: int
) -> list[tuple[Candidate, float, tuple[float, float]]]:
    """List the candidates' converging ends of one sign, with their values and places."""
    return [
        (candidate, end.value, end.at)
        for candidate in candidates
        for end in bounded_ends(candidate.span)
        if end.sign == sign
    ]


def _bounded_error(errors: Extreme, sign: int) -> float:
    return max((end.value for end in bounded_ends(errors) if end.sign == sign), default=0.0)
