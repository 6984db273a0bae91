"""The strokes of a DXF file: its layers, its blocks, and the layout that holds the plan."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import ezdxf
from ezdxf.document import Drawing as Document
from ezdxf.entities import DXFEntity, DXFGraphic, DXFTagStorage, Insert
from ezdxf.layouts import BlockLayout
from ezdxf.math import Matrix44, Vec3
from ezdxf.xclip import XClip

from cdg_fenicsx.drawing.drawn import fold_name
from cdg_fenicsx.drawing.plan.clipping import Window
from cdg_fenicsx.drawing.plan.strokes import BlockUse, Drawing, Flaw, Stroke
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.read.dxf.entities import is_line, is_unread_shape, strokes_of
from cdg_fenicsx.read.dxf.file import open_dxf
from cdg_fenicsx.read.dxf.placing import EntityError, asking_ezdxf

MOST_PIECES = 200_000  # entities and edges, with each use of a block counted
DEEPEST = 32  # blocks within blocks


class _TooLargeError(InputError):
    """The drawing has more than `MOST_PIECES`."""


def read_dxf(path: Path, scale: float, named: Sequence[str], *, named_only: bool) -> Drawing:
    """Read the visible layers, and the `named` ones even if they are hidden.

    With `named_only`, the others are not needed. Only their lines are read, and not even those
    if they are too many. The plan is in the model space, or else in the first layout that has it.
    """
    document, blank = open_dxf(path, scale)
    wanted = {fold_name(name) for name in named}

    def read(entities: Iterable[DXFEntity]) -> Drawing:
        reader = _Reader(document, blank, wanted, named_only)
        try:
            return reader.read(entities, scale)
        except _TooLargeError as error:
            if not named_only:
                raise InputError(f"{path}: {error}") from None
        reader = _Reader(document, blank, wanted, named_only, skips_others=True)
        reader.drawing.notes.append("the drawing is so large that only the named layers were read")
        try:
            return reader.read(entities, scale)
        except _TooLargeError as error:
            raise InputError(f"{path}: {error}") from None

    def has_plan(drawing: Drawing) -> bool:
        layers = {fold_name(stroke.layer) for stroke in drawing.strokes}
        return bool(layers & wanted if named_only else layers)

    model = read(document.modelspace())
    if has_plan(model) or any(fold_name(flaw.layer) in wanted for flaw in model.flaws):
        return model
    layouts = {layout.name: read(layout) for layout in document.layouts if layout.is_any_paperspace}
    names = [name for name, drawing in layouts.items() if has_plan(drawing)]
    if not names:
        return model
    drawing = layouts[names[0]]
    drawing.notes.append(f"the plan is read from the layout {names[0]!r}, not the model space")
    if len(names) > 1 or model.strokes:
        others = ", ".join(map(repr, names[1:])) or "the model space"
        drawing.warnings.append(f"the layout {names[0]!r} is read, but {others} has lines too")
    return drawing


@dataclass(frozen=True)
class _Placement:
    """How the entities of a layout or a block are placed.

    Attributes:
        matrix: From their coordinates to the plate's.
        layer: The one that those on layer 0 take.
        blocks: The copies of blocks that hold them, the outermost first.
        block_names: The names of those blocks.
        windows: The boundaries that clip them.
    """

    matrix: Matrix44
    layer: str = "0"
    blocks: tuple[BlockUse, ...] = ()
    block_names: tuple[str, ...] = ()
    windows: tuple[Window, ...] = ()


class _Reader:
    """Walks through one layout and its blocks. Layers are compared by their folded names."""

    def __init__(
        self,
        document: Document,
        blank: Drawing,
        wanted: set[str],
        named_only: bool,
        skips_others: bool = False,
    ) -> None:
        self.drawing = Drawing(
            blank.units, blank.metre, notes=list(blank.notes), warnings=list(blank.warnings)
        )
        self.wanted = wanted
        self.named_only = named_only
        self.skips_others = skips_others
        layers = {fold_name(_decode(layer.dxf.name)): layer for layer in document.layers}
        self.frozen = {name for name, layer in layers.items() if layer.is_frozen()} - wanted
        off = {name for name, layer in layers.items() if layer.is_off()}
        self.hidden = {*self.frozen, *off, "defpoints"} - wanted
        self.spellings: dict[str, str] = {}
        self.holds_wanted: dict[str, bool] = {}
        self.pieces = 0
        self.block_uses = 0

    def read(self, entities: Iterable[DXFEntity], scale: float) -> Drawing:
        self._add_all(entities, _Placement(Matrix44.scale(scale)))
        return self.drawing

    def _add_all(self, entities: Iterable[DXFEntity], placement: _Placement) -> None:
        for entity in entities:
            if not (isinstance(entity, DXFGraphic) or is_unread_shape(entity)):
                self.drawing.left_out[entity.dxftype()] += 1
                continue
            layer = _layer_of(entity)
            layer = self.spellings.setdefault(fold_name(layer), layer)
            if layer == "0":
                layer = placement.layer
            in_wanted_block = any(fold_name(use.layer) in self.wanted for use in placement.blocks)
            is_wanted = fold_name(layer) in self.wanted or in_wanted_block
            if self.skips_others and not (is_wanted or self._holds_wanted(entity)):
                continue
            self._count(1)
            self.drawing.entities.setdefault(layer, Counter())[entity.dxftype()] += 1
            # A layer that is only off does not hide what its blocks have on other layers.
            hiding = self.frozen if isinstance(entity, Insert) else self.hidden
            if fold_name(layer) in self.hidden:
                self.drawing.hidden.add(layer)
            try:
                if _is_invisible(entity) or fold_name(layer) in hiding:
                    self.drawing.left_out["hidden"] += 1
                elif is_unread_shape(entity):
                    self._leave_unread(entity.dxftype(), layer)
                elif isinstance(entity, Insert):
                    self._add_block(entity, layer, placement)
                elif is_wanted or not self.named_only or is_line(entity):
                    self._add_strokes(entity, layer, placement)
                else:
                    self.drawing.left_out[entity.dxftype()] += 1
            except EntityError as error:
                what = f"the {entity.dxftype()} with handle {entity.dxf.handle} on layer {layer!r}"
                is_fatal = is_line(entity) or isinstance(entity, Insert)
                self.drawing.flaws.append(Flaw(layer, f"{what} {error}", is_fatal))

    def _leave_unread(self, kind: str, layer: str) -> None:
        self.drawing.left_out[kind] += 1
        self.drawing.unread.setdefault(layer, Counter())[kind] += 1

    def _holds_wanted(self, entity: DXFEntity) -> bool:
        """Tell whether an entity places a block with something on a wanted layer, at any depth."""
        if not isinstance(entity, Insert):
            return False
        name = entity.dxf.name
        if name not in self.holds_wanted:
            self.holds_wanted[name] = False  # the answer while a block holds itself
            self.holds_wanted[name] = any(
                fold_name(_layer_of(inner)) in self.wanted - {"0"} or self._holds_wanted(inner)
                for inner in entity.block() or ()
                if isinstance(inner, DXFGraphic)
            )
        return self.holds_wanted[name]

    def _add_block(self, reference: Insert, layer: str, outer: _Placement) -> None:
        with asking_ezdxf():
            name = reference.dxf.name
            block: BlockLayout | None = reference.block()
        if block is None:
            raise EntityError(f"uses the block {name!r}, which is not defined")
        if name in outer.block_names or len(outer.blocks) == DEEPEST:
            raise EntityError(
                f"uses the block {name!r}, which holds itself or lies over {DEEPEST} blocks deep"
            )
        is_external = block.block is not None and block.block.is_xref
        if is_external:
            self._leave_unread("external reference", layer)
        self._count(abs(reference.dxf.row_count * reference.dxf.column_count))
        with asking_ezdxf():
            copies = list(reference.multi_insert()) if reference.mcount > 1 else [reference]
            matrices = [copy.matrix44() @ outer.matrix for copy in copies]
        for matrix in matrices:
            at = matrix.transform(block.base_point)
            self.block_uses += 1
            use = BlockUse(self.block_uses, layer, complex(at.x, at.y))
            windows = (*outer.windows, *_windows(reference, matrix))
            inner = _Placement(
                matrix, layer, (*outer.blocks, use), (*outer.block_names, name), windows
            )
            earlier = len(self.drawing.strokes)
            self._add_all(block, inner)
            is_empty = len(self.drawing.strokes) == earlier and not is_external
            if is_empty and fold_name(layer) in self.wanted:
                self._add_stroke(Stroke.point(use.at, at.z), layer, outer)  # a label, say

    def _add_strokes(self, entity: DXFEntity, layer: str, placement: _Placement) -> None:
        strokes = strokes_of(entity, placement.matrix)
        if strokes is None:
            self.drawing.left_out[entity.dxftype()] += 1
            return
        if any(stroke.kind != "line" for stroke in strokes):
            self.drawing.not_lines.setdefault(layer, Counter())[entity.dxftype()] += 1
        for stroke in strokes:
            self._add_stroke(stroke, layer, placement)

    def _add_stroke(self, stroke: Stroke, layer: str, placement: _Placement) -> None:
        """Add what the windows show of a stroke, with its layer's name."""
        figures = [stroke.figure]
        for window in placement.windows:
            is_face = stroke.kind == "face"
            figures = [part for figure in figures for part in window.clip(figure, is_face)]
        if figures != [stroke.figure]:
            self.drawing.left_out["clipped"] += 1
        for figure in figures:
            self._count(len(figure.edges))
            edges = tuple(replace(edge, names=(layer,)) for edge in figure.edges)
            named = replace(figure, name=layer, edges=edges)
            self.drawing.strokes.append(
                replace(stroke, figure=named, layer=layer, blocks=placement.blocks)
            )

    def _count(self, pieces: int) -> None:
        self.pieces += pieces
        if self.pieces > MOST_PIECES:
            raise _TooLargeError(
                f"it has over {MOST_PIECES:,} entities and edges; name the plate's layers in "
                "`layers`, or save them alone"
            )


def _layer_of(entity: DXFEntity) -> str:
    if isinstance(entity, DXFTagStorage):
        return _decode(entity.graphic_properties().get("layer", "0"))
    return _decode(entity.dxf.layer)


def _is_invisible(entity: DXFEntity) -> bool:
    return isinstance(entity, DXFGraphic) and bool(entity.dxf.invisible)


def _decode(layer: str) -> str:
    return ezdxf.decode_dxf_unicode(layer).strip()


def _windows(reference: Insert, matrix: Matrix44) -> list[Window]:
    """Return the boundary that clips a block's reference, if one does."""
    with asking_ezdxf():
        clip = XClip(reference)
        if not (clip.has_clipping_path and clip.is_clipping_enabled):
            return []
        boundary = clip.get_block_clipping_path()
        corners = list(matrix.transform_vertices(Vec3.list(boundary.inner_polygon())))
    if len(corners) < 3:
        raise EntityError("is damaged")
    return [Window([complex(p.x, p.y) for p in corners], boundary.is_inverted_clip)]
