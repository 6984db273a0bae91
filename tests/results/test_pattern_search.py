"""The search for the worst pattern, against trying every one."""

from functools import partial
from itertools import product

import numpy as np
import pytest

from cdg_fenicsx.results import bending, pattern_search

pytestmark = pytest.mark.serial

FORMULAS = {
    "design": (bending.wood_armer, bending.wood_armer_ceiling),
    "principal": (bending.principal_values, bending.principal_ceiling),
    "von mises": (bending.von_mises, bending.von_mises_ceiling),
}


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("sign", [-1, 1])
def test_it_finds_the_worst_of_all_patterns(name, sign, monkeypatch):
    monkeypatch.setattr(pattern_search, "MOST_OPEN", 300)  # so that it also searches in halves
    formula, ceiling = FORMULAS[name]
    rng = np.random.default_rng(1)
    base, parts = rng.normal(size=(3, 50)), rng.normal(size=(7, 3, 50))
    every = np.array(
        [formula(base + np.tensordot(loaded, parts, 1)) for loaded in product([0, 1], repeat=7)]
    )
    for index in range(every.shape[1]):
        patterns, own_ceiling = pattern_search.Patterns(base, parts), partial(ceiling, index, sign)
        peak = patterns.worst(own_ceiling, pattern_search.Effort(0, is_for_peak=True)).values.max()
        assert peak == pytest.approx((sign * every[:, index]).max(), abs=1e-12)
        worst = patterns.worst(own_ceiling, pattern_search.Effort(0, names_panels=True))
        assert worst.values == pytest.approx((sign * every[:, index]).max(axis=0), abs=1e-12)
        named = formula(base + (worst.loaded[:, None] * parts).sum(axis=0))[index]
        assert sign * named == pytest.approx(worst.values, abs=1e-12)
