"""The parts of a plate that can move without strain, in spite of clamps, walls and foundations.

A part is a connected piece of the mesh, and hinges divide it into panels. A motion without strain
is a plane a + b x + c y on each panel. Those that remain are the null space of the conditions
that supports and hinges put on the three coefficients of every panel. Forces in the plane put
conditions too, since a tilt turns them into forces across the plate.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.distribute import connected
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array, Comm, anywhere, join, largest

STRAIGHTNESS = 1e-6  # supports within this share of a part's size from a line lie on it
TIE = 1e-6  # rows whose norms agree this closely tie, so that round-off does not choose
NO_FORCE = 1e-9  # of all forces in the plane: less on a node is round-off
NORMAL_SAMPLES = np.array([0.2, 0.8])  # two normals of an edge differ if it is curved
# Sixteen directions, turned off the axes so that the vertices of a straight side seldom tie.
_ANGLES = 0.1 + np.arange(16) * np.pi / 8
_DIRECTIONS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])


@dataclass(frozen=True)
class Panel:
    """Cells that no hinge divides.

    Attributes:
        cells: Marks them among the local cells.
        corners: Their outermost vertices, of shape (vertices, 2).
        bedded: Whether a foundation resists all their motions.
    """

    cells: Array
    corners: Array
    bedded: bool

    @property
    def centre(self) -> Array:
        return self.corners.mean(axis=0)


@dataclass(frozen=True)
class MovingPart:
    """A part of the plate with its motions.

    Attributes:
        modes: The deflection of each motion.
        floating: Whether none of its nodes is held.
        datum: A vertex for each motion, such that holding them all stops every motion.
        at_datum: The motions' values there, of shape (vertices, motions).
        panels: Its panels, in an order that does not depend on the ranks.
        planes: The coefficients of the motions, of shape (motions, panels, 3).
    """

    modes: list[PETSc.Vec]
    floating: bool
    datum: Array
    at_datum: Array
    panels: list[Panel]
    planes: Array

    @property
    def centres(self) -> Array:
        """Those of its panels, of shape (panels, 2)."""
        return np.array([panel.centre for panel in self.panels])


def moving_parts(discrete: Discretisation, slack: float = STRAIGHTNESS) -> Iterator[MovingPart]:
    """Yield the parts that can move. `slack` takes the place of `STRAIGHTNESS`. Collective."""
    for panels in _panels_by_part(discrete):
        if part := _find_motions(discrete, panels, slack):
            yield part


def _panels_by_part(discrete: Discretisation) -> Iterator[list[Panel]]:
    """Yield the panels of each part that does not lie wholly on a foundation."""
    mesh, comm = discrete.mesh, discrete.comm
    has_hinges = anywhere(comm, discrete.hinged)
    panel_of_cell = connected(mesh, ~discrete.hinged) if has_hinges else mesh.parts
    for part in range(int(largest(comm, mesh.parts)) + 1):
        numbers = np.unique(join(comm, np.unique(panel_of_cell[mesh.parts == part])))
        members = [panel_of_cell == number for number in numbers]
        bedded = [discrete.is_bedded(cells) for cells in members]
        if all(bedded):
            continue
        if has_hinges:
            on_rim = (mesh.boundary | discrete.hinged).any(axis=1)
            corners = [_outermost_vertices(mesh, cells & on_rim) for cells in members]
        else:
            corners = [_coarsest_corners(mesh, part)]
        panels = list(map(Panel, members, corners, bedded))
        yield sorted(panels, key=lambda panel: (panel.centre[1], panel.centre[0]))


def _coarsest_corners(mesh: PlateMesh, part: int) -> Array:
    """Return a part's outermost vertices among those that every level of refinement has."""
    while mesh.parent is not None:
        mesh = mesh.parent.mesh
    return _outermost_vertices(mesh, (mesh.parts == part) & mesh.boundary.any(axis=1))


def _outermost_vertices(mesh: PlateMesh, cells: Array) -> Array:
    """Return the marked cells' farthest vertex in each of sixteen directions. Collective."""

    def outermost(points: Array) -> Array:
        return points[np.argmax(points @ _DIRECTIONS, axis=0)] if len(points) else points

    vertices = geometry.cell_nodes(mesh, np.flatnonzero(cells))[..., :3].reshape(2, -1).T
    return outermost(join(mesh.comm, outermost(vertices)))


class _Planes:
    """Linear functions of the coefficients of a part's planes, as rows of length 3 × panels.

    x and y count from the part's centre, in units of its size.
    """

    def __init__(self, panels: list[Panel]) -> None:
        self.count = len(panels)
        self.corners = np.concatenate([panel.corners for panel in panels])
        self.centre = self.corners.mean(axis=0)
        self.size = np.ptp(self.corners, axis=0).max()

    def monomials(self, points: Array) -> Array:
        """Return 1, x and y for each of the points."""
        return np.column_stack([np.ones(len(points)), (points - self.centre) / self.size])

    def values(self, panel: int, points: Array) -> Array:
        """Return the rows that evaluate a panel's plane at points."""
        return self._rows(panel, self.monomials(points))

    def slopes(self, panel: int, directions: Array) -> Array:
        """Return the rows that give its slope along directions."""
        return self._rows(panel, np.column_stack([np.zeros(len(directions)), directions]))

    def _rows(self, panel: int, entries: Array) -> Array:
        rows = np.zeros((len(entries), 3 * self.count))
        rows[:, 3 * panel : 3 * panel + 3] = entries
        return rows


