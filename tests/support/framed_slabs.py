"""Seeded slabs with beams that end on walls, on each other and in the field, in rounded metres."""

import numpy as np

import cdg_fenicsx as cdg

from support.plates import METHODS

NAMED_CAUSES = ("free to move", "so singular")
FINER = 0.3  # times the tolerance, for the run that checks a result


def _rounded(point):
    return round(point.real, 3), round(point.imag, 3)


def _beam_lines(rng, width, depth):
    """A main beam between two sides, and up to three more that start on it or on the south side."""
    skew = rng.choice([0, rng.uniform(-0.15, 0.15)], p=[0.6, 0.4])
    height = rng.uniform(0.35, 0.65)
    start, end = 1j * depth * (height - skew), width + 1j * depth * (height + skew)
    lines = {"main": (start, end if rng.random() < 0.8 else start + 0.85 * (end - start))}
    for number, share in enumerate(rng.permutation([0.25, 0.5, 0.7])[: rng.integers(4)]):
        on_main = start + share * (end - start)
        lean = width * rng.choice([0, rng.uniform(-0.08, 0.08)], p=[0.6, 0.4])
        south, north = on_main.real + lean, on_main.real - lean + 1j * depth
        kinds = [(south, on_main), (south, north), (on_main, (on_main + north) / 2)]
        lines[f"rib {number}"] = kinds[rng.integers(3)]
    return {name: [_rounded(a), _rounded(b)] for name, (a, b) in lines.items()}


def framed_slab(seed):
    rng = np.random.default_rng(seed)
    width, depth = rng.uniform([6, 4], [12, 8]).round(1)
    door = [(round(0.35 * width, 2), depth), (round(0.15 * width, 2), depth)]
    corners = [(0, 0), (width, 0), (width, depth), *door, (0, depth)]
    sides = ["south", "east", "north", "door", "north", "west"]
    lines = _beam_lines(rng, width, depth)
    mesh = cdg.polygon(corners, 1.5, sides=sides, lines=lines)

    has_torsion = rng.random() < 0.5

    def beam(on):
        rigidity = 10 ** rng.uniform(7.3, 8.7)
        return cdg.Beam(
            on, rigidity=rigidity, torsion=has_torsion * rng.uniform(0.05, 0.5) * rigidity
        )

    walls = [
        cdg.SimplySupported,
        cdg.Clamped,
        lambda on: cdg.SimplySupported(on, rotational_stiffness=10 ** rng.uniform(6.5, 8)),
        lambda on: cdg.Elastic(on, stiffness=10 ** rng.uniform(7.5, 9)),
    ]
    edges = [*walls, beam, cdg.Free, cdg.Guided]
    supports = [walls[rng.integers(4)](side) for side in ("west", "north")]
    supports += [edges[rng.integers(7)](side) for side in ("south", "east")]
    supports += [beam(name) for name in ("door", *lines)]
    if isinstance(supports[2], cdg.Beam | cdg.Free) and isinstance(
        supports[3], cdg.Beam | cdg.Free
    ):
        supports.append(cdg.Column((width, 0)))
    if rng.random() < 0.3:
        at = _rounded(complex(0.85 * width, 0.15 * depth))
        supports.append(cdg.Column(at, size=(0.4, 0.4), rotational_stiffness=5e7))
    material = cdg.Material(young=30e9, poisson=0.2, thickness=0.2)
    probes = rng.uniform(0, [width, depth], (5, 2))
    plate = cdg.Plate(mesh, material, supports, [cdg.Pressure(1e4)])
    return plate, cdg.Method(METHODS[seed % 5]), probes


def _values(solution, probes):
    """Return the deflections, and the ranges of the beams' moments."""
    moments = [beam.values["moment"] for beam in solution.beams().values()]
    deflections = [probe.deflection for probe in solution.probes(probes)]
    deflections.append(solution.extremes()["deflection"].max)
    return np.array(deflections), np.array([(m.min(), m.max()) for m in moments])


def outcome(seed, tolerance):
    """Tell whether the run converges and agrees with a finer one, or names its cause; and how."""
    plate, method, probes = framed_slab(seed)
    try:
        solution = cdg.adapt(plate, method, tolerance=tolerance)
    except cdg.PlateError as error:
        return any(cause in str(error) for cause in NAMED_CAUSES), f"{method.name}: named: {error}"
    try:
        finer = cdg.adapt(plate, method, tolerance=FINER * solution.error_estimate)
    except cdg.AccuracyError as error:
        finer = error.solution
    deflection, moment = (
        np.abs(found - better).max() / np.abs(better).max()
        for found, better in zip(_values(solution, probes), _values(finer, probes), strict=True)
    )
    return max(deflection, moment) <= tolerance, (
        f"{method.name}: {solution.error_estimate:.1e} at {solution.dofs} unknowns, and "
        f"{finer.error_estimate:.1e} at {finer.dofs}; deflections differ by {deflection:.0e}, "
        f"beams' moments by {moment:.0e}"
    )
