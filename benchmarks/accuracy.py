"""Time to accuracy: adaptive runs against the peers, and the methods against each other."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.runner import Record, Row, Runner, ours, peer

SEVEN_DIGITS = 1e-7
_CURVES = {
    "ours, adaptive, degree 5": [
        ours(4, degree=5, tolerance=t)
        for t in (3e-2, 1e-2, 3e-3, 2e-3, 1e-3, 6e-4, 3e-4, 1e-4, 1e-5)
    ],
    "ours, uniform, degree 2": [ours(n) for n in (8, 32, 128)],
    "NGSolve, uniform, degree 2": [peer("ngsolve", n, 2) for n in (8, 32, 128)],
    "NGSolve, uniform, degrees 6 to 8": [
        peer("ngsolve", *run)
        for run in ((4, 6), (8, 6), (16, 6), (16, 8), (32, 6), (32, 7), (32, 8), (48, 6))
    ],
    "NGSolve, graded by hand": [
        peer("ngsolve", *run) for run in ((4, 5, 3), (6, 6, 4), (8, 6, 4), (10, 7, 5), (14, 8, 5))
    ],
    "scikit-fem, Morley, uniform": [peer("skfem", n, 2) for n in (8, 32, 128)],
    "scikit-fem, Argyris, graded by hand": [peer("skfem", n, 5, 3) for n in (4, 8, 16)],
}


def _quickest(runs: list[Record]) -> Record:
    """Return the quickest run that has seven digits, or else the most accurate one."""
    return min(runs, key=lambda run: (max(run["error"], SEVEN_DIGITS), run["seconds"]))


def seven_digits(runner: Runner, size: int) -> Iterator[Row]:
    names = [
        "ours, adaptive, degree 5",
        "NGSolve, uniform, degrees 6 to 8",
        "NGSolve, graded by hand",
    ]
    own, uniform, graded = (_quickest(runner.race(*_CURVES[name])) for name in names)
    for what, other in (("uniform", uniform), ("graded by hand", graded)):
        sides = (f"{run['seconds']:.3g} s for {run['error']:.1e}" for run in (own, other))
        found = f"{own['seconds'] / other['seconds']:.2f} ({' / '.join(sides)})"
        yield f"u(0,-1) to 1e-7, adaptive from 4 × 4, over NGSolve {what}", found


def adaptive(runner: Runner, size: int) -> Iterator[Row]:
    for plate in ("floor slab", "L-shape", "octagon", "rhombus"):
        job = {"solver": "plates", "plate": plate, "tolerance": 1e-3, "warm_up": {"tolerance": 0.5}}
        found, (run,) = runner.ratio(job, job | {"baseline": 1}), runner.race(job)
        yield f"The {plate} to 1e-3, over the baseline", f"{found}; {run['meshes']} meshes"


def defaults(runner: Runner, size: int) -> Iterator[Row]:
    """Time adaptive runs to an engineer's tolerance and to an analyst's."""
    methods = [(name, 5) for name in ("nipg", "wells-dung", "bassi-rebay", "lcdg")]
    for name, degree in [*(("ip", k) for k in (3, 4, 5, 6)), *methods]:
        jobs = [ours(4, bound=25, name=name, degree=degree, tolerance=t) for t in (1e-2, 1e-3)]
        found = ", ".join(f"{run['seconds']:.2f} s" for run in runner.race(*jobs))
        yield f"`{name}` of degree {degree} to an energy error of 1e-2 and 1e-3, g = 25", found


def plot(runner: Runner, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((8.5, 5), layout="constrained")
    axes = figure.subplots()
    for label, jobs in _CURVES.items():
        points = sorted((run["seconds"], run["error"]) for run in runner.race(*jobs))
        own = label.startswith("ours")
        axes.loglog(
            *zip(*points, strict=True),
            "o-" if own else "s--",
            lw=2.5 if own else 1,
            ms=4,
            label=label,
        )
    axes.set(xlabel="seconds", ylabel="relative error of u(0,-1)", title="The paper's plate, g = 1")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=3, fontsize=8, frameon=False)
    figure.savefig(path, dpi=110)
