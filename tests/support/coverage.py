"""Every kind of value of a known plate, with its true and its stated error."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import minimize

import cdg_fenicsx as cdg
from cdg_fenicsx.results.probes import scalars_of

from support.closed_forms import fields
from support.known_plates import SEAM, known

CUTS = [((0.15, 0.1), (0.45, 0.2)), ((0.55, 0.75), (0.85, 0.9))]  # in the plate's unit square


@dataclass(frozen=True)
class Sample:
    """`scale` is the greatest value of its kind."""

    kind: str
    true_error: float
    stated_error: float
    scale: float


def places(name, count):
    s, t = np.random.default_rng(0).uniform(0.01, 0.99, (2, count))
    t[np.abs(t - SEAM) < 0.01] += 0.02  # Lévy's series converge slowly on that line
    return known(name).place(s, t).T


def cuts(name):
    """Short lines that end within the plate, so that their totals come from the fields."""
    ends = [[known(name).place(*end) for end in cut] for cut in CUTS]
    return [(start, start + (end - start) / 2) for start, end in ends]


def probe_samples(name, solution, points):
    truth = fields(known(name).u, np.transpose(points))
    probes = zip(solution.probes(points), solution.errors.probes(points), strict=True)
    for i, (probe, errors) in enumerate(probes):
        values, stated = scalars_of(probe), scalars_of(errors)
        for key in (key for key in truth if key in values):
            kind = key.split("_")[0]
            scale = max(solution.errors.scales[kind], abs(values[key]))
            yield Sample(kind, abs(values[key] - truth[key][i]), stated[key], scale)


def reaction_samples(name, solution):
    scale = max(map(abs, solution.reactions.values()))
    for support, force in known(name).reactions.items():
        miss = abs(solution.reactions[support] - force)
        yield Sample("reaction", miss, solution.errors.reactions[support], scale)
    for support, column in solution.columns().items():
        miss = abs(column.force - known(name).reactions[support])
        yield Sample("reaction", miss, solution.errors.columns()[support].force, scale)


def cut_samples(name, solution):
    found = [solution.cut(ends) for ends in cuts(name)]
    for number, cut in enumerate(found):
        errors = solution.errors.cut(cuts(name)[number])
        for key, value in _true_cut(name, number).items():
            scale = max(abs(getattr(other, key)) for other in found)
            yield Sample("cut", abs(getattr(cut, key) - value), getattr(errors, key), scale)


def range_samples(name, solution):
    extremes, errors = solution.extremes(), solution.errors.extremes()
    for key in (key for key in known(name).extremes if key in extremes):
        yield from _ends("extreme", extremes[key], errors[key], _true_range(name, key))
    for beam, (y, rigidity, torsion) in known(name).beams.items():
        line, u = np.array([np.linspace(0, 1, 201), np.full(201, y)]), known(name).u
        truth = {
            "deflection": u(line),
            "moment": -rigidity * u(line, 2, 0),
            "shear": -rigidity * u(line, 3, 0),
            "torque": -torsion * u(line, 1, 1),
        }
        ranges, errors = solution.beams()[beam].ranges, solution.errors.beams()[beam]
        for key, values in truth.items():
            yield from _ends("beam", ranges[key], errors[key], (values.min(), values.max()))


def all_samples(name, solution, count=40):
    """Those that are marked as unbounded are left out."""
    samples = [*probe_samples(name, solution, places(name, count)), *cut_samples(name, solution)]
    samples += [*reaction_samples(name, solution), *range_samples(name, solution)]
    return [sample for sample in samples if np.isfinite(sample.stated_error)]


def adapted_to_digits(name, digits, method=None):
    """Return the solution, and the true error of its worst value in units of the last digit."""
    points = places(name, 3)
    solution = cdg.adapt(
        known(name).plate, method, digits=digits, probes=points, cuts={"cut": cuts(name)[0]}
    )
    samples = [s for s in probe_samples(name, solution, points) if s.kind != "slope"]
    samples += reaction_samples(name, solution)
    cut = solution.cut(cuts(name)[0])
    scales = {
        "moment": solution.errors.scales["moment"] * cut.length,
        "shear": max(map(abs, [cut.shear, *solution.reactions.values()])),
    }
    for key, value in _true_cut(name, 0).items():
        samples.append(Sample("cut", abs(getattr(cut, key) - value), 0.0, scales[key]))
    bounded = [sample for sample in samples if np.isfinite(sample.stated_error)]
    return solution, max(sample.true_error / sample.scale for sample in bounded) * 10**digits


def share_covered(samples):
    return np.mean([sample.true_error <= sample.stated_error for sample in samples])


def median_ratio(samples):
    return np.median([s.stated_error / max(s.true_error, 1e-300) for s in samples])


def _ends(kind, span, errors, truth):
    scale = np.abs(truth).max()
    yield Sample(kind, abs(span.min - truth[0]), errors.min, scale)
    yield Sample(kind, abs(span.max - truth[1]), errors.max, scale)


@cache
def _true_cut(name, number):
    u, (start, end) = known(name).u, cuts(name)[number]
    has_contact = any(
        isinstance(s, cdg.Obstacle | cdg.Friction) for s in known(name).plate.supports
    )
    nodes, weights = np.polynomial.legendre.leggauss(30)
    pieces = np.linspace(0, 1, 2000 if has_contact else 3)  # the shear jumps where contact ends
    fractions = (pieces[:-1, None] + np.diff(pieces)[:, None] * (nodes + 1) / 2).ravel()
    weights = (np.diff(pieces)[:, None] * weights / 2).ravel() * np.hypot(*(end - start))
    along = fields(u, start[:, None] + (end - start)[:, None] * fractions)
    nx, ny = (end - start)[::-1] * [1, -1] / np.hypot(*(end - start))
    moment = along["moment_xx"] * nx**2 + 2 * along["moment_xy"] * nx * ny
    return {
        "moment": (moment + along["moment_yy"] * ny**2) @ weights,
        "shear": (along["shear_x"] * nx + along["shear_y"] * ny) @ weights,
    }


@cache
def _on_grid(name):
    grid = np.array(np.meshgrid(*[np.linspace(0, 1, 21)] * 2)).reshape(2, -1)
    return grid, fields(known(name).u, known(name).place(*grid))


@cache
def _true_range(name, key):
    plate, (grid, values) = known(name), _on_grid(name)
    scale = np.abs(values[key]).max() or 1.0
    ends = []
    for sign in (1, -1):

        def lowered(st, sign=sign):
            return sign * fields(plate.u, plate.place(*st[:, None]))[key][0] / scale

        start = grid[:, np.argmin(sign * values[key])]
        best = minimize(lowered, start, bounds=[(0, 1)] * 2, tol=1e-12, options={"maxfun": 150})
        ends.append(sign * best.fun * scale)
    return ends
