"""Turning a flat plate from whatever plane it lies in into x-y."""

import numpy as np

from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh.checks import FLATNESS
from cdg_fenicsx.mesh.plate_mesh import SNAP
from cdg_fenicsx.parallel import Array

_AS_NEAR = 0.99  # of axes this nearly as close to the normal as the closest, the last is dropped
_DIGITS = 6  # in messages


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
    flat_axes = [axis for axis in (2, 1, 0) if spread[axis] <= SNAP * size]
    if flat_axes:
        normal = np.eye(3)[min(flat_axes, key=lambda axis: spread[axis])]
    else:  # the direction in which the points spread least
        normal = np.linalg.eigh(offsets.T @ offsets).eigenvectors[:, 0]
    heights = np.abs(offsets @ normal)
    if heights.max() > SNAP * size:
        raise InputError(
            f"the mesh is not flat: the node at {place(points[heights.argmax()], _DIGITS)} lies "
            f"{heights.max():.3g} from the plane that fits best"
        )
    dropped = int(np.flatnonzero(np.abs(normal) > _AS_NEAR * np.abs(normal).max())[-1])
    kept = np.delete(np.arange(3), dropped)
    axes = _lay_into_plane(kept, normal)

    notes = []
    if not flat_axes or dropped != 2:
        if flat_axes:
            old_x, old_y = ("xyz"[axis] for axis in kept)
        else:
            old_x, old_y = (f"direction {place(axis.round(_DIGITS), _DIGITS)}" for axis in axes)
        turned = (points @ axes.T).round(_DIGITS - int(np.log10(size)))
        notes.append(
            f"The plate was turned into the x-y plane: x is now the file's {old_x}, and y its "
            f"{old_y}. It reaches from {place(turned.min(axis=0))} to {place(turned.max(axis=0))}"
        )
    if heights.max() > FLATNESS * size:
        notes.append(f"Nodes up to {heights.max():.2g} off the plate's plane were moved into it")
    return axes, notes


def _lay_into_plane(old_axes: Array, normal: Array) -> Array:
    """Project two coordinate axes into a plane, and make them orthonormal. The shape is (2, 3)."""
    x, y = (np.eye(3) - np.outer(normal, normal))[old_axes]
    x /= np.linalg.norm(x)
    y -= (y @ x) * x
    return np.array([x, y / np.linalg.norm(y)])
