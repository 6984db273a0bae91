"""Materials, supports, loads and derived results against beam theory and Navier's series."""

import dolfinx
import numpy as np
import pytest
import ufl
from scipy.integrate import quad

import cdg_fenicsx as cdg

from support.plates import (
    COMM,
    METHODS,
    UNIT,
    assert_balanced,
    assert_close,
    beam,
    deflections,
    dolfinx_mesh,
    jittered_square,
    nodal_values,
    unit_square,
)

ROOT = [cdg.Clamped("left")]
every_method = pytest.mark.parametrize(
    "method", [cdg.Method(n, degree=4) for n in METHODS], ids=METHODS
)
M, N = np.meshgrid(np.arange(1, 400), np.arange(1, 400))


def navier(amplitudes, x, y, bed=0.0):
    """Sum the deflection of the simply supported unit square under a double sine series."""
    stiffness = np.pi**4 * (M**2 + N**2) ** 2 + bed
    return (amplitudes / stiffness * np.sin(M * np.pi * x) * np.sin(N * np.pi * y)).sum()


@every_method
def test_every_result_of_a_cantilever(method):
    material = cdg.Material(poisson=0, young=3000, thickness=0.2)  # D = 2
    plate = cdg.Plate(beam().mesh, material, ROOT, [cdg.Pressure(6)])
    solution = cdg.solve(plate, method)
    x = 0.3
    probe, moment = solution.probe((x, 0.2)), -3 * (1 - x) ** 2
    assert probe.deflection == pytest.approx(x**2 * (6 - 4 * x + x**2) / 8)
    assert probe.slope == pytest.approx((x * (3 - 3 * x + x**2) / 2, 0), abs=1e-9)
    assert probe.moment == pytest.approx((moment, 0, 0), abs=1e-8)
    assert probe.principal_moments == pytest.approx((0, moment), abs=1e-8)
    assert probe.shear == pytest.approx((6 * (1 - x), 0), abs=1e-7)
    assert probe.stress == pytest.approx((150 * moment, 0, 0), abs=1e-6)
    assert probe.von_mises == pytest.approx(-150 * moment)
    extremes = solution.extremes()
    assert (extremes["deflection"].max, *extremes["deflection"].max_at) == pytest.approx(
        (3 / 8, 1, 0)
    )
    assert (extremes["moment_xx"].min, extremes["moment_xx"].min_at[0]) == pytest.approx((-3, 0))
    field = solution.field("moment")
    xs = field.function_space.tabulate_dof_coordinates()[:, 0]
    assert field.x.array[::3] == pytest.approx(-3 * (1 - xs) ** 2, abs=1e-8)


def test_twisting_moment_and_corner_forces():
    """A corner force P on a square held at the other corners gives u = P x y / (2 D (1-ν))."""
    columns = [
        cdg.Column(at, name=name) for name, at in {"a": (0, 0), "b": (1, 0), "c": (0, 1)}.items()
    ]
    material = cdg.Material(poisson=0.3, rigidity=1, thickness=0.1)
    plate = cdg.Plate(unit_square(2), material, columns, [cdg.PointLoad((1, 1), 2)])
    solution = cdg.solve(plate, cdg.Method("ip", degree=2))
    probe = solution.probe((0.3, 0.6))
    assert probe.deflection == pytest.approx(0.18 / 0.7)
    assert probe.moment == pytest.approx((0, 0, -1), abs=1e-9)
    assert probe.principal_moments == pytest.approx((1, -1))
    assert probe.von_mises == pytest.approx(3**0.5 * 6 / 0.1**2)  # √3 times the shear stress
    assert probe.shear is None
    assert solution.reactions == pytest.approx({"a": -2, "b": 2, "c": 2})


def test_an_extreme_between_nodes_is_found():
    solution = cdg.solve(beam([*ROOT, cdg.SimplySupported("right")], cells=3))
    x = (15 - 33**0.5) / 16
    found = solution.extremes()["deflection"]
    assert found.max == pytest.approx(x**2 * (3 - 5 * x + 2 * x**2) / 48, rel=1e-4)
    assert found.max_at[0] == pytest.approx(x, abs=0.005)


