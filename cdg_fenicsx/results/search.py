"""Finding the greatest value of a result: at the nodes of all cells, then closely in the best."""

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import Cells
from cdg_fenicsx.parallel import Array, join, together
from cdg_fenicsx.results.response import Response

NOWHERE = -1e300  # the score of what is left out
CLOSER_LOOK = 12  # how many of the best cells are searched on a fine lattice
_LATTICE = np.array([(i, j) for i in range(49) for j in range(49 - i)]) / 48


type Search = tuple[str, int, int]  # a quantity, its component, and the sign that is maximised


class Discs:
    """Discs that a search leaves out, with the owned cells that may reach into them."""

    def __init__(self, discrete: Discretisation, centres: Array, radius: float) -> None:
        self.mesh, self.centres, self.radius = discrete.mesh, centres, radius
        self.reach = radius + discrete.lengths.max(axis=1)
        chunks = self.mesh.chunks()
        self.cells = np.concatenate([c.start + np.unique(self._pairs(c)[0]) for c in chunks])

    def _pairs(self, cells: Cells) -> tuple[Array, ...]:
        x, y = geometry.cell_nodes(self.mesh, cells)[..., :1]
        squares = (x - self.centres.real) ** 2 + (y - self.centres.imag) ** 2
        return np.nonzero(squares < self.reach[cells, None] ** 2)

    def cover(self, cells: Cells, points: Array) -> Array:
        """Tell which reference points of the cells lie in a disc."""
        x, y = geometry.positions(self.mesh, points, cells)
        rows, discs = self._pairs(cells)
        inside = np.abs((x + 1j * y)[rows] - self.centres[discs, None]) < self.radius * (1 - 1e-9)
        covered = np.zeros(x.shape, bool)
        np.logical_or.at(covered, rows, inside)
        return covered


def cell_scores(
    response: Response, searches: list[Search], cells: Cells, discs: Discs | None = None
) -> Array:
    """Return the greatest nodal value of each search in each cell."""
    degree, found = response.discrete.degree, response.at(cells)
    # Its nodes oversample the derivatives, but not the deflection itself.
    between = reference.basis(degree, reference.nodes(2 * degree, reference.EQUISPACED))
    found["deflection"] = found["deflection"] @ between
    penalty = (
        0.0 if discs is None else np.where(discs.cover(cells, reference.nodes(degree)), -NOWHERE, 0)
    )
    return np.array(
        [
            np.ascontiguousarray((sign * found[name][index] - penalty).T).max(axis=0)
            for name, index, sign in searches
        ]
    )


def best_points(
    response: Response, searches: list[Search], scores: Array, discs: Discs | None = None
) -> list[list[float]]:
    """Return the value and place of each search's best point in the cells that score best."""
    mesh = response.discrete.mesh
    tops = join(mesh.comm, np.array([_top(row) for row in scores]).T)
    cutoffs = np.sort(tops, axis=0)[-min(CLOSER_LOOK, len(tops))]
    best = np.empty((len(searches), 3))
    with together(mesh.comm):
        points = np.vstack([_LATTICE, reference.nodes(response.discrete.degree)])
        for row, (name, index, sign) in enumerate(searches):
            lead, noise = scores[row] - cutoffs[row], 1e-9 * abs(cutoffs[row])
            cells = np.flatnonzero(lead >= -noise)
            corners = geometry.cell_nodes(mesh, cells).min(axis=2)
            cells = cells[np.lexsort((*corners, lead[cells] <= noise))[: 4 * CLOSER_LOOK]]
            values = sign * response.at(cells, points)[name][index]
            if discs is not None:
                values[discs.cover(cells, points)] = NOWHERE
            x, y = geometry.positions(mesh, points, cells)
            best[row] = _winner(np.column_stack([values.ravel(), x.ravel(), y.ravel()]))
    return [_winner(rows).tolist() for rows in np.stack(mesh.comm.allgather(best), axis=1)]


def _top(scores: Array) -> Array:
    padded = np.concatenate([scores, np.full(CLOSER_LOOK, NOWHERE)])
    return np.partition(padded, -CLOSER_LOOK)[-CLOSER_LOOK:]


def _winner(rows: Array) -> Array:
    """Return the row (value, x, y) with the greatest value; of equal ones, the lowest left one."""
    if not len(rows):
        return np.array([-np.inf, 0.0, 0.0])
    top = rows[:, 0].max()
    rows = rows[rows[:, 0] >= top - 1e-10 * abs(top)]
    return rows[np.lexsort((rows[:, 1], rows[:, 2]))[0]]
