"""Von Kármán's equations, with E = t = 1. Plain numbers are from splines or radial equations."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

import cdg_fenicsx as cdg
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.plane.problem import PlaneProblem
from cdg_fenicsx.discrete.plane.stretching import Stretching
from cdg_fenicsx.discrete.stiffness import Stiffness

from support.plates import COMM, METHODS, assert_balanced, assert_close, unit_square

SHEET = cdg.Material(young=1, poisson=0.3, thickness=1)
BEAM = cdg.Material(young=1, poisson=0, thickness=1, density=1)  # E I = 1/12 and E A = 1
CENTRE, MIDSPAN, ENDS = (0.5, 0.5), (0.5, 0.1), ["left", "right"]
FIXED = {"in_plane": "fixed"}
SIMPLE = cdg.SimplySupported("all")
CRITICAL = 3.6152397  # the force that buckles the simply supported square
# A sine arch of rise 1 under a sine load snaps where its crown has come down to this height.
CROWN = 2**0.5 / 3
SNAP = np.pi**4 * ((1 - CROWN) / 12 + (1 - CROWN**2) * CROWN / 4)


def large(mesh, supports, loads, material=SHEET, **more):
    return cdg.Plate(mesh, material, supports, loads, large_deflection=True, **more)


def strip(supports, loads, **more):
    return large(cdg.rectangle((0, 0), (1, 0.25), [3, 1]), supports, loads, BEAM, **more)


def arch(pressure):
    load = cdg.Pressure(f"{pressure} * sin(pi*x)")
    return strip([cdg.SimplySupported(ENDS, **FIXED)], [load], imperfection="-sin(pi*x)")


def has(texts, words):
    return any(words in text for text in texts)


@pytest.mark.parametrize("pressure", [17.79, 402])
def test_levys_clamped_square(pressure):
    """Its load steps are taken on a coarser mesh."""
    supports, material = [cdg.Clamped("all", **FIXED)], replace(SHEET, poisson=0.316)
    solution = cdg.solve(large(unit_square(8), supports, [cdg.Pressure(pressure)], material))
    expected = {17.79: 0.23617, 402: 1.855958}[pressure]
    assert solution.probe(CENTRE).deflection == pytest.approx(expected, rel=1e-4)
    assert_balanced(solution, pressure)
    assert not has(solution.warnings, "large_deflection = true")


@pytest.mark.parametrize("name", METHODS)
def test_each_method_stretches_a_square_that_is_held(name):
    plate = large(unit_square(4), [replace(SIMPLE, **FIXED)], [cdg.Pressure(100)])
    solution = cdg.solve(plate, cdg.Method(name))
    centre = solution.probe(CENTRE)
    assert centre.deflection == pytest.approx(1.263303, rel=1e-4)
    assert centre.membrane[0] == pytest.approx(4.978, rel=1e-3)
    assert centre.stress == pytest.approx(np.add(centre.membrane_stress, centre.bending_stress))
    assert has(solution.notes, "'all' is fixed")


def test_edges_that_are_free_in_the_plane_are_said_to_be_and_the_error_covers_the_deflection():
    solution = cdg.adapt(large(unit_square(2), [SIMPLE], [cdg.Pressure(100)]), tolerance=5e-3)
    error = solution.errors.probe(CENTRE).deflection
    assert abs(solution.probe(CENTRE).deflection - 2.35365) < error + 5e-6 < 1e-3
    assert has(solution.notes, "all edges are free to move in the plane")
    assert has(solution.warnings, "theory needs small slopes")


def test_a_small_load_gives_the_linear_result_and_the_linear_warning_names_its_cure():
    solution = cdg.solve(strip([cdg.SimplySupported(ENDS, **FIXED)], [cdg.Pressure(1e-4)]))
    linear = 5 / 384 * 12 * 1e-4
    assert solution.probe(MIDSPAN).deflection == pytest.approx(linear, rel=1e-7)
    assert solution.load_path.linear[-1] == pytest.approx(linear, rel=1e-2)
    plate = replace(solution.plate, loads=[cdg.Pressure(10)], large_deflection=False)
    assert has(cdg.solve(plate).warnings, "analysis.large_deflection = true")


@pytest.mark.gmsh
def test_a_very_large_load_gives_henckys_membrane():
    rim = cdg.SimplySupported("rim", **FIXED)
    solution = cdg.solve(large(cdg.disc((0, 0), 1, 0.5), [rim], [cdg.Pressure(1e9)]))
    assert solution.probe((0, 0)).deflection == pytest.approx(653.443, rel=1e-4)


def test_the_tangent_agrees_with_differences_of_the_residual():
    supports = [cdg.Clamped("left", **FIXED), cdg.HeldInPlane("top", in_plane="normal")]
    prestress = cdg.Prestress(("-x", 0.5, "y/4"))
    plate = large(unit_square(2), supports, [prestress], imperfection="x*y/2")
    discrete = Discretisation(plate, cdg.Method())
    plane, bending, space = PlaneProblem(discrete), Stiffness(discrete), discrete.space
    stretching, flat = Stretching(plane), plane.solve([(1.0, prestress)])
    x, y = space.points
    u, step = x**2 * (1 + y), 1e-4 * np.sin(3 * x + y)

    def force(values):
        return bending.apply(space.vector(values)) + stretching.force(flat, values)

    change = stretching.tangent(bending, flat, u).apply(space.vector(step))
    of_stretching = change - bending.apply(space.vector(step))
    assert (force(u + step) - force(u - step) - 2 * change).norm() < 1e-6 * of_stretching.norm()


def test_a_flaw_grows_past_the_buckling_load():
    push = cdg.EdgeForce(ENDS, normal=-CRITICAL)
    plate = large(unit_square(5), [SIMPLE], [push], imperfection="0.1*sin(pi*x)*sin(pi*y)")
    steps = cdg.solve_history(plate, [0.5, 1, 1.5]).steps
    found = [step.probe(CENTRE).deflection for step in steps]
    assert found == pytest.approx([0.0978376, 0.736083, 1.82814], rel=1e-4)
    assert not has(steps[-1].warnings, "arbitrary")


def test_a_perfect_strut_buckles_and_vibrates_about_its_new_shape():
    """Its rise is a = 2/π √(N - N_cr), and its stiffness there is π⁴ a²/2."""
    plate = strip([cdg.SimplySupported(ENDS, in_plane="normal")], [cdg.Prestress((-1.2, 0, 0))])
    solution = cdg.vibrate(plate, 1, estimate=False)
    rise = 2 / np.pi * (1.2 - np.pi**2 / 12) ** 0.5
    assert solution.probe(MIDSPAN).deflection == pytest.approx(rise, rel=1e-5)
    assert solution.modes[0].frequency == pytest.approx(np.pi * rise / 8**0.5, rel=1e-5)
    assert solution.load_path.bifurcations == pytest.approx([np.pi**2 / 12 / 1.2], rel=5e-3)
    assert has(solution.warnings, "its sign is arbitrary")
    assert not solution.load_path.snaps


def test_an_arch_snaps_at_its_limit_load_and_its_cut_has_the_moment_of_theory():
    solution = cdg.solve(arch(2 * SNAP))
    sag = np.roots([1 / 4, 0, 1 / 12 - 1 / 4, 1 / 12 - 2 * SNAP / np.pi**4]).real.max()
    assert solution.probe(MIDSPAN).deflection == pytest.approx(1 + sag, rel=1e-5)
    assert solution.load_path.snaps == pytest.approx([0.5], rel=5e-3)
    assert has(solution.warnings, "snaps through at 50")
    moment = solution.cut([(0.5, 0), (0.5, 0.25)]).moment
    assert moment == pytest.approx(np.pi**2 / 12 * (1 + sag) * 0.25, rel=1e-4)


def test_friction_lets_go_as_stretching_takes_the_pressure_off_its_edge():
    """The friction force is the coefficient times the reaction in the plane."""
    held = {"in_plane": "normal"}
    supports = [cdg.Clamped("left", **held), cdg.Friction("right", coefficient=0.2, **held)]
    solution = cdg.solve(strip(supports, [cdg.Pressure(0.12), cdg.Prestress((-0.05, 0, 0))]))
    pressed, _ = solution.in_plane_reactions["right"]
    assert 0 < pressed < 0.8 * 0.05 * 0.25
    assert solution.reactions["right"] == pytest.approx(0.2 * pressed, rel=1e-6)


def test_a_run_that_fails_says_how_much_it_carried():
    """Friction of 1 on two ends holds a pressure of 2."""
    with pytest.raises(cdg.SolveError, match=r"carried (39\.\d|40) % of the load"):
        cdg.solve(strip([cdg.Friction(ENDS, bound=1)], [cdg.Pressure(5)]))


def test_a_film_that_would_wrinkle_draws_a_warning():
    film = cdg.Material(young=1e9, poisson=0.3, thickness=1e-3)
    solution = cdg.solve(large(unit_square(1), [SIMPLE], [cdg.Pressure(1e3)], film))
    assert has(solution.warnings, "would wrinkle the plate more finely than the mesh")


def test_combinations_are_no_sums():
    """A sine load q deflects a held strip by a, with q = π⁴ (a/12 + a³/4)."""
    plate = strip([cdg.SimplySupported(ENDS, **FIXED)], [])
    cases = {"sine": [cdg.Pressure("pi^4 * sin(pi*x)")]}
    factors = {f"{a}": {"sine": a / 12 + a**3 / 4} for a in (0.5, 1, -2)}
    result = cdg.solve_combinations(plate, cases, factors)
    span = result.envelope(lambda solution: solution.probe(MIDSPAN).deflection)
    assert (span.min, span.max) == pytest.approx((-2, 1), rel=1e-5)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda p: replace(p, large_deflection=False), "imperfection needs large_deflection"),
        (lambda p: replace(p, material=cdg.Material(poisson=0, rigidity=1)), "young and thickness"),
        (lambda p: cdg.solve(p, solver=cdg.Solver("pdfp")), 'needs the solver "pdfp-newton"'),
        (cdg.buckle, "do not go with large_deflection"),
        (cdg.assemble, "cannot be assembled"),
    ],
)
def test_bad_input_is_refused_by_name(attempt, message):
    with pytest.raises(cdg.InputError, match=message):
        attempt(arch(1))


@pytest.mark.parallel
def test_all_kinds_together_give_the_answer_of_one_rank():
    def answer(comm):
        ply = cdg.Material(young=[2, 1], shear=0.4, poisson=0.3, thickness="1 + x/5", angle=20)
        supports = [
            cdg.Clamped("left", **FIXED),
            cdg.Friction("right", bound=2, coefficient=0.2, in_plane="normal"),
            cdg.Resting("top"),
            cdg.Obstacle(0.9),
        ]
        bed = cdg.Foundation(20, tension=False, gap=0.2)
        mesh, loads = unit_square(2, comm), [cdg.Pressure(60)]
        solution = cdg.solve(
            large(mesh, supports, loads, ply, foundation=bed, imperfection="x*y/5")
        )
        return [*solution.reactions.values(), *solution.probe((0.4, 0.3)).membrane]

    assert_close(answer(COMM), answer(MPI.COMM_SELF), 1e-7)
