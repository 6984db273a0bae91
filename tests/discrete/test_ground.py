"""Beds that only push, obstacles, weight and temperature. `support/ground.py` has the sources."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

import cdg_fenicsx as cdg

from support import ground
from support.cases import BEAM, command, summary_in
from support.plates import (
    COMM,
    METHODS,
    UNIT,
    assert_balanced,
    assert_close,
    beam,
    deflections,
    unit_square,
)

LOOSE = cdg.Foundation(1e3, tension=False)
WARM = cdg.Material(poisson=0.3, young=2e6, thickness=0.01, expansion=1e-5)


@pytest.mark.gmsh
@pytest.mark.every_case
def test_a_disc_lifts_off_its_bed():
    solution = cdg.adapt(ground.lifting_disc(), tolerance=3e-3)
    assert deflections(solution, [(0, 0), (5, 0)]) == pytest.approx([0.13321001, -0.06628667], 1e-3)
    assert ground.radius_of(solution) == pytest.approx(2.77357125, rel=1e-3)
    (outline,) = solution.contact.outline
    assert np.hypot(*outline.T) == pytest.approx(2.77357125, rel=5e-3)
    assert solution.contact.max_pressure == pytest.approx(0.13321001, rel=1e-3)


@pytest.mark.every_case
def test_a_stiff_plate_tilts():
    solution = cdg.solve(ground.tilting_plate())
    assert deflections(solution, [(0.5, 0), (0.5, 2)]) == pytest.approx([4 / 1125, -4 / 3375], 1e-3)
    assert solution.contact.area == pytest.approx(1.5, rel=1e-3)
    assert [p.bed_pressure for p in solution.probes([(0, 0), (0, 2)])] == pytest.approx(
        [160 / 9, 0], 1e-3
    )


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.serial] * (n != "ip")) for n in METHODS]
)
@pytest.mark.every_case
def test_a_slab_curls_off_the_ground(name):
    solution = cdg.solve(ground.curling_slab(), cdg.Method(name, degree=5 if name == "ip" else 4))
    found = deflections(solution, [(2.25, 1.8), (0, 1.8), (0, 0)])
    assert found == pytest.approx([0.000531953, -0.00064052, -0.00153159], rel=1e-3)
    assert solution.probe((2.25, 1.8)).moment[0] == pytest.approx(-8981, rel=1e-3)
    assert solution.contact.area / 16.2 == pytest.approx(0.442, abs=1.5e-3)
    assert solution.warnings == ()
    assert_balanced(solution, 97200)


@pytest.mark.every_case
def test_westergaards_interior_load():
    probe = cdg.adapt(ground.westergaard(), tolerance=4e-3).probe((0, 0))
    assert (probe.stress[0], probe.deflection) == pytest.approx((142.028, 0.00669902), rel=1e-3)


@pytest.mark.gmsh
@pytest.mark.every_case
def test_the_radial_obstacle():
    solution = cdg.adapt(ground.radial_obstacle(), tolerance=3e-3)
    points = np.array([(0, 0), (0.3, 0.1), (1, 0), (-1, 1)])
    assert deflections(solution, points) == pytest.approx(ground.radial_deflection(points.T), 1e-3)
    assert solution.reactions["obstacle"] == pytest.approx(ground.RADIAL_FORCE, rel=1e-3)
    assert ground.radius_of(solution) == pytest.approx(ground.RADIAL_RADIUS, rel=0.01)
    assert solution.contact.max_pressure is None
    assert 1 / 3 < solution.error_estimate / ground.radial_error(solution) < 3


@pytest.mark.parametrize("contact", ["dense", "sparse"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_beam_lies_down_on_a_floor(sign, contact):
    """It leaves the floor at a = (72 D gap/q)^¼ from the clamp, which takes 2 q a/3."""
    floor = cdg.Obstacle(sign * 0.5**4 / 72, side="below" if sign > 0 else "above")
    plate = beam([cdg.Clamped("left"), floor], [cdg.Pressure(sign)])
    solution = cdg.solve(plate, cdg.Method(degree=4), cdg.Solver(contact=contact))
    assert solution.reactions == pytest.approx({"left": sign / 6, "obstacle": sign / 3}, 1e-4)
    assert solution.contact.area == pytest.approx(0.25, rel=0.01)


def test_a_plate_that_lies_flat_has_no_error():
    for plate in (beam([cdg.Obstacle(0)]), beam([], foundation=LOOSE)):
        solution = cdg.adapt(plate, tolerance=0.02)
        assert len(solution.refinements) == 1
        assert solution.contact.area == pytest.approx(0.5)


@pytest.mark.parametrize("tension", [True, False])
def test_a_bed_that_has_settled(tension):
    bed = cdg.Foundation(50, tension=tension, gap="0.1 + 0.02 * x")
    history = cdg.solve_history(beam([], foundation=bed), [1, 3])
    for step in history.steps:
        expected = np.array([0.1, 0.12]) + step.factor / 50
        assert deflections(step, [(0, 0), (1, 0.5)]) == pytest.approx(expected)
        assert step.probe((0.3, 0.2)).bed_pressure == pytest.approx(step.factor)
        assert_balanced(step, step.factor / 2)


def test_a_void_under_a_slab_is_spanned():
    void = cdg.Foundation(1e4, tension=False, gap="where(abs(x - 0.5) < 0.13, 1, 0)")
    none = cdg.Foundation("1e4 * (abs(x - 0.5) > 0.13)", tension=False)
    first, second = (cdg.solve(beam([], foundation=bed)) for bed in (void, none))
    assert first.probe((0.5, 0.2)).deflection == pytest.approx(second.probe((0.5, 0.2)).deflection)
    assert [first.contact.area, second.contact.area] == pytest.approx([0.37, 0.37], rel=1e-3)


@pytest.mark.every_case
@pytest.mark.parametrize(
    ("load", "fate"),
    [
        ([cdg.Pressure(-1)], "flies off"),
        ([cdg.Pressure(1), cdg.PointLoad((1, 0.25), -0.3)], "tips over"),
        ([], "not unique"),
    ],
)
@pytest.mark.parametrize("rigid", [False, True])
def test_ground_that_cannot_carry_the_load(load, fate, rigid):
    plate = beam([cdg.Obstacle(0)], load) if rigid else beam([], load, foundation=LOOSE)
    with pytest.raises(cdg.SolveError, match=fate):
        cdg.solve(plate, cdg.Method(degree=3))


def test_a_load_just_within_the_base_is_carried():
    plate = beam(
        [], [cdg.PointLoad((0.99, 0.49), 1), cdg.Pressure(1e-3)], foundation=LOOSE, cells=16
    )
    assert_balanced(cdg.solve(plate), 1.0005)


@pytest.mark.every_case
@pytest.mark.parametrize(
    ("plate", "cause"),
    [
        (lambda: beam([cdg.Clamped("left"), cdg.Obstacle(-0.1)]), "reaches past a rigid support"),
        (lambda: beam([cdg.Obstacle("x"), cdg.Obstacle(0.9, side="above")]), "on the other side"),
        (lambda: beam([cdg.Obstacle(0, on="roof")]), "unknown region 'roof'"),
        (lambda: beam([cdg.Obstacle(0, side="under")]), "unknown side 'under'"),
        (lambda: beam([], [cdg.SelfWeight(1)]), "self_weight needs the material's thickness"),
        (
            lambda: cdg.Plate(
                unit_square(1), replace(WARM, expansion=None), [], [cdg.TemperatureDifference(1)]
            ),
            "needs the material's expansion",
        ),
    ],
)
def test_bad_ground(plate, cause):
    with pytest.raises(cdg.InputError, match=cause):
        cdg.solve(plate(), cdg.Method(degree=2))


@pytest.mark.parametrize("name", METHODS)
def test_a_free_plate_curls_without_moments(name):
    columns = [cdg.Column(at) for at in [(0, 0), (1, 0), (0, 1)]]
    plate = cdg.Plate(unit_square(3), WARM, columns, [cdg.TemperatureDifference(2)])
    solution = cdg.adapt(plate, cdg.Method(name, degree=2), tolerance=1e-4)
    probe, curvature = solution.probe((0.4, 0.3)), 2e-3
    assert probe.deflection == pytest.approx(curvature * (0.4 * 0.6 + 0.3 * 0.7) / 2)
    assert probe.stress == pytest.approx((0, 0, 0), abs=1e-8)
    assert len(solution.refinements) == 1


def test_a_clamped_plate_stays_flat_under_the_whole_thermal_moment():
    plate = cdg.Plate(unit_square(3), WARM, [cdg.Clamped("all")], [cdg.TemperatureDifference(2)])
    step = cdg.solve_history(plate, [1, 3]).steps[1]
    stress = -3 * 2e6 * 1e-5 * 2 / 2 / 0.7  # E α ΔT / (2 (1-ν)); the warm face is in compression
    assert step.probe((0.4, 0.3)).stress == pytest.approx((stress, stress, 0), abs=1e-8)
    assert abs(step.probe((0.4, 0.3)).deflection) < 1e-15


def test_temperature_that_jumps_inside_cells_and_weight_that_follows_the_thickness():
    material = replace(WARM, poisson=0)
    loads = [cdg.TemperatureDifference("2 * (x < 0.43)")]
    solution = cdg.solve(
        cdg.Plate(
            beam().mesh, material, [cdg.Guided(["top", "bottom"]), cdg.Clamped("left")], loads
        )
    )
    assert solution.probe((1, 0.2)).deflection == pytest.approx(-2e-3 * 0.43 * (1 - 0.215))
    tapered = replace(material, thickness="0.02 - 0.01 * x")
    weight = cdg.SelfWeight("where(y < 0.1, 3, 1)")
    heavy = cdg.solve(
        cdg.Plate(beam().mesh, tapered, [cdg.Clamped("left")], [weight]), cdg.Method(degree=3)
    )
    assert heavy.total_load == pytest.approx(0.015 * 0.7)


@pytest.mark.gmsh
def test_a_round_plate_curls_into_a_sphere():
    plate = cdg.Plate(
        cdg.disc((0, 0), 1, 0.3), WARM, [cdg.SimplySupported("rim")], [cdg.TemperatureDifference(2)]
    )
    assert cdg.solve(plate).probe((0, 0)).deflection == pytest.approx(1e-3, rel=1e-4)


@pytest.mark.gmsh
def test_an_obstacle_on_a_region_in_a_case_file(folder):
    text = BEAM.replace(
        "rectangle = [[0, 0], [1, 0.5]]\ncells = [4, 2]",
        "polygon = [[0, 0], [1, 0], [1, 0.5], [0, 0.5]]\nsides = ['a', 'right', 'b', 'left']\n"
        "size = 0.3\nregions = { pad = [[0.25, 0], [0.5, 0], [0.5, 0.5], [0.25, 0.5]] }",
    )
    text = text.replace("0.15", "0") + "[[obstacle]]\non = 'pad'\ngap = 0.01\nname = 'pad'\n"
    assert command(folder, text, "--set=output.figure=true") == 0
    summary = summary_in(folder / "out")
    force = (0.25 * (6 - 2 + 0.25) / 24 - 0.01) * 24  # it touches along x = 1/2
    assert summary["reactions"]["pad"] == pytest.approx(force / 2)
    assert "max_pressure" not in summary["contact"]
    assert summary["contact"]["area"] < 0.01


@pytest.mark.parallel
@pytest.mark.every_case
def test_all_kinds_together_give_the_answer_of_one_rank():
    def run(comm):
        supports = [cdg.Friction("left", bound=0.1), cdg.Resting("right", gap=1e-3)]
        supports += [
            cdg.Obstacle("2e-3 + 0.01 * (y - 0.5)^2"),
            cdg.Obstacle(-1e-4, side="above", name="lid"),
        ]
        loads = [cdg.Pressure("8 * (x + y) - 5")]
        plate = cdg.Plate(unit_square(4, comm), UNIT, supports, loads, foundation=LOOSE)
        return cdg.adapt(plate, cdg.Method(degree=3), tolerance=0.1)

    shared, alone = run(COMM), run(MPI.COMM_SELF)
    assert shared.dofs == alone.dofs
    assert shared.contact.area == pytest.approx(alone.contact.area)
    assert_close(list(shared.reactions.values()), list(alone.reactions.values()), 1e-7)
