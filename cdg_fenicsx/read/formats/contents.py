"""What every reader returns, and the steps that several of them share."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cdg_fenicsx.mesh.elements import Block, distinct_rows, edge_keys
from cdg_fenicsx.parallel import Array


@dataclass(frozen=True)
class Contents:
    """A file's nodes and elements, counts of what was left out, and its guessed code page."""

    points: Array
    blocks: list[Block]
    left_out: Counter[str] = field(default_factory=Counter)
    page: str | None = None


def by_tag(tags: Array) -> Iterator[tuple[int, Array]]:
    """Yield each tag with the places that hold it."""
    order = np.argsort(tags, kind="stable")
    values, starts = np.unique(tags[order], return_index=True)
    return zip(values.tolist(), np.split(order, starts)[1:], strict=True)


def side_by_side(pieces: Sequence[Contents]) -> Contents:
    """Put pieces into one numbering, in which each keeps its own nodes."""
    starts = np.cumsum([0, *(len(piece.points) for piece in pieces)])
    blocks = [
        replace(block, nodes=block.nodes + start)
        for piece, start in zip(pieces, starts, strict=False)
        for block in piece.blocks
    ]
    left_out = sum((piece.left_out for piece in pieces), Counter[str]())
    return Contents(np.concatenate([piece.points for piece in pieces]), blocks, left_out)


def welded(pieces: Sequence[Contents]) -> Contents:
    """Join the pieces of a partitioned mesh, which repeat the nodes that they share."""
    if len(pieces) == 1:
        return pieces[0]
    for piece in pieces:
        for nodes in (block.nodes for block in piece.blocks if block.nodes.size):
            if nodes.min() < 0 or nodes.max() >= len(piece.points):
                raise IndexError("a node that the piece does not have")
    whole = side_by_side(pieces)
    first, places = distinct_rows(whole.points)
    # Nodes that coincide within one piece are a slit, which welding must not close unseen.
    owners = np.repeat(np.arange(len(pieces)), [len(piece.points) for piece in pieces])
    _, twins = distinct_rows(np.column_stack([owners, places]))
    numbers = np.where(np.bincount(twins)[twins] > 1, np.arange(len(places)), first[places])
    return replace(whole, blocks=[replace(b, nodes=numbers[b.nodes]) for b in whole.blocks])


def with_lines_on_edges(contents: Contents) -> Contents:
    """Keep the named lines that follow edges of the plate, and count the others as left out.

    A line of three nodes is one quadratic edge or two linear ones, whichever the plate has.
    """
    count = len(contents.points)
    blocks = [block for block in contents.blocks if block.dim != 1]
    lines = [block for block in contents.blocks if block.dim == 1 and block.names]
    corners = [
        b.nodes[:, : 4 if b.nodes.shape[1] in (4, 8, 9) else 3] for b in blocks if b.dim == 2
    ]
    if not (lines and corners):
        return contents
    sides = [np.stack([ring, np.roll(ring, 1, axis=1)], axis=2) for ring in corners]
    edges = np.sort(np.concatenate([edge_keys(side, count).ravel() for side in sides]))
    left_out = contents.left_out.copy()
    for block in lines:
        pairs = block.nodes[:, [[0, 1], [1, 2], [0, 2]] if block.nodes.shape[1] == 3 else [[0, 1]]]
        keys = edge_keys(pairs, count)
        found = edges[np.searchsorted(edges, keys).clip(max=len(edges) - 1)] == keys
        found[found.sum(axis=1) == 3, -1] = False
        blocks.append(replace(block, nodes=pairs[found]))
        stray = int((~found.any(axis=1)).sum())
        left_out[f"lines of {block.names[0][:80]!r} that follow no edge of the plate"] += stray
    return replace(contents, blocks=blocks, left_out=left_out)
