"""A mesh as plain arrays, whose DOLFINx objects can be released and built again.

Each DOLFINx mesh, space and function duplicates MPI communicators, and MPICH has only 2,048. So
when they run short, every store releases its DOLFINx objects and is then idle. Results need only
the arrays. Whoever asks an idle store for its DOLFINx mesh gets the old one if something else has
kept that alive, and otherwise a new one with the same numbering.
"""

import gc
import itertools
import weakref
from collections.abc import Callable

import basix
import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from cdg_fenicsx.errors import SizeError, SolveError
from cdg_fenicsx.mesh.layout import Layout
from cdg_fenicsx.parallel import Array, Comm, anywhere, has_free_communicators, world_ranks

# The communicators that must be free before a mesh or a space is built. They serve the forms and
# functions that follow, until the next such check.
RESERVE = 64

type Element = ufl.finiteelement.AbstractFiniteElement

# All stores, oldest first, so that the ranks release them in the same order.
_stores: weakref.WeakValueDictionary[int, "MeshStore"] = weakref.WeakValueDictionary()
_serial_numbers = itertools.count()
# The attribute of a DOLFINx topology that lists its stores. Tags know no more of their mesh.
_STORES_OF_TOPOLOGY = "cdg_fenicsx_stores"


def reserve_communicators(comm: Comm) -> None:
    """Make sure that MPI has communicators for the next step, or raise an error. Collective."""

    def enough() -> bool:
        return not anywhere(comm, not has_free_communicators(RESERVE))

    if enough():
        return
    # The ranks of a store must agree on whether it is idle, so all of them have to be here.
    present = world_ranks(comm)
    for store in list(_stores.values()):
        if store.ranks <= present:
            store.release()
    if enough():
        return
    gc.collect()
    if not enough():
        raise SizeError(
            "MPI is about to run out of communicators, because the program keeps too many DOLFINx "
            "meshes, spaces and functions, such as `mesh.dolfinx` or `solution.deflection` of "
            "hundreds of meshes. Delete those that are no longer needed, along with the solutions "
            "that gave them, or keep copies of their arrays instead"
        )


