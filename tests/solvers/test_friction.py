"""The friction solvers against an independent code, against beam theory and against each other."""

import csv
from pathlib import Path

import numpy as np
import pytest

import cdg_fenicsx as cdg

from support.plates import (
    METHODS,
    PAPER_LOAD,
    UNIT,
    assert_balanced,
    assert_close,
    beam,
    deflections,
    nodal_values,
    paper_plate,
    square,
)

_LINES = (Path(__file__).parents[1] / "support" / "paper_plate_8x8.csv").read_text().splitlines()
CASES = list(csv.reader(line for line in _LINES if not line.startswith("#")))
P2 = cdg.Method("ip", degree=2, penalty=10)


@pytest.mark.every_case
@pytest.mark.parametrize("formulation", ["condensed", "mixed"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(case[:4]))
def test_the_papers_plate_on_eight_squares(case, formulation):
    penalty, lifting, bound, *expected, stuck = map(float, case[1:])
    method = cdg.Method(
        case[0], degree=2, penalty=penalty, lifting_degree=int(lifting), formulation=formulation
    )
    solution = cdg.solve(paper_plate(8, bound), method)
    assert_close(deflections(solution, [(0, 0), (1, -1), (-1, -1)]), expected, 1e-7)
    assert (solution.contact.stick_nodes, solution.contact.slip_nodes) == (stuck, 17 - stuck)
    assert_balanced(solution, 102.4)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("bound", [0.2, 0.7, 1.5, 40])
@pytest.mark.parametrize("pressure", [1, -1])
def test_a_beam_slips_or_sticks_as_theory_says(name, bound, pressure):
    supports = [cdg.Clamped("left"), cdg.Friction("right", bound=bound)]
    plate = beam(supports, [cdg.Pressure(pressure)], length=2, rigidity=3)
    solution = cdg.solve(plate, cdg.Method(name, degree=4))
    tip = pressure * max(0, 2**4 / 8 - bound * 2**3 / 3) / 3
    assert deflections(solution, [(2, 0), (2, 0.3)]) == pytest.approx([tip, tip], abs=1e-12)
    assert solution.reactions["right"] == pytest.approx(pressure * min(bound, 0.75) / 2, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "bound"),
    [
        ("ip", 1),
        ("ip", 25),
        ("nipg", 1),
        ("nipg", 25),
        ("wells-dung", 25),
        ("bassi-rebay", 25),
        ("lcdg", 25),
    ],
)
def test_algorithm_1_agrees_with_its_newton_acceleration(name, bound):
    plate, method = (
        paper_plate(2, bound),
        cdg.Method(name, degree=2, penalty=4 if name == "ip" else 1),
    )
    fast = cdg.solve(plate, method)
    slow = cdg.solve(plate, method, cdg.Solver("pdfp", tolerance=1e-6))
    assert (fast.contact.stick_nodes > 0) == (bound == 25)
    assert slow.contact.stick_nodes == fast.contact.stick_nodes
    assert_close(nodal_values(slow), nodal_values(fast), 1e-5)
    assert_close(slow.contact.traces[0].multiplier, fast.contact.traces[0].multiplier, 1e-3)
    assert slow.contact.history[-1] <= 1e-6


def test_algorithm_1_names_the_alternative_when_it_runs_out_of_steps():
    with pytest.raises(cdg.SolveError, match=r"ran out of steps.*pdfp-newton"):
        cdg.solve(paper_plate(4), P2, cdg.Solver("pdfp", max_iterations=500))


def test_newton_reports_that_it_did_not_converge():
    with pytest.raises(cdg.SolveError, match="max_iterations = 1"):
        cdg.solve(paper_plate(16, 25), P2, cdg.Solver(max_iterations=1))


@pytest.mark.parametrize("name", METHODS)
def test_slip_in_both_directions_obeys_the_friction_law(name):
    supports = [cdg.Clamped("top"), cdg.Friction("bottom", bound="3 + x")]
    plate = cdg.Plate(square(12), UNIT, supports, [cdg.Pressure("30 * x^3 + 2")])
    (edge,) = cdg.solve(plate, cdg.Method(name, degree=2)).contact.traces
    slips = edge.state == "slip"
    assert set(edge.multiplier[slips]) == {-1, 1}
    assert (edge.multiplier[slips] == np.sign(edge.deflection[slips])).all()
    assert (np.abs(edge.multiplier) <= 1).all()
    assert (edge.deflection[~slips] == 0).all()
    simpson = np.array([1, *[4, 2] * 11, 4, 1]) / 36
    assert_close(edge.force, simpson * (3 + edge.points[:, 0]) * edge.multiplier, 1e-13)


@pytest.mark.parametrize(
    "solver", [cdg.Solver(), cdg.Solver(linear="multigrid")], ids=["direct", "multigrid"]
)
@pytest.mark.parametrize(("length", "rigidity"), [(1e3, 1e12), (1e-3, 1e-6), (1e3, 1e-6)])
def test_units_change_nothing_but_the_units(length, rigidity, solver):
    load = PAPER_LOAD.replace("x", f"(x/{length})").replace("y", f"(y/{length})")
    scaled = cdg.Plate(
        cdg.rectangle((-length, -length), (length, length), 8),
        cdg.Material(poisson=0.3, rigidity=rigidity),
        [cdg.Clamped("top"), cdg.Friction("bottom", bound=25 * rigidity / length**2)],
        [cdg.Pressure(f"({load}) * {rigidity / length**3}")],
    )
    base, other = (cdg.solve(plate, P2, solver) for plate in (paper_plate(8, 25), scaled))
    points = np.array([(0, 0), (1, -1), (-0.3, 0.4)])
    assert_close(deflections(other, points * length) / length, deflections(base, points), 1e-10)
    assert other.contact.stick_nodes == base.contact.stick_nodes
    assert other.contact.iterations == base.contact.iterations


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_the_tolerance_bounds_the_error(tolerance):
    plate = paper_plate(32, 25)
    rough = cdg.solve(plate, P2, cdg.Solver(linear="multigrid", tolerance=tolerance))
    assert_close(nodal_values(rough), nodal_values(cdg.solve(plate, P2)), tolerance)


@pytest.mark.serial
def test_refinement_removes_the_round_off_of_the_matrix():
    """The value comes from two independent codes; a plain solve gives 48.0179."""
    solution = cdg.solve(paper_plate(128), P2, cdg.Solver(linear="direct"))
    assert solution.probe((0, -1)).deflection == pytest.approx(48.0175413581, rel=1e-9)
    assert_balanced(solution, 102.4)


def test_a_solve_that_round_off_ruins_is_an_error():
    with pytest.raises(cdg.SolveError, match="Round-off"):
        cdg.solve(paper_plate(16), cdg.Method("ip", degree=2, penalty=1e15))


def test_no_load_gives_no_deflection():
    plate = beam([cdg.Clamped("left"), cdg.Friction("right", bound=1)], [])
    assert not nodal_values(cdg.solve(plate, P2)).any()
