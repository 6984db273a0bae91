"""Finding the edges of the plate that a file's line elements stand for."""

from dataclasses import replace

import numpy as np

from cdg_fenicsx.mesh.elements import edge_keys
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.read.formats.contents import Contents

# The pairs of a line's nodes that may be edges, for each count of nodes. Three nodes are two
# linear edges or one quadratic edge, and the formats differ in where they list the middle one.
_NODE_PAIRS = {2: [[0, 1]], 3: [[0, 1], [1, 2], [0, 2]]}


def keep_lines_on_edges(contents: Contents) -> Contents:
    """Keep the named lines that follow edges of the plate, and count the others as left out."""
    lines = [block for block in contents.blocks if block.dim == 1 and block.names]
    faces = [block for block in contents.blocks if block.dim == 2]
    if not (lines and faces):
        return contents
    node_count = len(contents.points)
    edges = np.sort(np.concatenate([_side_keys(face.nodes, node_count).ravel() for face in faces]))
    blocks = [block for block in contents.blocks if block.dim != 1]
    left_out = contents.left_out.copy()
    for line in lines:
        pairs = line.nodes[:, _NODE_PAIRS[line.nodes.shape[1]]]
        is_edge = _is_among(edge_keys(pairs, node_count), edges)
        # A line along two sides of one triangle does not run along the third as well.
        is_edge[is_edge.sum(axis=1) == 3, -1] = False
        blocks.append(replace(line, nodes=pairs[is_edge]))
        what = f"lines of {line.names[0][:80]!r} that follow no edge of the plate"
        left_out[what] += int((~is_edge.any(axis=1)).sum())
    return replace(contents, blocks=blocks, left_out=left_out)


def corner_nodes(elements: Array) -> Array:
    """Return the corner nodes of triangles or quadrilaterals, shape (elements, 3 or 4)."""
    is_quadrilateral = elements.shape[1] in (4, 8, 9)
    return elements[:, :4] if is_quadrilateral else elements[:, :3]


def _side_keys(elements: Array, node_count: int) -> Array:
    """Return the `edge_keys` of the elements' sides, shape (elements, 3 or 4)."""
    corners = corner_nodes(elements)
    return edge_keys(np.stack([corners, np.roll(corners, 1, axis=1)], axis=2), node_count)


def _is_among(keys: Array, sorted_keys: Array) -> Array:
    """Do what `np.isin` does, without sorting the long array for each short one."""
    places = np.searchsorted(sorted_keys, keys).clip(max=len(sorted_keys) - 1)
    return sorted_keys[places] == keys
