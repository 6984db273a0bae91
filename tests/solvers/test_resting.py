"""Supports that only push, and plates that nothing but contact holds."""

import numpy as np
import pytest

import cdg_fenicsx as cdg

from support.plates import (
    METHODS,
    UNIT,
    assert_balanced,
    assert_close,
    beam,
    deflections,
    unit_square,
)

ENDS = ["left", "right"]


@pytest.mark.parametrize("name", METHODS)
def test_the_corners_of_a_resting_square_rise(name):
    """The values come from an independent NumPy code with Clarabel."""
    plate = cdg.Plate(unit_square(16), UNIT, [cdg.Resting("all")], [cdg.Pressure(1)])
    solution = cdg.solve(plate, cdg.Method(name, degree=4))
    found = deflections(solution, [(0.5, 0.5), (0, 0), (1, 0)])
    assert found == pytest.approx([0.004382, -0.000756, -0.000756], rel=5e-3)
    (rim,) = solution.contact.traces
    assert (rim.force >= 0).all()
    assert (rim.deflection <= 1e-15).all()
    assert (rim.force[rim.state == "lift"] == 0).all()
    assert (rim.deflection[rim.state == "touch"] == 0).all()
    assert_balanced(solution, 1)


@pytest.mark.parametrize("gap", [-0.05, 0, 0.05, 0.2])
def test_a_cantilever_closes_a_gap(gap):
    solution = cdg.solve(beam([cdg.Clamped("left"), cdg.Resting("right", gap=gap)]))
    assert solution.probe((1, 0.1)).deflection == pytest.approx(min(gap, 1 / 8), abs=1e-12)
    assert solution.reactions["right"] == pytest.approx(1.5 * max(1 / 8 - gap, 0), abs=1e-10)


def test_a_resting_wall_lets_the_far_end_lift():
    """The overhang's moment exceeds what the span's weight can give, but the clamp holds."""
    wall = cdg.Resting(where="x == 1", interior=True, name="wall")
    plate = beam(
        [cdg.Clamped("left"), wall, cdg.Resting("right")], [cdg.Pressure("x < 1")], length=2
    )
    solution = cdg.solve(plate)
    assert solution.reactions == pytest.approx({"left": 5 / 16, "wall": 3 / 16, "right": 0})
    assert solution.probe((2, 0)).deflection == pytest.approx(-1 / 48)


def test_a_table_on_four_resting_legs_stands_on_three():
    legs = [cdg.Column(at, resting=True) for at in [(0, 0), (1, 0), (0, 1)]]
    legs.append(cdg.Column((1, 1), resting=True, gap=1, name="short"))
    solution = cdg.solve(cdg.Plate(unit_square(4), UNIT, legs, [cdg.PointLoad((0.2, 0.3), 1)]))
    assert list(solution.reactions.values()) == pytest.approx([0.5, 0.2, 0.3, 0])
    assert (solution.contact.touching_nodes, solution.contact.lifted_nodes) == (3, 1)


@pytest.mark.parametrize("support", [cdg.Resting(ENDS), cdg.Friction(ENDS, bound=5)])
@pytest.mark.parametrize("linear", ["direct", "multigrid"])
def test_contact_alone_holds_a_beam_without_springs(support, linear):
    plate = beam([support])
    plate = cdg.Plate(cdg.refine(plate.mesh), plate.material, plate.supports, plate.loads)
    solution = cdg.solve(plate, solver=cdg.Solver(linear=linear))
    assert_close(deflections(solution, [(0.5, 0.2), (0, 0), (1, 0.5)]), [5 / 384, 0, 0], 1e-9)
    assert solution.linear_solver == linear


@pytest.mark.parametrize(
    ("supports", "load", "fate"),
    [
        ([cdg.Resting("all")], cdg.Pressure(-1), "flies off"),
        ([cdg.Resting("left")], cdg.Pressure(1), "tips over"),
        ([cdg.Resting(["bottom", "top"], where="x < 0.25")], cdg.Pressure(1), "tips over"),
        ([cdg.SimplySupported("left"), cdg.Resting("right")], cdg.Pressure(-1), "tips over"),
        ([cdg.Friction("all", bound=0.1)], cdg.Pressure(1), "slides through"),
        ([cdg.Friction(ENDS, bound=0.6)], cdg.PointLoad((0.9, 0.25), 0.5), "tips over"),
        ([cdg.Resting("all")], cdg.Pressure(0), "not unique"),
        ([cdg.Friction(ENDS, bound=0.5)], cdg.Pressure(1), "not unique"),
        ([cdg.Resting(where="x == 0.5", interior=True)], cdg.Pressure(1), "not unique"),
    ],
)
def test_a_plate_that_is_not_carried_says_why(supports, load, fate):
    with pytest.raises(cdg.SolveError, match=fate):
        cdg.solve(beam(supports, [load]))


def test_an_edge_that_slips_both_ways_has_no_unique_position():
    """Half of each edge slips up and half down, so a small shift costs nothing."""
    supports = [
        cdg.Guided("all"),
        cdg.Friction(where="x == 0.25 or x == 0.75", interior=True, bound=0.01),
    ]
    with pytest.raises(cdg.SolveError, match="not unique"):
        cdg.solve(beam(supports, [cdg.Pressure(lambda x: np.sign(x[0] - 0.5))]))


def test_a_negative_gap_beside_a_clamp_is_a_conflict():
    with pytest.raises(cdg.InputError, match="conflicting conditions"):
        cdg.solve(beam([cdg.Clamped("left"), cdg.Resting("top", gap=-0.1)]))
