"""Plates on (-1, 1)² whose solutions are known, all with D = 1 and ν = 0.3."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

import cdg_fenicsx as cdg

from support.plates import PAPER_LOAD, UNIT, square, unstructured

NU = UNIT.poisson
X = Polynomial([0, 1])
ZERO = 0 * X


@dataclass(frozen=True)
class Separable:
    """Σ p(x) q(y), where each p is one polynomial left of `seam` and another right of it."""

    terms: list
    seam: float = 0.0

    def __call__(self, x, dx=0, dy=0):
        return sum(
            np.where(x[0] < self.seam, left.deriv(dx)(x[0]), right.deriv(dx)(x[0]))
            * q.deriv(dy)(x[1])
            for left, right, q in self.terms
        )

    def pressure(self):
        return cdg.Pressure(lambda x: self(x, 4, 0) + 2 * self(x, 2, 2) + self(x, 0, 4))


def clamped_square(mesh):
    """The paper's load is the bilaplacian of this deflection."""
    plate = cdg.Plate(mesh, UNIT, [cdg.Clamped("all")], [cdg.Pressure(PAPER_LOAD)])
    return plate, "(1-x^2)^2 * (1-y^2)^2"


def free_edges(mesh, p=2 + X + X**2 - X**3 / 3 + X**5 / 10, q=1 + X / 2 + X**3 / 8):
    """u = p(x) q(y) (1-y)². The free sides carry its shear, moment and corner forces."""
    u = Separable([(p, p, (1 - X) ** 2 * q)])
    loads = [
        u.pressure(),
        cdg.LineLoad(
            ["left", "right"],
            force=lambda x: -x[0] * (u(x, 3, 0) + (2 - NU) * u(x, 1, 2)),
            moment=lambda x: -(u(x, 2, 0) + NU * u(x, 0, 2)),
        ),
        cdg.LineLoad(
            "bottom",
            force=lambda x: u(x, 0, 3) + (2 - NU) * u(x, 2, 1),
            moment=lambda x: -(u(x, 0, 2) + NU * u(x, 2, 0)),
        ),
        *(cdg.PointLoad((s, -1), -2 * s * (1 - NU) * float(u((s, -1), 1, 1))) for s in (-1, 1)),
    ]
    return cdg.Plate(mesh, UNIT, [cdg.Clamped("top")], loads), u


SEAM = -0.5  # the bottom edge sticks left of this point, and slips right of it
_BOUND = (1 - X**2) ** 2
_STUCK = _BOUND * (1 - 16 * (SEAM - X) ** 4)  # g λ where it sticks
FRICTION_RESULTANT = _STUCK.integ(lbnd=-1)(SEAM) + _BOUND.integ(lbnd=SEAM)(1)


def stick_and_slip(mesh):
    """u = (a - ν a'' t²/2 - g λ t³/6) χ(t) with t = y + 1, so M_nn = 0 and the shear is g λ."""
    t = X + 1
    fade = 1 - 5 * (t / 2) ** 4 + 4 * (t / 2) ** 5
    slip = 0.1 * (X - SEAM) ** 6 * (1 - X) ** 4
    terms = [
        (ZERO, slip, fade),
        (ZERO, slip.deriv(2), -NU * t**2 / 2 * fade),
        (_STUCK, _BOUND, -(t**3) / 6 * fade),
    ]
    u = Separable(terms, SEAM)
    supports = [cdg.Clamped(["left", "right", "top"]), cdg.Friction("bottom", bound="(1-x^2)^2")]
    return cdg.Plate(mesh, UNIT, supports, [u.pressure()]), u


# Each problem on a mesh that resolves it.
RESOLVED = {
    "clamped square": lambda: clamped_square(square(8)),
    "free edges": lambda: free_edges(unstructured(4)),
    "stick and slip": lambda: stick_and_slip(square(16)),
}


def true_error(solution, u):
    """Return the relative error in the energy norm."""
    (flat,) = cdg.solve_history(solution.plate, [0], solution.method).steps
    size = cdg.error_norms(flat, u).energy
    return cdg.error_norms(solution, u).energy / size
