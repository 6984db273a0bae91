"""Refusal of meshes on which no result could be trusted."""

import numpy as np

from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.distribute import Triangles, order_of
from cdg_fenicsx.parallel import Array

FLATNESS = 1e-6  # the spread of z, relative to the plate's size
THINNESS = 1e-9  # a cell's height, relative to its size


def check_finite(points: Array) -> None:
    """Require coordinates whose products are still numbers."""
    if not (np.abs(points) < 1e50).all():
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
    areas = geometry.determinant(offsets[:, None] @ table[1:])
    areas *= np.sign(areas[:, :1])
    bad = areas.min(axis=1) <= THINNESS * np.abs(offsets).max(axis=(0, 2), initial=0) ** 2
    if bad.any():
        raise InputError(
            f"the mesh has a degenerate cell near {place(nodes[np.argmax(bad), :3].mean(axis=0))}: "
            "it has no area, or is turned inside out"
        )


def check_conforming(points: Array, vertices: Array, edges: Array) -> None:
    """Require that cells lie side by side and meet along whole edges.

    `edges` numbers the edges of each cell so that shared ones get the same number.
    """
    ends = points[np.sort(vertices[:, reference.EDGES], axis=2)]
    along, apex = ends[:, :, 1] - ends[:, :, 0], points[vertices] - ends[:, :, 0]
    side = np.sign(along[..., 0] * apex[..., 1] - along[..., 1] * apex[..., 0])
    overlapping = np.abs(np.bincount(edges.ravel(), side.ravel())) > 1
    counts = np.bincount(edges.ravel())
    if (bad := (overlapping | (counts > 2))[edges]).any():
        raise InputError(f"cells of the mesh overlap near {place(ends[bad][0].mean(axis=0))}")
    _check_seams(points, np.sort(vertices[:, reference.EDGES], axis=2)[counts[edges] == 1])


def _check_seams(points: Array, rim: Array) -> None:
    """Refuse a boundary node that lies on another boundary edge: the plate would be cut there."""
    from scipy.spatial import KDTree

    nodes = np.unique(rim)
    start, along = points[rim[:, 0]], points[rim[:, 1]] - points[rim[:, 0]]
    length = np.hypot(*along.T)
    near = KDTree(points[nodes]).query_ball_point(start + along / 2, 0.500001 * length)
    edges = np.repeat(np.arange(len(rim)), [len(found) for found in near])
    others = nodes[np.concatenate(list(near)).astype(int)]
    offset = points[others] - start[edges]
    distance = np.abs(along[edges, 0] * offset[:, 1] - along[edges, 1] * offset[:, 0])
    bad = (distance < 1e-7 * length[edges] ** 2) & (others[:, None] != rim[edges]).all(axis=1)
    if bad.any():
        raise InputError(
            f"the mesh is not joined at {place(points[others[np.argmax(bad)]])}: a node is "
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
    pieces = connected_components(graph, directed=False)[1][vertices[:, 0]]
    if (pieces == pieces[0]).all():
        return
    import shapely

    corners = triangles.nodes[:, :3]
    tree = shapely.STRtree(shapely.polygons(corners))
    centres, cells = tree.query(shapely.points(corners.mean(axis=1)), "within")
    if (bad := pieces[centres] != pieces[cells]).any():
        where = place(corners[centres[bad][0]].mean(axis=0))
        raise InputError(f"separate pieces of the mesh overlap near {where}")
