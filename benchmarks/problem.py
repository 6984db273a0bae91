"""The paper's plate as every contestant sees it, and the way in which each reports."""

import json
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

POISSON = 0.3
# The clamped square of side 2 at large deflection, with t = D = 1: q a⁴/(E t⁴) is 402.
YOUNG = 12 * (1 - POISSON**2)
LARGE_PRESSURE = 402 * YOUNG / 2**4
LIMIT = 48.023654098  # u(0,-1) for g = 1 as h → 0, from NGSolve at degrees 7 to 9


def pressure[T: Any](x: T, y: T) -> T:
    a, b = 1 - x * x, 1 - y * y
    return 24 * (a * a + b * b) + 32 * (2 - 3 * a) * (2 - 3 * b)


def frequency_error(angular: NDArray[Any]) -> float:
    """Return the worst relative error of the simply supported square's lowest frequencies."""
    exact = np.sort([m * m + n * n for m in range(1, 9) for n in range(1, 9)]) * np.pi**2 / 4
    return float(np.abs(np.sort(angular) / exact[: len(angular)] - 1).max())


def peer_mesh(cells: int, grading: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return points, row by row, and triangles whose diagonals aim at the nearest corner.

    A `grading` above 1 is the expert's hand: the distance to a clamped corner is raised to that
    power, and the distance to a free one to 0.6 times it.
    """
    row, column = np.divmod(np.arange((cells + 1) ** 2), cells + 1)
    points = np.column_stack([column, row]) * 2 / cells - 1
    corners = np.where(points > 0, 1, -1)
    reach = np.abs(points - corners).max(axis=1)
    power = np.where(points[:, 1] > 0, grading, max(0.6 * grading, 1))
    points += (points - corners) * (reach ** (power - 1) - 1)[:, None]

    sw = np.flatnonzero((row < cells) & (column < cells))
    se, nw, ne = sw + 1, sw + cells + 1, sw + cells + 2
    rising = (2 * row[sw] < cells) == (2 * column[sw] < cells)
    halves = np.where(rising, [[sw, se, ne], [sw, ne, nw]], [[sw, se, nw], [se, ne, nw]])
    return points, np.ascontiguousarray(halves.transpose(0, 2, 1).reshape(-1, 3), np.int32)


def serve(solve: Callable[..., dict[str, Any]], *, speaks: bool = True) -> None:
    """Solve with the options in the first argument, and print one line of JSON.

    `warm_up` has the options of an untimed solve before, which takes one-off costs away.
    """
    options = json.loads(sys.argv[1])
    if warm_up := options.pop("warm_up", None):
        solve(**options | warm_up)
    start = time.perf_counter()
    found = solve(**options)
    measured = {
        "seconds": time.perf_counter() - start,
        "gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9,
    }
    if speaks:
        print(json.dumps(measured | found))
