"""Finding the symbols of doors among loose edges: a leaf, and the arc of its swing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from cdg_fenicsx.drawing.edges import Edge, EdgeIndex
from cdg_fenicsx.drawing.snapping import Snap

WIDEST_SWING = math.radians(100)
LONGEST_LEAF = 0.2  # as a share of the diagonal of all lines
LEAF_SLACK = 0.1  # of its length, by which a leaf may miss the hinge and the arc
SMOOTH_SINE = 0.05  # of the angle up to which a line carries an arc on


@dataclass(frozen=True)
class Doors:
    """The arcs of the swings, and those of the leaves that are single lines."""

    swings: frozenset[Edge]
    leaves: frozenset[Edge]

    def __contains__(self, edge: Edge) -> bool:
        return edge in self.swings or edge in self.leaves

    def cover(self, point: complex) -> bool:
        """Tell whether a point lies so near a door that it may be a part of its symbol."""
        return any(abs(point - arc.centre) <= 1.5 * arc.radius for arc in self.swings)


def find_doors(edges: Sequence[Edge], diagonal: float, snap: Snap) -> Doors:
    """Find the small arcs that have a line from their centre to them.

    `edges` must hold no loops, since a closed sector may well be an opening.
    """
    lines = EdgeIndex[None]()
    for edge in edges:
        if not edge.sweep:
            lines.add(edge, None)
    swings, leaves = set(), set()
    for arc in edges:
        is_small = 0 < abs(arc.sweep) <= WIDEST_SWING and arc.radius <= LONGEST_LEAF * diagonal
        if not is_small or _rounds_a_corner(arc, lines, snap):
            continue
        slack = LEAF_SLACK * arc.radius
        for line, _ in lines.around(arc.centre, slack):
            hinge, tip = sorted((line.start, line.end), key=lambda end: abs(end - arc.centre))
            if max(abs(hinge - arc.centre), arc.distance(tip)) <= slack:
                swings.add(arc)
                if len(lines.around(tip, snap.reach)) == 1:  # or it is the wall under the door
                    leaves.add(line)
    return Doors(frozenset(swings), frozenset(leaves))


def _rounds_a_corner(arc: Edge, lines: EdgeIndex[None], snap: Snap) -> bool:
    """Tell whether lines carry an arc on at both ends. A swing meets its wall at a right angle."""
    return all(
        any(
            abs((line.tangent(0) / arc.tangent(t)).imag) <= SMOOTH_SINE
            for line, _ in lines.around(arc.at(t), snap.reach)
        )
        for t in (0, 1)
    )
