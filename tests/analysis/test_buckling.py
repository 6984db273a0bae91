"""Buckling factors. k is the critical force over π² D. Plain numbers are from splines."""

import numpy as np
import pytest
from mpi4py import MPI

import cdg_fenicsx as cdg
from cdg_fenicsx.results.probes import values_at

from support.plates import COMM, assert_close
from support.pressed import (
    DISCS,
    HELD,
    SIMPLE,
    SQUARES,
    SYMMETRIC,
    THERMAL_FORCE,
    along_x,
    push,
    square,
    strip,
    three_by_one,
    warm_disc,
)

PI2 = np.pi**2


def factors(plate, count=1, *options, **more):
    return [mode.factor for mode in cdg.buckle(plate, count, *options, **more).buckling]


@pytest.mark.every_case
@pytest.mark.parametrize(("support", "load", "k"), SQUARES.values(), ids=SQUARES)
def test_the_factors_of_a_square(support, load, k):
    found = factors(square([support], [load], 8), len(k), estimate=False)
    assert found == pytest.approx(PI2 * np.array(k), rel=1e-5)


@pytest.mark.gmsh
@pytest.mark.parametrize(("support", "force"), DISCS)
def test_a_disc_that_is_pressed_all_round(support, force):
    found = factors(warm_disc(support), estimate=False)
    assert found == pytest.approx([force / THERMAL_FORCE], rel=1e-5)


@pytest.mark.parametrize("name", SYMMETRIC)
def test_each_symmetric_method_gives_the_factors_within_their_errors(name):
    modes = cdg.buckle(square([SIMPLE], [push(1)], 3), 3, cdg.Method(name)).buckling
    for mode, k in zip(modes, [4, 6.25, 100 / 9], strict=True):
        assert mode.error_estimate / 20 < abs(mode.factor / (PI2 * k) - 1) < mode.error_estimate


@pytest.mark.parametrize(("degree", "cells"), [(2, 16), (3, 8), (5, 3)])
def test_a_factor_converges_with_twice_the_order_of_the_energy(degree, cells):
    plates = (square([SIMPLE], [push(1)], count) for count in (cells, 2 * cells))
    coarse, fine = (
        factors(plate, 1, cdg.Method(degree=degree), estimate=False)[0] - 4 * PI2
        for plate in plates
    )
    assert np.log2(coarse / fine) == pytest.approx(2 * (degree - 1), abs=0.25)


def test_the_shape_is_a_sine_and_a_load_across_the_plate_changes_nothing():
    (mode,) = cdg.buckle(square([SIMPLE], [push(1), cdg.Pressure(3)]), estimate=False).buckling
    x, y, _ = mode.shape.function_space.tabulate_dof_coordinates().T
    assert mode.shape.x.array == pytest.approx(np.sin(np.pi * x) * np.sin(np.pi * y), abs=1e-4)
    assert mode.factor == pytest.approx(4 * PI2, rel=1e-5)


def test_digits_hold_for_the_factors():
    solution = cdg.buckle(square([HELD], [cdg.Prestress((0, 0, 1))], 2), digits=6)
    assert solution.buckling[0].factor == pytest.approx(9.3245203 * PI2, rel=1e-6)


def test_shear_deformation_is_estimated():
    """In Mindlin's theory the force falls to N / (1 + 2 π² D / (5/6 G t))."""
    solution = cdg.buckle(square([SIMPLE], [push(1)]), estimate=False)
    expected = 1 - 1 / (1 + 2 * PI2 / (5 / 6 * 420))
    assert solution.buckling[0].shear_share == pytest.approx(expected, rel=0.02)
    assert any("overrates the lowest buckling factor" in w for w in solution.warnings)


def test_a_plate_in_tension_says_that_it_cannot_buckle():
    solution = cdg.buckle(square([HELD], [along_x(1)]))
    assert solution.buckling == ()
    assert any("cannot buckle" in note for note in solution.notes)


def test_a_factor_below_1_is_a_warning_on_a_flat_plate_and_an_error_on_a_bent_one():
    solution = cdg.buckle(square([SIMPLE], [push(50)]), estimate=False)
    assert solution.buckling[0].factor == pytest.approx(4 * PI2 / 50, rel=1e-5)
    assert any("past buckling" in warning for warning in solution.warnings)
    with pytest.raises(cdg.SolveError, match=r"0\.7896 times"):
        cdg.buckle(square([SIMPLE], [push(50), cdg.Pressure(1)]))


def test_a_plate_that_may_shift_or_that_tension_holds_has_its_factors():
    guided = [cdg.Guided(["left", "right"])]
    assert factors(strip(guided, [push(1)]), estimate=False) == pytest.approx([PI2], rel=1e-6)
    # Only the tension along y keeps this strip from tilting about its hinge, or also a very soft
    # spring. Rayleigh's quotient of y cos(π x) is a few percent above its factor.
    hinged = [cdg.SimplySupported("bottom"), *guided, cdg.HeldInPlane("all")]
    free, sprung = (
        factors(strip(supports, [cdg.Prestress((-1, 1e-3, 0))]), estimate=False)[0]
        for supports in (hinged, [*hinged, cdg.Elastic("top", stiffness=1e-6)])
    )
    assert 0.95 * (PI2 + 24) < free < PI2 + 24
    assert sprung == pytest.approx(free, rel=1e-6)


