"""The forms of the forces in the plane. They have first derivatives alone, and so no edge terms."""

from functools import cache
from typing import NamedTuple

import basix.ufl
import ufl
from ufl import dot, grad, inner, sym

from cdg_fenicsx.forms.blocks import (
    CURVED_EXTRA_DEGREE,
    MATRIX_ENTRIES,
    broken_element,
    deflection_element,
)
from cdg_fenicsx.forms.elasticity import apply_matrix, symmetric_tensor
from cdg_fenicsx.mesh.store import Element


class FormWithData(NamedTuple):
    """A bilinear form on an abstract mesh, with the placeholder for its one field."""

    form: ufl.Form
    data: ufl.Coefficient


@cache
def displacement_element(degree: int) -> Element:
    """Return the element of the displacement U, which has the nodes of the deflection."""
    return basix.ufl.blocked_element(deflection_element(degree), shape=(2,))


@cache
def stretching(geometry: Element, degree: int, varying: bool) -> FormWithData:
    """∫ A ε(U) : ε(V). The data is A, which is constant in each cell unless it is `varying`."""
    domain = ufl.Mesh(geometry)
    data_degree = degree if varying else 0
    moduli = ufl.Coefficient(ufl.FunctionSpace(domain, broken_element(data_degree, MATRIX_ENTRIES)))
    space = ufl.FunctionSpace(domain, displacement_element(degree))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    forces = apply_matrix(moduli, sym(grad(u)))
    return FormWithData(inner(forces, sym(grad(v))) * _dx(domain, degree, data_degree), moduli)


@cache
def geometric_stiffness(geometry: Element, degree: int) -> FormWithData:
    """∫ N ∇u · ∇v. The data is the membrane force N, as (xx, yy, xy)."""
    domain = ufl.Mesh(geometry)
    forces = ufl.Coefficient(ufl.FunctionSpace(domain, broken_element(degree, 3)))
    space = ufl.FunctionSpace(domain, deflection_element(degree))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    transverse = dot(symmetric_tensor(*forces), grad(u))
    return FormWithData(dot(transverse, grad(v)) * _dx(domain, degree, degree), forces)


def _dx(domain: ufl.Mesh, degree: int, data_degree: int) -> ufl.Measure:
    """Return the measure that is exact for two gradients and the data, on straight cells."""
    exactness = 2 * (degree - 1) + data_degree
    if domain.ufl_coordinate_element().embedded_superdegree > 1 and not data_degree:
        exactness += CURVED_EXTRA_DEGREE
    return ufl.dx(domain, metadata={"quadrature_degree": exactness})
