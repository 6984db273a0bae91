"""All states of some combinations, and the envelope of any result over them.

The states are the combinations' variants, each with or without any of its optional panels.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.envelope import (
    SIGNS,
    EnvelopeSide,
    Range,
    Side,
    error_of_greatest,
    governing_index,
)
from cdg_fenicsx.results.pattern_search import Effort, Patterns, Worst, worst_of_linear
from cdg_fenicsx.results.quantities import SCALARS, Values, joined
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.results.variants import Loadout, Parts, Variant

type ValuesOf = Callable[[Solution], Values]

EXACT = 1e-10  # the slack of a search for patterns that leaves only round-off
FOR_FIELDS = Effort(slack=1e-4)
# How much each of the three tensor components can change a formula, for each unit of its own.
_FORMULA_SENSITIVITY = np.array([1.0, 1.0, 2.0])


@dataclass(frozen=True)
class Recipe:
    """Names an array among a state's values: the component `index` of the entry `name`.

    If that is not linear in the loads, it follows from the linear entries `sources`, by a formula
    with this `ceiling`. See `Quantity`.
    """

    name: str
    index: int = 0
    sources: tuple[str, ...] = ()
    ceiling: Callable[[int, int, Array, Array], Array] | None = None

    @classmethod
    def of(cls, key: str) -> Self:
        """Return that of a quantity's component, such as `moment_xx`."""
        quantity, index = SCALARS[key].quantity, SCALARS[key].index
        return cls(
            quantity.name, index, quantity.sources if quantity.ceiling else (), quantity.ceiling
        )


@dataclass(frozen=True)
class Spread:
    """One end of some results, in each variant.

    Attributes:
        scores: The results times the end's sign, in the shape (variants, results).
        loadouts: Gives the loadout that has the score of a variant and a result.
    """

    scores: Array
    loadouts: Callable[[int, int], Loadout]

    def of_variant(self, number: int) -> "Spread":
        """Return it as if there were no other variant."""
        return Spread(self.scores[[number]], lambda _, result: self.loadouts(number, result))

    def governor(self, result: int) -> tuple[float, Loadout]:
        """Return the greatest score of one result, and what gives it."""
        variant = governing_index(self.scores[:, result])
        return float(self.scores[variant, result]), self.loadouts(variant, result)


@dataclass(frozen=True, eq=False)
class Family:
    """Its methods are collective if the functions that they are given are."""

    variants: Sequence[Variant]
    parts: Parts | None = None

    @cached_property
    def combinations(self) -> list[str]:
        return list(dict.fromkeys(variant.loadout.combination for variant in self.variants))

    @cached_property
    def panels(self) -> dict[str, Solution]:
        """The optional ones, each under its own load alone."""
        names = [panel for variant in self.variants for panel in variant.loadout.optional]
        return {name: self.parts.panels[name] for name in names} if self.parts else {}

    @cached_property
    def solutions(self) -> list[Solution]:
        """All whose results it needs."""
        unloaded = [self.parts.unloaded] if self.parts and self.panels else []
        return [*(variant.solution for variant in self.variants), *self.panels.values(), *unloaded]

    def only(self, keep: Callable[[Loadout], bool]) -> "Family":
        """Return the family of some of its variants."""
        return Family([variant for variant in self.variants if keep(variant.loadout)], self.parts)

    def sides(
        self, values_of: ValuesOf, sides: Sequence[Side], effort: Effort = FOR_FIELDS
    ) -> dict[Side, EnvelopeSide]:
        """Return sides of the envelope of fields. Each governor is an index into `combinations`."""
        increments = self._increments(values_of)
        envelope: dict[Side, EnvelopeSide] = {}
        for variant in self.variants:  # one at a time, to bound the memory
            values = values_of(variant.solution)
            sums = _Sums(variant.loadout, values, increments)
            number = self.combinations.index(variant.loadout.combination)
            for key, end in sides:
                sign, recipe, so_far = SIGNS[end], Recipe.of(key), envelope.get((key, end))
                floor = None if so_far is None else sign * so_far.values.ravel()
                scores = sums.worst(recipe, sign, effort, floor).values
                side = sign * scores.reshape(values[recipe.name].shape[1:])
                if so_far is None:
                    envelope[key, end] = EnvelopeSide(end, side, number)
                else:
                    so_far.include(side, number)
        return envelope

    def spreads(self, values: Mapping[Solution, Values], recipe: Recipe) -> tuple[Spread, Spread]:
        """Return the least and the greatest of a row of results, given those of `solutions`."""
        increments = self._increments(values.__getitem__)
        all_sums = [_Sums(v.loadout, values[v.solution], increments) for v in self.variants]

        def spread(sign: int) -> Spread:
            worsts = [s.worst(recipe, sign, Effort(EXACT, names_panels=True)) for s in all_sums]

            def loadout(number: int, result: int) -> Loadout:
                stated = self.variants[number].loadout
                if not stated.optional:
                    return stated
                loaded = zip(stated.optional, worsts[number].loaded[:, result], strict=True)
                return replace(stated, pattern=tuple(panel for panel, is_on in loaded if is_on))

            return Spread(np.array([worst.values for worst in worsts]), loadout)

        return spread(-1), spread(1)

    def errors(self, errors: Mapping[Solution, Values], recipe: Recipe) -> Array:
        """Return the errors of a row of results in each variant, for all its patterns."""

        def of_any_pattern(solution: Solution) -> Array:
            values = errors[solution]
            # A pattern may put the formula on another branch.
            if sources := [values[name] for name in recipe.sources if name in values]:
                return (_FORMULA_SENSITIVITY @ np.array(sources)).max(axis=0)
            return values[recipe.name][recipe.index]

        rows = []
        for variant in self.variants:
            optional = variant.loadout.optional
            if not (optional and self.parts):
                rows.append(errors[variant.solution][recipe.name][recipe.index])
                continue
            unloaded = of_any_pattern(self.parts.unloaded)
            of_panels = [
                abs(factor) * (of_any_pattern(self.panels[panel]) + unloaded)
                for panel, factor in optional.items()
            ]
            rows.append(of_any_pattern(variant.solution) + np.sum(of_panels, axis=0))
        return np.array(rows)

    def _increments(self, values_of: ValuesOf) -> dict[str, Values]:
        """Return what each panel adds to the values."""
        if not (self.parts and self.panels):
            return {}
        unloaded = values_of(self.parts.unloaded)
        return {
            panel: {name: array - unloaded[name] for name, array in values_of(solution).items()}
            for panel, solution in self.panels.items()
        }


