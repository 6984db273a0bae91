"""Refusal of meshes on which no result could be trusted."""

import numpy as np

from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.distribute import Triangles, order_of
from cdg_fenicsx.parallel import Array

FLATNESS = 1e-6  # the spread of z, relative to the plate's size
THINNESS = 1e-9  # a cell's height, relative to its size
_LARGEST_COORDINATE = 1e50  # a few of these can be multiplied without overflow
_ON_EDGE = 1e-7  # the distance of a node that lies on an edge, relative to the edge's length
_SEARCH_RADIUS = 0.500001  # around an edge's middle, relative to its length: just past its ends


def check_finite(points: Array) -> None:
    """Require coordinates whose products are still numbers."""
    if not (np.abs(points) < _LARGEST_COORDINATE).all():
        raise InputError("the mesh has a node whose coordinates are not finite, or beyond 1e50")


def check_flat(points: Array) -> None:
    """Require finite points, shape (points, 2 or 3), in a plane of constant z."""
    check_finite(points)
    spread = np.ptp(points, axis=0)
    if len(spread) == 3 and spread[2] > FLATNESS * spread[:2].max():
        raise InputError(
            f"the mesh is not flat in the x-y plane: z runs from {points[:, 2].min():g} "
            f"to {points[:, 2].max():g}"
        )


def check_shapes(nodes: Array) -> None:
    """Require cells, shape (cells, nodes, 2), that have an area and do not turn inside out."""
    order = order_of(nodes.shape[1])
    points = reference.nodes(2 * order) if order > 1 else reference.VERTICES[:1]
    offsets = (nodes - nodes[:, :1]).transpose(2, 0, 1)
    table = reference.tabulate(order, points, reference.EQUISPACED)
    determinants = geometry.determinant(offsets[:, None] @ table[1:])
    determinants *= np.sign(determinants[:, :1])  # a cell may run either way round
    sizes = np.abs(offsets).max(axis=(0, 2), initial=0)
    bad = determinants.min(axis=1) <= THINNESS * sizes**2
    if bad.any():
        raise InputError(
            f"the mesh has a degenerate cell near {place(nodes[np.argmax(bad), :3].mean(axis=0))}: "
            "it has no area, or is turned inside out"
        )


def check_conforming(points: Array, vertices: Array, edges: Array) -> None:
    """Require that cells lie side by side and meet along whole edges.

    `vertices` has each cell's rows of `points`, and `edges` numbers its edges so that shared ones
    get the same number. Both have the shape (cells, 3).
    """
    pairs = np.sort(vertices[:, reference.EDGES], axis=2)
    ends = points[pairs]
    # The two cells of an edge lie on opposite sides of it, so that their signs cancel.
    sides = np.sign(_cross(ends[:, :, 1] - ends[:, :, 0], points[vertices] - ends[:, :, 0]))
    overlapping = np.abs(np.bincount(edges.ravel(), weights=sides.ravel())) > 1
    cell_counts = np.bincount(edges.ravel())
    if (bad := (overlapping | (cell_counts > 2))[edges]).any():
        raise InputError(f"cells of the mesh overlap near {place(ends[bad][0].mean(axis=0))}")
    _check_joined(points, rim=pairs[cell_counts[edges] == 1])


def _cross(first: Array, second: Array) -> Array:
    """Return the cross product of vectors of shape (..., 2)."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _check_joined(points: Array, rim: Array) -> None:
    """Refuse a boundary node that lies on another boundary edge: the plate would be cut there.

    `rim` has the two nodes of each boundary edge.
    """
    from scipy.spatial import KDTree

    rim_nodes = np.unique(rim)
    starts = points[rim[:, 0]]
    chords = points[rim[:, 1]] - starts
    lengths = np.hypot(*chords.T)
    near = KDTree(points[rim_nodes]).query_ball_point(starts + chords / 2, _SEARCH_RADIUS * lengths)
    # Pair each edge with each node near it.
    edges = np.repeat(np.arange(len(rim)), [len(neighbours) for neighbours in near])
    nodes = rim_nodes[np.concatenate(list(near)).astype(int)]
    distances = np.abs(_cross(chords[edges], points[nodes] - starts[edges])) / lengths[edges]
    is_end = (nodes[:, None] == rim[edges]).any(axis=1)
    bad = (distances < _ON_EDGE * lengths[edges]) & ~is_end
    if bad.any():
        raise InputError(
            f"the mesh is not joined at {place(points[nodes[np.argmax(bad)]])}: a node is "
            "duplicated or hangs on an edge there. Merge the nodes, or give a real slit a width"
        )


def check_apart(triangles: Triangles) -> None:
    """Refuse pieces that share no node, and yet lie one upon the other."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    vertices = triangles.vertices
    count = int(vertices.max()) + 1
    links = (vertices[:, :2].ravel(), vertices[:, 1:].ravel())
    graph = coo_array((np.ones(len(links[0]), bool), links), shape=(count, count))
    _, piece_of_vertex = connected_components(graph, directed=False)
    pieces = piece_of_vertex[vertices[:, 0]]
    if (pieces == pieces[0]).all():
        return
    import shapely

    corners = triangles.nodes[:, :3]
    tree = shapely.STRtree(shapely.polygons(corners))
    # Pairs of a cell, and a cell in which its centre lies.
    centres, cells = tree.query(shapely.points(corners.mean(axis=1)), predicate="within")
    if (bad := pieces[centres] != pieces[cells]).any():
        where = place(corners[centres[bad][0]].mean(axis=0))
        raise InputError(f"separate pieces of the mesh overlap near {where}")
