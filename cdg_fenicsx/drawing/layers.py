"""What the strokes on a drawing's layers mean: outline, holes, walls, columns, regions, lines."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import shapely

from cdg_fenicsx.drawing.areas import rims_of_faces, widen
from cdg_fenicsx.drawing.columns import ColumnLayer, find_columns
from cdg_fenicsx.drawing.drawn import SideWarning, fold_name
from cdg_fenicsx.drawing.edges import Edge
from cdg_fenicsx.drawing.figures import Figure, Role, extent, line_string
from cdg_fenicsx.drawing.floor_plan import FloorPlan, LayerChoice
from cdg_fenicsx.drawing.loops import chain_loops
from cdg_fenicsx.drawing.outline import OutlineChoice, PlateShape, find_plate_shape
from cdg_fenicsx.drawing.remarks import (
    Remarks,
    count_of,
    layers_of,
    list_counts,
    list_layers,
)
from cdg_fenicsx.drawing.side_warnings import plate_area, warn_of_faces, warn_of_misses
from cdg_fenicsx.drawing.snapping import Snap
from cdg_fenicsx.drawing.storeys import Storeys
from cdg_fenicsx.drawing.strips import WallLimits
from cdg_fenicsx.drawing.strokes import Drawing, DrawingError, Stroke, edges_of, of_kind
from cdg_fenicsx.drawing.walls import centre_lines, close_doors
from cdg_fenicsx.errors import unknown

MOST_EDGES = 20_000  # that the mesh has to follow
MOST_SPARE_EDGES = 500  # of layers that are known not to be needed, up to which they are followed
# With several views, what lies farther from the plate than this share of its size is another's.
VIEW_MARGIN = 0.1
VIEW_PER_STROKE = 10  # a view is taken to be at most this many times its longest stroke


def interpret(
    drawing: Drawing, choice: LayerChoice, *, first_hole: int = 1, spare: bool = True
) -> FloorPlan:
    """Return the plate of a drawing. Without `spare`, only the named layers are looked at."""
    return _Interpreter(drawing, choice).floor_plan(first_hole, spare)


class _Interpreter:
    """The steps of `interpret`. Its lists of layers have the file's spelling."""

    def __init__(self, drawing: Drawing, choice: LayerChoice) -> None:
        self.drawing = drawing
        self.choice = choice
        self.remarks = Remarks(list(drawing.notes), list(drawing.warnings))
        self.strokes = drawing.by_layer()
        self.spellings = {fold_name(layer): layer for layer in drawing.entities}
        self.filled_layers: set[str] = set()  # whose faces, hatches or points have been used
        if not drawing.strokes and not drawing.flaws:
            counts = list_counts(drawing.left_out)
            raise DrawingError(f"it has no lines or curves{f', only {counts}' if counts else ''}")
        self.wall_layers = [self._find_layer(name) for name in choice.walls]
        self.column_layers = [self._find_layer(name) for name in choice.columns]
        self.outline_layers = [self._find_layer(name) for name in choice.layers]
        self.outline_layers = self.outline_layers or self._default_outline_layers()
        self.followed = {self.spellings.get(fold_name(name)) for name in choice.follow or ()}

    def floor_plan(self, first_hole: int, with_spare: bool) -> FloorPlan:
        self._check_flaws()
        strokes = self._outline_strokes()
        self.storeys = Storeys(self.choice.elevation, strokes)
        strokes = self._storey_of_outline(strokes)
        self.elevation = strokes[0].elevation
        self.snap = self._first_snap(strokes)
        shape = self._find_shape(strokes)
        if self.choice.inside:  # the other views no longer count for the distance
            snap = Snap.for_plate(shape.outline.edges, self.choice.snap)
            self.snap = replace(snap, moves=self.snap.moves if not shape.other_views else [])
        outline = _with_role(shape.outline, "plate", "the outline", "outer")
        holes = [
            _with_role(hole, "hole", f"hole {number}", f"hole{number}", "holes")
            for number, hole in enumerate(shape.holes, start=first_hole)
        ]
        plan = FloorPlan(outline, holes, self.snap, self.remarks)
        self.plate = plate_area([outline, *holes])
        self.view = self._view(shape)
        size = math.sqrt(outline.area.area)
        self.limits = WallLimits.choose(self.choice.wall_thickness, size, self.drawing.metre)
        for layer in layers_of(edge for hole in shape.holes for edge in hole.edges):
            rims = [hole for hole in shape.holes if layer in layers_of(hole.edges)]
            self.remarks.side_warnings += warn_of_faces(
                layer, rims, outline, self.limits, self.snap
            )
        self._add_walls(plan)
        self._add_other_layers(plan, with_spare)
        self._add_columns(plan)
        self._note_left_out()
        return plan

    def _find_layer(self, name: str) -> str:
        layer = self.spellings.get(fold_name(name))
        if layer is None:
            raise DrawingError(unknown("layer", name, self.strokes))
        return layer

    def _default_outline_layers(self) -> list[str]:
        """Return all layers but those of walls and columns, or else those of the walls."""
        layers = [*self.strokes, *(flaw.layer for flaw in self.drawing.flaws)]
        others = [n for n in layers if n not in (*self.wall_layers, *self.column_layers)]
        with_lines = any(of_kind(self.strokes.get(layer, []), "line", "face") for layer in others)
        return list(dict.fromkeys(others if with_lines else self.wall_layers or layers))

    def _check_flaws(self) -> None:
        """Refuse what cannot be read on the outline's layers, and else say that it is left out."""
        by_layer: dict[str, list[str]] = {}
        for flaw in self.drawing.flaws:
            by_layer.setdefault(flaw.layer, []).append(flaw.text)
        takes_all = self.choice.elevation is None and not self.choice.inside
        for layer, (first, *rest) in by_layer.items():
            if layer in self.outline_layers and takes_all:
                raise DrawingError(first)
            text = f"{first}, and is left out"
            if rest:
                text += f", with {len(rest)} more on that layer"
            if layer in (*self.outline_layers, *self.wall_layers, *self.column_layers):
                self.remarks.warnings.append(text)
            else:
                self.remarks.notes.append(text)
                self.remarks.side_warnings.append(SideWarning(layer, text))

    def _outline_strokes(self) -> list[Stroke]:
        """Return the lines of the outline's layers, and the faces of those that have no loop."""
        strokes = [stroke for stroke in self.drawing.strokes if stroke.layer in self.outline_layers]
        if self.choice.layers:
            taken = {s for layer in self.outline_layers for s in self._lines_or_areas(layer)}
            strokes = [stroke for stroke in strokes if stroke in taken]
        else:
            strokes = of_kind(strokes, "line") or of_kind(strokes, "face", "hatch")
        self.filled_layers |= {stroke.layer for stroke in strokes if stroke.kind != "line"}
        if not strokes:
            counts = sum((self.drawing.entities[n] for n in self.outline_layers), Counter[str]())
            raise DrawingError(
                f"there are no level lines or faces on {list_layers(self.outline_layers)}, only "
                f"{list_counts(counts)}"
            )
        return strokes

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

    def _storey_of_outline(self, strokes: Sequence[Stroke]) -> list[Stroke]:
        picked = self.storeys.pick(strokes)
        if not picked:
            raise DrawingError(self.storeys.describe_absence(strokes))
        if overlay := self.storeys.describe_overlay(picked):
            if self.storeys.levels_are_alike(picked):
                self.remarks.notes.append(f"though alike in plan, {overlay}")
            else:
                self.storeys.refuse_several(picked)
                self.remarks.warnings.append(overlay)
        if sum(len(stroke.figure.edges) for stroke in of_kind(picked, "line")) > MOST_EDGES:
            raise DrawingError(
                f"the layers of its outline have over {MOST_EDGES:,} edges; name fewer in `layers`"
            )
        return picked

    def _first_snap(self, strokes: Sequence[Stroke]) -> Snap:
        """Choose the distance for finding the outline, which a far view must not inflate."""
        snap = Snap.for_plate(edges_of(strokes), self.choice.snap)
        if self.choice.inside and self.choice.snap is None:
            low, high = extent(edges_of(strokes))
            longest = max(stroke.figure.length for stroke in strokes)
            snap.distance *= min(1, VIEW_PER_STROKE * longest / abs(high - low))
        return snap

    def _as_lines(self, strokes: Sequence[Stroke]) -> list[Figure]:
        """Return the strokes' figures, with the faces of each layer replaced by their rims."""
        lines = [stroke.figure for stroke in strokes if stroke.kind != "face"]
        faces: dict[str, list[Figure]] = {}
        for stroke in of_kind(strokes, "face"):
            faces.setdefault(stroke.layer, []).append(stroke.figure)
        return lines + [rim for group in faces.values() for rim in rims_of_faces(group, self.snap)]

    def _find_shape(self, strokes: Sequence[Stroke]) -> PlateShape:
        lines = self._as_lines([s for s in strokes if s.layer not in self.wall_layers])
        if walls := self._as_lines([s for s in strokes if s.layer in self.wall_layers]):
            faces = [edge for wall in walls for edge in wall.edges]
            low, high = extent(faces)
            size = math.sqrt((high - low).real * (high - low).imag)
            limits = WallLimits.choose(self.choice.wall_thickness, size, self.drawing.metre)
            doors = close_doors(faces, limits, self.snap)
            # As loose edges, the loops of walls are never taken for notches.
            lines += [Figure("line", "", (edge,)) for edge in (*faces, *doors)]
            self.remarks.notes.append(
                f"the outline runs round the walls on {list_layers(layers_of(faces))}, and "
                "straight across their doors and windows"
            )
        choice = OutlineChoice(
            self.choice.inside,
            self.choice.by_rooms,
            self.choice.openings,
            solid_layers=(*self.wall_layers, *self.column_layers),
        )
        return find_plate_shape(lines, choice, self.snap, self.remarks)

    def _view(self, shape: PlateShape) -> shapely.Geometry | None:
        """Return the part of the sheet that belongs to the plate, or None if all of it does."""
        if not self.choice.inside:
            return None
        area = shapely.make_valid(shape.outline.area)
        beside = [view for view in shape.other_views if not view.intersects(area)]
        view = area.convex_hull.buffer(VIEW_MARGIN * math.sqrt(area.area))
        view = view.difference(widen(shapely.union_all(beside), self.snap)).union(area)
        shapely.prepare(view)
        return view

    def _strokes_in_view(self, strokes: Sequence[Stroke]) -> list[Stroke]:
        if self.view is None:
            return list(strokes)
        return [
            stroke
            for stroke in strokes
            if any(self.view.intersects(shapely.box(*e.box).envelope) for e in stroke.figure.edges)
        ]

    def _strokes_of_supports(self, layer: str, strokes: Sequence[Stroke]) -> list[Stroke]:
        """Return the strokes of walls or columns in this view and storey, which must have some."""
        if not strokes:
            counts = list_counts(self.drawing.entities[layer])
            raise DrawingError(f"layer {layer!r} draws nothing in plan; it has only {counts}")
        strokes = self._strokes_in_view(strokes)
        if not strokes:
            raise DrawingError(f"nothing on layer {layer!r} lies in the view that `inside` picks")
        picked = self.storeys.pick(strokes)
        if not picked:
            raise DrawingError(self.storeys.describe_absence(strokes))
        if layer not in self.outline_layers and (overlay := self._describe_elevations(picked)):
            self.remarks.warnings.append(overlay)
        return picked

    def _describe_elevations(self, strokes: Sequence[Stroke]) -> str | None:
        """Return a warning if a layer's storeys differ, and note one that is not the outline's."""
        overlay = self.storeys.describe_overlay(strokes)
        if overlay and not self.storeys.levels_are_alike(strokes):
            return overlay
        elevation = min((s.elevation for s in strokes), key=lambda z: abs(z - self.elevation))
        if (
            self.choice.elevation is None
            and abs(elevation - self.elevation) > self.storeys.tolerance
        ):
            self.remarks.notes.append(
                f"{list_layers([strokes[0].layer])} is drawn at the elevation {elevation:.6g}, and "
                f"the outline at {self.elevation:.6g}"
            )
        return None

    def _lines_of_layer(self, layer: str) -> list[Stroke]:
        """Return what draws a named layer's lines: those, or else its hatches or faces."""
        strokes = self.strokes.get(layer, [])
        if lines := of_kind(strokes, "line"):
            return lines
        self.filled_layers.add(layer)
        return of_kind(strokes, "hatch", "face", "upright")

    def _add_walls(self, plan: FloorPlan) -> None:
        faces = {}
        for layer in self.wall_layers:
            strokes = self._strokes_of_supports(layer, self._lines_of_layer(layer))
            faces[layer] = [edge for line in self._as_lines(strokes) for edge in line.edges]
        if sum(map(len, faces.values())) > MOST_EDGES:
            raise DrawingError(f"its walls have over {MOST_EDGES:,} edges")
        lines = centre_lines(faces, self.limits, self.snap, self.remarks)
        figures = [Figure("line", list_layers(line.names), (line,)) for line in lines]
        plan.needed += self._reaching_plate(figures, plan.outline)
        # The name of a layer of walls stands for their centre lines alone.
        plan.outline = _without_names(plan.outline, self.wall_layers)

    def _add_other_layers(self, plan: FloorPlan, with_spare: bool) -> None:
        """Add each layer's loops as regions, and its other edges as lines."""
        spare = {}
        for layer, strokes in self.strokes.items():
            if layer in (*self.outline_layers, *self.wall_layers):
                continue
            if layer in self.followed:
                lines = self._lines_of_layer(layer)
                plan.needed += self._figures_of_layer(layer, lines, plan.outline)
            elif with_spare and layer not in self.column_layers and of_kind(strokes, "line"):
                spare[layer] = of_kind(strokes, "line")
        if sum(len(figure.edges) for figure in plan.needed) > MOST_EDGES:
            raise DrawingError(f"the layers that the case uses have over {MOST_EDGES:,} edges")
        count = sum(len(edges_of(self._strokes_in_view(lines))) for lines in spare.values())
        if count > (MOST_EDGES if self.choice.follow is None else MOST_SPARE_EDGES):
            self.remarks.note_unfollowed(list(spare), f"which have {count:,} edges")
            return
        for layer, lines in spare.items():
            plan.spare += self._figures_of_layer(layer, lines, plan.outline)

    def _figures_of_layer(
        self, layer: str, strokes: Sequence[Stroke], outline: Figure
    ) -> list[Figure]:
        """Return a layer's loops and open edges, as far as they reach the plate."""
        in_view = self._strokes_in_view(strokes)
        picked = self.storeys.pick(in_view)
        if not picked:
            if in_view:
                absence = self.storeys.describe_absence(in_view)
                self.remarks.side_warnings.append(SideWarning(layer, absence))
            return []
        if overlay := self._describe_elevations(picked):
            self.remarks.notes.append(overlay)
            self.remarks.side_warnings.append(SideWarning(layer, overlay))
        loops, loose = chain_loops(self._as_lines(picked), self.snap)
        title = list_layers([layer])
        figures = [replace(loop, title=title, name=layer) for loop in loops]
        figures += [Figure("line", title, (edge,)) for edge in loose]
        figures = self._reaching_plate(figures, outline)
        self.remarks.side_warnings += warn_of_faces(layer, figures, outline, self.limits, self.snap)
        return figures

    def _reaching_plate(self, figures: Sequence[Figure], outline: Figure) -> list[Figure]:
        """Leave out the figures that lie wholly beside the outline, with a warning."""
        # Twice the distance, as the outline's corners and the figure's may both move.
        reachable = widen(widen(outline.area, self.snap), self.snap)
        near, far = [], []
        for figure in figures:
            shape = figure.area if figure.closed else line_string(figure.edges[0])
            if reachable.intersects(shape):
                near.append(figure)
            else:
                far.append(figure)
        self.remarks.side_warnings += warn_of_misses(far, self.plate, self.snap)
        return near

    def _add_columns(self, plan: FloorPlan) -> None:
        for layer in self.column_layers:
            strokes = [
                stroke
                for stroke in self.drawing.strokes
                if stroke.layer == layer or any(block.layer == layer for block in stroke.blocks)
            ]
            draws_more = layer in (*self.outline_layers, *self.wall_layers)
            drawn = ColumnLayer(layer, self._strokes_of_supports(layer, strokes), draws_more)
            columns = find_columns(drawn, self.plate, self.snap, self.remarks)
            if not columns:
                raise DrawingError(
                    f"layer {layer!r} has no rectangle, circle, block or point under the plate",
                    [stroke.figure.edges[0].start for stroke in drawn.strokes],
                )
            self.remarks.notes.append(f"layer {layer!r} has {count_of(len(columns), 'column')}")
            self.filled_layers.add(layer)
            plan.columns[layer] = tuple(columns)
            points = [complex(*c.at) for c in columns if c.is_point]
            plan.needed += [Figure("point", "a column", (Edge(at, at),)) for at in points]

    def _note_left_out(self) -> None:
        counts = self.drawing.left_out.copy()
        for layer, not_lines in self.drawing.not_lines.items():
            if layer not in self.filled_layers:
                counts += not_lines
        if counts:
            self.remarks.notes.append(f"left out of the drawing: {list_counts(counts)}")


def _without_names(loop: Figure, names: Sequence[str]) -> Figure:
    edges = [replace(e, names=tuple(n for n in e.names if n not in names)) for e in loop.edges]
    return replace(loop, edges=tuple(edges))


def _with_role(loop: Figure, role: Role, title: str, *names: str) -> Figure:
    """Give a loop its role and names. A layer's name gives way where it is one of ours."""
    loop = _without_names(loop, ("outer", "holes"))
    edges = tuple(replace(edge, names=(*names, *edge.names)) for edge in loop.edges)
    return replace(loop, role=role, title=title, edges=edges)
