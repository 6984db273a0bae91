"""What every reader returns, and how the pieces of one file become one mesh."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cdg_fenicsx.mesh.elements import Block, distinct_rows
from cdg_fenicsx.parallel import Array


@dataclass(frozen=True)
class Contents:
    """The mesh in a file.

    Attributes:
        points: The nodes' coordinates, shape (nodes, 2 or 3).
        blocks: The elements and sets of nodes, which refer to rows of `points`.
        left_out: How many things of each kind the file holds that are not used.
        code_page: The guessed code page of a file that is not in Unicode.
        notes: What else the user should know of how it was read.
    """

    points: Array
    blocks: list[Block]
    left_out: Counter[str] = field(default_factory=Counter)
    code_page: str | None = None
    notes: tuple[str, ...] = ()


def group_rows(values: Array) -> Iterator[tuple[int, Array]]:
    """Yield each distinct value of a vector of integers, with the rows that hold it."""
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts)[1:], strict=True)


def join_integers(vectors: Iterable[Array]) -> Array:
    """Concatenate vectors of integers, of which there may be none."""
    return np.concatenate([np.empty(0, np.int64), *vectors])


def concatenate(pieces: Sequence[Contents]) -> Contents:
    """Put pieces into one numbering, in which each keeps its own nodes."""
    blocks = []
    left_out = Counter[str]()
    first_node = 0
    for piece in pieces:
        blocks += [replace(block, nodes=block.nodes + first_node) for block in piece.blocks]
        left_out += piece.left_out
        first_node += len(piece.points)
    return Contents(np.concatenate([piece.points for piece in pieces]), blocks, left_out)


def weld(pieces: Sequence[Contents]) -> Contents:
    """Join the pieces of a partitioned mesh, which repeat the nodes that they share."""
    if len(pieces) == 1:
        return pieces[0]
    for piece in pieces:
        _check_node_numbers(piece)
    joined = concatenate(pieces)
    first_node_at, place_of_node = distinct_rows(joined.points)
    # Nodes that coincide within one piece are a slit, which welding must not close unseen.
    piece_of_node = np.repeat(np.arange(len(pieces)), [len(piece.points) for piece in pieces])
    _, place_in_piece = distinct_rows(np.column_stack([piece_of_node, place_of_node]))
    on_slit = np.bincount(place_in_piece)[place_in_piece] > 1
    new_numbers = np.where(on_slit, np.arange(len(joined.points)), first_node_at[place_of_node])
    blocks = [replace(block, nodes=new_numbers[block.nodes]) for block in joined.blocks]
    return replace(joined, blocks=blocks)


def _check_node_numbers(piece: Contents) -> None:
    """Refuse numbers out of range, which after joining would name the nodes of another piece."""
    for block in piece.blocks:
        if block.nodes.size and (block.nodes.min() < 0 or block.nodes.max() >= len(piece.points)):
            raise IndexError("a node that the piece does not have")
