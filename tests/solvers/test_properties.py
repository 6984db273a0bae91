"""Properties that must hold on random meshes, loads and bounds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cdg_fenicsx as cdg

from support.dense import dense, minimise
from support.plates import (
    COMM,
    METHODS,
    UNIT,
    assert_balanced,
    assert_close,
    deflections,
    dolfinx_mesh,
    jittered_square,
    nodal_values,
    unstructured,
    with_sides,
)

SIDES = ["left", "right", "bottom", "top"]
SYMMETRIC = [name for name in METHODS if name != "nipg"]
seeds = given(seed=st.integers(0, 2**32))


def generator(seed):
    return np.random.default_rng(COMM.bcast(seed))


def wave(rng, mean, size):
    kx, ky, phase = rng.uniform(-4, 4, 3)
    return lambda x: mean + size * np.sin(kx * x[0] + ky * x[1] + phase)


def random_friction(rng, mesh, back=lambda x: x, scale=1.0):
    """A load that changes sign, and a bound that vanishes in places."""
    load, bound = wave(rng, rng.uniform(-2, 2), 10), wave(rng, 1, rng.uniform(0, 2))
    supports = [
        cdg.Clamped("top"),
        cdg.Friction(["bottom", "left"], bound=lambda x: np.maximum(bound(back(x)), 0) / scale**3),
    ]
    return cdg.Plate(mesh, UNIT, supports, [cdg.Pressure(lambda x: load(back(x)) / scale**4)])


@pytest.mark.parametrize("name", METHODS)
@seeds
def test_the_variational_inequality_holds(name, seed):
    rng = generator(seed)
    plate, method = random_friction(rng, unstructured(4, rng)), cdg.Method(name, degree=2)
    system = dense(plate, method)
    u = nodal_values(cdg.solve(plate, method))[system.free]
    steps = np.abs(u).max() * 10 ** rng.uniform(-4, 0, (200, 1)) * rng.normal(size=(200, len(u)))
    steps[100:] *= rng.random((100, len(u))) < 0.02

    def friction(v):
        return np.abs(v @ system.contact.T) @ system.upper

    slack = steps @ (system.matrix @ u - system.load) + friction(u + steps) - friction(u)
    size = np.abs(steps) @ np.abs(system.matrix) @ np.abs(u) + friction(u)
    assert (slack / size).min() >= -1e-10


@pytest.mark.parametrize("name", METHODS)
@seeds
def test_moving_mirroring_renumbering_and_rescaling_change_nothing(name, seed):
    rng = generator(seed)
    points, triangles = jittered_square(4, rng)
    scale = 10 ** rng.uniform(-3, 3)
    turn = np.linalg.qr(rng.normal(size=(2, 2)))[0] * [1, rng.choice([-1, 1])] * scale
    shift, order = rng.uniform(-5, 5, 2) * scale, rng.permutation(len(points))
    renumbered = rng.permuted(np.argsort(order)[rng.permutation(triangles)], axis=1)

    def back(x):
        return np.linalg.solve(turn, x - shift[:, None])

    moved = with_sides(dolfinx_mesh((points @ turn.T + shift)[order], renumbered), back)
    plates = [
        random_friction(generator(seed), with_sides(dolfinx_mesh(points, triangles))),
        random_friction(generator(seed), moved, back, scale),
    ]
    first, second = (cdg.solve(plate, cdg.Method(name, degree=2)) for plate in plates)
    assert_close(deflections(second, points @ turn.T + shift), deflections(first, points), 1e-9)
    assert second.contact.stick_nodes == first.contact.stick_nodes


@pytest.mark.parametrize(("bound", "like"), [(0, cdg.Free), (1e12, cdg.SimplySupported)])
@seeds
def test_extreme_bounds_are_a_free_edge_and_a_simple_support(bound, like, seed):
    rng = generator(seed)
    mesh, loads = unstructured(4, rng), [cdg.Pressure(wave(rng, 1, 3))]
    method = cdg.Method(rng.choice(METHODS), degree=2)
    rubbing, plain = (
        cdg.solve(cdg.Plate(mesh, UNIT, [cdg.Clamped("top"), support], loads), method)
        for support in (cdg.Friction("bottom", bound=bound), like("bottom"))
    )
    assert_close(nodal_values(rubbing), nodal_values(plain), 1e-9)
    assert_balanced(rubbing)


@pytest.mark.parametrize("name", SYMMETRIC)
@seeds
def test_friction_agrees_with_clarabel(name, seed):
    rng = generator(seed)
    plate = random_friction(rng, unstructured(4, rng))
    method = cdg.Method(name, degree=rng.choice([2, 3]))
    assert_close(nodal_values(cdg.solve(plate, method)), minimise(dense(plate, method)), 1e-6)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.usefixtures("given_mesh")
def test_mixed_supports_and_histories_agree_with_clarabel(seed):
    """Where the energy has no lower bound, the solver must say that the plate cannot be carried."""
    rng = generator(seed)
    choices = [
        lambda side: cdg.Resting(side, gap=wave(rng, 0.05, 0.05) if rng.random() < 0.5 else 0),
        lambda side: cdg.Friction(side, bound=wave(rng, rng.uniform(1, 3), 1)),
        cdg.Free,
        cdg.Clamped,
    ]
    supports = [choices[rng.choice(4, p=[0.45, 0.3, 0.15, 0.1])](side) for side in SIDES]
    supports.append(cdg.Column(rng.uniform(-0.8, 0.8, 2), resting=True, gap=0.01))
    plate = cdg.Plate(unstructured(4, rng), UNIT, supports, [cdg.Pressure(wave(rng, 2, 4))])
    method, factors = cdg.Method(SYMMETRIC[seed % 4], degree=2), [1, 0.3, 1.2]
    system, expected = dense(plate, method), [None]
    for factor in factors:
        expected.append(minimise(system, factor, expected[-1]))
        if expected[-1] is None:
            with pytest.raises(cdg.SolveError, match="cannot carry the load"):
                cdg.solve_history(plate, factors, method)
            return
    history = cdg.solve_history(plate, factors, method)
    assert_close([nodal_values(step) for step in history.steps], expected[1:], 2e-6)
    for step in history.steps:
        assert_balanced(step)
