"""Footprints, springs, settlements, beams and hinges.

The values for unit squares come from a conforming spline code, and the others from beam theory.
"""

from dataclasses import replace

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

LOAD = [cdg.Pressure(1)]
CORNERS = [cdg.Column((x, y)) for x in (0, 1) for y in (0, 1)]
methods = pytest.mark.parametrize("name", METHODS)


def quartic(plate, name="ip", **solver):
    return cdg.solve(plate, cdg.Method(name, degree=4), cdg.Solver(**solver))


@pytest.mark.every_case
def test_a_column_with_a_footprint():
    supports = [cdg.SimplySupported("all"), cdg.Column((0.5, 0.5), size=(0.1, 0.1), name="c")]
    solution = cdg.adapt(cdg.Plate(unit_square(5), UNIT, supports, LOAD), tolerance=1e-3)
    aside, centre = solution.probes([(0.25, 0.25), (0.5, 0.5)])
    assert solution.reactions["c"] == pytest.approx(0.3601479, rel=1e-5)
    assert aside.deflection == pytest.approx(0.000425618, rel=1e-5)
    assert centre.moment[0] == pytest.approx(-0.0544, rel=2e-3)
    assert centre.unbounded == ()
    assert solution.extremes()["moment_xx"].min_unbounded is None


@methods
@pytest.mark.every_case
def test_elastic_sides(name):
    sides = cdg.Elastic("all", stiffness=100, rotational_stiffness=5)
    solution = cdg.solve(cdg.Plate(unit_square(8), UNIT, [sides], LOAD), cdg.Method(name))
    assert deflections(solution, [(0.5, 0.5), (0, 0)]) == pytest.approx(
        [0.00580195, 0.00131098], 1e-5
    )
    assert solution.probe((0.5, 0.5)).moment[0] == pytest.approx(0.0384357, rel=1e-4)
    assert_balanced(solution, 1)


@methods
@pytest.mark.every_case
def test_edge_beams_on_corner_columns(name):
    material = cdg.Material(poisson=0.25, rigidity=1)
    plate = cdg.Plate(unit_square(8), material, [cdg.Beam("all", rigidity=1), *CORNERS], LOAD)
    solution = cdg.solve(plate, cdg.Method(name))
    assert deflections(solution, [(0.5, 0.5), (0, 0.5)]) == pytest.approx(
        [0.00873402, 0.00379697], 1e-5
    )
    assert solution.probe((0.5, 0.5)).moment[0] == pytest.approx(0.0600653, rel=1e-4)
    assert_balanced(solution, 1)


def test_beams_converge_at_degree_two():
    material = cdg.Material(poisson=0.25, rigidity=1)
    errors = [
        cdg.solve(
            cdg.Plate(unit_square(n), material, [cdg.Beam("all", rigidity=1), *CORNERS], LOAD),
            cdg.Method(degree=2),
        )
        .probe((0, 0.5))
        .deflection
        / 0.00379697
        - 1
        for n in (16, 32)
    ]
    assert 3 < errors[0] / errors[1] < 5
    assert abs(errors[1]) < 5e-3


@methods
@pytest.mark.parametrize("contact", ["auto", "dense"])
def test_a_settled_prop(name, contact):
    """The prop takes 3/8 - 3 s per width."""
    for prop in (
        cdg.SimplySupported("right", settlement=0.05),
        cdg.Elastic("right", stiffness=1e18, settlement=0.05),
    ):
        solution = quartic(beam([cdg.Clamped("left"), prop]), name, contact=contact)
        assert solution.reactions["right"] == pytest.approx(0.225 / 2, rel=1e-9)
        assert solution.probe((0, 0.2)).moment[0] == pytest.approx(0.225 - 0.5, rel=1e-9)


@methods
def test_a_rotational_spring(name):
    """A spring c takes the share c / (c + 3) of a clamp's moment."""
    supports = [cdg.SimplySupported("left", rotational_stiffness=2), cdg.SimplySupported("right")]
    end = quartic(beam(supports), name).probe((0, 0.2))
    assert (end.moment[0], end.slope[0]) == pytest.approx((-0.05, 0.025), rel=1e-10)


def test_springs_count_once_on_an_edge_that_is_named_twice():
    def root(on):
        return cdg.Elastic(on, stiffness=4, rotational_stiffness=2)

    twice = quartic(beam([root("left"), root(["left"])]))
    assert twice.probe((1, 0.1)).deflection == pytest.approx(5 / 8, rel=1e-10)
    assert list(twice.line_reactions()) == ["left"]


