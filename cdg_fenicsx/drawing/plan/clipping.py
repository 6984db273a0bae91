"""Clipping the strokes of a block to the boundary that its reference has."""

from collections.abc import Sequence
from itertools import pairwise

import shapely

from cdg_fenicsx.drawing.areas import contains
from cdg_fenicsx.drawing.edges import Edge, crossings
from cdg_fenicsx.drawing.figures import Figure

ON_BOUNDARY = 1e-9  # of the boundary's length: what lies this near it still shows


class Window:
    """A polygon that shows what lies within it, or if `inverted` what lies outside."""

    def __init__(self, corners: Sequence[complex], inverted: bool) -> None:
        self.sides = [Edge(a, b) for a, b in pairwise([*corners, corners[0]]) if a != b]
        self.inverted = inverted
        self.area = shapely.make_valid(shapely.Polygon([(c.real, c.imag) for c in corners]))
        margin = ON_BOUNDARY * self.area.length
        self.area_with_margin = self.area.buffer(-margin if inverted else margin)

    def clip(self, figure: Figure, is_face: bool) -> list[Figure]:
        """Return the parts of a line or a face that show: the figure itself, if all of it does."""
        pieces = []
        for edge in figure.edges:
            cuts = [p for side in self.sides for p in crossings(edge, side)] if edge.chord else []
            pieces += edge.split(cut for cut in cuts if cut not in (edge.start, edge.end))
        shown = [p for p in pieces if contains(self.area_with_margin, p.middle) != self.inverted]
        if len(shown) == len(pieces):
            return [figure]
        if is_face:
            return self._clip_face(figure)
        return [Figure("line", "", (piece,)) for piece in shown if piece.chord]

    def _clip_face(self, face: Figure) -> list[Figure]:
        area = shapely.make_valid(face.area)
        shown = area.difference(self.area) if self.inverted else area.intersection(self.area)
        faces = []
        for part in shapely.get_parts(shown):
            if part.area:
                corners = [complex(x, y) for x, y in part.exterior.coords]
                faces.append(Figure("line", "", tuple(Edge(a, b) for a, b in pairwise(corners))))
        return faces
