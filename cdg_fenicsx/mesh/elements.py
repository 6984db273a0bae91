"""From the element lists of a mesh generator to checked, labelled triangles."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import checks, reference
from cdg_fenicsx.mesh.distribute import Triangles, order_of
from cdg_fenicsx.mesh.plate_mesh import Names
from cdg_fenicsx.parallel import Array

# Where Basix's nodes stand in the order that gmsh, VTK, Abaqus and Nastran share.
_TO_BASIX = {3: [0, 1, 2], 6: [0, 1, 2, 4, 5, 3], 10: [0, 1, 2, 5, 6, 8, 7, 3, 4, 9]}
# The two halves of a quadrilateral, for each of its diagonals.
_HALVES = np.array(
    [[[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]], [[0, 1, 3, 4, 8, 7], [1, 2, 3, 5, 6, 8]]]
)


@dataclass(frozen=True)
class Block:
    """Elements of one kind that carry the same names.

    The dimension is 2 for triangles and quadrilaterals, 1 for lines, and 0 for a set of nodes
    that stands for the edges between them. `nodes` has a row per element, corners first.
    """

    dim: int
    nodes: Array
    names: Sequence[str] = field(default_factory=tuple)


def triangulate(points: Array, blocks: Sequence[Block]) -> tuple[Triangles, Names]:
    """Split quadrilaterals, drop repeated cells, label edges and cells, and check the result."""
    blocks = [block for block in blocks if block.nodes.size]
    checks.check_flat(plate_points(points, blocks))
    faces = [block for block in blocks if block.dim == 2]
    points = np.asarray(points[:, :2], dtype=float)

    pieces = [_triangles(points, block.nodes) for block in faces]
    vertices = np.concatenate([corners for corners, _ in pieces]).astype(np.int64)
    first, copies = distinct_rows(np.sort(vertices, axis=1))
    vertices, nodes = vertices[first], _common_order([nodes for _, nodes in pieces])[first]
    members = np.split(copies, np.cumsum([len(corners) for corners, _ in pieces])[:-1])
    cell_labels, regions = label(len(first), zip((b.names for b in faces), members, strict=True))

    keys, edges = np.unique(
        edge_keys(vertices[:, reference.EDGES], len(points)), return_inverse=True
    )
    edges = edges.reshape(-1, 3)
    checks.check_shapes(nodes)
    checks.check_conforming(points, vertices, edges)
    on_rim = np.bincount(edges.ravel()) == 1
    lines = [b for b in blocks if b.dim < 2 and b.names]
    edge_labels, sides = label(
        len(keys), ((b.names, _edges_of(b, points, keys, on_rim)) for b in lines)
    )
    return Triangles(vertices, nodes, edge_labels[edges], cell_labels), Names(sides, regions)


def plate_points(points: Array, blocks: Sequence[Block]) -> Array:
    """Return the points that the surface elements use, or say why the blocks are no plate."""
    blocks = [block for block in blocks if block.nodes.size]
    if any(block.dim == 3 for block in blocks):
        raise InputError("the mesh is made of solids; a plate needs a flat mesh of its mid-surface")
    faces = [block for block in blocks if block.dim == 2]
    if not faces:
        raise InputError(
            "the mesh has no triangles or quadrilaterals. Once a gmsh model has physical groups, "
            "its surface needs one too"
        )
    if any(block.nodes.min() < 0 or block.nodes.max() >= len(points) for block in blocks):
        raise InputError("an element of the mesh refers to a node that the file does not have")
    used = np.zeros(len(points), bool)
    for block in faces:
        used[block.nodes] = True
    checks.check_finite(points[used])
    return points[used]


def label(
    count: int, groups: Iterable[tuple[Sequence[str], Array]]
) -> tuple[Array, dict[str, tuple[int, ...]]]:
    """Give items one label for each combination of names that occurs."""
    labels = np.zeros(count, np.int32)
    meanings: list[tuple[str, ...]] = [()]
    for names, members in groups:
        before, which = np.unique(labels[members], return_inverse=True)
        labels[members] = len(meanings) + which
        meanings += [(*meanings[old], *names) for old in before]
    table: dict[str, list[int]] = {}
    for number in np.unique(labels).tolist():
        for name in dict.fromkeys(meanings[number]):
            table.setdefault(name, []).append(number)
    return labels, {name: tuple(numbers) for name, numbers in table.items()}


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Return `np.unique`'s index and inverse along axis 0, several times sooner than it does."""
    order = np.lexsort(rows.T[::-1])
    new = np.append(True, np.diff(rows[order], axis=0).any(axis=1))
    copies = np.empty_like(order)
    copies[order] = np.cumsum(new) - 1
    return order[new], copies


def edge_keys(pairs: Array, count: int) -> Array:
    """Give each pair out of `count` nodes a number that does not depend on its direction."""
    return pairs.min(axis=-1).astype(np.int64) * count + pairs.max(axis=-1)


def _edges_of(block: Block, points: Array, keys: Array, on_rim: Array) -> Array:
    """Return the numbers of the edges that a block of lines or nodes stands for."""
    if block.dim == 0:
        return _node_set_edges(np.unique(block.nodes), len(points), keys, on_rim)
    wanted = edge_keys(block.nodes[:, :2], len(points))
    found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    if (stray := keys[found] != wanted).any():
        middle = points[block.nodes[np.argmax(stray), :2]].mean(axis=0)
        raise InputError(
            f"the line {block.names[0]!r} does not follow the edges of the mesh near "
            f"{place(middle)}; embed it in the surface before meshing"
        )
    return found


