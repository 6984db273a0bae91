"""A square that is clamped and fixed in its plane, at large deflection, in this package."""

from typing import Any

from mpi4py import MPI

import cdg_fenicsx as cdg
from benchmarks.problem import LARGE_PRESSURE, POISSON, YOUNG, serve


def solve(cells: int, *, large: bool) -> dict[str, Any]:
    plate = cdg.Plate(
        cdg.rectangle((-1, -1), (1, 1), cells),
        cdg.Material(young=YOUNG, poisson=POISSON, thickness=1),
        [cdg.Clamped("all", in_plane="fixed")],
        [cdg.Pressure(LARGE_PRESSURE)],
        large_deflection=large,
    )
    solution = cdg.solve(plate)
    return {"dofs": solution.dofs, "centre": solution.probe((0, 0)).deflection}


if __name__ == "__main__":
    serve(solve, speaks=MPI.COMM_WORLD.rank == 0)
