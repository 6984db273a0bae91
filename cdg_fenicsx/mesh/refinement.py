"""Red-green-blue refinement that carries labels and curved geometry.

DOLFINx's own `refine` straightens curved cells, cannot move tags on a ghosted mesh, and breaks
ties by a numbering that changes with the number of ranks.
"""

from dataclasses import replace

import dolfinx
import numpy as np

from cdg_fenicsx import memory
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.arcs import Arcs, corners_of, step_onto_arcs, true_circles
from cdg_fenicsx.mesh.distribute import (
    Partitioner,
    Triangles,
    distribute,
    global_numbers,
    owned_triangles,
)
from cdg_fenicsx.mesh.plate_mesh import Lineage, PlateMesh
from cdg_fenicsx.mesh.simplices import rows
from cdg_fenicsx.parallel import Array, anywhere, fetch
from cdg_fenicsx.values import as_count

IMBALANCE = 1.05  # children stay with their parents until a rank has this much of the mean
TIE = 1e-6  # lengths this near count as equal, so that round-off chooses no edge
_MOST_TIMES = 100  # more refinements are refused just the same, but their size would overflow

# A child's corners are among these points: the parent's vertices, then its edges' midpoints.
POINTS = np.vstack([reference.VERTICES, reference.MIDPOINTS])
type Child = tuple[int, int, int]

# The edges of a cell that are split make one number, with a bit for each.
_EDGE_BITS = [1, 2, 4]
_SPLIT_COUNT = 8
_NO_EDGE = 3


def _children(longest: int, split: int) -> list[Child]:
    """Divide a cell whose edges are marked by the bits of `split`, the longest among them."""
    if split == 0:
        return [(0, 1, 2)]
    if split == sum(_EDGE_BITS):
        return [(0, 5, 4), (5, 1, 3), (4, 3, 2), (3, 4, 5)]
    # Halve the cell across its longest edge, and each half again if its outer edge is split.
    apex = longest
    middle = 3 + longest
    children = []
    for end, outer_edge in (reference.EDGES[longest], reference.EDGES[longest][::-1]):
        if split & _EDGE_BITS[outer_edge]:
            children += [(apex, 3 + outer_edge, middle), (3 + outer_edge, end, middle)]
        else:
            children += [(apex, end, middle)]
    return children


def _tabulate_children() -> tuple[Array, Array]:
    """Return every shape of child, and the shapes into which each kind of cell is divided.

    The second table is indexed by the longest edge and the split, and padded to four with -1.
    """
    shapes: list[Child] = []
    divisions = np.full((3, _SPLIT_COUNT, 4), -1, np.int8)
    for longest in range(3):
        for split in range(_SPLIT_COUNT):
            for slot, child in enumerate(_children(longest, split)):
                if child not in shapes:
                    shapes.append(child)
                divisions[longest, split, slot] = shapes.index(child)
    return np.array(shapes), divisions


def _parent_edge(ends: Array) -> int:
    """Return the parent's edge that holds two of `POINTS`."""
    for edge in range(3):
        if set(ends) <= {*reference.EDGES[edge], 3 + edge}:
            return edge
    return _NO_EDGE


CHILDREN, _DIVISIONS = _tabulate_children()  # row 0 of CHILDREN is the undivided cell
_PARENT_EDGES = np.array(
    [[_parent_edge(ends) for ends in child[reference.EDGES]] for child in CHILDREN]
)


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
        memory.require_cells(mesh.comm, mesh.cell_count * 4.0 ** min(times, _MOST_TIMES))
    for _ in range(times):
        fine, lineage = _divide(
            mesh, longest=np.zeros(mesh.local, int), split=np.ones((mesh.local, 3), bool)
        )
        mesh = replace(fine, parent=lineage)
    return mesh


def refine_cells(mesh: PlateMesh, marked: Array) -> tuple[PlateMesh, Lineage]:
    """Cut the marked cells into four, and their neighbours as far as conformity needs."""
    _, lengths = geometry.sizes(mesh)
    longest = np.argmax(lengths > (1 - TIE) * lengths.max(axis=1, keepdims=True), axis=1)
    split = np.zeros((mesh.local, 3), bool)
    split[: mesh.owned] = marked[: mesh.owned, None]
    split = mesh.share(split)
    while True:  # both cells of an edge split it, and a cell that splits any splits its longest
        wider = split | mesh.across(split)
        wider[np.arange(mesh.local), longest] |= wider.any(axis=1)
        if not anywhere(mesh.comm, wider != split):
            return _divide(mesh, longest, split)
        split = wider


def with_order(mesh: PlateMesh, order: int) -> PlateMesh:
    """Interpolate the geometry at another degree. The hierarchy is rebuilt with it."""
    if mesh.parent is not None:
        return refine(with_order(mesh.parent.mesh, order))
    triangles = owned_triangles(mesh, order)
    return distribute(mesh.comm, triangles, mesh.names, parts=mesh.parts[: mesh.owned])


