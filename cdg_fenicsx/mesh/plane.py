"""Turning a flat plate from whatever plane it lies in into x-y."""

import numpy as np

from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh.checks import FLATNESS
from cdg_fenicsx.mesh.plate_mesh import SNAP
from cdg_fenicsx.parallel import Array


def plane_axes(points: Array) -> tuple[Array, list[str]]:
    """Return the new x and y as rows in the old coordinates, and notes on what they change.

    The old axis nearest to the plate's normal is dropped, and the other two are laid into the
    plate in their order. The origin stays. Rounded coordinates may leave the plane by a little.
    """
    if points.shape[1] == 2:
        return np.eye(2), []
    offsets = points - points.mean(axis=0)
    spread = np.ptp(points, axis=0)
    size = float(np.linalg.norm(spread))
    level = [axis for axis in (2, 1, 0) if spread[axis] <= SNAP * size]
    if level:
        normal = np.eye(3)[min(level, key=lambda axis: spread[axis])]
    else:
        normal = np.linalg.eigh(offsets.T @ offsets)[1][:, 0]
    heights = np.abs(offsets @ normal)
    if heights.max() > SNAP * size:
        raise InputError(
            f"the mesh is not flat: the node at {place(points[heights.argmax()], 6)} lies "
            f"{heights.max():.3g} from the plane that fits best"
        )
    dropped = int(np.flatnonzero(np.abs(normal) > 0.99 * np.abs(normal).max())[-1])
    kept = np.delete(np.arange(3), dropped)
    x, y = (np.eye(3) - np.outer(normal, normal))[kept]
    x /= np.linalg.norm(x)
    y -= (y @ x) * x
    axes = np.array([x, y / np.linalg.norm(y)])

    notes = []
    if not level or dropped != 2:
        old = [
            "xyz"[axis] if level else f"direction {place(row.round(6), 6)}"
            for axis, row in zip(kept, axes, strict=True)
        ]
        turned = (points @ axes.T).round(6 - int(np.log10(size)))
        notes.append(
            f"The plate was turned into the x-y plane: x is now the file's {old[0]}, and y its "
            f"{old[1]}. It reaches from {place(turned.min(axis=0))} to {place(turned.max(axis=0))}"
        )
    if heights.max() > FLATNESS * size:
        notes.append(f"Nodes up to {heights.max():.2g} off the plate's plane were moved into it")
    return axes, notes
