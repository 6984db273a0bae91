"""The sparse contact solver against Clarabel and the dense one, and the hybridised factors."""

from dataclasses import replace

import numpy as np
import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.analysis import plan
from cdg_fenicsx.solvers.direct import Direct

from support.dense import dense, minimise
from support.plates import (
    METHODS,
    UNIT,
    assert_balanced,
    assert_close,
    dolfinx_mesh,
    nodal_values,
    paper_plate,
    square,
    unit_square,
    unstructured,
)

SPARSE, DENSE = cdg.Solver(contact="sparse"), cdg.Solver(contact="dense")


def random_ground(seed):
    rng = np.random.default_rng(seed)

    def wave(mean, size):
        return "{} + {} * sin({} * x + {} * y + {})".format(mean, size, *rng.uniform(-3, 3, 3))

    edges = [
        lambda side: cdg.Resting(side, gap=wave(0.05, 0.05)),
        lambda side: cdg.Friction(side, bound=wave(1.5, 1)),
        cdg.Free,
        cdg.Clamped,
    ]
    sides = ["left", "right", "bottom", "top"]
    supports = [edges[rng.choice(4, p=[0.3, 0.3, 0.3, 0.1])](side) for side in sides]
    kinds = seed % 7 + 1
    supports += [cdg.Obstacle(wave(0.04, 0.03))] * (kinds & 1)
    supports += [cdg.Obstacle(wave(-0.02, 0.01), side="above", name="lid")] * (kinds >> 1 & 1)
    bed = cdg.Foundation(wave(60, 40), tension=False, gap=wave(0.01, 0.02)) if kinds & 4 else None
    return cdg.Plate(
        unstructured(3, rng), UNIT, supports, [cdg.Pressure(wave(1, 6))], foundation=bed
    )


@pytest.mark.parametrize("seed", range(28))
@pytest.mark.usefixtures("given_mesh")
def test_mixes_of_ground_and_edges_agree_with_clarabel_and_the_dense_path(seed):
    plate, factors = random_ground(seed), [1, 0.3]
    method = cdg.Method(
        ["ip", "wells-dung", "bassi-rebay", "lcdg"][seed % 4], degree=2 + seed // 14
    )
    system, expected = dense(plate, method), [None]
    for factor in factors:
        expected.append(minimise(system, factor, expected[-1]))
        if expected[-1] is None:
            with pytest.raises(cdg.SolveError, match="cannot carry the load"):
                cdg.solve_history(plate, factors, method)
            return
    sparse, other = (cdg.solve_history(plate, factors, method, s).steps for s in (SPARSE, DENSE))
    assert_close([nodal_values(step) for step in sparse], expected[1:], 2e-6)
    assert_close([nodal_values(step) for step in sparse], [nodal_values(s) for s in other], 1e-8)
    for step in sparse:
        assert_balanced(step)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("degree", [2, 4])
def test_both_paths_end_on_the_same_nodes(name, degree):
    plate, method = paper_plate(unstructured(5), 25), cdg.Method(name, degree=degree)
    sparse, other = (cdg.solve(plate, method, solver) for solver in (SPARSE, DENSE))
    assert_close(nodal_values(sparse), nodal_values(other), 1e-9)
    assert list(sparse.contact.traces[0].state) == list(other.contact.traces[0].state)


def test_the_sparse_path_refuses_a_form_that_is_not_coercive():
    plate = cdg.Plate(square(4), UNIT, [cdg.Obstacle(0)], [cdg.Pressure(1)])
    with pytest.raises(cdg.SolveError, match="not coercive"):
        cdg.solve(plate, cdg.Method(degree=2, penalty=1))


def test_many_columns_take_one_step():
    """A bay far from the edges deflects as Timoshenko's flat slab does, by 0.00581 q a⁴/D."""
    columns = [cdg.Column((x, y)) for x in range(4) for y in range(4)]
    plate = cdg.Plate(
        cdg.rectangle((0, 0), (3, 3), 24), UNIT, [*columns, cdg.Guided("all")], [cdg.Pressure(1)]
    )
    solution = cdg.solve(plate)
    assert solution.contact.iterations == 1
    assert solution.probe((1.5, 1.5)).deflection == pytest.approx(0.00581, rel=3e-3)


@pytest.mark.parametrize("contact", ["dense", "sparse"])
def test_an_elastic_plate_unloads_to_nothing(contact):
    plate = cdg.Plate(unit_square(4), UNIT, [cdg.SimplySupported("all")], [cdg.Pressure(1)])
    history = cdg.solve_history(plate, [1, 0], cdg.Method(degree=3), cdg.Solver(contact=contact))
    assert np.abs(nodal_values(history.steps[1])).max() < 1e-14


@pytest.mark.parametrize("name", METHODS)
def test_the_hybrid_factors_give_the_methods_own_answer_in_few_steps(monkeypatch, name):
    material = cdg.Material(poisson=0.3, rigidity="where(x < 0, 1, 50)")
    mesh = cdg.refine(cdg.rectangle((-1, -1), (1, 1), [2, 6]))
    plate = replace(paper_plate(mesh), material=material, foundation=3)
    method, solves, solve = cdg.Method(name, degree=4), [], Direct.solve
    monkeypatch.setattr(Direct, "solve", lambda *given: solves.append(1) or solve(*given))
    hybrid = cdg.solve(plate, method)
    assert len(solves) <= 16
    monkeypatch.setattr(plan, "factors_for", lambda *_: "matrix")
    assert_close(nodal_values(hybrid), nodal_values(cdg.solve(plate, method)), 1e-10)


def test_cells_that_touch_at_a_point_are_assembled_whole():
    """Two cantilevers share a corner of their tips, where they deflect alike anyway."""
    points = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [2, 1], [2, 2], [1, 2.0]])
    mesh = cdg.from_dolfinx(
        dolfinx_mesh(points, np.array([[0, 1, 2], [0, 2, 3], [2, 4, 5], [2, 5, 6]]))
    )
    material = cdg.Material(poisson=0, rigidity=1)
    plate = cdg.Plate(
        cdg.refine(mesh), material, [cdg.Clamped(where="x == 0 or x == 2")], [cdg.Pressure(1)]
    )
    solution = cdg.solve(plate, cdg.Method(degree=4, formulation="mixed"))
    assert solution.probe((1, 1)).deflection == pytest.approx(1 / 8)
