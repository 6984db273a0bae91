"""Cuts, reactions per length and design moments, against statics and series."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cdg_fenicsx as cdg
from cdg_fenicsx.results.response import wood_armer

from support.plates import METHODS, UNIT, assert_close, beam, unit_square, unstructured

LOAD = [cdg.Pressure(1)]


def from_fields(solution, *points):
    """Return a cut's moment and shear as integrals of the fields.

    Statics gives the totals of a cantilever whatever its deflection, so they alone test no solve.
    It cannot be used on the two halves of a cut, as each ends within the plate.
    """
    middle = tuple(np.mean(points[:2], axis=0))
    halves = [solution.cut([points[0], middle]), solution.cut([middle, *points[1:]])]
    assert [half.from_statics for half in halves] == [(), ()]
    return sum(half.moment for half in halves), sum(half.shear for half in halves)


@pytest.mark.parametrize("degree", [2, 3, 5])
@pytest.mark.parametrize("name", METHODS)
def test_a_cut_across_a_cantilever_agrees_with_statics(name, degree):
    loads = [
        cdg.Pressure("1 + (x > 0.13)"),
        cdg.PointLoad((0.2, 0.7), 2),
        cdg.PatchLoad((0.1, -0.5), 3, size=(0.4, 0.2), moment=(0.1, 0)),
        cdg.PatchLoad((0.6, 0), 1, radius=0.2, moment=(0.1, 0.3)),
        cdg.LineLoad(along=[(-0.9, 0), (0.9, 0.3)], force=1),
        cdg.LineLoad("top", force="x + 1"),
        cdg.LineLoad("right", moment=0.3),
    ]
    solution = cdg.solve(
        cdg.Plate(unstructured(4), UNIT, [cdg.Clamped("left")], loads),
        cdg.Method(name, degree=degree),
    )
    line, top = np.hypot(1, 1 / 6) * 0.8, (4 - 1.21) / 2
    shear = 1.8 + 1.74 + 2 + (1.5 + 0.375) + 1 + line + top
    moment = (
        0.81 + (0.81 - 0.0009) + 0.2 + (0.15 + 0.05) + 0.6 + 0.4 * line + (0.243 + 0.4455) - 0.6
    )
    cut = solution.cut([(0.1, -1), (0.1, 1)])
    assert (cut.shear, cut.moment, cut.length) == pytest.approx((shear, -moment, 2), rel=2e-4)
    back = solution.cut([(0.1, 5), (0.1, 0.2), (0.1, -5)])
    assert (back.shear, back.moment, back.length) == pytest.approx((-cut.shear, cut.moment, 2))
    # On this coarse mesh, what the fields can resolve of the moment and of the shear.
    errors = {2: (0.3, 0.2), 3: (0.02, 0.2), 5: (0.01, 0.02)}[degree]
    assert from_fields(solution, (0.1, -1), (0.1, 1)) == (
        pytest.approx(-moment, rel=errors[0]),
        pytest.approx(shear, rel=errors[1]),
    )


def test_statics_counts_weight_inner_lines_and_the_load_factor():
    """Beyond x = 0.3 lie a weight of 4 x per area, and a line of 3 per length at x = 0.75."""
    loads = [cdg.SelfWeight("40 * x"), cdg.LineLoad(where="x == 0.75", interior=True, force=3)]
    material = cdg.Material(poisson=0, rigidity=1, thickness=0.1)
    plate = cdg.Plate(beam().mesh, material, [cdg.Clamped("left")], loads)
    ends = [(0.3, 0), (0.3, 0.5)]
    weight = 1 - 0.3**2
    moment_of_weight = 2 * (1 - 0.3**3) / 3 - 0.3 * weight
    for step in cdg.solve_history(plate, [1, -2]).steps:
        expected = step.factor * np.array([-(moment_of_weight + 1.5 * 0.45), weight + 1.5])
        cut = step.cut(ends)
        assert cut.from_statics == ("moment", "shear")
        assert (cut.moment, cut.shear) == pytest.approx(expected, rel=2e-4)
        assert from_fields(step, *ends) == pytest.approx(expected, rel=1e-7)


@pytest.mark.every_case
@pytest.mark.parametrize(
    "ends", [[(0.3, 0), (0.3, 1)], [(0.25, 0), (0.75, 1)], [(0.2, 0), (0.6, 0.4), (0.4, 1)]]
)
def test_the_fields_with_the_edges_twist_agree_with_statics(ends):
    """Without statics, a cut must find the same from the fields and the beam."""
    supports = [
        *(cdg.Column(at) for at in [(0, 0), (1, 0), (1, 1), (0, 1)]),
        cdg.Beam("top", rigidity=1),
    ]
    solution = cdg.solve(cdg.Plate(unit_square(8), UNIT, supports, [cdg.Pressure("1 + y")]))
    known = solution.cut(ends)
    assert known.from_statics == ("moment", "shear")[len(ends) - 2 :]
    assert from_fields(solution, *ends) == pytest.approx((known.moment, known.shear), abs=1e-4)
    if ends[0] == (0.3, 0):
        assert (known.moment, known.shear) == pytest.approx((1.5 * 0.105, 1.5 * 0.2), rel=1e-4)


def test_a_cut_along_a_clamp_has_its_forces_even_if_rounded():
    solution = cdg.solve(
        cdg.Plate(unit_square(3), UNIT, [cdg.Clamped("left")], LOAD), cdg.Method(degree=2)
    )
    for x in (0, -2e-5, 2e-5):
        cut = solution.cut([(x, 0), (x, 0.99999)])
        assert (cut.moment, cut.shear) == pytest.approx((-0.5, 1), rel=2e-4)


def test_cuts_through_and_around_a_footprint():
    supports = [cdg.SimplySupported("left"), cdg.Column((0.7, 0.5), size=(0.2, 0.1))]
    solution = cdg.solve(cdg.Plate(unit_square(3), UNIT, supports, LOAD), cdg.Method(degree=3))
    column, through = 0.5 / 0.7, solution.cut([(0.7, 0), (0.7, 1)])
    assert through.moment == pytest.approx(-0.045 + column / 2 * 0.05, rel=1e-3)
    assert through.shear == pytest.approx(0.3 - column / 2, rel=1e-3)
    ring = [(0.5, 0.3), (0.9, 0.3), (0.9, 0.7), (0.5, 0.7), (0.5, 0.3)]
    moment, _ = from_fields(cdg.solve(solution.plate), (0.7, 0), (0.7, 1))
    assert moment == pytest.approx(through.moment, rel=0.01)
    assert solution.cut(ring).shear == pytest.approx(column - 0.16, rel=1e-3)
    assert solution.cut(ring[::-1]).shear == pytest.approx(0.16 - column, rel=1e-3)


@pytest.mark.parametrize("degree", [2, 5])
def test_a_cut_that_meets_supported_edges_shares_their_reactions(degree):
    """By symmetry no force crosses a diagonal."""
    plate = cdg.Plate(
        unit_square(32 if degree == 2 else 7), UNIT, [cdg.SimplySupported("all")], LOAD
    )
    solution = cdg.solve(plate, cdg.Method(degree=degree))
    diagonal = solution.cut([(0, 1), (1, 0)])
    assert diagonal.shear == pytest.approx(0, abs=1e-6)
    # Navier's series, integrated along x = 0.3.
    m, n = np.meshgrid(*[np.arange(1, 2000, 2)] * 2)
    terms = 32 / np.pi**5 * (m**2 + 0.3 * n**2) / (m * n**2 * (m**2 + n**2) ** 2)
    cut, tolerance = solution.cut([(0.3, 0), (0.3, 1)]), 1e-2 if degree == 2 else 1e-4
    shear = (
        32 / np.pi**4 * np.cos(0.3 * m * np.pi) * (1 / n**2 - 0.7 / (m**2 + n**2)) / (m**2 + n**2)
    )
    assert cut.moment == pytest.approx((terms * np.sin(0.3 * m * np.pi)).sum(), rel=tolerance)
    assert cut.shear == pytest.approx(shear.sum(), rel=10 * tolerance)


def test_a_cut_along_a_wall_has_the_mean_of_both_sides():
    wall = cdg.SimplySupported(where="x == 0.75", interior=True)
    solution = cdg.solve(beam([cdg.SimplySupported("left"), wall]))
    for ends, share in (((0, 0.5), 1), ((0.1, 0.35), 0.5)):
        cut = solution.cut([(0.75, y) for y in ends])
        assert (cut.moment, cut.shear) == pytest.approx((-share / 64, -share / 24), rel=1e-6)
        assert "mean of both sides" in cut.warning


def test_a_cut_counts_the_bed():
    """A stiff plate under a central force has an even pressure."""
    plate = beam(
        [],
        [cdg.PointLoad((0.5, 0.25), 1)],
        rigidity=1e3,
        foundation=cdg.Foundation(1, tension=False),
    )
    ends = [(0.3, 0), (0.3, 0.5)]
    cut = cdg.solve(plate, cdg.Method(degree=2)).cut(ends)
    assert (cut.moment, cut.shear) == pytest.approx((0.045, 0.3), rel=1e-4)
    assert from_fields(cdg.solve(plate), *ends) == pytest.approx((0.045, 0.3), rel=0.05)


def test_a_cut_that_ends_within_the_plate(caplog):
    solution = cdg.solve(beam([cdg.Clamped("left")]))
    cut = solution.cut([(0.3, 0.1), (0.3, 0.3)])
    assert (cut.moment, cut.shear, cut.length) == pytest.approx((-0.049, 0.14, 0.2), rel=1e-7)
    assert (cut.from_statics, cut.warning) == ((), None)
    assert cut.diagram.values["moment"] == pytest.approx(-0.245)
    rough = cdg.solve(beam([cdg.Clamped("left")], cells=32), cdg.Method(degree=2)).cut(
        [(0.3, 0.1), (0.3, 0.3)]
    )
    assert rough.shear == pytest.approx(0.14, rel=0.05)
    assert "degree 2" in rough.warning
    with pytest.raises(cdg.InputError, match="outside the plate"):
        solution.cut([(2, 0), (2, 1)])


@pytest.mark.every_case
@pytest.mark.parametrize(("degree", "cells", "tolerance"), [(5, 8, 1e-3), (2, 32, 2e-2)])
def test_a_simply_supported_square_has_corner_forces(degree, cells, tolerance):
    """Timoshenko's table 8 has 0.420 in the middle of a side, and 0.065 at each corner."""
    sides = [
        cdg.SimplySupported(["left", "right"], name="walls"),
        cdg.SimplySupported(["top", "bottom"]),
    ]
    solution = cdg.solve(
        cdg.Plate(unit_square(cells), UNIT, sides, LOAD), cdg.Method(degree=degree)
    )
    lines = solution.line_reactions()
    top = lines["top"]
    assert top.corners == pytest.approx(
        {(0, 1): -0.06496 / 2, (1, 1): -0.06496 / 2}, rel=3 * tolerance
    )
    assert np.interp(0.5, top.diagram.distance, top.diagram.values["force"]) == pytest.approx(
        0.4205, rel=tolerance
    )
    for name, line in lines.items():
        whole = line.diagram.values["force"] @ line.lengths + sum(line.corners.values())
        assert whole == pytest.approx(solution.reactions[name], rel=1e-10)


