"""Handbook plates with D = 1, ν = 0.3, a unit side or radius and a unit load.

The values come from series, closed forms and high-order NGSolve solutions.
"""

import pytest

import cdg_fenicsx as cdg

from support.plates import METHODS, UNIT, assert_balanced, unit_square

CORNERS = [(0, 0), (1, 0), (1, 1), (0, 1)]
every_method = pytest.mark.parametrize("name", METHODS)


def solve_square(name, supports, load=None, cells=8):
    plate = cdg.Plate(unit_square(cells), UNIT, supports, [load or cdg.Pressure(1)])
    solution = cdg.solve(plate, cdg.Method(name, degree=4))
    assert_balanced(solution, 1)
    return solution


@every_method
def test_clamped_square(name):
    centre, side = solve_square(name, [cdg.Clamped("all")], cells=20).probes([(0.5, 0.5), (0, 0.5)])
    assert centre.deflection == pytest.approx(0.00126531909, rel=1e-4)
    assert centre.moment[:2] == pytest.approx([0.02290509] * 2, rel=1e-3)
    assert side.moment[0] == pytest.approx(-0.0513338, rel=1e-3)


@every_method
def test_simply_supported_square(name):
    centre = solve_square(name, [cdg.SimplySupported("all")]).probe((0.5, 0.5))
    assert centre.deflection == pytest.approx(0.00406235266, rel=1e-4)
    assert centre.moment[:2] == pytest.approx([0.04788638] * 2, rel=1e-3)


@every_method
def test_point_load_on_a_simply_supported_square(name):
    solution = solve_square(name, [cdg.SimplySupported("all")], cdg.PointLoad((0.5, 0.5), 1), 16)
    assert solution.probe((0.5, 0.5)).deflection == pytest.approx(0.0116008398, rel=1e-3)


@every_method
def test_square_with_two_free_sides(name):
    solution = solve_square(name, [cdg.SimplySupported(["left", "right"])])
    assert solution.probe((0.5, 0.5)).deflection == pytest.approx(0.0130936813, rel=1e-4)
    assert solution.reactions == pytest.approx({"left": 0.5, "right": 0.5}, rel=1e-9)


@every_method
def test_square_on_corner_columns(name):
    solution = solve_square(name, [cdg.Column(corner) for corner in CORNERS])
    assert solution.probe((0.5, 0.5)).deflection == pytest.approx(0.0255065, rel=1e-4)
    assert list(solution.reactions.values()) == pytest.approx([0.25] * 4, rel=1e-4)


@pytest.mark.gmsh
@pytest.mark.parametrize(("name", "degree"), [("ip", 4), ("wells-dung", 3)])
def test_discs(name, degree):
    mesh = cdg.disc((0, 0), 1, 0.15)
    for support, deflection, moment in (
        (cdg.Clamped, 1 / 64, 1.3 / 16),
        (cdg.SimplySupported, 5.3 / 64 / 1.3, 3.3 / 16),
    ):
        plate = cdg.Plate(mesh, UNIT, [support("rim")], [cdg.Pressure(1)])
        solution = cdg.solve(plate, cdg.Method(name, degree=degree))
        assert solution.probe((0, 0)).deflection == pytest.approx(deflection, rel=1e-4)
        assert solution.probe((0, 0)).moment[0] == pytest.approx(
            moment, rel=4e-3 if degree < 4 else 1e-3
        )
        assert not solution.warnings
        assert_balanced(solution)
