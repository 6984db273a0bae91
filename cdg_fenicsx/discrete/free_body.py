"""The forces on the part of a plate that lies on one side of a cut."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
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
DIVISIONS = (8, 100)  # the fewest and most samples along the side of such a cell
COARSE = 0.45  # of those along a side, for a second opinion that shows the error of the samples
ACROSS = 120  # samples across a footprint
EDGE_SAMPLES = 64  # along an edge, evenly spaced
PARALLEL = 1e-3  # a step at a smaller angle to the cut does not cross it
ROUND_OFF = 1e-12  # of a distance from the cut, as a share of the plate's extent


@dataclass(frozen=True)
class _Samples:
    """Small triangles that fill the cut cells. But for `points`, shapes are (cells, triangles).

    Attributes:
        points: Their centres in the reference triangle, of shape (triangles, 2).
        areas: Their areas on the plate.
        shares: The share of each that lies in the body.
        arms: The distance of each from the cut.
    """

    points: Array
    areas: Array
    shares: Array
    arms: Array


class FreeBody:
    """The part of a plate to the left of a cut, for `side` -1, or to its right, for `side` 1.

    Each method `of_...` sums what acts on that part. It returns this rank's share of two numbers:
    the force, and its moment about the cut. Places and directions are complex numbers. A `coarse`
    body takes fewer samples of a pressure.

    Attributes:
        inwards: The direction from a straight cut into the body.
        once: 1 on one rank and 0 on the others, as a factor on forces that all ranks know.
        cells: The owned cells that the cut may pass through.
        edge_rule: Points and weights on [0, 1], at which to sample loads along edges.
    """

    def __init__(self, space: Space, section: Section, side: int, coarse: bool) -> None:
        self.space = space
        self.mesh = space.mesh
        self.section = section
        self.side = side
        self.inwards = -1j * side * section.directions[0]
        self.once = float(space.comm.rank == 0)
        midpoints = (np.arange(EDGE_SAMPLES) + 0.5) / EDGE_SAMPLES
        self.edge_rule = midpoints, np.full(EDGE_SAMPLES, 1 / EDGE_SAMPLES)

        x, y = geometry.cell_nodes(self.mesh, slice(self.mesh.owned))
        offsets = section.node_offsets
        is_cut = (offsets.min(axis=1) < 0) & (offsets.max(axis=1) > 0)
        if self.mesh.order > 1 or not section.straight:  # the cut may then pass between the nodes
            diameters = np.hypot(np.ptp(x, axis=1), np.ptp(y, axis=1))
            is_cut |= np.abs(offsets).min(axis=1) < diameters
        self.cells = np.flatnonzero(is_cut)

        centres = (x + 1j * y)[:, :3].mean(axis=1)
        self._whole_cells = (self._arm(centres) > 0) & ~is_cut
        self._node_arms = self._arm([1, 1j] @ space.points)
        cut_count = space.comm.allreduce(len(self.cells))
        divisions = np.clip((SAMPLES / (cut_count + 1)) ** 0.5, *DIVISIONS)
        self._divisions = int(COARSE * divisions if coarse else divisions)

    def _arm(self, places: Array) -> Array:
        """Return the distance of places from the cut, positive within the body."""
        return self.side * self.section.offset(places)

    def of_points(
        self,
        places: Array,
        forces: Array,
        steps: Array | complex = 0j,
        couples: Array | complex = 0j,
    ) -> Array:
        """Sum forces at places. A force on the cut itself counts half.

        Each force may be spread along a small step centred on its place, and then counts with the
        share of that step in the body. `couples` are moments that do work on the slope.
        """
        section = self.section
        first = self._arm(places - steps / 2)
        last = self._arm(places + steps / 2)
        rise = np.abs(last - first)
        crosses = rise > PARALLEL * np.abs(steps) + ROUND_OFF * section.extent
        with np.errstate(all="ignore"):
            step_shares = (np.maximum(first, last) / rise).clip(0, 1)
        point_shares = (1 + self.side * section.side(places)) / 2
        shares = np.where(crosses, step_shares, point_shares)
        moments = forces * (first + last) / 2 + (couples / self.inwards).real
        return np.array([np.sum(shares * forces), np.sum(shares * moments)])

    def of_nodes(self, nodes: Array, forces: Array) -> Array:
        """Sum forces at owned nodes."""
        return self.of_points([1, 1j] @ self.space.points[:, nodes], forces)

    def of_pressure(self, work: Array, pressure: Callable[[Array, Array], Array]) -> Array:
        """Sum a pressure. Collective.

        `work` is its work on the basis of each owned cell, of shape (cells, nodes), which serves
        for whole cells. In those that are cut it is sampled, by `pressure(points, cells)`.
        """
        nodal_forces = work[self._whole_cells]
        nodal_arms = self._node_arms[self.space.dofs[: self.mesh.owned][self._whole_cells]]
        is_loaded = work[self.cells].any(axis=1)
        cells, samples = self.cells[is_loaded], self._samples
        areas, shares, arms = (a[is_loaded] for a in (samples.areas, samples.shares, samples.arms))
        with together(self.mesh.comm):
            forces = pressure(samples.points, cells) * areas
        # What the samples miss of a cell's force is spread evenly over the cell.
        missed = work[cells].sum(axis=1) - forces.sum(axis=1)
        spread = missed[:, None] * areas / areas.sum(axis=1, keepdims=True)
        forces = shares * (forces + spread)
        force = nodal_forces.sum() + forces.sum()
        moment = (nodal_forces * nodal_arms).sum() + (forces * arms).sum()
        return np.array([force, moment])

    @cached_property
    def _samples(self) -> _Samples:
        count = self._divisions
        corners = _divide_reference_triangle(count)
        lattice, of_corners = np.unique(corners, return_inverse=True)
        x, y = geometry.positions(self.mesh, rows(lattice).T, self.cells)
        arms = self._arm(x + 1j * y)[:, of_corners.reshape(corners.shape)]
        points = rows(corners.mean(axis=1)).T
        stretch = np.abs(geometry.determinant(geometry.jacobian(self.mesh, points, self.cells)))
        areas = np.broadcast_to(stretch / (2 * count**2), arms.shape[:2])
        return _Samples(points, areas, _positive_share(arms), arms.mean(axis=2))

    def of_footprint(
        self,
        shape: Footprint,
        force: float,
        moment: Sequence[float] | Array = (0, 0),
        clipped: bool = False,
    ) -> Array:
        """Sum a linear pressure p on a footprint, with ∫ p = `force` and ∫ p (x, y) = `moment`.

        If the footprint is `clipped` by the plate's edge, p acts only on the plate. Collective.
        """
        a, b = shape.half_widths
        centre = complex(*shape.at)
        couple = complex(*moment)
        if not clipped and abs(self._arm(np.array([centre]))[0]) > np.hypot(a, b):
            return self.once * self.of_points(np.array([centre]), np.array(force), couples=couple)

        # Small triangles in the footprint's own axes, and the share of each that bears pressure.
        corners = _divide_rectangle(a, b)
        middles = corners.mean(axis=1)
        areas = np.ones(len(middles))
        if shape.size is None:
            areas = _positive_share(a - np.abs(corners))
        if clipped:
            areas *= self._on_plate(centre + shape.axis * middles)

        # The force is spread evenly. The couple adds the linear pressure that has no force.
        offsets = rows(shape.axis * middles)
        offsets -= (offsets @ areas)[:, None] / areas.sum()
        gradient = np.linalg.solve((offsets * areas) @ offsets.T, moment)
        forces = areas * (force / areas.sum() + gradient @ offsets)
        arms = self._arm(centre + shape.axis * corners)
        forces *= self.once * _positive_share(arms)
        return np.array([forces.sum(), forces @ arms.mean(axis=1)])

    def _on_plate(self, places: Array) -> Array:
        """Return 1 for each place on the plate, and 0 for the others. Collective."""
        without_snap = replace(self.mesh, names=replace(self.mesh.names, snap=0.0))
        hits = locate(without_snap, rows(places).T, None)
        return self.mesh.comm.allreduce(np.bincount(hits.points, hits.shares, len(places)))


def _divide_reference_triangle(count: int) -> Array:
    """Return the corners of count² equal triangles that fill it, of shape (triangles, 3)."""
    i, j = np.indices((count, count)).reshape(2, -1)
    origins = (i + 1j * j)[:, None]
    upright = origins[i + j < count] + [0, 1, 1j]
    inverted = origins[i + j < count - 1] + [1 + 1j, 1, 1j]
    return np.concatenate([upright, inverted]) / count


def _divide_rectangle(a: float, b: float) -> Array:
    """Return the corners of equal triangles that fill [-a, a] × [-b, b], shape (triangles, 3)."""
    line = np.linspace(-1, 1, ACROSS + 1)
    grid = a * line[:, None] + 1j * b * line
    diagonal = [grid[:-1, 1:], grid[1:, :-1]]
    below = np.stack([*diagonal, grid[:-1, :-1]], axis=2)
    above = np.stack([*diagonal, grid[1:, 1:]], axis=2)
    return np.concatenate([below, above]).reshape(-1, 3)


def _positive_share(values: Array) -> Array:
    """Return the share of each triangle on which a linear function is positive.

    The last axis of `values` has the function at the three corners.
    """
    low, middle, high = np.moveaxis(np.sort(values), -1, 0)
    with np.errstate(all="ignore"):
        one_positive = high**2 / (high - low) / (high - middle)
        two_positive = 1 - low**2 / (high - low) / (middle - low)
    return np.select([high <= 0, low >= 0, middle <= 0], [0.0, 1.0, one_positive], two_positive)
