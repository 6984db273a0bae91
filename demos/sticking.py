"""The paper's plate with g = 25, where the middle of the friction edge sticks.

Run it with `./run -n 2 python demos/sticking.py`, or `mpirun -n 2 python demos/sticking.py`.
"""

from mpi4py import MPI

import cdg_fenicsx as cdg

plate = cdg.Plate(
    cdg.rectangle((-1, -1), (1, 1), 4),
    cdg.Material(poisson=0.3, rigidity=1),
    supports=[cdg.Clamped("top"), cdg.Friction("bottom", bound=25)],
    loads=[cdg.Pressure("24*(1-x^2)^2 + 24*(1-y^2)^2 + 32*(3*x^2-1)*(3*y^2-1)")],
)

# The mesh refines itself at the clamped corners and where stick turns to slip.
solution = cdg.adapt(plate, tolerance=1e-3)

# A trace lists the nodes of one contact edge in order, with their state, force and multiplier.
(edge,) = solution.contact.traces
centre = solution.probe((0, 0)).deflection
if MPI.COMM_WORLD.rank == 0:
    print(f"{solution.dofs} unknowns, estimated error {solution.error_estimate:.1e}")
    print(f"u(0,0) = {centre:.6f}")
    print(f"friction carries {solution.reactions['bottom']:.4f} of {solution.total_load:.4f}")
    for state, start, end in edge.zones():
        print(f"{state:5} from x = {start[0]:7.4f} to {end[0]:7.4f}")

cdg.write_results(solution, "results/sticking", probes=[(0, 0)], title="Stick and slip, g = 25")
