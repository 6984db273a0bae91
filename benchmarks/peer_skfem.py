"""The paper's plate in scikit-fem, by Morley's (degree 2) or Argyris's (degree 5) element.

With g = 1 the whole edge slips, so the friction is given as the line load that it amounts to.
"""

from typing import Any

import numpy as np
import skfem
from scipy.sparse.linalg import splu

from benchmarks.problem import POISSON, peer_mesh, pressure, serve


def energy(u: Any, v: Any, _: object) -> Any:
    (uxx, uxy), (_, uyy) = u.hess
    (vxx, vxy), (_, vyy) = v.hess
    return (uxx + POISSON * uyy) * vxx + (uyy + POISSON * uxx) * vyy + (2 - 2 * POISSON) * uxy * vxy


def solve(cells: int, degree: int, grading: float = 1) -> dict[str, Any]:
    mesh = skfem.MeshTri(*(table.T.copy() for table in peer_mesh(cells, grading)))
    element = skfem.ElementTriMorley() if degree == 2 else skfem.ElementTriArgyris()
    cell_basis = skfem.Basis(mesh, element, intorder=degree + 2 * (degree > 2))
    edge = mesh.facets_satisfying(lambda x: x[1] < -1 + 1e-14, boundaries_only=True)
    edge_basis = skfem.FacetBasis(mesh, element, facets=edge, intorder=degree)

    matrix = skfem.BilinearForm(energy).assemble(cell_basis)
    values = pressure(*np.asarray(cell_basis.global_coordinates()))
    load = skfem.LinearForm(lambda v, _: values * v).assemble(cell_basis)
    load -= skfem.LinearForm(lambda v, _: 1.0 * v).assemble(edge_basis)

    # A clamp does not hold the curvature across the edge, which is an unknown of Argyris's.
    clamp = mesh.facets_satisfying(lambda x: x[1] > 1 - 1e-14, boundaries_only=True)
    matrix, load, u, free = skfem.condense(
        matrix, load, D=cell_basis.get_dofs(clamp, skip=["u_yy"])
    )
    symmetric = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    u[free] = splu(matrix.tocsc(), "MMD_AT_PLUS_A", **symmetric).solve(load)
    return {"dofs": int(cell_basis.N), "deflection": u[cell_basis.nodal_dofs[0, cells // 2]]}


if __name__ == "__main__":
    serve(solve)
