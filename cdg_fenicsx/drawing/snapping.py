"""Making things coincide that are drawn closer than the snapping distance.

The figures are laid down one by one, the outline first, and what lies there already stays. A corner
goes to a corner or crossing if one is near, and else onto an edge. An edge bends only for a corner
that could not come to it, since a kink in a simple support acts as a clamp.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from cdg_fenicsx.drawing.edges import Edge, EdgeIndex, crossings, format_point
from cdg_fenicsx.drawing.figures import Figure, extent, index_edges
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.plate_mesh import SNAP
from cdg_fenicsx.values import as_number

LISTED_MOVES = 20  # that the notes name one by one
# Beyond these sizes the square of an area overflows or underflows.
SMALLEST_PLATE = 1e-100
LARGEST_PLATE = 1e100
FARTHEST_PLATE = 1e10  # diagonals from the origin, where coordinates keep 6 digits of the plate
NOISE_PER_DIAGONAL = 1e-9  # the round-off of constructions, such as the crossing of two arcs
NOISE_PER_COORDINATE = 2e-15  # ten units in the last place


@dataclass(frozen=True)
class Move:
    """A change that snapping made, with how far it went."""

    length: float
    text: str


@dataclass
class Snap:
    """The snapping distance, and a record of what snapping has done.

    Attributes:
        distance: Things closer than this are made to coincide.
        noise: Places closer than this are the same already, and are left as they are.
        moves: The changes so far.
        chords: Those that blunt cusps. They need cells of their own length beside them.
    """

    distance: float
    noise: float
    moves: list[Move] = field(default_factory=list)
    chords: list[Edge] = field(default_factory=list)

    @classmethod
    def for_plate(cls, edges: Sequence[Edge], distance: float | None) -> "Snap":
        """Check the user's distance, or choose one, for a plate with these edges."""
        low, high = extent(edges)
        diagonal = abs(high - low)
        if not SMALLEST_PLATE < diagonal < LARGEST_PLATE or abs(low) > FARTHEST_PLATE * diagonal:
            raise InputError(
                f"a plate of size {diagonal:.3g} at {format_point(low)} is beyond the machine's "
                "precision"
            )
        distance = SNAP * diagonal if distance is None else as_number(distance, "snap")
        if not 0 <= distance <= diagonal / 20:
            raise InputError(
                f"snap must be from 0 to {diagonal / 20:.3g}, a twentieth of the plate's "
                f"diagonal, not {distance:g}"
            )
        return cls(distance, NOISE_PER_DIAGONAL * diagonal + NOISE_PER_COORDINATE * abs(low))

    @property
    def reach(self) -> float:
        """The distance within which places count as the same, even with snapping turned off."""
        return max(self.distance, self.noise)

    def record(self, length: float, text: str) -> None:
        self.moves.append(Move(length, text))

    def notes(self) -> list[str]:
        """List the moves, the longest first."""
        moves = sorted(self.moves, key=lambda move: -move.length)
        notes = [f"snapped by {move.length:.2g}: {move.text}" for move in moves[:LISTED_MOVES]]
        if rest := moves[LISTED_MOVES:]:
            notes.append(f"snapped by {rest[0].length:.2g} or less: {len(rest)} more places")
        return notes


def drop_short_edges(figure: Figure, snap: Snap) -> Figure:
    """Merge neighbouring corners that are near. A figure that is itself that thin is kept."""
    edges: list[Edge] = []
    moves = []
    corner = figure.edges[0].start
    for edge in figure.edges:
        if abs(edge.end - corner) < snap.distance:
            moves.append((edge.end, corner))
        else:
            edges.append(replace(edge, start=corner))
            corner = edge.end
    end = figure.edges[-1].end
    if edges and corner != end:  # the figure's end stays, so the corner before it must move
        moves = [(old, new) for old, new in moves if new != corner] + [(corner, end)]
        edges[-1] = replace(edges[-1], end=end)
    merged = figure.with_edges(edges)
    if _has_collapsed(merged):
        return figure
    for old, new in moves:
        text = f"the corner {format_point(old)} of {figure.title} joins {format_point(new)}"
        snap.record(abs(new - old), text)
    return merged


def snap_figures(figures: Sequence[Figure], snap: Snap) -> list[Figure]:
    """Return the figures, in their order, with all that is near made to coincide."""
    canvas = _Canvas(snap)
    laid = {figure: canvas.lay(figure) for figure in _laying_order(figures, snap.distance)}
    return [laid[figure] for figure in figures]


def _has_collapsed(figure: Figure) -> bool:
    return not figure.edges or (figure.closed and not figure.simple)


def _laying_order(figures: Sequence[Figure], reach: float) -> Iterator[Figure]:
    """Yield the outline, and then each figure after those whose edges its corners rest on."""
    outline, *others = figures
    index = index_edges(others)
    waits_for = {figure: _figures_under_corners(figure, index, reach) for figure in others}
    yield outline
    while waits_for:
        ready = (
            figure for figure, bases in waits_for.items() if waits_for.keys().isdisjoint(bases)
        )
        first_waiting = next(iter(waits_for))  # goes first if all wait for each other
        figure = next(ready, first_waiting)
        del waits_for[figure]
        yield figure


