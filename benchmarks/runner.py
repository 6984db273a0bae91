"""Running contestants one at a time, each in a fresh process with one thread."""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import cached_property
from pathlib import Path
from typing import Any

from benchmarks.problem import LIMIT

ROOT = Path(__file__).parents[1]
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")

type Job = dict[str, Any]
type Row = tuple[str, str]  # what, and what was measured
type Record = dict[str, Any]


def timed(*arguments: object, ranks: int = 1, home: Path = ROOT) -> tuple[float, str]:
    """Run Python with the arguments, and return the time of the whole process and its output."""
    command = [*(["mpirun", "-n", ranks] if ranks > 1 else []), sys.executable, *arguments]
    start = time.perf_counter()
    done = subprocess.run(
        list(map(str, command)),
        cwd=home,
        env=os.environ | _ONE_THREAD,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return time.perf_counter() - start, done.stdout


class Runner:
    """Keeps the fastest run of each job, and repeats a job until it has had `patience` seconds."""

    def __init__(self, patience: float, repeats: int, baseline: str) -> None:
        self.patience, self.repeats, self.baseline = patience, repeats, baseline
        self._folder = tempfile.TemporaryDirectory()
        self._runs: dict[str, list[Record]] = {}

    def race(self, *jobs: Job) -> list[Record]:
        """Take the jobs in turn, so that a slow spell of the machine meets them all."""
        runs = [self._runs.setdefault(json.dumps(job, sort_keys=True), []) for job in jobs]
        for _ in range(self.repeats):
            for job, earlier in zip(jobs, runs, strict=True):
                if (
                    len(earlier) < self.repeats
                    and sum(r["process"] for r in earlier) < self.patience
                ):
                    earlier.append(self._once(job))
        return [min(records, key=lambda record: record["seconds"]) for records in runs]

    def ratio(self, top: Job, bottom: Job, key: str = "seconds") -> str:
        """Divide the best runs, and give the range over all pairs of runs if there are several."""
        best = [record[key] for record in self.race(top, bottom)]
        first, second = (self._runs[json.dumps(job, sort_keys=True)] for job in (top, bottom))
        ratios = sorted(a[key] / b[key] for a in first for b in second)
        spread = f", from {ratios[0]:.2f} to {ratios[-1]:.2f}" * (len(ratios) > 1)
        unit = "GB" if key == "gigabytes" else "s"
        return f"{best[0] / best[1]:.2f} ({best[0]:.3g} {unit} / {best[1]:.3g} {unit}{spread})"

    @cached_property
    def _baseline_home(self) -> Path:
        """Unpack the package as it was at the baseline's commit, beside today's benchmark."""
        home, export = Path(self._folder.name), ["git", "archive", self.baseline, "cdg_fenicsx"]
        archive = subprocess.run(export, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
        subprocess.run(["tar", "x"], cwd=home, input=archive, check=True)
        for name in ("benchmarks", "tests"):
            (home / name).symlink_to(ROOT / name)
        return home

    @property
    def records(self) -> list[Record]:
        return [record for runs in self._runs.values() for record in runs]

    def _once(self, job: Job) -> Record:
        options = dict(job)
        module, ranks = options.pop("solver"), options.pop("ranks", 1)
        home = self._baseline_home if options.pop("baseline", None) else ROOT
        whole, printed = timed(
            "-m", f"benchmarks.{module}", json.dumps(options), ranks=ranks, home=home
        )
        record = {"job": job, "process": whole, **json.loads(printed.splitlines()[-1])}
        if options.get("bound", 1) == 1 and "deflection" in record:
            record["error"] = abs(record["deflection"] / LIMIT - 1)
        shown = {key: value for key, value in job.items() if key not in ("warm_up", "factors")}
        print(f"{record['seconds']:8.2f} s  {shown}", file=sys.stderr, flush=True)
        return record


def ours(cells: int, **options: Any) -> Job:  # noqa: ANN401
    """Describe a solve by this package. A tiny one comes first, to load its forms and modules."""
    linear = "multigrid" if options.get("degree", 2) == 2 else "auto"
    warm_up = {"tolerance": 0.5} if "tolerance" in options else {"cells": 8, "linear": linear}
    return {"solver": "ours", "cells": cells, "warm_up": warm_up, **options}


def peer(name: str, cells: int, degree: int, grading: float = 1) -> Job:
    job = {"solver": f"peer_{name}", "cells": cells, "degree": degree, "grading": grading}
    return job | {"warm_up": {"cells": 2}}
