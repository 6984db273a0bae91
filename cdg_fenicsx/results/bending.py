"""The formulas that turn moments into shear forces, principal moments and design moments.

A symmetric tensor is an array whose first axis is [xx, yy, xy].
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.plate_mesh import Cells
from cdg_fenicsx.parallel import Array

_TINY = 1e-300  # keeps 0/0 out of Wood and Armer's formula where there is no twist


class Bending(NamedTuple):
    """The state of some cells at their nodes.

    Attributes:
        deflection: Shape (cells, nodes).
        slope: Shape (2, cells, nodes).
        moment: Shape (3, cells, nodes).
    """

    deflection: Array
    slope: Array
    moment: Array


def divergence(discrete: Discretisation, tensor: Array, cells: Cells) -> Array:
    """Return the divergence of a tensor at the cells' nodes, shape (2, cells, nodes)."""
    by_x, by_y = geometry.gradient(discrete.mesh, tensor, discrete.degree, cells)
    return np.stack([by_x[0] + by_y[2], by_x[2] + by_y[1]])


def principal_values(tensor: Array) -> Array:
    """Return the greater and the lesser eigenvalue, from Mohr's circle."""
    return np.stack([_greater_eigenvalue(*tensor), -_greater_eigenvalue(*-tensor)])


def _greater_eigenvalue(xx: Array, yy: Array, xy: Array) -> Array:
    return (xx + yy) / 2 + np.sqrt(((xx - yy) / 2) ** 2 + xy**2)


def von_mises(stress: Array) -> Array:
    """Return the equivalent stress of plane stress, with a first axis of length 1.

    Given the tensors of both faces, one after the other, it is the greater of the two.
    """
    xx, yy, xy = _by_face(stress)
    return _equivalent_stress((xx + yy) / 2, (xx - yy) / 2, xy).max(axis=0, keepdims=True)


def _by_face(stress: Array) -> Array:
    """Return one or two tensors in the shape (3, faces, ...)."""
    return stress.reshape(len(stress) // 3, 3, *stress.shape[1:]).swapaxes(0, 1)


def _equivalent_stress(mean: Array, half_difference: Array, xy: Array) -> Array:
    return np.sqrt(mean**2 + 3 * (half_difference**2 + xy**2))


def wood_armer(moment: Array) -> Array:
    """Return the moments that the bars must resist: [bottom x, bottom y, top x, top y]."""
    xx, yy, xy = moment
    bottom = [_bottom_moment(xx, yy, xy), _bottom_moment(yy, xx, xy)]
    return np.stack([*bottom, 0 - _bottom_moment(-xx, -yy, xy), 0 - _bottom_moment(-yy, -xx, xy)])


def _bottom_moment(along: Array, across: Array, twist: Array) -> Array:
    """Bottom bars take m_along + |m_twist|.

    Where m_across < -|m_twist|, no bottom bars are needed across them, and they take only
    m_along + m_twist² / |m_across|.
    """
    return np.maximum(along + twist**2 / np.maximum(np.abs(twist) + _TINY, -across), 0)


# A ceiling is the greatest of `sign` times a component, over all tensors from `low` to `high`.


def principal_ceiling(index: int, sign: int, low: Array, high: Array) -> Array:
    """Return the ceiling of a principal value."""
    if index == 1:
        sign, low, high = -sign, -high, -low
    return _ceiling_of_rising(_greater_eigenvalue, sign, low, high)


def wood_armer_ceiling(index: int, sign: int, low: Array, high: Array) -> Array:
    """Return the ceiling of a design moment."""
    is_top, is_along_y = divmod(index, 2)
    if is_top:
        sign, low, high = -sign, -high, -low
    if is_along_y:
        low, high = low[[1, 0, 2]], high[[1, 0, 2]]
    return _ceiling_of_rising(_bottom_moment, sign, low, high)


def von_mises_ceiling(index: int, sign: int, low: Array, high: Array) -> Array:
    """Return a value that is no lower than the ceiling of the equivalent stress."""
    low, high = _by_face(low), _by_face(high)
    mean = _size(sign, low[0] + low[1], high[0] + high[1]) / 2
    half_difference = _size(sign, low[0] - high[1], high[0] - low[1]) / 2
    return sign * _equivalent_stress(mean, half_difference, _size(sign, low[2], high[2])).max(
        axis=0
    )


def _ceiling_of_rising(
    formula: Callable[[Array, Array, Array], Array], sign: int, low: Array, high: Array
) -> Array:
    """Return that of a formula which rises with xx, yy and |xy|."""
    xx, yy, _ = high if sign > 0 else low
    return sign * formula(xx, yy, _size(sign, low[2], high[2]))


def _size(sign: int, low: Array, high: Array) -> Array:
    """Return the greatest |x| between `low` and `high`, or for the sign -1 the least."""
    return np.maximum(-low, high) if sign > 0 else np.maximum(np.maximum(low, -high), 0)
