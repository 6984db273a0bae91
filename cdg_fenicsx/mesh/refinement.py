"""Red-green-blue refinement that carries labels and curved geometry.

DOLFINx's own `refine` straightens curved cells, cannot move tags on a ghosted mesh, and breaks
ties by a numbering that changes with the number of ranks.
"""

from collections.abc import Callable
from dataclasses import replace

import dolfinx
import numpy as np

from cdg_fenicsx import memory
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.distribute import Triangles, distribute, global_numbers
from cdg_fenicsx.mesh.plate_mesh import Lineage, PlateMesh
from cdg_fenicsx.parallel import Array, anywhere, fetch
from cdg_fenicsx.values import as_count

IMBALANCE = 1.05  # children stay with their parents until a rank has this much of the mean

# A child's corners are among these points: the parent's vertices, then its edges' midpoints.
POINTS = np.vstack([reference.VERTICES, reference.MIDPOINTS])
type Child = tuple[int, int, int]


def _children(longest: int, split: int) -> list[Child]:
    """Divide a cell whose edges are marked by the bits of `split`, the longest among them."""
    if split == 0:
        return [(0, 1, 2)]
    if split == 7:
        return [(0, 5, 4), (5, 1, 3), (4, 3, 2), (3, 4, 5)]
    children = []
    for end, other in (reference.EDGES[longest], reference.EDGES[longest][::-1]):
        if split >> other & 1:
            children += [(longest, 3 + other, 3 + longest), (3 + other, end, 3 + longest)]
        else:
            children += [(longest, end, 3 + longest)]
    return children


_PATTERNS = [_children(longest, split) for longest in range(3) for split in range(8)]
_SHAPES = list(dict.fromkeys(child for pattern in _PATTERNS for child in pattern))
_TABLE = np.array(
    [[*map(_SHAPES.index, pattern), *[-1] * (4 - len(pattern))] for pattern in _PATTERNS], np.int8
)
CHILDREN = np.array(_SHAPES)  # row 0 is the undivided cell


def _parent_edge(ends: Array) -> int:
    """Return the parent's edge that holds both points, or 3 for none."""
    holds = [set(ends) <= {*reference.EDGES[edge], 3 + edge} for edge in range(3)]
    return holds.index(True) if any(holds) else 3


_PARENT_EDGES = np.array([[*map(_parent_edge, child[reference.EDGES])] for child in CHILDREN])


def in_parent(shape: int, points: Array) -> Array:
    """Map a child's reference points to its parent's."""
    origin, *others = POINTS[CHILDREN[shape]]
    return origin + points @ (np.array(others) - origin)


def inherit_edges(values: Array, shapes: Array) -> Array:
    """Pass data on the parents' half-edges, a row per child, to the children; new edges get 0."""
    padded = np.column_stack([values, np.zeros(len(values), values.dtype)])
    return np.take_along_axis(padded, _PARENT_EDGES[shapes], axis=1)


def refine(mesh: PlateMesh, times: int = 1) -> PlateMesh:
    """Cut every triangle into four, `times` times over.

    The result remembers the coarser meshes, and multigrid uses them.
    """
    if as_count(times, "refine", 0):
        memory.require_cells(mesh.comm, mesh.cell_count * 4.0 ** min(times, 100))
    for _ in range(times):
        fine, lineage = _divide(mesh, np.zeros(mesh.local, int), np.ones((mesh.local, 3), bool))
        mesh = replace(fine, parent=lineage)
    return mesh


def refine_cells(mesh: PlateMesh, marked: Array) -> tuple[PlateMesh, Lineage]:
    """Cut the marked cells into four, and their neighbours as far as conformity needs."""
    lengths = geometry.sizes(mesh)[1]
    longest = np.argmax(lengths > (1 - 1e-6) * lengths.max(axis=1, keepdims=True), axis=1)
    split = np.zeros((mesh.local, 3), bool)
    split[: mesh.owned] = marked[: mesh.owned, None]
    split = mesh.share(split)
    while True:
        wider = split | mesh.across(split)
        wider[np.arange(mesh.local), longest] |= wider.any(axis=1)
        if not anywhere(mesh.comm, wider != split):
            return _divide(mesh, longest, split)
        split = wider


