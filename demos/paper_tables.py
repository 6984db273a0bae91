"""The paper's five tables: errors at h = 1/2 to 1/16 against h = 1/64, for η = 1, 10 and 100.

Run it with `./run python demos/paper_tables.py`. `--bound 25` makes the edge stick, and
`--meshes 2` gives a quick look.
"""

import argparse

from mpi4py import MPI

import cdg_fenicsx as cdg

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--bound", type=float, default=1, help="the friction bound g")
parser.add_argument("--meshes", type=int, default=4, help="how many values of h")
options = parser.parse_args()

plate = cdg.Plate(
    cdg.rectangle((-1, -1), (1, 1), 4),  # h = 1/2; the study refines it
    cdg.Material(poisson=0.3, rigidity=1),
    supports=[cdg.Clamped("top"), cdg.Friction("bottom", bound=options.bound)],
    loads=[cdg.Pressure("24*(1-x^2)^2 + 24*(1-y^2)^2 + 32*(3*x^2-1)*(3*y^2-1)")],
)

# Each series is measured against its own method on a mesh four times finer than its last.
rows = cdg.study(
    plate,
    cdg.Method(degree=2),
    methods=["ip", "nipg", "wells-dung", "bassi-rebay", "lcdg"],
    penalties=[1, 10, 100],
    refinements=range(options.meshes),
)
cdg.write_study(rows, "results/paper_tables", title=f"The paper's plate, g = {options.bound:g}")

if MPI.COMM_WORLD.rank == 0:
    for row in rows:
        e = row.errors
        found = f"energy {e.energy:8.4f}  H1 {e.h1:.4f}" if e else row.status
        print(f"{row.method.name:12} η = {row.method.penalty:<4} h = 1/{1 / row.h:<3.0f} {found}")
