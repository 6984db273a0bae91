"""The places along edges at which a condition ends, or a field jumps."""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.discrete.integration.on_mesh import on_segments
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.simplices import Simplices, rows
from cdg_fenicsx.model.fields import Field, branches, evaluate, is_number, is_ufl
from cdg_fenicsx.parallel import Array, join, together

_END = 1e-6  # how far inside an edge its ends are sampled


@dataclass(frozen=True)
class Step:
    """A jump inside an edge. `ends` are the edge's vertices, and `values` those towards them."""

    at: complex
    ends: tuple[complex, complex]
    values: tuple[float, float]

    def is_at_vertex(self, snap: float) -> bool:
        """Tell whether it lies as near to an end as `selection` overlooks."""
        length = abs(self.ends[1] - self.ends[0])
        slack = min(max(snap, 2 * _END * length), 0.25 * length)
        return min(abs(self.at - end) for end in self.ends) <= slack


def steps_along(mesh: PlateMesh, field: Field, marked: Array, what: str) -> list[Step]:
    """Find the jumps inside the marked edges. Collective; all ranks get all, in one order."""
    cells, edges = np.nonzero(marked[: mesh.owned])
    with together(mesh.comm):
        parts = list(branches(field, mesh, cells))
    found = [np.empty((0, 5), complex)]
    for leaf, own in parts:
        if not (is_number(leaf) or is_ufl(leaf)):
            found.append(
                _bisect(mesh, leaf, Simplices.of_cells(mesh, cells[own], edges[own]), what)
            )
    table = join(mesh.comm, np.concatenate(found))
    table = table[np.lexsort(rows(table[:, 0]).astype(np.float32))]
    return [Step(at, (a, b), (u.real, v.real)) for at, a, b, u, v in table.tolist()]


def _bisect(mesh: PlateMesh, field: Field, edges: Simplices, what: str) -> Array:
    """Close in on the larger change between neighbouring samples, for as long as it persists."""
    rule = on_segments(mesh, field, edges, 1, what)  # its points lie in every smooth stretch
    start, along = edges.corners[:, :1], np.diff(edges.corners)
    fractions = ((rule.points - start[rule.hosts]) / along[rule.hosts]).real.ravel()
    hosts = np.concatenate([np.repeat(rule.hosts, rule.points.shape[1]), edges.hosts, edges.hosts])
    fractions = np.concatenate([fractions, np.zeros(len(edges)), np.ones(len(edges))])
    order = np.lexsort((fractions, hosts))
    hosts, fractions = hosts[order], fractions[order].clip(_END, 1 - _END)

    def places(at: Array) -> Array:
        return edges[hosts].place(start[hosts] + along[hosts] * at)

    def values(at: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(evaluate(field, rows(places(at)), what))

    with together(mesh.comm):
        sampled = values(fractions[:, None])[:, 0]
        pairs = np.flatnonzero((np.diff(hosts) == 0) & (np.diff(sampled) != 0))
        hosts, at = hosts[pairs], fractions[pairs[:, None] + np.arange(2)]
        sides = sampled[pairs[:, None] + np.arange(2)]
        for _ in range(11):
            grid = np.linspace(at[:, 0], at[:, 1], 17, axis=1)
            sampled = values(grid)
            best = np.argmax(np.abs(np.diff(sampled)), axis=1)[:, None] + np.arange(2)
            at, closer = (np.take_along_axis(v, best, axis=1) for v in (grid, sampled))
            kept = np.abs(np.diff(closer)) > 0.15 * np.abs(np.diff(sides)) + 1e-9 * abs(
                sides[:, :1]
            )
            hosts, at, sides = hosts[kept[:, 0]], at[kept[:, 0]], closer[kept[:, 0]]
        ends = places(np.tile([0.0, 1.0], (len(hosts), 1)))
        return np.column_stack([places(at).mean(axis=1), ends, sides])