def with_order(mesh: PlateMesh, order: int) -> PlateMesh:
    """Interpolate the geometry at another degree. The hierarchy is rebuilt with it."""
    if mesh.parent is not None:
        return refine(with_order(mesh.parent.mesh, order))
    owned = slice(mesh.owned)
    nodes = geometry.positions(mesh, reference.nodes(order, reference.EQUISPACED), owned)
    vertices = global_numbers(mesh, 0)[mesh.entities(0)[owned]]
    triangles = Triangles(
        vertices, nodes.transpose(1, 2, 0), mesh.edge_labels[owned], mesh.cell_labels[owned]
    )
    return distribute(mesh.comm, triangles, mesh.names, parts=mesh.parts[owned])


def _divide(mesh: PlateMesh, longest: Array, split: Array) -> tuple[PlateMesh, Lineage]:
    table = _TABLE[(8 * longest + split @ [1, 2, 4])[: mesh.owned]]
    parents, slots = np.nonzero(table >= 0)
    shapes = table[parents, slots]

    edges = mesh.entities(1)
    first_midpoint = mesh.store.layouts[0].size_global
    numbers = np.hstack(
        [global_numbers(mesh, 0)[mesh.entities(0)], first_midpoint + global_numbers(mesh, 1)[edges]]
    )
    own_nodes = reference.nodes(mesh.order, reference.EQUISPACED)
    nodes = np.empty((len(parents), len(own_nodes), 2))
    for shape in np.flatnonzero(np.bincount(shapes)).tolist():
        rows = np.flatnonzero(shapes == shape)
        found = geometry.positions(mesh, in_parent(shape, own_nodes), parents[rows])
        nodes[rows] = found.transpose(1, 2, 0)
    triangles = Triangles(
        numbers[parents[:, None], CHILDREN[shapes]],
        nodes,
        inherit_edges(mesh.edge_labels[parents], shapes),
        mesh.cell_labels[parents],
    )
    keep_round(mesh, triangles)

    fine = distribute(
        mesh.comm,
        triangles,
        mesh.names,
        parts=mesh.parts[parents],
        destinations=_with_parents(mesh, parents, shapes),
    )
    origins = fine.store.original_cells
    offset = mesh.cell_map.local_range[0]
    return fine, Lineage(mesh, *fetch(mesh.comm, origins, parents + offset, shapes))


def keep_round(mesh: PlateMesh, triangles: Triangles) -> None:
    """Put the mid-side nodes of edges on circles at the middle of their arcs."""
    for label, (*centre, radius) in mesh.names.circles.items():
        cells, edges = np.nonzero(triangles.edge_labels == label)
        ends = triangles.nodes[cells[:, None], reference.EDGES[edges]] - centre
        chord = ends.sum(axis=1)
        middle = centre + radius * chord / np.linalg.norm(chord, axis=1, keepdims=True)
        triangles.nodes[cells, 3 + edges] = middle


def _with_parents(mesh: PlateMesh, parents: Array, shapes: Array) -> Callable[..., object] | None:
    """Return a partitioner that keeps children on their parent's rank, if that is balanced."""
    comm = mesh.comm
    counts = comm.allgather(len(parents))
    if comm.size == 1 or max(counts) > IMBALANCE * np.mean(counts):
        return None
    owners = np.concatenate([np.full(mesh.owned, comm.rank), mesh.cell_map.owners])
    foreign = np.where(mesh.twins >= 3 * mesh.owned, owners[mesh.twins // 3], -1)
    ghosted_on = inherit_edges(foreign[parents] + 1, shapes) - 1
    for later, earlier in ((2, 1), (2, 0), (1, 0)):
        ghosted_on[ghosted_on[:, later] == ghosted_on[:, earlier], later] = -1
    ranks = np.column_stack([np.full(len(parents), comm.rank), ghosted_on]).astype(np.int32)
    offsets = np.concatenate([[0], np.cumsum((ranks >= 0).sum(axis=1))]).astype(np.int32)
    return lambda *_: dolfinx.cpp.graph.AdjacencyList_int32(ranks[ranks >= 0], offsets)