def _node_set_edges(nodes: Array, count: int, keys: Array, on_rim: Array) -> Array:
    """Return the edges between the nodes, but for those that only cut a corner of their rim."""
    start, stop = np.searchsorted(keys, [nodes * count, (nodes + 1) * count])
    sizes = stop - start
    edges = np.repeat(stop - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
    edges = edges[np.isin(keys[edges] % count, nodes)]
    ends = np.column_stack(np.divmod(keys[edges], count))
    shortcut = np.isin(ends, ends[on_rim[edges]]).all(axis=1) & ~on_rim[edges]
    return edges[~shortcut]


def _triangles(points: Array, elements: Array) -> tuple[Array, Array]:
    """Return the vertex numbers and the nodes' coordinates of the triangles in a block."""
    count = elements.shape[1]
    nodes = points[elements]
    if count == 9 and _are_triangles(nodes):  # cubic ones that lack the centre
        centre = nodes[:, 3:].sum(axis=1) / 4 - nodes[:, :3].sum(axis=1) / 6
        count, nodes = 10, np.concatenate([nodes, centre[:, None]], axis=1)
    if count in _TO_BASIX:
        return elements[:, :3], nodes[:, _TO_BASIX[count]]
    if count not in (4, 8, 9):
        raise InputError(
            f"the mesh has surface elements with {count} nodes; triangles may have 3, 6, 9 or 10, "
            "and quadrilaterals 4, 8 or 9"
        )
    if count == 8:
        centre = nodes[:, 4:].sum(axis=1) / 2 - nodes[:, :4].sum(axis=1) / 4
        nodes = np.concatenate([nodes, centre[:, None]], axis=1)
    # Cut along the diagonal that leaves the fatter halves, which also suits a reflex corner.
    corners = nodes[:, _HALVES[..., :3]]
    sides = np.roll(corners, 1, axis=3) - corners
    areas = sides[..., 0, 0] * sides[..., 1, 1] - sides[..., 0, 1] * sides[..., 1, 0]
    areas *= np.sign(areas.sum(axis=2, keepdims=True))
    quality = (areas / np.maximum((sides**2).sum(axis=(3, 4)), 1e-300)).min(axis=2)
    halves = _HALVES[(quality[:, 1] > (1 + 1e-6) * np.abs(quality[:, 0])) * 1 | (quality[:, 0] < 0)]
    rows = np.arange(len(elements))[:, None, None]
    width = 3 if count == 4 else 6
    vertices = elements[rows, halves[..., :3]].reshape(-1, 3)
    cut = nodes[rows, halves[..., _TO_BASIX[width]]].reshape(-1, width, 2)
    if count > 4:  # the diagonal of a straight-sided quadrilateral stays straight
        flat = np.repeat(_straight_sides(nodes), 2)
        cut[flat] = _at_order(cut[flat, :3], 2)
    # Some programs store a triangle as a quadrilateral with one corner twice.
    proper = (np.diff(np.sort(vertices, axis=1)) > 0).all(axis=1)
    proper |= ~np.repeat(proper.reshape(-1, 2).any(axis=1), 2)
    return vertices[proper], cut[proper]


def _are_triangles(nodes: Array) -> bool:
    """Tell nine-node triangles from quadrilaterals, by where each would have its nodes."""
    first, second, fourth = nodes[:, 0], nodes[:, 1], nodes[:, 3]
    as_triangle = np.linalg.norm(nodes[:, 4] - (fourth + second) / 2, axis=1)
    as_triangle += np.linalg.norm(fourth - (first + nodes[:, 4]) / 2, axis=1)
    as_quadrilateral = np.linalg.norm(nodes[:, 8] - nodes[:, 4:8].mean(axis=1), axis=1)
    as_quadrilateral += np.linalg.norm(nodes[:, 7] - (first + fourth) / 2, axis=1)
    return bool(as_triangle.sum() < as_quadrilateral.sum())


def _straight_sides(nodes: Array) -> Array:
    offset = nodes[:, 4:8] - (nodes[:, :4] + np.roll(nodes[:, :4], -1, axis=1)) / 2
    return np.abs(offset).max(axis=(1, 2)) < 1e-6 * np.ptp(nodes, axis=1).max(axis=1)


def _at_order(nodes: Array, order: int) -> Array:
    """Interpolate cells' geometry at the equispaced nodes of another order."""
    points = reference.nodes(order, reference.EQUISPACED)
    return reference.tabulate(order_of(nodes.shape[1]), points, reference.EQUISPACED)[0].T @ nodes


def _common_order(groups: Sequence[Array]) -> Array:
    """Bring all cells to the highest order among them, or to order 1 if none is curved."""
    order = max(order_of(nodes.shape[1]) for nodes in groups)
    nodes = np.concatenate([_at_order(group, order) for group in groups])
    bulge = np.abs(nodes - _at_order(nodes[:, :3], order)).max(axis=(1, 2))
    return nodes[:, :3] if (bulge <= 1e-6 * np.ptp(nodes, axis=1).max(axis=1)).all() else nodes
