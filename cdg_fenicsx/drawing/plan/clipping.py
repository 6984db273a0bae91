"""Clipping a DXF block to the boundary (XCLIP) of the INSERT that places it."""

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
        if is_face:
            return self._clip_face(figure)
        pieces = []
        for edge in (edge for edge in figure.edges if edge.start != edge.end):
            cuts = [p for side in self.sides for p in crossings(edge, side)]
            pieces += edge.split(cut for cut in cuts if cut not in (edge.start, edge.end))
        pieces += [edge for edge in figure.edges if edge.start == edge.end]  # a drawn point
        shown = [p for p in pieces if contains(self.area_with_margin, p.middle) != self.inverted]
        if len(shown) == len(pieces):
            return [figure]
        return [Figure("line", "", (piece,)) for piece in shown if piece.start != piece.end]

    def _clip_face(self, face: Figure) -> list[Figure]:
        """Return the rims of the parts that show. Their stroke's kind keeps them faces."""
        area = shapely.make_valid(face.area)
        shown = area.difference(self.area) if self.inverted else area.intersection(self.area)
        if area.area - shown.area <= ON_BOUNDARY * area.area:
            return [face]
        faces = []
        for part in (part for part in shapely.get_parts(shown) if part.area):
            # A face has no holes, so a part with one becomes triangles.
            pieces = shapely.constrained_delaunay_triangles(part) if part.interiors else part
            for piece in shapely.get_parts(pieces):
                corners = [complex(x, y) for x, y in piece.exterior.coords]
                faces.append(Figure("line", "", tuple(Edge(a, b) for a, b in pairwise(corners))))
        return faces
