"""The reactions per length of edges and walls."""

from collections import defaultdict
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.supports.base import Support
from cdg_fenicsx.discrete.supports.placement import edges_under
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.distribute import global_numbers
from cdg_fenicsx.mesh.lines import Lines, directions
from cdg_fenicsx.parallel import Array, anywhere
from cdg_fenicsx.results.diagram import REACTION_VALUES, Diagram
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.singular import Singularity, nearest

_ENDS = np.array([0.0, 1.0])  # of an edge, as fractions of it
_SAME_VERTEX = 1e-6  # of a cell's size: a singular point this close lies on the vertex

# The supported edges by name. All steps and combinations on one mesh share them.
_supported_lines: WeakKeyDictionary[Discretisation, dict[str, Lines]] = WeakKeyDictionary()


@dataclass(frozen=True)
class LineReaction:
    """The reaction of the edges and walls of one name.

    Attributes:
        diagram: Its `force` per length, and the plate's normal `moment` there.
        lengths: The length that each point stands for.
        corners: Kirchhoff's corner forces, by place. With the line's, they sum to the reaction.
        degree: That of the force along each edge, whose points are the Gauss-Lobatto ones.
    """

    diagram: Diagram
    lengths: Array
    corners: dict[tuple[float, float], float]
    degree: int

    def point_forces(self, count: int = 32) -> tuple[Array, Array, Array]:
        """Split each edge into `count` stretches, and replace the reaction by a force on each.

        Returns the middles as x + iy, the forces, and the vector from each stretch's start to its
        end. The corner forces come last, with a vector of zero.
        """
        # Even columns are the ends of the stretches, and odd ones their middles.
        basis = _edge_basis(self.degree, np.linspace(0, 1, 2 * count + 1))
        at_middles = basis[:, 1::2]
        places = (self.diagram.points @ [1, 1j]).reshape(-1, len(basis)) @ basis
        nodal_forces = (self.diagram.values["force"] * self.lengths).reshape(-1, len(basis))
        forces = nodal_forces @ (at_middles / at_middles.sum(axis=1, keepdims=True))
        corners = [complex(*at) for at in self.corners]
        return (
            np.append(places[:, 1::2], corners),
            np.append(forces, list(self.corners.values())),
            np.append(np.diff(places[:, ::2]), np.zeros(len(corners))),
        )


def line_reactions(response: Response, singular: list[Singularity]) -> dict[str, LineReaction]:
    """Turn the nodal forces of the supported edges into forces per length. Collective."""
    discrete = response.discrete
    groups = defaultdict(list)
    for support in discrete.supports:
        if support.carries and anywhere(discrete.comm, support.edges):
            groups[support.name].append(support)
    if discrete not in _supported_lines:
        _supported_lines[discrete] = {
            name: Lines(discrete.mesh, edges_under(discrete.mesh, supports))
            for name, supports in groups.items()
        }
    return {
        name: _line_reaction(response, supports, _supported_lines[discrete][name], singular)
        for name, supports in groups.items()
    }


def _line_reaction(
    response: Response, supports: list[Support], lines: Lines, singular: list[Singularity]
) -> LineReaction:
    """Return the reaction of supports that share a name, and whose edges are `lines`."""
    discrete = response.discrete
    nodal_forces, corners = _forces_on_edges(response, supports, lines, singular)

    # Nodal forces oscillate from node to node, so they are lumped at a lower degree.
    degree = max(discrete.degree - 2, 1)
    fine_nodes, _ = reference.nodal_edge_rule(discrete.degree)
    fractions, weights = reference.nodal_edge_rule(degree)
    lumped = nodal_forces @ _edge_basis(degree, fine_nodes).T
    lengths = lines.stretch(fractions) * weights
    per_length = _summed_at_joints(lines, lumped) / _summed_at_joints(lines, lengths)

    def normal_moment(edge: int, cells: Array) -> Array:
        moment = response.bending(cells).moment @ _cell_basis(discrete, edge, fractions)
        x, y = geometry.edge_frame(discrete.mesh, edge, fractions, cells).normal
        return geometry.tensor_component(moment, x + 1j * y, x + 1j * y)

    diagram = Diagram(
        lines.points(fractions).reshape(-1, 2),
        lines.distance(fractions).ravel(),
        np.repeat(lines.runs, degree + 1),
        {"force": per_length.ravel(), "moment": lines.mean(fractions, normal_moment).ravel()},
        REACTION_VALUES,
        discrete.plate.units,
    )
    return LineReaction(diagram, lengths.ravel(), corners, degree)


