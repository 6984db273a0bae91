"""The geometry on which a deflection of some degree is solved.

A user's mesh stays as it is given. Each solve works on a copy whose cells have the same numbers,
but whose geometry has the deflection's degree. A higher one would not leave the rigid motions in
the space. A lower one would follow circles less closely, and hide that from the error estimate.
"""

from dataclasses import replace

import numpy as np

from cdg_fenicsx.errors import place
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.arcs import Arcs, true_circles
from cdg_fenicsx.mesh.distribute import with_geometry
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.simplices import cross, rows
from cdg_fenicsx.mesh.store import MeshStore, reserve_communicators
from cdg_fenicsx.parallel import Array, anywhere, join

# A cell keeps its given edges if following their arcs would leave less of its Jacobian anywhere.
# That takes a sliver, such as one between two circles that nearly touch.
_LEAST_JACOBIAN_SHARE = 0.5


def shaped_for(mesh: PlateMesh, degree: int) -> PlateMesh:
    """Return the mesh with the geometry for a deflection of this degree. Collective.

    That is the given mesh itself, unless it has circles or a geometry of a higher degree.
    """
    given = mesh.as_given
    if given.order == degree == 2 or given.order == 1:
        return given
    circles = true_circles(given)
    if given.order <= degree and not circles:
        return given
    if mesh is not given and mesh.order == degree:
        return mesh

    nodes = _interpolated_nodes(given, degree)
    labels = np.where(np.isin(given.edge_labels, list(circles)), given.edge_labels, 0)
    notes = given.names.notes
    while True:
        bent = nodes.copy()
        Arcs.of(nodes[:, :3], labels, circles).bend(bent, reference.GAUSS_LOBATTO)
        spoilt = given.share(_is_spoilt(nodes, bent, degree, labels.any(axis=1)))
        if not anywhere(given.comm, spoilt):
            break
        labels[spoilt] = 0
        labels = np.minimum(labels, given.across(labels))
        notes = (*given.names.notes, _note_on_slivers(given, nodes[spoilt, :3].mean(axis=1)))

    reserve_communicators(given.comm)
    copy = with_geometry(given.dolfinx, rows(bent).transpose(1, 2, 0), reference.GAUSS_LOBATTO)
    names = replace(given.names, notes=notes)
    return replace(given, store=MeshStore(given.comm, copy), names=names, given=given)


def node_places(mesh: PlateMesh, degree: int) -> Array:
    """Return where each local cell has the nodes of a degree, as x + iy in (cells, nodes)."""
    x, y = geometry.positions(mesh, reference.nodes(degree))
    return x + 1j * y


def carried(values: Array, degree: int, places: Array, new_places: Array) -> Array:
    """Return a function's values at nodes that have moved a little. All are (cells, nodes).

    The same nodal values would be another function there: even a plane would bend. One step along
    the gradient leaves an error of the square of the move.
    """
    table = reference.tabulate(degree, reference.nodes(degree))[1:]
    value_by_xi, value_by_eta = (values - values[:, :1]) @ table
    place_by_xi, place_by_eta = (places - places[:, :1]) @ table
    moves = new_places - places
    # By Cramer's rule, these are the move in ξ and in η, times the Jacobian's determinant.
    change = value_by_xi * cross(moves, place_by_eta) + value_by_eta * cross(place_by_xi, moves)
    return values + change / cross(place_by_xi, place_by_eta)


def reshaped(values: Array, degree: int, source: PlateMesh, target: PlateMesh) -> Array:
    """Carry nodal values, shape (local cells, nodes), to another geometry of the same cells."""
    if source.store is target.store:
        return values
    return carried(values, degree, node_places(source, degree), node_places(target, degree))


def _interpolated_nodes(mesh: PlateMesh, order: int) -> Array:
    """Like `node_places`, but measured from a vertex so that small cells keep their digits."""
    x, y = geometry.cell_nodes(mesh)
    given = x + 1j * y
    table = geometry.shape_table(mesh, reference.nodes(order))[0]
    nodes = given[:, :1] + (given - given[:, :1]) @ table
    nodes[:, :3] = given[:, :3]
    return nodes


def _is_spoilt(nodes: Array, bent: Array, order: int, has_arc: Array) -> Array:
    """Mark the cells that lose too much of their Jacobian from one set of nodes to the other."""
    table = reference.tabulate(order, reference.nodes(order))[1:]

    def determinants(places: Array) -> Array:
        return cross(*((places[has_arc] - places[has_arc, :1]) @ table))

    spoilt = np.zeros(len(nodes), bool)
    shares = determinants(bent) / determinants(nodes)
    spoilt[has_arc] = (shares < _LEAST_JACOBIAN_SHARE).any(axis=1)
    return spoilt


def _note_on_slivers(mesh: PlateMesh, centres: Array) -> str:
    """Name one of the cells that cannot follow their arcs. Collective."""
    first = np.sort(join(mesh.comm, centres))[0]
    return (
        f"a cell near {place((first.real, first.imag))} is too thin to follow its arc more closely "
        "than the given mesh does, and error estimates leave that out"
    )
