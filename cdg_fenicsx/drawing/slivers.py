"""Finding the cells that are too thin or too bent, and saying what in the drawing made them."""

from collections.abc import Sequence

import numpy as np

from cdg_fenicsx.drawing.figures import Figure, index_of
from cdg_fenicsx.errors import place
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array

THIN = 0.01  # a sliver's height over its length
OPENING = "a sliver"


def corner_areas(cells: Array) -> Array:
    """Return the Jacobians at the corners of cells, each a row of 3 or 6 complex nodes."""
    corners = cells[:, :3]
    ahead, behind = np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners
    way = np.sign((ahead[:, :1].conj() * behind[:, :1]).imag)
    if cells.shape[1] == 6:
        ahead = 4 * (cells[:, 3:] - corners) - ahead
        behind = 4 * (np.roll(cells[:, 3:], 1, axis=1) - corners) - behind
    return way * (ahead.conj() * behind).imag


def evenness(cells: Array) -> Array:
    """Return each cell's least Jacobian over its greatest: 1 if straight, negative if folded."""
    areas = corner_areas(cells)
    return areas.min(axis=1) / np.maximum(np.abs(areas).max(axis=1), 1e-300)


def sliver_in(cells: Array, figures: Sequence[Figure]) -> str | None:
    """Describe the thinnest cell, if it is a sliver."""
    corners = cells[:, :3]
    opposite = np.abs(np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1))
    thinness = corner_areas(cells).min(axis=1) / opposite.max(axis=1) ** 2
    if thinness[worst := np.argmin(thinness)] >= THIN:
        return None
    apex = complex(corners[worst, np.argmax(opposite[worst])])
    width = abs(corner_areas(corners[worst, None])[0, 0]) / opposite[worst].max()
    near = index_of(figures).around(apex, max(3 * width, 1e-6 * opposite[worst].max()))
    makers = " and ".join(list(dict.fromkeys(owner.title for _, owner in near))[:3])
    return (
        f"{OPENING} {width:.2g} wide remains near {place((apex.real, apex.imag))}"
        + f", made by {makers}" * bool(makers)
        + "; close or widen the gap there, or set a larger snap"
    )


def sliver_of(mesh: PlateMesh) -> str | None:
    """Return what the drawing of this mesh, or of a coarser one, noted of a sliver."""
    return next((note for note in mesh.names.notes if note.startswith(OPENING)), None)