def test_springs_alone_hold_a_cantilever():
    root = cdg.Elastic("left", stiffness=4, rotational_stiffness=2, settlement=0.1)
    assert quartic(beam([root])).probe((1, 0.1)).deflection == pytest.approx(
        0.1 + 1 / 4 + 1 / 4 + 1 / 8, 1e-10
    )


def test_an_elastic_wall_that_resists_turning():
    """Two cantilevers of length 1/2, of which one is loaded."""
    wall = cdg.Elastic(where="x == 0.5", interior=True, stiffness=5, rotational_stiffness=2)
    solution = quartic(beam([wall], [cdg.Pressure("x > 0.5")]))
    assert deflections(solution, [(0, 0), (1, 0)]) == pytest.approx(
        [0.1 - 1 / 32, 0.1 + 1 / 32 + 1 / 128], 1e-10
    )


@methods
@pytest.mark.every_case
def test_a_hinge(name):
    """A span of 0.6 hangs on a cantilever of 0.4, where no edge of the mesh lies."""
    supports = [cdg.Clamped("left"), cdg.Hinge(where="x == 0.4"), cdg.SimplySupported("right")]
    solution = quartic(beam(supports), name)
    at = solution.probe((0.4, 0.2))
    assert at.deflection == pytest.approx(0.4**4 / 8 + 0.3 * 0.4**3 / 3, rel=1e-10)
    assert at.moment[0] == pytest.approx(0, abs=1e-10)
    assert solution.reactions == pytest.approx({"left": 0.35, "right": 0.15}, rel=1e-10)


def test_a_hinge_over_a_wall_parts_two_spans():
    line = {"where": "x == 0.5", "interior": True}
    supports = [
        cdg.SimplySupported(["left", "right"]),
        cdg.Hinge(**line),
        cdg.SimplySupported(**line),
    ]
    assert quartic(beam(supports)).probe((0.25, 0)).deflection == pytest.approx(5 / 384 / 16, 1e-10)


def test_a_hinged_panel_may_rest_on_contact_or_columns():
    start = [cdg.Clamped("left"), cdg.Hinge(where="x == 0.5")]
    assert quartic(beam([*start, cdg.Resting("right")])).reactions["right"] == pytest.approx(
        0.125, 1e-9
    )
    assert quartic(beam([*start, cdg.Column((0.9, 0.25), name="c")])).reactions[
        "c"
    ] == pytest.approx(0.0625 / 0.4, 1e-9)


@pytest.mark.parametrize(
    "supports",
    [
        [cdg.Clamped("left")],
        [cdg.SimplySupported(["left", "right"])],
        [cdg.Resting(["left", "right"])],
        [cdg.Column((x, y)) for x in (0, 1) for y in (0, 0.5)],
    ],
)
@pytest.mark.every_case
def test_a_mechanism_is_refused_by_name(supports):
    with pytest.raises(cdg.InputError, match=r"mechanism.* hinge 'joint'"):
        quartic(beam([*supports, cdg.Hinge(where="x == 0.5", name="joint")]))


@pytest.mark.gmsh
def test_rounded_coordinates_do_not_lock_a_hinge():
    line = {"joint": [(2000, 0.3), (2666.7, 2000), (3333.3, 4000)]}
    mesh = cdg.polygon([(0, 0), (6000, 0), (6000, 4000), (0, 4000)], 900, lines=line)
    with pytest.raises(cdg.InputError, match="mechanism"):
        cdg.solve(cdg.Plate(mesh, UNIT, [cdg.Clamped(4), cdg.Hinge("joint")], LOAD))


@pytest.mark.parametrize("degree", [2, 5])
def test_stiff_springs_are_rigid_and_soft_ones_free(degree):
    def found(*supports):
        plate = cdg.Plate(unit_square(8 if degree > 2 else 48), UNIT, supports, LOAD)
        return cdg.solve(plate, cdg.Method(degree=degree)).probe((0.5, 0.5)).deflection

    assert found(cdg.Elastic("all", stiffness=1e20)) == pytest.approx(
        found(cdg.SimplySupported("all")), 1e-9
    )
    clamp = found(cdg.Elastic("all", stiffness=1e20, rotational_stiffness=1e20))
    assert clamp == pytest.approx(0.00126531909, 1e-5 if degree > 2 else 2e-2)
    soft = cdg.Elastic("right", stiffness=1e-12, rotational_stiffness=1e-12)
    assert found(cdg.Clamped("left"), soft) == pytest.approx(found(cdg.Clamped("left")), 1e-9)


