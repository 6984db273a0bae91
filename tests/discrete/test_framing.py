"""Ordinary framing of a concrete slab, where beams end on walls, corners and springs."""

import pytest

import cdg_fenicsx as cdg

from support.cases import write
from support.plates import METHODS, assert_close

pytestmark = pytest.mark.gmsh

CONCRETE = cdg.Material(young=30e9, poisson=0.2, thickness=0.2)
PRESSURE = [cdg.Pressure(10e3)]


@pytest.mark.parametrize("method", METHODS)
def test_a_lintel_is_fixed_by_the_wall_that_it_continues(method):
    """The values are those of a beam that runs on over both walls, and so has no joint there."""
    outline = [(0, 0), (3, 0), (5, 0), (8, 0), (8, 6), (0, 6)]
    mesh = cdg.polygon(outline, 1, sides=["wall", "door", "wall", "rest", "rest", "rest"])
    supports = [cdg.SimplySupported(["wall", "rest"]), cdg.Beam("door", rigidity=5e7)]
    plate = cdg.Plate(mesh, CONCRETE, supports, PRESSURE)
    solution = cdg.adapt(plate, cdg.Method(method), tolerance=5e-4)
    assert solution.converged
    assert solution.probe((4, 0)).deflection == pytest.approx(2.0916e-5, rel=1e-4)
    moment = solution.beams()["door"].ranges["moment"]
    assert_close([moment.min, moment.max], [-8862, 4105], 2e-3)


def test_a_beam_that_leaves_a_core_equals_one_that_runs_on_over_its_wall():
    def solved(start):
        lines = {"core": [(4, 3), (7, 3), (7, 5)], "rib": [(7, 3), (12, 3)]}
        mesh = cdg.polygon([(4, 0), (12, 0), (12, 5), (4, 5)], 1.5, lines=lines)
        rib = cdg.Beam(where=f"y == 3 and x >= {start}", interior=True, rigidity=2e8, name="rib")
        supports = [cdg.SimplySupported(["outer", "core"]), rib]
        solution = cdg.adapt(cdg.Plate(mesh, CONCRETE, supports, PRESSURE), tolerance=5e-3)
        assert solution.converged
        return solution.probe((9.5, 3)).deflection, solution.beams()["rib"].ranges["moment"].min

    deflection, moment = solved(7)
    expected_deflection, expected_moment = solved(4)
    assert deflection == pytest.approx(expected_deflection, rel=1e-4)
    assert moment == pytest.approx(expected_moment, rel=2e-3)


def test_the_shear_of_a_beam_that_ends_on_rotational_springs_is_marked():
    mesh = cdg.polygon([(0, 0), (8, 0), (8, 6), (0, 6)], 1, lines={"rib": [(0, 3), (8, 3)]})
    walls = cdg.SimplySupported(where="x == 0 or x == 8", rotational_stiffness=2e7)
    plate = cdg.Plate(mesh, CONCRETE, [walls, cdg.Beam("rib", rigidity=2e8)], PRESSURE)
    coarse, fine = (cdg.adapt(plate, tolerance=t).beams()["rib"].ranges for t in (1e-2, 3e-3))
    assert fine["shear"].max > 1.05 * coarse["shear"].max
    beside = [ranges["shear"].max_unbounded.beside for ranges in (coarse, fine)]
    assert beside[0] == pytest.approx(beside[1], rel=1e-2)
    assert fine["moment"].max == pytest.approx(coarse["moment"].max, rel=2e-3)


def test_the_keys_of_beams_and_columns_in_a_case_file(folder):
    """One column carries an edge beam of length 2, which weighs 3 × 0.5 per length."""
    write(
        folder / "case.toml",
        """
        mesh = { rectangle = [[-1, -1], [1, 1]], cells = 4 }
        material = { rigidity = 1, poisson = 0.3, thickness = 1e-9 }
        load = { self_weight = 3 }
        beam = { on = "right", rigidity = 1, torsion = 1, area = 0.5 }
        support = { at = [0, 0.25], size = [0.5, 0.5], rotational_stiffness = [2, 5], name = "leg" }
    """,
    )
    plate = cdg.load_case(folder / "case.toml").plate
    assert plate.supports[0].torsion == 1
    assert plate.supports[1].turning_stiffness == (2, 5)
    assert cdg.solve(plate).columns()["leg"].moment == pytest.approx((3, -0.75), rel=1e-6)
