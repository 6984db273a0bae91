"""Fields that are given in UFL."""

import dolfinx
import numpy as np
import ufl

from cdg_fenicsx import jit
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh import geometry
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
    if mesh.given is None or not _needs_own_mesh(field):
        return _evaluate(field, mesh, points, cells, what)

    # The points lie a little elsewhere in the given cells, so take a step along the gradient.
    given = mesh.given
    moves = geometry.positions(mesh, points, cells) - geometry.positions(given, points, cells)
    with_gradient = ufl.as_vector([field, field.dx(0), field.dx(1)])
    evaluated = _evaluate(with_gradient, given, points, cells, what)
    values, by_x, by_y = evaluated.reshape(len(cells), len(points), 3).transpose(2, 0, 1)
    with np.errstate(all="ignore"):
        moved = values + by_x * moves[0] + by_y * moves[1]
        # Some data must keep its sign, and some has no gradient.
        return np.where(np.isfinite(moved) & (moved * values > 0), moved, values)


def _needs_own_mesh(field: ufl.core.expr.Expr) -> bool:
    """Tell whether it holds functions, or more of the geometry than the position."""
    return any(
        isinstance(terminal, ufl.Coefficient | ufl.geometry.GeometricQuantity)
        and not isinstance(terminal, ufl.SpatialCoordinate)
        for terminal in ufl.corealg.traversal.traverse_unique_terminals(field)
    )


def _evaluate(
    field: ufl.core.expr.Expr, mesh: PlateMesh, points: Array, cells: Array, what: str
) -> Array:
    """Evaluate it on this very geometry."""
    functions = ufl.algorithms.extract_coefficients(field)
    local_mesh = mesh.store.mesh_on_rank()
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
