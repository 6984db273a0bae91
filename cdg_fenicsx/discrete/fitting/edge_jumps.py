"""The places along edges at which a condition ends, or a field jumps."""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.discrete.integration.on_mesh import on_segments
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.simplices import Simplices, rows
from cdg_fenicsx.model.fields import Field, branches, evaluate, is_number, is_ufl
from cdg_fenicsx.model.selection import LEAST_INSET, MOST_INSET
from cdg_fenicsx.parallel import Array, join, together

# Each round divides the interval about a jump into so many parts, which ends near round-off.
ROUNDS = 11
PARTS = 16
# A jump keeps its height from round to round, while a slope's change falls to 1/PARTS.
PERSISTENCE = 0.15
ROUND_OFF = 1e-9  # of a change, as a share of the value


@dataclass(frozen=True)
class EdgeJump:
    """A jump of a field inside an edge.

    Attributes:
        at: Its place.
        ends: The edge's two vertices.
        values: The field beside the jump, on the side of each vertex.
    """

    at: complex
    ends: tuple[complex, complex]
    values: tuple[float, float]

    def is_at_vertex(self, snap: float) -> bool:
        """Tell whether it lies in the bit at an end that the selection of edges leaves out."""
        length = abs(self.ends[1] - self.ends[0])
        slack = min(max(snap, 2 * LEAST_INSET * length), MOST_INSET * length)
        return min(abs(self.at - end) for end in self.ends) <= slack


def jumps_along(mesh: PlateMesh, field: Field, marked: Array, what: str) -> list[EdgeJump]:
    """Find the jumps inside the marked edges. Collective; all ranks get all, in one order."""
    cells, edges = np.nonzero(marked[: mesh.owned])
    with together(mesh.comm):
        parts = list(branches(field, mesh, cells))
    tables = [np.empty((0, 5), complex)]
    for leaf, covered in parts:
        if not (is_number(leaf) or is_ufl(leaf)):
            segments = Simplices.of_cells(mesh, cells[covered], edges[covered])
            tables.append(_locate_jumps(mesh, leaf, segments, what))
    table = join(mesh.comm, np.concatenate(tables))
    by_place = np.lexsort(rows(table[:, 0]).astype(np.float32))
    return [
        EdgeJump(at, (start, end), (before.real, after.real))
        for at, start, end, before, after in table[by_place].tolist()
    ]


def _first_samples(
    mesh: PlateMesh, field: Field, edges: Simplices, what: str
) -> tuple[Array, Array]:
    """Return samples in every smooth stretch, as edges and ascending fractions along each."""
    rule = on_segments(mesh, field, edges, 1, what)
    start, along = edges.corners[:, :1], np.diff(edges.corners)
    fractions = ((rule.points - start[rule.hosts]) / along[rule.hosts]).real.ravel()
    hosts = np.concatenate([np.repeat(rule.hosts, rule.points.shape[1]), edges.hosts, edges.hosts])
    fractions = np.concatenate([fractions, np.zeros(len(edges)), np.ones(len(edges))])
    order = np.lexsort((fractions, hosts))
    return hosts[order], fractions[order].clip(LEAST_INSET, 1 - LEAST_INSET)


def _locate_jumps(mesh: PlateMesh, field: Field, edges: Simplices, what: str) -> Array:
    """Close in on each change between neighbouring samples, and keep those that persist.

    A row of the result has the place, the edge's two ends, and the values before and after.
    """

    def places(hosts: Array, fractions: Array) -> Array:
        chosen = edges[hosts]
        return chosen.place(chosen.corners[:, :1] + np.diff(chosen.corners) * fractions)

    def values(hosts: Array, fractions: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(evaluate(field, rows(places(hosts, fractions)), what))

    hosts, fractions = _first_samples(mesh, field, edges, what)
    with together(mesh.comm):
        sampled = values(hosts, fractions[:, None])[:, 0]
        changes = np.flatnonzero((np.diff(hosts) == 0) & (np.diff(sampled) != 0))
        hosts = hosts[changes]
        # Each change has a row with the ends of an interval, and one with the values there.
        brackets = fractions[changes[:, None] + np.arange(2)]
        sides = sampled[changes[:, None] + np.arange(2)]
        for _ in range(ROUNDS):
            grid = np.linspace(brackets[:, 0], brackets[:, 1], PARTS + 1, axis=1)
            sampled = values(hosts, grid)
            steepest = np.argmax(np.abs(np.diff(sampled)), axis=1)[:, None] + np.arange(2)
            least = PERSISTENCE * np.abs(sides[:, 1] - sides[:, 0]) + ROUND_OFF * abs(sides[:, 0])
            brackets = np.take_along_axis(grid, steepest, axis=1)
            sides = np.take_along_axis(sampled, steepest, axis=1)
            persists = np.abs(sides[:, 1] - sides[:, 0]) > least
            hosts, brackets, sides = hosts[persists], brackets[persists], sides[persists]
        ends = places(hosts, np.array([0.0, 1.0]))
        return np.column_stack([places(hosts, brackets).mean(axis=1), ends, sides])
