"""From the indicators to the next mesh, in as many levels as the target needs.

A cell's squared error falls by 4^(k-1) with each level. At a singular vertex it falls by 4^α, and α
is measured from one mesh to the next. One threshold on the error that is left then settles all
levels.
"""

from dataclasses import dataclass, replace

import numpy as np

from cdg_fenicsx.errors import SolveError, place
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.grading import Descent, grade
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.refinement import refine_cells
from cdg_fenicsx.mesh.simplices import rows
from cdg_fenicsx.mesh.tracing import barycentric
from cdg_fenicsx.parallel import Array, anywhere, largest, total

AIM = 0.8  # of the tolerance, at which each step aims
CELL_LEVELS = 2  # at most, in one step
BLIND_LEVELS = 5  # at a vertex whose α is not yet known
CONTACT_LEVELS = 8  # where contact may change α as the cells get smaller
FINEST = 2e-13  # the least cell size, as a share of its coordinates
LIFTED = (
    3e-6  # the same, times the root of the deflection's share there, whose last digits make forces
)
CLASSES = 400  # of the error, a quarter of a power of e apart, so that round-off splits no ties


@dataclass(frozen=True)
class Vertices:
    """The vertices at which the solution may be singular, as one mesh shows them.

    Attributes:
        points: Their places, as x + iy.
        squares: The squared indicator of the cells around each.
        sizes: The mean size of those cells; 0 if the point is no vertex.
        exponents: α, or not a number while it is not known.
        heights: The deflection, as a share of the greatest.
    """

    points: Array
    squares: Array
    sizes: Array
    exponents: Array
    heights: Array

    @classmethod
    def at(cls, points: Array) -> "Vertices":
        return cls(points, *np.full((4, len(points)), np.nan))

    def observed(self, mesh: PlateMesh, squares: Array, deflection: Array) -> "Vertices":
        """Return them as the next mesh shows them, with the deflection at each cell's nodes."""
        which, cells, corners = _around(mesh, self.points)
        heights = np.zeros(len(self.points))
        heights[which] = np.abs(deflection[cells, corners]) / (
            largest(mesh.comm, np.abs(deflection)) or 1.0
        )
        heights = np.max(mesh.comm.allgather(heights), axis=0)
        sums = mesh.comm.allreduce(np.bincount(which, squares[cells], len(self.points)))
        sizes = _sizes(mesh, self.points)
        with np.errstate(all="ignore"):
            rates = np.log(self.squares / sums) / np.log(self.sizes / sizes) / 2
            measured = (self.sizes > 1.9 * sizes) & np.isfinite(rates)
        return Vertices(
            self.points,
            sums,
            sizes,
            np.where(measured, rates.clip(0.12, 9), self.exponents),
            heights,
        )


@dataclass(frozen=True)
class Marks:
    """Levels for each owned cell and each vertex, and the squared error that they should leave."""

    cells: Array
    vertices: Array
    expected: float


