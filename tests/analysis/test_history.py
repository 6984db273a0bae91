"""Friction that remembers, against the closed form of a beam."""

import numpy as np
import pytest

import cdg_fenicsx as cdg

from support.plates import METHODS, assert_balanced, assert_close, beam, nodal_values, paper_plate


def cantilever(bound):
    return beam([cdg.Clamped("left"), cdg.Friction("right", bound=bound)])


def tips(history):
    return [step.probe((1, 0.2)).deflection for step in history.steps]


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("bound", [0.1, 0.3, 0.5])
def test_an_unloaded_beam_keeps_a_set(name, bound):
    history = cdg.solve_history(cantilever(bound), [1, 0], cdg.Method(name, degree=4))
    peak = max(1 / 8 - bound / 3, 0)
    assert tips(history) == pytest.approx([peak, min(peak, bound / 3)], abs=1e-13)


@pytest.mark.parametrize("name", METHODS)
def test_a_full_cycle_is_the_play_operator(name):
    bound, factors = 0.12, 1.5 * np.sin(np.linspace(0, 2.5 * np.pi, 16)[1:])
    expected = [0.0]
    for factor in factors:
        expected.append(np.clip(expected[-1], factor / 8 - bound / 3, factor / 8 + bound / 3))
    history = cdg.solve_history(cantilever(bound), factors, cdg.Method(name, degree=4))
    assert tips(history) == pytest.approx(expected[1:], abs=1e-12)
    assert history.dissipated == pytest.approx(np.cumsum(bound / 2 * np.abs(np.diff(expected))))
    for step, factor in zip(history.steps, factors, strict=True):
        assert abs(sum(step.reactions.values()) - factor / 2) < 1e-9


def test_both_linear_solvers_follow_one_path():
    plate, method = paper_plate(16, 25), cdg.Method("ip", degree=2)
    direct, iterative = (
        cdg.solve_history(plate, [1, 2, 0.5, -1], method, cdg.Solver(linear=linear)).steps
        for linear in ("direct", "multigrid")
    )
    for first, second in zip(direct, iterative, strict=True):
        assert_close(nodal_values(second), nodal_values(first), 1e-9)
        assert_balanced(second)


def test_algorithm_1_follows_it_too():
    plate, method = paper_plate(1, 15), cdg.Method("lcdg", degree=2, penalty=1)
    fast = cdg.solve_history(plate, [1, 0], method).steps[-1]
    slow = cdg.solve_history(plate, [1, 0], method, cdg.Solver("pdfp", tolerance=1e-7)).steps[-1]
    assert fast.probe((0, -1)).deflection > 0
    assert_close(nodal_values(slow), nodal_values(fast), 1e-5)


def test_a_failing_step_is_named():
    with pytest.raises(cdg.SolveError, match=r"step 2 \(load factor -1\).*flies off"):
        cdg.solve_history(beam([cdg.Resting("all")]), [1, -1])


def test_later_steps_have_no_error_estimate():
    with pytest.raises(cdg.InputError, match="first step"):
        cdg.estimate_error(cdg.solve_history(cantilever(0.1), [1, 0]).steps[1])
