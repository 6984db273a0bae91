"""The problem in the plane: its loads, its supports, and the points at which it is singular."""

from dataclasses import replace

import numpy as np
import pytest

import cdg_fenicsx as cdg

from support.plates import UNIT, dolfinx_mesh, jittered_square, with_sides
from support.pressed import (
    HELD,
    PARABOLA,
    SIMPLE,
    STRIP,
    THICKNESS,
    THIN,
    along_x,
    plate_with_a_hole,
    push,
    square,
    strip,
)

ROOT_HELD = cdg.Clamped("left", in_plane="fixed")


def test_a_bar_carries_its_body_force_and_its_end_load_to_the_support():
    loads = [cdg.BodyForce((6, 0)), cdg.EdgeForce("right", traction=(2, 0))]
    solution = cdg.solve(strip([ROOT_HELD], loads))
    probe = solution.probe((0.25, 0.2))
    assert probe.membrane == pytest.approx((2 + 6 * 0.75, 0, 0), abs=1e-9)
    assert probe.displacement == pytest.approx(((8 * 0.25 - 3 * 0.25**2) / 1200, 0), abs=1e-12)
    assert solution.in_plane_reactions["left"] == pytest.approx((4, 0), abs=1e-9)


def test_a_tapered_bar_stretches_by_a_logarithm():
    material = replace(STRIP, thickness="0.1 * (1 + x)")
    probe = cdg.solve(strip([ROOT_HELD], [push(-3, "right")], material)).probe((1, 0.2))
    assert probe.displacement[0] == pytest.approx(3 * np.log(2) / 1200, rel=1e-7)
    assert probe.stress[0] == pytest.approx(3 / 0.2, rel=1e-4)


def test_a_held_plate_that_warms_is_pressed_and_a_free_one_grows():
    held = cdg.solve(square([HELD], [cdg.Temperature(2)])).probe((0.3, 0.6))
    force = -10920 * THICKNESS * 2e-3 / 0.7
    assert held.membrane == pytest.approx((force, force, 0), abs=1e-9)
    free = cdg.solve(square([], [cdg.Temperature(2)])).probe((1, 0.75))
    assert free.membrane == (0, 0, 0)
    assert free.displacement == pytest.approx((2e-3 * 0.5, 2e-3 * 0.25))


def test_a_prestress_relaxes_where_the_edges_can_move():
    supports = [cdg.SimplySupported(["left", "right"], in_plane="normal")]
    probe = cdg.solve(square(supports, [cdg.Prestress((5, 2, 0))])).probe((0.3, 0.6))
    assert probe.membrane == pytest.approx((5 - 0.3 * 2, 0, 0), abs=1e-9)


@pytest.mark.parametrize(
    "stiffness",
    [
        {"young": (25e3, 1e3), "shear": 500, "poisson": 0.25, "thickness": 0.1},
        {
            "bending": np.eye(3),
            "membrane": np.linalg.inv(np.array([[4, -1, 0], [-1, 100, 0], [0, 0, 200]]) / 1e4),
        },
    ],
    ids=["orthotropic", "matrix"],
)
def test_a_ply_at_45_degrees_shears_as_it_is_pulled(stiffness):
    """The strains are those of Jones, Mechanics of Composite Materials, section 2.6."""
    s11, s12, s22, s66 = 4e-4, -1e-4, 1e-2, 2e-2
    along, shear = (s11 + 2 * s12 + s22 + s66) / 4, (s11 - s22) / 2
    solution = cdg.solve(strip([SIMPLE], [push(-1)], cdg.Material(**stiffness, angle=45)))
    origin, right, top = (
        np.array(probe.displacement) for probe in solution.probes([(0, 0), (1, 0), (0, 0.5)])
    )
    assert (right - origin)[0] == pytest.approx(along)
    assert (right - origin)[1] + 2 * (top - origin)[0] == pytest.approx(shear)


def test_slanted_rollers_take_forces_along_their_normals_alone():
    turn = np.exp(0.4j)
    points, triangles = jittered_square(3)
    places = (points @ [1, 1j]) * turn
    mesh = with_sides(
        dolfinx_mesh(np.column_stack([places.real, places.imag]), triangles),
        lambda x: np.array([(z := (x[0] + 1j * x[1]) / turn).real, z.imag]),
    )
    supports = [SIMPLE, cdg.HeldInPlane(["left", "bottom"], in_plane="normal")]
    solution = cdg.solve(cdg.Plate(mesh, THIN, supports, [push(0.5, "right"), push(-2, "top")]))
    reactions = {
        name: complex(*force) / turn for name, force in solution.in_plane_reactions.items()
    }
    assert reactions == pytest.approx({"left": -1, "bottom": 4j})


def test_edges_held_along_their_tangents_take_shear():
    supports = [SIMPLE, cdg.HeldInPlane(["left", "bottom", "right"], in_plane="tangent")]
    solution = cdg.solve(square(supports, [cdg.EdgeForce("top", traction=(3, 0))]))
    assert solution.probe((0.3, 0.6)).membrane == pytest.approx((0, 0, 3), abs=1e-9)
    assert solution.in_plane_reactions["left"] == pytest.approx((0, 3), abs=1e-9)


@pytest.mark.every_case
def test_a_square_that_is_pressed_by_a_parabola():
    """The values are from a code of splines."""
    solution = cdg.solve(square([], [PARABOLA], 8))
    assert solution.probe((0.5, 0.5)).membrane == pytest.approx((-0.859046, 0.140954, 0), abs=2e-6)


