"""The lines and curves of a DXF file, read through ezdxf."""

import codecs
import io
import logging
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import ezdxf
from ezdxf.document import Drawing
from ezdxf.entities import DXFGraphic, Insert
from ezdxf.math import Matrix44

from cdg_fenicsx.drawing.figures import Figure
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.read.dxf_entities import stroke_of
from cdg_fenicsx.read.text import decode, read_bytes

LARGEST_FILE = 200e6
MOST_PIECES = 200_000  # entities and edges, with each use of a block counted
DEEPEST = 32  # blocks within blocks

logging.getLogger("ezdxf").addHandler(logging.NullHandler())


@dataclass
class Sheet:
    """The content of a file's model space.

    Attributes:
        units: The name of the units that the file states, if it does.
        strokes: A line for each entity, with its layer's name on it and on its edges.
        left_out: How many entities of each kind draw nothing here.
    """

    units: str | None
    strokes: list[Figure] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)


def read_dxf(path: Path, scale: float, wanted: Sequence[str]) -> Sheet:
    """Read the visible layers, and the `wanted` ones even if they are hidden."""
    raw = read_bytes(path, "the drawing", LARGEST_FILE)
    try:
        document = _document(path, raw)
        hidden = {
            _layer_name(layer.dxf.name).casefold()
            for layer in document.layers
            if layer.is_off() or layer.is_frozen()
        }
        hidden = {*hidden, "defpoints"} - {name.strip().casefold() for name in wanted}
        units = ezdxf.units.unit_name(document.units).lower() if document.units else None
        reader = _Reader(Sheet(units), hidden)
        reader.read(document.modelspace(), Matrix44.scale(scale), "0", 0)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # ezdxf raises every kind on a damaged file
        line = re.search(r"line:? (\d+)", str(error))
        where = f" near line {line[1]}" if line else ""
        raise InputError(f"{path} is damaged{where}, cut short, or not a DXF file") from None
    return reader.sheet


def _document(path: Path, raw: bytes) -> Drawing:
    if raw.startswith(b"AC10"):
        raise InputError("this is a DWG file; save it as DXF")
    if raw.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ezdxf.read(io.StringIO(decode(raw)))
    return ezdxf.readfile(path, errors="replace")


def _layer_name(written: str) -> str:
    return ezdxf.decode_dxf_unicode(written).strip()


@dataclass
class _Reader:
    sheet: Sheet
    hidden: set[str]
    spellings: dict[str, str] = field(default_factory=dict)
    pieces: int = 0

    def read(
        self, entities: Iterable[DXFGraphic], matrix: Matrix44, inherited: str, depth: int
    ) -> None:
        """Add entities. Within a block, those on layer 0 take the layer of its reference."""
        for entity in entities:
            self._count(1)
            if not isinstance(entity, DXFGraphic):
                self.sheet.left_out[entity.dxftype()] += 1
                continue
            layer = _layer_name(entity.dxf.layer)
            layer = self.spellings.setdefault(layer.casefold(), layer)
            layer = inherited if layer == "0" else layer
            if entity.dxf.invisible or layer.casefold() in self.hidden:
                self.sheet.left_out["hidden"] += 1
            elif isinstance(entity, Insert):
                self._insert(entity, matrix, layer, depth)
            else:
                self._stroke(entity, matrix, layer)

    def _insert(self, reference: Insert, matrix: Matrix44, layer: str, depth: int) -> None:
        block, name = reference.block(), reference.dxf.name
        if block is None:
            raise InputError(f"the block {name!r} is used but not defined")
        if depth == DEEPEST:
            raise InputError(f"the block {name!r} holds itself, or lies over {DEEPEST} blocks deep")
        if block.block is not None and block.block.is_xref:
            self.sheet.left_out["external reference"] += 1
        self._count(abs(reference.dxf.row_count * reference.dxf.column_count))
        for copy in reference.multi_insert() if reference.mcount > 1 else [reference]:
            self.read(block, copy.matrix44() @ matrix, layer, depth + 1)

    def _stroke(self, entity: DXFGraphic, matrix: Matrix44, layer: str) -> None:
        what = f"the {entity.dxftype()} with handle {entity.dxf.handle} on layer {layer!r}"
        try:
            stroke = stroke_of(entity, matrix)
        except InputError as error:
            raise InputError(f"{what} {error}") from None
        except Exception:
            raise InputError(f"{what} is damaged") from None
        if stroke is None:
            self.sheet.left_out[entity.dxftype()] += 1
        elif stroke.edges:
            self._count(len(stroke.edges))
            edges = tuple(replace(edge, names=(layer,)) for edge in stroke.edges)
            self.sheet.strokes.append(replace(stroke, title=what, name=layer, edges=edges))

    def _count(self, pieces: int) -> None:
        self.pieces += pieces
        if self.pieces > MOST_PIECES:
            raise InputError(
                f"it has over {MOST_PIECES:,} entities and edges; save the plate's layers alone"
            )
