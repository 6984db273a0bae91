"""Combinations and natural modes in this package."""

from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

import cdg_fenicsx as cdg
from benchmarks.problem import POISSON, frequency_error, serve

UNIT = cdg.Material(poisson=POISSON, rigidity=1)
CASES = {
    "dead": [cdg.Pressure(1)],
    **{f"bay {i}": [cdg.Pressure(f"{i / 2 - 1} < x < {i / 2 - 0.5}")] for i in range(4)},
}
# Every pattern of the live loads, with two factors on the dead load.
COMBINATIONS = {
    f"{dead} {pattern}": {"dead": dead, **{f"bay {i}": 1.5 for i in range(4) if pattern >> i & 1}}
    for dead in (1.0, 1.35)
    for pattern in range(1, 16)
}
KILO = 1e3  # the floor slab is in kN, and its peer in N


def floor_slab() -> dict[str, Any]:
    """Solve the example with its live load on both bays, and on each alone."""
    case = cdg.load_case("demos/cases/floor_slab.toml")
    cases = {
        "dead": case.cases["dead"],
        "west": [cdg.Pressure("3 * (x < 8)")],
        "east": [cdg.Pressure("5 * (x > 8)")],
    }
    loaded = {"full": ["west", "east"], "west": ["west"], "east": ["east"]}
    factors = {name: {"dead": 1.35, **dict.fromkeys(bays, 1.5)} for name, bays in loaded.items()}
    result = cdg.solve_combinations(case.plate, cases, factors, tolerance=1e-3)
    found = {}
    for name, solution in result.solutions.items():
        probes, beam = solution.probes([(12.3, 3.5), (4, 0), (8, 6)]), solution.beams()["edge beam"]
        found[name] = {
            "deflections": [probe.deflection for probe in probes[:2]],
            "reactions": [KILO * force for force in solution.reactions.values()][1:],
            "moments": [KILO * probe.moment[0] for probe in probes],
            "beam": [KILO * np.interp(3.5, beam.distance, beam.values["moment"])],
        }
    return found


def solve(task: str, cells: int = 8, degree: int = 5, estimate: bool = False) -> dict[str, Any]:
    if task == "floor slab":
        return floor_slab()
    plate = cdg.Plate(cdg.rectangle((-1, -1), (1, 1), cells), UNIT, [cdg.SimplySupported("all")])
    method, solver = cdg.Method(degree=degree), cdg.Solver(linear="direct")
    if task == "modes":
        solution = cdg.vibrate(plate, 10, method, added_mass=1, estimate=estimate)
        angular = [2 * np.pi * mode.frequency for mode in solution.modes]
        return {"dofs": solution.dofs, "error": frequency_error(np.array(angular))}
    if task == "combinations":
        result = cdg.solve_combinations(plate, CASES, COMBINATIONS, method, solver)
    else:
        result = cdg.solve(replace(plate, loads=[*CASES["dead"], *CASES["bay 1"]]), method, solver)
    return {"greatest": result.extremes()["moment_xx"].max}


if __name__ == "__main__":
    serve(solve, speaks=MPI.COMM_WORLD.rank == 0)
