"""Speed and scale, each as a ratio within one run. `size` is 512 for the full benchmark."""

import tempfile
from collections.abc import Iterator

from benchmarks.runner import ROOT, Job, Row, Runner, ours, peer, timed

DISCRETE = 48.0231560657  # u(0,-1) for ip, η = 10, n = 512, from two independent codes
OTHERS = ("nipg", "wells-dung", "bassi-rebay", "lcdg")


def _paper(cells: int, **options: object) -> Job:
    return ours(cells, **{"penalty": 10, "bound": 1, **options})


def high_degree(runner: Runner, size: int) -> Iterator[Row]:
    small, large = (ours(n, degree=5) for n in (size // 8, size // 4))
    for job in (small, large):
        n = job["cells"]
        yield f"Degree 5, n = {n}, over NGSolve", runner.ratio(job, peer("ngsolve", n, 5))
    yield "Degree 5, four times the unknowns", runner.ratio(large, small)
    yield f"Degree 5, n = {n}, one rank over two", runner.ratio(large, large | {"ranks": 2})
    yield (
        "Its memory over the baseline's",
        runner.ratio(large, large | {"baseline": 1}, "gigabytes"),
    )


def low_degree(runner: Runner, size: int) -> Iterator[Row]:
    runner.race(_paper(4))  # compiles, which must not count in the whole process
    for n in (size // 2, size):
        found = runner.ratio(_paper(n), peer("ngsolve", n * 5 // 8, 2), "process")
        yield f"Degree 2, n = {n}, whole process, over NGSolve with as many unknowns", found
    yield "Degree 2, four times the unknowns", runner.ratio(_paper(size), _paper(size // 2))
    (run,) = runner.race(_paper(size))
    yield "Its peak memory", f"{run['gigabytes']:.2f} GB"
    if size == 512:
        yield f"Its u(0,-1) against {DISCRETE}", f"{abs(run['deflection'] / DISCRETE - 1):.1e}"


def methods(runner: Runner, size: int) -> Iterator[Row]:
    for name in OTHERS:
        for job in (ours(size // 16, degree=5, name=name), _paper(size // 4, name=name)):
            what = f"`{name}`, degree {job.get('degree', 2)}, n = {job['cells']}, over the baseline"
            yield what, runner.ratio(job, job | {"baseline": 1})


def friction(runner: Runner, size: int) -> Iterator[Row]:
    for job in (_paper(size // 4), _paper(size // 2), ours(size // 8, degree=5)):
        what = f"g = 25 over a free edge, degree {job.get('degree', 2)}, n = {job['cells']}"
        yield what, runner.ratio(job | {"bound": 25}, job | {"bound": None})
    one = _paper(size // 4, bound=25)
    cycle = [abs((step + 15) % 20 - 10) / 5 - 1 for step in range(1, 21)]
    yield "A load cycle of 20 steps over one step", runner.ratio(one | {"factors": cycle}, one)


def start_up(runner: Runner, size: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        case = ["solve", ROOT / "demos/cases/paper.toml", "--out", folder, "--quiet"]
        solve = ["-m", "cdg_fenicsx", *case, "--set=output.figure=false", "--set=mesh.cells=[8,8]"]
        load = ["-c", "import mpi4py.MPI, petsc4py.PETSc, dolfinx.fem.petsc"]
        pairs = [(timed(*solve)[0], timed(*load)[0]) for _ in range(3 * runner.repeats)]
    solving, loading = map(min, zip(*pairs, strict=True))
    found = f"{solving / loading:.2f} ({solving:.3g} s / {loading:.3g} s)"
    yield "A small case, whole process, over importing DOLFINx", found
