"""Picking one storey of a drawing, and never laying several over each other in silence."""

from collections.abc import Sequence
from dataclasses import dataclass

import shapely

from cdg_fenicsx.drawing.figures import extent, line_string
from cdg_fenicsx.drawing.plan.strokes import DrawingError, Stroke, edges_of
from cdg_fenicsx.drawing.remarks import list_layers, list_some

# Both as shares of the drawing's diagonal.
SAME_LEVEL = 1e-3  # elevations closer than this are one
HIGHEST_STEP = 0.015  # up to this they may be a slab's faces or a step, and beyond it are storeys


@dataclass(frozen=True)
class Level:
    """The strokes that are drawn at one elevation."""

    elevation: float
    strokes: list[Stroke]


class Storeys:
    """The choice of a storey: one elevation, a range of them, or none.

    The drawing's size, which sets the tolerances, is taken from `outline_strokes`.
    """

    def __init__(
        self, chosen: tuple[float, float] | None, outline_strokes: Sequence[Stroke]
    ) -> None:
        self.chosen = chosen
        low, high = extent(edges_of(outline_strokes))
        self.tolerance = SAME_LEVEL * abs(high - low)
        self.highest_step = HIGHEST_STEP * abs(high - low)

    def levels(self, strokes: Sequence[Stroke]) -> list[Level]:
        """Group strokes by their elevation, from the lowest up."""
        levels: list[Level] = []
        for stroke in sorted(strokes, key=lambda stroke: stroke.elevation):
            if not levels or stroke.elevation - levels[-1].elevation > self.tolerance:
                levels.append(Level(stroke.elevation, []))
            levels[-1].strokes.append(stroke)
        return levels

    def pick(self, strokes: Sequence[Stroke]) -> list[Stroke]:
        """Return the strokes that are drawn in the storey, or else those that extend to it."""
        if self.chosen is None:
            return list(strokes)
        low, high = self.chosen[0] - self.tolerance, self.chosen[1] + self.tolerance
        drawn_there = [stroke for stroke in strokes if low <= stroke.elevation <= high]
        return drawn_there or [
            stroke
            for stroke in strokes
            if min(stroke.elevation, stroke.elevation + stroke.rise) <= high
            and max(stroke.elevation, stroke.elevation + stroke.rise) >= low
        ]

    def describe_absence(self, strokes: Sequence[Stroke]) -> str:
        """Say that none of these strokes is in the storey, and where they are."""
        layers = list_layers(stroke.layer for stroke in strokes)
        return (
            f"nothing on {layers} lies at the chosen elevation, but at {self._list(strokes)} in "
            "the scaled units; elevation = [low, high] takes a range"
        )

    def describe_overlay(self, strokes: Sequence[Stroke]) -> str | None:
        """Say that strokes of several elevations are laid over each other, if none was chosen."""
        if self.chosen is not None or len(self.levels(strokes)) < 2:
            return None
        layers = list_layers(stroke.layer for stroke in strokes)
        return (
            f"the elevations {self._list(strokes)} of {layers} are laid over each other. Pick one "
            "storey with `elevation`, or take them all with elevation = [low, high]"
        )

    def levels_are_alike(self, strokes: Sequence[Stroke]) -> bool:
        """Tell whether every elevation shows the same in plan, as the faces of a solid slab do."""
        plans = [
            shapely.GeometryCollection([line_string(edge) for edge in edges_of(level.strokes)])
            for level in self.levels(strokes)
        ]
        return all(plans[0].hausdorff_distance(plan) <= self.tolerance for plan in plans[1:])

    def refuse_several(self, strokes: Sequence[Stroke]) -> None:
        """Refuse an outline whose strokes lie a storey apart."""
        elevations = [stroke.elevation for stroke in strokes]
        if max(elevations) - min(elevations) > self.highest_step:
            levels = self.levels(strokes)
            raise DrawingError(
                f"there are several storeys on {list_layers(s.layer for s in strokes)}, at the "
                f"elevations {self._list(strokes)}. Pick one, as in elevation = "
                f"{levels[0].elevation:.6g}, or take a range with elevation = [low, high]",
                [level.strokes[0].figure.edges[0].start for level in levels],
            )

    def _list(self, strokes: Sequence[Stroke]) -> str:
        elevations = [round(level.elevation, 12) + 0.0 for level in self.levels(strokes)]
        return list_some([f"{elevation:.6g}" for elevation in elevations])
