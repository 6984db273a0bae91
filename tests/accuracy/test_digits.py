"""`digits` delivers them, for the values that were asked for."""

import numpy as np
import pytest

import cdg_fenicsx as cdg

from support import coverage
from support.cases import BEAM, command, summary_in
from support.plates import METHODS, PAPER_LIMIT, UNIT, paper_plate, unit_square

SIDES = ["left", "right", "bottom", "top"]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_delivers_three(method):
    solution, worst = coverage.adapted_to_digits("free edges", 3, cdg.Method(method, degree=4))
    assert solution.converged
    assert 1e-3 < worst < 1


@pytest.mark.gmsh
@pytest.mark.parametrize("name", ["clamped and free", "inner beam", "ring"])
def test_shared_corners_beams_and_curves(name):
    solution, worst = coverage.adapted_to_digits(name, 3)
    assert worst < 1
    assert solution.dofs < 15_000


def test_six_digits_of_the_papers_plate_take_fewer_unknowns_than_a_tolerance():
    at = (0, -1)
    solution = cdg.adapt(paper_plate(4), digits=6, probes=[at])
    assert solution.probe(at).deflection == pytest.approx(PAPER_LIMIT[at], rel=1e-6)
    by_tolerance = cdg.adapt(paper_plate(4), tolerance=1e-4)
    assert by_tolerance.dofs > solution.dofs
    assert max(by_tolerance.errors.probe(at).moment) > max(solution.errors.probe(at).moment)
    assert solution.warnings[0].startswith("round-off keeps the shear at (0, -1) from 6 digits")


def test_a_probe_near_a_point_load_is_resolved_and_one_on_it_is_let_be():
    """The shear force at a small distance r is P/(2πr)."""
    plate = cdg.Plate(unit_square(2), UNIT, [cdg.Clamped("all")], [cdg.PointLoad((0.5, 0.5), 1)])
    solution = cdg.adapt(plate, digits=3, probes=[(0.5, 0.5), (0.52, 0.5)])
    assert solution.probe((0.52, 0.5)).shear[0] == pytest.approx(-1 / (0.04 * np.pi), rel=1e-3)
    assert solution.probe((0.5, 0.5)).deflection == pytest.approx(0.005612, rel=1e-3)


def test_they_hold_in_every_combination_and_beside_a_tolerance():
    plate = cdg.Plate(unit_square(2), UNIT, [cdg.SimplySupported(SIDES)], [])
    cases = {"even": [cdg.Pressure(1)], "wavy": [cdg.Pressure("sin(3*pi*x) * sin(pi*y)")]}
    result = cdg.solve_combinations(plate, cases, digits=3, probes=[(0.5, 0.5)], tolerance=1e-3)
    assert result["even"].reactions["left"] == pytest.approx(0.25, rel=1e-3)
    moment = result["wavy"].probe((0.5, 0.5)).moment[0]
    assert moment == pytest.approx(-9.3 / (10 * np.pi) ** 2, rel=1e-3)
    assert result["wavy"].error_estimate < 1e-3


def test_frequencies_get_them():
    material = cdg.Material(poisson=0.3, rigidity=1)
    plate = cdg.Plate(unit_square(2), material, [cdg.SimplySupported("all")], [])
    modes = cdg.vibrate(plate, 4, added_mass=1, digits=6).modes
    exact = np.pi / 2 * np.array([2, 5, 5, 8])
    assert [mode.frequency for mode in modes] == pytest.approx(exact, abs=1e-6 * exact[-1])


def test_a_run_that_falls_short_names_the_value():
    with pytest.raises(cdg.AccuracyError, match=r"the shear at \(0, 0\) .* 5 digits.*max_dofs"):
        cdg.adapt(paper_plate(4), digits=5, probes=[(0, 0)], max_dofs=1000)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs a `tolerance`, or `digits`"),
        ({"digits": 9}, "at most 8"),
        ({"digits": 0}, "digits"),
    ],
)
def test_bad_goals_are_refused(arguments, message):
    with pytest.raises(cdg.InputError, match=message):
        cdg.adapt(paper_plate(2), **arguments)


def test_the_case_file_asks_for_its_probes_and_cuts(folder):
    """A cantilever under the load x² has the moment -(3 - 4x + x⁴)/12 per width."""
    settings = ["adapt.digits=4", "load.pressure='x^2'", "boundary.1.bound=0"]
    settings += ["output.probes=[[0.3, 0.2]]", "output.cuts.a=[[0.6, 0.1], [0.6, 0.3]]"]
    assert command(folder, BEAM, *(part for key in settings for part in ("--set", key))) == 0
    summary = summary_in(folder / "out")
    assert summary["probes"][0]["moment"][0] == pytest.approx(-1.8081 / 12, abs=0.25e-4)
    assert summary["probes"][0]["shear"][0] == pytest.approx(0.973 / 3, abs=1e-4 / 3)
    assert summary["cuts"]["a"]["moment"] == pytest.approx(-0.2 * 0.7296 / 12, rel=1e-4)
