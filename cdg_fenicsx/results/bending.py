"""The formulas that turn moments into shear forces, principal moments and design moments.

A symmetric tensor is an array whose first axis is [xx, yy, xy].
"""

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
    xx, yy, xy = tensor
    centre = (xx + yy) / 2
    radius = np.sqrt(((xx - yy) / 2) ** 2 + xy**2)
    return np.stack([centre + radius, centre - radius])


def von_mises(stress: Array) -> Array:
    """Return the equivalent stress of plane stress, with a first axis of length 1."""
    xx, yy, xy = stress
    return np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2)[None]


def wood_armer(moment: Array) -> Array:
    """Return the moments that the bars must resist: [bottom x, bottom y, top x, top y].

    Bottom bars along x take m_xx + |m_xy|. Where m_yy < -|m_xy|, no bottom bars are needed along
    y, and those along x take only m_xx + m_xy² / |m_yy|. The other three follow by symmetry.
    """
    twist = np.abs(moment[2]) + _TINY
    twist_squared = moment[2] ** 2
    design = np.empty((4, *moment.shape[1:]))
    for axis in range(2):
        along, across = moment[axis], moment[1 - axis]
        design[axis] = np.maximum(along + twist_squared / np.maximum(twist, -across), 0)
        design[2 + axis] = np.minimum(along - twist_squared / np.maximum(twist, across), 0)
    return design
