"""Extremes and probes are marked where the theory is unbounded, and nowhere else."""

from dataclasses import replace

import numpy as np
import pytest

import cdg_fenicsx as cdg

from support.cases import BEAM, command, summary_in
from support.plates import COMM, UNIT, beam, dolfinx_mesh, l_shape, square, unit_square

P3 = cdg.Method("ip", degree=3)
SIMPLE, CLAMPED = cdg.SimplySupported("all"), cdg.Clamped("all")
CORNERS = [(-1, -1), (-1, 1), (1, -1), (1, 1)]
PRESSURE = cdg.Pressure(1)


def wall(where):
    return cdg.SimplySupported(where=where, interior=True)


def singular_points(solution):
    points = [point.at for point in solution.singularities if point.affects("moment")]
    return sorted({(round(at.real, 9), round(at.imag, 9)) for at in points})


def marked(solution):
    return {
        f"{key} {end}"
        for key, extreme in solution.extremes().items()
        for end in ("min", "max")
        if getattr(extreme, f"{end}_unbounded") and not key.startswith("shear")
    }


PLATES = {
    "simply supported": ([SIMPLE], [], []),
    "clamped": ([CLAMPED], [], []),
    "cantilever": ([cdg.Clamped("left")], [], []),
    "a quarter": ([cdg.Guided(["left", "top"]), cdg.SimplySupported(["right", "bottom"])], [], []),
    "resting": ([cdg.Resting("all")], [], []),
    "friction": ([cdg.Clamped("top"), cdg.Friction("bottom", bound=0.7)], [], []),
    "corner columns": ([cdg.Column(at) for at in CORNERS], [], []),
    "crossing walls": ([SIMPLE, wall("x == 0 or y == 0")], [], []),
    "a column": ([SIMPLE, cdg.Column((0.1, 0.2))], [], [(0.1, 0.2)]),
    "an edge column": ([cdg.Clamped("left"), cdg.Column((1, 0))], [], [(1, 0)]),
    "a column that is not reached": ([SIMPLE, cdg.Column((0, 0), resting=True, gap=1)], [], []),
    "a column under a wall": ([SIMPLE, cdg.Column((1, 0.3))], [], []),
    "a point load": ([SIMPLE], [cdg.PointLoad((0.3, 0), 1)], [(0.3, 0)]),
    "a patch": ([SIMPLE], [cdg.PatchLoad((0.3, 0), 1, radius=0.1)], []),
    "a line load": ([SIMPLE], [cdg.LineLoad(along=[(0.1, 0), (0.6, 0.3)], force=5)], []),
    "a load on a wall": ([SIMPLE], [cdg.PointLoad((0.3, 1), 1)], []),
    "a clamp that ends": ([cdg.Clamped("left", where="y < 0.5")], [], [(-1, 0.5)]),
    "a wall that ends": ([SIMPLE, wall("x == 0 and y < 0.5")], [], [(0, 0.5)]),
    "a wall that turns": ([SIMPLE, wall("x == 0 and y < 0 or y == 0 and x < 0")], [], [(0, 0)]),
    "a ledge that ends": (
        [cdg.Clamped("left"), cdg.Resting("right", where="y < 0")],
        [],
        [(1, 0)],
    ),
    "an edge moment": ([SIMPLE], [cdg.LineLoad("top", moment=1)], [(-1, 1), (1, 1)]),
    "an edge moment that fades": ([SIMPLE], [cdg.LineLoad("top", moment="1 - x^2")], []),
    "a tip moment": ([cdg.Clamped("left")], [cdg.LineLoad("right", moment=1)], []),
}


@pytest.mark.parametrize(("supports", "loads", "expected"), PLATES.values(), ids=PLATES)
def test_where_moments_are_unbounded(supports, loads, expected):
    solution = cdg.solve(cdg.Plate(square(8), UNIT, supports, [PRESSURE, *loads]), P3)
    assert singular_points(solution) == expected
    assert expected or not marked(solution)


def test_corners_of_the_outline_and_of_a_jump():
    solution = cdg.solve(replace(plate := l_shape(), mesh=cdg.refine(plate.mesh)), P3)
    assert singular_points(solution) == [(0, 0)]
    assert solution.extremes()["principal_moments_2"].min_unbounded.cause == "corner"
    for rigidity, expected in (("1 + 7 * (x > 0 and y > 0)", [(0, 0)]), ("2 + x", [])):
        material = cdg.Material(poisson=0.3, rigidity=rigidity)
        solution = cdg.solve(cdg.Plate(square(4), material, [SIMPLE], [PRESSURE]), P3)
        assert singular_points(solution) == expected


def test_a_round_jump_has_no_corners():
    material = cdg.Material(poisson=0.3, rigidity="where(x^2 + y^2 < 0.3, 8, 1)")
    assert (
        singular_points(cdg.solve(cdg.Plate(square(8), material, [SIMPLE], [PRESSURE]), P3)) == []
    )


