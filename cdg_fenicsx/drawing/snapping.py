"""Making things coincide that are drawn closer than the snapping distance.

The figures are laid down one by one, the outline first, and what lies there already stays. A corner
goes to a corner or crossing if one is near, and else onto an edge. An edge bends only for a corner
that could not come to it, since a kink in a simple support acts as a clamp.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from cdg_fenicsx.drawing.edges import Edge, EdgeIndex, crossings, spot
from cdg_fenicsx.drawing.figures import Figure, extent, index_of
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.plate_mesh import SNAP
from cdg_fenicsx.values import as_number

LISTED = 20  # moves that the notes name one by one


@dataclass
class Snap:
    """The snapping distance, and a record of the moves, each with its length.

    Places within `noise` of each other are the same already, and are left as they are.
    `chords` are those that blunt cusps, and want cells of their own length beside them.
    """

    distance: float
    noise: float
    moves: list[tuple[float, str]] = field(default_factory=list)
    chords: list[Edge] = field(default_factory=list)

    @classmethod
    def around(cls, edges: Sequence[Edge], given: float | None) -> "Snap":
        """Check the user's distance, or choose one, for a plate with these edges."""
        low, high = extent(edges)
        diagonal = abs(high - low)
        if not 1e-100 < diagonal < 1e100 or abs(low) > 1e10 * diagonal:
            raise InputError(
                f"a plate of size {diagonal:.3g} at {spot(low)} is beyond the machine's precision"
            )
        distance = SNAP * diagonal if given is None else as_number(given, "snap")
        if not 0 <= distance <= diagonal / 20:
            raise InputError(
                f"snap must be from 0 to {diagonal / 20:.3g}, a twentieth of the plate's "
                f"diagonal, not {distance:g}"
            )
        return cls(distance, 1e-9 * diagonal + 2e-15 * abs(low))

    def record(self, length: float, text: str) -> None:
        self.moves.append((length, text))

    def notes(self) -> list[str]:
        """List the moves, the longest first."""
        moves = sorted(self.moves, key=lambda move: -move[0])
        notes = [f"snapped by {length:.2g}: {text}" for length, text in moves[:LISTED]]
        if rest := moves[LISTED:]:
            notes.append(f"snapped by {rest[0][0]:.2g} or less: {len(rest)} more places")
        return notes


def merged(figure: Figure, snap: Snap) -> Figure:
    """Drop the edges that are too short. A figure that is itself that thin stays as it is."""
    edges: list[Edge] = []
    moves = []
    here = figure.edges[0].start
    for edge in figure.edges:
        if abs(edge.end - here) < snap.distance:
            moves.append((edge.end, here))
        else:
            edges.append(replace(edge, start=here))
            here = edge.end
    if edges and here != (last := figure.edges[-1].end):  # the end stays, and takes the corner in
        moves = [(old, new) for old, new in moves if new != here] + [(here, last)]
        edges[-1] = replace(edges[-1], end=last)
    result = figure.with_edges(edges)
    if not edges or (figure.closed and not result.simple):
        return figure
    for old, new in moves:
        snap.record(abs(new - old), f"the corner {spot(old)} of {figure.title} joins {spot(new)}")
    return result


def snapped(figures: Sequence[Figure], snap: Snap) -> list[Figure]:
    """Return the figures, in their order, with all that is near made to coincide."""
    sheet = _Sheet(snap)
    laid = {figure: sheet.lay(figure) for figure in _in_turn(figures, snap.distance)}
    return [laid[figure] for figure in figures]


def _in_turn(figures: Sequence[Figure], reach: float) -> Iterator[Figure]:
    """Yield the outline, and then each figure after those whose edges its corners rest on."""
    plate, *others = figures
    index = index_of(others)
    waits_for = {
        figure: {
            owner
            for z in [figure.edges[0].start, *(edge.end for edge in figure.edges)]
            for edge, owner in index.around(z, reach)
            if owner is not figure and min(abs(z - edge.start), abs(z - edge.end)) > reach
        }
        for figure in others
    }
    yield plate
    while waits_for:
        ready = (f for f, firsts in waits_for.items() if waits_for.keys().isdisjoint(firsts))
        figure = next(ready, next(iter(waits_for)))
        del waits_for[figure]
        yield figure


