"""A method's form on an abstract mesh, split into the blocks of its mixed space.

No number of the problem enters a form, so one compilation serves every mesh, material and η.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache, cached_property

import basix
import basix.ufl
import ufl

from cdg_fenicsx.forms.elasticity import Anisotropic, Elasticity, Isotropic
from cdg_fenicsx.forms.methods import METHODS
from cdg_fenicsx.forms.terms import Fields, Terms
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.store import Element

CURVED_EXTRA_DEGREE = 4  # of the quadrature on curved cells, where no integrand is a polynomial
LIFTING_FIELDS = 4  # r₀, and r_e for each of a cell's three edges
CELL_NUMBERS = 8  # in `Blocks.cell_data`
MATRIX_ENTRIES = 9  # of a 3 × 3 matrix, row by row


@cache
def deflection_element(degree: int) -> Element:
    """Return the element of V_h: continuous, with its nodes at the Gauss-Lobatto points."""
    return basix.ufl.element("P", "triangle", degree, lagrange_variant=reference.GAUSS_LOBATTO)


@cache
def broken_element(degree: int, *shape: int) -> Element:
    """Return the discontinuous element with the deflection's nodes."""
    variant = reference.GAUSS_LOBATTO if degree else basix.LagrangeVariant.unset
    return basix.ufl.element(
        "DG", "triangle", degree, lagrange_variant=variant, shape=shape or None
    )


@cache
def lifting_element(degree: int) -> Element:
    """Return Σ_h. Its basis is orthogonal on straight cells."""
    variant = basix.LagrangeVariant.legendre
    return basix.ufl.element("DG", "triangle", degree, lagrange_variant=variant, shape=(3,))


def data_exactness(degree: int) -> int:
    """Return the quadrature degree for loads and other data: exact for the paper's f."""
    return 2 * degree + 2


@dataclass(frozen=True)
class Variant:
    """Everything that changes the generated code.

    Attributes:
        method: Its key in `METHODS`.
        geometry: The element of the mesh's coordinates.
        degree: Of the deflection.
        lifting_degree: Of the liftings.
        varying_rigidity: Whether C varies within any cell.
        closed_form: Whether the local liftings are eliminated by hand, as straight cells allow.
        anisotropic: Whether C needs a whole matrix.
    """

    method: str
    geometry: Element
    degree: int
    lifting_degree: int
    varying_rigidity: bool
    closed_form: bool
    anisotropic: bool


@dataclass(frozen=True)
class Lifting:
    """The blocks of one auxiliary field r: `coupling` u - `mass` r = 0."""

    coupling: ufl.Form
    mass: ufl.Form


class Blocks:
    """The blocks of a method, and the placeholders that stand for its data.

    Attributes:
        space: That of the deflection.
        tensors: That of each lifting.
        deflection: Stands for u in the product of a block with a vector.
        tensor: Likewise for a lifting.
        cell_data: Each cell's peak rigidity, area, three penalties and three edge lengths.
        rigidity: D, or the nine entries of C, where that varies within cells.
        roots: The nine entries of `Anisotropic.roots`.
        poisson: ν.
        terms: The terms, written with these placeholders.
        mixed_form: The whole form, on the mixed space of the deflection and all liftings.
    """

    def __init__(self, variant: Variant) -> None:
        self.variant = variant
        self.domain = ufl.Mesh(variant.geometry)
        self.space = self._space(deflection_element(variant.degree))
        self.tensors = self._space(lifting_element(variant.lifting_degree))
        # Created first, the unknowns come first among a form's packed coefficients.
        self.deflection = ufl.Coefficient(self.space)
        self.tensor = ufl.Coefficient(self.tensors)
        self.cell_data = ufl.Coefficient(self._space(broken_element(0, CELL_NUMBERS)))
        shape = (MATRIX_ENTRIES,) if variant.anisotropic else ()
        self.rigidity = ufl.Coefficient(self._space(broken_element(variant.degree, *shape)))
        self.roots = ufl.Coefficient(self._space(broken_element(0, MATRIX_ENTRIES)))
        self.poisson = ufl.Constant(self.domain)
        self.terms = self._terms()

        mixed = ufl.MixedFunctionSpace(self.space, *[self.tensors] * LIFTING_FIELDS)
        self._trials = ufl.TrialFunctions(mixed)
        self._tests = ufl.TestFunctions(mixed)
        self.mixed_form = METHODS[variant.method].form(
            self.terms, self._fields(self._trials), self._fields(self._tests)
        )
        self._integrals: defaultdict[tuple[int, int], list[ufl.Integral]] = defaultdict(list)
        for integral in self.mixed_form.integrals():
            test, trial = ufl.algorithms.extract_arguments(integral)
            self._integrals[test.part(), trial.part()].append(integral)

    def _terms(self) -> Terms:
        """Unpack the placeholders into the data that the terms need."""
        variant = self.variant
        peak, area, *on_edges = self.cell_data
        varying = variant.varying_rigidity
        material: Elasticity
        if variant.anisotropic:
            material = Anisotropic(self.rigidity if varying else None, peak, self.roots)
        else:
            material = Isotropic(self.rigidity if varying else peak, peak, self.poisson)
        extra_degree = variant.degree if varying else 0
        if variant.geometry.embedded_superdegree > 1:
            extra_degree += CURVED_EXTRA_DEGREE
        return Terms(
            domain=self.domain,
            material=material,
            area=area,
            penalties=on_edges[:3],
            lengths=on_edges[3:],
            degree=variant.degree,
            lifting_degree=variant.lifting_degree,
            extra_degree=extra_degree,
            closed_form=variant.closed_form,
        )

    def _fields(self, arguments: tuple[ufl.Argument, ...]) -> Fields:
        """Name the parts of a trial or test function, and make tensors of the liftings."""
        deflection, *liftings = arguments
        r0, *re = [self.terms.material.tensor(lifting) for lifting in liftings]
        return Fields(deflection, r0, re)

    def _space(self, element: Element) -> ufl.FunctionSpace:
        return ufl.FunctionSpace(self.domain, element)

    def _block(self, row: int, column: int) -> ufl.Form:
        """Extract one block, with plain arguments so that equal blocks share compiled code."""
        test, trial = self._tests[row], self._trials[column]
        integrals = self._integrals[row, column]
        plain = {old: ufl.Argument(old.ufl_function_space(), old.number()) for old in (test, trial)}
        return ufl.replace(ufl.Form(integrals), plain)

    @cached_property
    def primal(self) -> ufl.Form:
        """The block that couples the deflection to itself."""
        return self._block(0, 0)

    @cached_property
    def liftings(self) -> list[Lifting]:
        """The auxiliary fields that the method uses."""
        parts = sorted({row for row, _ in self._integrals} - {0})
        return [Lifting(self._block(i, 0), -self._block(i, i)) for i in parts]


@cache
def blocks(variant: Variant) -> Blocks:
    """Return a variant's blocks. They are built once, and shared by all meshes."""
    return Blocks(variant)
