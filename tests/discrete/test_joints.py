"""Beams and their joints. With a very soft plate, a frame must give its own closed form."""

import numpy as np
import pytest

import cdg_fenicsx as cdg

from support.plates import (
    METHODS,
    UNIT,
    assert_balanced,
    assert_close,
    deflections,
    dolfinx_mesh,
    jittered_square,
    square,
    unit_square,
    with_sides,
)

SOFT = cdg.Material(poisson=0.3, rigidity=3e-7)
EI, GJ = 2.0, 0.7


def ranges(solution, name, key):
    span = solution.beams()[name].ranges[key]
    return [span.min, span.max]


def along(beam, key, at):
    """Return the mean of a beam's values at a place."""
    there = np.hypot(*(beam.points - at).T) < 1e-9
    return beam.values[key][there].mean()


def has_hinge_warning(solution):
    return any("form a hinge" in warning for warning in solution.warnings)


def bent_square(degrees):
    """The square, whose half x > 0 is sheared upwards, so that its bottom kinks at (0, -1)."""
    points, triangles = jittered_square(4)
    points = np.round(points * 2) / 2

    def sheared(x, sign=1):
        return np.array([x[0], x[1] + sign * np.tan(np.radians(degrees)) * np.maximum(x[0], 0)])

    return with_sides(dolfinx_mesh(sheared(points.T).T, triangles), lambda x: sheared(x, -1))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("degrees", [0, 0.5, 28, 55])
def test_a_bent_cantilever_twists(degrees, method):
    rise = np.tan(np.radians(degrees))
    tip, arm = (1, rise - 1), np.hypot(1, rise)
    supports = [cdg.Clamped("left"), cdg.Beam("bottom", rigidity=EI, torsion=GJ)]
    plate = cdg.Plate(bent_square(degrees), SOFT, supports, [cdg.PointLoad(tip, 1)])
    solution = cdg.solve(plate, cdg.Method(method))
    expected = (arm**3 + 2**3 - 1) / (3 * EI) + rise**2 / GJ
    assert solution.probe(tip).deflection == pytest.approx(expected, rel=1e-5)
    assert_close(ranges(solution, "bottom", "moment"), [-2, 0], 1e-4)
    assert np.abs(ranges(solution, "bottom", "torque")).max() == pytest.approx(rise, abs=1e-4)
    assert not has_hinge_warning(solution)


@pytest.mark.parametrize("degrees", [0.5, 28])
def test_a_kink_without_torsion_is_a_hinge_and_the_run_says_so(degrees):
    """Two cantilevers, whose tips meet at the kink, share the load by their stiffness."""
    arm = 1 / np.cos(np.radians(degrees))
    supports = [cdg.Clamped(["left", "right"]), cdg.Beam("bottom", rigidity=EI)]
    plate = cdg.Plate(bent_square(degrees), SOFT, supports, [cdg.PointLoad((0, -1), 1)])
    solution = cdg.solve(plate)
    assert_close(deflections(solution, [(0, -1)]), [1 / (3 * EI * (1 + arm**-3))], 1e-3)
    assert has_hinge_warning(solution)


def star_joint(ends, torsion, *, clamped):
    """Return w at a unit force where beams meet, by the stiffness method in (w, g_x, g_y)."""
    stiffness = np.zeros((3, 3))
    for end in ends:
        length = np.hypot(*end)
        tx, ty = np.divide(end, length)
        bending = np.array([[1, 0, 0], [0, tx * length, ty * length]])
        element = [[12, 6], [6, 4]] if clamped else [[3, 3], [3, 3]]
        stiffness += EI / length**3 * bending.T @ element @ bending
        stiffness += torsion / length * np.outer([0, -ty, tx], [0, -ty, tx])
    return np.linalg.inv(stiffness)[0, 0]


@pytest.mark.gmsh
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("clamped", "torsion"), [(True, 0), (True, GJ), (False, 0)])
def test_beams_that_meet_in_the_field_and_end_askew_on_walls(clamped, torsion, method):
    ends = [(2, 0.317), (-0.4, 1), (-1, 0.2), (0.123, -1)]
    lines = {f"rib {i}": [(0, 0), end] for i, end in enumerate(ends)}
    mesh = cdg.polygon([(-1, -1), (2, -1), (2, 1), (-1, 1)], 0.8, lines=lines)
    wall = cdg.Clamped("outer") if clamped else cdg.SimplySupported("outer")
    supports = [wall, cdg.Beam(list(lines), rigidity=EI, torsion=torsion)]
    plate = cdg.Plate(mesh, SOFT, supports, [cdg.PointLoad((0, 0), 1)])
    solution = cdg.solve(plate, cdg.Method(method))
    expected = star_joint(ends, torsion, clamped=clamped)
    assert solution.probe((0, 0)).deflection == pytest.approx(expected, rel=1e-5)
    assert_balanced(solution, 1)


def test_a_grillage_of_crossing_beams():
    supports = [
        cdg.SimplySupported("all"),
        cdg.Beam(where="y == 0", interior=True, rigidity=EI, torsion=GJ, name="long"),
        cdg.Beam(where="x == 0", interior=True, rigidity=1, torsion=GJ, name="short"),
    ]
    mesh = cdg.rectangle((-2, -1), (2, 1), 4)
    solution = cdg.solve(cdg.Plate(mesh, SOFT, supports, [cdg.PointLoad((0, 0), 1)]))
    long, short = 48 * EI / 4**3, 48 / 2**3
    assert solution.probe((0, 0)).deflection == pytest.approx(1 / (long + short), rel=1e-5)
    share = long / (long + short)
    assert_close(ranges(solution, "long", "moment"), [0, share * 4 / 4], 1e-4)
    assert_close(ranges(solution, "short", "shear"), [(share - 1) / 2, (1 - share) / 2], 1e-4)


