"""Refining under temperatures that are much narrower than the cells.

The curvature of a plate follows its temperature, where it smooths a load twice over. So a hot spot
needs cells on which the Hessian's polynomials can follow it closely. The forces in the plane follow
a temperature or a prestress in the same way. All is collective.
"""

from collections.abc import Sequence

import numpy as np

from cdg_fenicsx.discrete.fitting.narrow_loads import MOST_LEVELS, keeps_its_hierarchy
from cdg_fenicsx.discrete.integration.adaptive import Rule
from cdg_fenicsx.discrete.integration.on_mesh import ROUGHLY, on_cells
from cdg_fenicsx.discrete.rigidity_errors import SLIVER
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.refinement import refine_cells
from cdg_fenicsx.mesh.simplices import Simplices, basis_sums, polynomial_at
from cdg_fenicsx.model.fields import Field, sample
from cdg_fenicsx.model.loads import TemperatureDifference
from cdg_fenicsx.model.plane_loads import restraint_fields
from cdg_fenicsx.parallel import Array, anywhere, largest, together, total

NARROW = 0.1  # a cell's polynomials miss a narrow temperature by this share of its greatest value
RESOLVED = 1e-8  # the share of the given mesh's squared miss that each cell may keep
MOST_NEW_CELLS = 2000  # for one temperature, since no mesh resolves a jump that it does not follow
_WHAT = "a temperature or prestress"


def refine_under_temperatures(mesh: PlateMesh, loads: Sequence[object], degree: int) -> PlateMesh:
    """Return the mesh, or a refinement that resolves the narrow temperatures among the loads."""
    if keeps_its_hierarchy(mesh):
        return mesh
    for load in loads:
        fields = [field for _, field in restraint_fields(load)]
        for field in [load.value] if isinstance(load, TemperatureDifference) else fields:
            if _is_narrow(mesh, field, degree):
                mesh = _refine_under(mesh, field, degree)
    return mesh


def _is_narrow(mesh: PlateMesh, field: Field, degree: int) -> bool:
    """Tell whether polynomials of the deflection's degree miss a field badly in some cell."""
    with together(mesh.comm):
        centres = sample(
            field, mesh, np.full((1, 2), 1 / 3), slice(mesh.owned), _WHAT, strict=False
        )
    greatest = np.abs(centres).max(initial=0)
    areas, _ = geometry.sizes(mesh)
    worst_miss = 0.0
    for cells, rule in on_cells(mesh, field, degree, _WHAT, ROUGHLY):
        greatest = max(greatest, np.abs(rule.values).max(initial=0))
        misses = np.abs(_misses(mesh, cells, rule, degree)) * (rule.weights > 0)
        # A curved edge stands for its arc, although a sliver of the other side lies within it.
        has_arc = np.isin(mesh.edge_labels[cells], list(mesh.names.circles)).any(axis=1)
        is_sliver = rule.sums(misses) < SLIVER * areas[cells] * misses.max(initial=0)
        worst_miss = max(worst_miss, misses[~(has_arc & is_sliver)[rule.hosts]].max(initial=0))
    comm = mesh.comm
    return largest(comm, np.array([worst_miss])) > NARROW * largest(comm, np.array([greatest]))


def _refine_under(mesh: PlateMesh, field: Field, degree: int) -> PlateMesh:
    """Halve the cells in which the Hessian's polynomials miss the field, level by level."""
    most_cells = mesh.cell_count + MOST_NEW_CELLS
    squares = _squared_misses(mesh, field, degree)
    limit = RESOLVED * total(mesh.comm, squares)
    for _ in range(MOST_LEVELS):
        if mesh.cell_count > most_cells or not anywhere(mesh.comm, squares > limit):
            break
        mesh, _ = refine_cells(mesh, squares > limit)
        squares = _squared_misses(mesh, field, degree)
    return mesh


def _squared_misses(mesh: PlateMesh, field: Field, degree: int) -> Array:
    """Return ∫ (f - Πf)² over each owned cell, for the projection Π on the Hessian's degree."""
    squares = np.zeros(mesh.owned)
    for cells, rule in on_cells(mesh, field, degree, _WHAT, ROUGHLY):
        squares[cells] = rule.sums(_misses(mesh, cells, rule, max(degree - 2, 1)) ** 2)
    return squares


def _misses(mesh: PlateMesh, cells: Array, rule: Rule, degree: int) -> Array:
    """Return a field less its projection on the polynomials of each cell, at the rule's points."""
    stretch = Simplices.of_cells(mesh, cells)[rule.hosts].stretch(rule.points)
    work = basis_sums(degree, len(cells), rule.hosts, rule.points, rule.amounts / stretch)
    points, weights = reference.cell_rule(2 * degree)
    basis = reference.basis(degree, points)
    nodal = work @ np.linalg.inv((basis * weights) @ basis.T)  # in the reference triangle
    return rule.values - polynomial_at(degree, nodal[rule.hosts], rule.points)
