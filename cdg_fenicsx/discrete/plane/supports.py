"""The edges that are held in the plane, as conditions on the displacement of their nodes.

Vectors at nodes have the shape (nodes, 2).
"""

from collections import defaultdict

import numpy as np

from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.selection import numbers_of, reaction_name, select
from cdg_fenicsx.model.supports import EdgeSupport
from cdg_fenicsx.parallel import Array

# Directions that differ by less than this at a node count as one, as on a meshed curve.
SAME_DIRECTION = np.radians(3)
_ONE_DIRECTION = np.tan(SAME_DIRECTION / 2) ** 2  # the ratio of the eigenvalues of their Σ d ⊗ d
_ON_AXIS = 1e-12  # radians
_WORDS = {"fixed": "fixed", "normal": "held along its normal", "tangent": "held along its tangent"}


class EdgeNodes:
    """The nodes of the owned half-edges. Arrays have the shape (cells, 3, nodes of an edge).

    Attributes:
        dofs: Their local indices.
        normals: Outwards, as x + iy.
        lengths: The length of edge that each stands for.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        owned = slice(space.mesh.owned)
        fractions, weights = reference.nodal_edge_rule(space.degree)
        frames = [geometry.edge_frame(space.mesh, edge, fractions, owned) for edge in range(3)]
        self.in_cell = np.array([reference.edge_nodes(space.degree, edge) for edge in range(3)])
        self.dofs = space.dofs[owned][:, self.in_cell]
        self.normals = np.stack([f.normal[0] + 1j * f.normal[1] for f in frames], axis=1)
        self.lengths = np.stack([frame.stretch * weights for frame in frames], axis=1)

    def nodal_sum(self, values: Array) -> Array:
        """Sum real values, in the shape of `dofs`, at the local nodes. Collective."""
        space = self.space
        return space.accumulate(np.bincount(self.dofs.ravel(), values.ravel(), space.local))


class PlaneSupports:
    """All of a plate's supports in its plane. The constructor and the methods are collective.

    Attributes:
        holds_normal: Marks the half-edges that cannot move across themselves.
        holds_tangent: Marks those that cannot move along themselves.
        nodes: The local nodes on any of them.
        projectors: For each of those, the projection on the directions in which it is held.
        angles: By how much each local node's axes are turned, so that one is its held direction.
        held: Marks the components that are held, in those axes.
    """

    def __init__(self, plate: Plate, edge_nodes: EdgeNodes) -> None:
        self.edge_nodes = edge_nodes
        space = edge_nodes.space
        by_name = _held_edges(plate)
        none = np.zeros((2, plate.mesh.local, 3), bool)
        self.holds_normal, self.holds_tangent = np.any([none, *by_name.values()], axis=0)

        all_directions = self._directions(self.holds_normal, self.holds_tangent)
        self.nodes = np.flatnonzero(all_directions.any(axis=(1, 2)))
        self._all_directions = all_directions[self.nodes]
        self.projectors = _projectors(self._all_directions)
        self._by_name = {
            name: _projectors(self._directions(*marks)[self.nodes])
            for name, marks in by_name.items()
        }

        (xx, xy), (_, yy) = self.projectors.transpose(1, 2, 0)
        is_fixed = np.isclose(xx + yy, 2)
        direction = np.where(is_fixed, 0.0, np.arctan2(2 * xy, xx - yy) / 2)
        quarter_turns = np.round(direction / (np.pi / 2))
        angles = direction - quarter_turns * np.pi / 2
        self.angles = np.zeros(space.local)
        self.angles[self.nodes] = np.where(np.abs(angles) < _ON_AXIS, 0.0, angles)
        self.held = np.zeros((space.local, 2), bool)
        self.held[self.nodes] = is_fixed[:, None] | (quarter_turns[:, None] % 2 == [0, 1])

    def reactions(self, nodal: Array) -> dict[str, tuple[float, float]]:
        """Sum the forces that the supports take. Those that hold a node alike share its force."""
        if not self._by_name:
            return {}
        space = self.edge_nodes.space
        all_projectors = np.sum(list(self._by_name.values()), axis=0)
        per_holder = _divided(nodal[self.nodes], all_projectors)
        is_owned = self.nodes < space.owned
        reactions = {}
        for name, projectors in self._by_name.items():
            own = np.einsum("nij,nj->i", projectors[is_owned], per_holder[is_owned])
            x, y = space.comm.allreduce(own).tolist()
            reactions[name] = (x, y)
        return reactions

    def pressure(self, nodal: Array) -> Array:
        """Turn the supports' nodal forces into a compression per length across their half-edges."""
        edge_nodes = self.edge_nodes
        per_length = np.zeros(len(nodal), complex)
        per_length[self.nodes] = _divided(nodal[self.nodes], self._all_directions) @ [1, 1j]
        across = (per_length[edge_nodes.dofs] / edge_nodes.normals).real
        return across * self.holds_normal[: len(across), :, None]

    def _directions(self, holds_normal: Array, holds_tangent: Array) -> Array:
        """Return ∫ d ⊗ d at each local node, over the directions d in which its edges are held."""
        edge_nodes = self.edge_nodes
        owned = slice(len(edge_nodes.dofs))
        normal = holds_normal[owned, :, None] * edge_nodes.lengths
        tangent = holds_tangent[owned, :, None] * edge_nodes.lengths
        x, y = edge_nodes.normals.real, edge_nodes.normals.imag
        xx = edge_nodes.nodal_sum(normal * x * x + tangent * y * y)
        yy = edge_nodes.nodal_sum(normal * y * y + tangent * x * x)
        xy = edge_nodes.nodal_sum((normal - tangent) * x * y)
        return np.array([[xx, xy], [xy, yy]]).transpose(2, 0, 1)


def note_on_edges(plate: Plate) -> str:
    """Say how the edges are held in the plane, which can change a large deflection twofold."""
    held = dict.fromkeys(f"{name!r} is {_WORDS[kind]}" for name, kind, _ in _holders(plate))
    if held:
        return f"in the plane, {', '.join(held)}, and any other edge is free to move"
    return (
        "all edges are free to move in the plane, even clamped ones. Holding them with "
        'in_plane = "fixed" can halve a large deflection'
    )


def _holders(plate: Plate) -> list[tuple[str, str, Array]]:
    """List the name, the `in_plane` and the half-edges of each support that holds any."""
    return [
        (reaction_name(stated, number, side), stated.in_plane, edges)
        for number, stated in zip(numbers_of(plate.supports), plate.supports, strict=True)
        if isinstance(stated, EdgeSupport) and stated.in_plane != "free"
        for side, edges in select(plate.mesh, stated)
    ]


def _held_edges(plate: Plate) -> dict[str, Array]:
    """Mark by name the half-edges that are held across and along, shape (2, cells, 3)."""
    marks: dict[str, Array] = defaultdict(lambda: np.zeros((2, plate.mesh.local, 3), bool))
    for name, kind, edges in _holders(plate):
        holds_normal, holds_tangent = marks[name]
        holds_normal |= edges & (kind != "tangent")
        holds_tangent |= edges & (kind != "normal")
    return dict(marks)


def _inverses(directions: Array) -> Array:
    """Invert each Σ d ⊗ d on the directions that it holds."""
    return np.linalg.pinv(directions, rtol=_ONE_DIRECTION, hermitian=True)


def _projectors(directions: Array) -> Array:
    return directions @ _inverses(directions)


def _divided(vectors: Array, directions: Array) -> Array:
    return (_inverses(directions) @ vectors[..., None])[..., 0]