def mark(
    mesh: PlateMesh,
    degree: int,
    squares: Array,
    vertices: Vertices,
    target: float,
    room: float,
    linear: bool,
) -> Marks:
    """Aim at a squared error of `target`, with about `room` new cells at most.

    `linear` tells that the plate has no contact.

    Raises:
        SolveError: If most of the error is at vertices whose cells cannot get smaller.
    """
    comm, rate = mesh.comm, degree - 1.0
    known = ~np.isnan(vertices.exponents)
    exponents = np.where(known, vertices.exponents, 1.0)
    singular = (vertices.sizes > 0) & (exponents < 0.7 * rate)
    which, cells, _ = _around(mesh, vertices.points)
    count = comm.allreduce(np.bincount(which, minlength=len(singular)))
    plain = squares.copy()
    plain[cells[singular[which]]] *= 4.0**-rate  # what the outermost ring will keep

    areas = geometry.sizes(mesh)[0][: mesh.owned]
    extent = total(comm, areas) ** 0.5
    reach = np.abs(geometry.cell_nodes(mesh, slice(mesh.owned))).max(axis=(0, 2), initial=0)
    plain[np.sqrt(areas) < 2 * FINEST * reach] = 0.0
    worst = max(largest(comm, squares), vertices.squares.max(initial=0)) or 1.0
    thresholds = worst * np.exp((0.63 - np.arange(CLASSES)) / 4)
    classes = np.minimum(np.searchsorted(-thresholds, -plain), CLASSES - 1)
    sums, counts = (comm.allreduce(np.bincount(classes, w, CLASSES)) for w in (plain, None))
    excess = np.maximum(np.arange(CLASSES)[:, None] - np.arange(CLASSES) + 0.5, 0) / 4
    levels = np.ceil(excess / np.log(4.0**degree))
    with np.errstate(divide="ignore"):
        ratio = np.log(vertices.squares / thresholds[:, None]).clip(0) / np.log(4.0**exponents)
        finest = FINEST * np.abs(vertices.points) + 1e-17 * np.abs(vertices.sizes).max(initial=0)
        finest += LIFTED * extent * np.sqrt(vertices.heights)
        deepest = np.floor(np.log2(vertices.sizes / finest)).clip(
            0, 60 if linear else CONTACT_LEVELS
        )
    rings = np.ceil(ratio) * singular
    own = vertices.squares * singular

    def left(levels: Array, rings: Array) -> Array:
        return 4.0 ** (-rate * levels) @ sums + 4.0 ** (-exponents * rings) @ own

    stuck = own * (deepest < 1)
    if stuck.sum() > max(target / AIM**2, 0.75 * total(comm, squares)):
        at = vertices.points[np.argmax(stuck)]
        raise SolveError(
            f"the moments at {place((at.real, at.imag), 7)} are so singular that the error stays "
            "there, in cells as small as round-off allows"
        )
    # Where a vertex must stop short, the other cells need not yet be much better than it.
    most = np.where(known, deepest, np.minimum(deepest, BLIND_LEVELS))
    short = float(4.0 ** (-exponents * most) @ own)
    wanted = int(np.argmax(np.append(left(levels, rings)[:-1] <= max(target, short / 4), True)))
    levels, rings = np.minimum(levels, CELL_LEVELS), np.minimum(rings, most)
    cost = 1.3 * (4**levels - 1) @ counts + 2 * rings @ count
    chosen = max(min(wanted, int(np.searchsorted(cost, room)) - 1), int(np.argmax(cost > 0)))
    expected = float(left(levels, rings)[chosen])
    return Marks(levels[chosen, classes].astype(int), rings[chosen].astype(int), expected)


def refined(mesh: PlateMesh, vertices: Vertices, marks: Marks) -> tuple[PlateMesh, list[Descent]]:
    """Refine the cells, and then grade towards the vertices as far as is still needed."""
    descents, levels = [], marks.cells
    while anywhere(mesh.comm, levels > 0):
        finer, lineage = refine_cells(mesh, levels > 0)
        descents.append(Descent.of(finer, lineage))
        mesh, levels = finer, descents[-1].inherit(levels) - 1
    with np.errstate(all="ignore"):
        done = np.nan_to_num(np.log2(vertices.sizes / _sizes(mesh, vertices.points)))
    rings = np.ceil(marks.vertices - done - 0.3).astype(int) * (marks.vertices > 0)
    while (rings > 0).any():
        which, cells, corners = _around(mesh, vertices.points)
        # Of two vertices that share a cell, the later waits for the next round.
        active, first = rings[which] > 0, np.full(mesh.owned, len(rings))
        np.minimum.at(first, cells[active], which[active])
        waits = np.bincount(which, first[cells] < which, len(rings))
        now = rings * (mesh.comm.allreduce(waits) == 0)
        at_corners = np.zeros((mesh.owned, 3), int)
        at_corners[cells, corners] = now[which].clip(0)
        mesh, descent = grade(mesh, at_corners)
        descents.append(descent)
        rings = rings - now
    return replace(mesh, parent=None), descents


def _around(mesh: PlateMesh, points: Array) -> tuple[Array, Array, Array]:
    """List the owned cells that have one of the points for a vertex: point, cell and corner."""
    x, y = geometry.cell_nodes(mesh, slice(mesh.owned))[..., :3]
    corners, order = (x + 1j * y).ravel(), np.argsort(points)
    if not len(points):
        return (none := np.empty(0, int)), none, none
    nearest = order[np.minimum(np.searchsorted(points[order], corners), len(points) - 1)]
    found = np.flatnonzero(points[nearest] == corners)
    return nearest[found], *np.divmod(found, 3)


def _sizes(mesh: PlateMesh, points: Array) -> Array:
    which, cells, _ = _around(mesh, points)
    areas = mesh.comm.allreduce(np.bincount(which, geometry.sizes(mesh)[0][cells], len(points)))
    return np.sqrt(areas)


def nearest_vertices(mesh: PlateMesh, points: Array) -> Array:
    """Return the exact places of the vertices among the points, each once."""
    hits = locate(mesh, rows(points).T, None)
    weights = barycentric(hits)
    x, y = geometry.cell_nodes(mesh, hits.cells)[
        :, np.arange(len(weights)), np.argmax(weights, axis=1)
    ]
    own = (x + 1j * y)[weights.max(axis=1, initial=0) > 1 - 1e-6]
    return np.unique(np.concatenate(mesh.comm.allgather(own)))
