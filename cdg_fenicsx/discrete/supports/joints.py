"""The joints at all vertices of the beams, as sparse matrices. `joint.py` has the rule."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports import line_rows
from cdg_fenicsx.discrete.supports.base import Support
from cdg_fenicsx.discrete.supports.joint import RANK_TOLERANCE, Joint, Ray, joint_of
from cdg_fenicsx.mesh.lines import ENDS, Lines
from cdg_fenicsx.parallel import Array

RELEASED = 1e-12  # a beam's end that gets less than this share of its slope as a jump is hinged


@dataclass(frozen=True)
class PlacedJoint:
    """A vertex of the beams.

    Attributes:
        at: Its place, as x + iy.
        rays: The edges that leave it, of beams, rigid supports, hinges and the boundary.
        joint: What they make of it.
    """

    at: complex
    rays: Sequence[Ray]
    joint: Joint

    @property
    def is_hinged_kink(self) -> bool:
        """Whether just two beams meet here, and their kink lets no bending moment pass."""
        beams = [2 * number for number, ray in enumerate(self.rays) if ray.weights[0] > 0]
        if len(beams) != 2 or any(ray.is_hinge for ray in self.rays):
            return False
        return bool(np.abs(self.joint.from_beams[beams]).max() < RELEASED)

    def possible_strains(self) -> Array:
        """Return the curvatures and twists that the beams can have at the vertex.

        They are those whose moments the joint can balance. The result spans them, and has the
        shape (patterns, rays, 2). What a rigid support along a beam prescribes is left out.
        """
        stiffness = np.array([ray.stiffness for ray in self.rays])
        is_held = np.array([(ray.holds_deflection, ray.holds_slope) for ray in self.rays])
        _, sizes, moments = np.linalg.svd(self.joint.from_beams)
        moments = moments[sizes > RANK_TOLERANCE].reshape(-1, *stiffness.shape)
        is_strained = (stiffness > 0) & ~is_held & (np.abs(moments) > RANK_TOLERANCE)
        return np.divide(moments, stiffness, out=np.zeros_like(moments), where=is_strained)


class Joints:
    """The jumps of the beams' slope and twist at the ends of their edges. Collective.

    Values at those ends have the shape (2, edges, 2): bending or torsion, edge, and start or end.

    Args:
        space: That of the deflection.
        beams: The beams' edges.
        beam_edges: The same as marked half-edges.
        weights: How much each end minds a jump, in that shape.
        stiffness: EI and GJ at each end, likewise.
        others: The other supports along edges.

    Attributes:
        jumps: The rows that give them from the deflection, as in `line_rows`.
        by_vertex: Each joint, by the global index of its vertex.
    """

    def __init__(
        self,
        space: Space,
        beams: Lines,
        beam_edges: Array,
        weights: Array,
        stiffness: Array,
        others: Sequence[Support],
    ) -> None:
        from scipy.sparse import coo_array, vstack

        frame = _Frame(space, beams, beam_edges, weights, stiffness, others)
        self.by_vertex: dict[int, PlacedJoint] = {}
        directions = np.ones((2, frame.lines.vertices.size), complex)
        rows, columns, of_beams, of_walls = [], [], [], []
        for vertex, ends in frame.ends_at_beams().items():
            rays = [frame.ray(end) for end in ends]
            joint = joint_of(rays)
            self.by_vertex[vertex] = PlacedJoint(frame.lines.places.flat[ends[0]], rays, joint)
            directions[:, ends] = joint.directions.T
            slots = np.add.outer(ends, [0, directions.shape[1]]).ravel()
            rows.append(np.repeat(slots, len(slots)))
            columns.append(np.tile(slots, len(slots)))
            of_beams.append(joint.from_beams.ravel())
            of_walls.append(joint.from_walls.ravel())

        # These act on both slopes at every end of the frame, and give the jumps at the beams' ends.
        entries = np.concatenate(rows), np.concatenate(columns)
        shape = (directions.size, directions.size)
        beam_slots = np.concatenate([frame.beam_ends, frame.beam_ends + directions.shape[1]])
        from_beams = coo_array((np.concatenate(of_beams), entries), shape).tocsr()[beam_slots]
        from_walls = coo_array((np.concatenate(of_walls), entries), shape).tocsr()[beam_slots]
        self._among_beams = from_beams[:, beam_slots]

        lines = frame.lines
        turns = directions.reshape(2, -1, 2) / lines.tangents
        beam_slopes = vstack([line_rows.slopes(space, lines, ENDS, turn) for turn in turns])
        wall_slopes = line_rows.slopes(space, lines, ENDS, np.array([-1.0, 1.0]))
        self.jumps = from_beams @ beam_slopes + from_walls[:, : lines.vertices.size] @ wall_slopes

    def balanced(self, moments: Array) -> Array:
        """Return end moments that are in equilibrium at every joint, from those on the jumps."""
        return -(self._among_beams.T @ moments.ravel()).reshape(moments.shape)


class _Frame:
    """All edges that matter to a joint: beams, rigid supports, hinges and the boundary.

    An end of one is numbered 2 × its edge + its side. `beam_ends` has that number for each end of
    the beams' own edges.
    """

    def __init__(
        self,
        space: Space,
        beams: Lines,
        beam_edges: Array,
        weights: Array,
        stiffness: Array,
        others: Sequence[Support],
    ) -> None:
        mesh = space.mesh
        walls, guides, hinges = np.zeros((3, mesh.local, 3), bool)
        for support in others:
            walls |= support.edges & support.holds_deflection
            guides |= support.edges & support.holds_slope
            hinges |= support.edges & support.frees_slope
        self.lines = Lines(mesh, beam_edges | walls | guides | hinges | mesh.boundary)
        self._is_wall = self.lines.among(walls)
        self._is_guide = self.lines.among(guides)
        self._is_hinge = self.lines.among(hinges)
        self._plate_side = self.lines.plate_side()
        self._uncertainty = self.lines.direction_uncertainty()

        number_of = {key: end for end, key in enumerate(_end_keys(self.lines))}
        self.beam_ends = np.array([number_of[key] for key in _end_keys(beams)])
        self._weights = np.zeros((2, self.lines.vertices.size))
        self._weights[:, self.beam_ends] = weights.reshape(2, -1)
        self._stiffness = np.zeros_like(self._weights)
        self._stiffness[:, self.beam_ends] = stiffness.reshape(2, -1)

    def ends_at_beams(self) -> dict[int, list[int]]:
        """List the ends at each vertex of the beams."""
        vertices = self.lines.vertices.ravel()
        ends = defaultdict(list)
        for end in np.flatnonzero(np.isin(vertices, vertices[self.beam_ends])).tolist():
            ends[int(vertices[end])].append(end)
        return ends

    def ray(self, end: int) -> Ray:
        """Describe an edge as it leaves one of its ends."""
        edge, side = divmod(end, 2)
        sense = -1 if side else 1
        return Ray(
            direction=sense * self.lines.tangents[edge, side],
            uncertainty=self._uncertainty[edge],
            plate_side=sense * self._plate_side[edge],
            is_hinge=self._is_hinge[edge],
            holds_deflection=self._is_wall[edge],
            holds_slope=self._is_guide[edge],
            weights=tuple(self._weights[:, end]),
            stiffness=tuple(self._stiffness[:, end]),
        )


def _end_keys(lines: Lines) -> list[tuple[int, int]]:
    """Name each end of each edge by its own vertex and the edge's other one."""
    here, there = lines.vertices.ravel().tolist(), lines.vertices[:, ::-1].ravel().tolist()
    return list(zip(here, there, strict=True))