def _find_motions(discrete: Discretisation, panels: list[Panel], slack: float) -> MovingPart | None:
    """Find the functions that are plane on each panel, continuous, and not resisted."""
    space, comm = discrete.space, discrete.comm
    planes = _Planes(panels)
    conditions, panel_of_node = _conditions(discrete, panels, planes)
    motions = null_space(comm, conditions, slack)
    if not len(motions):
        return None

    cells = np.any([panel.cells for panel in panels], axis=0)
    inside = _nodes_of(space, cells)
    if anywhere(comm, inside & _nodes_of(space, ~cells)):
        raise InputError(
            f"the part of the plate around {place(planes.centre)} is not held on its own, and "
            "touches the rest only at a point"
        )
    coefficients = motions.reshape(-1, len(panels), 3)
    at_nodes = (coefficients[:, panel_of_node] * planes.monomials(space.points.T)).sum(axis=2)
    corner_rows = [planes.values(number, panel.corners) for number, panel in enumerate(panels)]
    at_corners = np.concatenate(corner_rows) @ motions.T
    chosen = independent_rows(at_corners)
    return MovingPart(
        modes=[space.vector(values) for values in at_nodes * (inside & ~discrete.held)],
        floating=not anywhere(comm, inside & discrete.held),
        datum=planes.corners[chosen],
        at_datum=at_corners[chosen],
        panels=panels,
        planes=coefficients,
    )


def _conditions(
    discrete: Discretisation, panels: list[Panel], planes: _Planes
) -> tuple[Array, Array]:
    """Return this rank's rows that vanish for a motion, and a panel for each local node."""
    space = discrete.space
    bedded = np.repeat([panel.bedded for panel in panels], 3)
    rows = [np.eye(len(bedded))[bedded]]
    panel_of_node = np.full(space.local, -1)
    for number, panel in enumerate(panels):
        rows.append(planes.values(number, _held_points(discrete, panel.cells)))
        rows.append(planes.slopes(number, _resisted_normals(discrete, panel.cells)))
        if discrete.is_stressed:
            rows.append(planes.slopes(number, _forced_directions(discrete, panel.cells)))
            rows.append(planes.slopes(number, np.eye(2)) - planes.slopes(0, np.eye(2)))  # no kink
        if len(panels) > 1:  # the planes agree on the nodes shared with earlier panels
            nodes = _nodes_of(space, panel.cells)
            for other in np.unique(panel_of_node[nodes & (panel_of_node >= 0)]):
                shared = space.points[:, nodes & (panel_of_node == other)].T
                rows.append(planes.values(number, shared) - planes.values(other, shared))
            panel_of_node[nodes] = number
    return np.concatenate(rows), panel_of_node.clip(0)


def _nodes_of(space: Space, cells: Array) -> Array:
    """Mark the local nodes of the marked cells. Collective."""
    return space.accumulate(np.bincount(space.dofs[cells].ravel(), minlength=space.local)) > 0


def _held_points(discrete: Discretisation, marked: Array) -> Array:
    """Return the places in the marked cells at which u is held, of shape (points, 2)."""
    cells, nodes = np.nonzero(discrete.held[discrete.space.dofs] & marked[:, None])
    places = geometry.positions(discrete.mesh, reference.nodes(discrete.degree), cells)
    return places[:, np.arange(len(cells)), nodes].T


def _resisted_normals(discrete: Discretisation, marked: Array) -> Array:
    """Return the directions in which the marked cells' slope is resisted, of shape (normals, 2)."""
    mesh = discrete.mesh
    normals = [
        geometry.edge_frame(mesh, edge, NORMAL_SAMPLES, cells).normal.reshape(2, -1).T
        for edge, cells in mesh.by_edge(discrete.slope_resisted & marked[:, None])
    ]
    return np.concatenate(normals)


def _forced_directions(discrete: Discretisation, marked: Array) -> Array:
    """Return those of the outer forces in the plane, at the marked cells' free nodes."""
    membrane = discrete.membrane
    assert membrane is not None
    forces = membrane.outer_forces.T[_nodes_of(discrete.space, marked) & ~discrete.held]
    sizes = np.linalg.norm(forces, axis=1)
    acts = sizes > NO_FORCE * membrane.force_scale
    return forces[acts] / sizes[acts, None]


def null_space(comm: Comm, rows: Array, slack: float = STRAIGHTNESS) -> Array:
    """Return as rows a basis of the vectors on which the rows of all ranks vanish. Collective.

    Singular values below `slack` times the greatest count as zero.
    """
    triangles = join(comm, np.linalg.qr(rows, mode="r"))  # fewer rows with the same null space
    width = rows.shape[1]
    padded = np.vstack([triangles, np.zeros((width, width))])
    _, singular_values, vectors = np.linalg.svd(padded, full_matrices=False)
    return vectors[singular_values <= slack * singular_values[0]]


def independent_rows(values: Array) -> list[int]:
    """Choose as many rows as there are columns, each as far as possible from those before."""
    chosen = []
    for _ in range(values.shape[1]):
        norms = np.linalg.norm(values, axis=1)
        best = int(np.argmax(norms > (1 - TIE) * norms.max()))
        chosen.append(best)
        unit = values[best] / norms[best]
        values = values - np.outer(values @ unit, unit)
    return chosen
