"""The paper's five bilinear forms B₁⁽ʲ⁾, line by line as in its section 2.2.

To add a method, write its form and enter it in `METHODS`. Nothing else needs to change.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import ufl

from cdg_fenicsx.forms.terms import Fields, Terms


def ip(t: Terms, u: Fields, v: Fields) -> ufl.Form:
    """j = 1, the C⁰ interior penalty method."""
    return (
        t.bending(u, v)         #   ∫ C Hu : Hv
        - t.jump_moment(u, v)   # - ∫_E Ju : {C Hv}
        - t.jump_moment(v, u)   # - ∫_E Jv : {C Hu}
        + t.jump_penalty(u, v)  # + ∫_E η/h_e Ju : Jv
    )  # fmt: skip


def nipg(t: Terms, u: Fields, v: Fields) -> ufl.Form:
    """j = 2, the non-symmetric interior penalty method."""
    return (
        t.bending(u, v)         #   ∫ C Hu : Hv
        + t.jump_moment(u, v)   # + ∫_E Ju : {C Hv}
        - t.jump_moment(v, u)   # - ∫_E Jv : {C Hu}
        + t.jump_penalty(u, v)  # + ∫_E η/h_e Ju : Jv
    )  # fmt: skip


def wells_dung(t: Terms, u: Fields, v: Fields) -> ufl.Form:
    """j = 3, the method of Wells and Dung."""
    return (
        t.bending(u, v)           #   ∫ C Hu : Hv
        - t.jump_moment(u, v)     # - ∫_E Ju : {C Hv}
        - t.jump_moment(v, u)     # - ∫_E Jv : {C Hu}
        + t.global_lifting(u, v)  # + ∫ C r₀(Ju) : r₀(Jv)
        + t.local_liftings(u, v)  # + Σ_e η ∫ C r_e(Ju) : r_e(Jv)
    )  # fmt: skip


def bassi_rebay(t: Terms, u: Fields, v: Fields) -> ufl.Form:
    """j = 4, after Bassi and Rebay. The paper's table 4 calls it Baker's."""
    return (
        t.bending(u, v)           #   ∫ C Hu : Hv
        - t.jump_moment(u, v)     # - ∫_E Ju : {C Hv}
        - t.jump_moment(v, u)     # - ∫_E Jv : {C Hu}
        + t.local_liftings(u, v)  # + Σ_e η ∫ C r_e(Ju) : r_e(Jv)
    )  # fmt: skip


def lcdg(t: Terms, u: Fields, v: Fields) -> ufl.Form:
    """j = 5, the local C⁰ discontinuous Galerkin method."""
    return (
        t.bending(u, v)           #   ∫ C Hu : Hv
        - t.jump_moment(u, v)     # - ∫_E Ju : {C Hv}
        - t.jump_moment(v, u)     # - ∫_E Jv : {C Hu}
        + t.global_lifting(u, v)  # + ∫ C r₀(Ju) : r₀(Jv)
        + t.jump_penalty(u, v)    # + ∫_E η/h_e Ju : Jv
    )  # fmt: skip


@dataclass(frozen=True)
class Scheme:
    """A form, and what the solvers need to know of it.

    Attributes:
        form: The bilinear form.
        penalises: The term that η multiplies, which sets its default.
        any_penalty: Whether the form is coercive for every η > 0, on straight cells that each have
            a constant rigidity.
        symmetric: Whether the form is symmetric.
        moment_terms_cancel: Whether the two `jump_moment` terms have opposite signs, as in `nipg`.
            They then cancel in a(v, v) and leave a sum of squares, so the form is coercive
            for every η > 0 even on curved cells and with a rigidity that varies.
    """

    form: Callable[[Terms, Fields, Fields], ufl.Form]
    penalises: Literal["jumps", "liftings"]
    any_penalty: bool
    symmetric: bool = True
    moment_terms_cancel: bool = False


METHODS = {
    "ip": Scheme(ip, "jumps", any_penalty=False),
    "nipg": Scheme(nipg, "jumps", any_penalty=True, symmetric=False, moment_terms_cancel=True),
    "wells-dung": Scheme(wells_dung, "liftings", any_penalty=True),
    "bassi-rebay": Scheme(bassi_rebay, "liftings", any_penalty=False),
    "lcdg": Scheme(lcdg, "jumps", any_penalty=True),
}
