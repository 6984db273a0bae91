"""The forces on the part of a plate that lies on one side of a cut."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.mesh.section import Section
from cdg_fenicsx.mesh.simplices import rows
from cdg_fenicsx.model.footprint import Footprint
from cdg_fenicsx.parallel import Array, together

SAMPLES = 300_000  # in all cells that the cut passes through
ACROSS = 120  # samples across a footprint


class FreeBody:
    """`side` is -1 for the cut's left, and 1 for its right.

    Each method returns this rank's part of a force, and of its moment about the cut: the force
    times its distance. `once` is 1 on one rank and 0 on the others, for forces that all ranks know.
    """

    def __init__(self, space: Space, section: Section, side: int) -> None:
        self.space, self.mesh, self.section, self.side = space, space.mesh, section, side
        self.once = float(space.comm.rank == 0)
        x, y = geometry.cell_nodes(self.mesh, slice(self.mesh.owned))
        size = np.hypot(np.ptp(x, axis=1), np.ptp(y, axis=1))
        offsets = section.node_offsets
        near = (offsets.min(axis=1) < 0) & (offsets.max(axis=1) > 0)
        if self.mesh.order > 1 or not section.straight:
            near |= np.abs(offsets).min(axis=1) < size
        self.cells = np.flatnonzero(near)
        self._shares = (side * section.offset((x + 1j * y)[:, :3].mean(axis=1)) > 0) & ~near
        self._arms = side * section.offset([1, 1j] @ space.points)
        count = space.comm.allreduce(len(self.cells))
        self._divisions = int(np.clip((SAMPLES / (count + 1)) ** 0.5, 8, 100))
        self.edge_rule = (np.arange(64) + 0.5) / 64, np.full(64, 1 / 64)

    def of_points(
        self,
        places: Array,
        forces: Array,
        steps: Array | complex = 0j,
        couples: Array | complex = 0j,
    ) -> Array:
        """Each force may be spread along a small step. `couples` do work on the slope."""
        section = self.section
        first, last = (self.side * section.offset(places + s * steps / 2) for s in (-1, 1))
        crosses = np.abs(last - first) > 1e-3 * np.abs(steps) + 1e-12 * section.extent
        with np.errstate(all="ignore"):
            ramp = (np.maximum(first, last) / np.abs(last - first)).clip(0, 1)
        shares = np.where(crosses, ramp, (1 + self.side * section.side(places)) / 2)
        turning = (couples / (-1j * self.side * section.directions[0])).real
        return np.array(
            [np.sum(shares * forces), np.sum(shares * (forces * (first + last) / 2 + turning))]
        )

    def of_nodes(self, nodes: Array, forces: Array) -> Array:
        """Take forces at owned nodes."""
        return self.of_points([1, 1j] @ self.space.points[:, nodes], forces)

    def of_pressure(self, work: Array, pressure: Callable[[Array, Array], Array]) -> Array:
        """Take one with this work on each owned cell's basis, and these values in cut cells."""
        whole = work[self._shares]
        arms = self._arms[self.space.dofs[: self.mesh.owned][self._shares]]
        points, areas, shares, distance = self._samples
        with together(self.mesh.comm):
            forces = pressure(points, self.cells) * areas
        missed = work[self.cells].sum(axis=1) - forces.sum(axis=1)
        forces = shares * (forces + missed[:, None] * areas / areas.sum(axis=1, keepdims=True))
        return np.array(
            [whole.sum() + forces.sum(), (whole * arms).sum() + (forces * distance).sum()]
        )

    @cached_property
    def _samples(self) -> tuple[Array, Array, Array, Array]:
        """The centres of small triangles in the cut cells; their areas, shares and distances."""
        count = self._divisions
        i, j = (index.ravel() for index in np.indices((count, count)))
        low = (
            np.stack([i + 1j * j, i + 1 + 1j * j, i + 1j * (j + 1)], axis=1)[i + j < count] / count
        )
        high = (
            np.stack([i + 1 + 1j * (j + 1), i + 1 + 1j * j, i + 1j * (j + 1)], axis=1)[
                i + j < count - 1
            ]
            / count
        )
        corners = np.concatenate([low, high])
        x, y = geometry.positions(self.mesh, rows(corners.ravel()).T, self.cells)
        offsets = self.side * self.section.offset(x + 1j * y).reshape(-1, *corners.shape)
        points = rows(corners.mean(axis=1)).T
        areas = np.abs(geometry.determinant(geometry.jacobian(self.mesh, points, self.cells)))
        areas = np.broadcast_to(areas / (2 * count**2), offsets.shape[:2])
        return points, areas, _positive_share(offsets), offsets.mean(axis=2)

    def of_footprint(
        self,
        shape: Footprint,
        force: float,
        moment: Sequence[float] = (0, 0),
        clipped: bool = False,
    ) -> Array:
        """Take a linear pressure, which acts only on the plate if the footprint is `clipped`."""
        (a, b), centre = shape.half_widths, complex(*shape.at)
        if not clipped and abs(self.section.offset(np.array([centre]))[0]) > np.hypot(a, b):
            return self.once * self.of_points(
                np.array([centre]), np.array(force), 0j, complex(*moment)
            )
        line = np.linspace(-1, 1, ACROSS + 1)
        grid = a * line[:, None] + 1j * b * line
        corners = np.concatenate(
            [
                np.stack([grid[:-1, 1:], grid[1:, :-1], third], axis=2).reshape(-1, 3)
                for third in (grid[:-1, :-1], grid[1:, 1:])
            ]
        )
        local = corners.mean(axis=1)
        areas = (
            np.ones(len(local)) if shape.size is not None else _positive_share(a - np.abs(corners))
        )
        if clipped:
            exact = replace(self.mesh, names=replace(self.mesh.names, snap=0.0))
            hits = locate(exact, rows(centre + local).T, None)
            areas *= self.mesh.comm.allreduce(np.bincount(hits.points, hits.shares, len(local)))
        forces = force * areas / areas.sum()
        for axis, amount in zip(rows(local), moment, strict=True):
            forces += amount * areas * axis / (areas * axis**2).sum()
        offsets = self.side * self.section.offset(centre + corners)
        forces *= self.once * _positive_share(offsets)
        return np.array([forces.sum(), forces @ offsets.mean(axis=1)])


def _positive_share(values: Array) -> Array:
    """Return the share of triangles on which a plane through their corners' values is positive."""
    low, middle, high = np.moveaxis(np.sort(values), -1, 0)
    with np.errstate(all="ignore"):
        tip = high**2 / (high - low) / (high - middle)
        rest = 1 - low**2 / (high - low) / (middle - low)
    return np.select([high <= 0, low >= 0, middle <= 0], [0.0, 1.0, tip], rest)
