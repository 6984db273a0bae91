"""A simply supported square with forces in its plane, in this package."""

from typing import Any

from mpi4py import MPI

import cdg_fenicsx as cdg
from benchmarks.problem import POISSON, serve

UNIT = cdg.Material(young=12 * (1 - POISSON**2) * 1e6, poisson=POISSON, thickness=0.01)  # D = 1
BED = 1000 / 2**4  # as stiff as 1000 under a unit square


def solve(task: str, cells: int) -> dict[str, Any]:
    """The top is held in the plane, and the bottom is pressed by 1 - x²."""
    mesh = cdg.rectangle((-1, -1), (1, 1), cells)
    supports = [cdg.SimplySupported("all"), cdg.HeldInPlane("top")]
    across, in_plane = cdg.Pressure(0.01), cdg.EdgeForce("bottom", normal="x^2 - 1")
    if task in ("plain", "pressed"):
        loads = [across] if task == "plain" else [across, in_plane]
        solution = cdg.solve(cdg.Plate(mesh, UNIT, supports, loads))
        return {"dofs": solution.dofs, "centre": solution.probe((0, 0)).deflection}
    bed = cdg.Foundation(BED, tension=False) if task == "bed" else None
    floor = [cdg.Obstacle()] if task == "floor" else []
    plate = cdg.Plate(mesh, UNIT, [*supports, *floor], [in_plane], foundation=bed)
    solution = cdg.buckle(plate, 3, estimate=False)
    return {"dofs": solution.dofs, "factors": [mode.factor for mode in solution.buckling]}


if __name__ == "__main__":
    serve(solve, speaks=MPI.COMM_WORLD.rank == 0)