def _figures_under_corners(figure: Figure, index: EdgeIndex[Figure], reach: float) -> set[Figure]:
    """Return the other figures that have an edge, but not its end, near one of the corners."""
    corners = [figure.edges[0].start, *(edge.end for edge in figure.edges)]
    return {
        other
        for corner in corners
        for edge, other in index.around(corner, reach)
        if other is not figure and edge.distance_to_ends(corner) > reach
    }


class _Canvas:
    """What has been laid down: edges, and nodes at their corners and crossings.

    Each is kept with the title of its figure, for the notes.
    """

    def __init__(self, snap: Snap) -> None:
        self.snap = snap
        self.reach = snap.distance
        self.nodes = EdgeIndex[str]()
        self.edges = EdgeIndex[str]()

    def lay(self, figure: Figure) -> Figure:
        """Snap a figure and add it. One that would collapse is added as it is drawn."""
        earlier_moves = len(self.snap.moves)
        snapped = figure.with_edges(self._snap_edges(figure))
        if _has_collapsed(snapped):
            del self.snap.moves[earlier_moves:]
            self._add(figure.edges, figure.title)
            return figure
        if figure.role != "line":  # whose edges have been added one by one
            self._add(snapped.edges, figure.title)
        return snapped

    def _snap_edges(self, figure: Figure) -> list[Edge]:
        """Return a figure's edges, snapped. A line's are added at once, as it may end on itself."""
        first = self._snap_corner(figure.edges[0].start, figure.title)
        if figure.role == "point":
            return [Edge(first, first)]
        edges: list[Edge] = []
        start = first
        for number, edge in enumerate(figure.edges, start=1):
            closes = figure.closed and number == len(figure.edges)
            end = first if closes else self._snap_corner(edge.end, figure.title)
            if abs(end - start) > self.snap.noise:
                pieces = self._lead_through_nodes(replace(edge, start=start, end=end), figure.title)
                if not figure.closed:
                    self._add(pieces, figure.title)
                edges += pieces
                start = end
        if figure.closed and edges:
            edges[-1] = replace(edges[-1], end=first)
        return edges

    def _snap_corner(self, corner: complex, title: str) -> complex:
        """Return the node near a corner, or else the nearest point of an edge, or the corner."""
        target = corner
        target_title = ""
        near_a_node = bool(self.nodes.around(corner, self.reach))
        if not near_a_node and (edges := self.edges.around(corner, self.reach)):
            edge, target_title = edges[0]
            target = edge.nearest(corner)
        if nodes := self.nodes.around(target, self.reach):
            node, target_title = nodes[0]
            target = node.start
        if abs(target - corner) <= self.snap.noise:
            return corner
        way = f"from {format_point(corner)} to {format_point(target)}"
        self.snap.record(abs(target - corner), f"{title} {way}, on {target_title}")
        return target

    def _lead_through_nodes(self, edge: Edge, title: str) -> list[Edge]:
        """Lead an edge through the nodes that it nearly meets, and along the edges between them."""
        passed = {
            node.start: node_title
            for node, node_title in self.nodes.near(edge, self.reach)
            if edge.distance(node.start) <= self.reach < edge.distance_to_ends(node.start)
            and 0 < edge.parameter(node.start) < 1
        }
        earlier_moves = len(self.snap.moves)
        for point, node_title in passed.items():
            if (gap := edge.distance(point)) > self.snap.noise:
                text = f"{title} now passes through {format_point(point)}, on {node_title}"
                self.snap.record(gap, text)
        pieces = [self._follow_neighbour(piece, title) for piece in edge.split(passed)]
        return pieces if len(self.snap.moves) > earlier_moves else [edge]

    def _follow_neighbour(self, piece: Edge, title: str) -> Edge:
        """Give a piece the curvature of an edge that it nearly follows from end to end."""
        for edge, edge_title in self.edges.around(piece.middle, self.reach):
            if max(edge.distance(piece.start), edge.distance(piece.end)) <= 2 * self.snap.noise:
                common = replace(edge.between(piece.start, piece.end), names=piece.names)
                gap = abs(common.middle - piece.middle)
                if self.snap.noise < gap <= 2 * self.reach:
                    text = f"{title} now follows {edge_title} at {format_point(common.middle)}"
                    self.snap.record(gap, text)
                    return common
        return piece

    def _add(self, edges: Sequence[Edge], title: str) -> None:
        """Add edges, with nodes at their ends and where they cross earlier ones."""
        for corner in dict.fromkeys(end for edge in edges for end in (edge.start, edge.end)):
            if not self.nodes.around(corner, self.snap.noise):
                self.nodes.add(Edge(corner, corner), title)
        for edge in edges:
            if not edge.chord:
                continue
            for earlier, earlier_title in self.edges.near(edge, 0):
                for point in crossings(edge, earlier):
                    if not self.nodes.around(point, self.reach):
                        self.nodes.add(Edge(point, point), f"{earlier_title} and {title}")
            self.edges.add(edge, title)
