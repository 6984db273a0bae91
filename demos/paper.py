"""The example of Wang, Zhang and Han, section 5, by all five methods.

Run it with `./run -n 2 python demos/paper.py`, or `mpirun -n 2 python demos/paper.py`.
"""

from mpi4py import MPI

import cdg_fenicsx as cdg

# The plate is clamped on top (Γ1), held by friction at the bottom (Γ3) and free elsewhere (Γ2).
plate = cdg.Plate(
    cdg.rectangle((-1, -1), (1, 1), 32),  # h = 1/16
    cdg.Material(poisson=0.3, rigidity=1),
    supports=[cdg.Clamped("top"), cdg.Friction("bottom", bound=1)],
    loads=[cdg.Pressure("24*(1-x^2)^2 + 24*(1-y^2)^2 + 32*(3*x^2-1)*(3*y^2-1)")],
)

for name in ("ip", "nipg", "wells-dung", "bassi-rebay", "lcdg"):
    # Every rank makes every call, and gets the same numbers back. One of them prints.
    solution = cdg.solve(plate, cdg.Method(name, degree=2, penalty=10))
    deflection = solution.probe((0, -1)).deflection
    if MPI.COMM_WORLD.rank == 0:
        print(f"{name:12} u(0,-1) = {deflection:.6f}, {solution.contact.slip_nodes} nodes slip")

# With g = 1 the whole edge slips. As h → 0, u(0,-1) tends to 48.023654098.
cdg.write_results(solution, "results/paper", probes=[(0, -1)], title="The paper's plate")
