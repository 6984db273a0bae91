"""Supports, loads and jumps are solved as stated, on a mesh that does not follow them."""

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI
from scipy.integrate import quad

import cdg_fenicsx as cdg
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.cutting import conform

from support.plates import COMM, METHODS, UNIT, assert_close, beam, unit_square, unstructured

ROOT, ENDS = [cdg.Clamped("left")], [cdg.SimplySupported(["left", "right"])]
PRESSURE = [cdg.Pressure(1)]


def thinnest(mesh):
    areas, lengths = geometry.sizes(mesh)
    return min(mesh.comm.allgather((2 * areas / lengths.max(axis=1) ** 2).min(initial=1)))


def stepped(rigidity, mesh=None):
    material = cdg.Material(poisson=0, rigidity=rigidity)
    return cdg.Plate(mesh or unit_square(4), material, ROOT, PRESSURE)


def stepped_tip(at, ratio=8):
    """∫ (1-x)³/(2D) for D = 1 up to the step."""
    return (1 - (1 - at) ** 4 * (1 - 1 / ratio)) / 8


@pytest.mark.parametrize("where", ["y <= 0.4", lambda x: x[1] < 0.4], ids=["formula", "function"])
def test_a_clamp_ends_inside_an_edge(where):
    """0.24357 is the value on 10 × 10 squares, which have a vertex there."""
    plate = cdg.Plate(unit_square(4), UNIT, [cdg.Clamped("left", where=where)], PRESSURE)
    solution = cdg.adapt(plate, tolerance=2e-2)
    assert solution.probe((1, 0.5)).deflection == pytest.approx(0.24357, rel=1e-3)
    assert "cut to follow" in solution.notes[0]


@pytest.mark.parametrize(
    ("where", "length"),
    [
        ("y >= 0.3 and y <= 0.9", 0.6),
        ("abs(y - 0.61) < 0.002", 0.004),
        ("y > 0.001", 0.999),
        ("sin(20*y) > 0", 3 * np.pi / 20 + 1 - 6 * np.pi / 20),
        (lambda x: np.abs(x[1] - 0.6) < 0.01, 0.02),
    ],
)
def test_a_line_load_ends_inside_an_edge(where, length):
    loads = [cdg.LineLoad("right", where=where, force=1)]
    solution = cdg.solve(cdg.Plate(unit_square(4), UNIT, ROOT, loads), cdg.Method(degree=3))
    assert solution.total_load == pytest.approx(length, rel=1e-9)
    assert thinnest(solution.plate.mesh) > 0.05


@pytest.mark.gmsh
@pytest.mark.parametrize("level", [0.3, 0.99])
def test_a_condition_ends_on_a_round_edge(level):
    loads = [cdg.LineLoad(where=f"y > {level}", force=1), cdg.Pressure(1)]
    plate = cdg.Plate(cdg.disc((0, 0), 1, 0.4), UNIT, [cdg.Clamped(where="y < 0")], loads)
    assert cdg.solve(plate).total_load == pytest.approx(2 * np.arccos(level) + np.pi, rel=2e-4)


@pytest.mark.parametrize(("where", "warned"), [("y > 0.99", 0), ("y > 0.92", 2)])
def test_a_side_that_is_only_grazed_stays_free(where, warned):
    mesh, material = unit_square(4), cdg.Material(poisson=0, rigidity=1)
    solution = cdg.solve(cdg.Plate(mesh, material, [cdg.Clamped(where=where)], PRESSURE))
    assert solution.probe((0.5, 0)).deflection == pytest.approx(1 / 8)
    assert solution.plate.mesh is mesh
    assert ["taken for a tolerance" in text for text in solution.warnings] == [True] * warned


def test_more_than_a_graze_goes_round_the_corner():
    loads = [cdg.LineLoad(where="x > 0.8", force=1)]
    assert cdg.solve(cdg.Plate(unit_square(2), UNIT, ROOT, loads)).total_load == pytest.approx(1.4)


def test_rounded_coordinates_mean_the_vertices_and_lines_that_are_there():
    loads = [
        cdg.LineLoad("right", where="y <= 0.3333", force=3),
        cdg.LineLoad(where="x == 0.6667", interior=True, force=1),
    ]
    mesh = unit_square(3)
    solution = cdg.solve(cdg.Plate(mesh, UNIT, ROOT, loads))
    assert solution.plate.mesh is mesh
    assert solution.total_load == pytest.approx(2)


@pytest.mark.parametrize("where", ["x == 0.43", "abs(x - 0.43) < 1e-6", "0.425 < x < 0.435"])
def test_a_wall_between_the_lines_of_the_mesh(where):
    """The three-moment equation gives the moment over the wall."""
    a, b = 0.43, 0.57
    wall = cdg.SimplySupported(where=where, interior=True, name="wall")
    solution = cdg.solve(beam([*ENDS, wall]))
    moment = (a**3 + b**3) / 8
    assert solution.reactions["wall"] == pytest.approx((0.5 + moment / a + moment / b) / 2)


