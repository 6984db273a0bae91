"""The paper's plate in NGSolve, by the hybrid Hellan-Herrmann-Johnson method.

With g = 1 the whole edge slips, so the friction is given as the line load that it amounts to.
"""

from typing import Any

import ngsolve
import numpy as np
from netgen import meshing
from ngsolve import InnerProduct, Trace, div, ds, dx, grad

from benchmarks.problem import POISSON, peer_mesh, pressure, serve


def mesh_of(cells: int, grading: float) -> ngsolve.Mesh:
    points, triangles = peer_mesh(cells, grading)
    built = meshing.Mesh(dim=2)
    built.AddPoints(np.pad(points, ((0, 0), (0, 1))))
    built.AddElements(2, built.AddRegion("plate", 2), triangles, base=0)
    segments = np.arange(cells, dtype=np.int32)[:, None] + np.array([0, 1], np.int32)
    built.AddElements(1, built.AddRegion("friction", 1), segments, base=0)
    built.AddElements(1, built.AddRegion("clamp", 1), len(points) - 1 - segments, base=0)
    return ngsolve.Mesh(built)


def solve(cells: int, degree: int, grading: float = 1) -> dict[str, Any]:
    mesh = mesh_of(cells, grading)
    # Hidden moments are condensed cell by cell, and take no memory.
    broken = ngsolve.Discontinuous(ngsolve.HDivDiv(mesh, order=degree - 1))
    space = ngsolve.FESpace(
        [
            ngsolve.H1(mesh, order=degree, dirichlet="clamp"),
            ngsolve.NormalFacetFESpace(mesh, order=degree - 1, dirichlet="clamp"),
            ngsolve.Compress(ngsolve.Hidden(broken)),
        ]
    )
    (w, turn, sigma), (v, twist, tau) = space.TnT()
    n = ngsolve.specialcf.normal(2)

    def on_edge(moment: Any, deflection: Any, rotation: Any) -> Any:
        slope = grad(deflection)
        return (moment * n) * (slope + ((rotation - slope) * n) * n)

    flexibility = InnerProduct(sigma, tau) - POISSON / (1 + POISSON) * Trace(sigma) * Trace(tau)
    in_cell = flexibility / (POISSON - 1) - div(sigma) * grad(v) - div(tau) * grad(w)
    on_edges = on_edge(sigma, v, twist) + on_edge(tau, w, turn)
    form = ngsolve.BilinearForm(space, symmetric=True, condense=True)
    form += in_cell.Compile() * dx + on_edges.Compile() * dx(element_boundary=True)
    form.Assemble()
    work = ngsolve.LinearForm(space)
    work += pressure(ngsolve.x, ngsolve.y).Compile() * v * dx(bonus_intorder=max(4 - degree, 0))
    work += -v * ds("friction")
    load = work.Assemble().vec

    # A vertex value is never condensed, so the cells' inner unknowns need not be recovered.
    load.data += form.harmonic_extension_trans * load
    answer = (form.mat.Inverse(space.FreeDofs(True), "sparsecholesky") * load).Evaluate()
    return {"dofs": space.ndof, "deflection": answer[cells // 2]}


if __name__ == "__main__":
    ngsolve.SetNumThreads(1)
    serve(solve)
