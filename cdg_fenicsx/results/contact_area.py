"""Where the plate touches its bed or an obstacle."""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.rounding import grid_index
from cdg_fenicsx.mesh.simplices import cross, rows
from cdg_fenicsx.parallel import Array, join, total
from cdg_fenicsx.results.response import Response

_SAME_POINT = 1e-9  # of the outline's size: ends of segments that lie this close are joined


@dataclass(frozen=True)
class ContactArea:
    """The part of the plate that touches.

    Attributes:
        area: Its size.
        segments: The pieces of its outline within the plate, as x + iy in the shape (pieces, 2).
        level: Values at the owned cells' nodes, which are positive where the plate touches.
    """

    area: float
    segments: Array
    level: Array

    def outline(self) -> tuple[Array, ...]:
        """Join the segments into polylines, each of shape (points, 2)."""
        if not len(self.segments):
            return ()
        import shapely

        step = _SAME_POINT * np.abs(self.segments - self.segments[0, 0]).max()
        ends = rows(self.segments).transpose(1, 2, 0)
        rounded = grid_index(ends + step / 2, step) * step
        merged = shapely.normalize(shapely.line_merge(shapely.multilinestrings(rounded)))
        return tuple(shapely.get_coordinates(line) for line in shapely.get_parts(merged))


def contact_area(response: Response) -> ContactArea | None:
    """Measure it on the triangles between the nodes. Collective.

    The result is None for a plate with neither a bed nor an obstacle.
    """
    discrete, mesh = response.discrete, response.discrete.mesh
    by_support = [support.touching(response.state) for support in discrete.supports]
    levels = [level for level in by_support if level is not None]
    if not levels:
        return None
    level = np.max(levels, axis=0)
    touches = level > 0
    whole_cells = touches.all(axis=1)
    cut_cells = np.flatnonzero(touches.any(axis=1) & ~whole_cells)

    x, y = geometry.positions(mesh, reference.nodes(discrete.degree), cut_cells)
    triangles = reference.lattice(discrete.degree)
    corners = (x + 1j * y)[:, triangles].reshape(-1, 3)
    in_cut_cells, segments = _positive_part(corners, level[cut_cells][:, triangles].reshape(-1, 3))
    area = discrete.areas[: mesh.owned][whole_cells].sum() + in_cut_cells
    return ContactArea(total(mesh.comm, area), join(mesh.comm, segments), level)


def _positive_part(corners: Array, values: Array) -> tuple[float, Array]:
    """Return the area in which linear functions on triangles are positive, and their zero lines.

    `corners`, as x + iy, and the `values` there have the shape (triangles, 3).
    """
    sides = corners[:, 1:] - corners[:, :1]
    areas = np.abs(cross(sides[:, 0], sides[:, 1])) / 2
    positives = (values > 0).sum(axis=1)
    crossed = (positives == 1) | (positives == 2)

    # The zero line cuts off a tip at the corner that is alone on its side. Put that corner first.
    is_lone = (values > 0) == (positives == 1)[:, None]
    order = np.argsort(~is_lone, axis=1, kind="stable")[crossed]
    corners = np.take_along_axis(corners[crossed], order, axis=1)
    values = np.take_along_axis(values[crossed], order, axis=1)
    fractions = values[:, :1] / (values[:, :1] - values[:, 1:])
    tips = areas[crossed] * fractions.prod(axis=1)
    area = areas[positives >= 2].sum() + np.where(positives[crossed] == 1, tips, -tips).sum()
    return area, corners[:, :1] + (corners[:, 1:] - corners[:, :1]) * fractions
