"""Finding points in a distributed mesh, each exactly once in total."""

from collections.abc import Callable
from dataclasses import dataclass

import dolfinx
import numpy as np
from mpi4py import MPI

from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.rounding import ROUND_OFF
from cdg_fenicsx.mesh.simplices import CORNERS, Simplices, longest_sides, nearest_fraction, rows
from cdg_fenicsx.parallel import Array

# How far outside a cell a point may lie, relative to the cell. Curved cells only
# approximate the true boundary, so they get more room.
STRAIGHT_SLACK = 1e-6
CURVED_SLACK = 5e-3
# How far the box of a cell's nodes is widened, relative to its size. Curved cells bulge out of it.
_STRAIGHT_PADDING = 1e-4
_CURVED_PADDING = 0.2
# Cells that are as near to a point as the nearest, but for this, share the point. The first is
# relative to the cell, and the second to the snap distance.
_INSIDE_TIE = 1e-10
_SNAP_TIE = 1e-6
# Newton's method for reference coordinates. On a straight cell the second step only confirms.
_STRAIGHT_STEPS = 2
_CURVED_STEPS = 12
_CONVERGED = 1e-8  # the largest last step
_ITERATE_RANGE = (-0.5, 1.5)  # further out, the map of a curved cell may fold


@dataclass(frozen=True)
class Hits:
    """The owned cells that hold points.

    Attributes:
        points: The index of each hit's point. One on an edge or vertex hits each cell there.
        cells: The local index of its cell.
        coordinates: The point's place in the reference triangle, shape (hits, 2).
        shares: Its weight. Those of a point sum to 1 over all ranks.
    """

    points: Array
    cells: Array
    coordinates: Array
    shares: Array


def locate(mesh: PlateMesh, points: Array, what: str | None) -> Hits:
    """Find `points`, of shape (points, 2) and the same on every rank. Collective.

    One that lies outside by less than the snap distance counts as on the edge. `what` names a
    point in the error for one further out. With None, such points only go without a hit.
    """
    if not len(points):
        return Hits(np.empty(0, int), np.empty(0, int), np.empty((0, 2)), np.empty(0))
    indices, cells = _candidates(mesh, points, room=0.0)
    coordinates, outside, noise = pull_back(mesh, points[indices], cells)
    slack = STRAIGHT_SLACK if mesh.order == 1 else CURVED_SLACK
    kept, lost = _nearest(mesh, len(points), indices, outside - noise, slack, _INSIDE_TIE)
    indices, cells, coordinates = indices[kept], cells[kept], coordinates[kept]

    if len(lost) and (snap := geometry.snap_distance(mesh)):
        among_lost, rim_cells = _candidates(mesh, points[lost], room=snap)
        feet, distance = _onto_edges(mesh, points[lost[among_lost]], rim_cells)
        kept, still_lost = _nearest(mesh, len(lost), among_lost, distance, snap, _SNAP_TIE * snap)
        indices = np.concatenate([indices, lost[among_lost[kept]]])
        cells = np.concatenate([cells, rim_cells[kept]])
        coordinates = np.concatenate([coordinates, feet[kept]])
        lost = lost[still_lost]
    if len(lost) and what is not None:
        raise InputError(f"{what} at {place(points[lost[0]])} lies outside the plate")
    counts = mesh.comm.allreduce(np.bincount(indices, minlength=len(points)))
    return Hits(indices, cells, coordinates, 1 / counts[indices])


def _nearest(
    mesh: PlateMesh, count: int, indices: Array, distance: Array, limit: float, tie: float
) -> tuple[Array, Array]:
    """Mark each point's nearest candidates within the limit, and list the points that have none.

    There are `count` points. Each candidate has its point in `indices`, and a `distance` from it.
    """
    nearest = np.full(count, np.inf)
    np.minimum.at(nearest, indices, np.maximum(distance, 0))
    mesh.comm.Allreduce(MPI.IN_PLACE, nearest, op=MPI.MIN)
    kept = (distance <= nearest[indices] + tie) & (nearest[indices] <= limit)
    return kept, np.flatnonzero(nearest > limit)


def _onto_edges(mesh: PlateMesh, targets: Array, cells: Array) -> tuple[Array, Array]:
    """Return the nearest point on each cell's edges in reference coordinates, and its distance."""
    hosts = Simplices.of_cells(mesh, cells)
    goals = (targets @ [1, 1j])[:, None]
    start, end = CORNERS[reference.EDGES].T
    start_places = hosts.place(np.tile(start, (len(cells), 1)))
    end_places = hosts.place(np.tile(end, (len(cells), 1)))
    feet = start + (end - start) * nearest_fraction(goals, start_places, end_places)
    distance = np.abs(hosts.place(feet) - goals)
    nearest = np.arange(len(cells)), np.argmin(distance, axis=1)
    return rows(feet[nearest]).T, distance[nearest]