def _divide(mesh: PlateMesh, longest: Array, split: Array) -> tuple[PlateMesh, Lineage]:
    """Halve the half-edges marked in `split`, given the longest edge of each cell. Collective."""
    mesh = mesh.as_given
    owned = slice(mesh.owned)
    split_bits: Array = split[owned] @ _EDGE_BITS
    divisions = _DIVISIONS[longest[owned], split_bits]
    parents, slots = np.nonzero(divisions >= 0)
    shapes = divisions[parents, slots]

    # The global numbers of each cell's `POINTS`. Midpoints follow all the old vertices.
    vertices = global_numbers(mesh, 0)[mesh.entities(0)]
    midpoints = mesh.store.layouts[0].size_global + global_numbers(mesh, 1)[mesh.entities(1)]
    triangles = Triangles(
        vertices=np.hstack([vertices, midpoints])[parents[:, None], CHILDREN[shapes]],
        nodes=_child_nodes(mesh, parents, shapes),
        edge_labels=inherit_edges(mesh.edge_labels[parents], shapes),
        cell_labels=mesh.cell_labels[parents],
    )
    keep_round(mesh, triangles, parents, (POINTS @ [1, 1j])[CHILDREN[shapes]])
    fine = distribute(
        mesh.comm,
        triangles,
        mesh.names,
        parts=mesh.parts[parents],
        destinations=_keep_with_parents(mesh, parents, shapes),
    )
    global_parents = parents + mesh.cell_map.local_range[0]
    return fine, Lineage(mesh, *fetch(mesh.comm, fine.store.original_cells, global_parents, shapes))


def _child_nodes(mesh: PlateMesh, parents: Array, shapes: Array) -> Array:
    """Return the children's geometry nodes on their parents' maps, shape (children, nodes, 2)."""
    points = reference.nodes(mesh.order, reference.EQUISPACED)
    nodes = np.empty((len(parents), len(points), 2))
    for shape in np.flatnonzero(np.bincount(shapes)).tolist():
        children = np.flatnonzero(shapes == shape)
        places = geometry.positions(mesh, in_parent(shape, points), parents[children])
        nodes[children] = places.transpose(1, 2, 0)
    return nodes


def keep_round(mesh: PlateMesh, children: Triangles, parents: Array, corners: Array) -> None:
    """Move the new nodes on the mesh's circles onto their arcs, in place. Collective.

    `parents` has the local cell of `mesh` around each child, and `corners` the child's corners in
    that cell's reference coordinates, as ξ + iη in the shape (children, 3).
    """
    circles = true_circles(mesh)
    beside = np.flatnonzero(np.isin(mesh.edge_labels, list(circles)).any(axis=1)[parents])
    if not len(beside):
        return
    parents, corners = parents[beside], corners[beside]
    nodes = children.nodes[beside] @ [1, 1j]

    # A new vertex lies inside a parent's edge where just that edge's barycentric coordinate is 0.
    is_zero = np.stack([corners.real + corners.imag == 1, corners.real == 0, corners.imag == 0])
    is_inside_edge = is_zero & (is_zero.sum(axis=0) == 1)
    old = Arcs.of(corners_of(mesh, parents), mesh.edge_labels[parents], circles)
    arc, corner = np.nonzero(is_inside_edge[old.edges, old.cells])
    shifts = np.zeros(corners.shape, complex)
    shifts[old.cells[arc], corner] = step_onto_arcs(
        nodes[old.cells[arc], corner], old.middles[arc], old.half_chords[arc], old.half_angles[arc]
    )
    nodes += shifts @ reference.basis(1, reference.nodes(mesh.order, reference.EQUISPACED))

    Arcs.of(nodes[:, :3], children.edge_labels[beside], circles).bend(nodes, reference.EQUISPACED)
    children.nodes[beside] = rows(nodes).transpose(1, 2, 0)


def _keep_with_parents(mesh: PlateMesh, parents: Array, shapes: Array) -> Partitioner | None:
    """Return a partitioner that keeps children on their parent's rank, if that is balanced."""
    comm = mesh.comm
    counts = comm.allgather(len(parents))
    if comm.size == 1 or max(counts) > IMBALANCE * np.mean(counts):
        return None
    # A child is a ghost on the rank across each of its edges. Here -1 stands for no rank.
    owners = np.concatenate([np.full(mesh.owned, comm.rank), mesh.cell_map.owners])
    rank_across = np.where(mesh.twins >= 3 * mesh.owned, owners[mesh.twins // 3], -1)
    ghosted_on = inherit_edges(rank_across[parents] + 1, shapes) - 1
    for edge, other_edge in ((2, 1), (2, 0), (1, 0)):  # name no rank twice
        ghosted_on[ghosted_on[:, edge] == ghosted_on[:, other_edge], edge] = -1
    ranks = np.column_stack([np.full(len(parents), comm.rank), ghosted_on]).astype(np.int32)
    offsets = np.concatenate([[0], np.cumsum((ranks >= 0).sum(axis=1))]).astype(np.int32)
    return lambda *_: dolfinx.cpp.graph.AdjacencyList_int32(ranks[ranks >= 0], offsets)
