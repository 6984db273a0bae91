"""The things in a drawing: its outline, holes, regions, lines and points."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import shapely

from cdg_fenicsx.drawing.edges import Edge, EdgeIndex

# The distance of an arc from its chords of one degree, as a share of its circle's length, is 6e-6.
CHORD_ERROR = 2e-5

type Role = Literal["plate", "hole", "region", "line", "point"]


@dataclass(frozen=True, eq=False)
class Figure:
    """A chain of edges, which is closed unless it is a line or a point.

    Attributes:
        role: What it stands for.
        title: What messages call it.
        edges: Each starts where the one before ends.
        name: A region's name.
        circle: The centre and radius, as long as it is one whole circle.
    """

    role: Role
    title: str
    edges: tuple[Edge, ...]
    name: str = ""
    circle: tuple[complex, float] | None = None

    @property
    def closed(self) -> bool:
        return self.role not in ("line", "point")

    @property
    def length(self) -> float:
        return sum(edge.length for edge in self.edges)

    @cached_property
    def area(self) -> shapely.Polygon:
        """What it encloses, with a corner for each degree of an arc."""
        points = np.array([point for edge in self.edges for point in sample_points(edge)])
        corners = np.column_stack([points.real, points.imag])
        return shapely.Polygon(corners if len(corners) > 2 else None)

    @property
    def simple(self) -> bool:
        """Whether it encloses an area, and neither crosses nor touches itself."""
        return bool(self.area.is_valid and self.area.area > 0)

    @property
    def self_crossing(self) -> complex:
        """A place where it crosses or touches itself."""
        reason = shapely.is_valid_reason(self.area)  # such as "Self-intersection[1 2]"
        numbers = reason.partition("[")[2].rstrip("]").split()
        return complex(*map(float, numbers)) if numbers else self.edges[0].start

    def with_edges(self, edges: Iterable[Edge]) -> "Figure":
        """Return a copy with these edges, which is no whole circle if they differ."""
        edges = tuple(edges)
        return self if edges == self.edges else replace(self, edges=edges, circle=None)


def sample_points(edge: Edge) -> list[complex]:
    """Return the start of an edge, and a point for each degree of an arc short of its end."""
    count = 1 + math.ceil(abs(math.degrees(edge.sweep)))
    return [edge.at(i / count) for i in range(count)]


def line_string(edge: Edge) -> shapely.LineString:
    """Return an edge for Shapely, with a corner for each degree of an arc."""
    return shapely.LineString([(p.real, p.imag) for p in (*sample_points(edge), edge.end)])


def circle(role: Role, title: str, centre: complex, radius: float, names: Sequence[str]) -> Figure:
    """Return a whole circle, as two half circles that have the `names`."""
    east, west = centre + radius, centre - radius
    halves = Edge(east, west, math.pi, tuple(names)), Edge(west, east, math.pi, tuple(names))
    return Figure(role, title, halves, circle=(centre, radius))


def extent(edges: Iterable[Edge]) -> tuple[complex, complex]:
    """Return the lower left and the upper right corner of the box around the edges."""
    boxes = np.array([edge.box for edge in edges])
    return complex(*boxes[:, :2].min(axis=0)), complex(*boxes[:, 2:].max(axis=0))


def index_edges(figures: Iterable[Figure]) -> EdgeIndex[Figure]:
    """Return the edges of all figures, each with its figure, to be searched by place."""
    index = EdgeIndex[Figure]()
    for figure in figures:
        for edge in figure.edges:
            index.add(edge, figure)
    return index