def test_the_error_of_the_forces_refines_a_plate_that_stays_flat():
    solution = cdg.adapt(square([], [PARABOLA], 1), cdg.Method(degree=3), tolerance=1e-3)
    assert solution.probe((0.5, 0.5)).membrane[0] == pytest.approx(-0.859046, abs=1e-3)
    assert 1e-4 < solution.error_estimate < 1e-3


@pytest.mark.gmsh
def test_a_small_hole_triples_the_force():
    """That is Kirsch's factor. The plate's finite width adds 3e-4 of it."""
    solution = cdg.adapt(plate_with_a_hole(), digits=3, probes=[(0, 1), (1, 0)])
    assert solution.probe((0, 1)).membrane[0] == pytest.approx(3e-4, rel=1e-3)
    assert solution.probe((1, 0)).membrane[1] == pytest.approx(-1e-4, rel=3e-3)
    assert solution.extremes()["membrane_xx"].max_unbounded is None


def test_loads_that_miss_their_balance_by_rounding_draw_a_warning():
    solution = cdg.solve(square([SIMPLE], [push(1 / 3, "left"), push(0.3333, "right")]))
    assert solution.probe((0.5, 0.5)).membrane[0] == pytest.approx(-(1 / 3 + 0.3333) / 2, rel=1e-5)
    assert any("miss their balance by 5.0e-05" in warning for warning in solution.warnings)


def test_beams_are_said_to_take_nothing():
    solution = cdg.solve(square([SIMPLE, cdg.Beam("top", rigidity=1, area=1)], [push(1)]))
    assert solution.probe((0.5, 0.9)).membrane[0] == pytest.approx(-1)
    assert any("beams take no force in the plane" in note for note in solution.notes)


@pytest.mark.parametrize(
    ("supports", "loads", "exponents"),
    [
        # Williams, J. Appl. Mech. 19 (1952): a right angle that is fixed and free, in plane stress.
        ([cdg.HeldInPlane("left")], [push(1, "right")], {0: 0.7583, 1j: 0.7583}),
        ([cdg.HeldInPlane("left", in_plane="normal")], [push(1, "right")], {}),
        (  # the tip of a crack
            [cdg.HeldInPlane("left", where="y < 0.4", in_plane="normal")],
            [push(1, "right")],
            {0.4j: 0.5},
        ),
        (  # a shear that ends on a straight edge gives a logarithm
            [cdg.HeldInPlane(["left", "bottom"], in_plane="normal")],
            [cdg.EdgeForce("top", traction=("x > 0.3", 0))],
            {0.3 + 1j: 1},
        ),
    ],
    ids=["fixed", "rollers", "crack", "end of shear"],
)
def test_the_singular_points_are_those_of_theory(supports, loads, exponents):
    solution = cdg.solve(square([SIMPLE, *supports], loads))
    found = {
        complex(np.round(point.at, 9)): point.plane_exponent
        for point in solution.singularities
        if point.affects("membrane")
    }
    assert found == pytest.approx(exponents, abs=0.01)
    for at in map(complex, exponents):
        assert {"membrane", "von_mises"} <= set(solution.probe((at.real, at.imag)).unbounded)


def test_the_errors_cover_the_forces_of_a_finer_mesh():
    plate = square([SIMPLE, cdg.HeldInPlane(["left", "bottom"])], [cdg.Temperature("1 + x * y")], 3)
    rough, fine = cdg.solve(plate, estimate=True), cdg.adapt(plate, tolerance=2e-3)
    points = [(0.5, 0.5), (0.1, 0.7), (0.9, 0.2), (1, 1)]
    for name in ("membrane", "displacement"):
        values, better, errors = (
            np.array([getattr(probe, name) for probe in source.probes(points)])
            for source in (rough, fine, rough.errors)
        )
        assert (np.abs(values - better) < errors).all()
        assert errors[0].max() < 0.02 * np.abs(values).max()
    miss = np.subtract(rough.in_plane_reactions["left"], fine.in_plane_reactions["left"])
    assert (np.abs(miss) < rough.errors.in_plane_reactions["left"]).all()


@pytest.mark.every_case
@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (
            lambda: cdg.solve(square([SIMPLE], [push(2, "right")])),
            r"do not balance.* force of \(-2, 0\) and a moment of 0 ",
        ),
        (
            lambda: cdg.solve(square([SIMPLE], [cdg.EdgeForce(["top"], normal="12 * (x - 0.5)")])),
            r"force of \(0, 0\) and a moment of 1 about \(0.5, 0.5\)",
        ),
        (
            lambda: cdg.solve(
                square([cdg.Clamped("left", in_plane="normal")], [cdg.BodyForce((0, 1))])
            ),
            r"force of \(0, 1\)",
        ),
        (lambda: strip([], [push(1)], UNIT), "need the material's young and thickness"),
        (
            lambda: strip([], [cdg.Temperature(1)], replace(STRIP, expansion=None)),
            "temperature needs the material's expansion",
        ),
        (lambda: cdg.Prestress((1, 2)), r"prestress needs a list \[xx, yy, xy\]"),
        (lambda: cdg.Clamped("left", in_plane="fix"), "did you mean 'fixed'"),
        (lambda: cdg.Beam("top", rigidity=1, in_plane="fixed"), "beam takes no force"),
        (
            lambda: cdg.solve(
                square([HELD], [cdg.EdgeForce(where="x == 0.5", interior=True, normal=1)])
            ),
            "needs boundary edges",
        ),
        (
            lambda: cdg.solve(
                strip(
                    [HELD], [along_x(1)], replace(UNIT, membrane=[[1, 2, 0], [2, 1, 0], [0, 0, 1]])
                )
            ),
            "membrane is not positive definite",
        ),
    ],
)
def test_bad_input_is_refused_by_name(attempt, message):
    with pytest.raises(cdg.InputError, match=message):
        attempt()
