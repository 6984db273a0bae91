"""Seeded polygons with notches, on all kinds of support, by all methods, in any units."""

import numpy as np

import cdg_fenicsx as cdg

from support.plates import METHODS

PHYSICAL = ("cannot carry the load", "free to move", "not unique", "so singular")


def random_plate(seed):
    rng = np.random.default_rng(seed)
    length, rigidity, pressure = 10.0 ** rng.uniform([-2, -3, -3], [4, 9, 4])
    count = rng.integers(4, 8)
    angles = (np.arange(count) + rng.uniform(-0.25, 0.25, count)) * 2 * np.pi / count
    corners = list(rng.uniform(0.8, 1.2, count) * np.exp(1j * angles))
    for side in sorted(rng.choice(count, rng.integers(0, 3), replace=False), reverse=True):
        start, along = corners[side], corners[(side + 1) % count] - corners[side]
        notch = (
            [0.35, 0.35 + 0.15j, 0.6 + 0.15j, 0.6] if rng.random() < 0.6 else [0.3, 0.5 + 0.2j, 0.7]
        )
        corners[side + 1 : side + 1] = start + along * np.array(notch)
    places = length * np.column_stack([np.real(corners), np.imag(corners)])
    sag = pressure * length**4 / rigidity
    kinds = [
        cdg.Clamped,
        cdg.SimplySupported,
        cdg.Free,
        cdg.Guided,
        lambda on: cdg.Resting(on, gap=1e-3 * sag * rng.integers(2)),
        lambda on: cdg.Friction(on, bound=pressure * length * rng.uniform(0.1, 1)),
    ]
    chosen = rng.choice(6, len(places), p=[0.12, 0.2, 0.3, 0.05, 0.2, 0.13])
    supports = [kinds[kind](side) for side, kind in enumerate(chosen, start=1)]
    inner = length * rng.uniform(-0.25, 0.25, (2, 2))
    supports += [cdg.Column(inner[0], resting=bool(rng.integers(2)))] * (rng.random() < 0.4)
    loads = [cdg.Pressure(pressure)]
    loads += [cdg.PointLoad(inner[1], 0.3 * pressure * length**2)] * (rng.random() < 0.3)
    bed = cdg.Foundation(30 * rigidity / length**4, tension=bool(rng.integers(2)))
    material = cdg.Material(poisson=rng.uniform(0, 0.45), rigidity=rigidity)
    mesh = cdg.polygon(places, 0.4 * length)
    plate = cdg.Plate(
        mesh, material, supports, loads, foundation=bed if rng.random() < 0.2 else None
    )
    return plate, cdg.Method(METHODS[seed % 5])


def outcome(seed, tolerance):
    """Tell whether the run ends as it should, and how."""
    plate, method = random_plate(seed)
    try:
        solution = cdg.adapt(plate, method, tolerance=tolerance)
    except cdg.PlateError as error:
        return any(cause in str(error) for cause in PHYSICAL), f"{method.name}: {error}"
    forces = np.array(list(solution.reactions.values()))
    miss = abs(forces.sum() - solution.total_load) / np.abs(forces).sum()
    course = f"{len(solution.refinements)} meshes, {solution.dofs} unknowns"
    return (
        miss < (1e-4 if "out of balance" in " ".join(solution.warnings) else 1e-7),
        f"{method.name}: {solution.error_estimate:.1e}, {course}, imbalance {miss:.0e}",
    )
