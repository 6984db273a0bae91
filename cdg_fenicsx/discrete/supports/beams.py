"""Beams that bend with the plate along its edges.

The slope along a beam jumps at the vertices, as the plate's does across edges, and is treated as
`lcdg` treats those. With κ = t·(Hu) t, J the jump at a vertex, and r its lifting into the
polynomials of degree k - 2 on the two edges there, the form is

    ∫ EI (κ + r)(u) (κ + r)(v) + Σ σ J(u) J(v).

It is a sum of squares, so it is coercive with every method and needs no tuned penalty.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.polynomial import legendre

from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports import line_rows
from cdg_fenicsx.discrete.supports.base import Equilibrium, Springs, Support
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.distribute import global_numbers
from cdg_fenicsx.mesh.lines import Lines
from cdg_fenicsx.model.fields import Field, is_number, sample
from cdg_fenicsx.parallel import Array, join

_ENDS = np.array([0.0, 1.0])
ACROSS = 0.1  # the least sine of the angle at which a beam crosses a line, rather than follows it


@dataclass(frozen=True)
class PlacedBeam:
    """One stated beam."""

    name: str
    edges: Array
    rigidity: Field
    mass: Field


class Beams(Support):
    """All beams together, since those that meet in a line are continuous.

    A beam is hinged where it turns a corner or crosses a hinge, and fixed where it meets an edge
    whose slope is held. `others` are the supports that say so.
    """

    carries = False

    def __init__(
        self, space: Space, members: Sequence[PlacedBeam], others: Sequence[Support]
    ) -> None:
        super().__init__(space, "beams", np.any([member.edges for member in members], axis=0))
        self.members, self.lines = members, Lines(self.mesh, self.edges)
        lines, degree = self.lines, space.degree
        self.fractions, self.weights = reference.edge_rule(2 * degree)
        each = [lines.mean(self.fractions, partial(self._rigidity, member)) for member in members]
        self.rigidity: Array = np.sum(each, axis=0)
        # Each member's share of each edge. Beams on the same edge act side by side.
        self.owners = [own.mean(axis=1) / self.rigidity.mean(axis=1) for own in each]
        # Each end's joint or -1, and its slope's factor in that joint's J.
        self.joints, self.turned = self._joints(others)
        count = self.joints.max(initial=-1) + 1
        self.shares = 1 / np.append(np.bincount(self.joints[self.joints >= 0]), np.inf)[self.joints]
        give = self.shares * (lines.lengths / self.rigidity.mean(axis=1))[:, None]
        self.penalty = degree**2 / np.bincount(self.joints.ravel() + 1, give.ravel(), count + 1)[1:]

    def _rigidity(self, member: PlacedBeam, edge: int, cells: Array) -> Array:
        points, own = reference.along(edge, self.fractions), member.edges[cells, edge]
        found = np.zeros((len(cells), len(points)))
        found[own] = sample(
            member.rigidity, self.mesh, points, cells[own], "the beam's rigidity", "positive"
        )
        return found

    def _joints(self, others: Sequence[Support]) -> tuple[Array, Array]:
        lines, inward = self.lines, self.lines.tangents * [1, -1]
        hinged, towards = np.zeros(inward.shape, bool), np.zeros(inward.shape, complex)
        for support in others:
            for vertex, normal in self._meetings(support):
                here = lines.vertices == vertex
                across = (inward[here] * normal.conjugate()).real
                crosses = np.abs(across) > ACROSS
                if support.frees_slope:
                    hinged[here] |= crosses
                elif support.holds_deflection and is_number(support.settlement):
                    towards[here] = inward[here]
                else:
                    unset = crosses & (towards[here] == 0)
                    towards[here] = np.where(unset, across * normal, towards[here])
        joints = np.where(towards != 0, np.cumsum(towards != 0).reshape(-1, 2) - 1, -1)
        later = np.flatnonzero(lines.before >= 0)
        loose = ~hinged & (joints < 0)
        later = later[loose[later, 0] & loose[lines.before[later], 1]]
        earlier = lines.before[later]
        joints[later, 0] = joints[earlier, 1] = joints.max(initial=-1) + 1 + np.arange(len(later))
        towards[later, 0] = (inward[later, 0] - inward[earlier, 1]) / 2
        towards[earlier, 1] = -towards[later, 0]
        return joints, towards / lines.tangents

    def _meetings(self, support: Support) -> list[tuple[int, complex]]:
        """List the beams' vertices on a hinge or where the slope is held, with the normal there."""
        if not (support.holds_slope or support.frees_slope):
            return []
        mesh, rows = self.mesh, []
        for edge, cells in mesh.by_edge(support.edges):
            vertices = global_numbers(mesh, 0)[mesh.entities(0)[cells][:, reference.EDGES[edge]]]
            normals = geometry.edge_frame(mesh, edge, _ENDS, cells).normal
            rows.append(
                np.vstack([vertices[None], normals])[:, np.isin(vertices, self.lines.vertices)].T
            )
        table = join(mesh.comm, np.concatenate(rows))
        table = table[np.lexsort(np.abs(table[:, 1:]).round(9).T)]
        return [(int(vertex), complex(x, y)) for vertex, x, y in table]

    def _legendre(self, fractions: Array, degree: int) -> Array:
        return legendre.legvander(2 * fractions - 1, degree)

    @cached_property
    def _rows(self) -> tuple[line_rows.Sparse, line_rows.Sparse]:
        """κ + r at the points of the rule, and J at the joints."""
        from scipy.sparse import coo_array

        lines, degree, count = self.lines, self.space.degree, len(self.penalty)
        ends = np.flatnonzero(self.joints >= 0)
        edges, joints = ends // 2, self.joints.flat[ends]
        adding = coo_array((np.ones(len(ends)), (joints, ends)), (count, self.joints.size))
        jumps = adding @ line_rows.slopes(self.space, lines, _ENDS, self.turned)
        kernel = self._legendre(_ENDS, degree - 2) * (2 * np.arange(degree - 1) + 1)
        kernel = kernel @ self._legendre(self.fractions, degree - 2).T
        values = kernel[ends % 2] * self.shares.flat[ends][:, None] / self._stretch[edges]
        points = len(self.weights) * edges[:, None] + np.arange(len(self.weights))
        places = points.ravel(), np.repeat(joints, len(self.weights))
        lifting = coo_array((values.ravel(), places), (self.rigidity.size, count))
        return line_rows.curvatures(self.space, lines, self.fractions) + lifting @ jumps, jumps

    @cached_property
    def _stretch(self) -> Array:
        return self.lines.stretch(self.fractions)

    @cached_property
    def _springs(self) -> Springs:
        from scipy.sparse import vstack

        roots = np.sqrt(np.append(self.rigidity * self._stretch * self.weights, self.penalty))
        rows = vstack(self._rows).multiply(roots[:, None])
        return Springs(line_rows.summed(self.space, rows), squared=True)

    def springs(self) -> Springs:
        return self._springs

    def _strains(self, state: Equilibrium) -> tuple[Array, Array]:
        """Return the moment EI (κ + r) at the rule's points, hogging positive, and J."""
        values = self._springs.matrix @ self.space.vector(state.deflection)
        bending, jumps = np.split(join(self.mesh.comm, values.array_r), [self.rigidity.size])
        scale = np.sqrt(self.rigidity / (self._stretch * self.weights))
        return bending.reshape(scale.shape) * scale, jumps / np.sqrt(self.penalty)

    def _moments(self, state: Equilibrium) -> tuple[Array, Array]:
        """Return Legendre's coefficients of the sagging moment on each edge, and its defects.

        The two highest make it meet the form's own moment at the joints, so it is continuous and in
        equilibrium. The defects are the energy of those two, and of the kinks.
        """
        degree, (moment, jumps) = self.space.degree, self._strains(state)
        lower = (moment * self.weights) @ self._legendre(self.fractions, degree - 2)
        lower *= 2 * np.arange(degree - 1) + 1
        table = self._legendre(_ENDS, degree)
        ends = lower @ table[:, :-2].T
        means = np.bincount(self.joints.ravel() + 1, (ends * self.shares).ravel(), len(jumps) + 1)
        misses = np.append(means[1:] + self.penalty * jumps, 0)[self.joints] - ends
        defects = (
            (misses**2).sum(axis=1) * self.lines.lengths / self.rigidity.mean(axis=1) / degree**2
        )
        defects += (np.append(self.penalty * jumps**2, 0)[self.joints] * self.shares).sum(axis=1)
        return -np.hstack([lower, misses @ np.linalg.inv(table[:, -2:]).T]), defects

    def forces(self, state: Equilibrium, fractions: Array) -> tuple[Array, Array]:
        """Return the moment, sagging positive, and its derivative along the run, on each edge."""
        series, along = self._moments(state)[0].T, 2 * fractions - 1
        change = legendre.legval(along, legendre.legder(series, scl=2))
        return legendre.legval(along, series), change / self.lines.stretch(fractions)

    def subtract_from_residual(self, residuals: Residuals, state: Equilibrium) -> None:
        """The beam takes -M'' of the line force, and stiffens the plate against what is left."""
        lines, rule, degree = self.lines, residuals.rule, self.space.degree
        series, defects = self._moments(state)
        second = legendre.legval(2 * rule.fractions - 1, legendre.legder(series.T, 2, 2))
        second = (second / lines.lengths[:, None] ** 2).ravel()
        bending = self.rigidity.mean(axis=1) * (degree / lines.lengths) ** 4
        for edge, cells, _, shares, slots in lines.halves(len(rule.fractions)):
            own = slots[:, 0] // len(rule.fractions)
            felt = (1 + bending[own] / residuals.edge_stiffness[cells, edge]) ** -0.5
            residuals.force[cells, edge] = (residuals.force[cells, edge] + second[slots]) * felt[
                :, None
            ]
            residuals.energy[cells] += defects[own] * shares[:, 0]
            residuals.shield(self.space.dofs[cells][:, reference.edge_nodes(degree, edge)], felt)
