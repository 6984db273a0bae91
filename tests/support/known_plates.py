"""Plates whose every value is known, on which the error bars are set and measured."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import cdg_fenicsx as cdg

from support import exact
from support.closed_forms import Levy, Polar, annulus, sector
from support.plates import COMM, UNIT, square, unstructured

SMOOTH = ("deflection", "moment_xx", "moment_yy", "moment_xy", "shear_x", "shear_y")
MOMENTS, DEFLECTION = SMOOTH[:4], SMOOTH[:1]
SIDES = ["bottom", "right", "top", "left"]
SEAM, FORCE_X = 0.6, 0.35


@dataclass(frozen=True)
class Known:
    """A plate on a coarse mesh, with its exact deflection `u`.

    Attributes:
        place: Maps the unit square onto it.
        extremes: The keys whose extremes are finite, and which `u` gives well.
        reactions: The exact ones.
        beams: The y, EI and GJ of each beam, which runs from x = 0 to 1.
    """

    plate: cdg.Plate
    u: Callable
    place: Callable
    extremes: tuple = SMOOTH
    reactions: dict = field(default_factory=dict)
    beams: dict = field(default_factory=dict)


def _box(low, high):
    return lambda s, t: np.array([low + (high - low) * s, low + (high - low) * t])


def _ring(inner, outer, angle=2 * np.pi):
    return lambda s, t: (
        (inner + (outer - inner) * s) * np.array([np.cos(angle * t), np.sin(angle * t)])
    )


def _unit_square(**inner):
    return cdg.polygon([(0, 0), (1, 0), (1, 1), (0, 1)], 0.3, sides=SIDES, **inner)


def clamped_square():
    bump = (1 - exact.X**2) ** 2
    plate, _ = exact.clamped_square(unstructured(4))
    return Known(plate, exact.Separable([(bump, bump, bump)]), _box(-1, 1))


def free_edges():
    return Known(*exact.free_edges(unstructured(4, seed=1)), _box(-1, 1))


def stick_and_slip():
    reactions = {"bottom": exact.FRICTION_RESULTANT}
    return Known(*exact.stick_and_slip(square(6)), _box(-1, 1), reactions=reactions)


def simply_supported_square():
    plate = cdg.Plate(_unit_square(), UNIT, [cdg.SimplySupported(SIDES)], [cdg.Pressure(1)])
    u = Levy("hinged", "hinged", "uniform")
    return Known(plate, u, _box(0, 1), MOMENTS, dict.fromkeys(SIDES, 0.25))


def clamped_and_free():
    supports = [cdg.SimplySupported(["left", "right"]), cdg.Clamped("bottom")]
    plate = cdg.Plate(_unit_square(), UNIT, supports, [cdg.Pressure(1)])
    return Known(plate, Levy("clamped", "free", "uniform"), _box(0, 1), MOMENTS)


def _with_beam(name, y, rigidity, torsion, u, walls):
    mesh = _unit_square(lines={"seam": [(0, SEAM), (1, SEAM)]})
    supports = [cdg.SimplySupported(walls), cdg.Beam(name, rigidity=rigidity, torsion=torsion)]
    plate = cdg.Plate(mesh, UNIT, supports, [cdg.Pressure("sin(pi*x)")])
    return Known(plate, u, _box(0, 1), DEFLECTION, beams={name: (y, rigidity, torsion)})


def edge_beam():
    u = Levy("free", "free", "sine", beams={"bottom": (1, 0.5)})
    return _with_beam("bottom", 0, 1, 0.5, u, ["left", "right"])


def inner_beam():
    u = Levy("hinged", "free", "sine", seam=SEAM, beams={"seam": (3, 1)})
    return _with_beam("seam", SEAM, 3, 1, u, ["left", "right", "bottom"])


def point_load():
    supports, loads = [cdg.SimplySupported(SIDES)], [cdg.PointLoad((FORCE_X, SEAM), 1)]
    u = Levy("hinged", "hinged", None, seam=SEAM, force_at=FORCE_X)
    return Known(cdg.Plate(_unit_square(), UNIT, supports, loads), u, _box(0, 1), ())


def point_column():
    at = (FORCE_X, SEAM)
    loaded = Levy("free", "free", "uniform")
    propped = Levy("free", "free", None, seam=SEAM, force_at=FORCE_X)
    force = float(loaded(at)[0] / propped(at)[0])
    supports = [cdg.SimplySupported(["left", "right"]), cdg.Column(at, name="column")]
    plate = cdg.Plate(_unit_square(points=[at]), UNIT, supports, [cdg.Pressure(1)])
    reactions = {"column": force, "left": 0.5 - (1 - FORCE_X) * force}
    return Known(plate, lambda *x: loaded(*x) - force * propped(*x), _box(0, 1), (), reactions)


def _sector(degrees):
    import ezdxf

    angle, order = np.radians(degrees), 180 / degrees
    drawing = ezdxf.new(units=0)
    space = drawing.modelspace()
    space.add_arc((0, 0), 1, 0, degrees, dxfattribs={"layer": "arc"})
    for end in ((1, 0), (np.cos(angle), np.sin(angle))):
        space.add_line((0, 0), end, dxfattribs={"layer": "rays"})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(COMM.bcast(folder)) / "sector.dxf"
        if COMM.rank == 0:
            drawing.saveas(path)
        mesh = cdg.read_drawing(path, 0.35)

    supports = [cdg.SimplySupported("rays"), cdg.Clamped("arc")]
    plate = cdg.Plate(mesh, UNIT, supports, [cdg.Pressure(Polar.wave(order, {0: 1}))])
    u = sector(order)
    # The arc takes -Q_r. The twisting moment vanishes on it, and so do the corner forces.
    crest = np.array([np.cos(angle / 2), np.sin(angle / 2)])
    gradient = [u(crest, 3, 0) + u(crest, 1, 2), u(crest, 0, 3) + u(crest, 2, 1)]
    reactions = {"arc": float(crest @ gradient) * 2 / order}
    return Known(plate, u, _ring(0, 1, angle), DEFLECTION, reactions)


def simply_supported_disc():
    plate = cdg.Plate(
        cdg.disc((0, 0), 1, 0.4), UNIT, [cdg.SimplySupported("rim")], [cdg.Pressure(1)]
    )
    u = Polar.radial(5.3 / 1.3 / 64, 0, -6.6 / 1.3 / 64, 0, 1 / 64)
    return Known(plate, u, _ring(0, 1), reactions={"rim": np.pi})


def ring():
    mesh = cdg.disc((0, 0), 1, 0.3, holes=[cdg.Circle((0, 0), 0.4)])
    supports = [cdg.SimplySupported("rim"), cdg.Clamped("holes")]
    u = annulus(0.4)
    outer = 2 * np.pi * float(u((1.0, 0), 3, 0) + u((1.0, 0), 1, 2))
    reactions = {"rim": outer, "holes": np.pi * (1 - 0.4**2) - outer}
    return Known(
        cdg.Plate(mesh, UNIT, supports, [cdg.Pressure(1)]), u, _ring(0.4, 1), SMOOTH, reactions
    )


def disc_on_obstacle():
    """Brenner, Sung, Zhang and Zhang's example."""
    inside = Polar.radial(-1, 0, 1, 0)
    outside = Polar.radial(-1.046746304033, -0.017266400788, 0.628609047859, -0.525040630332)

    def u(x, dx=0, dy=0):
        return np.where(np.hypot(*x) < 0.18134452675, inside(x, dx, dy), outside(x, dx, dy))

    supports = [cdg.Clamped("rim"), cdg.Obstacle("x^2 + y^2 - 1", name="obstacle")]
    plate = cdg.Plate(cdg.disc((0, 0), 2, 0.5), UNIT, supports, [])
    return Known(plate, u, _ring(0, 2), MOMENTS, {"obstacle": 8 * np.pi * 0.525040630332})