@every_method
def test_line_force_and_edge_moment(method):
    solution = cdg.solve(beam(ROOT, [cdg.LineLoad("right", force=3, moment=5)], rigidity=2), method)
    tip = solution.probe((1, 0.1))
    assert tip.deflection == pytest.approx((3 / 3 - 5 / 2) / 2)
    assert tip.moment[0] == pytest.approx(5)
    assert_balanced(solution, 1.5)


@every_method
def test_a_wall_makes_a_continuous_beam(method):
    wall = cdg.SimplySupported(where="x == 1", interior=True, name="wall")
    solution = cdg.solve(beam([cdg.SimplySupported(["left", "right"]), wall], length=2), method)
    assert solution.reactions == pytest.approx({"left": 3 / 16, "right": 3 / 16, "wall": 10 / 16})
    assert solution.probe((1, 0.2)).moment[0] == pytest.approx(-1 / 8)


def test_a_clamped_wall_parts_two_cantilevers():
    loads = [cdg.Pressure("x > 1")]
    solution = cdg.solve(beam([cdg.Clamped(where="x == 1", interior=True)], loads, length=2))
    assert deflections(solution, [(0, 0), (2, 0)]) == pytest.approx([0, 1 / 8], abs=1e-11)


def test_a_line_load_across_the_plate():
    loads = [cdg.LineLoad(where="x == 0.5", interior=True, force=48)]
    solution = cdg.solve(beam([cdg.SimplySupported(["left", "right"])], loads))
    assert solution.probe((0.5, 0.1)).deflection == pytest.approx(1)
    assert_balanced(solution, 24)


@every_method
def test_guided_sides_are_lines_of_symmetry(method):
    supports = [cdg.SimplySupported(["left", "bottom"]), cdg.Guided(["right", "top"])]
    quarter = cdg.Plate(cdg.rectangle((0, 0), (0.5, 0.5), 4), UNIT, supports, [cdg.Pressure(1)])
    solution = cdg.solve(quarter, method)
    expected = navier(16 / np.pi**2 / M / N * (M * N % 2), 0.5, 0.5)
    assert solution.probe((0.5, 0.5)).deflection == pytest.approx(expected, rel=1e-4)
    assert solution.reactions["top"] == 0


def test_point_loads_and_columns_inside_cells():
    def green(source, at):
        return navier(4 * np.sin(M * np.pi * source[0]) * np.sin(N * np.pi * source[1]), *at)

    load, column, probe = (0.31, 0.43), (0.72, 0.66), (0.5, 0.2)
    supports = [cdg.SimplySupported("all"), cdg.Column(column, name="column")]
    solution = cdg.solve(cdg.Plate(unit_square(16), UNIT, supports, [cdg.PointLoad(load, 1)]))
    force = green(load, column) / green(column, column)
    assert solution.reactions["column"] == pytest.approx(force, rel=2e-3)
    expected = [green(load, probe) - force * green(column, probe), 0]
    assert_close(deflections(solution, [probe, column]), expected, 2e-3)
    assert_balanced(solution, 1)


@pytest.mark.parametrize(
    "method", [cdg.Method("ip", degree=3), cdg.Method("lcdg", degree=3)], ids=["ip", "lcdg"]
)
def test_winkler_foundation(method):
    supports, loads = [cdg.SimplySupported("all")], [cdg.Pressure(1)]
    solution = cdg.solve(cdg.Plate(unit_square(16), UNIT, supports, loads, foundation=900), method)
    expected = navier(16 / np.pi**2 / M / N * (M * N % 2), 0.5, 0.5, bed=900)
    assert solution.probe((0.5, 0.5)).deflection == pytest.approx(expected, rel=2e-4)
    assert_balanced(solution, 1)
    floating = cdg.solve(beam([], [cdg.Pressure("(1 + x) * (2 + y)")], foundation="2 + y"), method)
    assert deflections(floating, [(0, 0), (1, 0.5)]) == pytest.approx([1, 2])
    assert floating.reactions == pytest.approx({"foundation": 1.5 * 1.125})


@pytest.mark.parametrize("name", ["ip", "wells-dung"])
def test_thickness_by_formula(name):
    material = cdg.Material(poisson=0, young=12, thickness="2 - x")
    plate = cdg.Plate(beam(cells=16).mesh, material, ROOT, [cdg.Pressure(1)])
    solution = cdg.solve(plate, cdg.Method(name, degree=3))
    tip = quad(lambda x: (1 - x) ** 3 / 2 / (2 - x) ** 3, 0, 1)[0]
    assert solution.probe((1, 0.2)).deflection == pytest.approx(tip, rel=1e-5)
    assert solution.probe((0.4, 0.2)).stress[0] == pytest.approx(-6 * 0.18 / 1.6**2, rel=2e-3)


