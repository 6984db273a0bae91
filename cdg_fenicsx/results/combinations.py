"""The solutions of several load combinations, and their envelopes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from dolfinx import fem

from cdg_fenicsx.errors import InputError, unknown
from cdg_fenicsx.model.cases import Factors
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.envelope import Range, envelope_of, range_of
from cdg_fenicsx.results.extremes import Extreme, Unbounded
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


def governed(extremes: Mapping[str, Extreme]) -> Governed:
    """Merge the ranges of one component, which are given by combination."""
    least = range_of({name: e.min for name, e in extremes.items()}).min_combination
    greatest = range_of({name: e.max for name, e in extremes.items()}).max_combination
    minima = [_bounded(e.min, e.min_at, e.min_unbounded) for e in extremes.values()]
    maxima = [_bounded(e.max, e.max_at, e.max_unbounded) for e in extremes.values()]
    return Governed(
        min=extremes[least].min,
        min_at=extremes[least].min_at,
        max=extremes[greatest].max,
        max_at=extremes[greatest].max_at,
        min_unbounded=_with_best_beside(extremes[least].min_unbounded, minima, sign=-1),
        max_unbounded=_with_best_beside(extremes[greatest].max_unbounded, maxima, sign=1),
        min_combination=least,
        max_combination=greatest,
    )


type _Placed = tuple[float | None, tuple[float, float] | None]  # a value and its place, if any


def _bounded(value: float, at: tuple[float, float], mark: Unbounded | None) -> _Placed:
    """Return an end of a range, or the value beside it if it is unbounded."""
    return (mark.beside, mark.beside_at) if mark else (value, at)


def _with_best_beside(mark: Unbounded | None, ends: list[_Placed], sign: int) -> Unbounded | None:
    """Give a mark the best bounded end of all: another combination may govern beside the point."""
    if mark is None:
        return None
    known = [(value, at) for value, at in ends if value is not None]
    if not known:
        return mark
    value, at = max(known, key=lambda end: sign * end[0])
    return replace(mark, beside=value, beside_at=at)
