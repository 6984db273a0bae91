"""A result that is short of its tolerance, or too rough to use, says why and where."""

import re

import numpy as np
import pytest

import cdg_fenicsx as cdg

from support.plates import UNIT, beam, paper_plate, unit_square

SIMPLE = [cdg.SimplySupported("all")]


def shortfall(plate, method=None, solver=None, **goal):
    with pytest.raises(cdg.AccuracyError) as stop:
        cdg.adapt(plate, method, solver, **goal)
    return str(stop.value)


def last_place(message):
    return np.array(re.findall(r"\((\S+), (\S+)\)", message)[-1], float)


def test_a_smooth_plate_blames_its_limit_alone():
    load = cdg.Pressure("sin(pi*x) * sin(pi*y)")
    plate = cdg.Plate(unit_square(2), UNIT, SIMPLE, [load])
    message = shortfall(plate, tolerance=1e-7, max_dofs=600)
    assert "max_dofs = 600. No single cause" in message


@pytest.mark.gmsh
def test_a_singular_point_is_named_with_its_exponent():
    """Between simple supports at 150° it is 180/150 - 1. Large coordinates limit the cells."""
    corners = np.array([(-1, -1), (1, -1), (1, -0.268), (0, 0), (-1, -0.268)]) + 1e6
    plate = cdg.Plate(cdg.polygon(corners, 1), UNIT, SIMPLE, [cdg.Pressure(1)])
    message = shortfall(plate, tolerance=1e-3)
    assert "moments at (1000000, 1000000) are so singular" in message
    assert float(re.search(r"h\^([\d.]+)", message)[1]) == pytest.approx(0.2, abs=0.02)
    assert "round-off" not in message


@pytest.mark.gmsh
def test_a_hinge_between_beams_without_torsion_is_named():
    corners = [(0, 0), (4, -1), (8, 0), (8, 5), (0, 5)]
    mesh = cdg.polygon(corners, 2, sides=["edge", "edge", "wall", "free", "wall"])
    supports = [cdg.SimplySupported("wall"), cdg.Beam("edge", rigidity=15)]
    message = shortfall(cdg.Plate(mesh, UNIT, supports, [cdg.Pressure(1)]), tolerance=1e-2)
    assert re.search(r"hinge at their kink at \(4, -1\).* `torsion`", message)


def test_data_that_no_mesh_follows_is_named():
    material = cdg.Material(poisson=0.3, rigidity=lambda x: np.where(x[0] < 0.37, 1, 30))
    plate = cdg.Plate(unit_square(2), material, SIMPLE, [cdg.Pressure(1)])
    message = shortfall(plate, cdg.Method(degree=3), tolerance=1e-3, max_dofs=1)
    assert "from the rigidity, which the mesh does not resolve" in message
    assert last_place(message)[0] == pytest.approx(0.37, abs=0.1)


def test_the_end_of_contact_is_named():
    """A cantilever with q = D = 1 lies flat on a floor from (72 gap)^¼ = 0.6 on."""
    plate = beam([cdg.Clamped("left"), cdg.Obstacle(gap=0.6**4 / 72)], length=2, cells=4)
    message = shortfall(plate, cdg.Method(degree=4), tolerance=1e-6, max_dofs=1)
    assert "where contact or slip begins" in message
    assert last_place(message)[0] == pytest.approx(0.6, abs=0.3)


def test_round_off_is_named_where_it_shows():
    plate = beam([cdg.Clamped("left")], cells=1)
    solver = cdg.Solver(tolerance=1e-14)
    assert "is round-off" in shortfall(plate, solver=solver, tolerance=1e-17, max_dofs=1)


def test_a_failed_solve_is_not_taken_for_a_limit_of_the_mesh():
    solver = cdg.Solver(max_iterations=4)
    message = shortfall(paper_plate(2, 25), solver=solver, tolerance=1e-5)
    assert re.search("next mesh could not be solved: .* max_iterations = 4", message)


def rough_warnings(solution):
    return [text for text in solution.warnings if text.startswith("the error estimate is")]


def test_a_large_estimate_is_a_warning_that_names_its_combination():
    """Cubics follow a couple at the end exactly, but three waves of load hardly at all."""
    cases = {
        "couple": [cdg.LineLoad("right", moment=1)],
        "waves": [cdg.Pressure("cos(6*pi*x)")],
    }
    plate, method = beam([cdg.Clamped("left")], [], cells=3), cdg.Method(degree=3)
    result = cdg.solve_combinations(plate, cases, None, method, estimate=True)
    (warning,) = rough_warnings(result["waves"])
    assert re.search(r"is \d\d+ % in .*waves.*, so the mesh is too coarse.* Use \[adapt\]", warning)
    assert "more" not in warning

    result = cdg.solve_combinations(plate, cases, None, method, tolerance=0.9, max_dofs=1)
    assert result["waves"].error_estimate > 0.1
    assert not rough_warnings(result["waves"])