class MeshStore:
    """The cells and coordinates of one rank. The constructor is collective.

    Attributes:
        ranks: The ranks of `comm`, as `MPI.COMM_WORLD` numbers them.
        layouts: Of the vertices, the edges and the cells, so by dimension.
        entities: The local indices of each cell's vertices, and of its edges; both (cells, 3).
        node_indices: The rows of `coordinates` that are each cell's nodes, shape (cells, nodes).
        original_cells: The global index that each cell had before the cells were dealt out.
        element: The geometry's element in UFL.
        order: Its degree.
        variant: How its nodes are spaced.
    """

    def __init__(self, comm: Comm, mesh: dolfinx.mesh.Mesh) -> None:
        self.comm = comm
        self.ranks = world_ranks(comm)
        topology, geometry = mesh.topology, mesh.geometry
        self.entities = [_entities_of_cells(mesh, dim) for dim in range(2)]
        self.layouts = [Layout.of(comm, topology.index_map(dim)) for dim in range(3)]
        self.node_indices = np.array(geometry.dofmaps[0])
        self.original_cells = np.array(topology.original_cell_index)
        self.element = mesh.ufl_domain().ufl_coordinate_element()
        self.order = int(geometry.cmaps[0].degree)
        self.variant = basix.LagrangeVariant(geometry.cmaps[0].variant)
        self._node_layout = Layout.of(comm, geometry.index_map())
        self._original_nodes = np.array(geometry.input_global_indices)
        self._idle_coordinates = np.empty((0, 3))
        self._spaces: dict[Element, fem.FunctionSpace] = {}
        self._zero_functions: dict[Element, fem.Function] = {}
        self._mesh: dolfinx.mesh.Mesh | None = None
        self._hold(mesh)
        _stores[next(_serial_numbers)] = self

    @property
    def coordinates(self) -> Array:
        """The position of each local node, shape (nodes, 3). It follows a mesh that users move."""
        mesh = self._surviving_mesh()
        return self._idle_coordinates if mesh is None else mesh.geometry.x

    def mesh(self) -> dolfinx.mesh.Mesh:
        """Return the DOLFINx mesh. Collective if the store is idle."""
        if self._mesh is None:
            mesh = self._surviving_mesh()
            if anywhere(self.comm, mesh is None):
                reserve_communicators(self.comm)
                mesh = self._build(self.comm, Layout.index_map)
                same_edges = np.array_equal(_entities_of_cells(mesh, 1), self.entities[1])
                require_same_numbering(self.comm, same_edges)
                mesh.topology.create_entity_permutations()
            self._hold(mesh)
        return self._mesh

    def mesh_on_rank(self) -> dolfinx.mesh.Mesh:
        """Return a DOLFINx mesh with the local cells, for work that involves no other rank."""
        return self._surviving_mesh() or self._build(MPI.COMM_SELF, Layout.index_map_on_rank)

    def function_space(self, element: Element) -> fem.FunctionSpace:
        """Return the one space that this mesh has for an element. Collective."""
        if element not in self._spaces:
            reserve_communicators(self.comm)
            space = fem.functionspace(self.mesh(), element)
            self._spaces[element] = space
        return self._spaces[element]

    def function(self, element: Element, name: str) -> fem.Function:
        """Return a new function of value 0, which takes no communicator. Collective."""
        if element not in self._zero_functions:
            zero = fem.Function(self.function_space(element))
            self._zero_functions[element] = zero
        function = self._zero_functions[element].copy()  # a copy shares the communicators
        function.name = name
        return function

    def is_marked_by(self, tags: dolfinx.mesh.MeshTags) -> bool:
        """Tell whether tags were made on the DOLFINx mesh, or on one that was released."""
        return self in getattr(tags.topology, _STORES_OF_TOPOLOGY, ())

    def release(self) -> None:
        """Let go of the DOLFINx objects. All ranks of the store must do so together."""
        self._idle_coordinates = np.array(self.coordinates)
        self._zero_functions.clear()
        self._spaces.clear()
        self._mesh = None

    def _hold(self, mesh: dolfinx.mesh.Mesh) -> None:
        """Keep a DOLFINx mesh, and the means to know it again after its release."""
        self._mesh = mesh
        self._weak_mesh = weakref.ref(mesh)
        self._weak_domain = weakref.ref(mesh.ufl_domain())
        attributes = vars(mesh.topology._cpp_object)
        attributes.setdefault(_STORES_OF_TOPOLOGY, weakref.WeakSet()).add(self)

    def _surviving_mesh(self) -> dolfinx.mesh.Mesh | None:
        """Return the last DOLFINx mesh, if anything on this rank still holds it."""
        mesh, domain = self._weak_mesh(), self._weak_domain()
        if mesh is None and domain is not None:  # UFL holds the mesh without its Python wrapper
            return dolfinx.mesh.Mesh(domain.ufl_cargo(), domain)
        return mesh

    def _build(
        self, comm: Comm, index_map_of: Callable[[Layout], dolfinx.common.IndexMap]
    ) -> dolfinx.mesh.Mesh:
        """Build a DOLFINx mesh in which vertices, cells and nodes have their stored numbers."""
        topology = dolfinx.cpp.mesh.Topology(
            dolfinx.mesh.CellType.triangle,
            index_map_of(self.layouts[0]),
            index_map_of(self.layouts[2]),
            dolfinx.cpp.graph.AdjacencyList_int32(self.entities[0]),
            self.original_cells,
        )
        geometry = dolfinx.mesh.create_geometry(
            index_map_of(self._node_layout),
            self.node_indices,
            fem.coordinate_element(self.element.basix_element),
            np.ascontiguousarray(self.coordinates[:, :2]),
            self._original_nodes,
        )
        mesh = dolfinx.cpp.mesh.Mesh_float64(comm, topology, geometry._cpp_object)
        return dolfinx.mesh.Mesh(mesh, ufl.Mesh(self.element))


def require_same_numbering(comm: Comm, same: bool) -> None:
    """Refuse rebuilt DOLFINx objects that would misread the stored arrays. Collective."""
    if anywhere(comm, not same):
        raise SolveError(
            "this version of DOLFINx numbered a mesh differently when it was built again to save "
            "MPI communicators; keep fewer meshes and solutions at a time"
        )


def _entities_of_cells(mesh: dolfinx.mesh.Mesh, dim: int) -> Array:
    """Return the local indices of each cell's vertices (dim 0) or edges (dim 1). Collective."""
    mesh.topology.create_entities(dim)
    mesh.topology.create_connectivity(2, dim)
    return np.array(mesh.topology.connectivity(2, dim).array).reshape(-1, 3)
