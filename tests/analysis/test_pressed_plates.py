"""What forces in the plane do to bending, vibration, friction and combinations."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

import cdg_fenicsx as cdg
from cdg_fenicsx.accuracy.indicator import indicator_squares

from support.plates import COMM, METHODS, assert_balanced, assert_close
from support.pressed import HELD, THICKNESS, along_x, pressed_cantilever, push, square, strip

SPAN = [cdg.SimplySupported(["left", "right"])]
UNIFORM = cdg.Pressure(1)
ROOT_HELD = cdg.Clamped("left", in_plane="fixed")
# A cantilever under a unit pressure, pressed by 1 with a coefficient of 0.2: the tip's deflection,
# and what a unit force there would add. Both are those of the beam-column.
TIP, TIP_COMPLIANCE = 0.09511046, np.tan(1) - 1


def span_moment(compression, x=0.5):
    """That of a simply supported beam-column under a unit pressure. Tension is negative."""
    k = np.sqrt(complex(compression))
    return ((np.cos(k * (x - 0.5)) / np.cos(k / 2) - 1) / compression).real


@pytest.mark.every_case
@pytest.mark.parametrize(
    ("forces", "deflection"),
    [((20, 0, 0), 0.00267238), ((-20, -10, 0), 0.01721198), ((0, 0, 40), 0.00485282)],
)
def test_a_square_has_the_deflection_of_a_code_of_splines(forces, deflection):
    solution = cdg.solve(square([HELD], [UNIFORM, cdg.Prestress(forces)], 6))
    assert solution.probe((0.5, 0.5)).deflection == pytest.approx(deflection, rel=1e-5)
    assert_balanced(solution, 1)


@pytest.mark.parametrize("compression", [6, -30])
def test_a_beam_column_has_its_moments_cuts_and_stresses(compression):
    solution = cdg.solve(strip(SPAN, [UNIFORM, push(compression)]))
    moment = span_moment(compression, 0.3)
    probe, of_force = solution.probe((0.3, 0.2)), -compression / THICKNESS
    assert probe.moment[0] == pytest.approx(moment, rel=3e-4)
    assert probe.stress[0] == pytest.approx(of_force + 6 * moment / THICKNESS**2, abs=0.01)
    assert probe.top_stress[0] == pytest.approx(of_force - 6 * moment / THICKNESS**2, abs=0.01)
    assert probe.von_mises == pytest.approx(abs(of_force) + 6 * moment / THICKNESS**2, rel=1e-4)

    across = [(0.3, 0), (0.3, 0.5)]
    for line, sign in ((across, 1), (across[::-1], -1)):
        cut = solution.cut(line)
        assert cut.from_statics == ("moment", "shear")
        assert (cut.moment, cut.shear) == pytest.approx((moment / 2, sign * 0.1), rel=2e-5)
    # From the fields, the force across the flat plate is that of statics only with N ∇u in it.
    assert solution.cut([(0.3, 0.1), (0.3, 0.4)]).shear == pytest.approx(0.3 * 0.2, rel=2e-3)


def test_the_indicator_counts_the_forces_in_the_plane():
    # u = x - x³ is exact, since -N u'' is the pressure.
    loads = [cdg.Pressure("60 * x"), push(-10), cdg.LineLoad("right", moment=6)]
    solution = cdg.solve(strip(SPAN, loads))
    assert solution.probe((0.5, 0.2)).deflection == pytest.approx(0.375)
    assert COMM.allreduce(indicator_squares(solution.response).sum()) < 1e-15


def test_tension_holds_a_plate_that_hangs_on_one_hinge():
    """Statics about the hinge gives the tip's deflection."""
    supports = [cdg.SimplySupported("left", in_plane="fixed")]
    solution = cdg.solve(strip(supports, [UNIFORM, push(-50, "right")]))
    assert solution.probe((1, 0.2)).deflection == pytest.approx(0.5 / 50)
    with pytest.raises(cdg.InputError, match="free to move"):
        cdg.solve(strip(supports, [UNIFORM, push(1, "right")]))


@pytest.mark.parametrize("support", [cdg.Resting, cdg.Elastic])
def test_a_beam_column_on_supports_that_are_rows_of_constraints(support):
    data = {"stiffness": 1e3} if support is cdg.Elastic else {}
    solution = cdg.solve(strip([support(["left", "right"], **data)], [UNIFORM, push(0.5)]))
    assert solution.probe((0.5, 0.2)).moment[0] == pytest.approx(span_moment(0.5), rel=1e-4)
    is_warned = any("stable only while" in warning for warning in solution.warnings)
    assert is_warned == (support is cdg.Resting)


