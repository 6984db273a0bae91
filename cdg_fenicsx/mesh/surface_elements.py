"""The triangles and quadrilaterals of mesh files, as triangles of one order in Basix's numbering.

Nodes are given by their coordinates here, in arrays of shape (elements, nodes, 2).
"""

from collections.abc import Sequence

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.distribute import order_of
from cdg_fenicsx.mesh.refinement import TIE
from cdg_fenicsx.parallel import Array

# By a triangle's number of nodes: where Basix's nodes stand in the order that gmsh, VTK, Abaqus
# and Nastran share.
_TO_BASIX = {3: [0, 1, 2], 6: [0, 1, 2, 4, 5, 3], 10: [0, 1, 2, 5, 6, 8, 7, 3, 4, 9]}
# The two halves of a nine-node quadrilateral, for each of its diagonals, in that shared order.
_HALVES = np.array(
    [[[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]], [[0, 1, 3, 4, 8, 7], [1, 2, 3, 5, 6, 8]]]
)
_STRAIGHT = 1e-6  # a bulge, relative to the element, that the rounding of a file explains


def as_triangles(points: Array, elements: Array) -> tuple[Array, Array]:
    """Return the vertex numbers, shape (triangles, 3), and the nodes of elements of one kind.

    `elements` has the rows of `points` that are each element's nodes.
    """
    nodes = points[elements]
    if elements.shape[1] == 9 and _are_triangles(nodes):  # cubic ones that lack the centre
        nodes = _with_centre(nodes, reference.cubic_centre(nodes[:, :3], nodes[:, 3:]))
    count = nodes.shape[1]
    if count in _TO_BASIX:
        return elements[:, :3], nodes[:, _TO_BASIX[count]]
    if count not in (4, 8, 9):
        raise InputError(
            f"the mesh has surface elements with {count} nodes; triangles may have 3, 6, 9 or 10, "
            "and quadrilaterals 4, 8 or 9"
        )
    if count == 8:  # the serendipity element's map at its centre
        nodes = _with_centre(nodes, nodes[:, 4:].sum(axis=1) / 2 - nodes[:, :4].sum(axis=1) / 4)
    return _halve_quadrilaterals(elements, nodes)


def at_common_order(groups: Sequence[Array]) -> Array:
    """Join groups of triangles at the highest order among them, or at order 1 if none is curved."""
    order = max(order_of(nodes.shape[1]) for nodes in groups)
    nodes = np.concatenate([_at_order(group, order) for group in groups])
    bulge = np.abs(nodes - _at_order(nodes[:, :3], order)).max(axis=(1, 2))
    return nodes[:, :3] if (bulge <= _STRAIGHT * _sizes(nodes)).all() else nodes


def _halve_quadrilaterals(elements: Array, nodes: Array) -> tuple[Array, Array]:
    """Cut quadrilaterals of four or nine nodes in two. Return what `as_triangles` does."""
    halves = _HALVES[_better_diagonals(nodes)]
    rows = np.arange(len(elements))[:, None, None]
    nodes_per_half = 3 if nodes.shape[1] == 4 else 6
    vertices = elements[rows, halves[..., :3]].reshape(-1, 3)
    half_nodes = nodes[rows, halves[..., _TO_BASIX[nodes_per_half]]].reshape(-1, nodes_per_half, 2)
    if nodes_per_half > 3:  # the diagonal of a straight-sided quadrilateral stays straight
        straight = np.repeat(_have_straight_sides(nodes), 2)
        half_nodes[straight] = _at_order(half_nodes[straight, :3], 2)
    # Some programs store a triangle as a quadrilateral with one corner twice. Drop its empty half.
    # Where both halves are empty they stay, for the check of shapes to refuse.
    has_three_corners = (np.diff(np.sort(vertices, axis=1)) > 0).all(axis=1)
    both_empty = np.repeat(~has_three_corners.reshape(-1, 2).any(axis=1), 2)
    kept = has_three_corners | both_empty
    return vertices[kept], half_nodes[kept]


def _better_diagonals(nodes: Array) -> Array:
    """Choose the diagonal, 0 or 1, that leaves the fatter halves. It suits a reflex corner too."""
    corners = nodes[:, _HALVES[..., :3]]  # shape (elements, diagonals, halves, corners, 2)
    sides = np.roll(corners, 1, axis=3) - corners
    areas = sides[..., 0, 0] * sides[..., 1, 1] - sides[..., 0, 1] * sides[..., 1, 0]
    areas *= np.sign(areas.sum(axis=2, keepdims=True))  # negative only for a half that lies outside
    squared_sides = np.maximum((sides**2).sum(axis=(3, 4)), np.finfo(float).tiny)
    first, second = (areas / squared_sides).min(axis=2).T
    return ((second > (1 + TIE) * first) | (first < 0)).astype(int)


def _are_triangles(nodes: Array) -> bool:
    """Tell nine-node triangles from quadrilaterals, by where each would have its nodes."""

    def off_middle(node: int, others: list[int]) -> float:
        return np.linalg.norm(nodes[:, node] - nodes[:, others].mean(axis=1), axis=1).sum()

    # A triangle has the nodes 0, 3, 4, 1 along a side. A quadrilateral has 3, 7, 0 along one, and
    # node 8 amid those on its sides.
    as_triangle = off_middle(3, [0, 4]) + off_middle(4, [3, 1])
    as_quadrilateral = off_middle(7, [3, 0]) + off_middle(8, [4, 5, 6, 7])
    return bool(as_triangle < as_quadrilateral)


def _have_straight_sides(nodes: Array) -> Array:
    """Mark the quadrilaterals whose mid-side nodes lie at the middles of their chords."""
    chord_middles = (nodes[:, :4] + np.roll(nodes[:, :4], -1, axis=1)) / 2
    return np.abs(nodes[:, 4:8] - chord_middles).max(axis=(1, 2)) < _STRAIGHT * _sizes(nodes)


def _sizes(nodes: Array) -> Array:
    """Return the longer side of the box around each element."""
    return np.ptp(nodes, axis=1).max(axis=1)


def _with_centre(nodes: Array, centre: Array) -> Array:
    return np.concatenate([nodes, centre[:, None]], axis=1)


def _at_order(nodes: Array, order: int) -> Array:
    """Interpolate triangles' geometry at the equispaced nodes of another order."""
    points = reference.nodes(order, reference.EQUISPACED)
    return reference.tabulate(order_of(nodes.shape[1]), points, reference.EQUISPACED)[0].T @ nodes