def test_slight_compression_beside_strong_tension_is_found_on_a_coarse_mesh():
    """The edge that is fixed keeps the plate from narrowing, and that presses it a little."""
    hinge = cdg.SimplySupported("left", in_plane="fixed")
    solution = cdg.buckle(square([hinge], [push(-50, "right")], 3))
    assert solution.buckling[0].error_estimate > 1
    assert any("too coarse for 1 buckling factor" in text for text in solution.warnings)


@pytest.mark.parametrize(("tension", "waves"), [(30, 8), (100, 14)])
def test_wrinkles_across_a_strong_tension_lie_within_their_error(tension, waves):
    (mode, _) = cdg.buckle(square([HELD], [cdg.Prestress((tension, -1, 0))], 5), 2).buckling
    exact = PI2 * (1 + waves**2) ** 2 / (waves**2 - tension)
    assert 0 < 1 - exact / mode.factor < mode.error_estimate


def test_each_combination_has_its_own_factors():
    cases = {"x": [along_x(-1)], "y": [cdg.Prestress((0, -1, 0))], "dead": [cdg.Pressure(1)]}
    rows = {"x": {"x": 2}, "both": {"x": 1, "y": 1, "dead": 1}, "pulled": {"x": -1}}
    result = cdg.solve_combinations(square([HELD], []), cases, rows, buckling_modes=1)
    found = {name: [mode.factor for mode in s.buckling] for name, s in result.solutions.items()}
    assert found.pop("pulled") == []
    assert found == {name: pytest.approx([2 * PI2], rel=1e-5) for name in ("x", "both")}


@pytest.mark.every_case
def test_a_sheet_buckles_off_a_bed_that_only_pushes():
    """Another local minimum is 5.12582."""
    solution = cdg.buckle(three_by_one(foundation=cdg.Foundation(1000, tension=False)), 3)
    (mode,) = solution.buckling
    assert mode.factor == pytest.approx(443.04, rel=1e-4)
    assert mode.bounds == pytest.approx((400, 881.65), rel=1e-4)
    assert any("lowest that a search" in note for note in solution.notes)
    assert COMM.allreduce(mode.shape.x.array.min(initial=0), MPI.MIN) == pytest.approx(-1)


@pytest.mark.parametrize("side", ["below", "above"])
def test_a_sheet_buckles_off_a_rigid_floor(side):
    """Another local minimum, and the factor of an endless strip, is 16/3."""
    (mode,) = cdg.buckle(three_by_one([cdg.Obstacle(side=side)])).buckling
    assert abs(mode.factor / 450 - 1) < mode.error_estimate < 1e-3
    assert mode.bounds == (pytest.approx(400, rel=1e-4), None)


def test_a_resting_support_helps_only_if_the_shape_must_press_on_it():
    """A strip lifts off a prop in its middle. Between two props it buckles in two half waves."""
    supports = [
        cdg.SimplySupported(["left", "right"]),
        cdg.Resting(where="x == 0.5", interior=True),
    ]
    (mode,) = cdg.buckle(strip(supports, [push(1)]), estimate=False).buckling
    assert (mode.factor, *mode.bounds) == pytest.approx((PI2, PI2, 4 * PI2), rel=1e-4)
    lid = cdg.Obstacle("-1e3 * abs(x - 0.5)", side="above")
    solution = cdg.buckle(strip([*supports, lid], [push(1)]), estimate=False)
    assert solution.buckling[0].factor == pytest.approx(4 * PI2, rel=1e-3)
    assert any("absent where it has a gap" in note for note in solution.notes)


def test_friction_counts_as_slipping():
    supports = [cdg.Clamped("left", in_plane="fixed"), cdg.Friction("right", bound=100)]
    solution = cdg.buckle(strip(supports, [push(1, "right")]), estimate=False)
    assert solution.buckling[0].factor == pytest.approx(PI2 / 4, rel=1e-6)
    assert any("friction counts as slipping" in note for note in solution.notes)


@pytest.mark.every_case
@pytest.mark.parametrize(
    ("plate", "options", "message"),
    [
        (lambda: square([SIMPLE], [push(1)]), {"method": cdg.Method("nipg")}, "not symmetric"),
        (lambda: square([SIMPLE], [cdg.Pressure(1)]), {}, "needs a load in the plane"),
        (lambda: square([SIMPLE], [push(1)]), {"modes": 0}, "modes must"),
        (lambda: square([cdg.Resting("all")], [push(1)]), {}, "free to tilt"),
    ],
)
def test_bad_input_is_refused_by_name(plate, options, message):
    with pytest.raises(cdg.InputError, match=message):
        cdg.buckle(plate(), **options)


@pytest.mark.parallel
@pytest.mark.every_case
def test_repeated_shapes_are_those_of_one_rank():
    def values(comm):
        plate = square([SIMPLE], [push(1, "all")], 4, comm)
        modes = cdg.buckle(plate, 3, estimate=False).buckling
        places = np.array([(0.2, 0.3), (0.7, 0.4)])
        return [[m.factor / 50, *values_at(m.response, places)["deflection"][0]] for m in modes]

    assert_close(values(COMM), values(MPI.COMM_SELF), 1e-5)
