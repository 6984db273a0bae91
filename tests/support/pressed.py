"""Plates with loads in their plane that several tests use. All have D = 1."""

import numpy as np
from scipy.special import jn_zeros

import cdg_fenicsx as cdg

from support.plates import COMM, unit_square

THICKNESS = 0.1
THIN = cdg.Material(young=10920, poisson=0.3, thickness=THICKNESS, expansion=1e-3, density=10)
STRIP = cdg.Material(young=12000, poisson=0, thickness=THICKNESS, expansion=1e-3)  # E t = 1200
SIMPLE = cdg.SimplySupported("all")
HELD = cdg.SimplySupported("all", in_plane="fixed")
SYMMETRIC = ["ip", "wells-dung", "bassi-rebay", "lcdg"]


def square(supports, loads, cells=4, comm=COMM, **more):
    return cdg.Plate(unit_square(cells, comm), THIN, supports, loads, **more)


def strip(supports, loads=(), material=STRIP, comm=COMM):
    """A beam of length 1 and width 1/2."""
    return cdg.Plate(cdg.rectangle((0, 0), (1, 0.5), [4, 2], comm=comm), material, supports, loads)


def push(force, on=("left", "right")):
    return cdg.EdgeForce(on, normal=-force)


def along_x(force):
    return cdg.Prestress((force, 0, 0))


PARABOLA = cdg.EdgeForce(["left", "right"], normal="-4*y*(1-y)")
# Unit squares with their lowest critical forces over π² D. Plain numbers are from splines.
SQUARES = {
    "uniform": (SIMPLE, push(1), [4, 6.25]),
    "shear": (HELD, cdg.Prestress((0, 0, 1)), [9.3245203]),
    "bending": (SIMPLE, cdg.EdgeForce(["left", "right"], normal="2*y - 1"), [25.528348]),
    "clamped": (cdg.Clamped("all"), push(1, "all"), [5.3036261, 9.3341526, 9.3341526]),
    "parabola": (SIMPLE, PARABOLA, [5.242158, 7.686265]),
}
# The rim of a unit disc, and its critical force.
DISCS = [(cdg.Clamped, jn_zeros(1, 1)[0] ** 2), (cdg.SimplySupported, 4.197787)]
THERMAL_FORCE = 1.56  # E t α / (1 - ν) of THIN


def warm_disc(support, size=0.4):
    """Its wall holds it against growing."""
    rim = support("rim", in_plane="normal")
    return cdg.Plate(cdg.disc((0, 0), 1, size), THIN, [rim], [cdg.Temperature(1)])


def three_by_one(supports=(), foundation=None, comm=COMM, cells=3):
    """Its factor is 100 times the critical force over π² D."""
    mesh = cdg.rectangle((0, 0), (3, 1), [3 * cells, cells], comm=comm)
    return cdg.Plate(mesh, THIN, [SIMPLE, *supports], [push(np.pi**2 / 100)], foundation=foundation)


def pressed_cantilever(force=1.0, **friction):
    root = cdg.Clamped("left", in_plane="fixed")
    tip = cdg.Friction("right", coefficient=0.2, **friction)
    return strip([root, tip], [cdg.Pressure(1), push(force, "right")])


def plate_with_a_hole():
    """It is a hundred holes wide, and pulled along x by 1e-4."""
    corners = [(-100, -100), (100, -100), (100, 100), (-100, 100)]
    mesh = cdg.polygon(corners, 50, holes=[cdg.Circle((0, 0), 1)])
    return cdg.Plate(mesh, THIN, [cdg.Clamped("outer")], [push(-1e-4, [2, 4])])
