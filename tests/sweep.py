"""Adaptive runs on random plates: `./run python tests/sweep.py [--framed] [COUNT [FIRST SEED]]`.

Every polygon must reach 1e-3. With `--framed`, every slab with beams must reach 1e-2, and agree
with a finer run within that. A run may also name the physical cause that stops it.
"""

import argparse
import sys
import time

from mpi4py import MPI

# isort: split
from support import framed_slabs, random_plates

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--framed", action="store_true")
    parser.add_argument("count", type=int, nargs="?", default=40)
    parser.add_argument("first", type=int, nargs="?", default=0)
    options = parser.parse_args()
    plates, tolerance = (framed_slabs, 1e-2) if options.framed else (random_plates, 1e-3)
    faults = 0
    for seed in range(options.first, options.first + options.count):
        start = time.perf_counter()
        is_fine, text = plates.outcome(seed, tolerance)
        faults += not is_fine
        if MPI.COMM_WORLD.rank == 0:
            seconds = time.perf_counter() - start
            print(f"{seed:4} {seconds:5.1f} s {'' if is_fine else 'FAULT '}{text}", flush=True)
    sys.exit(bool(faults))
