"""From a distributed mesh to one that follows given points and curves, without slivers.

Rank 0 cuts a coarse ancestor of the mesh, which is then refined as often again. So multigrid keeps
its levels, and the result does not depend on the ranks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.mesh.cutting.cuts import follow, insert
from cdg_fenicsx.mesh.cutting.triangulation import Triangulation
from cdg_fenicsx.mesh.distribute import Triangles, from_root, global_numbers, order_of
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.mesh.plate_mesh import Names, PlateMesh
from cdg_fenicsx.mesh.refinement import refine, refine_cells
from cdg_fenicsx.mesh.simplices import cross, rows
from cdg_fenicsx.parallel import Array, together

COARSE = 2500  # cells up to which a mesh is cut itself
SLIVER = 0.08  # height over length, below which a cut cell is refined and cut again
PATIENCE = 9  # rounds of that
ARC = 0.4  # the longest edge beside a circle, over its radius


@dataclass(frozen=True)
class Features:
    """What a mesh must follow. Vertices at `kept` stay, and with `frozen` all of them do."""

    points: Sequence[complex]
    curves: Sequence[Curve]
    kept: Sequence[complex]
    slack: float
    frozen: bool


def conform(mesh: PlateMesh, features: Features) -> PlateMesh:
    """Return a mesh that follows the features, or the same one if none could be made."""
    coarse, times, comm = mesh, 0, mesh.comm
    while coarse.parent is not None and coarse.cell_count > COARSE and not features.frozen:
        coarse, times = coarse.parent.mesh, times + 1
    thinning = 0
    while True:
        whole = _gathered(coarse)
        cut, names, again, sound, early = None, None, np.empty(0, complex), True, False
        with together(comm):
            if whole is not None:
                corners = whole.nodes[:, :3] @ [1, 1j]
                marked = _too_coarse(corners, features.curves)
                if not (early := bool(marked.any())):
                    cut, names, marked, sound = _cut(whole, mesh.names, features)
                again = corners[marked].mean(axis=1)
        again, sound, early = comm.bcast((again, sound, early))
        thinning += not early
        if not len(again) or thinning > PATIENCE:
            return refine(from_root(comm, cut, names), times) if sound else mesh
        marked = np.zeros(coarse.local, bool)
        marked[locate(coarse, rows(again).T, None).cells] = True
        coarse, _ = refine_cells(coarse, marked)


def _gathered(mesh: PlateMesh) -> Triangles | None:
    """Collect the mesh on rank 0, numbered by position."""
    owned = slice(mesh.owned)
    nodes = geometry.positions(mesh, reference.nodes(mesh.order, reference.EQUISPACED), owned)
    own = global_numbers(mesh, 0)[mesh.entities(0)[owned]], nodes.transpose(1, 2, 0)
    shares = mesh.comm.gather((*own, mesh.edge_labels[owned], mesh.cell_labels[owned]))
    if shares is None:
        return None
    vertices, nodes, edge_labels, cell_labels = map(np.concatenate, zip(*shares, strict=True))
    _, first, which = np.unique(vertices, return_index=True, return_inverse=True)
    places = nodes[:, :3].reshape(-1, 2)[first]
    places = ((places - places.min(axis=0)) / np.ptp(places, axis=0).max() + 0.3183e-9).round(9)
    vertices = np.argsort(np.lexsort(places.T))[which]
    order = np.lexsort(np.sort(vertices, axis=1).T)
    return Triangles(vertices[order], nodes[order], edge_labels[order], cell_labels[order])


def _longest(corners: Array) -> Array:
    return np.abs(corners - np.roll(corners, 1, axis=1)).max(axis=1)


def _too_coarse(corners: Array, curves: Sequence[Curve]) -> Array:
    """Mark the cells that a circle would bend too far."""
    size, centres = _longest(corners), corners.mean(axis=1)
    marked = np.zeros(len(size), bool)
    for curve in curves:
        if curve.radius:
            near = (np.abs(curve.offset(centres)) < 0.7 * size) & curve.spans(centres, size)
            marked |= near & (size > ARC * curve.radius)
    return marked


def _cut(
    whole: Triangles, names: Names, features: Features
) -> tuple[Triangles, Names, Array, bool]:
    """Also return the given cells that became slivers, and whether none is turned inside out."""
    arcs = any(curve.radius for curve in features.curves)
    mesh = Triangulation(whole, max(order_of(whole.nodes.shape[1]), 1 + arcs), features.frozen)
    points = np.array(mesh.points)
    noise = 1e-11 * abs(np.ptp(points.real) + 1j * np.ptp(points.imag)) + 1e-15 * abs(points[0])
    slack = max(features.slack, noise)
    for point in features.kept:
        mesh.pinned.update(np.flatnonzero(np.abs(points - point) <= slack).tolist())
    for point in [*features.points, *(end for curve in features.curves for end in curve.ends)]:
        insert(mesh, point, slack)
    circles = dict(names.circles)
    label = max([int(whole.edge_labels.max()), *circles, *sum(names.sides.values(), ())])
    for curve in features.curves:
        if curve.radius:
            circles[label := label + 1] = curve.origin.real, curve.origin.imag, curve.radius
        follow(mesh, curve, label if curve.radius else 0, noise)
    mesh.improve()

    corners = whole.nodes[:, :3] @ [1, 1j]
    before = np.abs(cross(*(corners[:, 1:] - corners[:, :1]).T)) / _longest(corners) ** 2
    marked, sound = np.zeros(len(corners), bool), True
    for number in range(len(mesh.cells)) if mesh.order > 1 else mesh.touched:
        quality, source = mesh.quality([mesh.cells[number]]), mesh.sources[number]
        marked[source] |= quality < min(SLIVER, before[source] / 4)
        sound &= quality > 1e-7
    return mesh.triangles(), replace(names, circles=circles), marked, sound