@pytest.mark.parametrize("tilt", [0, 0.01])
def test_a_beam_in_line_with_a_wall_is_fixed_and_follows_its_settlement(tilt):
    door = "y == -1 and abs(x) <= 0.5"
    supports = [
        cdg.SimplySupported(where="y == 1 or abs(x) >= 0.5", settlement=f"{tilt} * x"),
        cdg.Beam(where=door, rigidity=EI, name="door"),
    ]
    plate = cdg.Plate(square(4), SOFT, supports, [cdg.LineLoad(where=door, force=1)])
    solution = cdg.solve(plate)
    assert solution.probe((0, -1)).deflection == pytest.approx(1 / (384 * EI), rel=1e-5)
    assert_close(ranges(solution, "door", "moment"), [-1 / 12, 1 / 24], 1e-5)


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ([cdg.Guided("right")], 2**3 / 12),
        ([cdg.Clamped("right"), cdg.Hinge(where="x == 0")], 1 / 6),
        ([cdg.Column((1, -1))], 7 * 2**3 / 768),
    ],
    ids=["guided edge", "hinge", "column"],
)
def test_a_clamped_beam_that_meets(others, expected):
    at = (1, -1) if isinstance(others[0], cdg.Guided) else (0, -1)
    supports = [cdg.Clamped("left"), *others, cdg.Beam("bottom", rigidity=EI)]
    solution = cdg.solve(cdg.Plate(square(4), SOFT, supports, [cdg.PointLoad(at, 1)]))
    assert solution.probe(at).deflection == pytest.approx(expected / EI, rel=1e-5)


def test_torsion_along_a_hinge_is_refused():
    supports = [cdg.Clamped("all"), cdg.Hinge(where="x == 0")]
    supports.append(cdg.Beam(where="x == 0", interior=True, rigidity=1, torsion=1))
    with pytest.raises(cdg.InputError, match="torsion lies along a hinge"):
        cdg.solve(cdg.Plate(square(2), UNIT, supports, [cdg.Pressure(1)]))


def test_a_beams_area_has_weight_and_mass():
    """A simply supported beam of length 2 with a mass and a weight per length of 3 × 0.5."""
    material = cdg.Material(poisson=0.3, rigidity=1e-8, thickness=1e-8, density=3)
    rib = cdg.Beam(where="y == 0", interior=True, rigidity=EI, area=0.5, name="rib")
    plate = cdg.Plate(square(4), material, [cdg.SimplySupported("all"), rib], [cdg.SelfWeight(3)])
    solution = cdg.solve(plate)
    assert solution.total_load == pytest.approx(1.5 * 2)
    assert solution.probe((0, 0)).deflection == pytest.approx(5 * 1.5 * 16 / (384 * EI), rel=1e-5)
    assert solution.cut([(0.3, -2), (0.3, 2)]).moment == pytest.approx(0.75 * (1 - 0.09), rel=1e-4)
    (mode,) = cdg.vibrate(plate, 1, estimate=False).modes
    assert mode.frequency == pytest.approx(np.pi / 8 * (EI / 1.5) ** 0.5, rel=1e-5)


# The expected values below come from a conforming spline code that shares nothing with this one.


@pytest.mark.every_case
@pytest.mark.parametrize("method", METHODS)
def test_edge_beams_with_torsion_on_corner_columns(method):
    supports = [cdg.Column((x, y)) for x in (0, 1) for y in (0, 1)]
    supports.append(cdg.Beam(["left", "right", "bottom", "top"], rigidity=1, torsion=0.5))
    material = cdg.Material(poisson=0.25, rigidity=1)
    plate = cdg.Plate(unit_square(8), material, supports, [cdg.Pressure(1)])
    solution = cdg.solve(plate, cdg.Method(method))
    found = deflections(solution, [(0.5, 0.5), (0.5, 0)])
    assert found == pytest.approx([0.00856416, 0.00391286], rel=1e-4)
    beam = solution.beams()["bottom"]
    assert_close([along(beam, "moment", (x, 0)) for x in (0.5, 0)], [0.0377383, 0.00144], 2e-3)
    assert abs(along(beam, "torque", (0.25, 0))) == pytest.approx(0.0013326, rel=2e-3)


@pytest.mark.every_case
@pytest.mark.parametrize("method", METHODS)
def test_an_edge_beam_with_torsion_between_walls(method):
    supports = [cdg.SimplySupported(["left", "right"]), cdg.Beam("bottom", rigidity=1, torsion=0.5)]
    plate = cdg.Plate(unit_square(8), UNIT, supports, [cdg.Pressure(1)])
    solution = cdg.solve(plate, cdg.Method(method))
    found = deflections(solution, [(0.5, 0.5), (0.5, 0), (0.5, 1)])
    assert found == pytest.approx([0.00890945, 0.00445873, 0.0130979], rel=1e-4)
    torque = along(solution.beams()["bottom"], "torque", (0.25, 0))
    assert abs(torque) == pytest.approx(0.00650348, rel=2e-3)
