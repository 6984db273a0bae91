"""Finding the circles on which the curved edges of a mesh lie, when its source does not tell."""

from dataclasses import dataclass, replace

import numpy as np

from cdg_fenicsx.errors import place
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.arcs import Arcs, curvatures, look_up
from cdg_fenicsx.mesh.distribute import components, global_numbers, place_nodes
from cdg_fenicsx.mesh.plate_mesh import CentreAndRadius, PlateMesh
from cdg_fenicsx.mesh.simplices import rows
from cdg_fenicsx.parallel import Array, join, total

_STRAIGHT = 1e-4  # a bulge over the edge's length that rounded coordinates may cause
# Two edges at a vertex form a run if they turn by less than this many radians there, and if their
# curvatures differ by less than this share. Both leave room for rounded coordinates.
_KINK = 0.05
_SAME_CURVATURE = 0.5
# A run lies on a circle if its nodes are within the snap distance of it, and within this share of
# its shortest edge. It must also bulge by this many times that tolerance.
_MISFIT = 0.003
_LEAST_BULGE = 10
_PARABOLA_MISS = 1 / 960  # times L² θ³: the area between an arc and the parabola through its middle
_NEGLIGIBLE = 1e-9  # of the plate's area or size


@dataclass(frozen=True)
class _CurvedEdges:
    """The curved edges of the boundary, of named lines and of the rims of regions, from all ranks.

    Attributes:
        numbers: The global index of each, in ascending order.
        vertices: Those of its ends, shape (edges, 2).
        nodes: Its geometry nodes from end to end, as x + iy in (edges, order + 1).
        labels: Its edge label.
    """

    numbers: Array
    vertices: Array
    nodes: Array
    labels: Array


def with_recognised_circles(mesh: PlateMesh) -> PlateMesh:
    """Enter the mesh's circles among its names, and the doubt about other curves. Collective."""
    if mesh.order == 1:
        return mesh
    edges = _curved_edges(mesh)
    if not len(edges.numbers):
        return mesh
    snap = geometry.snap_distance(mesh)
    sides = dict(mesh.names.sides)
    circles: dict[int, CentreAndRadius] = {}
    side_labels = [label for labels in sides.values() for label in labels]
    last_label = max([*mesh.comm.allgather(int(mesh.edge_labels.max(initial=0))), *side_labels])
    new_labels = edges.labels.copy()
    for run in _runs(edges):
        if (circle := _fit_circle(edges.nodes[run], snap)) is None:
            continue
        for old_label in np.unique(edges.labels[run]).tolist():
            last_label += 1
            circles[last_label] = circle
            new_labels[run[edges.labels[run] == old_label]] = last_label
            sides |= {name: (*old, last_label) for name, old in sides.items() if old_label in old}

    numbers = global_numbers(mesh, 1)[mesh.entities(1)]
    is_curved = np.isin(numbers, edges.numbers)
    edge_labels = mesh.edge_labels.copy()
    edge_labels[is_curved] = new_labels[np.searchsorted(edges.numbers, numbers[is_curved])]
    names = replace(mesh.names, sides=sides, circles=circles)
    mesh = replace(mesh, names=names, edge_labels=edge_labels)
    return _with_doubt_about(mesh, edges.nodes[new_labels == edges.labels])


def with_nodes_on_circles(mesh: PlateMesh) -> PlateMesh:
    """Move the nodes of the mesh's arcs onto their circles, in place, and note it. Collective.

    Rounded coordinates would otherwise leave a slight kink at each vertex.
    """
    circles = mesh.names.circles
    if not circles:
        return mesh
    edges = _curved_edges(mesh)
    on_circle = np.isin(edges.labels, list(circles))
    centres, radii = look_up(circles, edges.labels[on_circle])
    rays = edges.nodes[on_circle] - centres[:, None]
    moves = rays * (radii[:, None] / np.abs(rays) - 1)
    farthest = np.abs(moves).max()
    if farthest < _NEGLIGIBLE * radii.min():
        return mesh

    # Each cell follows its vertices. Where two circles meet, the first edge's circle decides.
    moved_vertices, firsts = np.unique(edges.vertices[on_circle], return_index=True)
    vertex_moves = moves[:, [0, -1]].ravel()[firsts]
    vertices = global_numbers(mesh, 0)[mesh.entities(0)]
    is_moved = np.isin(vertices, moved_vertices)
    shifts = np.zeros(vertices.shape, complex)
    shifts[is_moved] = vertex_moves[np.searchsorted(moved_vertices, vertices[is_moved])]
    x, y = geometry.cell_nodes(mesh)
    nodes = x + 1j * y
    nodes += shifts @ reference.basis(1, reference.nodes(mesh.order, reference.EQUISPACED))
    Arcs.of(nodes[:, :3], mesh.edge_labels, circles).bend(nodes, reference.EQUISPACED)
    place_nodes(mesh.dolfinx, rows(mesh.share(nodes)).transpose(1, 2, 0))
    note = f"Nodes up to {farthest:.2g} off a circle were moved onto it"
    return replace(mesh, names=replace(mesh.names, notes=(*mesh.names.notes, note)))


