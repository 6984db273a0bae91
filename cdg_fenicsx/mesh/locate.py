"""Finding points in a distributed mesh, each exactly once in total."""

from dataclasses import dataclass

import dolfinx
import numpy as np
from mpi4py import MPI

from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.simplices import CORNERS, Simplices, rows
from cdg_fenicsx.parallel import Array

# How far outside a cell a point may lie, relative to the cell. Curved cells only
# approximate the true boundary, so they get more room.
STRAIGHT_SLACK = 1e-6
CURVED_SLACK = 5e-3


@dataclass(frozen=True)
class Hits:
    """The owned cells that hold points.

    A point on an edge or vertex has a hit in each cell there; their `shares` sum to 1 over
    all ranks.
    """

    points: Array
    cells: Array
    coordinates: Array
    shares: Array


def locate(mesh: PlateMesh, points: Array, what: str | None) -> Hits:
    """Find `points`, the same array on every rank. One just outside counts as on the edge.

    `what` names a point in the error message. With None, those outside only go without a hit.
    """
    if not len(points):
        return Hits(np.empty(0, int), np.empty(0, int), np.empty((0, 2)), np.empty(0))
    which, cells = _candidates(mesh, points, 0.0)
    coordinates, outside, noise = pull_back(mesh, points[which], cells)
    slack = STRAIGHT_SLACK if mesh.order == 1 else CURVED_SLACK
    kept, lost = _nearest(mesh, len(points), which, outside - noise, slack, 1e-10)
    found = [(which[kept], cells[kept], coordinates[kept])]
    if len(lost) and (snap := geometry.snap_distance(mesh)):
        which, cells = _candidates(mesh, points[lost], snap)
        coordinates, distance = _onto_edges(mesh, points[lost[which]], cells)
        kept, still = _nearest(mesh, len(lost), which, distance, snap, 1e-6 * snap)
        found.append((lost[which[kept]], cells[kept], coordinates[kept]))
        lost = lost[still]
    if len(lost) and what is not None:
        raise InputError(f"{what} at {place(points[lost[0]])} lies outside the plate")
    which, cells, coordinates = map(np.concatenate, zip(*found, strict=True))
    counts = mesh.comm.allreduce(np.bincount(which, minlength=len(points)))
    return Hits(which, cells, coordinates, 1 / counts[which])


def _nearest(
    mesh: PlateMesh, count: int, which: Array, distance: Array, limit: float, tie: float
) -> tuple[Array, Array]:
    """Mark each point's nearest candidates within the limit, and list the points that have none."""
    nearest = np.full(count, np.inf)
    np.minimum.at(nearest, which, np.maximum(distance, 0))
    mesh.comm.Allreduce(MPI.IN_PLACE, nearest, op=MPI.MIN)
    kept = (distance <= nearest[which] + tie) & (nearest[which] <= limit)
    return kept, np.flatnonzero(nearest > limit)


def _onto_edges(mesh: PlateMesh, targets: Array, cells: Array) -> tuple[Array, Array]:
    """Return the nearest point on each cell's edges in reference coordinates, and its distance."""
    hosts, goals = Simplices.of_cells(mesh, cells), (targets @ [1, 1j])[:, None]
    start, end = CORNERS[reference.EDGES].T
    first, second = (hosts.place(np.tile(ends, (len(cells), 1))) for ends in (start, end))
    feet = start + (end - start) * ((goals - first) / (second - first)).real.clip(0, 1)
    distance = np.abs(hosts.place(feet) - goals)
    best = np.arange(len(cells)), np.argmin(distance, axis=1)
    return rows(feet[best]).T, distance[best]


def _candidates(mesh: PlateMesh, points: Array, room: float) -> tuple[Array, Array]:
    """Pair each point with the owned cells whose padded boxes hold it."""
    ordered = np.sort(points, axis=0).T
    reach = 1e-4 if mesh.order == 1 else 0.2
    near, padding = [], 0.0
    for chunk in mesh.chunks():
        nodes = np.ascontiguousarray(geometry.cell_nodes(mesh, chunk).transpose(2, 0, 1))
        low, high = nodes.min(axis=0), nodes.max(axis=0)
        margin = room + reach * (high - low).max(axis=0)
        spans = [
            np.searchsorted(values, low[axis] - margin)
            < np.searchsorted(values, high[axis] + margin)
            for axis, values in enumerate(ordered)
        ]
        near.append(chunk.start + np.flatnonzero(spans[0] & spans[1]))
        padding = margin[spans[0] & spans[1]].max(initial=padding)
    cells = np.concatenate(near).astype(np.int32)
    if len(cells) < 2:  # DOLFINx reads past the end of a tree of one cell, for a point outside it
        return np.repeat(np.arange(len(points)), len(cells)), np.tile(cells, len(points))
    local_mesh = mesh.store.mesh_on_rank()
    local_mesh.topology.create_connectivity(2, 2)
    tree = dolfinx.geometry.bb_tree(local_mesh, 2, padding=padding, entities=cells)
    found = dolfinx.geometry.compute_collisions_points(tree, np.pad(points, ((0, 0), (0, 1))))
    return np.repeat(np.arange(len(points)), np.diff(found.offsets)), np.array(found.array)


def pull_back(mesh: PlateMesh, targets: Array, cells: Array) -> tuple[Array, Array, Array]:
    """Return reference coordinates, their distance outside the cell, and its round-off."""
    nodes = geometry.cell_nodes(mesh, cells)
    offsets, goal = nodes - nodes[..., :1], targets.T - nodes[..., 0]
    coordinates = np.full((len(cells), 2), 1 / 3)
    for _ in range(2 if mesh.order == 1 else 12):
        value, *slopes = np.einsum("icn,dnc->dic", offsets, geometry.shape_table(mesh, coordinates))
        with np.errstate(all="ignore"):
            pull = geometry.inverse(np.stack(slopes, axis=1))
            step = np.nan_to_num(np.einsum("jic,ic->cj", pull, goal - value), nan=1.0)
        coordinates = np.clip(coordinates + step, -0.5, 1.5)
    x, y = coordinates.T
    outside = np.max([-x, -y, x + y - 1], axis=0)
    outside[np.abs(step).max(axis=1, initial=0) > 1e-8] = np.inf
    size = np.abs(offsets).max(axis=(0, 2), initial=0)
    return coordinates, outside, 1e-15 * np.abs(targets).max(axis=1, initial=0) / size
