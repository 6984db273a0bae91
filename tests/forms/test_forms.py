"""The five forms against the paper's second way of writing them, and their coercivity."""

import re

import dolfinx
import numpy as np
import pytest

import cdg_fenicsx as cdg

from support.dense import dense
from support.lifted_forms import lifted_matrix
from support.plates import (
    METHODS,
    UNIT,
    assert_close,
    dolfinx_mesh,
    jittered_square,
    paper_plate,
    square,
    with_sides,
)

VARIANTS = [
    *(
        (name, 2, lifting, way)
        for name in METHODS
        for lifting in (0, 1)
        for way in ("condensed", "mixed")
    ),
    *((name, 3, 2, "condensed") for name in METHODS),
    ("wells-dung", 3, 1, "condensed"),
    ("wells-dung", 3, 2, "mixed"),
    ("wells-dung", 6, 5, "condensed"),
]


@pytest.mark.parametrize(("name", "degree", "lifting", "formulation"), VARIANTS)
def test_edge_integrals_and_liftings_give_one_matrix(name, degree, lifting, formulation):
    def eta(x):
        return 5 + 2 * x[0] + x[1]

    points, triangles = jittered_square(3 if degree < 4 else 2)
    plate = cdg.Plate(with_sides(dolfinx_mesh(points, triangles)), UNIT, [cdg.Clamped("top")])
    method = cdg.Method(
        name, degree=degree, lifting_degree=lifting, penalty=eta, formulation=formulation
    )
    ours = dense(plate, method)
    theirs = lifted_matrix(
        name, points, triangles, ours.nodes, degree, lifting, eta, 0.3, lambda x: x[1] == 1
    )
    assert_close(ours.matrix, theirs[ours.free][:, ours.free], 1e-12 if degree < 4 else 1e-10)


def test_penalty_tags_equal_a_formula():
    mesh = square(4)
    left = dolfinx.mesh.locate_entities(mesh.dolfinx, 1, lambda x: x[0] < 1e-9)
    edges = np.arange(mesh.entities(1).max(initial=-1) + 1, dtype=np.int32)
    tags = dolfinx.mesh.meshtags(mesh.dolfinx, 1, edges, np.where(np.isin(edges, left), 7.0, 30.0))
    tagged, formula = (
        dense(paper_plate(mesh), cdg.Method("ip", degree=2, penalty=penalty)).matrix
        for penalty in (tags, "where(x < 1e-9, 7, 30)")
    )
    assert_close(tagged, formula, 1e-14)


def least_eigenvalue(plate, method):
    matrix = dense(plate, method).matrix
    scale = np.diag(np.abs(matrix)) ** -0.5
    return np.linalg.eigvalsh((matrix + matrix.T) * np.outer(scale, scale))[0]


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("degree", [2, 4])
def test_default_penalty_is_coercive_on_thin_cells_and_jumps_of_rigidity(name, degree):
    points, triangles = jittered_square(4, seed=3)
    mesh = with_sides(dolfinx_mesh(points * [1, 0.02], triangles), lambda x: x / [[1], [0.02]])
    rigidity = np.random.default_rng(0).choice([1.0, 300.0], len(triangles))
    field = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh.dolfinx, ("DG", 0)))
    field.interpolate(lambda x: rigidity[(1e3 * (x[0] + 1)).astype(int) % len(rigidity)])
    plate = cdg.Plate(mesh, cdg.Material(poisson=0.5, rigidity=field), [cdg.Clamped("top")])
    assert least_eigenvalue(plate, cdg.Method(name, degree=degree)) > 0


@pytest.mark.parametrize("linear", ["direct", "multigrid"])
@pytest.mark.parametrize(("name", "penalty"), [("ip", 1), ("ip", 2.5), ("bassi-rebay", 0.5)])
def test_a_small_penalty_is_refused_with_a_value_that_works(name, penalty, linear):
    plate, solver = paper_plate(8), cdg.Solver(linear=linear)
    method = cdg.Method(name, degree=2, penalty=penalty)
    assert least_eigenvalue(plate, method) < 0
    with pytest.raises(cdg.SolveError, match="not coercive") as refusal:
        cdg.solve(plate, method, solver)
    advice = float(re.search(r"penalty = (\d+)", str(refusal.value))[1])
    assert least_eigenvalue(plate, cdg.Method(name, degree=2, penalty=advice)) > 0


@pytest.mark.parametrize(("name", "solver"), [("ip", "pdfp"), ("bassi-rebay", "pdfp-newton")])
def test_the_mixed_system_and_pdfp_refuse_it_too(name, solver):
    method = cdg.Method(name, degree=2, penalty=0.5, formulation="mixed")
    with pytest.raises(cdg.SolveError, match="not coercive"):
        cdg.solve(paper_plate(4), method, cdg.Solver(solver))


def test_liftings_must_hold_the_hessian():
    with pytest.raises(cdg.InputError, match="lifting_degree must be at least 2"):
        cdg.solve(paper_plate(2), cdg.Method("lcdg", degree=4, lifting_degree=1))