def test_walls_and_springs_have_even_reactions_under_a_beam():
    wall = cdg.SimplySupported(where="x == 0.75", interior=True, name="wall")
    lines = cdg.solve(beam([cdg.Elastic("left", stiffness=9), wall])).line_reactions()
    assert_close(lines["wall"].diagram.values["force"], 2 / 3, 1e-8)
    assert_close(lines["wall"].diagram.values["moment"], -1 / 32, 1e-8)
    assert_close(lines["left"].diagram.values["force"], 1 / 3, 1e-8)


@given(st.tuples(*[st.floats(-10, 10)] * 3))
def test_design_moments_are_the_least_that_cover_every_direction(moment):
    xx, yy, xy = moment
    angle = np.linspace(0, np.pi, 4001)
    c, s = np.cos(angle), np.sin(angle)
    normal = xx * c * c + yy * s * s + 2 * xy * c * s
    found = wood_armer(np.array(moment)[:, None])[:, 0]
    for sign, (x, y) in zip((1, -1), found.reshape(2, 2), strict=True):
        reserve = sign * (x * c * c + y * s * s - normal)
        assert min(sign * x, sign * y, reserve.min() + 1e-9) >= 0
        assert (x == y == 0) or reserve.min() < 1e-4


def test_design_moments_by_hand():
    found = wood_armer(np.array([[10.0, -8, -3], [4, 5, -4], [-2, 4, 1]]))
    np.testing.assert_allclose(found.T, [[12, 6, 0, 0], [0, 7, -11.2, 0], [0, 0, -4, -5]])


@pytest.mark.parametrize("gap", [1e-4, -1e-4])
def test_a_nearly_closed_cut_far_from_the_origin_carries_the_load_within(gap):
    north = 5e6
    mesh = cdg.rectangle((0, north), (4, north + 4), 4)
    solution = cdg.solve(cdg.Plate(mesh, UNIT, [cdg.Clamped("all")], [cdg.Pressure(1)]))
    corners = [(1, 1), (3, 1), (3, 3), (1, 3), (1 + gap, 1)]
    assert solution.cut([(x, north + y) for x, y in corners]).shear == pytest.approx(-4, rel=1e-3)
