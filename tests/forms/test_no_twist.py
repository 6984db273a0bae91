"""Slabs without twisting stiffness."""

from dataclasses import replace

import numpy as np
import pytest

import cdg_fenicsx as cdg

from support.plates import METHODS

NO_TWIST = cdg.Material(bending=[[2e7, 0, 0], [0, 2e7, 0], [0, 0, 0]])
CORNERS = [cdg.Column(at) for at in [(0, 0), (6, 0), (0, 4), (6, 4)]]


def slab(supports, material=NO_TWIST):
    return cdg.Plate(cdg.rectangle((0, 0), (6, 4), [6, 4]), material, supports, [cdg.Pressure(1e4)])


@pytest.mark.parametrize("method", METHODS)
def test_it_agrees_with_naviers_series(method):
    m, n = np.meshgrid(np.arange(1, 200, 2), np.arange(1, 200, 2))
    stiffness = 2e7 * np.pi**4 * ((m / 6) ** 4 + (n / 4) ** 4)
    centre = (16e4 / (np.pi**2 * m * n) * (-1) ** ((m + n) // 2 - 1) / stiffness).sum()
    solution = cdg.adapt(slab([cdg.SimplySupported("all")]), cdg.Method(method), tolerance=1e-3)
    assert solution.probe((3, 2)).deflection == pytest.approx(centre, rel=1e-5)
    assert abs(solution.probe((1, 1)).moment[2]) < 0.1


def test_it_stands_on_four_corners_and_follows_a_settlement():
    """The twist u = xy costs nothing, so a settlement leaves the reactions as they are."""
    solution = cdg.solve(slab([*CORNERS[:3], replace(CORNERS[3], settlement=0.01)]))
    level = cdg.solve(slab(CORNERS))
    assert list(solution.reactions.values()) == pytest.approx([6e4] * 4, rel=1e-5)
    sinking = solution.probe((3, 2)).deflection - level.probe((3, 2)).deflection
    assert sinking == pytest.approx(0.0025, rel=1e-5)


@pytest.mark.parametrize(
    "supports", [CORNERS[:3], [cdg.SimplySupported(["left", "bottom"])]], ids=["columns", "walls"]
)
@pytest.mark.parametrize("method", METHODS)
def test_a_mechanism_is_refused(supports, method):
    with pytest.raises(cdg.InputError, match="mechanism: it has no twisting stiffness"):
        cdg.solve(slab(supports), cdg.Method(method))


def test_a_mechanism_does_not_vibrate():
    plate = replace(slab([cdg.SimplySupported(["left", "bottom"])]), loads=[])
    with pytest.raises(cdg.InputError, match="mechanism"):
        cdg.vibrate(plate, 2, added_mass=500)


def test_turned_axes_stop_the_twist_between_two_walls():
    material = cdg.Material(young=(3e10, 3e10), shear=0, poisson=0, thickness=0.2, angle=30)
    plate = slab([cdg.SimplySupported(["left", "bottom"])], material)
    nearly = replace(plate, material=replace(material, shear=3e5))
    tips = [cdg.solve(each).probe((6, 4)).deflection for each in (plate, nearly)]
    assert tips[0] == pytest.approx(tips[1], rel=1e-3)
