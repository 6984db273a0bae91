"""Finding the cells that are too thin or too bent, and saying what in the drawing made them.

`cells` has a row of complex nodes for each triangle: its 3 corners, and if it is curved also the
middles of the 3 sides that leave them.
"""

from collections.abc import Sequence

import numpy as np

from cdg_fenicsx.drawing.figures import Figure, index_edges
from cdg_fenicsx.errors import place
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array

THIN = 0.01  # a cell whose height over its length is below this is a sliver
NOTE_START = "a sliver"  # by which the note is found again
BLAMED_WITHIN = 3  # widths of a sliver: the figures that come this near are said to make it
MOST_BLAMED = 3


def corner_jacobians(cells: Array) -> Array:
    """Return the Jacobian at each corner, of shape (cells, 3). It is positive unless folded."""
    corners = cells[:, :3]
    forward = np.roll(corners, -1, axis=1) - corners
    backward = np.roll(corners, 1, axis=1) - corners
    orientation = np.sign(_cross(forward[:, :1], backward[:, :1]))
    if cells.shape[1] == 6:
        # The parabola from a through m to b leaves a with the tangent 4 (m - a) - (b - a).
        middles = cells[:, 3:]
        forward = 4 * (middles - corners) - forward
        backward = 4 * (np.roll(middles, 1, axis=1) - corners) - backward
    return orientation * _cross(forward, backward)


def _cross(first: Array, second: Array) -> Array:
    return (first.conj() * second).imag


def jacobian_ratios(cells: Array) -> Array:
    """Return each cell's least Jacobian over its greatest: 1 if straight, negative if folded."""
    jacobians = corner_jacobians(cells)
    return jacobians.min(axis=1) / np.maximum(np.abs(jacobians).max(axis=1), np.finfo(float).tiny)


def describe_sliver(cells: Array, figures: Sequence[Figure]) -> str | None:
    """Describe the thinnest cell, if it is a sliver."""
    corners = cells[:, :3]
    opposite_sides = np.abs(np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1))
    height_over_length = corner_jacobians(cells).min(axis=1) / opposite_sides.max(axis=1) ** 2
    worst = np.argmin(height_over_length)
    if height_over_length[worst] >= THIN:
        return None
    length = opposite_sides[worst].max()
    width = abs(corner_jacobians(corners[worst, None])[0, 0]) / length
    apex = complex(corners[worst, np.argmax(opposite_sides[worst])])
    reach = max(BLAMED_WITHIN * width, 1e-6 * length)  # above round-off, for a width of zero
    titles = dict.fromkeys(figure.title for _, figure in index_edges(figures).around(apex, reach))
    text = f"{NOTE_START} {width:.2g} wide remains near {place((apex.real, apex.imag))}"
    if titles:
        text += f", made by {' and '.join(list(titles)[:MOST_BLAMED])}"
    return f"{text}; close or widen the gap there, or set a larger snap"


def sliver_of(mesh: PlateMesh) -> str | None:
    """Return what the drawing of this mesh, or of a coarser one, noted of a sliver."""
    return next((note for note in mesh.names.notes if note.startswith(NOTE_START)), None)