@pytest.mark.parametrize(
    ("where", "length"),
    [
        ("x + 2*y == 0.1", 5**0.5),
        ("x == 0.2 and -0.3 < y < 0.45", 0.75),
        ("y == 0.3*x + 0.1 or x == -0.77", 2 * 1.09**0.5 + 2),
        ("x^2 + y^2 == 0.3", 2 * np.pi * 0.3**0.5),
    ],
)
@pytest.mark.parametrize("seed", [0, 1])
def test_interior_lines_on_any_mesh(where, length, seed):
    loads = [cdg.LineLoad(where=where, interior=True, force=1), cdg.Pressure(1)]
    solution = cdg.solve(cdg.Plate(unstructured(5, seed), UNIT, ROOT, loads), cdg.Method(degree=2))
    assert solution.total_load == pytest.approx(length + 4, rel=2e-5 if "^" in where else 1e-10)
    assert thinnest(solution.plate.mesh) > 0.05


@pytest.mark.parametrize("name", METHODS)
def test_a_step_in_rigidity_inside_a_cell(name):
    solution = cdg.solve(stepped("where(x < 0.43, 1, 8)"), cdg.Method(name, degree=4))
    assert solution.probe((1, 0.5)).deflection == pytest.approx(stepped_tip(0.43), rel=1e-9)
    assert solution.warnings == ()


@pytest.mark.parametrize("at", [0.001, 0.2499, 0.251, 0.998])
def test_a_step_close_to_a_line_leaves_no_slivers(at):
    solution = cdg.adapt(stepped(f"1 + 7 * (x >= {at})"), tolerance=1e-4)
    assert solution.probe((1, 0.5)).deflection == pytest.approx(stepped_tip(at), rel=1e-8)
    assert len(solution.refinements) == 1
    assert thinnest(solution.plate.mesh) > 0.05


def test_a_mesh_that_follows_a_step_stays():
    plate = stepped("where(x < 0.5, 1, 8)")
    assert cdg.solve(plate).plate.mesh is plate.mesh


@pytest.mark.gmsh
@pytest.mark.parametrize("origin", [0, 5e6])
def test_a_round_step_in_a_clamped_disc(origin):
    """With ν = 0 the slope is r³/(16 D) + A r + B/r in each ring."""
    a, stiff = 0.37, 5.0
    rows = [[0, 1, 1], [a, -a, -1 / a], [stiff, -1, 1 / a**2]]
    inner, outer, log = np.linalg.solve(rows, [-1 / 16, a**3 / 16 * (1 - 1 / stiff), 0])
    centre = -(a**4 / 64 / stiff + inner * a**2 / 2)
    centre -= (1 - a**4) / 64 + outer * (1 - a**2) / 2 - log * np.log(a)
    rigidity = f"where(sqrt((x - {origin})^2 + y^2) < {a}, {stiff}, 1)"
    material = cdg.Material(poisson=0, rigidity=rigidity)
    plate = cdg.Plate(cdg.disc((origin, 0), 1, 0.3), material, [cdg.Clamped("rim")], PRESSURE)
    solution = cdg.adapt(plate, tolerance=2e-3)
    assert solution.probe((origin, 0)).deflection == pytest.approx(centre, rel=5e-5)
    assert solution.warnings == ()


@pytest.mark.parametrize(
    ("inside", "area"),
    [
        ("x < 0.43", 0.43),
        ("max(abs(x - 0.41), abs(y - 0.57)) < 0.01", 4e-4),
        ("(x - 0.9)^2 + y^2 < 0.0049", np.pi * 0.0049 / 2),
    ],
)
def test_a_bed_that_ends_inside_cells(inside, area):
    """Under the pressure k, the plate sinks by 1 without bending."""
    k = f"1e3 * ({inside})"
    solution = cdg.solve(cdg.Plate(unit_square(4), UNIT, [], [cdg.Pressure(k)], foundation=k))
    assert solution.total_load == pytest.approx(1e3 * area, rel=1e-8)
    assert solution.probe((0.5, 0.5)).deflection == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("bound", ["0.1 * (y < 0.2)", lambda x: 0.1 * (x[1] <= 0.2)])
def test_a_jump_in_a_friction_bound(bound):
    solution = cdg.solve(beam([*ROOT, cdg.Friction("right", bound=bound)]))
    assert solution.reactions["right"] == pytest.approx(0.02, rel=1e-9)


def test_a_narrow_step_in_a_gap_is_touched():
    gap = "where(abs(y - 0.2) < 0.005, 0.05, 1)"
    solution = cdg.solve(beam([*ROOT, cdg.Resting("right", gap=gap)]))
    assert solution.probe((1, 0.2)).deflection == pytest.approx(0.05, rel=1e-3)


