"""Speed and scale, each as a ratio within one run. `size` is 512 for the full benchmark."""

import tempfile
from collections.abc import Iterator
from itertools import pairwise

from benchmarks.runner import ROOT, Job, Runner, ours, peer, timed

type Row = tuple[str, str, str]  # what, the target, what was measured

DISCRETE = 48.0231560657  # u(0,-1) for ip, η = 10, n = 512, from two independent codes


def _paper(cells: int, **options: object) -> Job:
    return ours(cells, **{"penalty": 10, "bound": 1, **options})


def _ratio(top: float, bottom: float, unit: str = "s") -> str:
    return f"{top / bottom:.2f} ({top:.3g} {unit} / {bottom:.3g} {unit})"


def friction(runner: Runner, size: int) -> Iterator[Row]:
    for n in (size // 4, size // 2):
        rubbing, free = runner.race(_paper(n, bound=25), _paper(n, bound=None))
        yield (
            f"g = 25 over a free edge, n = {n}",
            "≤ 2",
            _ratio(rubbing["seconds"], free["seconds"]),
        )
    n = size // 4
    qp, rubbing = runner.race(
        {"solver": "peer_clarabel", "cells": n, "bound": 25, "penalty": 10}, _paper(n, bound=25)
    )
    found = (
        f"{_ratio(qp['seconds'], rubbing['seconds'])}; Clarabel is off by {qp['difference']:.0e}"
    )
    yield f"Clarabel over us, g = 25, n = {n}", "≥ 10", found


def million(runner: Runner, size: int) -> Iterator[Row]:
    runner.race(_paper(4))  # compiles, which must not count in the whole process
    one, theirs, two = runner.race(
        _paper(size), peer("ngsolve", size * 5 // 8, 2), _paper(size, ranks=2)
    )
    what = f"Whole process, {one['dofs']:,} unknowns, over NGSolve's {theirs['dofs']:,}"
    yield what, "≤ 0.75", _ratio(one["process"], theirs["process"])
    yield (
        "Its peak memory",
        "< 2 GB",
        f"{one['gigabytes']:.2f} GB; NGSolve {theirs['gigabytes']:.2f} GB",
    )
    if size == 512:
        yield (
            f"Its u(0,-1) against {DISCRETE}",
            "≤ 1e-8",
            f"{abs(one['deflection'] / DISCRETE - 1):.1e}",
        )
    yield f"One rank over two, n = {size}", "≥ 1.6", _ratio(one["seconds"], two["seconds"])


def scaling(runner: Runner, size: int) -> Iterator[Row]:
    for bound in (1, 25):
        runs = runner.race(*(_paper(n, bound=bound) for n in (size // 2, size, 2 * size)))
        for small, large in pairwise(runs):
            step = f"n = {large['job']['cells']} over {small['job']['cells']}, g = {bound}"
            yield f"Time, {step}", "≤ 5", _ratio(large["seconds"], small["seconds"])
            yield f"Memory, {step}", "≤ 5", _ratio(large["gigabytes"], small["gigabytes"], "GB")


def liftings(runner: Runner, size: int) -> Iterator[Row]:
    n = size // 2
    plain, *others = runner.race(_paper(n), _paper(n, name="lcdg"), _paper(n, name="wells-dung"))
    for run in others:
        what = f"`{run['job']['name']}` over `ip`, n = {n}"
        yield what, "≤ 2", _ratio(run["seconds"], plain["seconds"])


def history(runner: Runner, size: int) -> Iterator[Row]:
    n, cycle = size // 4, [abs((step + 15) % 20 - 10) / 5 - 1 for step in range(1, 21)]
    many, one = runner.race(_paper(n, bound=25, factors=cycle), _paper(n, bound=25))
    what = f"A load cycle of 20 steps over one step, g = 25, n = {n}"
    yield what, "≤ 4", _ratio(many["seconds"], one["seconds"])


def start_up(runner: Runner, size: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        case = ["solve", ROOT / "demos/cases/paper.toml", "--out", folder, "--quiet"]
        solve = ["-m", "cdg_fenicsx", *case, "--set=output.figure=false", "--set=mesh.cells=[8,8]"]
        load = ["-c", "import mpi4py.MPI, petsc4py.PETSc, dolfinx.fem.petsc"]
        pairs = [(timed(*solve)[0], timed(*load)[0]) for _ in range(3 * runner.repeats)]
    solving, loading = map(min, zip(*pairs, strict=True))
    what = "A small case, whole process, over 1.5 × importing DOLFINx + 0.3 s"
    yield what, "< 1", _ratio(solving, 1.5 * loading + 0.3)
