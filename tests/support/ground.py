"""Plates on beds and obstacles, with values from closed forms, or from a spline and a Ritz code."""

import numpy as np
from scipy.optimize import brentq

import cdg_fenicsx as cdg

from support.plates import COMM, UNIT

RADIAL_RADIUS, RADIAL_FORCE = 0.18134452675, 13.1957103


def radial_obstacle(size=0.5, comm=COMM):
    """The example of Brenner, Sung, Zhang and Zhang."""
    supports = [cdg.Clamped("rim"), cdg.Obstacle("x^2 + y^2 - 1")]
    return cdg.Plate(cdg.disc((0, 0), 2, size, comm=comm), UNIT, supports)


def radial_deflection(x):
    square = np.maximum(x[0] ** 2 + x[1] ** 2, 1e-300)
    log = np.log(square) / 2
    free = (-0.525040630332 * log + 0.628609047859) * square - 0.017266400788 * log - 1.046746304033
    return np.where(square < RADIAL_RADIUS**2, square - 1, free)


def lifting_disc(comm=COMM):
    """A free disc of radius 5 l under a central force, with l = D = P = 1."""
    mesh = cdg.disc((0, 0), 5, 1.2, points=[(0, 0)], comm=comm)
    bed = cdg.Foundation(1, tension=False)
    return cdg.Plate(mesh, UNIT, [], [cdg.PointLoad((0, 0), 1)], foundation=bed)


def tilting_plate(comm=COMM):
    """Code_Aster's SSNL130, nearly rigid."""
    mesh, material = (
        cdg.rectangle((0, 0), (1, 2), [2, 5], comm=comm),
        cdg.Material(poisson=0.3, rigidity=1e8),
    )
    bed = cdg.Foundation(5000, tension=False)
    return cdg.Plate(mesh, material, [], [cdg.Pressure("5 * (y - 2)^2")], foundation=bed)


def curling_slab(comm=COMM):
    material = cdg.Material(poisson=0.15, young=30e9, thickness=0.25, expansion=1e-5)
    loads = [cdg.SelfWeight(24e3), cdg.TemperatureDifference(15)]
    mesh = cdg.rectangle((0, 0), (4.5, 3.6), [10, 8], comm=comm)
    return cdg.Plate(mesh, material, [], loads, foundation=cdg.Foundation(50e6, tension=False))


def westergaard(comm=COMM):
    """A wheel far from the edges of a slab on a bonded bed."""
    material = cdg.Material(poisson=0.15, young=4e6, thickness=10)
    mesh = cdg.rectangle((-500, -500), (500, 500), 8, comm=comm)
    return cdg.Plate(mesh, material, [], [cdg.PatchLoad((0, 0), 1e4, radius=6)], foundation=100)


def disc_on_floor(radius, rigidity, pressure, gap):
    """Return the contact's radius, the floor's force, and u(r) outside the contact.

    There u is the biharmonic function that is clamped at the rim, and meets the floor with neither
    slope nor curvature.
    """

    def terms(r):
        log = np.log(r)
        values = [r * r * log, r * r, log, 1, r**4]
        slopes = [2 * r * log + r, 2 * r, 1 / r, 0, 4 * r**3]
        return np.array([values, slopes, [2 * log + 3, 2, -1 / r**2, 0, 12 * r * r]])

    def amounts(inner):
        rows, quartic = np.vstack([terms(radius)[:2], terms(inner)[:2]]), pressure / 64 / rigidity
        return [*np.linalg.solve(rows[:, :4], [0, 0, gap, 0] - quartic * rows[:, 4]), quartic]

    inner = brentq(lambda r: terms(r)[2] @ amounts(r), 0.05 * radius, 0.9 * radius)
    return inner, -8 * np.pi * rigidity * amounts(inner)[0], lambda r: terms(r)[0] @ amounts(inner)


def radius_of(solution):
    return (solution.contact.area / np.pi) ** 0.5


def radial_error(solution):
    """The exact solution's Hessian is known, and so is its norm."""
    r = np.linspace(0, 2, 20001)[1:]
    u = radial_deflection([r, 0 * r])
    slope = np.gradient(u, r, edge_order=2)
    size = np.trapezoid((np.gradient(slope, r) ** 2 + (slope / r) ** 2) * 2 * np.pi * r, r) ** 0.5
    return cdg.error_norms(solution, radial_deflection).energy / size
