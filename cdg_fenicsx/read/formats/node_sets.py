"""Finding the edges of the plate that a set of nodes stands for.

They are the sides of the file's own elements that have both ends in the set, and so never the
diagonal by which a quadrilateral is split later. Sides that only cut across the set are dropped.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from cdg_fenicsx.mesh.elements import Block, distinct_rows, edge_keys
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.read.formats.contents import Contents
from cdg_fenicsx.read.formats.sides import corner_nodes

_NAMED_IN_NOTE = 5


def node_sets_to_lines(path: Path, contents: Contents) -> Contents:
    """Replace each block of nodes by one of lines, and note the sets whose lines are a guess."""
    node_sets = [block for block in contents.blocks if block.dim == 0 and block.nodes.size]
    blocks = [block for block in contents.blocks if block.dim != 0]
    if not node_sets:
        return replace(contents, blocks=blocks)
    sides = _ElementSides(contents, np.concatenate([block.nodes.ravel() for block in node_sets]))
    unclear = []
    for node_set in node_sets:
        lines, encloses_element = sides.between(np.unique(node_set.nodes))
        blocks.append(Block(1, lines, node_set.names))
        if encloses_element:
            unclear.append(node_set.names[0][:40])
    if not unclear:
        return replace(contents, blocks=blocks)
    names = list(dict.fromkeys(unclear))
    listed = ", ".join(map(repr, names[:_NAMED_IN_NOTE]))
    if len(names) > _NAMED_IN_NOTE:
        listed += ", ..."
    note = (
        f"In {path.name}, these node sets hold all corners of an element, so the line that they "
        f"stand for is a guess: {listed}. Before a support or a load goes on one, look at it with "
        "`check`, or give it line elements"
    )
    return replace(contents, blocks=blocks, notes=(*contents.notes, note))


class _ElementSides:
    """The sides of those surface elements that touch some nodes.

    Attributes:
        points: The coordinates of all nodes.
        sides: The number of the edge from each corner to the next, shape (elements, 4). A
            triangle has its last corner twice, and so an extra edge from that node to itself.
        ends: The nodes of each edge, shape (edges, 2).
        on_rim: Whether only one element has the edge. Right for edges that touch the nodes.
        elements_at: Row i holds the elements that have node i as a corner.
    """

    def __init__(self, contents: Contents, nodes: Array) -> None:
        self.points = contents.points
        node_count = len(contents.points)
        faces = [block.nodes for block in contents.blocks if block.dim == 2 and block.nodes.size]
        corners = np.concatenate([corner_nodes(face)[:, [0, 1, 2, -1]] for face in faces])
        corners = corners[np.isin(corners, nodes).any(axis=1)]
        if len(corners):  # a file may list an element once for each of its sets
            first_copies, _ = distinct_rows(np.sort(corners, axis=1))
            corners = corners[first_copies]
        pairs = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2)
        keys, sides, counts = np.unique(
            edge_keys(pairs, node_count), return_inverse=True, return_counts=True
        )
        self.sides = sides.reshape(-1, 4)
        self.ends = np.column_stack(np.divmod(keys, node_count))
        self.on_rim = counts == 1
        elements = np.repeat(np.arange(len(corners)), 4)
        self.elements_at = sparse.csr_array(
            (np.ones(len(elements)), (corners.ravel(), elements)), shape=(node_count, len(corners))
        )

    def between(self, nodes: Array) -> tuple[Array, bool]:
        """Return the ends of the edges that a set stands for, and if they enclosed an element."""
        elements = np.unique(self.elements_at[nodes].indices)
        edges = np.unique(self.sides[elements])
        edges = edges[np.isin(self.ends[edges], nodes).all(axis=1)]
        edges = np.setdiff1d(edges, self._rim_shortcuts(edges))
        enclosed = elements[np.isin(self.sides[elements], edges).all(axis=1)]
        edges = np.setdiff1d(edges, self._corner_cuts(enclosed))
        return self.ends[edges[self._is_proper(edges)]], len(enclosed) > 0

    def _is_proper(self, edges: Array) -> Array:
        return self.ends[edges, 0] != self.ends[edges, 1]

    def _rim_shortcuts(self, edges: Array) -> Array:
        """Return the inner edges that join two nodes of the set's stretches along the rim."""
        edges = edges[self._is_proper(edges)]
        rim_nodes = self.ends[edges[self.on_rim[edges]]]
        inner = edges[~self.on_rim[edges]]
        return inner[np.isin(self.ends[inner], rim_nodes).all(axis=1)]

    def _corner_cuts(self, enclosed: Array) -> Array:
        """Return the edges that cut a corner where a line turns or branches among triangles.

        Such an edge is the longest side of an enclosed triangle. It stays if it is on the rim, or
        if the element beyond it is enclosed too, as in a set that covers an area.
        """
        sides = self.sides[enclosed]
        triangles = sides[~self._is_proper(sides).all(axis=1)]
        starts = self.points[self.ends[triangles, 0]]
        stops = self.points[self.ends[triangles, 1]]
        lengths = np.linalg.norm(stops - starts, axis=2)
        longest = triangles[np.arange(len(triangles)), lengths.argmax(axis=1)]
        edges, counts = np.unique(sides, return_counts=True)
        return np.intersect1d(longest[~self.on_rim[longest]], edges[counts == 1])