class _Sheet:
    """The corners, crossings and edges that have been laid down, with their figures' titles."""

    def __init__(self, snap: Snap) -> None:
        self.snap, self.reach = snap, snap.distance
        self.nodes, self.edges = EdgeIndex[str](), EdgeIndex[str]()

    def lay(self, figure: Figure) -> Figure:
        """Snap a figure and add it. One that would collapse is added as it is drawn."""
        before = len(self.snap.moves)
        first = here = self._corner(figure.edges[0].start, figure.title)
        edges = [Edge(first, first)] if figure.role == "point" else []
        for number, edge in enumerate(figure.edges if not edges else (), start=1):
            closing = figure.closed and number == len(figure.edges)
            end = first if closing else self._corner(edge.end, figure.title)
            if abs(end - here) > self.snap.noise:
                edges += (pieces := self._edge(replace(edge, start=here, end=end), figure.title))
                here = end
                if not figure.closed:  # a line may also end on itself
                    self._add(pieces, figure.title)
        if figure.closed and edges:
            edges[-1] = replace(edges[-1], end=first)
        result = figure.with_edges(edges)
        if not edges or (figure.closed and not result.simple):
            del self.snap.moves[before:]
            result = figure
        if figure.role != "line" or not edges:
            self._add(result.edges, figure.title)
        return result

    def _corner(self, z: complex, title: str) -> complex:
        goal, other = z, ""
        if not self.nodes.around(z, self.reach) and (edges := self.edges.around(z, self.reach)):
            goal, other = edges[0][0].nearest(z), edges[0][1]
        if nodes := self.nodes.around(goal, self.reach):
            goal, other = nodes[0][0].start, nodes[0][1]
        if abs(goal - z) <= self.snap.noise:
            return z
        self.snap.record(abs(goal - z), f"{title} from {spot(z)} to {spot(goal)}, on {other}")
        return goal

    def _edge(self, edge: Edge, title: str) -> list[Edge]:
        """Lead an edge through the nodes that it nearly meets, and along the edges between them."""
        stops = {
            node.start: other
            for node, other in self.nodes.near(edge, self.reach)
            if edge.distance(node.start) <= self.reach and 0 < edge.parameter(node.start) < 1
            if min(abs(node.start - edge.start), abs(node.start - edge.end)) > self.reach
        }
        before = len(self.snap.moves)
        for z, other in stops.items():
            if (miss := edge.distance(z)) > self.snap.noise:
                self.snap.record(miss, f"{title} now passes through {spot(z)}, on {other}")
        route = [edge.start, *sorted(stops, key=edge.parameter), edge.end]
        pieces = [self._along(edge.between(a, b), title) for a, b in pairwise(route)]
        return pieces if len(self.snap.moves) > before else [edge]

    def _along(self, piece: Edge, title: str) -> Edge:
        """Give a piece the curvature of an edge that it nearly follows from end to end."""
        for edge, other in self.edges.around(piece.middle, self.reach):
            if max(edge.distance(piece.start), edge.distance(piece.end)) <= 2 * self.snap.noise:
                common = replace(edge.between(piece.start, piece.end), names=piece.names)
                if self.snap.noise < (miss := abs(common.middle - piece.middle)) <= 2 * self.reach:
                    self.snap.record(miss, f"{title} now follows {other} at {spot(common.middle)}")
                    return common
        return piece

    def _add(self, edges: Sequence[Edge], title: str) -> None:
        for z in dict.fromkeys(z for edge in edges for z in (edge.start, edge.end)):
            if not self.nodes.around(z, self.snap.noise):
                self.nodes.add(Edge(z, z), title)
        for edge in (edge for edge in edges if edge.chord):
            for crossed, other in self.edges.near(edge, 0):
                for z in crossings(edge, crossed):
                    if not self.nodes.around(z, self.reach):
                        self.nodes.add(Edge(z, z), f"{other} and {title}")
            self.edges.add(edge, title)
