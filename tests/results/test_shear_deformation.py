"""The share of shear deformation, against Mindlin's and Timoshenko's theories."""

import numpy as np
import pytest

import cdg_fenicsx as cdg

from support.plates import UNIT, ply, unit_square

THICK = cdg.Material(young=1e6, poisson=0.3, thickness=0.1, density=1)
LOAD = [cdg.Pressure(1)]


@pytest.mark.parametrize("degree", [2, 5])
@pytest.mark.parametrize(
    ("edge", "mindlin", "thin"),
    [(cdg.Clamped, 0.1504626, 0.1265319), (cdg.SimplySupported, 0.4272842, 0.4062353)],
)
def test_squares(edge, mindlin, thin, degree):
    plate = cdg.Plate(unit_square(8), THICK, [edge("all")], LOAD)
    solution = cdg.solve(plate, cdg.Method(degree=degree), estimate=True)
    assert solution.shear_share == pytest.approx(mindlin / thin - 1, rel=0.25)
    is_warned = any("shear deformation" in warning for warning in solution.warnings)
    assert is_warned == (edge is cdg.Clamped)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_strip_adds_what_a_beam_does(sign):
    """Shear adds q L²/(8 S) to 5 q L⁴/(384 D), where D/S = t²/(5 (1 - ν))."""
    supports = [cdg.SimplySupported(["left", "right"]), cdg.Guided(["top", "bottom"])]
    solution = cdg.solve(cdg.Plate(unit_square(4), THICK, supports, [cdg.Pressure(sign)]))
    assert solution.shear_share == pytest.approx(9.6 * 0.01 / 3.5, rel=0.02)


def test_high_modes_draw_a_warning():
    """A mode with the wave number k gets softer by k² D/S."""
    solution = cdg.vibrate(cdg.Plate(unit_square(6), THICK, [cdg.SimplySupported("all")], []), 4)
    softening = np.pi**2 * np.array([2, 5, 5, 8]) * 0.01 / 3.5
    shares = [mode.shear_share for mode in solution.modes]
    assert shares == pytest.approx(1 - (1 + softening) ** -0.5, rel=0.01)
    (warning,) = solution.warnings
    assert "overrates 3 of the frequencies, first that of mode 2" in warning


@pytest.mark.parametrize("material", [UNIT, ply()], ids=["no thickness", "orthotropic"])
def test_there_is_none_without_a_shear_stiffness(material):
    plate = cdg.Plate(unit_square(2), material, [cdg.Clamped("all")], LOAD)
    assert cdg.solve(plate).shear_share is None
