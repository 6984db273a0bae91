"""Newton steps on the state of contact must not go round in a circle."""

import numpy as np

from cdg_fenicsx.solvers.cycling import CycleGuard
from cdg_fenicsx.solvers.problem import HOLDING, LOWER

from support.plates import COMM


def test_a_state_that_returns_changes_only_its_first_wrong_row():
    one, other = np.array([HOLDING, LOWER]), np.array([LOWER, HOLDING])
    guard, wrong = CycleGuard(COMM), 2 * COMM.size
    assert list(guard.next_state(one, other, wrong)) == list(other)
    expected = [HOLDING, HOLDING] if COMM.rank == 0 else list(other)
    assert list(guard.next_state(other, one, wrong)) == expected
    assert guard.slow_steps == 1
    guard.restart(one)  # a step that finds nothing wrong with an old state is no progress
    assert guard.slow_steps == 1
