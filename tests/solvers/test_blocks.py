"""Several loads of a linear plate go through the factors as one block."""

from dataclasses import replace

import numpy as np
import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.analysis.engine import Engine, discretise
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.solvers.direct import Direct

from support.dense import dense
from support.plates import COMM, UNIT, assert_close, square

# Their sizes differ widely, since each must meet the tolerance by itself.
LOADS = [cdg.Pressure(1e6), cdg.Pressure("1e-6 * x * y"), cdg.Pressure(0), cdg.Pressure("x > 0")]
COLUMNS = [cdg.Column(at) for at in [(-0.7, -0.7), (0.8, -0.6), (0.1, 0.9), (0, 0)]]
SUPPORTS = {"wall": [cdg.Clamped("top")], "columns": COLUMNS}


def engine_and_loadings(plate, method, solver):
    discrete = discretise(replace(plate, loads=LOADS), method)
    loadings = [Loading.of(discrete, slice(i, i + 1)) for i in range(len(LOADS))]
    return Engine(discrete, solver, len(LOADS)), loadings


def solve_densely(plate, method):
    """Return u at all nodes and the columns' forces, from the whole saddle-point system."""
    system = dense(plate, method)
    rows, count = system.contact, len(system.gap)
    matrix = np.block([[system.matrix, rows.T], [rows, np.zeros((count, count))]])
    solution = np.linalg.solve(matrix, np.append(system.load, system.gap))
    u = np.zeros(len(system.free))
    u[system.free] = solution[: len(system.load)]
    return u, solution[len(system.load) :]


@pytest.mark.parametrize(
    ("supports", "name", "degree", "options"),
    [
        ("columns", "ip", 4, {"contact": "sparse"}),
        ("columns", "ip", 4, {"contact": "dense"}),
        ("columns", "nipg", 4, {"contact": "sparse"}),
        ("columns", "ip", 2, {"linear": "multigrid"}),
        ("wall", "ip", 4, {}),
        ("wall", "lcdg", 2, {}),
    ],
)
def test_each_load_of_a_block_agrees_with_a_dense_solve(supports, name, degree, options):
    plate, method = cdg.Plate(square(4), UNIT, SUPPORTS[supports]), cdg.Method(name, degree=degree)
    engine, loadings = engine_and_loadings(plate, method, cdg.Solver(**options))
    for load, outcome in zip(LOADS, engine.solve_linear(loadings), strict=True):
        u, forces = solve_densely(replace(plate, loads=[load]), method)
        assert_close(np.concatenate(COMM.allgather(outcome.u.array_r)), u, 1e-8)
        assert np.concatenate(COMM.allgather(outcome.forces)) == pytest.approx(
            forces, abs=1e-6 * np.abs(forces).max(initial=0)
        )
        assert outcome.history[-1] <= 1e-10


@pytest.mark.parametrize("contact", ["dense", "sparse"])
def test_a_block_takes_no_more_rounds_than_one_load_and_settles_in_each(monkeypatch, contact):
    supports = [cdg.Clamped("top"), *COLUMNS[:2], cdg.Column((0.3, 0.1), settlement=0.01)]
    plate, solver = cdg.Plate(square(4), UNIT, supports), cdg.Solver(contact=contact)
    engine, loadings = engine_and_loadings(plate, cdg.Method(degree=4), solver)
    engine.solve()  # the dense step finds its compliance
    rounds = []
    for name in ("solve", "solve_block"):
        method = getattr(Direct, name)
        monkeypatch.setattr(Direct, name, lambda *a, run=method: rounds.append(1) or run(*a))
    alone = [engine.solve(loading=loading) for loading in loadings]
    rounds_per_load = len(rounds) / len(loadings)
    rounds.clear()
    together = engine.solve_linear(loadings)
    assert len(rounds) <= 1.5 * rounds_per_load
    for one, other in zip(alone, together, strict=True):
        assert (one.u - other.u).norm() <= 1e-9 * one.u.norm()


def test_a_plate_in_contact_is_refused():
    plate = cdg.Plate(square(2), UNIT, [cdg.Resting("all")])
    engine, loadings = engine_and_loadings(plate, cdg.Method(degree=2), cdg.Solver())
    with pytest.raises(ValueError, match="only a linear plate"):
        engine.solve_linear(loadings)
