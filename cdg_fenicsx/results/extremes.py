"""The least and greatest value of every result, with their places."""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.parallel import Array, together
from cdg_fenicsx.results.quantities import QUANTITIES
from cdg_fenicsx.results.response import KEYS, Response
from cdg_fenicsx.results.search import NOWHERE, Discs, Search, best_points, cell_scores
from cdg_fenicsx.results.singular import Singularity, nearest
from cdg_fenicsx.results.span import least_span

UNBOUNDED_FROM = {name: q.unbounded_from or 0 for name, q in QUANTITIES.items()}
KEEP_AWAY = 0.1  # of the least span


@dataclass(frozen=True)
class Unbounded:
    """Marks an extreme that lies where the theory is unbounded, and so depends on the mesh.

    Attributes:
        cause: What lies there, such as "point column" or "corner".
        beside: The extreme among the places that keep `distance` from all such points. It
            converges as the mesh is refined. None if there is no such place.
        beside_at: Its place.
        distance: A tenth of the least span.
        resolved: False if the cells at the point nearest to `beside_at` are longer than `distance`.
    """

    cause: str
    beside: float | None
    beside_at: tuple[float, float] | None
    distance: float
    resolved: bool


@dataclass(frozen=True)
class Extreme:
    """The range of one component of a result."""

    min: float
    min_at: tuple[float, float]
    max: float
    max_at: tuple[float, float]
    min_unbounded: Unbounded | None = None
    max_unbounded: Unbounded | None = None


def extremes_of(response: Response, singular: list[Singularity]) -> dict[str, Extreme]:
    """Return the ranges, under keys like `moment_xx`. Collective."""
    mesh = response.discrete.mesh
    keys = {key: entry for key, entry in KEYS.items() if entry[0] in response.names}
    searches = [(name, index, sign) for name, index in keys.values() for sign in (-1, 1)]
    with together(mesh.comm):
        scores = np.hstack(
            [cell_scores(response, searches, chunk) for chunk in mesh.chunks(size=1024)]
        )
    winners = best_points(response, searches, scores)
    marks = _marks(response, singular, searches, scores, winners)
    ends = [
        (s[2] * value + 0.0, (x, y)) for s, (value, x, y) in zip(searches, winners, strict=True)
    ]
    return {
        key: Extreme(*ends[2 * i], *ends[2 * i + 1], marks.get(2 * i), marks.get(2 * i + 1))
        for i, key in enumerate(keys)
    }


def _marks(
    response: Response,
    singular: list[Singularity],
    searches: list[Search],
    scores: Array,
    winners: list[list[float]],
) -> dict[int, Unbounded]:
    """Mark the searches that ended in a singular point's cells, and repeat them away from those."""
    culprits = {
        row: point
        for row, ((name, _, _), (value, x, y)) in enumerate(zip(searches, winners, strict=True))
        if (point := nearest(singular, complex(x, y), name, 1.001)) and value > 0
    }
    if not culprits:
        return {}
    discrete, marks = response.discrete, {}
    distance = float(f"{KEEP_AWAY * least_span(discrete):.2g}")
    for level in sorted({UNBOUNDED_FROM[searches[row][0]] for row in culprits}):
        rows = [row for row in culprits if UNBOUNDED_FROM[searches[row][0]] == level]
        again, masked = [searches[row] for row in rows], scores[rows]
        points = [point for point in singular if point.severity >= level]
        discs = Discs(discrete, np.array([point.at for point in points]), distance)
        with together(discrete.comm):
            for cells in np.array_split(discs.cells, 1 + len(discs.cells) // 4096):
                masked[:, cells] = cell_scores(response, again, cells, discs)
        for row, (value, x, y) in zip(
            rows, best_points(response, again, masked, discs), strict=True
        ):
            (peak, *at), culprit = winners[row], culprits[row]
            # An equal value far off shows that the load leaves the singular term out. But a cell
            # that is wider than the disc may put the peak itself on a vertex outside it.
            astray = abs(complex(*at) - culprit.at) > distance
            if value < (1 - 1e-6) * peak or astray:
                resolved = (
                    min(points, key=lambda p: abs(p.at - complex(x, y))).cell_size <= distance
                )
                beside, where = (
                    (searches[row][2] * value, (x, y)) if value > NOWHERE else (None, None)
                )
                marks[row] = Unbounded(culprit.cause, beside, where, distance, resolved)
    return marks