@pytest.mark.parametrize(
    ("plate", "what"),
    [
        (lambda: stepped(lambda x: np.where(x[0] < 0.43, 1, 8)), "the rigidity"),
        (lambda: stepped("where(x < 0.4 + 0.2*y^3, 1, 8)"), "the rigidity"),
        (lambda: beam(ROOT, foundation="1e6 * exp(-1e6 * ((x-0.8)^2 + (y-0.2)^2))"), "foundation"),
        (lambda: beam([*ROOT, cdg.Friction("right", bound="exp(-1e6 * (y-0.2)^2)")]), "the bound"),
    ],
)
def test_what_cannot_be_followed_draws_a_warning_and_enters_the_estimate(plate, what):
    solution = cdg.solve(plate())
    (warning,) = [text for text in solution.warnings if "is not resolved near (" in text]
    assert what in warning
    assert cdg.estimate_error(solution) > 0.1


def test_adaptivity_closes_in_on_what_cannot_be_followed():
    rigidity = "1 - 0.9 * exp(-((x - 0.43) / 0.02)^2)"
    solution = cdg.adapt(
        stepped(rigidity, cdg.rectangle((0, 0), (1, 0.25), [4, 1])), tolerance=0.02
    )
    tip = quad(lambda x: (1 - x) ** 3 / 2 / (1 - 0.9 * np.exp(-(((x - 0.43) / 0.02) ** 2))), 0, 1)
    assert solution.probe((1, 0.1)).deflection == pytest.approx(tip[0], rel=1e-3)


def test_a_mesh_that_data_is_tied_to_stays_and_the_run_says_so():
    mesh = unit_square(4)
    load = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh.dolfinx, ("P", 1)))
    load.x.array[:] = 1
    supports = [cdg.Clamped("left", where="y <= 0.4")]
    solution = cdg.solve(cdg.Plate(mesh, UNIT, supports, [cdg.Pressure(load)]))
    assert "ends inside an edge at (0, 0.4)" in solution.warnings[0]


def test_multigrid_keeps_its_levels(monkeypatch):
    monkeypatch.setattr(conform, "COARSE", 100)
    plate = stepped("where(x < 0.43, 1, 8)", unit_square(16))
    solution = cdg.solve(plate, cdg.Method(degree=2), cdg.Solver(linear="multigrid"))
    assert (solution.linear_solver, solution.warnings) == ("multigrid", ())
    assert solution.probe((1, 0.5)).deflection == pytest.approx(stepped_tip(0.43), rel=5e-3)


def test_errors_against_a_refinement_that_was_cut_on_its_own():
    plate, method = stepped("where(x < 0.43, 1, 8)"), cdg.Method(degree=2)
    coarse = cdg.solve(plate, method)
    fine = cdg.solve(stepped("where(x < 0.43, 1, 8)", cdg.refine(plate.mesh)), cdg.Method(degree=4))
    exact = cdg.solve(coarse.plate, cdg.Method(degree=4))
    assert cdg.error_norms(coarse, fine).h1 == pytest.approx(cdg.error_norms(coarse, exact).h1)


def test_columns_and_loads_snap_onto_edges():
    columns = [cdg.Column(at, name=str(i)) for i, at in enumerate([(-1e-4, 0), (1, 1e-4), (0, 1)])]
    solution = cdg.solve(cdg.Plate(unit_square(2), UNIT, columns, [cdg.PointLoad((1.0001, 1), 2)]))
    assert solution.reactions == pytest.approx({"0": -2, "1": 2, "2": 2})
    assert "a column from (-0.0001, 0) to (0, 0)" in solution.notes[0]
    assert solution.probe((1.0001, 1)).deflection == pytest.approx(1 / 0.7)


@pytest.mark.parallel
@pytest.mark.every_case
def test_the_cut_mesh_is_that_of_one_rank():
    def run(comm):
        material = cdg.Material(poisson=0.3, rigidity="1 + (x^2 + y^2 < 0.2) + (x + y > 0.9)")
        supports = [cdg.Clamped("top", where="x < 0.31"), cdg.Friction("bottom", bound="x > 0.1")]
        supports.append(cdg.SimplySupported(where="x == 0.3 and y < 0.1", interior=True))
        loads = [cdg.PatchLoad((-0.5, -0.5), 1, radius=0.03), cdg.Pressure("y > x^2")]
        loads.append(cdg.LineLoad(along=[(-1, -1), (0.9, 0.7)], force="x"))
        plate = cdg.Plate(unstructured(4, comm=comm), material, supports, loads)
        return cdg.solve(plate, cdg.Method(degree=3))

    shared, alone = run(COMM), run(MPI.COMM_SELF)
    assert (shared.dofs, shared.warnings) == (alone.dofs, alone.warnings)
    assert_close(list(shared.reactions.values()), list(alone.reactions.values()), 1e-8)
