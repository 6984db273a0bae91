"""The terms that the five methods are made of.

With C from `elasticity.py`, H the broken Hessian and J = ⟦∇·⟧, all edge integrals run over the
paper's E⁰: the interior edges but hinges, and those on which the slope is held.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import ufl
from ufl import dot, grad, inner, outer

from cdg_fenicsx.forms.elasticity import Elasticity, Expr
from cdg_fenicsx.mesh import reference

EDGES = 1  # the subdomain number of E⁰, in both dS and ds


@dataclass(frozen=True)
class Fields:
    """A trial or test function of the mixed space: the deflection and the liftings of its jump.

    `r0` is the global lifting. On each cell, `re[i]` is the local lifting of its i-th edge.
    """

    w: Expr
    r0: Expr
    re: Sequence[Expr]


def hessian(w: Expr) -> Expr:
    """H w, taken cell by cell."""
    return grad(grad(w))


@dataclass(frozen=True)
class EdgeTraces:
    """Jumps and averages on an edge that has two sides, or one."""

    normal: Expr
    interior: bool

    def sum(self, value: Expr) -> Expr:
        """The sum over the edge's sides."""
        return value("+") + value("-") if self.interior else value

    def avg(self, value: Expr) -> Expr:
        """{·}: the mean of both sides, or the one side's value."""
        return ufl.avg(value) if self.interior else value

    def jump(self, w: Expr) -> Expr:
        """⟦∇w⟧ = Σ (∇w·n) n ⊗ n over the sides.

        The paper's tangential part vanishes, as w is continuous and zero on Γ1. Leaving it
        out makes the same jump right for guided edges too.
        """
        return self.sum(dot(grad(w), self.normal) * outer(self.normal, self.normal))


