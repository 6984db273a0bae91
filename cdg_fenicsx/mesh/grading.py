"""Many levels of refinement towards a vertex in one step, and carrying data to a refinement.

Each level halves the edges that meet at the vertex. A cell there becomes a smaller copy of itself
and a ring of two triangles. Its far edge stays whole, so no other cell changes.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.distribute import Triangles, distribute, global_numbers
from cdg_fenicsx.mesh.plate_mesh import Lineage, PlateMesh
from cdg_fenicsx.mesh.refinement import CHILDREN, POINTS, keep_round
from cdg_fenicsx.mesh.simplices import CORNERS, Simplices, rows
from cdg_fenicsx.parallel import Array, fetch, join


@dataclass(frozen=True)
class Descent:
    """For each owned cell of a refinement, its parent's global index and its corners in there."""

    coarse: PlateMesh
    parents: Array
    corners: Array

    @classmethod
    def of(cls, fine: PlateMesh, lineage: Lineage) -> Self:
        corners = (POINTS @ [1, 1j])[CHILDREN[lineage.shapes[: fine.owned]]]
        return cls(lineage.mesh, lineage.cells[: fine.owned], corners)

    def inherit(self, values: Array) -> Array:
        """Give each cell its parent's row. Collective."""
        return fetch(self.coarse.comm, self.parents, values[: self.coarse.owned])[0]

    def points(self, degree: int) -> Array:
        """Return the cells' nodes, in their parents' reference coordinates."""
        return self.corners @ reference.basis(1, reference.nodes(degree))


def grade(mesh: PlateMesh, levels: Array) -> tuple[PlateMesh, Descent]:
    """Refine towards vertices. `levels` is given at the corners of the owned cells.

    It must be the same in all cells around a vertex, and above 0 at no two corners of a cell.
    """
    owned = slice(mesh.owned)
    vertices = global_numbers(mesh, 0)[mesh.entities(0)[owned]]
    edges = mesh.entities(1)[owned]
    edges = global_numbers(mesh, 1)[edges]
    graded = np.flatnonzero(levels.any(axis=1))
    order = (np.argmax(levels[graded], axis=1)[:, None] + np.arange(3)) % 3
    spokes = edges[graded[:, None], order[:, :0:-1]]  # towards the second and the third corner
    known = np.unique(join(mesh.comm, spokes.ravel()))
    depth = levels[graded].max(axis=1)
    room = max(mesh.comm.allgather(int(depth.max(initial=0))))
    first = mesh.store.layouts[0].size_global + room * np.searchsorted(known, spokes) - 1

    # A child's corner is (spoke, level); level 0 is the spoke's far end, and spoke 2 the vertex.
    lengths = geometry.sizes(mesh)[1][graded[:, None], order[:, :0:-1]]
    cells, shapes = [], []
    for cell, (count, (one, other)) in enumerate(
        zip(depth.tolist(), lengths.tolist(), strict=True)
    ):
        a = int(other > (1 + 1e-6) * one)  # the diagonal halves the longer spoke
        for i in range(count):
            shapes += [[(a, i), (1 - a, i), (a, i + 1)], [(a, i + 1), (1 - a, i), (1 - a, i + 1)]]
        shapes.append([(2, 0), (0, count), (1, count)])
        cells += [cell] * (2 * count + 1)
    which = np.array(cells, int)[:, None]
    spoke, level = np.array(shapes, int).reshape(-1, 3, 2).transpose(2, 0, 1)
    parents, apex, far = graded[which], order[which, 0], order[which, (spoke + 1) % 3]
    numbers = np.where(level > 0, first[which, spoke % 2] + level, vertices[parents, far])
    offsets = (CORNERS[far] - CORNERS[apex]) * 0.5**level

    start, end = reference.EDGES.T
    on_spoke = [
        ((spoke[:, start] == s) | (spoke[:, start] == 2))
        & ((spoke[:, end] == s) | (spoke[:, end] == 2))
        for s in (0, 1)
    ]
    on_far = (level[:, start] + level[:, end] == 0) & (spoke[:, start] + spoke[:, end] == 1)
    given = mesh.edge_labels[parents, order[which[:, 0]]]
    labels = np.select([*on_spoke, on_far], [given[:, 2:], given[:, 1:2], given[:, :1]])

    nodes, old = _nodes(mesh, parents[:, 0], apex, offsets), level == 0
    nodes[:, :3][old] = geometry.cell_nodes(mesh)[:, parents, far].transpose(1, 2, 0)[old]

    kept = np.flatnonzero(~levels.any(axis=1))
    own_nodes = reference.nodes(mesh.order, reference.EQUISPACED)
    triangles = Triangles(
        np.vstack([vertices[kept], numbers]),
        np.vstack(
            [
                geometry.positions(mesh, own_nodes, kept).transpose(1, 2, 0),
                nodes,
            ]
        ),
        np.vstack([mesh.edge_labels[kept], labels]).astype(np.int32),
        mesh.cell_labels[sources := np.concatenate([kept, parents[:, 0]])],
    )
    keep_round(mesh, triangles)
    fine = distribute(mesh.comm, triangles, mesh.names, parts=mesh.parts[sources])
    corners = np.vstack([np.tile(CORNERS, (len(kept), 1)), CORNERS[apex] + offsets])
    origins = fine.store.original_cells[: fine.owned]
    return fine, Descent(
        mesh, *fetch(mesh.comm, origins, sources + mesh.cell_map.local_range[0], corners)
    )


def _nodes(mesh: PlateMesh, parents: Array, apex: Array, offsets: Array) -> Array:
    """Return the children's geometry, measured from the vertex so that tiny cells keep digits."""
    x, y = geometry.cell_nodes(mesh, parents)[..., :3]
    corners = x + 1j * y
    origin = np.take_along_axis(corners, apex, axis=1)
    offsets = offsets @ reference.basis(1, reference.nodes(mesh.order, reference.EQUISPACED))
    if mesh.order == 1:
        weights = np.stack([-offsets.real - offsets.imag, offsets.real, offsets.imag], axis=2)
        shifts = (weights * (corners - origin)[:, None]).sum(axis=2)
    else:  # Simpson's rule on the derivative is exact
        hosts, shifts = Simplices.of_cells(mesh, parents), np.zeros(offsets.shape, complex)
        for at, weight in ((0, 1 / 6), (0.5, 2 / 3), (1, 1 / 6)):
            by_x, by_y = (hosts.place(CORNERS[apex] + at * offsets, by) for by in ((1, 0), (0, 1)))
            shifts += weight * (by_x * offsets.real + by_y * offsets.imag)
    return rows(origin + shifts).transpose(1, 2, 0)
