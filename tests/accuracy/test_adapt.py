"""The error estimate, and the meshes that it leads to."""

from dataclasses import replace

import numpy as np
import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.accuracy.indicator import indicator_squares

from support import exact
from support.plates import (
    COMM,
    METHODS,
    PAPER_LIMIT,
    UNIT,
    assert_balanced,
    beam,
    l_shape,
    paper_plate,
    rhombus,
    slip_onset,
    square,
    unit_square,
    unstructured,
)
from support.random_plates import outcome


def margin(degree):
    """The estimate's allowance for a corner, where one degree more leaves k/(k+1) of the error."""
    return (1 - (degree / (degree + 1)) ** 2) ** -0.5


def unrefined(plate, method):
    """Return the solution of an adaptive run on its first mesh, which has the indicator."""
    with pytest.raises(cdg.AccuracyError) as stop:
        cdg.adapt(plate, method, tolerance=1e-9, max_dofs=1)
    return stop.value.solution


@pytest.mark.parametrize("problem", exact.RESOLVED)
@pytest.mark.parametrize(
    ("name", "degree"), [*((n, 3) for n in METHODS), ("ip", 2), ("ip", 4), ("ip", 5)]
)
def test_the_estimate_of_a_smooth_solution_is_the_error_with_its_margin(problem, name, degree):
    """One degree more is almost exact here, so the difference to it is the error."""
    plate, u = exact.RESOLVED[problem]()
    solution = cdg.solve(plate, cdg.Method(name, degree=degree))
    expected = margin(degree) * exact.true_error(solution, u)
    assert cdg.estimate_error(solution) == pytest.approx(expected, rel=0.05)


def test_the_estimate_counts_the_kinks():
    """A weak penalty leaves kinks between the cells, and one degree more is exact for a beam."""
    plate = beam([cdg.Clamped("left")], rigidity=3)
    solution = cdg.solve(plate, cdg.Method("nipg", degree=3, penalty=0.01))
    expected = margin(3) * exact.true_error(solution, "x^2 * (6 - 4*x + x^2) / 72")
    assert cdg.estimate_error(solution) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "method",
    [
        *(cdg.Method("ip", degree=degree) for degree in (2, 3, 4)),
        cdg.Method("nipg", degree=3, penalty=0.01),  # its error lies mostly in the kinks
    ],
    ids=["2", "3", "4", "weak penalty"],
)
def test_the_indicator_bounds_the_true_error_closely(method):
    plate, u = exact.clamped_square(square(8))
    solution = unrefined(plate, method)
    assert 1 < solution.refinements[0].indicator / exact.true_error(solution, u) < 2.5


def test_the_indicator_grows_with_the_load_factor():
    plate, _ = exact.free_edges(unstructured(2))
    once, thrice = cdg.solve_history(plate, [1, -3], cdg.Method(degree=3)).steps
    expected = 9 * indicator_squares(once.response)
    assert indicator_squares(thrice.response) == pytest.approx(expected, rel=1e-6)


def test_the_indicator_and_the_estimate_have_no_units():
    def errors(length, force):
        mesh = cdg.rectangle((0, 0), (length, length), 2)
        material = replace(UNIT, rigidity=force * length)
        supports = [cdg.Clamped("left"), cdg.Friction("top", bound=0.3 * force / length)]
        loads = [
            cdg.Pressure(f"{force / length**2} * (1 + (x / {length})^2)"),
            cdg.PointLoad((length / 2, length / 2), force),
        ]
        solution = unrefined(cdg.Plate(mesh, material, supports, loads), cdg.Method(degree=3))
        return solution.refinements[0].indicator, solution.error_estimate

    assert errors(length=1000, force=0.007) == pytest.approx(errors(length=1, force=1), rel=1e-4)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.serial
def test_the_true_error_meets_the_tolerance(name):
    plate, u = exact.stick_and_slip(square(4))
    solution = cdg.adapt(plate, cdg.Method(name, degree=4), tolerance=5e-3)
    error = exact.true_error(solution, u)
    assert 5e-3 / 4 < error < solution.error_estimate < 5e-3
    assert solution.error_estimate == pytest.approx(margin(4) * error, rel=0.1)
    assert solution.converged


