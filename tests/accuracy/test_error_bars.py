"""Each value lies within its own error, and that error is not far too large."""

import math
from dataclasses import replace

import pytest

import cdg_fenicsx as cdg

from support import coverage
from support.known_plates import known
from support.plates import METHODS, PAPER_LIMIT, UNIT, paper_plate, unit_square

SQUARE_CENTRE = 0.00406235266  # Navier's series


def assert_honest(samples):
    assert len(samples) > 100
    assert coverage.share_covered(samples) >= 0.98
    assert 1.5 < coverage.median_ratio(samples) < 20


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("degree", [2, 4])
def test_every_method_and_degree(method, degree):
    plate = known("free edges").plate
    solution = cdg.solve(plate, cdg.Method(method, degree=degree), estimate=True)
    assert_honest(coverage.all_samples("free edges", solution, count=20))


@pytest.mark.gmsh
@pytest.mark.parametrize("name", ["inner beam", "ring", "sector of 140°", "disc on an obstacle"])
def test_beams_curves_corners_and_contact(name):
    solution = cdg.adapt(known(name).plate, tolerance=1e-2)
    samples = coverage.all_samples(name, solution, count=20)
    assert_honest(samples)
    totals = [sample for sample in samples if sample.kind in ("reaction", "cut", "beam")]
    assert coverage.share_covered(totals) == 1


def test_the_papers_plate_on_a_coarse_mesh():
    solution = cdg.solve(paper_plate(8), cdg.Method("lcdg", degree=2, penalty=10), estimate=True)
    for at, limit in PAPER_LIMIT.items():
        miss = abs(solution.probe(at).deflection - limit)
        assert miss < solution.errors.probe(at).deflection < 10 * miss
    assert abs(solution.reactions["top"] - 100.4) < solution.errors.reactions["top"] < 1e-4


def test_without_an_estimate_there_are_no_errors():
    assert cdg.solve(paper_plate(2)).errors is None


def test_values_without_a_limit_have_an_infinite_error():
    """Where a clamp ends on a straight wall, the moments and both reactions grow without bound."""
    supports = [
        cdg.Clamped(where="y == 0 and x <= 0.5", name="clamp"),
        cdg.SimplySupported(where="y == 0 and x >= 0.5", name="wall"),
        cdg.SimplySupported("top"),
    ]
    solution = cdg.solve(
        cdg.Plate(unit_square(4), UNIT, supports, [cdg.Pressure(1)]), estimate=True
    )
    errors = solution.errors
    assert errors.reactions["clamp"] == errors.reactions["wall"] == math.inf
    assert errors.reactions["top"] < 0.01
    assert errors.probe((0.5, 0)).moment == (math.inf,) * 3
    assert errors.probe((0.5, 0)).deflection < 1e-3
    assert errors.extremes()["moment_yy"].min == math.inf
    assert errors.extremes()["moment_yy"].min_unbounded.beside < 1
    assert errors.cut([(0.5, 0), (0.5, 0.3)]).shear == math.inf


def test_the_error_of_an_envelope_covers_each_combination_that_may_govern():
    plate = cdg.Plate(unit_square(3), UNIT, [cdg.SimplySupported("all")], [])
    factors = {"up": {"q": -1}, "down": {"q": 3}}
    result = cdg.solve_combinations(
        plate, {"q": [cdg.Pressure(1)]}, factors, cdg.Method(degree=3), estimate=True
    )
    centre = result.envelope(lambda s: s.probe((0.5, 0.5)).deflection)
    errors = result.errors.envelope(lambda s: s.probe((0.5, 0.5)).deflection)
    miss = abs(centre.max - 3 * SQUARE_CENTRE)
    assert miss < errors.max < 20 * miss
    assert errors.max == pytest.approx(3 * errors.min)
    peak, error = result.extremes()["deflection"].max, result.errors.extremes()["deflection"].max
    assert abs(peak - 3 * SQUARE_CENTRE) < error < 0.05 * peak


def test_a_load_that_the_mesh_misses_enters_every_error():
    plate = cdg.Plate(unit_square(4), UNIT, [cdg.SimplySupported("all")], [cdg.Pressure(1)])
    stepped = replace(plate, material=cdg.Material(poisson=0.3, rigidity="1 + (x < 0.4 + y^3/5)"))
    solution = cdg.solve(stepped, estimate=True)
    missed = sum(error.error for error in solution.response.quadrature_errors)
    assert missed > 0.01
    assert solution.errors.reactions["all"] >= missed * solution.total_load
