"""Deflections in closed form, with D = 1. Each is called as u(x, dx, dy) for a derivative."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

NU = 0.3


@dataclass(frozen=True)
class Polar:
    """The real part of Σ c z^a conj(z)^b (ln r²)^m, with m = 0 or 1 and θ from 0 to 2π."""

    terms: list

    @classmethod
    def radial(cls, constant, log, square, square_log, fourth=0):
        """a + b ln r + c r² + d r² ln r + e r⁴."""
        terms = [(constant, 0, 0, 0), (log / 2, 0, 0, 1), (square, 1, 1, 0)]
        return cls([*terms, (square_log / 2, 1, 1, 1), (fourth, 2, 2, 0)])

    @classmethod
    def wave(cls, order, factors):
        """sin(order θ) Σ factor r^power, with the factors by their powers."""
        return cls([(-1j * c, (p + order) / 2, (p - order) / 2, 0) for p, c in factors.items()])

    def __call__(self, x, dx=0, dy=0):
        terms = self.terms
        for by_z, by_conjugate in [(1, 1)] * dx + [(1j, -1j)] * dy:
            derived = []
            for c, a, b, m in terms:
                derived += [(c * by_z * a, a - 1, b, m), (c * by_z * m, a - 1, b, 0)]
                derived += [
                    (c * by_conjugate * b, a, b - 1, m),
                    (c * by_conjugate * m, a, b - 1, 0),
                ]
            terms = [term for term in derived if term[0]]
        r = np.maximum(np.hypot(x[0], x[1]), 1e-30)
        angle = (np.arctan2(x[1], x[0]) + 1e-9) % (2 * np.pi) - 1e-9
        values = 0 * r
        for c, a, b, m in terms:
            values = (
                values
                + (c * np.exp(1j * (a - b) * angle)).real * r ** (a + b) * (2 * np.log(r)) ** m
            )
        return values


def sector(order):
    """Return u for the load sin(order θ), simply supported on the rays and clamped on r = 1.

    Past 180°, r^order has no finite energy, and r^(2 - order) takes its place.
    """
    low, high = (order if order > 1 else 2 - order), 2 + order
    fourth = 1 / ((16 - order**2) * (4 - order**2))
    factors = np.linalg.solve([[1, 1], [low, high]], [-fourth, -4 * fourth])
    return Polar.wave(order, {low: factors[0], high: factors[1], 4: fourth})


def annulus(inner):
    """Return u for a unit pressure, simply supported on r = 1 and clamped on the inner rim."""

    def conditions(u):
        hole, rim = np.array([inner, 0]), np.array([1.0, 0])
        return [u(hole), u(hole, 1), u(rim), u(rim, 2) + NU * u(rim, 0, 2)]

    matrix = np.transpose([conditions(Polar.radial(*unit)) for unit in np.eye(4)])
    factors = np.linalg.solve(matrix, conditions(Polar.radial(0, 0, 0, 0, -1 / 64)))
    return Polar.radial(*factors, 1 / 64)


class Levy:
    """Lévy's series for the unit square, simply supported on the left and the right.

    Args:
        bottom: "hinged", "clamped" or "free".
        top: Likewise.
        pressure: "uniform" for 1, "sine" for sin πx, or None.
        seam: The y of a line that may carry a beam or a force.
        force_at: The x of a unit force on that line.
        beams: EI and GJ by place: "bottom", for a free one, or "seam".
    """

    def __init__(self, bottom, top, pressure, *, seam=0.5, force_at=None, beams=None):
        self.seam, self.pressure = seam, pressure
        n = np.arange(1, 2 if pressure == "sine" else 3000)
        self.waves = a = np.pi * n
        loads = {"uniform": 4 * (n % 2) / a, "sine": 1.0 * n, None: 0.0 * n}[pressure]
        bending, torsion = (beams or {}).get("bottom", (0, 0))
        seam_bending, seam_torsion = (beams or {}).get("seam", (0, 0))

        def trace(y, dy, strip):  # of the eight unknown terms, and of the particular one
            row = np.zeros((len(n), 9))
            row[:, 4 * strip : 4 * strip + 4] = self._basis(np.array([y]), dy, strip)[..., 0].T
            row[:, 8] = loads / a**4 * (dy == 0)
            return row / a[:, None] ** dy

        def edge(kind, y, strip, bending=0, torsion=0):
            w, slope, second, third = (trace(y, dy, strip) for dy in range(4))
            moment = second - NU * w - torsion * a[:, None] * slope
            shear = third - (2 - NU) * slope + bending * a[:, None] * w
            return {"hinged": [w, moment], "clamped": [w, slope], "free": [moment, shear]}[kind]

        jumps = [trace(seam, dy, 1) - trace(seam, dy, 0) for dy in range(4)]
        jumps[2] -= seam_torsion * a[:, None] * trace(seam, 1, 0)
        jumps[3] += seam_bending * a[:, None] * trace(seam, 0, 0)
        if force_at is not None:
            jumps[3][:, 8] -= 2 * np.sin(a * force_at) / a**3
        rows = np.stack([*edge(bottom, 0, 0, bending, torsion), *jumps, *edge(top, 1, 1)], axis=1)
        self.factors = np.linalg.solve(rows[..., :8], -rows[..., 8:])[..., 0].T

    def _basis(self, y, dy, strip):
        """Return e^-s and s e^-s, with s = a × the distance from either side of a strip."""
        a = self.waves[:, None]
        values = []
        for side, sign in zip([(0, self.seam), (self.seam, 1)][strip], (1, -1), strict=True):
            s = a * np.abs(y - side)
            decay = (-sign * a) ** dy * np.exp(-s)
            values += [decay, (s - dy) * decay]
        return np.array(values)

    def __call__(self, x, dx=0, dy=0):
        x, y = np.broadcast_arrays(*np.reshape(x, (2, -1)))
        a = self.waves[:, None]
        values = np.zeros(len(x))
        for strip, inside in enumerate([y <= self.seam, y > self.seam]):
            factors = self.factors[4 * strip : 4 * strip + 4, :, None]
            along_y = (factors * self._basis(y[inside], dy, strip)).sum(axis=0)
            values[inside] = (a**dx * np.sin(a * x[inside] + dx * np.pi / 2) * along_y).sum(axis=0)
        if dy == 0 and self.pressure == "uniform":
            values += (Polynomial([0, 1, 0, -2, 1]) / 24).deriv(dx)(x)
        if dy == 0 and self.pressure == "sine":
            values += np.pi ** (dx - 4) * np.sin(np.pi * x + dx * np.pi / 2)
        return values


def fields(u, x):
    """Return what a probe reports of a deflection, under the keys of the extremes."""
    xx, yy = u(x, 2, 0), u(x, 0, 2)
    return {
        "deflection": u(x, 0, 0),
        "slope_x": u(x, 1, 0),
        "slope_y": u(x, 0, 1),
        "moment_xx": -(xx + NU * yy),
        "moment_yy": -(yy + NU * xx),
        "moment_xy": -(1 - NU) * u(x, 1, 1),
        "shear_x": -(u(x, 3, 0) + u(x, 1, 2)),
        "shear_y": -(u(x, 0, 3) + u(x, 2, 1)),
    }