def _forces_on_edges(
    response: Response, supports: list[Support], lines: Lines, singular: list[Singularity]
) -> tuple[Array, dict[tuple[float, float], float]]:
    """Split the supports' nodal forces into each edge's part and the corner forces.

    Returns the first in the shape (edges, nodes of an edge), and the second by place.
    """
    discrete = response.discrete
    space = discrete.space
    forces = np.zeros(space.local)
    forces[: space.owned] = sum(response.state.edge_forces(support) for support in supports)
    nodal_forces = _at_edge_nodes(discrete, lines, space.accumulate(forces))
    shares = _at_edge_nodes(discrete, lines, _share_of_held_nodes(discrete, supports))

    # An "end" is one of the two of an edge, and several ends may meet at one vertex.
    vertices, first_end, vertex_of_end = np.unique(
        lines.vertices, return_index=True, return_inverse=True
    )
    vertex_of_end = vertex_of_end.reshape(-1, 2)
    places = lines.points(_ENDS).reshape(-1, 2)[first_end]
    starts_run = lines.before < 0
    ends_run = ~np.isin(np.arange(len(lines)), lines.before)
    # Where the moments are unbounded, a corner force has no limit, and stays part of the line's.
    corners = [
        vertex
        for vertex in np.unique(vertex_of_end[np.column_stack([starts_run, ends_run])])
        if not nearest(singular, complex(*places[vertex]), "moment", _SAME_VERTEX)
    ]
    corner_shares = shares[:, [0, -1]].flat[first_end[corners]]
    corner_forces = np.zeros(len(vertices))
    corner_forces[corners] = _corner_forces(response, vertices[corners]) * corner_shares

    # The rest of a vertex's force goes to the edges that meet there, in proportion to length.
    length_at_vertex = np.bincount(vertex_of_end.ravel(), np.repeat(lines.lengths, 2))
    proportion = lines.lengths[:, None] / length_at_vertex[vertex_of_end]
    rest = nodal_forces[:, [0, -1]] - corner_forces[vertex_of_end]
    nodal_forces[:, [0, -1]] = rest * proportion

    by_place = sorted((tuple(places[v].tolist()), float(corner_forces[v])) for v in corners)
    return nodal_forces, {at: force for at, force in by_place if force}


def _share_of_held_nodes(discrete: Discretisation, supports: list[Support]) -> Array:
    """Return at each local node the share of its holders that are among these supports."""
    among_these, among_all = np.zeros((2, discrete.space.local))
    for support in discrete.supports:
        if support.holds_deflection:
            among_all += support.nodes_on_edges
            if support in supports:
                among_these += support.nodes_on_edges
    return among_these / np.maximum(among_all, 1)


def _at_edge_nodes(discrete: Discretisation, lines: Lines, values: Array) -> Array:
    """Pick from values at the local nodes those on the lines, shape (edges, nodes of an edge)."""
    fractions, _ = reference.nodal_edge_rule(discrete.degree)

    def on_edge(edge: int, cells: Array) -> Array:
        return values[discrete.space.dofs[cells][:, reference.edge_nodes(discrete.degree, edge)]]

    return lines.mean(fractions, on_edge)


def _summed_at_joints(lines: Lines, values: Array) -> Array:
    """Where one edge continues another, give both the sum of their values at the shared vertex."""
    next_edges = np.flatnonzero(lines.before >= 0)
    previous_edges = lines.before[next_edges]
    sums = values[next_edges, 0] + values[previous_edges, -1]
    joined = values.copy()
    joined[next_edges, 0] = sums
    joined[previous_edges, -1] = sums
    return joined


def _corner_forces(response: Response, vertices: Array) -> Array:
    """Sum the jumps of the twisting moment over the cells at vertices, given in ascending order."""
    mesh = response.discrete.mesh
    cell_vertices = global_numbers(mesh, 0)[mesh.entities(0)[: mesh.owned]]
    cells = np.flatnonzero(np.isin(cell_vertices, vertices).any(axis=1))
    xx, yy, xy = response.bending(cells).moment[..., :3]  # the first three nodes are the vertices
    jacobian = geometry.jacobian(mesh, reference.VERTICES[:1], cells)
    orientation = np.sign(geometry.determinant(jacobian))
    jumps = np.zeros((len(cells), 3))
    for edge, ends in enumerate(reference.EDGES):
        # Along a tangent at the angle θ, the twist is (m_yy - m_xx) sin(2θ) / 2 + m_xy cos(2θ).
        double_angle = directions(mesh, edge, _ENDS, cells) ** 2
        twist = (yy - xx)[:, ends] * double_angle.imag / 2 + xy[:, ends] * double_angle.real
        # Edge 1 runs against the way round the cell. Each edge leaves one end and enters the other.
        jumps[:, ends] += twist * orientation * (-1) ** edge * [1, -1]
    wanted = np.isin(cell_vertices[cells], vertices)
    slots = np.searchsorted(vertices, cell_vertices[cells][wanted])
    return mesh.comm.allreduce(np.bincount(slots, jumps[wanted], len(vertices)))


def _cell_basis(discrete: Discretisation, edge: int, fractions: Array) -> Array:
    """Return a cell's basis at fractions of one of its edges, shape (nodes, fractions)."""
    return reference.basis(discrete.degree, reference.along(edge, fractions))


def _edge_basis(degree: int, fractions: Array) -> Array:
    """Return the Lagrange basis of an interval, shape (degree + 1, fractions)."""
    edge = 2  # any of the triangle's would do
    basis = reference.basis(degree, reference.along(edge, fractions))
    return basis[reference.edge_nodes(degree, edge)]
