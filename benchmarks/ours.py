"""The paper's plate in this package."""

from typing import Any

from mpi4py import MPI

import cdg_fenicsx as cdg
from benchmarks.problem import POISSON, pressure, serve


def plate_of(cells: int, bound: float | None) -> cdg.Plate:
    friction = [] if bound is None else [cdg.Friction("bottom", bound=bound)]
    return cdg.Plate(
        cdg.rectangle((-1, -1), (1, 1), cells),
        cdg.Material(poisson=POISSON, rigidity=1),
        [cdg.Clamped("top"), *friction],
        [cdg.Pressure(lambda x: pressure(x[0], x[1]))],
    )


def solve(
    cells: int,
    bound: float | None = 1,
    name: str = "ip",
    degree: int = 2,
    penalty: float | None = None,
    tolerance: float | None = None,
    factors: tuple[float, ...] = (1,),
    linear: str = "auto",
) -> dict[str, Any]:
    plate, method = plate_of(cells, bound), cdg.Method(name, degree=degree, penalty=penalty)
    if tolerance is None:
        solution = cdg.solve_history(plate, factors, method, cdg.Solver(linear=linear)).steps[-1]
    else:
        solution = cdg.adapt(plate, method, tolerance=tolerance)
    return {
        "dofs": solution.dofs,
        "deflection": solution.probe((0, -1)).deflection,
        "linear": solution.linear_solver,
    }


if __name__ == "__main__":
    serve(solve, speaks=MPI.COMM_WORLD.rank == 0)
