"""Where the plate touches its bed or an obstacle."""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.simplices import cross, rows
from cdg_fenicsx.parallel import Array, join, total
from cdg_fenicsx.results.response import Response


@dataclass(frozen=True)
class Touched:
    """The area, its outline's segments, and values at the cells' nodes that are positive in it."""

    area: float
    segments: Array
    level: Array

    def outline(self) -> tuple[Array, ...]:
        """Join the segments into polylines, each of shape (points, 2)."""
        if not len(self.segments):
            return ()
        import shapely

        step = 1e-9 * np.abs(self.segments - self.segments[0, 0]).max()
        ends = (rows(self.segments).transpose(1, 2, 0) / step + 0.3183).round() * step
        merged = shapely.normalize(shapely.line_merge(shapely.multilinestrings(ends)))
        return tuple(shapely.get_coordinates(line) for line in shapely.get_parts(merged))


def touched(response: Response) -> Touched | None:
    """Measure it on the triangles between the nodes. None is for a plate that has neither."""
    discrete, mesh = response.discrete, response.discrete.mesh
    levels = [own for s in discrete.supports if (own := s.touching(response.state)) is not None]
    if not levels:
        return None
    level = np.max(levels, axis=0)
    inside = (level > 0).sum(axis=1)
    area = discrete.areas[: mesh.owned][inside == level.shape[1]].sum()

    cut = np.flatnonzero((inside > 0) & (inside < level.shape[1]))
    x, y = geometry.positions(mesh, reference.nodes(discrete.degree), cut)
    lattice = reference.lattice(discrete.degree)
    places, values = (x + 1j * y)[:, lattice].reshape(-1, 3), level[cut][:, lattice].reshape(-1, 3)
    whole, count = np.abs(cross(*(places[:, 1:] - places[:, :1]).T)) / 2, (values > 0).sum(axis=1)
    crossed = (count == 1) | (count == 2)
    # Put first the corner that is alone on its side.
    order = np.argsort((values > 0) != (count == 1)[:, None], axis=1, kind="stable")[crossed]
    places, values = (np.take_along_axis(a[crossed], order, axis=1) for a in (places, values))
    fractions = values[:, :1] / (values[:, :1] - values[:, 1:])
    tips = whole[crossed] * fractions.prod(axis=1)
    area += whole[count >= 2].sum() + np.where(count[crossed] == 1, tips, -tips).sum()
    segments = places[:, :1] + (places[:, 1:] - places[:, :1]) * fractions
    return Touched(total(mesh.comm, area), join(mesh.comm, segments), level)
