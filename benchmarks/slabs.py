"""Combinations, patterns and positions against one solve, modes against NGSolve, and a check."""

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


def _command(case: str, *settings: str) -> Job:
    return {"solver": "command", "case": case, "settings": settings}


def patterns(runner: Runner, size: int) -> Iterator[Row]:
    """The office floor's two live loads get six and nine panels."""
    floor = "benchmarks/cases/office_floor.toml"
    patterned = _command(
        floor,
        "cases.live_west.pattern={x=[6], y=[6.5, 13]}",
        "cases.live_east.pattern={x=[18, 24], y=[6.5, 13]}",
    )
    found = runner.ratio(patterned, _command(floor), "process")
    yield "The office floor with 15 panels, whole process, over it without a pattern", found


def positions(runner: Runner, size: int) -> Iterator[Row]:
    pavement = "demos/cases/pavement.toml"
    at_corner = (
        'cases.wheel={self_weight="24 kN/m3", temperature_difference="15 K", '
        'patch=[{at=[4.35, 3.5], size=[0.3, 0.2], force="50 kN"}]}'
    )
    found = runner.ratio(_command(pavement), _command(pavement, at_corner), "process")
    yield "The pavement with 21 positions, whole process, over one position", found
    bare = "output.figure=false", "output.fields=false"
    found = runner.ratio(_command(pavement, *bare), _command(pavement, at_corner, *bare), "process")
    yield "The same without figures and fields", found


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