def test_very_soft_springs_alone_let_the_plate_sink():
    plate = cdg.Plate(unit_square(8), UNIT, [cdg.Elastic("all", stiffness=1e-7)], LOAD)
    assert cdg.solve(plate).probe((0, 0)).deflection == pytest.approx(2.5e6, rel=1e-7)


@methods
def test_beams_share_the_moment_by_their_rigidity(name):
    """A plate of EI = 1/2 between two beams of 1/4 has the same curvature all across."""
    supports = [cdg.Clamped("left"), cdg.Beam(["top", "bottom"], rigidity=0.25)]
    solution = quartic(
        beam(supports, [cdg.Pressure(1), cdg.LineLoad(["top", "bottom"], force=0.25)]), name
    )
    assert solution.probe((1, 0.1)).deflection == pytest.approx(1 / 8, rel=1e-9)
    top = solution.beams()["top"]
    assert_close(top.values["moment"], -((1 - top.points[:, 0]) ** 2) / 8, 1e-8)
    assert_close(top.values["shear"], (1 - top.points[:, 0]) / 4, 1e-7)


def test_a_beam_is_hinged_with_the_plate():
    supports = [cdg.Clamped("left"), cdg.Hinge(where="x == 0.5"), cdg.SimplySupported("right")]
    rib = {"where": "y == 0.25", "interior": True}
    plate = beam(
        [*supports, cdg.Beam(**rib, rigidity=3)], [cdg.Pressure(1), cdg.LineLoad(**rib, force=3)]
    )
    assert quartic(plate).probe((0.5, 0)).deflection == pytest.approx(1 / 128 + 1 / 96, rel=1e-9)


@pytest.mark.gmsh
def test_a_ring_beam_does_not_stop_a_disc_from_tilting():
    """A rim that turns by φ bends the ring by φ/R, so the ring acts as a spring EI/R²."""
    mesh = cdg.disc((0, 0), 2, 0.4)
    rim = [cdg.SimplySupported("rim", settlement="0.1*x"), cdg.Beam("rim", rigidity=6)]
    solution = cdg.solve(cdg.Plate(mesh, UNIT, rim, LOAD))
    edge = -0.5 * 3 / (3 + 1.3)
    assert solution.probe((0, 0)).deflection == pytest.approx(
        5.3 / 1.3 / 4 + edge * 2 / 1.3, rel=2e-4
    )
    assert solution.beams()["rim"].values["moment"].mean() == pytest.approx(-2 * edge, rel=1e-2)


def test_a_column_gives_way_and_settles():
    """The footprint spans the width, so that the mean of a beam's deflection counts."""
    size = {"size": (0.5, 0.5), "stiffness": 10, "name": "c"}
    free, unit = _mean(lambda x: x**2 * (6 - 4 * x + x**2) / 24), _mean(_under_column) * 2
    for extra, expected in (
        ({"settlement": 0.02}, (free - 0.02) / (unit + 0.1)),
        ({"resting": True, "settlement": 0.02, "gap": 0.01}, (free - 0.03) / (unit + 0.1)),
        ({"resting": True, "gap": 1}, 0),
    ):
        solution = quartic(beam([cdg.Clamped("left"), cdg.Column((0.75, 0.25), **size, **extra)]))
        assert solution.reactions["c"] == pytest.approx(expected, rel=1e-9)


def _mean(function):
    points, weights = np.polynomial.legendre.leggauss(4)
    return function(0.75 + points / 4) @ weights / 2


def _under_column(x):
    """A cantilever's deflection under a unit force that is spread over its outer half."""
    return 2 * (x**2 * (6 - 4 * x + x**2) / 24 - 0.5**3 * (4 * x - 0.5) / 24)


def test_an_overhanging_footprint_is_clipped_with_a_warning():
    columns = [cdg.Column(c.at, size=(0.2, 0.2)) for c in CORNERS]
    inside = [cdg.Column([0.05 + 0.9 * v for v in c.at], size=(0.1, 0.1)) for c in CORNERS]
    clipped, same = (
        cdg.solve(cdg.Plate(unit_square(10), UNIT, s, LOAD)) for s in (columns, inside)
    )
    assert clipped.probe((0.5, 0.5)).deflection == pytest.approx(
        same.probe((0.5, 0.5)).deflection, 1e-9
    )
    assert "'support 1' by 75 %" in clipped.warnings[0]
    assert same.warnings == ()


