"""The least and greatest value of every result, with their places."""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.parallel import Array, join, together
from cdg_fenicsx.results.response import COMPONENTS, Response

CLOSER_LOOK = 12  # how many of the best cells are searched on a fine lattice
_LATTICE = np.array([(i, j) for i in range(49) for j in range(49 - i)]) / 48


@dataclass(frozen=True)
class Extreme:
    """The range of one component of a result."""

    min: float
    min_at: tuple[float, float]
    max: float
    max_at: tuple[float, float]


def extremes_of(response: Response) -> dict[str, Extreme]:
    """Search the nodes of all cells, then the best cells closely. Keys are like `moment_xx`."""
    mesh, degree = response.discrete.mesh, response.discrete.degree
    keys = [
        (f"{name}_{part}".rstrip("_"), name, index)
        for name in response.names
        for index, part in enumerate(COMPONENTS[name])
    ]
    searches = [(key, name, index, sign) for key, name, index in keys for sign in (-1, 1)]
    between = reference.basis(degree, reference.nodes(2 * degree, reference.EQUISPACED))
    with together(mesh.comm):
        scores = np.empty((len(searches), mesh.owned))
        for chunk in mesh.chunks():
            found = response.at(chunk)
            # Its nodes oversample the derivatives, but not the deflection itself.
            found["deflection"] = found["deflection"] @ between
            for row, (_, name, index, sign) in enumerate(searches):
                scores[row, chunk] = np.ascontiguousarray(sign * found[name][index].T).max(axis=0)
    tops = join(mesh.comm, np.array([_top(row) for row in scores]).T)
    cutoffs = np.sort(tops, axis=0)[-min(CLOSER_LOOK, len(tops))]

    best = np.empty((len(searches), 3))
    with together(mesh.comm):
        points = np.vstack([_LATTICE, reference.nodes(degree)])
        for row, (_, name, index, sign) in enumerate(searches):
            lead, noise = scores[row] - cutoffs[row], 1e-9 * abs(cutoffs[row])
            cells = np.flatnonzero(lead >= -noise)
            corners = geometry.cell_nodes(mesh, cells).min(axis=2)
            cells = cells[np.lexsort((*corners, lead[cells] <= noise))[: 4 * CLOSER_LOOK]]
            values = sign * response.at(cells, points)[name][index]
            x, y = geometry.positions(mesh, points, cells)
            best[row] = _winner(np.column_stack([values.ravel(), x.ravel(), y.ravel()]))
    winners = np.array(
        [_winner(rows) for rows in np.stack(mesh.comm.allgather(best), axis=1)]
    ).tolist()
    return {
        key: Extreme(-low[0] + 0.0, (low[1], low[2]), high[0], (high[1], high[2]))
        for (key, _, _), low, high in zip(keys, winners[::2], winners[1::2], strict=True)
    }


def _top(scores: Array) -> Array:
    padded = np.concatenate([scores, np.full(CLOSER_LOOK, -1e300)])
    return np.partition(padded, -CLOSER_LOOK)[-CLOSER_LOOK:]


def _winner(rows: Array) -> Array:
    """Return the row (value, x, y) with the greatest value; of equal ones, the lowest left one."""
    if not len(rows):
        return np.array([-np.inf, 0.0, 0.0])
    top = rows[:, 0].max()
    rows = rows[rows[:, 0] >= top - 1e-10 * abs(top)]
    return rows[np.lexsort((rows[:, 1], rows[:, 2]))[0]]
