"""How far the material's fields are from the polynomials in their place."""

import numpy as np

from cdg_fenicsx.discrete.integration.adaptive import Rule
from cdg_fenicsx.discrete.integration.on_mesh import ROUGHLY, on_cells
from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.simplices import polynomial_at
from cdg_fenicsx.model.fields import is_number, sample
from cdg_fenicsx.model.material import Material
from cdg_fenicsx.parallel import Array, together, total


def rigidity_errors(mesh: PlateMesh, material: Material, degree: int) -> list[QuadratureError]:
    """Measure each field in the mean square."""
    doubts, exactness = [], data_exactness(degree)
    for name, field in material.fields().items():
        if is_number(field) or (name == "thickness" and material.young is None):
            continue
        squares, areas = np.zeros(mesh.owned), geometry.sizes(mesh)[0][: mesh.owned]
        for cells, rule in on_cells(mesh, field, degree, name, ROUGHLY):
            with together(mesh.comm):
                seen = sample(field, mesh, reference.cell_rule(exactness)[0], cells, name)
            ratio = _ratio(name, material.sign(name) == "positive", seen, rule, degree)
            squares[cells] = rule.sums(ratio + 1 / ratio - 2)
            # A curved edge stands for its arc, although a hair of the other side lies within it.
            hair = rule.sums(np.abs(ratio - 1) > 1e-9) < 1e-3 * areas[cells]
            squares[cells] *= ~(
                hair & (mesh.edge_labels[cells, :, None] == [*mesh.names.circles]).any((1, 2))
            )
        squares = np.maximum(squares, 0) / total(mesh.comm, areas)
        doubts.append(QuadratureError(f"the {name}", total(mesh.comm, squares) ** 0.5, squares))
    return doubts


def _ratio(name: str, positive: bool, seen: Array, rule: Rule, degree: int) -> Array:
    """Return about the true stiffness over the one that was used, at the rule's points."""
    true = rule.values
    if name == "angle":  # half a turn changes nothing
        seen, true = (np.exp(2j * np.radians(values)) for values in (seen, true))
    nodal = seen @ reference.projection(degree, data_exactness(degree))
    used = polynomial_at(degree, nodal[rule.hosts], rule.points)
    if not positive:
        return 1 + np.abs(true - used) / (
            np.abs(seen).max(axis=1)[rule.hosts, None] + np.abs(true) + 1e-300
        )
    used = np.maximum(used, seen.min(axis=1)[rule.hosts, None] / 2)
    return (np.maximum(true, 1e-2 * used) / used) ** (3 if name == "thickness" else 1)
