"""Refining under loads and footprints that are much narrower than the cells.

Their resultants are exact on any mesh, but the moments under them would be far too low.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from cdg_fenicsx.discrete.integration.footprint import COLUMN_OVERHANG, integrate_footprint
from cdg_fenicsx.discrete.integration.on_mesh import ROUGHLY, on_cells
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.refinement import refine_cells
from cdg_fenicsx.mesh.simplices import basis_sums
from cdg_fenicsx.model.loads import PatchLoad, Pressure
from cdg_fenicsx.model.supports import Column
from cdg_fenicsx.parallel import Array, anywhere, total

SEEN = 0.85  # the share of ∫ f² that a cell's polynomials must hold
SHARE = 0.02  # of a load's ∫ f² in rough cells, below which a cell may miss what it likes
LEVELS = 12
LARGE = 50_000  # cells from which a mesh rather keeps its hierarchy


def refined_under(mesh: PlateMesh, entries: Sequence[object], degree: int) -> PlateMesh:
    """Return the mesh, or a refinement on which polynomials can follow these loads and columns."""
    if mesh.parent is not None and mesh.cell_count > LARGE:
        return mesh
    points, weights = reference.cell_rule(2 * degree)
    table = reference.basis(degree, points)
    inverse = np.linalg.inv((table * weights) @ table.T)
    for _ in range(LEVELS):
        marked, narrow = np.zeros(mesh.local, bool), []
        for entry in entries:
            for cells, work, squares in _rough(entry, mesh, degree):
                held = ((work @ inverse) * work).sum(axis=1) / (2 * geometry.sizes(mesh)[0][cells])
                matters = squares - held > SHARE * total(mesh.comm, squares)
                marked[cells] |= (own := matters & (held < SEEN * squares))
                narrow += [entry] * anywhere(mesh.comm, own)
        if not (entries := list({id(entry): entry for entry in narrow}.values())):
            break
        mesh, _ = refine_cells(mesh, marked)
    return mesh


def _rough(entry: object, mesh: PlateMesh, degree: int) -> Iterator[tuple[Array, Array, Array]]:
    """Yield cells, a load's work on their basis, and its ∫ f² in each."""
    if isinstance(entry, PatchLoad | Column) and (shape := entry.footprint):
        area = integrate_footprint(mesh, shape, degree, COLUMN_OVERHANG * isinstance(entry, Column))
        yield area.cells, area.even, area.even.sum(axis=1) / shape.area / (1 - area.missing)
    elif isinstance(entry, Pressure):
        for cells, rule in on_cells(mesh, entry.value, degree, "pressure", ROUGHLY):
            work = basis_sums(degree, len(cells), rule.hosts, rule.points, rule.amounts)
            yield cells, work, rule.sums(rule.values**2)
