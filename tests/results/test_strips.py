"""Totals over the width of a strip, across a column's perimeter, and on each run of a wall."""

from dataclasses import replace

import numpy as np
import pytest

import cdg_fenicsx as cdg

from support.plates import METHODS, UNIT, assert_close, beam, square

SPAN = [cdg.SimplySupported(["left", "right"])]


@pytest.mark.every_case
@pytest.mark.parametrize("name", METHODS)
def test_a_strip_has_its_share_of_the_beams_forces(name):
    solution = cdg.solve(beam(SPAN), cdg.Method(name, degree=4))
    strip = solution.strip(cdg.Strip([(0, 0.1), (1, 0.1)], 0.4))  # 0.3 of it lies on the plate
    x = strip.distance
    assert_close(strip.values["moment"], 0.3 * x * (1 - x) / 2, 1e-8)
    assert_close(strip.values["design_bottom"], 0.3 * x * (1 - x) / 2, 1e-8)
    assert_close(strip.values["shear"], 0.3 * (0.5 - x), 1e-7)
    assert strip.values["design_top"] == pytest.approx(0 * x, abs=1e-9)
    assert strip.ranges["moment"].max_at == pytest.approx((0.5, 0.1))


def test_a_strip_that_hogs_needs_top_bars_along_it():
    plate = beam(SPAN, [cdg.LineLoad(["left", "right"], moment=-1)])
    strip = cdg.solve(plate).strip(cdg.Strip([(0.2, 0.25), (0.8, 0.25)], 0.1))
    assert strip.values["design_top"] == pytest.approx(-0.1)
    assert strip.values["design_bottom"] == pytest.approx(0 * strip.distance, abs=1e-9)


def test_a_slanted_strip_has_design_moments_in_its_own_axes():
    """At 45° to a pure bending M, the normal and the twisting moment are both M/2."""
    plate = beam(SPAN, [cdg.LineLoad(["left", "right"], moment=1)])
    strip = cdg.solve(plate).strip(cdg.Strip([(0.2, 0.1), (0.5, 0.4)], 0.1))
    assert strip.values["moment"] == pytest.approx(0.05)
    assert strip.values["design_bottom"] == pytest.approx(0.1)


def flat_slab(column, cells=4):
    return cdg.Plate(square(cells), UNIT, [*SPAN, column], [cdg.Pressure("2 + y")])


@pytest.mark.every_case
def test_strips_that_cover_a_slab_add_up_to_the_cut():
    solution = cdg.adapt(flat_slab(cdg.Column((0, 0.2), size=(0.2, 0.2))), tolerance=2e-3)
    bands = [(-0.6, 0.8), (0.2, 0.8), (0.8, 0.4)]
    strips = [solution.strip(cdg.Strip([(-0.6, y), (0.3, y)], width)) for y, width in bands]
    for index, x in ((0, -0.6), (-1, 0.3)):
        cut = solution.cut([(x, -1), (x, 1)])
        assert cut.from_statics == ("moment", "shear")
        assert sum(s.values["moment"][index] for s in strips) == pytest.approx(cut.moment, rel=1e-3)
        assert sum(s.values["shear"][index] for s in strips) == pytest.approx(cut.shear, rel=2e-3)


def test_a_strip_over_a_point_column_is_finite_and_within_its_error():
    """Over the whole width, statics gives its moment and its shear from the column's force."""
    solution = cdg.adapt(flat_slab(cdg.Column((0, 0.2), name="column")), tolerance=1e-2)
    band = cdg.Strip([(-1, 0), (1, 0)], 2)
    ranges, errors = solution.strip(band).ranges, solution.errors.strip(band)
    force = solution.reactions["column"]
    assert ranges["moment"].min_at == pytest.approx((0, 0))
    assert abs(ranges["moment"].min - (2 - force / 2)) < errors["moment"].min < 0.05
    assert abs(ranges["shear"].max - force / 2) < errors["shear"].max < 0.15 * force