@pytest.mark.parametrize(
    ("degree", "tolerances"), [(2, (0.4, 0.17)), (3, (0.06, 0.015)), (4, (0.02, 0.004))]
)
@pytest.mark.parametrize("problem", ["L-shape", "paper"])
@pytest.mark.serial
def test_the_rate_is_optimal(problem, degree, tolerances):
    plate, scale = (l_shape(), 1) if problem == "L-shape" else (paper_plate(4), 0.3 ** (degree / 2))
    coarse, fine = (
        cdg.adapt(plate, cdg.Method("ip", degree=degree), tolerance=scale * t) for t in tolerances
    )
    rate = np.log(coarse.error_estimate / fine.error_estimate) / np.log(fine.dofs / coarse.dofs)
    assert rate == pytest.approx((degree - 1) / 2, rel=0.15)


def test_seven_digits_on_the_papers_plate():
    solution = cdg.adapt(paper_plate(4), cdg.Method("ip", degree=5), tolerance=5e-4)
    assert solution.probe((0, -1)).deflection == pytest.approx(PAPER_LIMIT[0, -1], rel=1e-7)
    assert_balanced(solution, 102.4)
    counts = COMM.allgather(solution.plate.mesh.owned)
    assert max(counts) < 1.15 * np.mean(counts)


@pytest.mark.gmsh
@pytest.mark.serial
def test_morleys_rhombus():
    """The value comes from high-order NGSolve solutions on graded meshes."""
    plate, centre = rhombus()
    solution = cdg.adapt(plate, tolerance=0.02)
    assert solution.probe(centre).deflection == pytest.approx(0.000407845, rel=5e-3)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.serial
def test_the_onset_of_slip_is_found(name):
    """scikit-fem's Morley element on 128 × 128 squares brackets it by 0.734 ± 0.016."""
    solution = cdg.adapt(paper_plate(4, 25), cdg.Method(name, degree=4), tolerance=3e-3)
    assert slip_onset(solution) == pytest.approx(0.734, abs=0.016)


@pytest.mark.serial
def test_a_point_load_attracts_the_mesh():
    plate = cdg.Plate(
        unit_square(2), UNIT, [cdg.SimplySupported("all")], [cdg.PointLoad((0.5, 0.5), 1)]
    )
    solution = cdg.adapt(plate, tolerance=3e-3)
    assert solution.probe((0.5, 0.5)).deflection == pytest.approx(0.0116008398, rel=3e-5)
    assert solution.dofs < 6000


@pytest.mark.gmsh
def test_a_disc_stays_round():
    plate = cdg.Plate(
        cdg.disc((0, 0), 1, 0.6), UNIT, [cdg.SimplySupported("rim")], [cdg.Pressure(1)]
    )
    solution = cdg.adapt(plate, tolerance=2e-5)
    assert len(solution.refinements) > 1
    assert solution.probe((0, 0)).deflection == pytest.approx(5.3 / 64 / 1.3, rel=1e-8)


def test_an_exact_solution_has_no_residual():
    """Each kind of support and load enters the indicator, with the right sign."""
    supports = [
        cdg.Clamped("left"),
        cdg.Guided("top"),
        cdg.SimplySupported(where="x == 1", interior=True),
        cdg.Resting(where="x == 2", interior=True, gap=0.01),
        cdg.Friction("right", bound=0.1),
    ]
    loads = [
        cdg.Pressure(1),
        cdg.LineLoad("right", force=2, moment=-0.3),
        cdg.LineLoad(where="x == 1.5", interior=True, force=3),
    ]
    solution = cdg.adapt(beam(supports, loads, length=3, cells=6), tolerance=1e-6, max_dofs=500)
    assert solution.contact.touching_nodes > 0
    assert [step.indicator < 1e-8 for step in solution.refinements] == [True]


@pytest.mark.parametrize(
    ("supports", "loads"),
    [
        ([cdg.Elastic("left", stiffness=4, rotational_stiffness=2, settlement=0.1)], []),
        ([cdg.Clamped("left"), cdg.Column((0.625, 0.25), size=(0.25, 0.5))], []),
        # The beam's load is in proportion to its rigidity, so it bends just as the plate does.
        ([cdg.Clamped("left"), cdg.Beam("top", rigidity=2)], [cdg.LineLoad("top", force=2)]),
    ],
    ids=["springs", "footprint", "beam"],
)
def test_springs_footprints_and_beams_leave_no_residual(supports, loads):
    """The strip bends as a quartic in each cell, which the elements hold exactly."""
    solution = cdg.solve(beam(supports, [cdg.Pressure(1), *loads]))
    assert COMM.allreduce(indicator_squares(solution.response).sum()) < 1e-18


def test_twisting_leaves_no_residual_on_free_edges():
    plate, _ = exact.free_edges(unstructured(2), exact.X**3 / 3 - exact.X, 1)
    solution = cdg.adapt(plate, cdg.Method(degree=5), tolerance=1e-6, max_dofs=200)
    assert [step.indicator < 1e-8 for step in solution.refinements] == [True]