def _candidates(mesh: PlateMesh, points: Array, room: float) -> tuple[Array, Array]:
    """Pair points with the owned cells that may lie within `room`. Return the indices of both."""
    cells, padding = _cells_in_line(mesh, points, room)
    if len(cells) < 2:  # DOLFINx reads past the end of a tree of one cell, for a point outside it
        return np.repeat(np.arange(len(points)), len(cells)), np.tile(cells, len(points))
    local_mesh = mesh.store.mesh_on_rank()
    local_mesh.topology.create_connectivity(2, 2)
    tree = dolfinx.geometry.bb_tree(local_mesh, 2, padding=padding, entities=cells)
    in_space = np.column_stack([points, np.zeros(len(points))])
    pairs = dolfinx.geometry.compute_collisions_points(tree, in_space)
    return np.repeat(np.arange(len(points)), np.diff(pairs.offsets)), np.array(pairs.array)


def _cells_in_line(mesh: PlateMesh, points: Array, room: float) -> tuple[Array, float]:
    """Return the owned cells whose padded boxes span the x of some point and the y of some point.

    For a few points that is far cheaper than a tree of all cells. Also return the widest padding.
    """
    sorted_axes = np.sort(points, axis=0).T
    relative_padding = _STRAIGHT_PADDING if mesh.order == 1 else _CURVED_PADDING
    cells = []
    widest = 0.0
    for chunk in mesh.chunks():
        nodes = np.ascontiguousarray(geometry.cell_nodes(mesh, chunk).transpose(2, 0, 1))
        low, high = nodes.min(axis=0), nodes.max(axis=0)
        padding = room + relative_padding * (high - low).max(axis=0)
        in_line = np.ones(len(padding), bool)
        for axis, values in enumerate(sorted_axes):
            below_box = np.searchsorted(values, low[axis] - padding)
            in_line &= below_box < np.searchsorted(values, high[axis] + padding)
        cells.append(chunk.start + np.flatnonzero(in_line))
        widest = padding[in_line].max(initial=widest)
    return np.concatenate(cells).astype(np.int32), widest


def pull_back(mesh: PlateMesh, targets: Array, cells: Array) -> tuple[Array, Array, Array]:
    """Find the reference coordinates of a target, shape (cells, 2), in each of the cells.

    Also return how far outside the reference triangle each lies, and the round-off of that. The
    distance is negative inside, and infinite where Newton's method did not converge.
    """
    nodes = geometry.cell_nodes(mesh, cells)
    offsets = nodes - nodes[..., :1]
    goal = targets.T - nodes[..., 0]
    coordinates = np.full((len(cells), 2), 1 / 3)
    for _ in range(_STRAIGHT_STEPS if mesh.order == 1 else _CURVED_STEPS):
        value, *slopes = np.einsum("icn,dnc->dic", offsets, geometry.shape_table(mesh, coordinates))
        with np.errstate(all="ignore"):
            pull = geometry.inverse(np.stack(slopes, axis=1))
            step = np.nan_to_num(np.einsum("jic,ic->cj", pull, goal - value), nan=1.0)
        coordinates = np.clip(coordinates + step, *_ITERATE_RANGE)
    x, y = coordinates.T
    outside = np.max([-x, -y, x + y - 1], axis=0)
    outside[np.abs(step).max(axis=1, initial=0) > _CONVERGED] = np.inf
    size = np.abs(offsets).max(axis=(0, 2), initial=0)
    return coordinates, outside, ROUND_OFF * np.abs(targets).max(axis=1, initial=0) / size


def greatest_at(mesh: PlateMesh, places: Array, of_cells: Callable[[Array], Array]) -> Array:
    """Return the greatest positive value among the cells at each place x + iy. Collective."""
    hits = locate(mesh, rows(places).T, None)
    greatest = np.zeros(len(places))
    np.maximum.at(greatest, hits.points, of_cells(hits.cells))
    mesh.comm.Allreduce(MPI.IN_PLACE, greatest, op=MPI.MAX)
    return greatest


def cell_sizes_at(mesh: PlateMesh, places: Array) -> list[float]:
    """Return the longest edge of the cells at each place x + iy, or 0 if none is. Collective."""

    def longest(cells: Array) -> Array:
        x, y = geometry.cell_nodes(mesh, cells)[..., :3]
        return longest_sides(x + 1j * y)

    return greatest_at(mesh, places, longest).tolist()
