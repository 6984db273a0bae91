"""How far the material's fields are from the polynomials in their place."""

import numpy as np

from cdg_fenicsx.discrete.integration.adaptive import Rule
from cdg_fenicsx.discrete.integration.on_mesh import ROUGHLY, on_cells
from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.discrete.rigidity import OVERSHOOT
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.simplices import polynomial_at
from cdg_fenicsx.model.fields import Field, is_number, sample
from cdg_fenicsx.model.material import Material
from cdg_fenicsx.parallel import Array, together, total

ROUND_OFF = 1e-9  # of a ratio of stiffnesses
SLIVER = 1e-3  # the share of a cell that may lie between a curved edge and its arc
LEAST_RATIO = 1e-2  # keeps the error finite where a field falls to zero
TINY = 1e-300  # keeps a divisor from being zero


def rigidity_errors(mesh: PlateMesh, material: Material, degree: int) -> list[QuadratureError]:
    """Return the root mean square error of each varying field of the stiffness. Collective."""
    errors = []
    for name, field in material.fields().items():
        if is_number(field) or (name == "thickness" and material.young is None):
            continue
        squares = _squared_errors(mesh, name, field, degree)
        errors.append(QuadratureError(f"the {name}", total(mesh.comm, squares) ** 0.5, squares))
    return errors


def _squared_errors(mesh: PlateMesh, name: str, field: Field, degree: int) -> Array:
    """Return ∫ (r - 1)²/r over each owned cell, per area of the plate, for the `_ratio` r."""
    points, _ = reference.cell_rule(data_exactness(degree))
    areas = geometry.sizes(mesh)[0][: mesh.owned]
    squares = np.zeros(mesh.owned)
    for cells, rule in on_cells(mesh, field, degree, name, ROUGHLY):
        with together(mesh.comm):
            samples = sample(field, mesh, points, cells, name)
        ratio = _ratio(name, samples, rule, degree)
        # A curved edge stands for its arc, although a sliver of the other side lies within it.
        has_arc = np.isin(mesh.edge_labels[cells], list(mesh.names.circles)).any(axis=1)
        only_sliver = rule.sums(np.abs(ratio - 1) > ROUND_OFF) < SLIVER * areas[cells]
        squares[cells] = np.where(has_arc & only_sliver, 0.0, rule.sums(ratio + 1 / ratio - 2))
    return np.maximum(squares, 0) / total(mesh.comm, areas)


def _ratio(name: str, samples: Array, rule: Rule, degree: int) -> Array:
    """Return about the true stiffness over the one that was used, at the rule's points.

    The one that was used is the projection of the field's `samples`, of shape (cells, points).
    """
    true = rule.values
    if name == "angle":  # half a turn changes nothing
        samples = np.exp(2j * np.radians(samples))
        true = np.exp(2j * np.radians(true))
    nodal = samples @ reference.projection(degree, data_exactness(degree))
    used = polynomial_at(degree, nodal[rule.hosts], rule.points)
    if Material.sign(name) != "positive":
        size = np.abs(samples).max(axis=1)[rule.hosts, None] + np.abs(true) + TINY
        return 1 + np.abs(true - used) / size
    used = np.maximum(used, OVERSHOOT * samples.min(axis=1)[rule.hosts, None])
    ratio = np.maximum(true, LEAST_RATIO * used) / used
    return ratio**3 if name == "thickness" else ratio
