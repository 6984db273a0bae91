"""Which of two overlapping regions lies within the other."""

from dataclasses import replace
from itertools import product

import numpy as np

from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import join


def with_borders(mesh: PlateMesh) -> PlateMesh:
    """Record in the mesh's names which cell labels meet along an edge. Collective."""
    here = np.repeat(mesh.cell_labels[:, None], 3, axis=1)
    beyond = mesh.across(here)
    pairs = np.unique(np.stack([here, beyond], axis=2)[here != beyond], axis=0)
    borders = frozenset(map(tuple, join(mesh.comm, pairs).tolist()))
    return replace(mesh, names=replace(mesh.names, borders=borders))


def lies_within(mesh: PlateMesh, inner: str | int, outer: str | int) -> bool:
    """Tell whether one region lies within a larger one, wherever the two overlap.

    It may have further pieces elsewhere, as a layer of column heads of which some have no drop
    panel. This does not communicate.
    """
    inner_labels, outer_labels = set(mesh.region_labels(inner)), set(mesh.region_labels(outer))
    shared = inner_labels & outer_labels

    def reaches_beyond_overlap(labels: set[int]) -> bool:
        return not mesh.names.borders.isdisjoint(product(shared, labels - shared))

    if inner_labels < outer_labels:
        return True
    return reaches_beyond_overlap(outer_labels) and not reaches_beyond_overlap(inner_labels)
