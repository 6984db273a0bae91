"""A grid of points with round coordinates over the plate, and the cells that hold them."""

import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.locate import pull_back
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array

_ROUND = np.array([1, 1.25, 2, 2.5, 4, 5, 6.25, 10])  # steps that meet the whole numbers
_ACROSS = 24  # the least number of steps across a slender plate
_ON_EDGE = 1e-10  # as for a probe


class Grid:
    """About `count` points at most, whatever the mesh. Making it is collective.

    A point on an edge or vertex has a hit in each cell there, and gets their mean, as a probe does.
    `locate` finds the same hits, but is too slow for this many points.

    Attributes:
        x: The coordinates of the columns.
        y: Those of the rows.
        cells: The owned cell of each hit.
        coordinates: Its reference coordinates there.
    """

    def __init__(self, mesh: PlateMesh, count: int) -> None:
        self.mesh = mesh
        low, high = geometry.bounding_box(mesh)
        size = high - low
        across = max(np.sqrt(count * size.min() / size.max()), min(_ACROSS, np.sqrt(count)))
        steps = np.where(np.arange(2) == size.argmin(), across, count / across)
        self.x, self.y = map(_round_points, low, high, size / steps)
        hits = [self._hits(np.arange(run.start, run.stop)) for run in mesh.chunks()]
        self._points, self.cells, self.coordinates = map(np.concatenate, zip(*hits, strict=True))
        counts = mesh.comm.allreduce(np.bincount(self._points, minlength=self.x.size * self.y.size))
        self._shares = 1 / np.where(counts, counts, np.nan)

    def collect(self, values: Array) -> Array:
        """Turn rows of values at the hits into layers of shape (y, x). Collective.

        They are not a number off the plate.
        """
        sums = np.array([np.bincount(self._points, row, self._shares.size) for row in values])
        return (self.mesh.comm.allreduce(sums) * self._shares).reshape(-1, self.y.size, self.x.size)

    def _hits(self, cells: Array) -> tuple[Array, Array, Array]:
        nodes = geometry.cell_nodes(self.mesh, cells)
        origin, sides = nodes[..., 0], nodes[..., 1:3] - nodes[..., :1]
        pull, extent = geometry.inverse(sides.transpose(0, 2, 1)), np.ptp(nodes, axis=2).max(axis=0)
        noise = _ON_EDGE + 1e-15 * np.abs(origin).max(axis=0) / extent
        bulge = np.zeros(len(cells))  # how far each cell is from straight, relative to its size
        if self.mesh.order > 1:
            points = reference.nodes(self.mesh.order)
            offsets = geometry.positions(self.mesh, points, cells) - origin[..., None]
            straight = np.einsum("ijc,jcn->cni", pull, offsets)
            bulge = np.abs(straight - points).sum(axis=2).max(axis=1)
        reach = noise + 2 * bulge

        own, column, row = self._in_boxes(nodes, reach * extent)
        targets = np.stack([self.x[column], self.y[row]])
        found = np.einsum("ijc,jc->ci", pull[..., own], targets - origin[:, own])
        outside = np.max([*-found.T, found.sum(axis=1) - 1], axis=0)
        bent = (bulge[own] > noise[own]) & (outside <= reach[own])
        if bent.any():
            found[bent], outside[bent], _ = pull_back(self.mesh, targets.T[bent], cells[own[bent]])
        kept = outside <= noise[own]
        return (row * self.x.size + column)[kept], cells[own[kept]], found[kept]

    def _in_boxes(self, nodes: Array, margin: Array) -> tuple[Array, Array, Array]:
        """Pair each cell with the columns and rows of the points in its box."""
        (left, right), (bottom, top) = (
            (
                np.searchsorted(axis, own.min(axis=1) - margin),
                np.searchsorted(axis, own.max(axis=1) + margin, side="right"),
            )
            for axis, own in zip((self.x, self.y), nodes, strict=True)
        )
        counts = (right - left) * (top - bottom)
        own = np.repeat(np.arange(len(counts)), counts)
        row, column = np.divmod(
            np.arange(len(own)) - (counts.cumsum() - counts)[own], (right - left)[own]
        )
        return own, left[own] + column, bottom[own] + row


def _round_points(low: float, high: float, least_step: float) -> Array:
    """Cover an interval with the multiples of a round step."""
    power = int(np.floor(np.log10(least_step)))
    step = _ROUND[np.searchsorted(_ROUND, least_step / 10.0**power * (1 - 1e-9))] * 10.0**power
    multiples = np.arange(np.floor(low / step + 1e-6), np.ceil(high / step - 1e-6) + 1)
    return np.round(multiples * step, 2 - power) + 0.0
