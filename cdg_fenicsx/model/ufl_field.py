"""Fields that are given in UFL."""

import dolfinx
import numpy as np
import ufl

from cdg_fenicsx import jit
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array


def evaluate_ufl(
    field: ufl.core.expr.Expr, mesh: PlateMesh, points: Array, cells: Array, what: str
) -> Array:
    """Evaluate UFL. What depends only on position and constants also holds on other meshes."""
    if isinstance(field, dolfinx.fem.Constant):
        return np.full((len(cells), len(points)), float(field.value))
    own = mesh.dolfinx.ufl_domain()
    if any(
        f.function_space.mesh is not mesh.dolfinx
        for f in ufl.algorithms.extract_coefficients(field)
    ):
        raise InputError(
            f"{what} holds a Function on another mesh than the one being solved; "
            "give it as a callable or in terms of SpatialCoordinate"
        )
    moved = {
        terminal: dolfinx.fem.Constant(mesh.dolfinx, terminal.value)
        if isinstance(terminal, ufl.Constant)
        else ufl.as_vector([*ufl.SpatialCoordinate(own), 0][: len(terminal)])
        for terminal in ufl.corealg.traversal.traverse_unique_terminals(field)
        if isinstance(terminal, ufl.Constant | ufl.SpatialCoordinate)
        and ufl.domain.extract_unique_domain(terminal) != own
    }
    expression = ufl.replace(ufl.algorithms.expand_derivatives(field), moved) if moved else field
    compiled = jit.expression(expression, points)
    return np.asarray(compiled.eval(mesh.dolfinx, cells.astype(np.int32)))
