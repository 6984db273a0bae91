"""Many levels of refinement towards a vertex in one step, and carrying data to a refinement.

Each level halves the edges that meet at the vertex. A cell there becomes a smaller copy of itself
and a ring of two triangles. Its far edge stays whole, so no other cell changes.

The vertex is the cell's apex, and the two edges that meet there are its spokes, 0 and 1. A corner
of a child is named by its spoke and its level, at which it lies 2^-level of the way from the apex.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.distribute import Triangles, distribute, global_numbers, owned_triangles
from cdg_fenicsx.mesh.plate_mesh import Lineage, PlateMesh
from cdg_fenicsx.mesh.refinement import CHILDREN, POINTS, TIE, keep_round
from cdg_fenicsx.mesh.simplices import CORNERS, Simplices, rows
from cdg_fenicsx.parallel import Array, fetch, join

_APEX = 2  # stands in place of a spoke for the apex itself, which lies on both; its level is 0
_SIMPSON = ((0, 1 / 6), (0.5, 2 / 3), (1, 1 / 6))  # the points and weights of the rule


@dataclass(frozen=True)
class Descent:
    """Where the owned cells of a refinement lie in the coarser mesh.

    Attributes:
        coarse: That mesh.
        parents: The global index of each cell's parent.
        corners: Its corners in the parent's reference coordinates, as ξ + iη of shape (cells, 3).
    """

    coarse: PlateMesh
    parents: Array
    corners: Array

    @classmethod
    def of(cls, fine: PlateMesh, lineage: Lineage) -> Self:
        """Describe a refinement that `refine` or `refine_cells` made."""
        corners = (POINTS @ [1, 1j])[CHILDREN[lineage.shapes[: fine.owned]]]
        return cls(lineage.mesh, lineage.cells[: fine.owned], corners)

    def inherit(self, values: Array) -> Array:
        """Give each cell its parent's row. Collective."""
        return fetch(self.coarse.comm, self.parents, values[: self.coarse.owned])[0]

    def points(self, degree: int) -> Array:
        """Return the cells' nodes, in their parents' reference coordinates."""
        return self.corners @ reference.basis(1, reference.nodes(degree))


@dataclass(frozen=True)
class _Children:
    """The cells that replace the graded ones. Each array has a row for each child.

    Attributes:
        parents: The local index of its parent.
        rotation: The parent's corners 0 to 2, turned so that the apex comes first. Then follow the
            far ends of spoke 0 and of spoke 1.
        spokes: The spoke of each of its three corners, or `_APEX`.
        levels: The level of each.
    """

    parents: Array
    rotation: Array
    spokes: Array
    levels: Array

    @property
    def far_corners(self) -> Array:
        """For each corner, the parent's corner at the end of its spoke; for the apex, the apex."""
        return np.take_along_axis(self.rotation, (self.spokes + 1) % 3, axis=1)

    @property
    def apex(self) -> Array:
        """The apex in the parent's reference coordinates, shape (children, 1)."""
        return CORNERS[self.rotation[:, :1]]

    @property
    def offsets(self) -> Array:
        """The corners in the parent's reference coordinates, measured from the apex."""
        return (CORNERS[self.far_corners] - self.apex) * 0.5**self.levels

    def on_spokes(self, edge_values: Array) -> Array:
        """Pick the values of the parent's two spokes out of data on half-edges."""
        return _on_spokes(edge_values[self.parents], self.rotation)


def grade(mesh: PlateMesh, levels: Array) -> tuple[PlateMesh, Descent]:
    """Refine towards vertices. `levels` is given at the corners of the owned cells. Collective.

    It must be the same in all cells around a vertex, and above 0 at no two corners of a cell.
    """
    mesh = mesh.as_given
    children = _divide(mesh, levels)
    kept = np.flatnonzero(~levels.any(axis=1))
    parents = np.concatenate([kept, children.parents])
    old = owned_triangles(mesh, mesh.order)
    triangles = Triangles(
        vertices=np.vstack([old.vertices[kept], _vertex_numbers(mesh, children, old.vertices)]),
        nodes=np.vstack([old.nodes[kept], _geometry_nodes(mesh, children)]),
        edge_labels=np.vstack([old.edge_labels[kept], _edge_labels(mesh, children)]),
        cell_labels=mesh.cell_labels[parents],
    )
    corners = np.vstack([np.tile(CORNERS, (len(kept), 1)), children.apex + children.offsets])
    keep_round(mesh, triangles, parents, corners)
    fine = distribute(mesh.comm, triangles, mesh.names, parts=mesh.parts[parents])

    global_parents = parents + mesh.cell_map.local_range[0]
    origins = fine.store.original_cells[: fine.owned]
    return fine, Descent(mesh, *fetch(mesh.comm, origins, global_parents, corners))


