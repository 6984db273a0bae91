"""Opening a DXF file through ezdxf, and repairing it where that is safe."""

import codecs
import io
import logging
import re
from pathlib import Path

import ezdxf
from ezdxf import recover
from ezdxf.audit import AuditError
from ezdxf.document import Drawing as Document

from cdg_fenicsx.drawing.plan.strokes import Drawing
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.read.text import decode, read_bytes

LARGEST_FILE = 200e6
_UNITS_PER_METRE = {code: count for code, count in enumerate(ezdxf.units.METER_FACTOR) if count}
_DWG_START = b"AC10"
_BINARY_START = b"AutoCAD Binary DXF"
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_ENTITIES_START = re.compile(rb"^\s*ENTITIES\s*$", re.MULTILINE)
_SECTION_END = re.compile(rb"^\s*(ENDSEC|EOF)\s*$", re.MULTILINE)
# The repairs that may change what is drawn.
_LOSSES = {
    AuditError.FOUND_TAG_OUTSIDE_SECTION,
    AuditError.INVALID_FLOATING_POINT_VALUE,
    AuditError.INVALID_INTEGER_VALUE,
    AuditError.INVALID_EXTRUSION_VECTOR,
    AuditError.INVALID_MAJOR_AXIS,
    AuditError.INVALID_VERTEX_COUNT,
    AuditError.INVALID_SPLINE_DEFINITION,
    AuditError.INVALID_SPLINE_CONTROL_POINT_COUNT,
    AuditError.INVALID_SPLINE_FIT_POINT_COUNT,
    AuditError.INVALID_SPLINE_KNOT_VALUE_COUNT,
    AuditError.INVALID_SPLINE_WEIGHT_COUNT,
    AuditError.REMOVED_ENTITY_WITH_INVALID_OWNER_HANDLE,
    AuditError.REMOVED_INVALID_GRAPHIC_ENTITY,
    AuditError.UNDEFINED_BLOCK,
    AuditError.UNDEFINED_BLOCK_NAME,
}

logging.getLogger("ezdxf").addHandler(logging.NullHandler())


def open_dxf(path: Path, scale: float) -> tuple[Document, Drawing]:
    """Return the file's document, and a drawing that has its units and remarks, but no strokes."""
    raw = read_bytes(path, "the drawing", LARGEST_FILE)
    if raw.startswith(_DWG_START):
        raise InputError(f"{path}: this is a DWG file; save it as DXF")
    drawing = Drawing()
    is_utf16 = not raw.startswith(_BINARY_START) and b"\0" in raw[:8]
    text = decode(raw) if raw.startswith(_BYTE_ORDER_MARKS) or is_utf16 else None
    if text is not None:
        raw = text.encode()
    try:
        if text is None:
            document = ezdxf.readfile(path, errors="replace")
        else:
            document = ezdxf.read(io.StringIO(text))
        document.modelspace()
    except MemoryError:
        raise
    except Exception as error:  # ezdxf raises every kind on a damaged file
        document = _repair(path, raw, error, drawing)
    # Where the file has no such variable, ezdxf makes one up.
    if b"$INSUNITS" in raw and document.units in _UNITS_PER_METRE:
        drawing.units = ezdxf.units.unit_name(document.units).lower()
        drawing.metre = scale * _UNITS_PER_METRE[document.units]
    return document, drawing


def _repair(path: Path, raw: bytes, error: Exception, drawing: Drawing) -> Document:
    """Read a file that breaks the format's rules, and say so in the drawing's remarks."""
    line = re.search(r"line:? (\d+)", str(error))
    where = f" near line {line[1]}" if line else ""
    refusal = InputError(f"{path} is damaged{where}, cut short, or not a DXF file")
    raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n").lstrip()
    entities = _ENTITIES_START.search(raw)
    if entities is None or not _SECTION_END.search(raw, entities.end()):
        raise refusal from None  # the rest of the entities may have held an opening
    try:
        document, auditor = recover.read(io.BytesIO(raw), errors="replace")
        document.modelspace()
    except MemoryError:
        raise
    except Exception:
        raise refusal from None
    drawing.notes.append(f"{path.name} breaks the rules of DXF{where}, and was repaired")
    losses = [fix.message for fix in (*auditor.errors, *auditor.fixes) if fix.code in _LOSSES]
    if losses:
        drawing.warnings.append(
            f"the repair of {path.name} changed or dropped {len(losses)} of its values or "
            f"entities, so compare the plate with the drawing. The first: {losses[0]}"
        )
    return document
