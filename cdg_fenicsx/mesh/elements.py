"""From the element lists of a mesh generator to checked, labelled triangles."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import checks, reference
from cdg_fenicsx.mesh.distribute import Triangles
from cdg_fenicsx.mesh.plate_mesh import Names
from cdg_fenicsx.mesh.surface_elements import as_triangles, at_common_order
from cdg_fenicsx.parallel import Array


@dataclass(frozen=True)
class Block:
    """Elements of one kind that carry the same names.

    The dimension is 2 for triangles and quadrilaterals, 1 for lines, and 0 for a set of nodes,
    which a reader turns into lines. `nodes` has a row per element, corners first.
    """

    dim: int
    nodes: Array
    names: Sequence[str] = ()


def triangulate(points: Array, blocks: Sequence[Block]) -> tuple[Triangles, Names]:
    """Split quadrilaterals, drop repeated cells, label edges and cells, and check the result."""
    blocks = [block for block in blocks if block.nodes.size]
    checks.check_flat(plate_points(points, blocks))
    points = np.asarray(points[:, :2], dtype=float)
    faces = [block for block in blocks if block.dim == 2]
    vertices, nodes, cells_by_block = _distinct_triangles(points, faces)
    names_by_block = [block.names for block in faces]
    cell_labels, regions = label(len(vertices), zip(names_by_block, cells_by_block, strict=True))

    keys, edges = np.unique(
        edge_keys(vertices[:, reference.EDGES], len(points)), return_inverse=True
    )
    edges = edges.reshape(-1, 3)
    checks.check_shapes(nodes)
    checks.check_conforming(points, vertices, edges)
    named_edges = [
        (block.names, _edges_of(block, points, keys))
        for block in blocks
        if block.dim == 1 and block.names
    ]
    edge_labels, sides = label(len(keys), named_edges)
    return Triangles(vertices, nodes, edge_labels[edges], cell_labels), Names(sides, regions)


def _distinct_triangles(points: Array, faces: Sequence[Block]) -> tuple[Array, Array, list[Array]]:
    """Return the vertices and nodes of each triangle once, and the triangles of each block."""
    vertices_by_block, nodes_by_block = zip(
        *(as_triangles(points, block.nodes) for block in faces), strict=True
    )
    vertices = np.concatenate(vertices_by_block).astype(np.int64)
    firsts, numbers = distinct_rows(np.sort(vertices, axis=1))
    block_ends = np.cumsum([len(rows) for rows in vertices_by_block])
    return (
        vertices[firsts],
        at_common_order(nodes_by_block)[firsts],
        np.split(numbers, block_ends[:-1]),
    )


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
    """Give `count` items one label for each combination of names that occurs.

    Each group has names, and the indices of the items that carry them. Return the label of each
    item, and the labels that each name stands for.
    """
    labels = np.zeros(count, np.int32)
    names_of_label: list[tuple[str, ...]] = [()]
    for names, members in groups:  # each label among the members gives rise to a new one
        old_labels, among_old = np.unique(labels[members], return_inverse=True)
        labels[members] = len(names_of_label) + among_old
        names_of_label += [(*names_of_label[old], *names) for old in old_labels]
    labels_of_name: dict[str, list[int]] = {}
    for number in np.unique(labels).tolist():
        for name in dict.fromkeys(names_of_label[number]):
            labels_of_name.setdefault(name, []).append(number)
    return labels, {name: tuple(numbers) for name, numbers in labels_of_name.items()}


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Return where each distinct row first stands, and which of those each row is.

    These are `np.unique`'s index and inverse along axis 0, for which it takes several times longer.
    """
    order = np.lexsort(rows.T[::-1])
    is_first = np.append(True, np.diff(rows[order], axis=0).any(axis=1))
    numbers = np.empty_like(order)
    numbers[order] = np.cumsum(is_first) - 1
    return order[is_first], numbers


def edge_keys(pairs: Array, count: int) -> Array:
    """Give each pair out of `count` nodes a number that does not depend on its direction."""
    return pairs.min(axis=-1).astype(np.int64) * count + pairs.max(axis=-1)


def _edges_of(block: Block, points: Array, keys: Array) -> Array:
    """Return the numbers of a block's lines among `keys`, the sorted `edge_keys` of the mesh."""
    wanted = edge_keys(block.nodes[:, :2], len(points))
    edges = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    if (stray := keys[edges] != wanted).any():
        middle = points[block.nodes[np.argmax(stray), :2]].mean(axis=0)
        raise InputError(
            f"the line {block.names[0]!r} does not follow the edges of the mesh near "
            f"{place(middle)}; embed it in the surface before meshing"
        )
    return edges