def strip_on_floor():
    """A cantilever between guides bends as a beam, and lies flat on the floor past x = `reach`."""
    gap = 0.002
    reach = brentq(lambda a: a**4 / 72 - gap, 0, 1, xtol=1e-15)
    rest = reach - exact.X
    shape = gap - reach * rest**3 / 18 + rest**4 / 24
    u = exact.Separable([(shape, gap + exact.ZERO, 1 + exact.ZERO)], reach)
    supports = [cdg.Clamped("left"), cdg.Guided(["bottom", "top"]), cdg.Obstacle(gap, name="floor")]
    plate = cdg.Plate(_unit_square(), UNIT, supports, [cdg.Pressure(1)])
    reactions = {"left": 2 * reach / 3, "floor": 1 - 2 * reach / 3}
    return Known(plate, u, _box(0, 1), MOMENTS, reactions)


# The constants of the error bars were set on these,
SETTING = {
    "clamped square": clamped_square,
    "simply supported square": simply_supported_square,
    "point load": point_load,
    "edge beam": edge_beam,
    "sector of 270°": lambda: _sector(270),
    "disc": simply_supported_disc,
    "disc on an obstacle": disc_on_obstacle,
}
# and these were only measured.
MEASURING = {
    "free edges": free_edges,
    "clamped and free": clamped_and_free,
    "point column": point_column,
    "inner beam": inner_beam,
    "sector of 140°": lambda: _sector(140),
    "sector of 330°": lambda: _sector(330),
    "ring": ring,
    "stick and slip": stick_and_slip,
    "strip on a floor": strip_on_floor,
}


@cache
def known(name):
    return (SETTING | MEASURING)[name]()
