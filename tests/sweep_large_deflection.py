"""Solves random plates with contact at large deflection, and counts how they end.

    ./run python tests/sweep_large_deflection.py [FIRST SEED] [LAST SEED]

Each must converge with its reactions in balance, or name a physical cause.
"""

import logging
import re
import sys
from collections import Counter

import numpy as np

import cdg_fenicsx as cdg

PHYSICAL = r"free to move|tips over|flies off|slides through|not unique"
SIDES = ["left", "right", "bottom", "top"]


def random_plate(seed):
    """Its load is that of a held plate that deflects by up to ten thicknesses."""
    rng = np.random.default_rng(seed)
    width, young, thickness = 10 ** rng.uniform([-2, 3, -2.5], [3, 11, -1.8])
    thickness, length = thickness * width, width * rng.uniform(1, 2)
    material = cdg.Material(young=young, poisson=rng.uniform(0, 0.45), thickness=thickness)
    depth = rng.uniform(0.5, 10)
    unit = young * thickness**4 / width**4
    pressure = unit * (10 * depth + rng.choice([0.3, 3, 15]) * depth**3 / 3)

    supports, foundation = [], None
    contact = rng.choice(["edges", "obstacle", "bed"])
    for number, side in enumerate(rng.permutation(SIDES)):
        kinds = ["resting", "friction"] if contact == "edges" and number == 0 else None
        kind = rng.choice(kinds or ["clamped", "simple", "simple", "resting", "friction", "free"])
        options = {"on": str(side), "in_plane": str(rng.choice(["free", "fixed"]))}
        bound = rng.uniform(0.05, 0.6) * pressure * width
        supports.append(
            {
                "clamped": cdg.Clamped(**options),
                "simple": cdg.SimplySupported(**options),
                "resting": cdg.Resting(**options),
                "friction": cdg.Friction(bound=bound, coefficient=rng.choice([0, 0.3]), **options),
                "free": cdg.Free(str(side)),
            }[kind]
        )
    if contact == "obstacle":
        supports.append(cdg.Obstacle(rng.uniform(0.2, 0.8) * depth * thickness))
    elif contact == "bed":
        stiffness = rng.uniform(1, 30) * pressure / (depth * thickness)
        foundation = cdg.Foundation(stiffness, tension=False, gap=rng.choice([0, thickness]))
    at = (length * rng.uniform(0.3, 0.7), width * rng.uniform(0.3, 0.7))
    patch = cdg.PatchLoad(at, pressure * width**2 / 2, radius=width / 5)
    load = patch if rng.random() < 0.4 else cdg.Pressure(pressure)
    flaw = rng.choice([0, 0, 0.5, -0.5]) * thickness
    return cdg.Plate(
        cdg.rectangle((0, 0), (length, width), [3, 2]),
        material,
        supports,
        [load],
        foundation=foundation,
        large_deflection=True,
        imperfection=f"{flaw} * sin(pi*x/{length}) * sin(pi*y/{width})",
    )


def ending(seed):
    plate = random_plate(seed)
    try:
        solution = cdg.solve(plate)
    except cdg.PlateError as error:
        return "named a cause" if re.search(PHYSICAL, str(error)) else "FAILED", str(error)
    path, miss = solution.load_path, sum(solution.reactions.values()) / solution.total_load - 1
    kind = "converged" if path.is_smooth else "converged past a snap or a bifurcation"
    depth = path.deflections[-1] / plate.material.thickness
    return kind if abs(miss) < 1e-7 else "UNBALANCED", f"{depth:.2f} thicknesses"


if __name__ == "__main__":
    logging.getLogger("cdg_fenicsx").setLevel(logging.ERROR)
    first, last = map(int, sys.argv[1:] or (1, 100))
    counts = Counter()
    for seed in range(first, last + 1):
        kind, detail = ending(seed)
        counts[kind] += 1
        print(f"{seed}: {kind}: {detail}", flush=True)
    print(dict(counts))
    sys.exit(any(kind.isupper() for kind in counts))
