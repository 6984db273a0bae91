"""The solutions of several load combinations, and their envelopes."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from dolfinx import fem

from cdg_fenicsx.errors import InputError, unknown
from cdg_fenicsx.model.cases import Factors
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.envelope import Range, envelope_of, range_of
from cdg_fenicsx.results.error_bars import ErrorBars
from cdg_fenicsx.results.extremes import Extreme, Unbounded, bounded_ends, with_errors
from cdg_fenicsx.results.solution import Solution, function_of
from cdg_fenicsx.viewing import Viewable

_NAMES_IN_REPR = 8


@dataclass(frozen=True, kw_only=True)
class Governed(Extreme):
    """A range over the whole plate and all combinations."""

    min_combination: str
    max_combination: str


@dataclass(frozen=True, eq=False, repr=False)
class Combinations(Viewable):
    """Solved combinations on one mesh. `result[name]` is one of them. The methods are collective.

    Attributes:
        solutions: By name. The plate of each has that combination's factored loads.
        factors: On the load cases, for each combination that was asked for.
        failures: Why each of those that are not among the solutions has none.
    """

    solutions: dict[str, Solution]
    factors: Factors
    failures: dict[str, str]

    def __repr__(self) -> str:
        names = [repr(name) for name in self.solutions]
        if len(names) > _NAMES_IN_REPR:
            names = [*names[:_NAMES_IN_REPR], "..."]
        failed = f"; {len(self.failures)} failed" if self.failures else ""
        return f"Combinations({len(self.solutions)} solved: {', '.join(names)}{failed})"

    def __getitem__(self, name: str) -> Solution:
        if name not in self.solutions:
            reason = self.failures.get(name) or unknown("combination", name, self.solutions)
            raise InputError(f"there is no solution for {name!r}: {reason}")
        return self.solutions[name]

    @property
    def errors(self) -> "EnvelopeErrors | None":
        """The absolute errors of `envelope` and `extremes`, or None without an estimate."""
        errors = {name: s.errors for name, s in self.solutions.items() if s.errors is not None}
        return EnvelopeErrors(self.solutions, errors) if errors else None

    def envelope(self, result: Callable[[Solution], float]) -> Range:
        """Return the range of any number, such as `lambda s: s.reactions["wall"]`."""
        return range_of({name: result(solution) for name, solution in self.solutions.items()})

    def extremes(self) -> dict[str, Governed]:
        """Return the range of every component, under the keys of a solution's `extremes`."""
        by_name = {name: solution.extremes() for name, solution in self.solutions.items()}
        keys = next(iter(by_name.values()))
        return {
            key: governed({name: extremes[key] for name, extremes in by_name.items()})
            for key in keys
        }

    def fields(self, name: str) -> tuple[fem.Function, fem.Function]:
        """Return the least and the greatest of a quantity at each node, component by component."""
        responses = [solution.response for solution in self.solutions.values()]

        def field(end: str) -> fem.Function:
            def at_nodes(cells: slice) -> Array:
                states = (response.at(cells) for response in responses)
                return envelope_of(states, [(name, end)])[name, end].values

            return function_of(responses[0], name, at_nodes)

        return field("min"), field("max")


@dataclass(frozen=True, eq=False, repr=False)
class EnvelopeErrors:
    """The methods of `Combinations`, with the errors in place of the values."""

    _solutions: Mapping[str, Solution]
    _errors: Mapping[str, ErrorBars]

    def envelope(self, result: Callable[[Any], float]) -> Range:
        """Return the errors of a range. `result` must pick one number, and not compute with it."""
        values = {name: result(solution) for name, solution in self._solutions.items()}
        return envelope_errors(values, {name: result(bars) for name, bars in self._errors.items()})

    def extremes(self) -> dict[str, Governed]:
        """Return the errors of the range of every component."""
        values = {name: solution.extremes() for name, solution in self._solutions.items()}
        errors = {name: bars.extremes() for name, bars in self._errors.items()}
        return {
            key: governed_errors(
                {name: spans[key] for name, spans in values.items()},
                {name: spans[key] for name, spans in errors.items()},
            )
            for key in next(iter(values.values()))
        }


def governed(extremes: Mapping[str, Extreme]) -> Governed:
    """Merge the ranges of one component, which are given by combination."""
    least = range_of({name: e.min for name, e in extremes.items()}).min_combination
    greatest = range_of({name: e.max for name, e in extremes.items()}).max_combination
    return Governed(
        min=extremes[least].min,
        min_at=extremes[least].min_at,
        max=extremes[greatest].max,
        max_at=extremes[greatest].max_at,
        min_unbounded=_with_best_beside(extremes[least].min_unbounded, extremes.values(), sign=-1),
        max_unbounded=_with_best_beside(
            extremes[greatest].max_unbounded, extremes.values(), sign=1
        ),
        min_combination=least,
        max_combination=greatest,
    )


def envelope_errors(values: Mapping[str, float], errors: Mapping[str, float]) -> Range:
    """Return the errors of the envelope of a value. Both are given for each combination."""
    span = range_of(values)
    pairs = [(value, errors[name]) for name, value in values.items()]
    return replace(span, min=_error_of_end(pairs, -1), max=_error_of_end(pairs, 1))


def governed_errors(extremes: Mapping[str, Extreme], errors: Mapping[str, Extreme]) -> Governed:
    """Return the errors of the `governed` range, from those of each combination's."""
    pairs: dict[int, list[tuple[float, float]]] = {-1: [], 1: []}
    for name, span in extremes.items():
        for end, error in zip(bounded_ends(span), bounded_ends(errors[name]), strict=True):
            pairs[end.sign].append((end.value, error.value))
    of_min, of_max = (_error_of_end(pairs[sign], sign) if pairs[sign] else None for sign in (-1, 1))
    return with_errors(governed(extremes), of_min, of_max)


def _error_of_end(pairs: list[tuple[float, float]], sign: int) -> float:
    """Return the error of the least or greatest of values with errors. Any of them may govern."""
    end = max(sign * value for value, _ in pairs)
    return max(sign * value - end + error for value, error in pairs)


def _with_best_beside(
    mark: Unbounded | None, spans: Iterable[Extreme], sign: int
) -> Unbounded | None:
    """Give a mark the best bounded end of all: another combination may govern beside the point."""
    ends = [end for span in spans for end in bounded_ends(span) if end.sign == sign]
    if mark is None or not ends:
        return mark
    best = max(ends, key=lambda end: sign * end.value)
    return replace(mark, beside=best.value, beside_at=best.at)
