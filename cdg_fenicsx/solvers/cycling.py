"""Watching Newton steps on the state of contact, which can cycle, as E A⁻¹ Eᵀ is no M-matrix."""

import numpy as np

from cdg_fenicsx.parallel import Array, Comm, anywhere
from cdg_fenicsx.solvers.problem import HOLDING

# After this many slow steps, with fewer than this many wrong rows, a cycle is likely.
SLOW_STEPS, FEW_ROWS = 3, 10


class CycleGuard:
    """Counts the steps without progress, and changes fewer rows at once where states may cycle.

    States have this rank's rows, and every method is collective.

    Attributes:
        slow_steps: The steps since the number of wrong rows last fell to half of its least.
    """

    def __init__(self, comm: Comm) -> None:
        self.comm = comm
        self.slow_steps = 0
        self._fewest_wrong = np.inf
        self._visited: set[tuple[int, ...]] = set()

    def restart(self, state: Array) -> None:
        """Count afresh, as a step found no wrong row; but not if the state has been here before."""
        if self._key(state) not in self._visited:
            self.slow_steps = 0
            self._fewest_wrong = np.inf

    def next_state(self, state: Array, corrected: Array, wrong: int) -> Array:
        """Return `corrected`, which differs from `state` in `wrong` rows, or a part of the way."""
        self._visited.add(self._key(state))
        if 2 * wrong <= self._fewest_wrong:
            self.slow_steps = 0
            self._fewest_wrong = wrong
        else:
            self.slow_steps += 1

        proposed = corrected
        if self.slow_steps >= SLOW_STEPS and wrong < FEW_ROWS:
            # Catching rows in one step and releasing others in the next breaks most cycles.
            caught = (corrected == HOLDING) & (state != HOLDING)
            if anywhere(self.comm, caught):
                proposed = np.where(caught, HOLDING, state)
        if self._key(proposed) in self._visited:
            return self._change_first_row(state, corrected)
        return proposed

    def _change_first_row(self, state: Array, corrected: Array) -> Array:
        """Apply Murty's rule: of all wrong rows, on all ranks, change only the first."""
        wrong_rows = np.flatnonzero(corrected != state)
        first_rank = self.comm.allgather(len(wrong_rows) > 0).index(True)
        changed = state.copy()
        if self.comm.rank == first_rank:
            changed[wrong_rows[0]] = corrected[wrong_rows[0]]
        return changed

    def _key(self, state: Array) -> tuple[int, ...]:
        return tuple(self.comm.allgather(hash(state.astype(np.int8).tobytes())))
