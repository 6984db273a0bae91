"""Combinations against one solve, modes against NGSolve, and the floor slab's check."""

from collections.abc import Iterator

import numpy as np

from benchmarks.runner import Job, Row, Runner, peer


def _job(task: str, cells: int, degree: int) -> Job:
    return {
        "solver": "design",
        "task": task,
        "cells": cells,
        "degree": degree,
        "warm_up": {"cells": 8},
    }


def combinations(runner: Runner, size: int) -> Iterator[Row]:
    for cells, degree in ((size // 8, 5), (size * 5 // 16, 2)):
        yield (
            f"30 combinations with envelopes, degree {degree}, n = {cells}, over one load",
            runner.ratio(_job("combinations", cells, degree), _job("one", cells, degree)),
        )


def modes(runner: Runner, size: int) -> Iterator[Row]:
    """NGSolve gets the same mesh, and then the coarsest of four that is as accurate."""
    same = peer("ngsolve", size // 8, 5) | {"modes": 10, "warm_up": {"cells": 4}}
    yield (
        "Ten modes, degree 5, over NGSolve on the same mesh",
        runner.ratio(_job("modes", size // 8, 5), same),
    )
    for cells, degree in ((size // 8, 5), (size * 5 // 16, 2)):
        (own,) = runner.race(job := _job("modes", cells, degree))
        for share in (3, 4, 6, 8):
            other = peer("ngsolve", cells * share // 8, degree) | {
                "modes": 10,
                "warm_up": {"cells": 4},
            }
            if (error := runner.race(other)[0]["error"]) <= own["error"]:
                break
        errors = f"errors {own['error']:.0e} and {error:.0e}"
        what = f"Ten modes, degree {degree}, n = {cells}, over NGSolve with n = {other['cells']}"
        yield what, f"{runner.ratio(job, other)}; {errors}"


def floor_slab(runner: Runner, size: int) -> Iterator[Row]:
    own, other = runner.race(
        {"solver": "design", "task": "floor slab"}, {"solver": "peer_floor_slab"}
    )
    for key in other["full"]:
        gaps = [
            np.divide(own[name][key], other[name][key]) - 1 for name in ("full", "west", "east")
        ]
        yield f"The floor slab's {key}, against NGSolve", f"{np.abs(gaps).max():.0e}"
