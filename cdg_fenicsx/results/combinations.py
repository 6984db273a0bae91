"""The solutions of several load combinations, and their envelopes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx import fem

from cdg_fenicsx.errors import InputError, unknown
from cdg_fenicsx.model.cases import Factors
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.envelope import Range
from cdg_fenicsx.results.family import Family, Recipe, Spread, range_errors, range_of
from cdg_fenicsx.results.governed import (
    Candidate,
    Governed,
    extreme_candidates,
    governed,
    governed_errors,
)
from cdg_fenicsx.results.quantities import QUANTITIES
from cdg_fenicsx.results.solution import Solution, function_of
from cdg_fenicsx.results.variants import Loadout, Stop, Variant
from cdg_fenicsx.viewing import Viewable

_NAMES_IN_REPR = 8
_NOT_LINEAR = 1e-6  # the share of the panels' results by which they may fail to add up
_NUMBER = Recipe("number")


@dataclass(frozen=True, eq=False, repr=False)
class Combinations(Viewable):
    """Solved combinations on one mesh. `result[name]` is one of them. The methods are collective.

    The envelopes cover every pattern and position. A combination's own solution has all panels
    loaded, and its moving load where the deflection is greatest.

    Attributes:
        solutions: By name. The plate of each has that combination's factored loads.
        factors: On the load cases, for each combination that was asked for.
        failures: Why each of those that are not among the solutions has none.
        groups: The members of each group that has an envelope of its own.
        panels: Where each panel of the patterns lies, by its name.
        states: All that were solved. It is not part of the public API.
    """

    solutions: dict[str, Solution]
    factors: Factors
    failures: dict[str, str]
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    panels: Mapping[str, str] = field(default_factory=dict)
    states: Family | None = None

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
        return None if self.family.solutions[0].higher is None else EnvelopeErrors(self)

    def group(self, name: str) -> "Combinations":
        """Return the solved combinations of one of the `groups`, and so their envelopes."""
        if name not in self._groups:
            known = name in self.groups
            raise InputError(
                f"no combination of the envelope {name!r} has a solution"
                if known
                else unknown("envelope", name, self.groups)
            )
        return self._groups[name]

    def positions(self, name: str) -> dict[int, Solution]:
        """Return a combination's solution at each position of its moving load, counted from 1."""
        return {stop.number: solution for stop, solution in self.stops(name).items()}

    def envelope(self, result: Callable[[Solution], float]) -> Range:
        """Return the range of any number, such as `lambda s: s.reactions["wall"]`.

        With a pattern on a linear plate, that number must be linear in the loads.
        """
        return range_of(self.spreads(result), 0)

    def extremes(self) -> dict[str, Governed]:
        """Return the range of every component, under the keys of a solution's `extremes`."""
        return {key: governed(candidates) for key, candidates in self.candidates.items()}

    def fields(self, name: str) -> tuple[fem.Function, fem.Function]:
        """Return the least and the greatest of a quantity at each node, component by component."""

        def function(end: str) -> fem.Function:
            def at_nodes(cells: slice) -> Array:
                sides = [(key, end) for key in QUANTITIES[name].keys]
                envelope = self.family.sides(lambda s: s.response.at(cells), sides)
                return np.array([envelope[side].values for side in sides])

            return function_of(self.family.solutions[0].response, name, at_nodes)

        return function("min"), function("max")

    # The rest is not part of the public API.

    @cached_property
    def family(self) -> Family:
        """Its `states`, or else just its solutions."""
        return self.states or Family([Variant(Loadout(n), s) for n, s in self.solutions.items()])

    @cached_property
    def candidates(self) -> dict[str, list[Candidate]]:
        """The ranges from which the `extremes` are taken."""
        return extreme_candidates(self.family)

    @property
    def solved_groups(self) -> Mapping[str, "Combinations"]:
        """Those of which any member has a solution."""
        return self._groups

    def stops(self, name: str) -> dict[Stop, Solution]:
        """Return a combination's solution at each position, with all its panels loaded."""
        own = [variant for variant in self.family.variants if variant.loadout.combination == name]
        most = max((len(variant.loadout.pattern or ()) for variant in own), default=0)
        return {
            loadout.stop: solution
            for loadout, solution in own
            if loadout.stop and len(loadout.pattern or ()) == most
        }

    def spreads(self, result: Callable[[Solution], float]) -> tuple[Spread, Spread]:
        """Return both ends of a number in each variant."""
        family = self.family
        numbers = {solution: float(result(solution)) for solution in family.solutions}
        if family.parts and family.panels:
            _check_linear(family, result)
        return family.spreads({s: _as_values(n) for s, n in numbers.items()}, _NUMBER)

    @cached_property
    def _groups(self) -> dict[str, "Combinations"]:
        return {
            name: self._only(members)
            for name, members in self.groups.items()
            if any(member in self.solutions for member in members)
        }

    def _only(self, members: Sequence[str]) -> "Combinations":
        return replace(
            self,
            solutions={name: s for name, s in self.solutions.items() if name in members},
            factors={name: self.factors[name] for name in members},
            failures={name: why for name, why in self.failures.items() if name in members},
            groups={},
            states=self.family.only(lambda loadout: loadout.combination in members),
        )


@dataclass(frozen=True, eq=False, repr=False)
class EnvelopeErrors:
    """The methods of `Combinations`, with the errors in place of the values."""

    _result: Combinations

    def envelope(self, result: Callable[[Any], float]) -> Range:
        """Return the errors of a range. `result` must pick one number, and not compute with it."""
        family, spreads = self._result.family, self._result.spreads(result)
        errors = {solution: _as_values(result(solution.errors)) for solution in family.solutions}
        of_min, of_max = range_errors(spreads, family.errors(errors, _NUMBER), 0)
        return replace(range_of(spreads, 0), min=of_min, max=of_max)

    def extremes(self) -> dict[str, Governed]:
        """Return the errors of the range of every component."""
        return {key: governed_errors(each) for key, each in self._result.candidates.items()}


def _as_values(number: float) -> dict[str, Array]:
    return {_NUMBER.name: np.array([[number]])}


def _check_linear(family: Family, result: Callable[[Solution], float]) -> None:
    """Refuse a result unless the opposite of all panels changes it by minus their sum."""
    assert family.parts is not None
    unloaded = result(family.parts.unloaded)
    changes = np.array([result(panel) for panel in family.parts.panels.values()]) - unloaded
    miss = abs(result(family.parts.opposite) - unloaded + changes.sum())
    if miss > _NOT_LINEAR * (np.abs(changes).sum() + abs(unloaded)):
        raise InputError(
            "with a pattern, `envelope` needs a number that is linear in the loads. For design "
            "moments and the like, use `extremes`, `fields`, or the probes of `write_results`"
        )
