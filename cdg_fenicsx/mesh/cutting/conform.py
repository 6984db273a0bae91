"""From a distributed mesh to one that follows given points and curves, without slivers.

Rank 0 cuts a coarse ancestor of the mesh, which is then refined as often again. So multigrid keeps
its levels, and the result does not depend on the ranks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cdg_fenicsx.mesh.arcs import true_circles
from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.mesh.cutting.cuts import follow, insert
from cdg_fenicsx.mesh.cutting.triangulation import Triangulation
from cdg_fenicsx.mesh.distribute import Triangles, from_root, order_of, owned_triangles
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.mesh.plate_mesh import Names, PlateMesh
from cdg_fenicsx.mesh.refinement import refine, refine_cells
from cdg_fenicsx.mesh.rounding import ROUND_OFF, grid_index
from cdg_fenicsx.mesh.simplices import cross, longest_sides, rows
from cdg_fenicsx.parallel import Array, together

COARSE = 2500  # cells up to which a mesh is cut itself
SLIVER = 0.08  # height over length, below which a cut cell is refined and cut again
PATIENCE = 9  # rounds of that
ARC = 0.4  # the longest edge beside a circle, over its radius
ARC_ORDER = 2  # the least degree of the geometry of a mesh that follows an arc
_BESIDE_ARC = 0.7  # a cell whose centre is further from a circle, over its size, cannot meet it
_SLIVER_LOSS = 4  # a cell that was thin before is a sliver only if it gets this many times thinner
_DEGENERATE = 1e-7  # height over length of a cell that is of no use at all
_COINCIDENT = 1e-11  # a distance that is mere round-off, relative to the plate's diagonal
_SORTING_STEP = 1e-9  # to which places are rounded for sorting, relative to the plate's size


@dataclass(frozen=True)
class Features:
    """What a mesh must follow. Places are x + iy.

    Attributes:
        points: Places that must become vertices.
        curves: Lines and arcs that must become chains of edges.
        kept: Places at which vertices must not move.
        slack: A point this near to a vertex or to an edge counts as lying on it.
        frozen: Whether no vertex may move, so that each new cell lies within an old one.
    """

    points: Sequence[complex]
    curves: Sequence[Curve]
    kept: Sequence[complex]
    slack: float
    frozen: bool


@dataclass(frozen=True)
class _Attempt:
    """What rank 0 tells the others of one attempt to cut the mesh.

    Attributes:
        to_refine: The centres of the cells that should be refined before another attempt.
        was_cut: False if the cells were too coarse for a circle, so that nothing was cut.
        is_usable: Whether the cut mesh has no cell that is degenerate or turned inside out.
    """

    to_refine: Array
    was_cut: bool
    is_usable: bool


def conform(mesh: PlateMesh, features: Features) -> PlateMesh:
    """Return a mesh that follows the features, or else the same one. Collective."""
    comm = mesh.comm
    coarse = mesh
    refinements = 0
    while coarse.parent is not None and coarse.cell_count > COARSE and not features.frozen:
        coarse = coarse.parent.mesh
        refinements += 1
    given_names = replace(mesh.names, circles=true_circles(mesh))
    cuts = 0
    while True:
        whole = _gather(coarse)
        on_root = triangles = names = None
        with together(comm):
            if whole is not None:
                on_root, triangles, names = _try_to_cut(whole, given_names, features)
        attempt: _Attempt = comm.bcast(on_root)
        if attempt.was_cut:
            cuts += 1
        if not len(attempt.to_refine) or cuts > PATIENCE:
            break
        marked = np.zeros(coarse.local, bool)
        marked[locate(coarse, rows(attempt.to_refine).T, what=None).cells] = True
        coarse, _ = refine_cells(coarse, marked)
    return refine(from_root(comm, triangles, names), refinements) if attempt.is_usable else mesh


def _gather(mesh: PlateMesh) -> Triangles | None:
    """Collect the mesh on rank 0, numbered by position so that the ranks leave no trace in it."""
    shares = mesh.comm.gather(owned_triangles(mesh, mesh.order))
    if shares is None:
        return None
    vertices = np.concatenate([share.vertices for share in shares])
    nodes = np.concatenate([share.nodes for share in shares])
    edge_labels = np.concatenate([share.edge_labels for share in shares])
    cell_labels = np.concatenate([share.cell_labels for share in shares])

    _, firsts, among_distinct = np.unique(vertices, return_index=True, return_inverse=True)
    places = nodes[:, :3].reshape(-1, 2)[firsts]
    relative = (places - places.min(axis=0)) / np.ptp(places, axis=0).max()
    new_numbers = np.argsort(np.lexsort(grid_index(relative, _SORTING_STEP).T))
    vertices = new_numbers[among_distinct]
    order = np.lexsort(np.sort(vertices, axis=1).T)
    return Triangles(vertices[order], nodes[order], edge_labels[order], cell_labels[order])


def _try_to_cut(
    whole: Triangles, names: Names, features: Features
) -> tuple[_Attempt, Triangles | None, Names]:
    """Return how the attempt went, and the cut mesh, if there is one, with its names."""
    corners = whole.nodes[:, :3] @ [1, 1j]
    centres = corners.mean(axis=1)
    too_coarse = _too_coarse(corners, features.curves)
    if too_coarse.any():
        return _Attempt(centres[too_coarse], was_cut=False, is_usable=False), None, names
    mesh, names = _cut(whole, names, features)

    quality_before = (
        np.abs(cross(*(corners[:, 1:] - corners[:, :1]).T)) / longest_sides(corners) ** 2
    )
    gave_sliver = np.zeros(len(corners), bool)
    is_usable = True
    for number in range(len(mesh.cells)) if mesh.order > 1 else mesh.touched:
        quality = mesh.quality([mesh.cells[number]])
        source = mesh.sources[number]
        gave_sliver[source] |= quality < min(SLIVER, quality_before[source] / _SLIVER_LOSS)
        is_usable &= quality > _DEGENERATE
    return (
        _Attempt(centres[gave_sliver], was_cut=True, is_usable=is_usable),
        mesh.triangles(),
        names,
    )


def _too_coarse(corners: Array, curves: Sequence[Curve]) -> Array:
    """Mark the cells that a circle would bend too far."""
    sizes = longest_sides(corners)
    centres = corners.mean(axis=1)
    marked = np.zeros(len(sizes), bool)
    for curve in curves:
        if curve.radius:
            near = np.abs(curve.offset(centres)) < _BESIDE_ARC * sizes
            marked |= near & curve.spans(centres, sizes) & (sizes > ARC * curve.radius)
    return marked


def _cut(whole: Triangles, names: Names, features: Features) -> tuple[Triangulation, Names]:
    """Put the features into a mesh. The names gain a label for each arc."""
    order = order_of(whole.nodes.shape[1])
    if any(curve.radius for curve in features.curves):
        order = max(order, ARC_ORDER)
    mesh = Triangulation(whole, order, features.frozen, names.circles)
    points = np.array(mesh.points)
    diagonal = abs(np.ptp(points.real) + 1j * np.ptp(points.imag))
    noise = _COINCIDENT * diagonal + ROUND_OFF * abs(points[0])
    slack = max(features.slack, noise)
    for point in features.kept:
        mesh.pinned.update(np.flatnonzero(np.abs(points - point) <= slack).tolist())
    for point in [*features.points, *(end for curve in features.curves for end in curve.ends)]:
        insert(mesh, point, slack)

    circles = mesh.circles
    side_labels = [label for labels in names.sides.values() for label in labels]
    last_label = max([int(whole.edge_labels.max()), *circles, *side_labels])
    for curve in features.curves:
        if curve.radius:
            last_label += 1
            circles[last_label] = (curve.origin.real, curve.origin.imag, curve.radius)
        follow(mesh, curve, last_label if curve.radius else 0, noise)
    mesh.improve()
    return mesh, replace(names, circles=circles)