@pytest.mark.parametrize("solver", [{}, {"linear": "multigrid"}])
def test_a_settlement_alone_twists_a_square(solver):
    """u = xy has no moment but the twist, and corner forces of 2 (1 - ν)."""
    plate = cdg.Plate(
        cdg.refine(unit_square(2)), UNIT, [cdg.SimplySupported("all", settlement="x*y")]
    )
    solution = cdg.solve(plate, cdg.Method(degree=2), cdg.Solver(**solver))
    assert solution.probe((0.3, 0.6)).moment == pytest.approx((0, 0, -0.7), abs=1e-8)
    assert solution.line_reactions()["all"].corners[1, 1] == pytest.approx(-1.4)
    columns = [*CORNERS[:3], replace(CORNERS[3], settlement=1)]
    assert cdg.solve(replace(plate, supports=columns)).reactions["support 4"] == pytest.approx(-1.4)
    tilted = cdg.solve(replace(plate, supports=columns[1:]))
    assert tilted.probe((0, 0)).deflection == pytest.approx(-1)


def test_a_history_does_not_scale_the_settlement():
    plate = beam([cdg.Clamped("left", settlement=0.1), cdg.Friction("right", bound=0.15)])
    steps = cdg.solve_history(plate, [1, 2], cdg.Method(degree=4)).steps
    assert [s.probe((1, 0)).deflection for s in steps] == pytest.approx([0.175, 0.3], 1e-9)


def test_the_assembled_system_has_the_settlement():
    system = cdg.assemble(beam([cdg.Clamped("left", settlement=0.1)], []), cdg.Method(degree=2))
    u = system.load.duplicate()
    u.set(0.1)
    assert (
        system.matrix @ (u - system.settlement) - system.load
    ).norm() < 1e-12 * system.load.norm()


@pytest.mark.parametrize(
    ("supports", "message"),
    [
        (
            [cdg.Clamped("left", settlement=0.1), cdg.SimplySupported("top")],
            r"\(0, 0.5\): the settlement steps",
        ),
        ([cdg.Clamped("left", settlement="0.1 * (y > 0.3)")], r"\(0, 0.3\): the settlement steps"),
        ([cdg.Clamped("left"), cdg.Column((0, 0.2), settlement=1)], "settlements differ"),
        ([cdg.Clamped("left", settlement=0.1), cdg.Resting("top")], "conflicting conditions"),
        ([cdg.Clamped("left"), cdg.Hinge("right")], "must be an interior line"),
        ([cdg.Clamped("left"), cdg.Column((3, 0), radius=0.1)], "outside the plate"),
        ([cdg.Elastic("left", stiffness=1)], "too few supports"),
        ([cdg.Elastic("all", stiffness=0)], "no support"),
        ([cdg.Elastic("all", stiffness="x - 0.5")], "must not be negative"),
        ([cdg.Beam("all", rigidity=1)], "no support"),
    ],
)
def test_faults_are_named(supports, message):
    with pytest.raises(cdg.InputError, match=message):
        quartic(beam(supports))


@pytest.mark.serial
def test_adaptivity_is_honest_with_all_of_them():
    supports = [
        cdg.Elastic("left", stiffness=300, rotational_stiffness=3),
        cdg.Hinge(where="x == 0.7"),
        cdg.Beam("top", rigidity=2),
        cdg.Resting("right", gap=1e-3),
        cdg.Column((0.5, 0.3), radius=0.06, stiffness=2e3, settlement=1e-3),
        cdg.Column((0.6, 1)),
    ]
    plate = cdg.Plate(unit_square(4), UNIT, supports, LOAD)
    rough = cdg.adapt(plate, cdg.Method("lcdg", degree=3), tolerance=3e-2)
    fine = cdg.solve(replace(rough.plate, mesh=cdg.refine(rough.plate.mesh)))
    held = [cdg.SimplySupported("all"), supports[1]]
    flat = cdg.solve(cdg.Plate(rough.plate.mesh, UNIT, held), rough.method)
    true = cdg.error_norms(rough, fine).energy / cdg.error_norms(flat, fine).energy
    assert 0.8 < rough.error_estimate / true < 2
    assert_balanced(rough, 1)
