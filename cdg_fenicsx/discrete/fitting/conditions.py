"""What the mesh must follow so that a `where` condition chooses exactly the edges that it means.

All functions that take a mesh are collective. Places are complex numbers.
"""

from collections.abc import Iterator

import numpy as np

from cdg_fenicsx.discrete.fitting.edge_jumps import EdgeJump, jumps_along
from cdg_fenicsx.discrete.fitting.needs import Need, departure_from_edges
from cdg_fenicsx.errors import place
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.simplices import Simplices
from cdg_fenicsx.model.edges import Edges
from cdg_fenicsx.model.expression import parse
from cdg_fenicsx.model.formula_curves import plate_box, thin_curves
from cdg_fenicsx.model.selection import all_candidates, narrowed
from cdg_fenicsx.parallel import Array, join

# "y > 0.99" means the top of a unit square, but spills round its corners onto the sides.
SPILL = 0.1  # of the plate's extent: the longest spill that is taken for unmeant
SLIGHT_SPILL = 0.02  # up to which that needs no warning
SPILL_MARGIN = 1.0001  # lets a spill of exactly these lengths pass, in spite of round-off
CORNER_ANGLE = 0.3  # radians by which the boundary turns at a corner, at the least
SAME_PLACE = 1e-6  # as a share of an edge's length
SNAP_MARGIN = 1.01  # lets a jump at exactly the snap distance from a line count as on it


def needs_of_condition(mesh: PlateMesh, entry: Edges) -> Iterator[Need]:
    """Yield the interior lines on which `where` holds, and the points at which it ends."""
    what = "a where function"
    lines = []
    if isinstance(entry.where, str):
        what = f"where = {entry.where!r}"
        lines = thin_curves(parse(entry.where), plate_box(mesh))
    among = all_candidates(mesh, entry)
    if entry.interior and not entry.sides:
        if isinstance(entry.where, str):
            yield from (_need_of_line(mesh, line, what) for line in lines)
            return
        among = among & _continuations(mesh, narrowed(mesh, entry, among))
    yield from _needs_of_ends(mesh, entry, among, lines, what)


def _need_of_line(mesh: PlateMesh, line: Curve, what: str) -> Need:
    departure = departure_from_edges(mesh, line, np.arange(mesh.owned))
    if departure is None:
        return Need(line, True, what)
    warning = f"the mesh does not follow {what} at {_place(departure)}, so it does not act there"
    return Need(line, False, what, warning)


def _needs_of_ends(
    mesh: PlateMesh, entry: Edges, among: Array, lines: list[Curve], what: str
) -> Iterator[Need]:
    """Yield the points inside the half-edges `among` at which the condition ends."""
    jumps = jumps_along(mesh, entry.where, among, "where")
    if not jumps:
        return
    arrivals = _arrivals(mesh, among & narrowed(mesh, entry, among) & mesh.boundary)
    extent = np.ptp(geometry.bounding_box(mesh), axis=0).max()
    snap = geometry.snap_distance(mesh)
    for jump in jumps:
        if any(_is_artefact_of(line, jump, snap) for line in lines):
            continue
        vertex = jump.ends[1] if jump.values[1] else jump.ends[0]  # where the condition holds
        length = abs(jump.at - vertex)
        if length <= SPILL_MARGIN * SPILL * extent and _turns_corner(jump, vertex, arrivals):
            warning = (
                f"{what} also holds from the corner {_place(vertex)} to {_place(jump.at)}. That is "
                "taken for a tolerance, and left out; name the sides with `on` if it is meant"
            )
            yield Need(None, length <= SPILL_MARGIN * SLIGHT_SPILL * extent, what, warning)
        else:
            warning = f"{what} ends inside an edge at {_place(jump.at)}, and that edge is left out"
            yield Need(jump.at, jump.is_at_vertex(snap), what, warning)


def _is_artefact_of(line: Curve, jump: EdgeJump, snap: float) -> bool:
    """Tell whether a jump only comes from a line on which the condition holds.

    An edge along the line has jumps from round-off, and only those at the line's ends are real.
    An edge across it has one at the crossing.
    """
    if np.abs(line.offset(np.array(jump.ends))).max() <= line.slack:
        return all(abs(jump.at - end) > 2 * line.slack for end in line.ends)
    return bool(line.slack <= snap and abs(line.offset(np.array(jump.at))) <= SNAP_MARGIN * snap)


def _continuations(mesh: PlateMesh, chosen: Array) -> Array:
    """Mark the half-edges that touch a chosen one, and lie in line with it."""
    segments = Simplices.of_cells(mesh, *np.nonzero(chosen[: mesh.owned]))
    x, y = geometry.cell_nodes(mesh)[..., :3]
    vertices = x + 1j * y
    edge_ends = np.stack([np.roll(vertices, -1, axis=1), np.roll(vertices, -2, axis=1)])
    marked = np.zeros_like(chosen)
    for start, end in join(mesh.comm, segments.place(segments.corners)).tolist():
        relative = (edge_ends - start) / (end - start)  # the chosen edge runs from 0 to 1
        touches = np.minimum(np.abs(relative), np.abs(relative - 1)).min(axis=0) < SAME_PLACE
        in_line = np.abs(relative.imag).max(axis=0) < SAME_PLACE
        marked |= touches & in_line
    return marked


def _arrivals(mesh: PlateMesh, marked: Array) -> tuple[Array, Array]:
    """Return both ends of all marked edges, and the direction in which the edge arrives at each."""
    edges = Simplices.of_cells(mesh, *np.nonzero(marked[: mesh.owned]))
    start, end, middle = join(mesh.comm, edges.place(edges.nodes)).T
    # The tangents of the parabola through the three points.
    tangents = np.concatenate([3 * start + end - 4 * middle, 3 * end + start - 4 * middle])
    return np.concatenate([start, end]), tangents


def _turns_corner(jump: EdgeJump, vertex: complex, arrivals: tuple[Array, Array]) -> bool:
    """Tell whether a chosen edge ends at this vertex of the jump's edge, at an angle to it."""
    places, directions = arrivals
    onward = sum(jump.ends) - 2 * vertex
    meets = np.abs(places - vertex) < SAME_PLACE * abs(onward)
    return bool((np.abs(np.angle(onward / directions[meets])) > CORNER_ANGLE).any())


def _place(point: complex) -> str:
    return place((point.real, point.imag), 7)
