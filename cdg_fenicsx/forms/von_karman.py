"""The energy of stretching at large deflection, after von Kármán and Marguerre.

With the deflection u, the imperfection u₀ and the displacement U that the deflection causes,

    ε = sym ∇U + ½ ∇u ⊗ ∇u + sym(∇u₀ ⊗ ∇u),    E = ∫ N₀ : ε + ½ ε : A ε.

N₀ is the membrane force of the flat plate. E has first derivatives alone, so it adds to the energy
of each of the five methods without any edge terms.
"""

from dataclasses import dataclass
from functools import cache

import ufl
from ufl import derivative, grad, inner, outer, sym

from cdg_fenicsx.forms.blocks import MATRIX_ENTRIES, broken_element, deflection_element
from cdg_fenicsx.forms.elasticity import apply_matrix, symmetric_tensor
from cdg_fenicsx.forms.plane import displacement_element
from cdg_fenicsx.mesh.store import Element


@dataclass(frozen=True)
class VonKarman:
    """The derivatives of E on an abstract mesh, with the placeholders for their data.

    Attributes:
        deflection: u.
        imperfection: u₀.
        displacement: U.
        flat_forces: N₀, as (xx, yy, xy).
        moduli: A.
        across: ∂E/∂u, the force across the plate.
        in_plane: ∂E/∂U where U and N₀ are 0: minus the load that the deflection puts on the plane.
        stiffening: ∂²E/∂u².
        coupling: ∂²E/∂U∂u, with the rows of U.
    """

    deflection: ufl.Coefficient
    imperfection: ufl.Coefficient
    displacement: ufl.Coefficient
    flat_forces: ufl.Coefficient
    moduli: ufl.Coefficient
    across: ufl.Form
    in_plane: ufl.Form
    stiffening: ufl.Form
    coupling: ufl.Form


@cache
def von_karman(geometry: Element, degree: int, varying: bool) -> VonKarman:
    """Return the forms. A is constant in each cell unless it is `varying`."""
    domain = ufl.Mesh(geometry)
    scalars = ufl.FunctionSpace(domain, deflection_element(degree))
    vectors = ufl.FunctionSpace(domain, displacement_element(degree))
    u, imperfection = ufl.Coefficient(scalars), ufl.Coefficient(scalars)
    displacement = ufl.Coefficient(vectors)
    flat_forces = ufl.Coefficient(ufl.FunctionSpace(domain, broken_element(degree, 3)))
    of_moduli = broken_element(degree if varying else 0, MATRIX_ENTRIES)
    moduli = ufl.Coefficient(ufl.FunctionSpace(domain, of_moduli))
    dx = ufl.dx(domain, metadata={"quadrature_degree": 4 * (degree - 1)})  # exact for four slopes

    of_slopes = sym(outer(grad(u) / 2 + grad(imperfection), grad(u)))
    strain = sym(grad(displacement)) + of_slopes
    energy = inner(symmetric_tensor(*flat_forces) + apply_matrix(moduli, strain) / 2, strain) * dx

    across = derivative(energy, u)
    in_plane = inner(apply_matrix(moduli, of_slopes), sym(grad(ufl.TestFunction(vectors)))) * dx
    data = u, imperfection, displacement, flat_forces, moduli
    return VonKarman(*data, across, in_plane, derivative(across, u), derivative(in_plane, u))
