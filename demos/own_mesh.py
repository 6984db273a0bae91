"""A mesh, tags and a load of your own from DOLFINx, and a result back in DOLFINx.

Run it with `./run -n 2 python demos/own_mesh.py`, or `mpirun -n 2 python demos/own_mesh.py`.
"""

from mpi4py import MPI  # first: the wheel of DOLFINx finds the MPI library through it

# isort: split
import numpy as np
import ufl
from dolfinx import fem, mesh

import cdg_fenicsx as cdg

# With ghost cells across facets the mesh is used as it is; without them it is copied.
comm = MPI.COMM_WORLD
square = mesh.create_unit_square(comm, 8, 8, ghost_mode=mesh.GhostMode.shared_facet)
rim = mesh.locate_entities_boundary(square, 1, lambda x: np.full(x.shape[1], True))
tags = mesh.meshtags(square, 1, rim, 1)

x, y = ufl.SpatialCoordinate(square)
load = 4 * np.pi**4 * ufl.sin(np.pi * x) * ufl.sin(np.pi * y)  # so u = sin(πx) sin(πy)
plate = cdg.Plate(
    cdg.from_dolfinx(square, tags, sides={"rim": 1}),
    cdg.Material(poisson=0.3, rigidity=1),
    supports=[cdg.SimplySupported("rim")],
    loads=[cdg.Pressure(load)],
)

u = cdg.solve(plate).deflection  # a fem.Function on `square`
volume = comm.allreduce(fem.assemble_scalar(fem.form(u * ufl.dx)))
if comm.rank == 0:
    print(f"∫u = {volume:.7f}; exactly 4/π² = {4 / np.pi**2:.7f}")
