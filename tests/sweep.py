"""Adaptive runs on random plates: `./run python tests/sweep.py [COUNT [FIRST SEED]]`.

Every run must reach 1e-3, or name a physical cause.
"""

import sys
import time

from mpi4py import MPI

# isort: split
from support.random_plates import outcome

if __name__ == "__main__":
    count, first = (*map(int, sys.argv[1:]), *[40, 0][len(sys.argv) - 1 :])
    faults = 0
    for seed in range(first, first + count):
        start = time.perf_counter()
        fine, text = outcome(seed, 1e-3)
        faults += not fine
        if MPI.COMM_WORLD.rank == 0:
            print(
                f"{seed:4} {time.perf_counter() - start:5.1f} s {'' if fine else 'FAULT '}{text}",
                flush=True,
            )
    sys.exit(bool(faults))
