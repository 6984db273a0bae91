"""From cells in plain arrays to a partitioned DOLFINx mesh with one layer of ghosts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.layout import Layout
from cdg_fenicsx.mesh.nesting import with_borders
from cdg_fenicsx.mesh.plate_mesh import Names, PlateMesh
from cdg_fenicsx.mesh.store import MeshStore, reserve_communicators
from cdg_fenicsx.parallel import Array, Comm, fetch

type Partitioner = Callable[..., object]  # tells DOLFINx the owner of each cell, and who ghosts it


@dataclass(frozen=True)
class Triangles:
    """One rank's share of a mesh, cell by cell.

    Attributes:
        vertices: Global vertex numbers, shape (cells, 3). The numbering may have gaps.
        nodes: Equispaced geometry nodes in Basix's order, shape (cells, nodes, 2).
        edge_labels: Shape (cells, 3).
        cell_labels: Shape (cells,).
    """

    vertices: Array
    nodes: Array
    edge_labels: Array
    cell_labels: Array


def order_of(node_count: int) -> int:
    """Return the degree k of a triangle with this many nodes, which are (k + 1)(k + 2) / 2."""
    return (math.isqrt(8 * node_count + 1) - 3) // 2


def distribute(
    comm: Comm,
    triangles: Triangles,
    names: Names,
    *,
    parts: Array | None = None,
    destinations: Partitioner | None = None,
) -> PlateMesh:
    """Build the mesh from the triangles of all ranks. Collective.

    A graph partitioner deals out the cells unless `destinations` does. `parts` gives the
    connected piece of each triangle, where that is known already.
    """
    reserve_communicators(comm)
    if destinations is None and comm.size > 1:
        destinations = dolfinx.mesh.create_cell_partitioner(
            dolfinx.mesh.GhostMode.shared_facet, max_facet_to_cell_links=2
        )
    vertex_count = max(comm.allgather(int(triangles.vertices.max(initial=0)))) + 1
    # Coordinates travel with their cells below, which also serves curved ones.
    at_origin = np.zeros((math.ceil(vertex_count / comm.size), 2))
    domain = ufl.Mesh(coordinate_element(1))
    mesh = dolfinx.mesh.create_mesh(comm, triangles.vertices, domain, at_origin, destinations)
    nodes, edge_labels, cell_labels, cell_parts = fetch(
        comm,
        mesh.topology.original_cell_index,
        triangles.nodes,
        triangles.edge_labels,
        triangles.cell_labels,
        np.zeros_like(triangles.cell_labels) if parts is None else parts,
    )
    if order_of(nodes.shape[1]) > 1:
        mesh = with_geometry(mesh, nodes, reference.EQUISPACED)
    else:
        place_nodes(mesh, nodes)
    built = PlateMesh(MeshStore(comm, mesh), names, edge_labels, cell_labels, cell_parts)
    return with_parts(built) if parts is None else built


def from_root(comm: Comm, triangles: Triangles | None, names: Names | None) -> PlateMesh:
    """Distribute a mesh that only rank 0 holds. The other ranks pass None."""
    nodes_per_cell = comm.bcast(None if triangles is None else triangles.nodes.shape[1])
    if triangles is None:
        triangles = Triangles(
            vertices=np.empty((0, 3), np.int64),
            nodes=np.empty((0, nodes_per_cell, 2)),
            edge_labels=np.empty((0, 3), np.int32),
            cell_labels=np.empty(0, np.int32),
        )
    return with_borders(distribute(comm, triangles, comm.bcast(names)))


def owned_triangles(mesh: PlateMesh, order: int) -> Triangles:
    """Return the owned cells of a mesh, with their geometry interpolated at the given degree."""
    owned = slice(mesh.owned)
    nodes = geometry.positions(mesh, reference.nodes(order, reference.EQUISPACED), owned)
    return Triangles(
        vertices=global_numbers(mesh, 0)[mesh.entities(0)[owned]],
        nodes=nodes.transpose(1, 2, 0),
        edge_labels=mesh.edge_labels[owned],
        cell_labels=mesh.cell_labels[owned],
    )


def global_numbers(mesh: PlateMesh, dim: int) -> Array:
    """Return the global index of each local vertex (dim 0), edge (dim 1) or cell (dim 2)."""
    return global_indices(mesh.store.layouts[dim])


def global_indices(index_map: dolfinx.common.IndexMap | Layout) -> Array:
    """Return the global index of each owned entry, and then of each ghost."""
    return np.concatenate([np.arange(*index_map.local_range), index_map.ghosts])


def with_parts(mesh: PlateMesh) -> PlateMesh:
    """Number the pieces that hang together along edges."""
    return replace(mesh, parts=connected(mesh, mesh.twins >= 0))


def connected(mesh: PlateMesh, joining: Array) -> Array:
    """Number, for each local cell, the pieces that the marked half-edges join. Collective."""
    cells, edges = np.nonzero(joining & (mesh.twins >= 0))
    # A rank's own pieces go by the global index of one of their cells.
    local_roots = components(mesh.local, cells, mesh.twins[cells, edges] // 3)
    pieces = global_numbers(mesh, 2)[local_roots]
    # A ghost cell links its piece here to its piece on its owner. Every rank joins all of them.
    links = np.unique(np.column_stack([pieces, mesh.share(pieces)]), axis=0)
    all_pieces, ends = np.unique(np.concatenate(mesh.comm.allgather(links)), return_inverse=True)
    first, second = ends.reshape(-1, 2).T
    _, numbers = np.unique(components(len(all_pieces), first, second), return_inverse=True)
    return numbers.astype(np.int32)[np.searchsorted(all_pieces, pieces)]


def components(count: int, first: Array, second: Array) -> Array:
    """Label each node of a graph with the least node that it is connected to.

    The graph has `count` nodes, and a link between each node of `first` and that of `second`.
    SciPy's routine would add its import, half of DOLFINx's own, to every run.
    """
    roots = np.arange(count)
    while (apart := roots[first] != roots[second]).any():
        # Hang the greater root of each link under the lesser, and then flatten the trees.
        first, second = roots[first[apart]], roots[second[apart]]
        np.minimum.at(roots, np.maximum(first, second), np.minimum(first, second))
        while (roots != (grandparents := roots[roots])).any():
            roots = grandparents
    return roots


@cache
def coordinate_element(
    order: int, variant: basix.LagrangeVariant = reference.EQUISPACED
) -> basix.ufl._ElementBase:
    """Return the element of the geometry that this package builds."""
    if order <= 2:  # all variants have the same nodes, and should share their compiled forms
        variant = basix.LagrangeVariant.unset
    return basix.ufl.element("Lagrange", "triangle", order, lagrange_variant=variant, shape=(2,))


def with_geometry(
    mesh: dolfinx.mesh.Mesh, nodes: Array, variant: basix.LagrangeVariant
) -> dolfinx.mesh.Mesh:
    """Return a mesh on the same topology, with the nodes of shape (local cells, nodes, 2)."""
    element = coordinate_element(order_of(nodes.shape[1]), variant)
    dofmap = dolfinx.fem.functionspace(mesh, element).dofmap
    count = dofmap.index_map.size_local + dofmap.index_map.num_ghosts
    curved_geometry = dolfinx.mesh.create_geometry(
        dofmap.index_map,
        np.array(dofmap.list),
        dolfinx.fem.coordinate_element(element.basix_element),
        np.zeros((count, 2)),
        dofmap.index_map.local_to_global(np.arange(count, dtype=np.int32)),
    )
    wrapped = dolfinx.cpp.mesh.Mesh_float64(
        mesh.comm, mesh.topology._cpp_object, curved_geometry._cpp_object
    )
    curved = dolfinx.mesh.Mesh(wrapped, ufl.Mesh(element))
    place_nodes(curved, nodes)
    return curved


def place_nodes(mesh: dolfinx.mesh.Mesh, nodes: Array) -> None:
    """Set the coordinates from those of each local cell's nodes, shape (cells, nodes, 2)."""
    for axis in range(2):
        mesh.geometry.x[:, axis][mesh.geometry.dofmaps[0]] = nodes[..., axis]