@dataclass(frozen=True)
class Terms:
    """The data of a plate on a mesh, and a function for each term.

    Attributes:
        domain: The mesh.
        material: C.
        area: |K|.
        penalties: η on each cell's three edges.
        lengths: h_e of each cell's three edges.
        degree: k, the degree of the deflection.
        lifting_degree: l, the degree of the liftings.
        extra_degree: What curved cells and a varying D add to the quadrature degree.
        closed_form: Whether to use the local liftings' closed form, exact on straight cells.
    """

    domain: ufl.Mesh
    material: Elasticity
    area: Expr
    penalties: Sequence[Expr]
    lengths: Sequence[Expr]
    degree: int
    lifting_degree: int
    extra_degree: int
    closed_form: bool

    def bending(self, u: Fields, v: Fields) -> ufl.Form:
        """∫ C Hu : Hv."""
        return inner(self.C(hessian(u.w)), hessian(v.w)) * self.dx(2 * self.degree - 4)

    def jump_moment(self, u: Fields, v: Fields) -> ufl.Form:
        """∫_E Ju : {C Hv}."""
        rule = self.edge_rule(2 * self.degree - 3)
        return self.on_edges(lambda e: inner(e.jump(u.w), e.avg(self.C(hessian(v.w)))), rule)

    def jump_penalty(self, u: Fields, v: Fields) -> ufl.Form:
        """∫_E η/h_e C Ju : Jv, which is ∫_E η D/h_e Ju : Jv for an isotropic plate."""
        weight = self.this_edge(self.penalties) * self.across / self.this_edge(self.lengths)
        return self.on_edges(lambda e: e.avg(weight) * inner(e.jump(u.w), e.jump(v.w)))

    def global_lifting(self, u: Fields, v: Fields) -> ufl.Form:
        """∫ C r₀(Ju) : r₀(Jv)."""
        return self._lifting(u.w, u.r0, v.w, v.r0, weight=1, edges=1)

    def local_liftings(self, u: Fields, v: Fields) -> ufl.Form:
        """Σ_e η ∫ C r_e(Ju) : r_e(Jv)."""
        if self.closed_form:
            return self._local_liftings_in_closed_form(u.w, v.w)
        terms = []
        for i, eta in enumerate(self.penalties):
            on_edge_i = self.this_edge(np.eye(3)[i])  # 1 on a cell's i-th edge, and 0 on its others
            terms.append(self._lifting(u.w, u.re[i], v.w, v.re[i], weight=eta, edges=on_edge_i))
        return sum(terms)

    def _lifting(self, u: Expr, r: Expr, v: Expr, tau: Expr, weight: Expr, edges: Expr) -> ufl.Form:
        """∫ C r(Ju) : r(Jv), with r as an auxiliary field that lifts from the marked edges.

        `tau` is the test function of r, `weight` multiplies C, and `edges` is 1 on the marked edges
        and 0 on the others.

        Testing with τ gives ∫ r : Cτ + ∫_E Ju : {Cτ} = 0, which defines r. The same identity
        for v turns the term itself into -∫_E Jv : {C r}.
        """
        c_r, c_tau = self.material.bound(r, weight), self.material.bound(tau, weight)
        term = -self.on_edges(lambda e: inner(e.jump(v), e.avg(edges * c_r)))
        coupling = self.on_edges(lambda e: inner(e.jump(u), e.avg(edges * c_tau)))
        mass = inner(r, c_tau) * self.dx(2 * self.lifting_degree)
        return term - (mass + coupling)

    def _local_liftings_in_closed_form(self, u: Expr, v: Expr) -> ufl.Form:
        """The local liftings, eliminated by hand.

        With φ = [∂u/∂n], each cell K beside e adds η D w² |e|/|K| Σ_{m≤l} (m+1) ‖Π_m φ‖², where
        w is 1/2 or 1 and Π_m projects on degree m. The j-th Legendre mode of φ thus has the
        weight ((l+1)(l+2) - j(j+1))/2, and j(j+1) is the eigenvalue of Legendre's operator. So
        for l ≥ k - 2 the sum is ∫_e ((l+1)(l+2) φ² - |e|² s(1-s) φ'²)/2, with s from 0 to 1.
        """
        normal = ufl.FacetNormal(self.domain)
        tangent = ufl.perp(normal)
        length = self.this_edge(self.lengths)
        weight = self.this_edge(self.penalties) * self.across * length / self.area / 2
        degree_factor = (self.lifting_degree + 1) * (self.lifting_degree + 2)

        def share(e: EdgeTraces) -> Expr:
            """The sides' weights times w²."""
            return e.sum(weight) / (4 if e.interior else 1)

        def change(e: EdgeTraces, w: Expr) -> Expr:
            """|e| φ', as a vector along the edge."""
            return e.sum(length * dot(tangent, hessian(w) * normal) * tangent)

        # The inner Gauss-Lobatto points integrate s(1-s) φ'² exactly. At degree 2, where φ' is
        # constant, the point moves off the midpoint: FFCx cannot hold two rules on one point.
        points, weights = reference.nodal_edge_rule(self.degree)
        s, weights = points[1:-1], weights[1:-1]
        bubble_rule = {
            "quadrature_rule": "custom",
            "quadrature_points": s[:, None] / (2 if self.degree == 2 else 1),
            "quadrature_weights": weights * s * (1 - s),
        }
        jumps = self.on_edges(lambda e: degree_factor * share(e) * inner(e.jump(u), e.jump(v)))
        changes = self.on_edges(lambda e: share(e) * dot(change(e, u), change(e, v)), bubble_rule)
        return jumps - changes

    def C(self, tensor: Expr) -> Expr:  # noqa: N802
        """Apply the material's C to a 2 × 2 tensor."""
        return self.material.C(tensor)

    @property
    def across(self) -> Expr:
        """The rigidity against bending across an edge."""
        return self.material.across(ufl.FacetNormal(self.domain))

    def this_edge(self, values: Sequence[Expr]) -> Expr:
        """Pick, from a value for each edge of a cell, that of the edge being integrated over."""
        # The reference normal's first component is 1/√2 on edge 0, -1 on edge 1, and 0 on edge 2.
        component = ufl.geometry.ReferenceNormal(self.domain)[0]
        others = ufl.conditional(component < -0.5, values[1], values[2])
        return ufl.conditional(component > 0.5, values[0], others)

    def dx(self, degree: int) -> ufl.Measure:
        """The cells' measure, for an integrand of this degree on straight cells with constant C."""
        return ufl.dx(domain=self.domain, degree=degree + self.extra_degree)

    def edge_rule(self, degree: int) -> dict[str, object]:
        """The metadata of an edge measure, for an integrand of this degree likewise."""
        return {"quadrature_degree": degree + self.extra_degree}

    def on_edges(
        self, integrand: Callable[[EdgeTraces], Expr], rule: dict[str, object] | None = None
    ) -> ufl.Form:
        """∫_E: over the interior edges, and from one side over those whose slope is held."""
        rule = rule or self.edge_rule(2 * self.degree - 2)
        normal = ufl.FacetNormal(self.domain)
        dS = ufl.dS(EDGES, domain=self.domain, metadata=rule)  # noqa: N806
        ds = ufl.ds(EDGES, domain=self.domain, metadata=rule)
        return (
            integrand(EdgeTraces(normal, interior=True)) * dS
            + integrand(EdgeTraces(normal, interior=False)) * ds
        )
