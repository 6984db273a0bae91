"""Each kind of DXF entity, as the strokes that it draws in the x-y plane."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from ezdxf import entities, explode
from ezdxf.entities import DXFEntity, DXFGraphic
from ezdxf.math import Matrix44

from cdg_fenicsx.drawing.plan.strokes import Stroke
from cdg_fenicsx.read.dxf import curves, faces
from cdg_fenicsx.read.dxf.placing import (
    Plane,
    asking_ezdxf,
)

_LINES = ("LINE", "ARC", "CIRCLE", "LWPOLYLINE", "ELLIPSE", "SPLINE", "MLINE")


def strokes_of(entity: DXFEntity, matrix: Matrix44) -> list[Stroke] | None:
    """Return what an entity draws once `matrix` has placed it, or None if we do not read it."""
    read = _READERS.get(entity.dxftype())
    if read is None:
        return None
    strokes = [stroke for stroke in read(entity, matrix) if stroke.figure.edges]
    if entity.dxf.is_supported("thickness") and entity.dxf.thickness:
        rise = entity.dxf.thickness * matrix.transform_direction(entity.dxf.extrusion).z
        strokes = [replace(stroke, rise=rise) for stroke in strokes]
    return strokes


def is_line(entity: DXFEntity) -> bool:
    """Tell whether an entity is a line or curve, rather than a point, face, hatch or text."""
    if isinstance(entity, entities.Polyline):
        return entity.is_2d_polyline or entity.is_3d_polyline
    return entity.dxftype() in _LINES


def is_unread_shape(entity: DXFEntity) -> bool:
    """Tell whether an entity may draw a part of the building, in a form that only CAD can open."""
    if isinstance(entity, entities.DXFTagStorage):  # such as the walls of an add-on
        return entity.is_graphic_entity
    return isinstance(entity, entities.Body | entities.ACADProxyEntity)


def _read_polyline_or_mesh(entity: entities.Polyline, matrix: Matrix44) -> list[Stroke]:
    read = curves.read_polyline if is_line(entity) else faces.read_mesh
    return read(entity, matrix)


def _read_parts(parts: Iterable[DXFGraphic], matrix: Matrix44) -> list[Stroke]:
    return [stroke for part in parts for stroke in strokes_of(part, matrix) or ()]


def _read_multiline(entity: entities.MLine, matrix: Matrix44) -> list[Stroke]:
    with asking_ezdxf():
        parts = [part for part in entity.virtual_entities() if is_line(part)]
    return _read_parts(parts, matrix)


def _read_hatch(entity: entities.Hatch, matrix: Matrix44) -> list[Stroke]:
    with asking_ezdxf():
        hatch = entity.copy()
        for path in hatch.paths:
            if isinstance(path, entities.PolylinePath):
                path.is_closed = bool(path.vertices)  # CAD closes it, whatever its flag says
        # ezdxf 1.4 fails to explode a path that is a polyline, and puts arcs at z = 0.
        hatch.paths.polyline_to_edge_paths(just_with_bulge=False)
        parts = [part for path in explode.virtual_boundary_path_entities(hatch) for part in path]
    elevation = Plane(entity, matrix, entity.dxf.elevation.z).elevation
    return [replace(s, kind="hatch", elevation=elevation) for s in _read_parts(parts, matrix)]


_READERS: dict[str, Callable[[Any, Matrix44], list[Stroke]]] = {
    "LINE": curves.read_line,
    "ARC": curves.read_circle_or_arc,
    "CIRCLE": curves.read_circle_or_arc,
    "LWPOLYLINE": curves.read_light_polyline,
    "POLYLINE": _read_polyline_or_mesh,
    "ELLIPSE": curves.read_ellipse,
    "SPLINE": curves.read_spline,
    "POINT": curves.read_point,
    "3DFACE": faces.read_face,
    "SOLID": faces.read_face,
    "TRACE": faces.read_face,
    "MESH": faces.read_mesh,
    "MLINE": _read_multiline,
    "HATCH": _read_hatch,
}
