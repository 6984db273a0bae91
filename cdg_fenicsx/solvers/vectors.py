"""Small helpers for PETSc vectors, and for blocks of them.

A block is a NumPy array with this rank's rows of one vector in each column.
"""

from collections.abc import Callable, Sequence

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.parallel import Array

type Product = Callable[[PETSc.Vec], PETSc.Vec]  # of a matrix with a vector, as a new vector


def peak(values: PETSc.Vec | Array) -> float:
    """Return the largest magnitude: over all ranks for a vector, and on this one for an array."""
    if isinstance(values, PETSc.Vec):
        return float(values.norm(PETSc.NormType.INFINITY))
    return float(np.abs(values).max(initial=0.0))


def zeroed(vector: PETSc.Vec, rows: Array) -> PETSc.Vec:
    """Return a copy that vanishes in the given local rows."""
    copy = vector.copy()
    copy.array[rows] = 0.0
    return copy


def vector_of(values: Array | float, like: PETSc.Vec) -> PETSc.Vec:
    """Return a vector with the layout of `like`, and these values in this rank's rows."""
    vector = like.duplicate()
    vector.array[:] = values
    return vector


def random_vector(like: PETSc.Vec, seed: int = 0) -> PETSc.Vec:
    """Return a vector of normal random numbers, which are the same in every run."""
    generator = np.random.default_rng((like.comm.rank, seed))
    return vector_of(generator.standard_normal(like.local_size), like)


def block_of(vectors: Sequence[PETSc.Vec]) -> Array:
    """Return at least one vector as the columns of a block."""
    return np.array([vector.array_r for vector in vectors]).T


def apply_to_columns(product: Product, block: Array, like: PETSc.Vec) -> Array:
    """Apply a square matrix to each column of a block."""
    images = np.empty(block.shape, order="F")
    vector = like.duplicate()
    for number, column in enumerate(block.T):
        vector.array[:] = column
        images[:, number] = product(vector).array_r
    return images
