"""The supports of a plate, placed on the edges of its mesh."""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.plate import EdgeSupport, Friction, Plate, Resting, SimplySupported
from cdg_fenicsx.model.selection import reaction_name, select
from cdg_fenicsx.parallel import Array, join, together


@dataclass(frozen=True)
class Placed:
    """One side of a support: its key among the reactions, and its half-edges."""

    name: str
    support: EdgeSupport
    edges: Array


class Conditions:
    """The edge supports, each edge under at most one of them."""

    def __init__(self, plate: Plate) -> None:
        self.mesh = plate.mesh
        self.placed: list[Placed] = []
        supports = [support for support in plate.supports if isinstance(support, EdgeSupport)]
        taken = np.zeros((self.mesh.local, 3), bool)
        for number, support in enumerate(supports, start=1):
            for side, edges in select(self.mesh, support):
                new = Placed(reaction_name(support, number, side), support, edges)
                with together(self.mesh.comm):
                    if (edges & taken).any():
                        self._check_agreement(new)
                self.placed.append(Placed(new.name, support, edges & ~taken))
                taken |= edges

    def of_kind(self, *kinds: type[EdgeSupport]) -> list[Placed]:
        return [entry for entry in self.placed if isinstance(entry.support, kinds)]

    def edges(self, *kinds: type[EdgeSupport]) -> Array:
        """Mark the half-edges under supports of the given kinds."""
        marked = np.zeros((self.mesh.local, 3), bool)
        for entry in self.of_kind(*kinds):
            marked |= entry.edges
        return marked

    def _check_agreement(self, new: Placed) -> None:
        def law(support: EdgeSupport) -> tuple[object, ...]:
            data = [getattr(support, key, None) for key in ("bound", "gap")]
            return type(support), *(v if isinstance(v, str | int | float) else id(v) for v in data)

        for old in self.placed:
            if (both := old.edges & new.edges).any() and law(old.support) != law(new.support):
                cell, edge = np.argwhere(both)[0]
                at = geometry.positions(self.mesh, reference.MIDPOINTS, np.array([cell]))[
                    :, 0, edge
                ]
                raise InputError(
                    f"conflicting conditions on the edge at {place(at)}: "
                    f"{type(old.support).__name__} on {old.name!r} and "
                    f"{type(new.support).__name__} on {new.name!r}"
                )

    def warnings(self) -> list[str]:
        """Warn of a support that lets the plate turn, on a curve made of straight segments."""
        hinged = self.edges(SimplySupported, Friction, Resting) & self.mesh.boundary
        if (count := _slight_corners(self.mesh, hinged)) < 4:
            return []
        return [
            f"the supported edge looks like a curve made of straight segments ({count} slight "
            "corners). Such a polygon is about 20 % stiffer than the curved plate, however fine "
            "the mesh; if the edge is meant to be round, use a disc or a second-order mesh"
        ]


def _slight_corners(mesh: PlateMesh, marked: Array) -> int:
    """Count the vertices at which two marked straight edges turn by 0.02 to 40 degrees."""
    rows = []
    vertex_map = mesh.dolfinx.topology.index_map(0)
    for edge, cells in mesh.by_edge(marked):
        start, middle, end = geometry.positions(
            mesh, reference.along(edge, np.array([0, 0.5, 1])), cells
        ).T
        chord = (end - start) @ [1, 1j]
        straight = np.hypot(*(start + end - 2 * middle).T) < 1e-5 * np.abs(chord)
        for corner, sign in zip(reference.EDGES[edge], (1, -1), strict=True):
            vertices = vertex_map.local_to_global(mesh.entities(0)[cells[straight], corner])
            rows.append(np.column_stack([vertices, np.angle(sign * chord[straight])]))
    vertices, angles = join(mesh.comm, np.concatenate(rows)).T
    order = np.argsort(vertices)
    pairs = np.flatnonzero(np.diff(vertices[order]) == 0)
    turn = np.abs(np.degrees(np.abs(np.diff(angles[order])[pairs])) - 180)
    return int(((turn > 0.02) & (turn < 40)).sum())
