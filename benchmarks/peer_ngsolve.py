"""The paper's plate in NGSolve, by the hybrid Hellan-Herrmann-Johnson method.

With g = 1 the whole edge slips, so the friction is given as the line load that it amounts to.
"""

from typing import Any

import ngsolve
import numpy as np
from netgen import meshing
from ngsolve import InnerProduct, Trace, div, ds, dx, grad

from benchmarks.problem import POISSON, frequency_error, peer_mesh, pressure, serve


def mesh_of(cells: int, grading: float) -> ngsolve.Mesh:
    points, triangles = peer_mesh(cells, grading)
    built = meshing.Mesh(dim=2)
    built.AddPoints(np.pad(points, ((0, 0), (0, 1))))
    built.AddElements(2, built.AddRegion("plate", 2), triangles, base=0)
    segments = np.arange(cells, dtype=np.int32)[:, None] + np.array([0, 1], np.int32)
    built.AddElements(1, built.AddRegion("friction", 1), segments, base=0)
    built.AddElements(1, built.AddRegion("clamp", 1), len(points) - 1 - segments, base=0)
    sides = built.AddRegion("sides", 1)
    for first in (0, cells):
        built.AddElements(1, sides, first + (cells + 1) * segments, base=0)
    return ngsolve.Mesh(built)


def form_of(mesh: ngsolve.Mesh, degree: int, held: str, clamped: str) -> ngsolve.BilinearForm:
    return bending_of(mesh, degree, held, clamped).Assemble()


def bending_of(
    mesh: ngsolve.Mesh, degree: int, held: str, clamped: str, *more: ngsolve.FESpace
) -> ngsolve.BilinearForm:
    """Return the form for D = 1, on a space that may have `more` components."""
    # Hidden moments are condensed cell by cell, and take no memory.
    broken = ngsolve.Discontinuous(ngsolve.HDivDiv(mesh, order=degree - 1))
    space = ngsolve.FESpace(
        [
            ngsolve.H1(mesh, order=degree, dirichlet=held),
            ngsolve.NormalFacetFESpace(mesh, order=degree - 1, dirichlet=clamped),
            ngsolve.Compress(ngsolve.Hidden(broken)),
            *more,
        ]
    )
    (w, turn, sigma, *_), (v, twist, tau, *_) = space.TnT()
    n = ngsolve.specialcf.normal(2)

    def on_edge(moment: Any, deflection: Any, rotation: Any) -> Any:
        slope = grad(deflection)
        return (moment * n) * (slope + ((rotation - slope) * n) * n)

    flexibility = InnerProduct(sigma, tau) - POISSON / (1 + POISSON) * Trace(sigma) * Trace(tau)
    in_cell = flexibility / (POISSON - 1) - div(sigma) * grad(v) - div(tau) * grad(w)
    on_edges = on_edge(sigma, v, twist) + on_edge(tau, w, turn)
    form = ngsolve.BilinearForm(space, symmetric=True, condense=True)
    form += in_cell.Compile() * dx + on_edges.Compile() * dx(element_boundary=True)
    return form


def _operators(form: ngsolve.BilinearForm, second: Any) -> list[Any]:
    """Return for SciPy the inverse of the form, by its condensed factors, and a second matrix."""
    from scipy.sparse.linalg import LinearOperator

    size = form.space.components[0].ndof
    factors = form.mat.Inverse(form.space.FreeDofs(True), "sparsecholesky")
    load, answer, short, heavy = (m.CreateColVector() for m in (form.mat, form.mat, second, second))

    def inverse(values: Any) -> Any:
        load[:] = 0
        load.FV().NumPy()[:size] = values
        load.data += form.harmonic_extension_trans * load
        answer.data = factors * load
        answer.data += form.harmonic_extension * answer
        answer.data += form.inner_solve * load
        return answer.FV().NumPy()[:size].copy()

    def weigh(values: Any) -> Any:
        short.FV().NumPy()[:] = values
        heavy.data = second * short
        return heavy.FV().NumPy().copy()

    return [LinearOperator((size, size), product, dtype=float) for product in (inverse, weigh)]


def modes_of(mesh: ngsolve.Mesh, degree: int, count: int) -> dict[str, Any]:
    """Simply support the square, and use ARPACK with the condensed factors."""
    from scipy.sparse.linalg import eigsh

    form = form_of(mesh, degree, ".*", "")
    plain = form.space.components[0]
    mass = ngsolve.BilinearForm(plain.TrialFunction() * plain.TestFunction() * dx).Assemble().mat
    solves, weighs = _operators(form, mass)
    values = eigsh(weighs, count, weighs, sigma=0, OPinv=solves, tol=1e-8)[0]
    return {"dofs": form.space.ndof, "error": frequency_error(np.sqrt(values))}


def membrane_of(mesh: ngsolve.Mesh, degree: int) -> Any:
    """Return the forces in the plane of `pressed.py`. They do not depend on Young's modulus."""

    def forces(displacement: Any) -> Any:
        strain = ngsolve.Sym(ngsolve.Grad(displacement))
        return (1 - POISSON) * strain + POISSON * Trace(strain) * ngsolve.Id(2)

    space = ngsolve.VectorH1(mesh, order=degree, dirichlet="clamp")
    u, v = space.TnT()
    form = ngsolve.BilinearForm(space, symmetric=True, condense=True)
    form += InnerProduct(forces(u), ngsolve.Grad(v)).Compile() * dx
    form.Assemble()
    load = ngsolve.LinearForm((1 - ngsolve.x**2) * v[1] * ds("friction")).Assemble().vec
    solution = ngsolve.GridFunction(space)  # no load acts on the condensed unknowns
    solution.vec.data = form.mat.Inverse(space.FreeDofs(True), "sparsecholesky") * load
    solution.vec.data += form.harmonic_extension * solution.vec
    return forces(solution)


def factors_of(mesh: ngsolve.Mesh, degree: int, count: int) -> dict[str, Any]:
    """Find the greatest eigenvalues of -A⁻¹ G by ARPACK, for the simply supported square."""
    from scipy.sparse.linalg import eigs

    form = form_of(mesh, degree, ".*", "")
    w, v = form.space.components[0].TnT()
    softening = -(membrane_of(mesh, degree) * grad(w)) * grad(v)
    second = (
        ngsolve.BilinearForm(softening.Compile() * dx(bonus_intorder=degree - 1)).Assemble().mat
    )
    solves, softens = _operators(form, second)
    inverses = eigs(solves @ softens, count, which="LR", tol=1e-8)[0].real
    return {"dofs": form.space.ndof, "factors": sorted(1 / inverses)}


def solve(
    cells: int, degree: int, grading: float = 1, modes: int = 0, factors: int = 0
) -> dict[str, Any]:
    mesh = mesh_of(cells, grading)
    if modes:
        return modes_of(mesh, degree, modes)
    if factors:
        return factors_of(mesh, degree, factors)
    form = form_of(mesh, degree, "clamp", "clamp")
    space, v = form.space, form.space.TestFunction()[0]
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
