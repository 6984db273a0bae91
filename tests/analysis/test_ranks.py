"""Several ranks give the answer of one, even if some own no contact node or no cell."""

import gc
from contextlib import suppress

import numpy as np
import pytest
from mpi4py import MPI

import cdg_fenicsx as cdg

from support.plates import (
    COMM,
    METHODS,
    ROOT,
    UNIT,
    assert_close,
    paper_plate,
    ply,
    square,
    unstructured,
)

pytestmark = [pytest.mark.parallel, pytest.mark.every_case]
P2 = cdg.Method("lcdg", degree=2, penalty=1)
P3 = cdg.Method("ip", degree=3)
VERTICES = [(0, 0), (1, -1), (-1, -1), (0.5, -0.5), (0.123, 0.456)]


def slab(comm):
    """Has every kind of support and load. The point load is on a vertex, which ranks may share."""
    supports = [
        cdg.Guided("left"),
        cdg.Friction("bottom", bound="1 + x"),
        cdg.Resting("right", gap=0.001),
        cdg.SimplySupported(where="y == 0.5 and x < 0", interior=True),
        cdg.Column((0.3, 0.8)),
    ]
    loads = [
        cdg.Pressure("2 - y"),
        cdg.PointLoad((0, 0), 1),
        cdg.LineLoad("top", force=1, moment="x"),
    ]
    material = cdg.Material(poisson=0.2, young=12, thickness="1 + x / 4")
    return cdg.Plate(square(8, comm), material, supports, loads, foundation="x > 0")


def disc(comm):
    mesh = cdg.refine(cdg.disc((0, 0), 2, 1.5, comm=comm))
    return cdg.Plate(mesh, UNIT, [cdg.Resting("rim")], [cdg.Pressure("2 + x")])


RUNS = {
    **{
        name: lambda comm, name=name: cdg.solve(
            paper_plate(unstructured(6, comm=comm), 25), cdg.Method(name, degree=3)
        )
        for name in METHODS
    },
    "two cells": lambda comm: cdg.solve(paper_plate(square(1, comm), 25), P2),
    "two cells, mixed": lambda comm: cdg.solve(
        paper_plate(square(1, comm), 25), cdg.Method("wells-dung", degree=2, formulation="mixed")
    ),
    "two cells, multigrid": lambda comm: cdg.solve(
        paper_plate(cdg.refine(square(1, comm), 2), 25), P2, cdg.Solver(linear="multigrid")
    ),
    "two cells, adaptive": lambda comm: cdg.adapt(paper_plate(square(1, comm), 25), tolerance=0.01),
    "resting, adaptive": lambda comm: cdg.adapt(
        cdg.Plate(square(2, comm), UNIT, [cdg.Resting("all")], [cdg.Pressure("2 + x")]),
        P3,
        tolerance=0.1,
    ),
    "algorithm 1": lambda comm: cdg.solve(paper_plate(square(1, comm), 25), P2, cdg.Solver("pdfp")),
    "long strip": lambda comm: cdg.solve(paper_plate(square([1, 12], comm), 25), P2),
    "everything": lambda comm: cdg.solve(slab(comm), P3),
    "everything, multigrid": lambda comm: cdg.solve_history(
        slab(comm), [1, -0.5], P3, cdg.Solver(linear="multigrid")
    ).steps[1],
    "curved": lambda comm: cdg.solve(disc(comm), cdg.Method(degree=4)),
}


@pytest.mark.parametrize(
    "run", [pytest.param(name, marks=[pytest.mark.gmsh] * (name == "curved")) for name in RUNS]
)
def test_the_answer_is_that_of_one_rank(run):
    shared, alone = RUNS[run](COMM), RUNS[run](MPI.COMM_SELF)
    assert (shared.dofs, shared.linear_solver) == (alone.dofs, alone.linear_solver)
    for quantity, tolerance in {"deflection": 1e-9, "slope": 1e-8, "moment": 1e-6}.items():
        found, expected = (
            [getattr(p, quantity) for p in s.probes(VERTICES)] for s in (shared, alone)
        )
        assert_close(found, expected, tolerance)
    assert_close(list(shared.reactions.values()), list(alone.reactions.values()), 1e-8)
    for ours, theirs in zip(shared.contact.traces, alone.contact.traces, strict=True):
        assert list(ours.state) == list(theirs.state)
        assert_close(ours.points, theirs.points, 1e-12)
    found, expected = ([(e.min, e.max) for e in s.extremes().values()] for s in (shared, alone))
    assert_close(found, expected, 1e-5)