def range_of(spreads: tuple[Spread, Spread], result: int) -> Range:
    """Return the range of one result."""
    (least, of_min), (greatest, of_max) = (spread.governor(result) for spread in spreads)
    return Range(min=0 - least, max=greatest, **governors(of_min, of_max))


def range_errors(spreads: tuple[Spread, Spread], errors: Array, result: int) -> tuple[float, float]:
    """Return the errors of its ends, from those of `Family.errors`."""
    of_min, of_max = (error_of_greatest(s.scores[:, result], errors[:, result]) for s in spreads)
    return of_min, of_max


def governors(of_min: Loadout, of_max: Loadout) -> dict[str, Any]:
    """Return the attributes by which a range names what governs its ends."""
    named: dict[str, Any] = {}
    for end, loadout in (("min", of_min), ("max", of_max)):
        named[f"{end}_combination"] = loadout.combination
        named[f"{end}_position"] = loadout.stop and loadout.stop.number
        named[f"{end}_pattern"] = loadout.pattern
    return named


class _Sums:
    """The values of one variant, with any of its optional panels taken off."""

    def __init__(self, loadout: Loadout, values: Values, increments: Mapping[str, Values]) -> None:
        self.values = values
        self.panels = [(factor, increments[panel]) for panel, factor in loadout.optional.items()]
        self._patterns: dict[tuple[str, ...], Patterns] = {}

    def worst(self, recipe: Recipe, sign: int, effort: Effort, floor: Array | None = None) -> Worst:
        """Maximise `sign` times a result over the patterns. The arrays become flat."""
        whole = sign * self.values[recipe.name][recipe.index].ravel()
        if not self.panels:
            return Worst(whole, np.empty((0, len(whole)), bool))
        if recipe.ceiling is None:
            by_panel = [sign * f * added[recipe.name][recipe.index] for f, added in self.panels]
            parts = np.reshape(by_panel, (len(self.panels), len(whole)))
            return worst_of_linear(whole - parts.sum(axis=0), parts)

        if recipe.sources not in self._patterns:
            source = joined(self.values, recipe.sources)
            source = source.reshape(len(source), len(whole))
            by_panel = [factor * joined(added, recipe.sources) for factor, added in self.panels]
            parts = np.reshape(by_panel, (len(self.panels), *source.shape))
            self._patterns[recipe.sources] = Patterns(source - parts.sum(axis=0), parts)
        ceiling = partial(recipe.ceiling, recipe.index, sign)
        return self._patterns[recipe.sources].worst(ceiling, effort, floor)
