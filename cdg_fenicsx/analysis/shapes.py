"""Making the shapes of modes the same in every run."""

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.parallel import Array, largest

REPEATED = 1e-9  # eigenvalues that agree this closely are one
SPARE_WAVES = 3  # more than an eigenvalue has shapes, as some waves may miss them all
MISSES = 1e-6  # a wave with a smaller share in some modes meets them only by round-off
EQUAL_PEAKS = 1e-6  # a shape is turned over only if its trough is deeper by more than this share


def signed_peak(space: Space, vector: Array) -> float:
    """Return the nodal value of the greatest magnitude. Collective."""
    crest, trough = largest(space.comm, vector), largest(space.comm, -vector)
    return -trough if trough > (1 + EQUAL_PEAKS) * crest else crest


def oriented(space: Space, values: Array, vectors: Array, second: PETSc.Mat, size: float) -> Array:
    """Fix the signs, and the shapes of a repeated eigenvalue, by functions of position alone.

    The first shape of each eigenvalue takes all of the first wave that it can, the second what is
    left of the next, and so on. So the shapes do not depend on the ranks or the solver. Collective.

    Args:
        space: That of the shapes.
        values: The eigenvalues, rising.
        vectors: The shapes at the owned nodes, as columns that are orthonormal in B.
        second: B.
        size: About the norm in B of a wave of height 1.
    """
    starts = np.flatnonzero(np.diff(values) > REPEATED * values[1:]) + 1
    groups = np.split(np.arange(len(values)), starts)
    waves = _waves(space, max(len(group) for group in groups) + SPARE_WAVES)
    images = np.array([(second @ space.vector(wave)).array_r for wave in waves])
    shares = space.comm.allreduce(images @ vectors) / size
    turned = np.empty(vectors.shape)
    for group in groups:
        misses = np.linalg.norm(shares[:, group], axis=1) < MISSES
        ordered = shares[np.argsort(misses, kind="stable")][:, group]
        rotation, triangle = np.linalg.qr(ordered.T)
        turned[:, group] = vectors[:, group] @ (rotation * np.copysign(1, np.diag(triangle)))
    return turned


def _waves(space: Space, count: int) -> list[Array]:
    """Return nodal values: first a constant, then waves whose odd numbers match no symmetry."""
    low, high = geometry.bounding_box(space.mesh)
    x, y = (space.points - low[:, None]) / (high - low)[:, None]
    return [np.cos(2.1 * i * x + 1.3 * i**2 * y**2 + 0.7 * i) for i in range(count)]
