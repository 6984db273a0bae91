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
    """Evaluate UFL at reference points in cells. This does not communicate.

    An expression of position and constants alone may have been written for another mesh.
    """
    if isinstance(field, dolfinx.fem.Constant):
        return np.full((len(cells), len(points)), float(field.value))
    local_mesh = mesh.store.mesh_on_rank()
    functions = ufl.algorithms.extract_coefficients(field)
    if any(function.function_space.mesh is not local_mesh for function in functions):
        raise InputError(
            f"{what} holds a Function on another mesh than the one being solved; "
            "give it as a callable or in terms of SpatialCoordinate"
        )
    compiled = jit.expression(_move_to(local_mesh, field), points)
    return np.asarray(compiled.eval(local_mesh, cells.astype(np.int32)))


def _move_to(mesh: dolfinx.mesh.Mesh, field: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
    """Replace the constants and coordinates of other meshes by those of this one."""
    domain = mesh.ufl_domain()
    replacements: dict[ufl.core.expr.Expr, ufl.core.expr.Expr] = {}
    for terminal in ufl.corealg.traversal.traverse_unique_terminals(field):
        if not isinstance(terminal, ufl.Constant | ufl.SpatialCoordinate):
            continue
        if ufl.domain.extract_unique_domain(terminal) == domain:
            continue
        if isinstance(terminal, ufl.Constant):
            replacements[terminal] = dolfinx.fem.Constant(mesh, terminal.value)
        else:
            x, y = ufl.SpatialCoordinate(domain)
            replacements[terminal] = ufl.as_vector([x, y, 0][: len(terminal)])  # it may have a z
    if not replacements:
        return field
    return ufl.replace(ufl.algorithms.expand_derivatives(field), replacements)
