"""Refinement around the places at which values are read."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.grading import Descent
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.refinement import refine_cells
from cdg_fenicsx.mesh.simplices import longest_sides
from cdg_fenicsx.parallel import anywhere

GROWTH = 2.0  # by how much the cells may grow for each length of distance from a spot


class Spot(NamedTuple):
    """A place as x + iy, and the longest edge that the cells there may have."""

    at: complex
    size: float


def refine_around(mesh: PlateMesh, spots: Sequence[Spot]) -> tuple[PlateMesh, list[Descent]]:
    """Return a mesh that is fine enough at all spots, and the steps that lead to it. Collective."""
    descents = []
    while spots:
        x, y = geometry.cell_nodes(mesh, slice(mesh.owned))[..., :3]
        corners = x + 1j * y
        centres, sizes = corners.mean(axis=1), longest_sides(corners)
        radii = np.abs(corners - centres[:, None]).max(axis=1)
        too_large = np.zeros(mesh.owned, bool)
        for spot in spots:
            distances = (np.abs(centres - spot.at) - radii).clip(0)
            too_large |= sizes > spot.size + GROWTH * distances
        if not anywhere(mesh.comm, too_large):
            break
        mesh, lineage = refine_cells(mesh, too_large)
        descents.append(Descent.of(mesh, lineage))
    return replace(mesh, parent=None), descents