@pytest.mark.every_case
@pytest.mark.parametrize(
    ("footprint", "length", "area"),
    [
        ({"size": (0.2, 0.1), "angle": 30}, 0.6 + 0.6 * np.pi, 0.02 + 0.18 + 0.09 * np.pi),
        ({"radius": 0.1}, 0.8 * np.pi, 0.16 * np.pi),
    ],
    ids=["rectangle", "disc"],
)
def test_the_force_across_a_perimeter_is_the_integral_of_the_shear(footprint, length, area):
    column = cdg.Column((0, 0), perimeter=0.3, name="C", **footprint)
    solution = cdg.solve(flat_slab(column, cells=12))
    found = solution.columns()["C"]
    assert found.perimeter.length == pytest.approx(length, rel=1e-9)
    assert found.perimeter.shear == pytest.approx(found.force - 2 * area, rel=3e-5)

    normals = np.exp(2j * np.pi * (np.arange(400) + 0.5) / 400)
    axis = np.exp(1j * np.radians(footprint.get("angle", 0)))
    a, b = np.divide(footprint.get("size", (0, 0)), 2)
    radius = 0.3 + footprint.get("radius", 0)
    line = axis * (a * np.sign(normals.real) + 1j * b * np.sign(normals.imag) + radius * normals)
    places = np.interp(np.linspace(0, 400, 4001), np.arange(401), np.append(line, line[0]))
    middles, outward = (places[1:] + places[:-1]) / 2, -1j * np.diff(places)
    probes = solution.probes(np.column_stack([middles.real, middles.imag]))
    shear = np.array([complex(*probe.shear) for probe in probes])
    assert found.perimeter.shear == pytest.approx((shear * outward.conj()).real.sum(), rel=3e-3)


def test_a_perimeter_is_cut_off_at_the_edge():
    column = cdg.Column((0, -0.9), size=(0.2, 0.2), perimeter=0.3, name="C")
    solution = cdg.solve(replace(flat_slab(column), loads=[cdg.Pressure(2)]), estimate=True)
    found = solution.columns()["C"]
    assert found.perimeter.length == pytest.approx(0.6 + 0.3 * np.pi, rel=1e-9)
    area = 0.04 + 3 * 0.06 + 0.045 * np.pi
    assert found.perimeter.shear == pytest.approx(found.force - 2 * area, rel=3e-5)
    miss = abs(found.perimeter.shear - (found.force - 2 * area))
    assert miss < solution.errors.columns()["C"].perimeter.shear < 0.01 * found.force


@pytest.mark.gmsh
def test_a_perimeter_is_cut_off_at_an_opening():
    opening = [(0.2, -0.05), (0.6, -0.05), (0.6, 0.05), (0.2, 0.05)]
    mesh = cdg.polygon([(-1, -1), (1, -1), (1, 1), (-1, 1)], 0.4, holes=[opening])
    column = cdg.Column((0, 0), size=(0.2, 0.2), perimeter=0.3, name="C")
    outline = cdg.SimplySupported(where="max(abs(x), abs(y)) > 0.9")
    found = cdg.solve(cdg.Plate(mesh, UNIT, [outline, column], [cdg.Pressure(1)])).columns()["C"]
    assert found.perimeter.length == pytest.approx(0.8 + 0.6 * np.pi - 0.1, rel=1e-9)
    area = 0.04 + 4 * 0.06 + 0.09 * np.pi - 0.02
    assert found.perimeter.shear == pytest.approx(found.force - area, rel=3e-5)


@pytest.mark.every_case
def test_each_run_of_a_support_has_its_own_force():
    """Under a load that rises from 0 to 1, the ends take 1/6 and 1/3."""
    both = cdg.SimplySupported(["left", "right"], name="walls")
    solution = cdg.solve(beam([both], [cdg.Pressure("x")]), estimate=True)
    left, right = sorted(solution.walls()["walls"], key=lambda wall: wall.start)
    assert (left.force, right.force) == pytest.approx((1 / 12, 1 / 6))
    assert (left.length, left.start[0], right.end[0]) == pytest.approx((0.5, 0, 1))
    assert all(0 < wall.force < 1e-6 for wall in solution.errors.walls()["walls"])


def test_walls_that_meet_share_their_corner_force():
    plate = cdg.Plate(square(4), UNIT, [cdg.SimplySupported("all", name="rim")], [cdg.Pressure(1)])
    assert [wall.force for wall in cdg.solve(plate).walls()["rim"]] == pytest.approx([1] * 4, 1e-3)


def test_a_strip_off_the_plate_is_refused():
    with pytest.raises(cdg.InputError, match="lies outside the plate"):
        cdg.solve(beam(SPAN)).strip(cdg.Strip([(0, 3), (1, 3)], 1))


@pytest.mark.parametrize("slope", [0.1, 0.37, 0.71, 1.3])
def test_the_error_of_a_cut_covers_the_samples_of_a_load_that_jumps_across_it(slope):
    """A cantilever's shear is the load beyond the cut, whatever the mesh."""
    load = cdg.Pressure(f"y < 0.05 + {slope} * (x - 0.5) / 2")
    solution = cdg.solve(beam([cdg.Clamped("left")], [load]), estimate=True)
    line = [(0.6, 0), (0.6, 0.5)]
    exact = 0.4 * (0.05 + slope * 0.15)
    assert abs(solution.cut(line).shear - exact) < solution.errors.cut(line).shear < 1e-2 * exact