def _with_doubt_about(mesh: PlateMesh, nodes: Array) -> PlateMesh:
    """Record how much area edges on unknown curves may miss, given their nodes. Collective."""
    lengths = np.abs(nodes[:, -1] - nodes[:, 0])
    angles = lengths * np.abs(curvatures(nodes[:, 0], nodes[:, 1], nodes[:, -1]))
    missed = _PARABOLA_MISS * lengths**2 * angles**3
    share = float(missed.sum()) / total(mesh.comm, geometry.sizes(mesh)[0][: mesh.owned])
    notes = mesh.names.notes
    if share > _NEGLIGIBLE:
        first = np.sort(nodes[missed > missed.max() / 2].mean(axis=1))[0]
        notes += (
            f"{len(nodes)} curved edge(s), such as the one near {place((first.real, first.imag))}, "
            "lie on no circle, and keep the shape of their cells under refinement. That leaves "
            f"about {share:.0e} of the plate's area in doubt, which the estimates of frequencies "
            "count, but not that of the energy norm. Forces along those edges are less accurate",
        )
    return replace(mesh, names=replace(mesh.names, shape_error=share, notes=notes))


def _curved_edges(mesh: PlateMesh) -> _CurvedEdges:
    """Collect them on every rank. Collective."""
    regions = np.repeat(mesh.cell_labels[:, None], 3, axis=1)
    is_outline = mesh.boundary | (mesh.edge_labels > 0) | (mesh.across(regions) != regions)
    cells, edges = np.nonzero(is_outline[: mesh.owned])
    x, y = geometry.cell_nodes(mesh, cells)
    on_edges = np.array([reference.edge_nodes(mesh.order, edge) for edge in range(3)])
    nodes = np.take_along_axis(x + 1j * y, on_edges[edges], axis=1)
    bulges = ((nodes - nodes[:, :1]) / (nodes[:, -1:] - nodes[:, :1])).imag
    is_curved = (np.abs(bulges) > _STRAIGHT).any(axis=1)
    cells, edges = cells[is_curved], edges[is_curved]

    vertices = global_numbers(mesh, 0)[mesh.entities(0)[cells[:, None], reference.EDGES[edges]]]
    halves = join(mesh.comm, global_numbers(mesh, 1)[mesh.entities(1)[cells, edges]])
    numbers, firsts = np.unique(halves, return_index=True)
    return _CurvedEdges(
        numbers,
        vertices=join(mesh.comm, vertices)[firsts],
        nodes=join(mesh.comm, nodes[is_curved])[firsts],
        labels=join(mesh.comm, mesh.edge_labels[cells, edges])[firsts],
    )


def _runs(edges: _CurvedEdges) -> list[Array]:
    """List the chains of two or more edges that go on with about the same tangent and curvature."""
    starts, ends = edges.nodes[:, 0], edges.nodes[:, -1]
    curvature = curvatures(starts, edges.nodes[:, 1], ends)
    # At both ends of each edge: the vector that points to its centre, and is as long as κ.
    half_turns = np.exp(1j * np.arcsin(np.clip(curvature * np.abs(ends - starts) / 2, -1, 1)))
    at_middles = 1j * curvature * np.sign(ends - starts)
    normals = np.column_stack([at_middles / half_turns, at_middles * half_turns])

    # Sort the edges' ends by vertex. Those that meet at one then lie a few places apart.
    by_vertex = np.argsort(edges.vertices.ravel())
    vertices, normals = edges.vertices.ravel()[by_vertex], normals.ravel()[by_vertex]
    owners = by_vertex // 2
    links = [np.empty((0, 2), int)]
    for gap in range(1, np.unique(vertices, return_counts=True)[1].max()):
        first, second = normals[:-gap], normals[gap:]
        goes_on = vertices[:-gap] == vertices[gap:]
        goes_on &= np.abs(np.angle(first * second.conj())) < _KINK
        goes_on &= np.abs(first - second) < _SAME_CURVATURE * np.maximum(abs(first), abs(second))
        links.append(np.column_stack([owners[:-gap], owners[gap:]])[goes_on])
    roots = components(len(starts), *np.concatenate(links).T)
    return [np.flatnonzero(roots == root) for root in np.flatnonzero(np.bincount(roots) > 1)]


def _fit_circle(nodes: Array, snap: float) -> CentreAndRadius | None:
    """Return the circle through the nodes of a run of edges, or None if they lie on none."""
    origin = nodes.mean()
    size = np.abs(nodes - origin).max()
    places = (nodes.ravel() - origin) / size
    # |z - c|² = R² is linear in c and in R² - |c|².
    matrix = np.column_stack([2 * places.real, 2 * places.imag, np.ones(len(places))])
    x, y, rest = np.linalg.lstsq(matrix, np.abs(places) ** 2)[0]
    centre = origin + size * complex(x, y)
    radius = size * np.sqrt(rest + x * x + y * y)

    tolerance = min(snap, _MISFIT * np.abs(nodes[:, -1] - nodes[:, 0]).min())
    misfit = np.abs(np.abs(nodes - centre) - radius).max()
    bulge = size**2 / (2 * radius)
    if misfit > tolerance or bulge < _LEAST_BULGE * tolerance:
        return None
    return float(centre.real), float(centre.imag), float(radius)
