"""The bounds of Coulomb friction at large deflection, where they depend on the solution."""

from dataclasses import replace

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.parallel import Array

LEAST_SHARE = 0.02  # of the change in the pressure that a step takes


class RelaxedBounds:
    """Follows the pressure on the edges by Aitken's relaxation, as whole steps can oscillate."""

    def __init__(self) -> None:
        self._last: Discretisation | None = None
        self._last_miss: Array | None = None
        self._share = 1.0

    def towards(self, discrete: Discretisation) -> Discretisation:
        """Return the plate with a pressure between the last one and its own. Collective."""
        last, membrane = self._last, discrete.membrane
        if last is not None and (miss := _bounds(discrete) - _bounds(last)).any():
            if self._last_miss is not None and (change := miss - self._last_miss).any():
                share = -self._share * (self._last_miss @ change) / (change @ change)
                self._share = float(np.clip(share, LEAST_SHARE, 1.0)) if share > 0 else 1.0
            self._last_miss = miss
            assert membrane is not None
            assert last.membrane is not None
            before = last.membrane.edges.pressure
            pressure = before + self._share * (membrane.edges.pressure - before)
            edges = replace(membrane.edges, pressure=pressure)
            discrete = discrete.under(replace(membrane, edges=edges))
        self._last = discrete
        return discrete


def change_of_bounds(before: Discretisation, after: Discretisation) -> float:
    """Return by what share of the greatest the bounds differ. Collective."""
    old, new = _bounds(before), _bounds(after)
    change = np.abs(new - old).max(initial=0)
    return float(change and change / np.maximum(old, new).max())


def _bounds(discrete: Discretisation) -> Array:
    """Return those of all ranks' rows of friction."""
    rows = discrete.contacts.constraints
    return rows.upper[rows.has_friction]
