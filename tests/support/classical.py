"""Handbook plates with D = 1, ν = 0.3, a unit side or radius and a unit load.

The values come from series, closed forms and high-order NGSolve solutions. Each is listed as
(quantity, place, value, relative tolerance), and a moment is M_xx.
"""

import cdg_fenicsx as cdg

from support.plates import UNIT, unit_square

MIDDLE, ORIGIN = (0.5, 0.5), (0, 0)


def _square(cells, *supports, load=None):
    return lambda: cdg.Plate(unit_square(cells), UNIT, supports, [load or cdg.Pressure(1)])


def _disc(support):
    return lambda: cdg.Plate(cdg.disc(ORIGIN, 1, 0.15), UNIT, [support("rim")], [cdg.Pressure(1)])


PLATES = {
    "square, clamped": (
        _square(20, cdg.Clamped("all")),
        [
            ("deflection", MIDDLE, 0.00126531909, 1e-4),
            ("moment", MIDDLE, 0.02290509, 1e-3),
            ("moment", (0, 0.5), -0.0513338, 1e-3),
        ],
    ),
    "square, simply supported": (
        _square(8, cdg.SimplySupported("all")),
        [("deflection", MIDDLE, 0.00406235266, 1e-4), ("moment", MIDDLE, 0.04788638, 1e-3)],
    ),
    "the same under a point load": (
        _square(16, cdg.SimplySupported("all"), load=cdg.PointLoad(MIDDLE, 1)),
        [("deflection", MIDDLE, 0.0116008398, 1e-3)],
    ),
    "square, two sides free": (
        _square(8, cdg.SimplySupported(["left", "right"])),
        [("deflection", MIDDLE, 0.0130936813, 1e-4)],
    ),
    "square on corner columns": (
        _square(8, *(cdg.Column((x, y)) for x in (0, 1) for y in (0, 1))),
        [("deflection", MIDDLE, 0.0255065, 1e-4)],
    ),
    "disc, clamped": (
        _disc(cdg.Clamped),
        [("deflection", ORIGIN, 1 / 64, 1e-4), ("moment", ORIGIN, 1.3 / 16, 1e-3)],
    ),
    "disc, simply supported": (
        _disc(cdg.SimplySupported),
        [("deflection", ORIGIN, 5.3 / 64 / 1.3, 1e-4), ("moment", ORIGIN, 3.3 / 16, 1e-3)],
    ),
}


def value(solution, quantity, at):
    probe = solution.probe(at)
    return probe.deflection if quantity == "deflection" else probe.moment[0]
