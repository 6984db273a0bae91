"""The part of a drawing that belongs to the plate: its view on the sheet, and its storey."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import shapely

from cdg_fenicsx.drawing.areas import (
    widen,
)
from cdg_fenicsx.drawing.plan.outline import PlateShape
from cdg_fenicsx.drawing.plan.storeys import Storeys
from cdg_fenicsx.drawing.plan.strokes import (
    DrawingError,
    Stroke,
)
from cdg_fenicsx.drawing.remarks import (
    Remarks,
    list_layers,
)
from cdg_fenicsx.drawing.snapping import Snap

# With several views, what lies farther from the plate than this share of its size is another's.
VIEW_MARGIN = 0.1


@dataclass(frozen=True)
class Scope:
    """Picks the strokes of the other layers, once the outline is known.

    Attributes:
        view: The plate's part of the sheet, or None if all of it is.
        storeys: The choice of a storey.
        elevation: The outline's.
    """

    view: shapely.Geometry | None
    storeys: Storeys
    elevation: float

    def in_view(self, strokes: Sequence[Stroke]) -> list[Stroke]:
        if self.view is None:
            return list(strokes)
        return [
            stroke
            for stroke in strokes
            if any(self.view.intersects(shapely.box(*e.box).envelope) for e in stroke.figure.edges)
        ]

    def pick_supports(self, layer: str, strokes: Sequence[Stroke]) -> list[Stroke]:
        """Return the strokes of walls or columns in this view and storey, which must have some."""
        strokes = self.in_view(strokes)
        if not strokes:
            raise DrawingError(f"nothing on layer {layer!r} lies in the view that `inside` picks")
        picked = self.storeys.pick(strokes)
        if not picked:
            raise DrawingError(self.storeys.describe_absence(strokes))
        return picked

    def compare_elevations(self, strokes: Sequence[Stroke], remarks: Remarks) -> str | None:
        """Return a warning if a layer's storeys differ, and note one that is not the outline's."""
        overlay = self.storeys.describe_overlay(strokes)
        if overlay and not self.storeys.levels_are_alike(strokes):
            return overlay
        elevation = min((s.elevation for s in strokes), key=lambda z: abs(z - self.elevation))
        if self.storeys.chosen is None and abs(elevation - self.elevation) > self.storeys.tolerance:
            remarks.notes.append(
                f"{list_layers([strokes[0].layer])} is drawn at the elevation {elevation:.6g}, and "
                f"the outline at {self.elevation:.6g}"
            )
        return None


def view_round(shape: PlateShape, snap: Snap) -> shapely.Geometry:
    """Return the plate with a margin, short of the other views."""
    area = shapely.make_valid(shape.outline.area)
    beside = [view for view in shape.other_views if not view.intersects(area)]
    view = area.convex_hull.buffer(VIEW_MARGIN * math.sqrt(area.area))
    view = view.difference(widen(shapely.union_all(beside), snap)).union(area)
    shapely.prepare(view)
    return view
