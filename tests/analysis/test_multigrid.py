"""Multigrid gives the direct solver's answer, at a cost that does not grow with the mesh."""

import numpy as np
import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.analysis import engine, plan
from cdg_fenicsx.analysis.hierarchy import multigrid

from support.plates import (
    METHODS,
    UNIT,
    assert_balanced,
    assert_close,
    nodal_values,
    paper_plate,
    square,
    unstructured,
)

P2 = cdg.Method("ip", degree=2)


def assert_solvers_agree(plate, method):
    iterative, direct = (
        cdg.solve(plate, method, cdg.Solver(linear=way)) for way in ("multigrid", "direct")
    )
    assert (iterative.linear_solver, iterative.warnings) == ("multigrid", ())
    assert_close(nodal_values(iterative), nodal_values(direct), 1e-9)
    for count in ("stick_nodes", "touching_nodes"):
        assert getattr(iterative.contact, count) == getattr(direct.contact, count)
    assert_balanced(iterative)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize(("degree", "refinements"), [(2, 3), (4, 1)])
def test_stick_and_slip_on_a_refined_unstructured_mesh(name, degree, refinements):
    plate = paper_plate(cdg.refine(unstructured(4), refinements), 25)
    assert_solvers_agree(plate, cdg.Method(name, degree=degree))


def test_coarsening_the_degree_needs_no_hierarchy():
    assert_solvers_agree(paper_plate(unstructured(5), 25), cdg.Method("ip", degree=4))


@pytest.mark.parametrize(
    "supports",
    [
        [cdg.Resting("all")],
        [cdg.Column(at) for at in [(-0.7, -0.7), (0.8, -0.6), (0.1, 0.9), (0, 0)]],
    ],
    ids=["resting", "columns"],
)
def test_plates_that_only_contact_holds(supports):
    assert_solvers_agree(cdg.Plate(square(32), UNIT, supports, [cdg.Pressure("2 + x")]), P2)


@pytest.mark.parametrize("name", ["ip", "lcdg"])
@pytest.mark.serial
def test_iterations_do_not_grow_with_the_mesh(name):
    counts = []
    for cells in (32, 128):
        discrete = engine.discretise(paper_plate(cells), cdg.Method(name, degree=2))
        run = engine.Engine(discrete, cdg.Solver(linear="multigrid"))
        solver = multigrid(run.stiffness, np.empty((0, 2)), {})
        solver.solve(run.load, 1e-8)
        counts.append(solver.ksp.getIterationNumber())
    assert counts[1] <= min(counts[0] + 3, 25)


def test_auto_picks_by_size(monkeypatch):
    monkeypatch.setattr(plan, "MULTIGRID_FROM", 1000)
    assert [cdg.solve(paper_plate(n), P2).linear_solver for n in (8, 16)] == ["direct", "multigrid"]
    odd = cdg.solve(paper_plate(17), P2)
    assert odd.linear_solver == "direct"
    assert "no hierarchy" in odd.warnings[0]


def test_a_stall_falls_back_to_the_direct_solver_and_says_so():
    plate, stiff = paper_plate(16), cdg.Method("ip", degree=2, penalty=1e5)
    solution = cdg.solve(plate, stiff, cdg.Solver(linear="multigrid"))
    assert solution.linear_solver == "direct"
    assert "multigrid stalled" in solution.warnings[0]
    assert_close(nodal_values(solution), nodal_values(cdg.solve(plate, stiff)), 1e-9)


@pytest.mark.parametrize("load", [1, 0])
def test_one_unstable_edge_does_not_slip_through(load):
    """Only the finest mesh has such an edge, and a zero load does not even excite it."""
    method = cdg.Method(
        "ip", degree=2, penalty="where(abs(x - 0.53) + abs(y + 0.53) < 0.07, 0.01, 10)"
    )
    plate = cdg.Plate(square(32), UNIT, [cdg.Clamped("top")], [cdg.Pressure(load)])
    with pytest.raises(cdg.SolveError, match="not coercive"):
        cdg.solve(plate, method, cdg.Solver(linear="multigrid"))


def test_petsc_options_reach_the_solver():
    other = cdg.Solver(petsc_options={"pc_type": "lu", "pc_factor_mat_solver_type": "superlu_dist"})
    plain = cdg.solve(paper_plate(4), P2)
    assert_close(nodal_values(cdg.solve(plain.plate, P2, other)), nodal_values(plain), 1e-10)
    options = {"pc_factor_mat_solver_type": "no_such_package"}
    with pytest.raises(cdg.PlateError, match="no_such_package"):
        cdg.solve(paper_plate(4), P2, cdg.Solver(petsc_options=options))
    assert cdg.solve(paper_plate(4), P2).converged
