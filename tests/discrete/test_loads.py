"""Loads are integrated to round-off wherever the mesh lies, or the run says what is in doubt."""

import re

import numpy as np
import pytest
import ufl

import cdg_fenicsx as cdg

from support.cases import BEAM, command, summary_in
from support.plates import COMM, UNIT, beam, unit_square, unstructured

ROOT, RIM = [cdg.Clamped("left")], [cdg.SimplySupported("all")]
P2 = cdg.Method(degree=2)
WHEEL = "where(abs(x-0.41) < 0.015 and abs(y-0.57) < 0.015, 1/0.03^2, 0)"


def resultants(mesh, *loads):
    """Return ∫ f, ∫ f x and ∫ f y, as the work in the rigid motions."""
    system = cdg.assemble(cdg.Plate(mesh, UNIT, [], loads), P2)
    x, y, _ = system.space.tabulate_dof_coordinates()[: system.load.local_size].T
    return COMM.allreduce(np.array([x * 0 + 1, x, y]) @ system.load.array_r)


@pytest.mark.parametrize(
    ("pressure", "total", "centre"),
    [
        (WHEEL, 1, (0.41, 0.57)),
        ("(x - 0.3)^2 + (y + 0.2)^2 < 1e-4", np.pi * 1e-4, (0.3, -0.2)),
        ("(x - 0.1)^2 / 0.49 + y^2 / 0.09 < 1", np.pi * 0.21, (0.1, 0)),
        ("y > x^2", 4 / 3, (0, 0.6)),
        ("x + y > 0", 2, (1 / 3, 1 / 3)),
        ("max(0, 0.05 - abs(x - 0.123))", 0.005, (0.123, 0)),
        ("exp(-((x-0.41)^2 + (y-0.57)^2) / 2e-6)", 2e-6 * np.pi, (0.41, 0.57)),
        ("1 / (1 + 1e4 * x^2)", np.arctan(100) / 25, (0, 0)),
        ("sin(10 * pi * x)^2", 2, (0, 0)),
    ],
)
def test_formulas_that_jump_or_peak_inside_cells(pressure, total, centre):
    found = resultants(unstructured(4), cdg.Pressure(pressure))
    assert found / total == pytest.approx([1, *centre], abs=1e-9)


@pytest.mark.parametrize(
    "load", [cdg.Pressure(WHEEL), cdg.PatchLoad((0.41, 0.57), 1, size=(0.03, 0.03))], ids=str
)
def test_a_wheel_against_naviers_series(load):
    plate = cdg.Plate(unit_square(4), UNIT, RIM, [load])
    for solution, error in ((cdg.solve(plate), 0.02), (cdg.adapt(plate, tolerance=1e-3), 5e-4)):
        probe = solution.probe((0.41, 0.57))
        assert probe.deflection == pytest.approx(0.0108168, rel=error / 50)
        assert probe.moment[0] == pytest.approx(0.4047, rel=error)


def test_a_narrow_bump_is_nearly_a_point_load():
    bump = "exp(-((x-0.41)^2 + (y-0.57)^2)/(2*0.004^2)) / (2*pi*0.004^2)"
    solution = cdg.solve(cdg.Plate(unit_square(4), UNIT, RIM, [cdg.Pressure(bump)]))
    assert solution.probe((0.41, 0.57)).deflection == pytest.approx(0.010838, rel=2e-4)


@pytest.mark.parametrize("shape", [{"size": (0.3, 0.02)}, {"radius": 0.29}, {"radius": 1e-4}])
def test_a_patch_has_its_force_and_moments(shape):
    patch = cdg.PatchLoad((0.7, -0.2), 3, moment=(1e-4, -2e-4), **shape)
    assert resultants(unstructured(3), patch) == pytest.approx([3, 2.1001, -0.6002], rel=1e-11)


def test_a_patch_across_a_beam():
    a, b = 0.33, 0.58
    solution = cdg.solve(beam(ROOT, [cdg.PatchLoad(((a + b) / 2, 0.25), 1, size=(b - a, 0.5))]))
    tip = 2 / (b - a) * ((b**3 - a**3) / 6 - (b**4 - a**4) / 24)
    assert solution.probe((1, 0.1)).deflection == pytest.approx(tip, rel=1e-6)


@pytest.mark.parametrize(
    ("along", "force", "expected"),
    [
        ([(-0.9, -0.3), (0.3, 0.6), (0.3, 1)], 2, [3.8, -0.66, 1.09]),
        ([(-1, -1), (1, -1)], "1 + x", [2, 2 / 3, -2]),
        ([(-1, -1), (1, 1)], "x > 0.1", [0.9 * 2**0.5, *[0.495 * 2**0.5] * 2]),
        ([(0.01, 0.02), (0.011, 0.02)], lambda x: 1e3 + 0 * x[0], [1, 0.0105, 0.02]),
    ],
)
@pytest.mark.parametrize(
    "mesh", [lambda: unstructured(4), lambda: cdg.rectangle((-1, -1), (1, 1), 4)]
)
def test_a_line_load_anywhere(mesh, along, force, expected):
    assert resultants(mesh(), cdg.LineLoad(along=along, force=force)) == pytest.approx(
        expected, 1e-10
    )