@pytest.mark.serial
def test_a_choice_by_position_does_not_grow_with_refinement():
    supports = [cdg.Clamped(where="y > 0.9"), cdg.Friction("bottom", bound=1)]
    plate = cdg.Plate(square(4), UNIT, supports, paper_plate(4).loads)
    solution = cdg.adapt(plate, tolerance=3e-3)
    assert solution.probe((0, -1)).deflection == pytest.approx(PAPER_LIMIT[0, -1], rel=1e-5)
    assert list(solution.reactions) == ["boundary 1", "bottom"]


def test_the_limit_on_unknowns_keeps_the_best_result():
    with pytest.raises(cdg.AccuracyError, match="max_dofs = 1500") as stop:
        cdg.adapt(paper_plate(4), tolerance=1e-7, max_dofs=1500)
    best = stop.value.solution
    assert not best.converged
    assert 1000 < best.dofs <= 1500
    assert best.refinements[-1].dofs == best.dofs
    assert best.error_estimate == pytest.approx(cdg.estimate_error(best), rel=1e-4)
    assert best.error_estimate < cdg.estimate_error(cdg.solve(paper_plate(4))) / 4
    # The error of a deflection goes with the square of that in the energy norm.
    deflection = best.probe((0, -1)).deflection
    assert deflection == pytest.approx(PAPER_LIMIT[0, -1], rel=2 * best.error_estimate**2)


@pytest.mark.serial
def test_round_off_ends_a_run():
    plate = beam([cdg.Clamped("left")], cells=1)
    with pytest.raises(cdg.AccuracyError, match=r"(?i)round-off") as stop:
        cdg.adapt(plate, tolerance=1e-17, max_dofs=20_000)
    assert stop.value.solution.probe((1, 0)).deflection == pytest.approx(1 / 8, rel=1e-10)


@pytest.mark.gmsh
def test_a_strong_singularity_takes_few_meshes():
    plate, centre = rhombus()
    solution = cdg.adapt(plate, tolerance=2e-3)
    assert len(solution.refinements) <= 8
    assert solution.probe(centre).deflection == pytest.approx(0.000407845, rel=1e-5)
    assert solution.warnings == ()


@pytest.mark.gmsh
@pytest.mark.serial
def test_a_resting_l_shape_converges():
    mesh = cdg.polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)], 0.5)
    solution = cdg.adapt(
        cdg.Plate(mesh, UNIT, [cdg.Resting("all")], [cdg.Pressure(1)]), tolerance=4e-3
    )
    assert solution.probe((0.5, 0.5)).deflection == pytest.approx(0.01080, abs=1e-5)


@pytest.mark.gmsh
def test_sides_that_meet_at_a_singular_corner_have_no_reactions_of_their_own():
    mesh = cdg.polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 1.5), (0, 1.5)], 0.5)
    for name, warnings in ((None, 1), ("walls", 0)):
        supports = [cdg.Clamped([1, 3], name=name), cdg.SimplySupported(4, name=name)]
        solution = cdg.adapt(cdg.Plate(mesh, UNIT, supports, [cdg.Pressure(1)]), tolerance=3e-3)
        assert sum("only their sum converges" in text for text in solution.warnings) == warnings
        assert sum(solution.reactions.values()) == pytest.approx(2.5)


@pytest.mark.gmsh
@pytest.mark.serial
def test_a_corner_that_no_mesh_resolves_is_named():
    """Between simple supports at 173° the error falls only as h^0.04."""
    mesh = cdg.polygon([(1, 1), (3, 1), (3, 2), (2, 2.06), (1, 2)], 0.5)
    plate = cdg.Plate(mesh, UNIT, [cdg.SimplySupported("all")], [cdg.Pressure(1)])
    with pytest.raises(cdg.AccuracyError, match=r"at \(2, 2.06\) are so singular"):
        cdg.adapt(plate, tolerance=1e-3)


def test_a_run_that_is_stopped_within_its_tolerance_has_converged(monkeypatch):
    """The indicator says that the first mesh falls short, and its estimate that it does not."""
    plate = paper_plate(4)
    monkeypatch.setattr("cdg_fenicsx.accuracy.estimate._error_and_scale", lambda *_: (1e-4, 1))
    assert cdg.adapt(plate, tolerance=1e-3, max_dofs=450).converged


@pytest.mark.gmsh
@pytest.mark.serial
@pytest.mark.parametrize("seed", [0, 5, 8, 12, 15])
def test_random_plates_converge_or_name_a_cause(seed):
    fine, text = outcome(seed, 1e-3)
    assert fine, text