def test_a_heavy_plate_stays_on_its_bed_until_that_buckles_too():
    """On a bonded bed of stiffness k, a simply supported strip buckles at π² m² + k/(π m)²."""
    bed = cdg.Foundation(400, tension=False)
    solution = cdg.solve(replace(strip(SPAN, [UNIFORM, push(20)]), foundation=bed))
    odd = np.pi * np.arange(1, 200, 2)
    middle = (4 / odd * np.sin(odd / 2) / (odd**4 - 20 * odd**2 + 400)).sum()
    assert solution.probe((0.5, 0.2)).deflection == pytest.approx(middle, rel=1e-5)
    assert any("buckles at 0.4935 times" in warning for warning in solution.warnings)
    with pytest.raises(cdg.SolveError, match=r"no stable state was found beyond 0\.6[0-2] "):
        cdg.solve(replace(strip(SPAN, [UNIFORM, push(80)]), foundation=bed))


@pytest.mark.every_case
@pytest.mark.parametrize("name", METHODS)
def test_a_load_past_buckling_is_refused_with_its_factor(name):
    with pytest.raises(cdg.SolveError, match=r"past buckling.* 0\.7896 times") as refusal:
        cdg.solve(square([HELD], [UNIFORM, along_x(-50)]), cdg.Method(name))
    assert "penalty" not in str(refusal.value)


def test_factors_that_show_no_inertia_do_not_hide_buckling():
    with pytest.raises(cdg.SolveError, match="past buckling"):
        cdg.solve(square([HELD], [UNIFORM, along_x(-60)]), cdg.Method("nipg", degree=2))


def test_a_mesh_too_stiff_to_buckle_is_caught_by_its_estimate():
    plate = square([HELD], [UNIFORM, along_x(-43)])
    with pytest.raises(cdg.SolveError, match=r"past buckling.*one degree more"):
        cdg.solve(plate, cdg.Method(degree=2), estimate=None)


def test_a_flat_plate_past_buckling_is_refused_and_a_low_penalty_is_still_blamed():
    with pytest.raises(cdg.SolveError, match=r"0\.7896 times"):
        cdg.solve(square([HELD], [along_x(-50)]))
    with pytest.raises(cdg.SolveError, match="not coercive with this penalty"):
        cdg.solve(square([HELD], [UNIFORM, along_x(-10)]), cdg.Method(penalty=1))


@pytest.mark.parametrize("share", [-1, 0.5, 0.999])
def test_the_frequency_falls_to_zero_at_the_buckling_load(share):
    plate = square([HELD], [along_x(-share * 4 * np.pi**2)], 6)
    (mode,) = cdg.vibrate(plate, 1, estimate=False).modes
    assert mode.frequency == pytest.approx(np.pi * (1 - share) ** 0.5, rel=1e-5)


def test_a_free_plate_with_inner_forces_keeps_its_three_rigid_motions():
    solution = cdg.vibrate(square([], [cdg.Temperature("1e-3 * x^2")]), 1, estimate=False)
    assert any("leave out 3 motion(s)" in note for note in solution.notes)
    # Leissa, Vibration of Plates (1969), has 13.4728 from a series that is 3e-4 too stiff.
    assert 2 * np.pi * solution.modes[0].frequency == pytest.approx(13.47, rel=1e-3)


@pytest.mark.every_case
@pytest.mark.parametrize("name", METHODS)
def test_friction_follows_the_normal_force(name):
    solution = cdg.solve(pressed_cantilever(), cdg.Method(name))
    assert solution.probe((1, 0.2)).deflection == pytest.approx(TIP, rel=1e-5)
    assert solution.reactions["right"] == pytest.approx(0.1)


def test_an_edge_in_tension_has_only_its_bound():
    assert cdg.solve(pressed_cantilever(-1, bound=0.04)).reactions["right"] == pytest.approx(0.02)
    assert cdg.solve(pressed_cantilever(1, bound=0.04)).reactions["right"] == pytest.approx(0.12)


def test_a_wall_that_holds_a_warm_plate_gives_it_friction():
    """The compression is E t α T = 1."""
    supports = [ROOT_HELD, cdg.Friction("right", coefficient=0.2, in_plane="normal")]
    solution = cdg.solve(strip(supports, [UNIFORM, cdg.Temperature(1 / 1.2)]))
    assert solution.probe((1, 0.2)).deflection == pytest.approx(TIP, rel=1e-5)


def test_the_published_solver_takes_a_coefficient():
    plate = replace(pressed_cantilever(), mesh=cdg.rectangle((0, 0), (1, 0.5), [2, 1]))
    solution = cdg.solve(
        plate, cdg.Method(degree=3, penalty=12), cdg.Solver("pdfp", tolerance=1e-3)
    )
    assert solution.probe((1, 0.2)).deflection == pytest.approx(TIP, rel=0.01)
    assert solution.reactions["right"] == pytest.approx(0.1)


