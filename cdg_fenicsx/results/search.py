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
    covered = None if discs is None else discs.cover(cells, reference.nodes(degree)).T
    by_node = {
        (name, index): between.T @ found[name][0].T
        if name == "deflection"
        else found[name][index].T.copy()
        for name, index in {search[:2] for search in searches}
    }
    scores = np.empty((len(searches), found["deflection"].shape[1]))
    for row, (name, index, sign) in zip(scores, searches, strict=True):
        values = by_node[name, index]
        values = values if covered is None else np.where(covered, sign * NOWHERE, values)
        row[:] = values.max(axis=0) if sign > 0 else -values.min(axis=0)
    return scores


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
        chosen = []
        for own, cutoff in zip(scores, cutoffs, strict=True):
            lead, noise = own - cutoff, 1e-9 * abs(cutoff)
            cells = np.flatnonzero(lead >= -noise)
            corners = geometry.cell_nodes(mesh, cells).min(axis=2)
            chosen.append(cells[np.lexsort((*corners, lead[cells] <= noise))[: 4 * CLOSER_LOOK]])
        every = np.unique(np.concatenate(chosen))
        nodal = response.polynomials(every)
        for row, ((name, index, sign), cells) in enumerate(zip(searches, chosen, strict=True)):
            own = {key: values[:, np.searchsorted(every, cells)] for key, values in nodal.items()}
            values = sign * response.evaluate(own, cells, points, [name])[name][index]
            if discs is not None:
                values[discs.cover(cells, points)] = NOWHERE
            top = values.max(initial=-np.inf)
            near = values >= top - 1e-10 * abs(top)
            x, y = geometry.positions(mesh, points, cells[kept := near.any(axis=1)])[:, near[kept]]
            best[row] = _winner(np.column_stack([values[near], x, y]))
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
    rows = rows[rows[:, 2] == rows[:, 2].min()]
    return rows[np.argmin(rows[:, 1])]
