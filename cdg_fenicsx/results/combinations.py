"""The solutions of several load combinations, and their envelopes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from dolfinx import fem

from cdg_fenicsx.errors import InputError, unknown
from cdg_fenicsx.mesh.plate_mesh import Cells
from cdg_fenicsx.model.cases import Factors
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.extremes import Extreme, Unbounded
from cdg_fenicsx.results.solution import Solution, function_of
from cdg_fenicsx.viewing import Viewable

TIE = 1e-9  # values that agree this closely are equal, and the earlier combination governs


@dataclass(frozen=True)
class Range:
    """The least and greatest of a result, with the combinations that give them."""

    min: float
    min_combination: str
    max: float
    max_combination: str


@dataclass(frozen=True, kw_only=True)
class Governed(Extreme):
    """A range over the whole plate and all combinations."""

    min_combination: str
    max_combination: str


def range_of(values: Mapping[str, float]) -> Range:
    """Return the range of a value that is given for each combination."""
    low, high, tie = (
        min(values.values()),
        max(values.values()),
        TIE * max(map(abs, values.values())),
    )
    least = next(name for name, value in values.items() if value <= low + tie)
    greatest = next(name for name, value in values.items() if value >= high - tie)
    return Range(values[least], least, values[greatest], greatest)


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
        names = [*map(repr, list(self.solutions)[:8]), *["..."] * (len(self.solutions) > 8)]
        failed = f"; {len(self.failures)} failed" * bool(self.failures)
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
        each = {name: solution.extremes() for name, solution in self.solutions.items()}
        keys = next(iter(each.values()))
        return {key: _governed({name: own[key] for name, own in each.items()}) for key in keys}

    def fields(self, name: str) -> tuple[fem.Function, fem.Function]:
        """Return the least and the greatest of a quantity at each node, component by component."""
        response = next(iter(self.solutions.values())).response
        if name not in response.names:
            raise InputError(unknown("field", name, response.names))
        return (
            function_of(response, name, lambda cells: self.at(cells)[name][0]),
            function_of(response, name, lambda cells: self.at(cells)[name][1]),
        )

    def at(self, cells: Cells, points: Array | None = None) -> dict[str, Array]:
        """Return what `Response.at` does, behind a new first axis. It is not public.

        That axis has the least, the greatest, and the index of the combination that gives each.
        """
        found: dict[str, Array] = {}
        for number, solution in enumerate(self.solutions.values()):
            for name, values in solution.response.at(cells, points).items():
                if not number:
                    found[name] = np.stack([values, values, 0 * values, 0 * values])
                low, high, lowest, highest = found[name]
                tie = TIE * np.abs(values)
                lowest[values + tie < low], highest[values - tie > high] = number, number
                np.minimum(low, values, out=low)
                np.maximum(high, values, out=high)
        return found


def _governed(each: Mapping[str, Extreme]) -> Governed:
    least = range_of({name: own.min for name, own in each.items()}).min_combination
    greatest = range_of({name: own.max for name, own in each.items()}).max_combination
    low, high, all_ = each[least], each[greatest], each.values()
    return Governed(
        low.min,
        low.min_at,
        high.max,
        high.max_at,
        _beside(low.min_unbounded, [(e.min, e.min_at, e.min_unbounded) for e in all_], -1),
        _beside(high.max_unbounded, [(e.max, e.max_at, e.max_unbounded) for e in all_], 1),
        min_combination=least,
        max_combination=greatest,
    )


def _beside(
    mark: Unbounded | None,
    ends: list[tuple[float, tuple[float, float], Unbounded | None]],
    sign: int,
) -> Unbounded | None:
    """Another combination may govern beside an unbounded point than at it."""
    if mark is None:
        return None
    bounded = [(own.beside, own.beside_at) if own else (value, at) for value, at, own in ends]
    known = [(sign * value, at) for value, at in bounded if value is not None]
    value, at = max(known, key=lambda end: end[0], default=(None, None))
    return replace(mark, beside=None if value is None else sign * value, beside_at=at)