def test_a_history_presses_the_edge_in_step_with_its_load_or_constantly():
    def tips(history):
        return [step.probe((1, 0.2)).deflection for step in history.steps]

    in_step = cdg.solve_history(pressed_cantilever(), [1, 0])
    assert tips(in_step) == pytest.approx([TIP, 0], abs=1e-6)
    assert any("act on the loads in the plane too" in note for note in in_step.steps[-1].notes)

    constant = cdg.solve_history(pressed_cantilever(), [1, 0, -1], in_plane=1)
    assert 0.2 * TIP_COMPLIANCE > TIP  # so friction holds the tip where it was
    assert tips(constant) == pytest.approx([TIP, TIP, -TIP], rel=1e-5)
    assert constant.dissipated == pytest.approx([0.1 * TIP, 0.1 * TIP, 0.3 * TIP], rel=1e-5)


def test_a_coefficient_with_nothing_to_press_it_draws_a_warning():
    solution = cdg.solve(replace(pressed_cantilever(), loads=[UNIFORM]))
    assert any("coefficient of friction has no effect" in w for w in solution.warnings)


def test_combinations_with_other_forces_are_no_sums_and_one_may_buckle():
    cases = {"dead": [UNIFORM], "left": [push(1, "left")], "right": [push(1, "right")]}
    forces = {"none": 0, "some": 6, "pulled": -30, "also some": 6, "too much": 12}
    factors = {name: {"dead": 1, "left": f, "right": f} for name, f in forces.items()}
    factors["also some"]["dead"] = 2
    with pytest.raises(cdg.CombinationError, match=r"'too much'.* 0\.8225 times") as refusal:
        cdg.solve_combinations(strip(SPAN), cases, factors)
    moments = {n: s.probe((0.5, 0.2)).moment[0] for n, s in refusal.value.result.solutions.items()}
    expected = {"none": 1 / 8, "some": span_moment(6), "pulled": span_moment(-30)}
    assert moments == pytest.approx(expected | {"also some": 2 * span_moment(6)}, rel=1e-3)
    with pytest.raises(cdg.InputError, match=r"combination 'left'.* do not balance"):
        cdg.solve_combinations(strip(SPAN), cases)


@pytest.mark.parametrize("second", [1, 2], ids=["same forces", "other forces"])
def test_patterns_under_compression_give_the_envelope_of_their_combinations(second):
    plate = strip([*SPAN, cdg.SimplySupported(where="x == 0.5", interior=True)])
    steady = {"dead": [cdg.Pressure(20)], "force": [push(12)]}
    factors = {"a": {"dead": 1, "force": 1}, "b": {"dead": -1, "force": second}}
    patterned = cdg.solve_combinations(
        plate,
        steady | {"live": cdg.Pattern([cdg.Pressure(50)], x=[0.5])},
        {name: row | {"live": 1} for name, row in factors.items()},
    )
    written_out = cdg.solve_combinations(
        plate,
        steady
        | {"west": [cdg.Pressure("50 * (x < 0.5)")], "east": [cdg.Pressure("50 * (x > 0.5)")]},
        {
            f"{name} {west} {east}": row | {"west": west, "east": east}
            for name, row in factors.items()
            for west in (0, 1)
            for east in (0, 1)
        },
    )
    assert bool(patterned.family.panels) == (second == 1)
    for key in ("deflection", "moment_xx", "membrane_xx", "top_stress_xx", "von_mises"):
        found, expected = (result.extremes()[key] for result in (patterned, written_out))
        assert_close([found.min, found.max], [expected.min, expected.max], 1e-6)


@pytest.mark.parallel
@pytest.mark.every_case
def test_all_kinds_together_give_the_answer_of_one_rank():
    def numbers(comm):
        supports = [
            cdg.Clamped("left", in_plane="fixed"),
            cdg.Friction("right", coefficient="0.1 + y / 5", in_plane="normal"),
            cdg.HeldInPlane("bottom", in_plane="tangent"),
            cdg.Column((0.6, 0.7)),
        ]
        loads = [cdg.Pressure("9 * x"), cdg.Temperature("1 + y"), cdg.BodyForce((0, "x"))]
        bed = cdg.Foundation(50, tension=False)
        plate = square(supports, [*loads, push(0.3, "top")], 3, comm, foundation=bed)
        solution = cdg.buckle(plate, estimate=False)
        probe = solution.probe((0.9, 0.3))
        return [
            *(100 * probe.deflection, *probe.membrane, *solution.reactions.values()),
            *np.ravel(list(solution.in_plane_reactions.values())),
            solution.buckling[0].factor,
        ]

    assert_close(numbers(COMM), numbers(MPI.COMM_SELF), 1e-7)
