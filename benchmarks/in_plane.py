"""Forces in the plane, buckling and large deflection against a plain solve, and against NGSolve."""

from collections.abc import Iterator

import numpy as np

from benchmarks.runner import Job, Row, Runner, peer

TASKS = {
    "pressed": "A solve with forces in the plane",
    "factors": "Three buckling factors",
    "bed": "The factor on a bed that only pushes",
    "floor": "The factor on a rigid floor",
}


def _job(task: str, cells: int) -> Job:
    return {"solver": "pressed", "task": task, "cells": cells, "warm_up": {"cells": 4}}


def buckling(runner: Runner, size: int) -> Iterator[Row]:
    cells = size // 8
    runner.race(*(_job(task, cells) for task in ("plain", *TASKS)))
    for task, what in TASKS.items():
        found = runner.ratio(_job(task, cells), _job("plain", cells))
        yield f"{what}, degree 5, n = {cells}, over a plain solve", found
    jobs = _job("factors", cells), peer("ngsolve", cells, 5) | {"factors": 3}
    own, other = runner.race(*jobs)
    gap = np.abs(np.divide(own["factors"], other["factors"]) - 1).max()
    yield (
        "Three buckling factors over NGSolve's",
        f"{runner.ratio(*jobs)}; they differ by {gap:.0e}",
    )


def large_deflection(runner: Runner, size: int) -> Iterator[Row]:
    cells = size // 16
    own, linear = (
        {"solver": "stretched", "cells": cells, "large": large, "warm_up": {"cells": 2}}
        for large in (True, False)
    )
    runner.race(own, linear)
    yield f"Large deflection, degree 5, n = {cells}, over a linear solve", runner.ratio(own, linear)
    del own["warm_up"]
    for is_scaled, start in ((False, "the linear solution"), (True, "a scaled one")):
        other = {"solver": "peer_von_karman", "cells": cells, "is_scaled": is_scaled}
        first, second = runner.race(own, other)
        gap = abs(first["centre"] / second["centre"] - 1)
        yield (
            f"The same over NGSolve from {start} ({second['steps']} steps), whole process",
            f"{runner.ratio(own, other, 'process')}; they differ by {gap:.0e}",
        )
