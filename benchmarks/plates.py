"""The plates of the benchmark other than the paper's, in this package."""

from typing import Any

import numpy as np
from mpi4py import MPI

import cdg_fenicsx as cdg
from benchmarks.problem import serve

UNIT = cdg.Material(poisson=0.3, rigidity=1)
_ANGLES, _SKEW = np.arange(8) * np.pi / 4, np.cos(np.pi / 6)
POLYGONS = {
    "L-shape": ([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)], 0.5),
    "octagon": (np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), 0.5),
    "rhombus": ([(0, 0), (1, 0), (1 + _SKEW, 0.5), (_SKEW, 0.5)], 0.25),
}


def plate_of(plate: str, level: int, linear: bool = False) -> cdg.Plate:
    """`linear` leaves the contact out, and `level` counts refinements."""
    if plate == "obstacle":
        mesh = cdg.refine(cdg.disc((0, 0), 2, 0.2), level)
        if linear:
            return cdg.Plate(mesh, UNIT, [cdg.Clamped("rim")], [cdg.Pressure(1)])
        return cdg.Plate(mesh, UNIT, [cdg.Clamped("rim"), cdg.Obstacle("x^2 + y^2 - 1")])
    if plate == "bed":
        return cdg.Plate(
            cdg.rectangle((0, 0), (4.5, 3.6), 20 << level),
            cdg.Material(poisson=0.15, young=30e9, thickness=0.25, expansion=1e-5),
            loads=[cdg.SelfWeight(24e3), cdg.TemperatureDifference(15)],
            foundation=cdg.Foundation(50e6, tension=linear),
        )
    if plate == "columns":
        bays = max((30 << level) // 8, 2)
        grid = [cdg.Column((x, y)) for x in range(bays + 1) for y in range(bays + 1)]
        mesh = cdg.rectangle((0, 0), (bays, bays), 2 * bays)
        return cdg.Plate(
            mesh, UNIT, [cdg.SimplySupported("all")] if linear else grid, [cdg.Pressure(1)]
        )
    if plate == "floor slab":
        return cdg.load_case("tests/release/cases/floor_slab.toml").plate
    mesh = cdg.polygon(*POLYGONS[plate])
    return cdg.Plate(mesh, UNIT, [cdg.SimplySupported("all")], [cdg.Pressure(1)])


def solve(
    plate: str, level: int = 0, linear: bool = False, tolerance: float | None = None
) -> dict[str, Any]:
    built = plate_of(plate, level, linear)
    if tolerance is not None:
        solution = cdg.adapt(built, tolerance=tolerance)
    else:
        method = cdg.Method(degree=5 if plate == "columns" else 2)
        solution = cdg.solve(built, method, cdg.Solver(linear="direct"))
    steps, meshes = solution.contact.iterations, len(solution.refinements)
    return {"dofs": solution.dofs, "steps": steps, "meshes": meshes}


if __name__ == "__main__":
    serve(solve, speaks=MPI.COMM_WORLD.rank == 0)