@pytest.mark.gmsh
def test_loads_on_curved_cells():
    mesh = cdg.disc((0, 0), 1, 0.5)
    line = cdg.LineLoad(along=[(-1, 0), (0.6, 0.8)], force=1)
    assert resultants(mesh, line) / 3.2**0.5 == pytest.approx([1, -0.2, 0.4], rel=1e-9)
    assert resultants(mesh, cdg.PatchLoad((0.8, 0), 1, radius=0.2)) == pytest.approx([1, 0.8, 0])


def test_a_line_load_on_edges_of_the_mesh_leaves_no_residual():
    plate = beam(ROOT, [cdg.LineLoad(along=[(0.5, 0), (0.5, 0.5)], force=48)])
    solution = cdg.adapt(plate, tolerance=1e-6)
    assert solution.refinements[0].indicator < 1e-8
    assert solution.probe((0.5, 0.1)).deflection == pytest.approx(2)


def test_forces_and_moments_that_jump_inside_an_edge():
    load = cdg.LineLoad("right", force="y < 0.1", moment="3 * (abs(y - 0.3) < 0.001)")
    assert resultants(beam().mesh, load) == pytest.approx([0.1, 0.1 - 0.006, 0.005], rel=1e-10)


@pytest.mark.every_case
@pytest.mark.parametrize(
    ("load", "cause"),
    [
        (lambda: cdg.PatchLoad((0.95, 0.2), 1, size=(0.2, 0.1)), "edge with 25 % of its area"),
        (lambda: cdg.PatchLoad((3, 3), 1, radius=0.1), r"at \(3, 3\) lies outside"),
        (lambda: cdg.PatchLoad((0.5, 0.2), 1), "either size or radius"),
        (lambda: cdg.PatchLoad((0.5, 0.2), 1, size=(0.1, 0)), "size must be above 0"),
        (lambda: cdg.LineLoad(along=[(0.5, 0.2), (1.5, 0.2)], force=1), r"edge from \(1, 0.2\) to"),
        (lambda: cdg.LineLoad(along=[(0.5, 0.2)], force=1), "two or more different points"),
        (lambda: cdg.LineLoad("left", along=[(0, 0), (1, 0)]), "takes the place of"),
    ],
)
def test_loads_that_are_refused(load, cause):
    with pytest.raises(cdg.InputError, match=cause):
        cdg.solve(beam(ROOT, [load()]))


def test_a_function_that_jumps_is_closed_in_on():
    load = cdg.Pressure(lambda x: np.hypot(x[0] - 0.41, x[1] - 0.27) < 0.02)
    solution = cdg.solve(beam(ROOT, [load]), P2)
    assert solution.total_load == pytest.approx(np.pi * 4e-4, rel=1e-3)


@pytest.mark.parametrize("kind", ["function", "ufl"])
def test_a_load_in_doubt_is_named_with_its_place(kind):
    mesh = beam().mesh
    x, _ = ufl.SpatialCoordinate(mesh.dolfinx)
    stripes = {
        "function": lambda x: (np.sin(1e5 * x[0]) > 0) * (x[0] > 0.75),
        "ufl": ufl.conditional(x > 0.8, 1, 0),
    }
    solution = cdg.solve(cdg.Plate(mesh, UNIT, ROOT, [cdg.Pressure(stripes[kind])]), P2)
    (warning,) = solution.warnings
    assert re.match(r"the load is not resolved near \(0\.[789].*: about [\d.]+ % of it", warning)


@pytest.mark.parametrize(
    "loads",
    [[], [cdg.Pressure(1), cdg.Pressure("x > 7")], [cdg.LineLoad("right", force="y < 0")]],
    ids=["none", "pressure", "line"],
)
def test_a_load_that_comes_to_nothing_draws_a_warning(loads):
    (warning,) = cdg.solve(beam(ROOT, loads), P2).warnings
    assert "comes to nothing everywhere" in warning


def test_patches_and_lines_in_a_case_file(folder):
    loads = """
        patch = [{ at = [0.3, 0.2], size = [0.1, 0.2], force = 2, moment = [0, 0.01] },
                 { at = [0.7, 0.2], radius = 0.1, force = 3 }]
        line = { along = [[0.1, 0.1], [0.5, 0.4]], force = 4 }"""
    assert command(folder, BEAM.replace("pressure = 1.0", loads)) == 0
    assert summary_in(folder / "out")["total_load"] == pytest.approx(7)
