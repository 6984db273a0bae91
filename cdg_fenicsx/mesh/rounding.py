"""Rounding of coordinates, so that places which differ only by round-off compare equal."""

import numpy as np

from cdg_fenicsx.parallel import Array

ROUND_OFF = 1e-15  # of a computed coordinate, relative to its size: a few units of the last place

# Users' coordinates are often whole or half multiples of a grid's step, where round-off would
# decide the side. Shifting the grid by about 1/π of a step keeps them off its lines.
GRID_SHIFT = 0.3183


def grid_index(values: Array, step: float) -> Array:
    """Return, as floats, the number of the interval of length `step` that holds each value."""
    return np.floor(values / step + GRID_SHIFT)
