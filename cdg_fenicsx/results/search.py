"""Finding the greatest value of a result: at the nodes of all cells, then closely in the best."""

from typing import NamedTuple, Protocol

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import Cells
from cdg_fenicsx.parallel import Array, join, together
from cdg_fenicsx.results.quantities import SCALARS, Values

NOWHERE = -1e300  # the score of what is left out
CLOSER_LOOK = 12  # how many of the best cells are searched on a fine lattice
_MOST_TIED = 4 * CLOSER_LOOK  # on a plateau many cells score alike, and a rank takes this many
_DIVISIONS = 48  # of an edge, in that lattice; it meets the halves, thirds and quarters
_LATTICE = (
    np.array([(i, j) for i in range(_DIVISIONS + 1) for j in range(_DIVISIONS + 1 - i)])
    / _DIVISIONS
)
_ZOOM = 9  # points across the grid that shows what the lattice has missed
# Relative differences that count as round-off, so that the ranks do not decide the result.
_SAME_SCORE = 1e-9
_SAME_VALUE = 1e-10
_ON_RIM = 1e-9


class Surface(Protocol):
    """What a search looks at: a `Response`, or one side of an envelope. See the former."""

    @property
    def discrete(self) -> Discretisation: ...

    @property
    def names(self) -> list[str]: ...

    def at(self, cells: Cells) -> Values: ...

    def polynomials(self, cells: Cells) -> Values: ...

    def component(
        self, nodal: Values, cells: Cells, points: Array, key: str, skipped: Array
    ) -> Array: ...


class Search(NamedTuple):
    """Looks for the greatest score, which is `sign` times the component with this key."""

    key: str
    sign: int

    @property
    def quantity(self) -> str:
        return SCALARS[self.key].quantity.name


class Peak(NamedTuple):
    """The best score that a search found, and its place."""

    score: float
    x: float
    y: float

    @property
    def at(self) -> complex:
        return complex(self.x, self.y)


class Discs:
    """Discs that a search leaves out. `cells` are the owned ones that may reach into them."""

    def __init__(self, discrete: Discretisation, centres: Array, radius: float) -> None:
        self.mesh = discrete.mesh
        self.centres = centres
        self.radius = radius
        self._reach = radius + discrete.lengths.max(axis=1)
        self.cells = np.concatenate(
            [chunk.start + np.unique(self._near_pairs(chunk)[0]) for chunk in self.mesh.chunks()]
        )

    def _near_pairs(self, cells: Cells) -> tuple[Array, ...]:
        """Pair positions among the cells with the discs that those cells may reach."""
        x, y = geometry.cell_nodes(self.mesh, cells)[..., :1]
        squared_distances = (x - self.centres.real) ** 2 + (y - self.centres.imag) ** 2
        return np.nonzero(squared_distances < self._reach[cells, None] ** 2)

    def cover(self, cells: Cells, points: Array) -> Array:
        """Tell which reference points of the cells lie in a disc, shape (cells, points)."""
        x, y = geometry.positions(self.mesh, points, cells)
        rows, discs = self._near_pairs(cells)
        distances = np.abs((x + 1j * y)[rows] - self.centres[discs, None])
        covered = np.zeros(x.shape, bool)
        np.logical_or.at(covered, rows, distances < self.radius * (1 - _ON_RIM))
        return covered


def around_lattice_points(coordinates: Array) -> Array:
    """Return a finer grid around reference points, as far as the next points of the lattice.

    It stays within the cell, and has the shape (points, grid, 2).
    """
    steps = np.linspace(-1, 1, _ZOOM) / _DIVISIONS
    offsets = np.stack(np.meshgrid(steps, steps), axis=2).reshape(-1, 2)
    grid = (coordinates[:, None] + offsets).clip(0)
    return grid / np.maximum(grid.sum(axis=2, keepdims=True), 1)


