"""A grid of points with round coordinates over the plate, and the cells that hold them."""

import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.locate import pull_back
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array

_ROUND = np.array([1, 1.25, 2, 2.5, 4, 5, 6.25, 10])  # steps that meet the whole numbers
_ACROSS = 24  # the least number of steps across a slender plate
_ON_EDGE = 1e-10  # as for a probe
_ROUND_OFF = 1e-15  # of a coordinate, which matters on a plate far from the origin
_NEAR_MULTIPLE = 1e-6  # of a step: an end of the plate this close to a grid line lies on it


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
        # Square cells, unless the plate is so slender that too few would lie across it.
        across = max(np.sqrt(count * size.min() / size.max()), min(_ACROSS, np.sqrt(count)))
        divisions = np.full(2, count / across)
        divisions[size.argmin()] = across
        self.x = _round_points(low[0], high[0], size[0] / divisions[0])
        self.y = _round_points(low[1], high[1], size[1] / divisions[1])
        hits = [self._hits(np.arange(chunk.start, chunk.stop)) for chunk in mesh.chunks()]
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
        """Return each hit's index in the grid, its cell, and its reference coordinates."""
        nodes = geometry.cell_nodes(self.mesh, cells)
        origin = nodes[..., 0]
        sides = nodes[..., 1:3] - nodes[..., :1]
        to_reference = geometry.inverse(sides.transpose(0, 2, 1))  # as if the cells were straight
        extent = np.ptp(nodes, axis=2).max(axis=0)

        # These three are relative to each cell's size.
        tolerance = _ON_EDGE + _ROUND_OFF * np.abs(origin).max(axis=0) / extent
        bulge = np.zeros(len(cells))  # how far each cell is from straight
        if self.mesh.order > 1:
            points = reference.nodes(self.mesh.order)
            offsets = geometry.positions(self.mesh, points, cells) - origin[..., None]
            if_straight = np.einsum("ijc,jcn->cni", to_reference, offsets)
            bulge = np.abs(if_straight - points).sum(axis=2).max(axis=1)
        reach = tolerance + 2 * bulge

        cell, column, row = self._points_in_boxes(nodes, reach * extent)
        targets = np.stack([self.x[column], self.y[row]])
        coordinates = np.einsum("ijc,jc->ci", to_reference[..., cell], targets - origin[:, cell])
        outside = np.max([*-coordinates.T, coordinates.sum(axis=1) - 1], axis=0)
        curved = (bulge[cell] > tolerance[cell]) & (outside <= reach[cell])
        if curved.any():
            coordinates[curved], outside[curved], _ = pull_back(
                self.mesh, targets.T[curved], cells[cell[curved]]
            )
        inside = outside <= tolerance[cell]
        return (row * self.x.size + column)[inside], cells[cell[inside]], coordinates[inside]

    def _points_in_boxes(self, nodes: Array, margin: Array) -> tuple[Array, Array, Array]:
        """List the grid points in each cell's box, as the cell's position, a column and a row."""
        left, right = _index_range(self.x, nodes[0], margin)
        bottom, top = _index_range(self.y, nodes[1], margin)
        widths = right - left
        counts = widths * (top - bottom)
        cell = np.repeat(np.arange(len(counts)), counts)
        within_box = np.arange(len(cell)) - (counts.cumsum() - counts)[cell]
        row, column = np.divmod(within_box, widths[cell])
        return cell, left[cell] + column, bottom[cell] + row


def _index_range(axis: Array, coordinates: Array, margin: Array) -> tuple[Array, Array]:
    """Return the start and stop of the part of an axis that each row of coordinates spans."""
    start = np.searchsorted(axis, coordinates.min(axis=1) - margin)
    stop = np.searchsorted(axis, coordinates.max(axis=1) + margin, side="right")
    return start, stop


def _round_points(low: float, high: float, least_step: float) -> Array:
    """Cover an interval with the multiples of a round step."""
    power = int(np.floor(np.log10(least_step)))
    mantissa = least_step / 10.0**power * (1 - 1e-9)  # so that a step that is round stays
    step = _ROUND[np.searchsorted(_ROUND, mantissa)] * 10.0**power
    first = np.floor(low / step + _NEAR_MULTIPLE)
    last = np.ceil(high / step - _NEAR_MULTIPLE)
    points = np.round(np.arange(first, last + 1) * step, 2 - power)
    return points + 0.0  # adding zero turns -0.0 into 0.0