def test_shear_is_unbounded_where_a_line_load_ends():
    line = cdg.LineLoad(along=[(-0.4, 0.1), (0.3, 0.1)], force=1)
    probes = cdg.solve(cdg.Plate(square(8), UNIT, [SIMPLE], [line]), P3).probes(
        [(0.3, 0.1), (0, 0)]
    )
    assert [probe.unbounded for probe in probes] == [("shear",), ()]


@pytest.mark.gmsh
@pytest.mark.parametrize("support", [SIMPLE, CLAMPED, cdg.Resting("all")], ids=type)
def test_round_edges_have_no_corners(support):
    for mesh in (cdg.disc((0, 0), 1, 1), cdg.refine(cdg.disc((3, 0), 2, 2))):
        assert cdg.solve(cdg.Plate(mesh, UNIT, [support], [PRESSURE]), P3).singularities == []


def test_straight_cells_around_a_round_hole_have_no_corners():
    ring = np.exp(2j * np.pi * np.arange(16) / 16)
    points, i = np.concatenate([ring, 2 * ring]), np.arange(16)
    j = (i + 1) % 16
    cells = np.vstack([np.column_stack([i, j, 16 + i]), np.column_stack([j, 16 + j, 16 + i])])
    mesh = cdg.from_dolfinx(dolfinx_mesh(np.column_stack([points.real, points.imag]), cells))
    plate = cdg.Plate(mesh, UNIT, [cdg.Clamped(where="x^2 + y^2 > 2")], [PRESSURE])
    assert singular_points(cdg.solve(plate, P3)) == []


def test_a_singular_term_that_the_load_leaves_out_is_not_marked():
    root = cdg.solve(beam([cdg.Clamped("left")]), cdg.Method("ip", degree=4)).extremes()["shear_x"]
    assert (root.max, root.max_unbounded) == (pytest.approx(1), None)


def test_the_value_beside_a_point_load_converges_to_that_of_a_series():
    """Levy's series gives Mx on y = 1/2 + 1/10, where it is greatest, under a central load."""
    m = np.arange(1, 200, 2) * np.pi
    a, b = m / 2, m * 0.1
    p = 1 + a * np.tanh(a)
    grow, fade = np.sinh(a - b) / np.cosh(a), np.cosh(a - b) / np.cosh(a)
    shape = p * grow - (a - b) * fade
    exact = ((shape - 0.3 * (shape - 2 * grow)) / (2 * m)).sum()
    found = []
    for cells in (8, 16):
        plate = cdg.Plate(unit_square(cells), UNIT, [SIMPLE], [cdg.PointLoad((0.5, 0.5), 1)])
        found.append(cdg.solve(plate, cdg.Method("ip", degree=5)).extremes()["moment_xx"])
    coarse, fine = (extreme.max_unbounded for extreme in found)
    assert found[1].max - found[0].max == pytest.approx(1.3 / (4 * np.pi) * np.log(2), rel=0.01)
    assert (fine.cause, fine.distance, coarse.resolved, fine.resolved) == (
        "point load",
        0.1,
        False,
        True,
    )
    assert coarse.beside == pytest.approx(exact, rel=0.03)
    assert fine.beside == pytest.approx(exact, rel=0.003)
    assert np.hypot(*np.subtract(fine.beside_at, 0.5)) == pytest.approx(0.1, rel=0.02)


def test_a_peak_is_marked_wherever_the_load_lies_in_a_coarse_cell():
    for at in np.random.default_rng(0).uniform(0.25, 0.75, (6, 2)).tolist():
        plate = cdg.Plate(unit_square(4), UNIT, [SIMPLE], [cdg.PointLoad(at, 1)])
        assert "principal_moments_1 max" in marked(cdg.solve(plate, P3))


def test_a_column_is_singular_in_the_steps_in_which_it_carries():
    plate = cdg.Plate(square(4), UNIT, [SIMPLE, cdg.Column((0, 0), resting=True)], [PRESSURE])
    assert list(map(singular_points, cdg.solve_history(plate, [1, -1], P3).steps)) == [[(0, 0)], []]


def test_the_command_marks_extremes_and_probes(folder, capsys):
    case = BEAM.replace("[[1, 0.25]]", "[[0.75, 0.25], [0.25, 0.25]]")
    case += "[[support]]\nat = [0.75, 0.25]\n"
    assert command(folder, case, "--set=load.history=[2, 9]", "--set=output.figure=true") == 0
    summary = summary_in(folder / "out")
    assert summary["singular_points"] == [{"at": [0.75, 0.25], "cause": "point column"}]
    extreme = summary["extremes"]["moment_yy"]
    assert extreme["min"] < extreme["min_unbounded"]["beside"] < 0
    assert summary["extremes"]["deflection"]["max_unbounded"] is None
    assert ["moment" in probe["unbounded"] for probe in summary["probes"]] == [True, False]
    (warning,) = summary["warnings"]
    assert "probe at (0.75, 0.25)" in warning
    out, err = COMM.bcast(tuple(capsys.readouterr()))
    assert err.count(warning) == 1
    converged, peak = out[out.index("moment yy  ", out.index("range")) :].splitlines()[:2]
    assert f"{extreme['min_unbounded']['beside']:.6g}" in converged
    assert peak.split()[:3] == ["singular", "peak", "unbounded"]