@every_method
def test_thickness_and_pressure_by_region(method):
    mesh = dolfinx.mesh.create_unit_square(COMM, 4, 2)
    cells = np.arange(mesh.topology.index_map(2).size_local, dtype=np.int32)
    mesh.topology.create_connectivity(2, 2)
    outer = dolfinx.mesh.compute_midpoints(mesh, 2, cells)[:, 0] > 0.5
    tags = dolfinx.mesh.meshtags(mesh, 2, cells, (1 + outer).astype(np.int32))
    plate = cdg.Plate(
        cdg.from_dolfinx(mesh, cell_tags=tags, regions={"haunch": 1}),
        cdg.Material(poisson=0, young=12, thickness={"haunch": 2, "default": 1}),
        [cdg.Clamped(where="x == 0")],
        [cdg.Pressure({2: 1})],
    )
    tip = quad(lambda x: (0.75 - x) / 2 * (1 - x) / 8, 0, 0.5)[0] + 0.5**4 / 8
    solution = cdg.solve(plate, method)
    assert solution.probe((1, 0.3)).deflection == pytest.approx(tip, rel=1e-9)
    assert_balanced(solution, 0.5)


def test_loads_as_formula_callable_ufl_constant_and_function():
    mesh = beam().mesh
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh.dolfinx, ("P", 1)))
    function.interpolate(lambda x: 30 * x[0])
    in_ufl = dolfinx.fem.Constant(mesh.dolfinx, 30.0) * ufl.SpatialCoordinate(mesh.dolfinx)[0]
    material = cdg.Material(poisson=0, rigidity=dolfinx.fem.Constant(mesh.dolfinx, 1.0))
    for load in ("30 * x", lambda x: 30 * x[0], in_ufl, function):
        solution = cdg.solve(cdg.Plate(mesh, material, ROOT, [cdg.Pressure(load)]))
        assert solution.probe((1, 0.25)).deflection == pytest.approx(11 / 4, rel=1e-5)
    finer = cdg.solve(cdg.Plate(cdg.refine(mesh), material, ROOT, [cdg.Pressure(in_ufl)]))
    assert finer.probe((1, 0.25)).deflection == pytest.approx(11 / 4, rel=1e-6)


def two_squares(supports):
    points, triangles = jittered_square(2)
    both = (
        np.vstack([points, points + np.array([3, 0])]),
        np.vstack([triangles, triangles + len(points)]),
    )
    material = cdg.Material(poisson=0, rigidity=1)
    return cdg.Plate(cdg.from_dolfinx(dolfinx_mesh(*both)), material, supports, [cdg.Pressure(1)])


def test_separate_parts_are_solved_together():
    supports = [cdg.Clamped(where="x == -1"), cdg.Resting(where="x == 2 or x == 4")]
    solution = cdg.solve(two_squares(supports))
    assert deflections(solution, [(1, 0), (3, 0)]) == pytest.approx([2, 5 * 16 / 384])


def test_a_part_without_support_is_named():
    with pytest.raises(cdg.InputError, match=r"part around \((2\.|3).* has no support"):
        cdg.solve(two_squares([cdg.Clamped(where="x == -1")]))


@pytest.mark.parametrize(
    "supports",
    [
        [],
        [cdg.SimplySupported("left")],
        [cdg.Guided("all")],
        [cdg.Column((x, x / 2)) for x in (0, 0.3, 1)],
        [cdg.Friction("all", bound=0)],
    ],
)
def test_a_plate_that_is_free_to_move_is_refused(supports):
    with pytest.raises(cdg.InputError, match="free to move"):
        cdg.solve(beam(supports))


def test_a_column_under_a_wall_changes_nothing():
    walls = [cdg.SimplySupported(["left", "right"])]
    propped = cdg.solve(beam([*walls, cdg.Column((0, 0.1), name="idle")]))
    assert_close(nodal_values(propped), nodal_values(cdg.solve(beam(walls))), 1e-10)
    assert propped.reactions["idle"] == 0
