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

RESOLVED = 0.85  # the share of ∫ f² that a cell's polynomials must hold
NEGLIGIBLE = 0.02  # a cell may miss this share of the load's ∫ f² in all rough cells
MOST_LEVELS = 12  # of refinement, which make cells 4,096 times as narrow
LARGE = 50_000  # cells from which multigrid matters more than a fitted mesh


def keeps_its_hierarchy(mesh: PlateMesh) -> bool:
    """Tell whether a mesh is too large to give up its coarser levels for an optional change."""
    return mesh.parent is not None and mesh.cell_count > LARGE


def refine_under(mesh: PlateMesh, entries: Sequence[object], degree: int) -> PlateMesh:
    """Return the mesh, or a refinement on which polynomials can follow these loads and columns.

    Entries other than pressures, patches and columns are passed over. Collective.
    """
    if keeps_its_hierarchy(mesh):
        return mesh
    for _ in range(MOST_LEVELS):
        marked = np.zeros(mesh.local, bool)
        unresolved = []
        for entry in entries:
            cells = _unresolved_cells(entry, mesh, degree)
            marked[cells] = True
            if anywhere(mesh.comm, len(cells) > 0):
                unresolved.append(entry)
        if not unresolved:
            break
        entries = unresolved
        mesh, _ = refine_cells(mesh, marked)
    return mesh


def _unresolved_cells(entry: object, mesh: PlateMesh, degree: int) -> Array:
    """List the owned cells in which the projection of a pressure f misses too much of ∫ f²."""
    unresolved = [np.empty(0, int)]
    for cells, work, squares in _rough_cells(entry, mesh, degree):
        points, weights = reference.cell_rule(2 * degree)
        basis = reference.basis(degree, points)
        inverse_mass = np.linalg.inv((basis * weights) @ basis.T)  # for a cell of area 1/2
        areas, _ = geometry.sizes(mesh)
        projected = ((work @ inverse_mass) * work).sum(axis=1) / (2 * areas[cells])
        matters = squares - projected > NEGLIGIBLE * total(mesh.comm, squares)
        unresolved.append(cells[matters & (projected < RESOLVED * squares)])
    return np.concatenate(unresolved)


def _rough_cells(
    entry: object, mesh: PlateMesh, degree: int
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield cells in which a pressure f is not smooth, its work on their basis, and their ∫ f²."""
    if isinstance(entry, PatchLoad | Column) and (shape := entry.footprint):
        overhang = COLUMN_OVERHANG if isinstance(entry, Column) else 0.0
        area = integrate_footprint(mesh, shape, degree, overhang)
        # A unit force has f = 1/(area on the plate), so ∫ f² is ∫ f over that area.
        yield area.cells, area.even, area.even.sum(axis=1) / shape.area / (1 - area.missing)
    elif isinstance(entry, Pressure):
        for cells, rule in on_cells(mesh, entry.value, degree, "pressure", ROUGHLY):
            work = basis_sums(degree, len(cells), rule.hosts, rule.points, rule.amounts)
            yield cells, work, rule.sums(rule.values**2)
