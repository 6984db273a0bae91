"""The plate of `stretched.py` in NGSolve, by Newton's method on the coupled, condensed matrix."""

from typing import Any

import ngsolve
import numpy as np
from ngsolve import Grad, InnerProduct, OuterProduct, Sym, Trace, dx, grad

from benchmarks.peer_ngsolve import bending_of, mesh_of
from benchmarks.problem import LARGE_PRESSURE, POISSON, YOUNG, serve

DEGREE = 5
SETTLED = 1e-4  # of the deflection: the next step would be about its square
CUBIC = 0.53  # w + 0.53 w³ is about the linear deflection, for this plate


def forces_of(strain: Any) -> Any:
    deviating = (1 - POISSON) * strain + POISSON * Trace(strain) * ngsolve.Id(2)
    return YOUNG / (1 - POISSON**2) * deviating


def solve(cells: int, *, is_scaled: bool) -> dict[str, Any]:
    """`is_scaled` shrinks the first, linear step to about the right size, as an expert would."""
    mesh = mesh_of(cells, 1)
    form = bending_of(
        mesh, DEGREE, ".*", ".*", ngsolve.VectorH1(mesh, order=DEGREE, dirichlet=".*")
    )
    space = form.space
    (w, *_, shift), (v, *_, test_shift) = space.TnT()
    state = ngsolve.GridFunction(space)
    slope = grad(state.components[0])
    of_slope = OuterProduct(slope, slope) / 2
    forces = forces_of(Sym(Grad(state.components[-1])) + of_slope)
    strain, test_strain = (
        Sym(Grad(in_plane) + OuterProduct(slope, grad(across)))
        for across, in_plane in ((w, shift), (v, test_shift))
    )
    form += (
        InnerProduct(forces_of(strain), test_strain) + (forces * grad(w)) * grad(v)
    ).Compile() * dx
    # Each step solves for the new state, so only the terms that are not linear enter the load.
    known = InnerProduct(forces_of(of_slope), test_strain) + (forces * slope) * grad(v)
    load = ngsolve.LinearForm((LARGE_PRESSURE * v + known).Compile() * dx)

    factors, centres = None, [0.0]
    while len(centres) < 3 or abs(centres[-1] / centres[-2] - 1) > SETTLED:
        form.Assemble()
        right = load.Assemble().vec
        if factors is None:
            factors = form.mat.Inverse(space.FreeDofs(True), "sparsecholesky")
        else:
            factors.Update()
        right.data += form.harmonic_extension_trans * right
        state.vec.data = factors * right
        state.vec.data += form.harmonic_extension * state.vec
        state.vec.data += form.inner_solve * right
        centre = state.components[0](mesh(0, 0))
        if is_scaled and len(centres) == 1:
            state.vec.data *= np.roots([CUBIC, 0, 1, -centre]).real.max() / centre
        centres.append(centre)
    return {"dofs": space.ndof, "centre": centres[-1], "steps": len(centres) - 1}


if __name__ == "__main__":
    ngsolve.SetNumThreads(1)
    serve(solve)
