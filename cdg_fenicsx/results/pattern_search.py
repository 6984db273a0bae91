"""The worst of all patterns of loaded panels, for many results at once. It does not communicate.

A linear result is worst with just those panels loaded that raise it. A formula of linear results,
such as a design moment, has no such rule, so its patterns are searched by branch and bound.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cdg_fenicsx.parallel import Array

# Bounds a formula between two arrays of the shape (components, results). If they are the same, it
# is the formula itself.
type Ceiling = Callable[[Array, Array], Array]

NOISE = 1e-9  # a panel that adds less than this share of the strongest one counts as unloaded
NEAR_PEAK = 1e-8  # a result within this share of the peak may be tied with it
FEW = 0.15  # of the results: if no more need a search, only those are sorted for it
MOST_OPEN = 1 << 15  # numbers in the branches that are searched at once: they fit the cache


@dataclass(frozen=True)
class Effort:
    """How much a search must find out.

    Attributes:
        slack: By what share of all that the panels can change each result may fall short.
        names_panels: Whether to tell which panels are loaded.
        is_for_peak: Whether only the greatest of the results must be right.
    """

    slack: float
    names_panels: bool = False
    is_for_peak: bool = False


class Worst(NamedTuple):
    """The greatest value of each result, and which panels are loaded for it: (panels, results)."""

    values: Array
    loaded: Array


def worst_of_linear(base: Array, parts: Array) -> Worst:
    """`base` has the results with no panel loaded, and `parts` what each panel adds."""
    noise = NOISE * np.abs(parts).max(axis=0)
    return Worst(base + parts.clip(0).sum(axis=0), parts > noise)


class Patterns:
    """The sums of `base` and some of the `parts`.

    Args:
        base: Of shape (components, results).
        parts: Of shape (panels, components, results).
    """

    def __init__(self, base: Array, parts: Array) -> None:
        self.base, self.parts = base, parts
        added = np.maximum(parts, 0).sum(axis=0)
        self.all_loaded = base + parts.sum(axis=0)
        self.least, self.greatest = self.all_loaded - added, base + added

    def worst(self, ceiling: Ceiling, effort: Effort, floor: Array | None = None) -> Worst:
        """Maximise a formula. A result that cannot pass its `floor` may fall short."""
        with_none, with_all = (ceiling(sums, sums) for sums in (self.base, self.all_loaded))
        named_panels = len(self.parts) if effort.names_panels else 0
        loaded = np.tile(with_all > with_none, (named_panels, 1))
        values = np.maximum(with_none, with_all)
        slack = effort.slack * (self.greatest - self.least).sum(axis=0)
        to_beat = values + slack if floor is None else np.maximum(values + slack, floor)
        if effort.is_for_peak:
            to_beat = np.maximum(to_beat, _just_below_peak(to_beat))

        hopeful = np.flatnonzero(ceiling(self.least, self.greatest) > to_beat)
        chosen: Array | slice
        if len(hopeful) > FEW * len(values):
            panels, chosen = self._sorted, slice(None)
        else:
            panels, chosen = _SortedPanels(self.parts.take(hopeful, axis=2)), hopeful
        search = _Search(panels, ceiling, to_beat[chosen], slack[chosen], effort)
        found = search.run(self.base[:, chosen])
        is_better = found.values > values[chosen]
        values[chosen] = np.where(is_better, found.values, values[chosen])
        loaded[:, chosen] = np.where(is_better, found.loaded, loaded[:, chosen])
        return Worst(values, loaded)

    @cached_property
    def _sorted(self) -> "_SortedPanels":
        """Those of all results, which the searches for several formulas share."""
        return _SortedPanels(self.parts)


def _just_below_peak(values: Array) -> float:
    peak = float(np.fmax.reduce(values, initial=-np.inf))
    return peak - NEAR_PEAK * abs(peak)


class _SortedPanels:
    """The `parts` of each result, the strongest first.

    Attributes:
        order: The number that each had before.
        least_rest: What the panels from each one on can take away.
        greatest_rest: What they can add.
    """

    def __init__(self, parts: Array) -> None:
        self.order = np.argsort(-np.abs(parts).sum(axis=1), axis=0)
        self.parts = np.take_along_axis(parts, self.order[:, None], axis=0)
        self.least_rest, self.greatest_rest = np.zeros((2, len(parts) + 1, *parts.shape[1:]))
        for level, part in reversed(list(enumerate(self.parts))):
            self.least_rest[level] = self.least_rest[level + 1] + np.minimum(part, 0)
            self.greatest_rest[level] = self.greatest_rest[level + 1] + np.maximum(part, 0)


class _Branches(NamedTuple):
    """Patterns whose first panels are decided. The last axis of each array runs over them.

    Attributes:
        results: The one that each belongs to.
        sums: Of the base and the loaded panels.
        loaded: The choices, if they are to be named.
    """

    results: Array
    sums: Array
    loaded: Array

    def take(self, chosen: Array) -> "_Branches":
        return _Branches(*(array.take(chosen, axis=-1) for array in self))


class _Search:
    """Decides the panels of each result in turn, and drops what cannot beat the best so far."""

    def __init__(
        self, panels: _SortedPanels, ceiling: Ceiling, to_beat: Array, slack: Array, effort: Effort
    ) -> None:
        self.panels, self.ceiling, self.effort = panels, ceiling, effort
        self.to_beat, self.slack = to_beat, slack
        self.best = np.full(len(to_beat), -np.inf)
        named_panels = len(panels.parts) if effort.names_panels else 0
        self.best_loaded = np.zeros((named_panels, len(to_beat)), bool)

    def run(self, base: Array) -> Worst:
        roots = _Branches(np.arange(len(self.best)), base, self.best_loaded)
        roots = self._hopeful(0, roots)
        self._keep_best(self._good_guess(roots))
        pending = [(0, self._hopeful(0, roots))]
        while pending:
            level, branches = pending.pop()
            count = len(branches.results)
            if level == len(self.panels.parts):
                self._keep_best(branches)
            elif count > 1 and branches.sums.size > MOST_OPEN:
                halves = np.array_split(np.arange(count), 2)
                pending += [(level, branches.take(half)) for half in halves]
            elif count:
                pending.append((level + 1, self._hopeful(level + 1, self._split(level, branches))))
        loaded = np.empty_like(self.best_loaded)
        np.put_along_axis(loaded, self.panels.order[: len(loaded)], self.best_loaded, axis=0)
        return Worst(self.best, loaded)

    def formula(self, sums: Array) -> Array:
        return self.ceiling(sums, sums)

    def _split(self, level: int, off: _Branches) -> _Branches:
        """Return the branches without one more panel, and then with it."""
        sums = off.sums + self.panels.parts[level].take(off.results, axis=1)
        on = _Branches(off.results, sums, off.loaded.copy())
        on.loaded[level : level + 1] = True
        return _Branches(*(np.concatenate(pair, axis=-1) for pair in zip(off, on, strict=True)))

    def _hopeful(self, level: int, branches: _Branches) -> _Branches:
        """Keep those that may still beat the best, with the panels from `level` on."""
        results, sums, _ = branches
        least = sums + self.panels.least_rest[level].take(results, axis=1)
        greatest = sums + self.panels.greatest_rest[level].take(results, axis=1)
        return branches.take(np.flatnonzero(self.ceiling(least, greatest) > self.to_beat[results]))

    def _good_guess(self, roots: _Branches) -> _Branches:
        """Start with all panels half loaded, and settle each on its better side."""
        halves = self.panels.parts.take(roots.results, axis=2) / 2
        sums, loaded = roots.sums + halves.sum(axis=0), roots.loaded.copy()
        for level, half in enumerate(halves):
            is_better = self.formula(sums + half) > self.formula(sums - half)
            loaded[level : level + 1] = is_better
            sums += (2 * is_better - 1) * half
        return _Branches(roots.results, sums, loaded)

    def _keep_best(self, leaves: _Branches) -> None:
        values = self.formula(leaves.sums)
        np.maximum.at(self.best, leaves.results, values)
        wins = values == self.best[leaves.results]
        self.best_loaded[:, leaves.results[wins]] = leaves.loaded[:, wins]
        np.maximum.at(self.to_beat, leaves.results, values + self.slack[leaves.results])
        if self.effort.is_for_peak:
            np.maximum(self.to_beat, _just_below_peak(values), out=self.to_beat)
