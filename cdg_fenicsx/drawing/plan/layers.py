"""What each layer of a drawing is for, and which of its strokes serve that."""

from collections import Counter

import shapely

from cdg_fenicsx.drawing.areas import (
    contains,
    widen,
)
from cdg_fenicsx.drawing.drawn import SideWarning, fold_name
from cdg_fenicsx.drawing.figures import line_string
from cdg_fenicsx.drawing.loops import chain_loops
from cdg_fenicsx.drawing.plan.floor_plan import LayerChoice
from cdg_fenicsx.drawing.plan.strokes import (
    Drawing,
    DrawingError,
    Stroke,
    edges_of,
    of_kind,
)
from cdg_fenicsx.drawing.remarks import (
    Remarks,
    list_counts,
    list_layers,
)
from cdg_fenicsx.drawing.snapping import Snap
from cdg_fenicsx.errors import unknown


class Layers:
    """The layers by their use, in the file's spelling.

    Attributes:
        outline: Those that draw the outline and its holes.
        walls: Those that draw walls by their faces.
        columns: Those that draw columns.
        followed: The others that the plate uses.
        strokes: Those of each layer, but for the content of the blocks that are columns.
    """

    def __init__(self, drawing: Drawing, choice: LayerChoice) -> None:
        if not drawing.strokes and not drawing.flaws:
            counts = list_counts(drawing.left_out)
            raise DrawingError(f"it has no lines or curves{f', only {counts}' if counts else ''}")
        self._drawing = drawing
        self._choice = choice
        self._spellings = {fold_name(layer): layer for layer in drawing.entities}
        self.walls = [self._find(name) for name in choice.walls]
        self.columns = [self._find(name) for name in choice.columns]
        self.outline = [self._find(name) for name in choice.layers]
        followed = {fold_name(name) for name in choice.follow or ()}
        self.followed = [layer for name, layer in self._spellings.items() if name in followed]
        self.strokes: dict[str, list[Stroke]] = {}
        only_columns = set(self.columns) - {*self.outline, *self.walls}
        for stroke in drawing.strokes:
            if not any(block.layer in only_columns for block in stroke.blocks):
                self.strokes.setdefault(stroke.layer, []).append(stroke)
        self.outline = self.outline or self._default_outline()
        self._with_areas = {*self.walls, *self.columns}  # whose faces, hatches or points are used

    def outline_strokes(self) -> list[Stroke]:
        """Return the lines of the outline's layers, and the faces of those that have no loop."""
        if self._choice.layers:
            strokes = [stroke for layer in self.outline for stroke in self._lines_or_areas(layer)]
        else:
            strokes = [stroke for layer in self.outline for stroke in self.strokes.get(layer, [])]
            strokes = of_kind(strokes, "line") or of_kind(strokes, "face", "hatch")
        self._with_areas |= {stroke.layer for stroke in strokes if stroke.kind != "line"}
        self._refuse_flawed_outline()
        if not strokes:
            counts = sum((self._drawing.entities[layer] for layer in self.outline), Counter[str]())
            raise DrawingError(
                f"there are no level lines or faces on {list_layers(self.outline)}, only "
                f"{list_counts(counts)}"
            )
        taken = set(strokes)
        return [stroke for stroke in self._drawing.strokes if stroke in taken]

    def wall_strokes(self, layer: str) -> list[Stroke]:
        strokes = of_kind(self.strokes.get(layer, []), "line", "hatch", "face", "upright")
        return self._require_some(strokes, layer)

    def column_strokes(self, layer: str) -> list[Stroke]:
        """Return the strokes on a layer, and those of the blocks that are placed on it."""
        strokes = [
            stroke
            for stroke in self._drawing.strokes
            if stroke.layer == layer or any(block.layer == layer for block in stroke.blocks)
        ]
        return self._require_some(strokes, layer)

    def followed_strokes(self, layer: str, snap: Snap) -> list[Stroke]:
        """Return a layer's lines, and its hatches and faces unless those only fill the lines."""
        strokes = self.strokes.get(layer, [])
        lines = of_kind(strokes, "line")
        areas = of_kind(strokes, "hatch", "face", "upright")
        if not areas:
            return lines
        self._with_areas.add(layer)
        drawn = shapely.MultiLineString([line_string(edge) for edge in edges_of(lines)])
        on_lines = widen(drawn, snap)
        return lines + [
            stroke
            for stroke in areas
            if not all(contains(on_lines, edge.middle) for edge in stroke.figure.edges)
        ]

    def report_left_out(self, remarks: Remarks) -> None:
        """Count what is not used, and warn of what could not be read on a layer that is."""
        flaws: dict[str, list[str]] = {}
        for flaw in self._drawing.flaws:
            flaws.setdefault(flaw.layer, []).append(flaw.text)
        for layer, (first, *rest) in flaws.items():
            text = f"{first}, and is left out"
            if rest:
                text += f", with {len(rest)} more on that layer"
            if not self._shapes_plate(layer):
                remarks.notes.append(text)
            self._warn_if_used(layer, text, remarks)
        for layer, unread in self._drawing.unread.items():
            text = (
                f"{list_counts(unread)} on layer {layer!r} cannot be read, and will not act. "
                "Explode solids and regions to lines, and bind external references"
            )
            self._warn_if_used(layer, text, remarks)
        counts = self._drawing.left_out.copy()
        for layer, not_lines in self._drawing.not_lines.items():
            if layer not in self._with_areas:
                counts += not_lines
        if counts:
            remarks.notes.append(f"left out of the drawing: {list_counts(counts)}")

    def _shapes_plate(self, layer: str) -> bool:
        return layer in (*self.outline, *self.walls, *self.columns)

    def _warn_if_used(self, layer: str, text: str, remarks: Remarks) -> None:
        if self._shapes_plate(layer):
            remarks.warnings.append(text)
        else:
            remarks.side_warnings.append(SideWarning(layer, text))

    def _find(self, name: str) -> str:
        layer = self._spellings.get(fold_name(name))
        if layer is None:
            raise DrawingError(unknown("layer", name, self._drawing.by_layer()))
        return layer

    def _default_outline(self) -> list[str]:
        """Return all layers but those of walls and columns, or else those of the walls."""
        layers = [*self.strokes, *(flaw.layer for flaw in self._drawing.flaws)]
        others = [layer for layer in layers if layer not in (*self.walls, *self.columns)]
        with_lines = any(of_kind(self.strokes.get(layer, []), "line", "face") for layer in others)
        return list(dict.fromkeys(others if with_lines else self.walls or layers))

    def _lines_or_areas(self, layer: str) -> list[Stroke]:
        """Return a layer's lines. Faces or hatches stand in if those are mere marks on them."""
        strokes = self.strokes.get(layer, [])
        lines = of_kind(strokes, "line")
        areas = of_kind(strokes, "face") or of_kind(strokes, "hatch")
        if lines and areas:
            snap = Snap.for_plate(edges_of(lines + areas), None)
            loops, _ = chain_loops([line.figure for line in lines], snap)
            return lines if loops else areas
        return lines or areas

    def _refuse_flawed_outline(self) -> None:
        """Refuse what cannot be read of the outline, unless a view or storey is picked."""
        if self._choice.elevation is not None or self._choice.inside:
            return
        for flaw in self._drawing.flaws:
            if flaw.layer in self.outline and (flaw.is_fatal or flaw.layer in self._with_areas):
                raise DrawingError(flaw.text)

    def _require_some(self, strokes: list[Stroke], layer: str) -> list[Stroke]:
        if not strokes:
            counts = list_counts(self._drawing.entities[layer])
            raise DrawingError(f"layer {layer!r} draws nothing in plan; it has only {counts}")
        return strokes
