"""The lines of the outline's layers, sorted into loops, loose edges and doors."""

from collections.abc import Iterable, Sequence

import shapely

from cdg_fenicsx.drawing.areas import (
    RimTracer,
    fill_holes,
    find_rooms,
)
from cdg_fenicsx.drawing.edges import Edge
from cdg_fenicsx.drawing.figures import Figure, extent, line_string
from cdg_fenicsx.drawing.loops import chain_lone_loops, drop_copies
from cdg_fenicsx.drawing.plan.doors import find_doors
from cdg_fenicsx.drawing.plan.open_ends import free_ends
from cdg_fenicsx.drawing.remarks import (
    describe_loop,
    list_some,
)
from cdg_fenicsx.drawing.snapping import Snap

# Open lines that widen the outline's convex hull by this share may be the true outline, with a gap.
LARGEST_STRAY_SHARE = 0.05


class Network:
    """Lines, and the areas that they enclose.

    Attributes:
        loops: The lines that close by themselves or in a lone ring, the largest first.
        doors: Their symbols, which bound nothing.
        loose: The edges of all other lines.
        ends: Those of the loose edges that meet nothing, each with its edge.
        rooms: Those that loops and loose edges enclose together.
    """

    def __init__(self, lines: Sequence[Figure], snap: Snap) -> None:
        self.snap = snap
        loops, loose = chain_lone_loops(lines, snap)
        self.loops = drop_copies(sorted(loops, key=lambda loop: -loop.area.area), snap.reach)
        low, high = extent(edges_in(lines))
        self.doors = find_doors(loose, abs(high - low), snap)
        self.loose = [edge for edge in loose if edge not in self.doors]
        self.ends = free_ends(self.loose, self.loops, snap)
        edges = [*edges_in(self.loops), *self.loose]
        self.rooms = find_rooms(edges, snap)
        self._tracer = RimTracer(edges, snap)

    def rim(self, area: shapely.Polygon) -> Figure:
        """Return an area's outer rim: a loop as it is drawn if there is one, or else traced."""
        area = fill_holes(area)
        slack = self.snap.reach * area.length
        for loop in self.loops:
            is_as_large = abs(loop.area.area - area.area) <= slack
            if is_as_large and loop.area.hausdorff_distance(area) <= 2 * self.snap.reach:
                return loop
        return self._tracer.rim(area)

    def describe(self, areas: Sequence[shapely.Polygon]) -> str:
        """List the size, place and layers of each area."""
        return list_some(areas, "; ", lambda area: describe_loop(self._tracer.rim(area).edges))

    def reaches_beyond(self, islands: Sequence[shapely.Polygon]) -> bool:
        """Tell whether loose edges run well beyond these islands."""
        closed = shapely.MultiPolygon(islands)
        drawn = shapely.GeometryCollection([closed, *map(line_string, self.loose)])
        return bool(drawn.convex_hull.area > (1 + LARGEST_STRAY_SHARE) * closed.convex_hull.area)


def edges_in(figures: Iterable[Figure]) -> list[Edge]:
    return [edge for figure in figures for edge in figure.edges]