def _on_spokes(edge_values: Array, rotation: Array) -> Array:
    """Pick the two spokes out of rows of three edges. Each lies opposite the other's far end."""
    return np.take_along_axis(edge_values, rotation[:, [2, 1]], axis=1)


def _divide(mesh: PlateMesh, levels: Array) -> _Children:
    """List the children of the cells that have a corner with a level."""
    graded = np.flatnonzero(levels.any(axis=1))
    depths = levels[graded].max(axis=1)
    rotation = (np.argmax(levels[graded], axis=1)[:, None] + np.arange(3)) % 3
    _, lengths = geometry.sizes(mesh)
    spoke_lengths = _on_spokes(lengths[graded], rotation)
    longer_spokes = (spoke_lengths[:, 1] > (1 + TIE) * spoke_lengths[:, 0]).astype(int)

    corners = []  # three pairs (spoke, level) for each child
    for depth, long in zip(depths.tolist(), longer_spokes.tolist(), strict=True):
        short = 1 - long
        for level in range(depth):  # the diagonal of each ring halves the longer spoke
            corners.append([(long, level), (short, level), (long, level + 1)])
            corners.append([(long, level + 1), (short, level), (short, level + 1)])
        corners.append([(_APEX, 0), (0, depth), (1, depth)])
    spokes, corner_levels = np.array(corners, int).reshape(-1, 3, 2).transpose(2, 0, 1)
    among_graded = np.repeat(np.arange(len(graded)), 2 * depths.astype(int) + 1)
    return _Children(graded[among_graded], rotation[among_graded], spokes, corner_levels)


def _vertex_numbers(mesh: PlateMesh, children: _Children, old_vertices: Array) -> Array:
    """Return the global numbers of the children's corners. Collective.

    After the old vertices, each spoke on any rank gets a run of numbers for the deepest level.
    """
    spoke_edges = global_numbers(mesh, 1)[children.on_spokes(mesh.entities(1))]
    all_spokes = np.unique(join(mesh.comm, np.unique(spoke_edges)))
    deepest = max(mesh.comm.allgather(int(children.levels.max(initial=0))))
    runs = mesh.store.layouts[0].size_global + deepest * np.searchsorted(all_spokes, spoke_edges)
    # The apex has no run. It gets that of spoke 0 here, and its old number below.
    new = np.take_along_axis(runs, children.spokes % _APEX, axis=1) + children.levels - 1
    old = old_vertices[children.parents[:, None], children.far_corners]
    return np.where(children.levels > 0, new, old)


def _edge_labels(mesh: PlateMesh, children: _Children) -> Array:
    """Give the children's edges the labels of the parent's edges on which they lie, or else 0."""
    end_spokes = children.spokes[:, reference.EDGES]
    labels = np.zeros(children.spokes.shape, np.int32)
    for spoke, spoke_labels in enumerate(children.on_spokes(mesh.edge_labels).T):
        on_spoke = np.isin(end_spokes, [spoke, _APEX]).all(axis=2)
        labels = np.where(on_spoke, spoke_labels[:, None], labels)
    at_far_end = (children.levels == 0) & (children.spokes != _APEX)
    far_labels = mesh.edge_labels[children.parents, children.rotation[:, 0]]
    return np.where(at_far_end[:, reference.EDGES].all(axis=2), far_labels[:, None], labels)


def _geometry_nodes(mesh: PlateMesh, children: _Children) -> Array:
    """Return the children's geometry nodes, shape (children, nodes, 2).

    They are measured from the apex, so that tiny cells keep their digits.
    """
    x, y = geometry.cell_nodes(mesh, children.parents)[..., :3]
    corners = x + 1j * y
    origin = np.take_along_axis(corners, children.rotation[:, :1], axis=1)
    offsets = children.offsets @ reference.basis(
        1, reference.nodes(mesh.order, reference.EQUISPACED)
    )
    if mesh.order == 1:
        weights = np.stack([-offsets.real - offsets.imag, offsets.real, offsets.imag], axis=2)
        shifts = (weights * (corners - origin)[:, None]).sum(axis=2)
    else:  # integrate the map's derivative from the apex, which is exact up to order 4
        hosts = Simplices.of_cells(mesh, children.parents)
        shifts = np.zeros(offsets.shape, complex)
        for fraction, weight in _SIMPSON:
            points = children.apex + fraction * offsets
            by_xi, by_eta = hosts.place(points, by=(1, 0)), hosts.place(points, by=(0, 1))
            shifts += weight * (by_xi * offsets.real + by_eta * offsets.imag)
    nodes = origin + shifts
    # The parent's own vertices stay exactly where they were.
    old_places = np.take_along_axis(corners, children.far_corners, axis=1)
    nodes[:, :3] = np.where(children.levels == 0, old_places, nodes[:, :3])
    return rows(nodes).transpose(1, 2, 0)
