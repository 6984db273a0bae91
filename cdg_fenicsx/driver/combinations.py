"""From the finished states of a `VariantPlan` to the user's combinations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cdg_fenicsx.analysis.variants import NO_PANEL, OPPOSITE_PANELS, VariantPlan
from cdg_fenicsx.driver.run import Finished
from cdg_fenicsx.parallel import largest
from cdg_fenicsx.results.combinations import Combinations
from cdg_fenicsx.results.envelope import governing_index
from cdg_fenicsx.results.family import Family
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.results.variants import Parts, Variant


def combinations_of(
    plan: VariantPlan, finished: Finished, groups: Mapping[str, Sequence[str]]
) -> Combinations:
    """Pick each combination's own solution, and keep the other states for the envelopes."""
    variants = [
        Variant(loadout, finished.solutions[state])
        for state, loadout in plan.loadouts.items()
        if state in finished.solutions
    ]
    first = variants[0].solution
    solutions: dict[str, Solution] = {}
    for name in dict.fromkeys(variant.loadout.combination for variant in variants):
        index = _own_variant(variants, name)
        if not solutions and variants[index].solution is not first:  # the first state has the modes
            with_modes = replace(
                variants[index].solution,
                modes=first.modes,
                warnings=first.warnings,
                notes=first.notes,
            )
            variants[index] = variants[index]._replace(solution=with_modes)
        solutions[name] = variants[index].solution
    panels = {panel.name: panel.where for of_case in plan.panels.values() for panel in of_case}
    family = Family(variants, _parts(plan, finished, variants))
    return Combinations(solutions, plan.factors, finished.failures, groups, panels, family)


def _own_variant(variants: list[Variant], name: str) -> int:
    """Return the index of the one with the most panels loaded, and then the greatest deflection."""
    indices = [i for i, variant in enumerate(variants) if variant.loadout.combination == name]
    most = max(len(variants[i].loadout.pattern or ()) for i in indices)
    indices = [i for i in indices if len(variants[i].loadout.pattern or ()) == most]
    responses = [variants[i].solution.response for i in indices]
    peaks = [largest(r.discrete.comm, np.abs(r.state.deflection)) for r in responses]
    return indices[governing_index(peaks)]


def _parts(plan: VariantPlan, finished: Finished, variants: list[Variant]) -> Parts | None:
    whole = next((variant.solution for variant in variants if variant.loadout.optional), None)
    if whole is None:
        return None
    parts = {
        part: replace(finished.solutions[state], whole=whole) for part, state in plan.parts.items()
    }
    unloaded, opposite = parts.pop(NO_PANEL), parts.pop(OPPOSITE_PANELS)
    return Parts(parts, unloaded, opposite)
