"""Forces along lines: the reactions per length of edges and walls, and what the beams carry."""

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
from cdg_fenicsx.results.diagram import Diagram
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.singular import Singularity, nearest

_ENDS = np.array([0.0, 1.0])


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
        """Return places as x + iy, forces that make up the reaction, and the step of each."""
        own = reference.edge_nodes(self.degree, 2)
        table = reference.basis(self.degree, reference.along(2, np.linspace(0, 1, 2 * count + 1)))[
            own
        ]
        places = (self.diagram.points @ [1, 1j]).reshape(-1, len(own)) @ table
        lumps = (self.diagram.values["force"] * self.lengths).reshape(-1, len(own))
        forces = lumps @ (table[:, 1::2] / table[:, 1::2].sum(axis=1, keepdims=True))
        corners = [complex(*at) for at in self.corners]
        return (
            np.append(places[:, 1::2], corners),
            np.append(forces, list(self.corners.values())),
            np.append(np.diff(places[:, ::2]), np.zeros(len(corners))),
        )


def beam_forces(response: Response) -> dict[str, Diagram]:
    """Return each beam's `moment` and `shear`, and its `deflection`. Collective."""
    discrete, found = response.discrete, {}
    if (beams := discrete.beams) is None:
        return {}
    lines, fractions = beams.lines, np.linspace(0, 1, 2 * discrete.degree + 1)
    values = dict(zip(("moment", "shear"), beams.forces(response.state, fractions), strict=True))
    nodal = response.state.deflection[discrete.space.dofs]
    values["deflection"] = lines.mean(
        fractions, lambda e, c: nodal[c] @ _table(discrete, e, fractions)
    )
    points = lines.points(fractions)
    for name in dict.fromkeys(member.name for member in beams.members):
        shares = sum(s for m, s in zip(beams.members, beams.owners, strict=True) if m.name == name)
        own = np.flatnonzero(shares)
        pieces = np.cumsum(np.append(0, (np.diff(own) > 1) | (np.diff(lines.runs[own]) > 0)))
        lengths = lines.lengths[own, None]
        found[name] = Diagram(
            points[own].reshape(-1, 2),
            (np.cumsum(lengths)[:, None] + lengths * (fractions - 1)).ravel(),
            np.repeat(pieces, len(fractions)),
            {
                key: (array * (1 if key == "deflection" else shares[:, None]))[own].ravel()  # type: ignore[index]
                for key, array in values.items()
            },
        )
    return found


def _table(discrete: Discretisation, edge: int, fractions: Array) -> Array:
    return reference.basis(discrete.degree, reference.along(edge, fractions))


_lines: WeakKeyDictionary[Discretisation, dict[str, Lines]] = WeakKeyDictionary()


def line_reactions(response: Response, singular: list[Singularity]) -> dict[str, LineReaction]:
    """Turn the nodal forces of the supported edges into forces per length. Collective."""
    discrete, groups = response.discrete, defaultdict(list)
    for support in discrete.supports:
        if support.carries and anywhere(discrete.comm, support.edges):
            groups[support.name].append(support)
    if discrete not in _lines:
        mesh = discrete.mesh
        _lines[discrete] = {n: Lines(mesh, edges_under(mesh, own)) for n, own in groups.items()}
    return {n: _reaction(response, own, _lines[discrete][n], singular) for n, own in groups.items()}


def _reaction(
    response: Response, supports: list[Support], lines: Lines, singular: list[Singularity]
) -> LineReaction:
    """Nodal forces oscillate from node to node, so they are lumped at a lower degree."""
    discrete, k = response.discrete, response.discrete.degree
    space, (fractions, _) = discrete.space, reference.nodal_edge_rule(k)
    forces = np.zeros(space.local)
    forces[: space.owned] = sum(response.state.edge_forces(support) for support in supports)
    own, every = (
        sum((s.nodes_on_edges * 1.0 for s in some if s.holds_deflection), np.zeros(space.local))
        for some in (supports, discrete.supports)
    )

    def along(values: Array) -> Array:
        return lines.mean(
            fractions, lambda e, c: values[space.dofs[c][:, reference.edge_nodes(k, e)]]
        )

    nodal, shares = along(space.accumulate(forces)), along(own / np.maximum(every, 1))
    vertices, first, which = np.unique(lines.vertices, True, True)
    which = which.reshape(-1, 2)
    open_ends = np.column_stack([lines.before < 0, ~np.isin(np.arange(len(lines)), lines.before)])
    places, corners = lines.points(_ENDS).reshape(-1, 2)[first], np.zeros(len(vertices))
    ends = [
        v
        for v in np.unique(which[open_ends])
        if not nearest(singular, complex(*places[v]), "moment", 1e-6)
    ]
    corners[ends] = _corner_forces(response, vertices[ends]) * shares[:, [0, -1]].flat[first[ends]]
    split = lines.lengths[:, None] / np.bincount(which.ravel(), np.repeat(lines.lengths, 2))[which]
    nodal[:, [0, -1]] = (nodal[:, [0, -1]] - corners[which]) * split

    coarse, weights = reference.nodal_edge_rule(m := max(k - 2, 1))
    lumps = nodal @ reference.basis(m, reference.along(2, fractions))[reference.edge_nodes(m, 2)].T
    lengths = lines.stretch(coarse) * weights
    sums, later = np.stack([lumps, lengths]), np.flatnonzero(lines.before >= 0)
    sums[:, later, 0] = sums[:, lines.before[later], -1] = (
        sums[:, later, 0] + sums[:, lines.before[later], -1]
    )

    def moment(edge: int, cells: Array) -> Array:
        tensor = response.bending(cells)[2] @ _table(discrete, edge, coarse)
        x, y = geometry.edge_frame(discrete.mesh, edge, coarse, cells).normal
        return geometry.between(tensor, x + 1j * y, x + 1j * y)

    diagram = Diagram(
        lines.points(coarse).reshape(-1, 2),
        lines.distance(coarse).ravel(),
        np.repeat(lines.runs, m + 1),
        {"force": (sums[0] / sums[1]).ravel(), "moment": lines.mean(coarse, moment).ravel()},
    )
    listed = sorted(zip(map(tuple, places[ends].tolist()), corners[ends].tolist(), strict=True))
    return LineReaction(diagram, lengths.ravel(), {at: force for at, force in listed if force}, m)


def _corner_forces(response: Response, vertices: Array) -> Array:
    """Sum the jumps of the twisting moment over the cells at vertices, given in ascending order."""
    mesh = response.discrete.mesh
    numbers = global_numbers(mesh, 0)[mesh.entities(0)[: mesh.owned]]
    cells = np.flatnonzero(np.isin(numbers, vertices).any(axis=1))
    xx, yy, xy = response.bending(cells)[2][..., :3]
    turning = np.sign(geometry.determinant(geometry.jacobian(mesh, reference.VERTICES[:1], cells)))
    found = np.zeros((len(cells), 3))
    for edge, ends in enumerate(reference.EDGES):
        double = directions(mesh, edge, _ENDS, cells) ** 2
        twist = (yy - xx)[:, ends] * double.imag / 2 + xy[:, ends] * double.real
        found[:, ends] += twist * turning * (-1) ** edge * [1, -1]
    own = np.isin(numbers[cells], vertices)
    slots = np.searchsorted(vertices, numbers[cells][own])
    return mesh.comm.allreduce(np.bincount(slots, found[own], len(vertices)))