def cell_scores(
    surface: Surface, searches: list[Search], cells: Cells, discs: Discs | None = None
) -> Array:
    """Return each search's best score at the nodes of each cell, shape (searches, cells)."""
    degree = surface.discrete.degree
    values = surface.at(cells)
    # With the nodes on the first axis, the greatest of each cell is found much faster.
    by_node = {key: SCALARS[key].of(values).T.copy() for key in {s.key for s in searches}}
    if "deflection" in by_node:
        # The nodes oversample the derivatives, but not the deflection itself.
        finer = reference.basis(degree, reference.nodes(2 * degree, reference.EQUISPACED))
        by_node["deflection"] = finer.T @ values["deflection"][0].T
    covered = None if discs is None else discs.cover(cells, reference.nodes(degree)).T
    scores = np.empty((len(searches), values["deflection"].shape[1]))
    for row, (key, sign) in enumerate(searches):
        nodal = by_node[key] if covered is None else np.where(covered, sign * NOWHERE, by_node[key])
        scores[row] = nodal.max(axis=0) if sign > 0 else -nodal.min(axis=0)
    return scores


def find_peaks(
    surface: Surface, searches: list[Search], scores: Array, discs: Discs | None = None
) -> list[Peak]:
    """Search closely in the cells with the best `cell_scores`. Collective."""
    mesh = surface.discrete.mesh
    leaders = join(mesh.comm, np.array([_best_scores(row) for row in scores]).T)
    cutoffs = np.sort(leaders, axis=0)[-min(CLOSER_LOOK, len(leaders))]
    peaks = np.empty((len(searches), 3))
    with together(mesh.comm):
        points = np.vstack([_LATTICE, reference.nodes(surface.discrete.degree)])
        candidates = [
            _candidate_cells(surface, row, cutoff)
            for row, cutoff in zip(scores, cutoffs, strict=True)
        ]
        all_cells = np.unique(np.concatenate(candidates))
        polynomials = surface.polynomials(all_cells)
        for row, (search, cells) in enumerate(zip(searches, candidates, strict=True)):
            slots = np.searchsorted(all_cells, cells)
            nodal = {name: values[:, slots] for name, values in polynomials.items()}
            skipped = np.zeros((len(cells), len(points)), bool)
            if discs is not None:
                skipped = discs.cover(cells, points)
            values = surface.component(nodal, cells, points, search.key, skipped)
            fine_scores = np.where(skipped, NOWHERE, search.sign * values)
            is_best = _ties_with_greatest(fine_scores)
            has_best = is_best.any(axis=1)
            x, y = geometry.positions(mesh, points, cells[has_best])[:, is_best[has_best]]
            peaks[row] = _winner(np.column_stack([fine_scores[is_best], x, y]))
    return [_winner(by_rank) for by_rank in np.stack(mesh.comm.allgather(peaks), axis=1)]


def _candidate_cells(surface: Surface, scores: Array, cutoff: float) -> Array:
    """List the owned cells that score above the cutoff, then the lowest ones that tie with it."""
    lead = scores - cutoff
    noise = _SAME_SCORE * abs(cutoff)
    cells = np.flatnonzero(lead >= -noise)
    left, bottom = geometry.cell_nodes(surface.discrete.mesh, cells).min(axis=2)
    return cells[np.lexsort((left, bottom, lead[cells] <= noise))[:_MOST_TIED]]


def _best_scores(scores: Array) -> Array:
    """Return the `CLOSER_LOOK` greatest, even on a rank that has fewer cells."""
    padded = np.concatenate([scores, np.full(CLOSER_LOOK, NOWHERE)])
    return np.partition(padded, -CLOSER_LOOK)[-CLOSER_LOOK:]


def _ties_with_greatest(scores: Array) -> Array:
    greatest = scores.max(initial=-np.inf)
    return scores >= greatest - _SAME_VALUE * abs(greatest)


def _winner(rows: Array) -> Peak:
    """Return the row (score, x, y) with the greatest score; of equal ones, the lowest left one."""
    if not len(rows):
        return Peak(-np.inf, 0.0, 0.0)
    tied = rows[_ties_with_greatest(rows[:, 0])]
    lowest = tied[tied[:, 2] == tied[:, 2].min()]
    return Peak(*lowest[np.argmin(lowest[:, 1])].tolist())
