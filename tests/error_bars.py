"""Prints the tables of docs/error-bars.md.

./run python tests/error_bars.py coverage|digits [PLATE ...]
"""

import logging
import sys
from collections import defaultdict
from dataclasses import replace

import cdg_fenicsx as cdg

from support import coverage
from support.known_plates import MEASURING, SETTING, known

# The method, its degree, and either the uniform refinements or the tolerance.
RUNS = [
    ("ip", 5, 0),
    ("ip", 5, 1),
    ("ip", 5, 3e-3),
    ("bassi-rebay", 4, 0),
    ("lcdg", 4, 1e-2),
    ("nipg", 3, 1),
    ("ip", 3, 3e-2),
    ("wells-dung", 2, 1),
]
MAX_DOFS = 60_000


def solved(plate, method, mesh):
    if isinstance(mesh, int):
        return cdg.solve(replace(plate, mesh=cdg.refine(plate.mesh, mesh)), method, estimate=True)
    try:
        return cdg.adapt(plate, method, tolerance=mesh, max_dofs=MAX_DOFS)
    except cdg.AccuracyError as error:
        return error.solution


def row(label, *groups):
    cells = [
        f"{len(samples):,} | {100 * coverage.share_covered(samples):.1f} % | "
        f"{coverage.median_ratio(samples):.1f}"
        for samples in groups
    ]
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


def print_coverage(names):
    by_kind, by_run = defaultdict(list), defaultdict(list)
    for name in names:
        given, adapted = [], []
        for method, degree, mesh in RUNS:
            solution = solved(known(name).plate, cdg.Method(method, degree=degree), mesh)
            samples = coverage.all_samples(name, solution)
            (given if isinstance(mesh, int) else adapted).extend(samples)
            by_run[f"degree {degree}"] += samples
            for sample in samples:
                by_kind[sample.kind].append(sample)
        row(name, given, adapted)
    for label, samples in (by_kind | by_run).items():
        row(label, samples)
    row("all", [sample for samples in by_kind.values() for sample in samples])


def print_digits(names):
    for name in names:
        cells = []
        for digits in range(2, 6):
            try:
                solution, worst = coverage.adapted_to_digits(name, digits)
                cells.append(f"{worst:.2f} at {solution.dofs:,}")
            except cdg.AccuracyError as error:
                cells.append(f"falls short: {error}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    table, *chosen = sys.argv[1:]
    for names in [chosen] if chosen else [SETTING, MEASURING]:
        {"coverage": print_coverage, "digits": print_digits}[table](names)
