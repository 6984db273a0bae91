"""The structured mesh of a rectangle."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from cdg_fenicsx import memory
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.distribute import Triangles, distribute
from cdg_fenicsx.mesh.plate_mesh import Names, PlateMesh
from cdg_fenicsx.mesh.refinement import refine
from cdg_fenicsx.parallel import Array, Comm
from cdg_fenicsx.values import Point, as_point

SIDES = {"left": (1,), "right": (2,), "bottom": (3,), "top": (4,)}
COARSEST = 4  # the hierarchy keeps at least this many squares along each side


def rectangle(
    lower: Point, upper: Point, cells: int | Sequence[int], *, comm: Comm = MPI.COMM_WORLD
) -> PlateMesh:
    """Mesh a rectangle, with the sides `left`, `right`, `bottom` and `top`.

    Args:
        lower: The lower left corner.
        upper: The upper right corner.
        cells: Squares along x and y, or one number for both. Each is cut from lower left to
            upper right. Counts that can be halved give multigrid its coarser meshes.
        comm: The ranks that share the mesh.
    """
    low, high = np.array(as_point(lower, "rectangle")), np.array(as_point(upper, "rectangle"))
    if (high <= low).any():
        raise InputError("rectangle needs its lower left corner first, then its upper right one")
    counts = list(cells) if isinstance(cells, Sequence | np.ndarray) else [cells, cells]
    if len(counts) != 2 or not all(isinstance(n, int | np.integer) and n > 0 for n in counts):
        raise InputError(f"cells must be one or two whole numbers above 0, not {cells!r}")
    nx, ny = map(int, counts)
    memory.require_cells(comm, 2.0 * nx * ny)
    times = 0
    while nx % 2 == 0 and ny % 2 == 0 and min(nx, ny) >= 2 * COARSEST:
        nx, ny = nx // 2, ny // 2
        times += 1
    triangles = _share_of_grid(
        comm, np.linspace(low[0], high[0], nx + 1), np.linspace(low[1], high[1], ny + 1)
    )
    one_piece = np.zeros_like(triangles.cell_labels)
    return refine(distribute(comm, triangles, Names(SIDES), parts=one_piece), times)


def _share_of_grid(comm: Comm, x: Array, y: Array) -> Triangles:
    """Return this rank's share of the triangles between the grid lines at `x` and `y`."""
    nx, ny = len(x) - 1, len(y) - 1
    squares = np.arange(nx * ny * comm.rank // comm.size, nx * ny * (comm.rank + 1) // comm.size)
    row, column = np.divmod(squares, nx)
    # The grid lines (i, j) of the corners of each square's lower and upper triangle.
    i = (column[:, None, None] + [[0, 1, 1], [0, 1, 0]]).reshape(-1, 3)
    j = (row[:, None, None] + [[0, 0, 1], [0, 1, 1]]).reshape(-1, 3)
    edge_labels = np.zeros(i.shape, np.int32)
    for side, on_side in {
        "left": i == 0,
        "right": i == nx,
        "bottom": j == 0,
        "top": j == ny,
    }.items():
        edge_labels[on_side[:, reference.EDGES].all(axis=2)] = SIDES[side][0]
    return Triangles(
        vertices=j * (nx + 1) + i,
        nodes=np.stack([x[i], y[j]], axis=2),
        edge_labels=edge_labels,
        cell_labels=np.zeros(len(i), np.int32),
    )