def job(comm, cells, contact):
    """Has the supports of a real slab, an orthotropic material, combinations and modes."""
    supports = [
        cdg.Clamped("left", settlement="0.01 * y"),
        cdg.Elastic("bottom", stiffness=30, rotational_stiffness=2),
        cdg.Beam("top", rigidity=2, mass=0.3),
        cdg.Hinge(where="x == 0"),
        cdg.Column((0.6, 0.5), size=(0.3, 0.2), stiffness=200),
        *[cdg.Resting("right", gap=0.005)] * contact,
    ]
    plate = cdg.Plate(square(cells, comm), ply(angle=30), supports)
    cases = {"a": [cdg.Pressure(1)], "b": [cdg.PatchLoad((0.5, -0.5), 1, radius=0.3)]}
    factors = {"one": {"a": 1, "b": 2}, "two": {"a": 1}, "three": {"b": -1}}
    return cdg.solve_combinations(plate, cases, factors, P3, estimate=True, modes=3)


def figures_of(result):
    first = result["one"]
    cuts = [first.cut(ends) for ends in ([(0.5, -1), (0.7, 1)], [(-0.5, 0.1), (0.3, 0.3)])]
    lines = [first.beams()["top"], *(c.diagram for c in cuts)]
    lines += [line.diagram for line in first.line_reactions().values()]
    return [
        [(e.min, e.max) for e in result.extremes().values()],
        [own.error_estimate for own in result.solutions.values()],
        [(mode.frequency, mode.mass_share, mode.error_estimate) for mode in first.modes],
        [(cut.moment, cut.shear) for cut in cuts],
        *(values for line in lines for values in (line.points, *line.values.values())),
    ]


@pytest.mark.parametrize(("cells", "contact"), [(4, False), (2, True)])
def test_a_whole_job_is_that_of_one_rank(cells, contact):
    shared, alone = (figures_of(job(comm, cells, contact)) for comm in (COMM, MPI.COMM_SELF))
    for found, expected in zip(shared, alone, strict=True):
        assert_close(found, expected, 1e-5)


def test_a_rank_without_cells_takes_part_in_beams_cuts_and_modes():
    supports = [
        cdg.Elastic("left", stiffness=9, rotational_stiffness=1),
        cdg.Beam("top", rigidity=1),
    ]
    shared, alone = (
        cdg.vibrate(cdg.Plate(square(1, comm), UNIT, supports, [cdg.Pressure(1)]), 2, added_mass=1)
        for comm in (COMM, MPI.COMM_SELF)
    )
    assert shared.modes[1].frequency == pytest.approx(alone.modes[1].frequency, rel=1e-8)
    cut = shared.cut([(0, -1), (0, 1)])
    assert (cut.moment, cut.shear) == pytest.approx((-1, 2), rel=1e-4)


def test_a_study_is_that_of_one_rank():
    shared, alone = (
        cdg.study(paper_plate(unstructured(2, comm=comm), 25), P2, refinements=[0, 1], reference=2)
        for comm in (COMM, MPI.COMM_SELF)
    )
    for ours, theirs in zip(shared, alone, strict=True):
        assert vars(ours.errors) == pytest.approx(vars(theirs.errors), rel=1e-8)


def test_a_rank_without_cells_writes_results(folder):
    solution = cdg.solve(paper_plate(1), P2)
    assert min(COMM.allgather(solution.plate.mesh.owned)) == (1 if COMM.size == 2 else 0)
    assert cdg.write_results(solution, folder / "out", figure=False)["cells"] == 2


@pytest.mark.gmsh
def test_a_case_with_a_mesh_file_gives_the_summary_of_one_rank(folder):
    path, summaries = ROOT / "demos" / "cases" / "bracket.toml", []
    for comm, name in ((COMM, "shared"), (MPI.COMM_SELF, f"alone{COMM.rank}")):
        solution = cdg.load_case(path, {"method.degree": 4}, comm=comm).solve()
        summaries.append(cdg.write_results(solution, folder / name, figure=comm is COMM))
    assert summaries[0]["reactions"] == pytest.approx(summaries[1]["reactions"], rel=1e-8)


def _free_communicators():
    gc.collect()
    taken = []
    with suppress(MPI.Exception):
        while len(taken) < 5000:
            taken.append(MPI.COMM_SELF.Dup())
    for comm in taken:
        comm.Free()
    return len(taken)


def test_solves_on_a_users_mesh_use_up_no_communicators():
    free = []
    for _ in range(4):
        cdg.vibrate(paper_plate(unstructured(3), 25), 1, P3, added_mass=1, estimate=False)
        free.append(_free_communicators())
    assert free[-1] >= free[-2]


def test_an_error_on_one_rank_is_raised_on_all():
    def faulty(x):
        if COMM.rank == 1:
            raise ZeroDivisionError("on rank 1")
        return np.ones_like(x[0])

    with pytest.raises(ZeroDivisionError, match="on rank 1"):
        cdg.solve(cdg.Plate(square(4), UNIT, [cdg.Clamped("top")], [cdg.Pressure(faulty)]), P2)
