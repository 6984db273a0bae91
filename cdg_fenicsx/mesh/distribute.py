"""From cells in plain arrays to a partitioned DOLFINx mesh with one layer of ghosts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import basix.ufl
import dolfinx
import numpy as np
import ufl

from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.plate_mesh import Names, PlateMesh
from cdg_fenicsx.parallel import Array, Comm, fetch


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
    """Return the degree of a triangle with this many nodes."""
    return {3: 1, 6: 2, 10: 3}[node_count]


def distribute(
    comm: Comm,
    triangles: Triangles,
    names: Names,
    *,
    parts: Array | None = None,
    destinations: Callable[..., object] | None = None,
) -> PlateMesh:
    """Build the mesh. A graph partitioner deals out the cells unless `destinations` does."""
    if destinations is None and comm.size > 1:
        destinations = dolfinx.mesh.create_cell_partitioner(dolfinx.mesh.GhostMode.shared_facet, 2)
    count = max(comm.allgather(int(triangles.vertices.max(initial=0)))) + 1
    # Coordinates travel with their cells below, which also serves curved ones.
    blank = np.zeros((-(-count // comm.size), 2))
    mesh = dolfinx.mesh.create_mesh(comm, triangles.vertices, _domain(1), blank, destinations)
    nodes, edge_labels, cell_labels, inherited = fetch(
        comm,
        mesh.topology.original_cell_index,
        triangles.nodes,
        triangles.edge_labels,
        triangles.cell_labels,
        triangles.cell_labels if parts is None else parts,
    )
    if (order := order_of(nodes.shape[1])) > 1:
        mesh = _with_order(mesh, order)
    for axis in range(2):
        mesh.geometry.x[:, axis][mesh.geometry.dofmaps[0]] = nodes[..., axis]
    built = PlateMesh(mesh, comm, names, edge_labels, cell_labels, inherited)
    return with_parts(built) if parts is None else built


def from_root(comm: Comm, triangles: Triangles | None, names: Names | None) -> PlateMesh:
    """Distribute a mesh that only rank 0 holds."""
    count, shared = comm.bcast((triangles and triangles.nodes.shape[1], names))
    if triangles is None:
        labels = np.empty((0, 3), np.int32)
        triangles = Triangles(
            labels.astype(np.int64), np.empty((0, count, 2)), labels, labels[:, 0]
        )
    return distribute(comm, triangles, shared)


def global_numbers(mesh: PlateMesh, dim: int) -> Array:
    """Return the global index of each local vertex, edge or cell."""
    return global_indices(mesh.dolfinx.topology.index_map(dim))


def global_indices(index_map: dolfinx.common.IndexMap) -> Array:
    """Return the global index of each owned entry, and then of each ghost."""
    return np.concatenate([np.arange(*index_map.local_range), index_map.ghosts])


def with_parts(mesh: PlateMesh) -> PlateMesh:
    """Number the pieces that hang together along edges."""
    return replace(mesh, parts=connected(mesh, mesh.twins >= 0))


def connected(mesh: PlateMesh, joining: Array) -> Array:
    """Number, for each local cell, the pieces that the marked half-edges join. Collective."""
    cells, edges = np.nonzero(joining & (mesh.twins >= 0))
    local = _components(mesh.local, cells, mesh.twins[cells, edges] // 3)
    pieces = global_numbers(mesh, 2)[local]
    links = np.unique(np.column_stack([pieces, mesh.share(pieces)]), axis=0)
    known, pairs = np.unique(np.concatenate(mesh.comm.allgather(links)), return_inverse=True)
    roots = _components(len(known), *pairs.reshape(-1, 2).T)
    numbers = np.unique(roots, return_inverse=True)[1].astype(np.int32)
    return numbers[np.searchsorted(known, pieces)]


def _components(count: int, first: Array, second: Array) -> Array:
    """Label each node of a graph with the least node that it is connected to.

    SciPy's routine would add its import, half of DOLFINx's own, to every run.
    """
    roots = np.arange(count)
    while (apart := roots[first] != roots[second]).any():
        first, second = roots[first[apart]], roots[second[apart]]
        np.minimum.at(roots, np.maximum(first, second), np.minimum(first, second))
        while (roots != (higher := roots[roots])).any():
            roots = higher
    return roots


@cache
def coordinate_element(order: int) -> basix.ufl._ElementBase:
    """Return the element of the geometry that this package builds."""
    variant = reference.EQUISPACED if order > 2 else basix.LagrangeVariant.unset
    return basix.ufl.element("Lagrange", "triangle", order, lagrange_variant=variant, shape=(2,))


def _domain(order: int) -> ufl.Mesh:
    return ufl.Mesh(coordinate_element(order))


def _with_order(mesh: dolfinx.mesh.Mesh, order: int) -> dolfinx.mesh.Mesh:
    """Give a topology the nodes of a curved geometry, all still at the origin."""
    element = coordinate_element(order)
    dofmap = dolfinx.fem.functionspace(mesh, element).dofmap
    count = dofmap.index_map.size_local + dofmap.index_map.num_ghosts
    geometry = dolfinx.mesh.create_geometry(
        dofmap.index_map,
        np.array(dofmap.list),
        dolfinx.fem.coordinate_element(element.basix_element),
        np.zeros((count, 2)),
        dofmap.index_map.local_to_global(np.arange(count, dtype=np.int32)),
    )
    curved = dolfinx.cpp.mesh.Mesh_float64(
        mesh.comm, mesh.topology._cpp_object, geometry._cpp_object
    )
    return dolfinx.mesh.Mesh(curved, _domain(order))
