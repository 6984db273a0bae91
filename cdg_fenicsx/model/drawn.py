"""What a mesh's drawing adds to the plate: the columns of a layer, and warnings."""

import math
from collections.abc import Iterable
from typing import Any

from cdg_fenicsx.drawing.drawn import DrawingNames, DrawnScale, SideWarning, fold_name
from cdg_fenicsx.errors import InputError, unknown
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.dimensions import LENGTH
from cdg_fenicsx.model.edges import Edges
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.supports import Beam, Column, Free, Hinge
from cdg_fenicsx.model.units import Units

_FOOTPRINT_KEYS = ("size", "radius", "angle")
_ROUNDED_SCALE = 1e-3  # a scale within this share of the right one is that one, rounded


def columns_on(mesh: PlateMesh, layer: str, **options: Any) -> list[Column]:  # noqa: ANN401
    """Return a column for each shape, block or point on a layer of the mesh's drawing.

    `read_drawing` must have had the layer among its `columns`. The `options` are those of `Column`,
    and apply to all; but `size`, `radius` and `angle` only to those that are drawn as points.
    They are named by the layer, or by `name`, and a number: from left to right, and then upwards.
    """
    layers = mesh.names.columns if isinstance(mesh.names, DrawingNames) else {}
    spelling = next((name for name in layers if fold_name(name) == fold_name(layer)), None)
    if spelling is None:
        text = unknown("layer of columns", layer, layers)
        raise InputError(f"{text}. Name it in `columns` of read_drawing")
    prefix = options.pop("name", None) or spelling
    given_footprint = {key: options.pop(key) for key in _FOOTPRINT_KEYS if key in options}
    if given_footprint and not any(drawn.is_point for drawn in layers[spelling]):
        key = next(iter(given_footprint))
        raise InputError(f"{key} is for columns drawn as points, but {spelling!r} has only shapes")
    columns = []
    for number, drawn in enumerate(layers[spelling], start=1):
        footprint = given_footprint
        if not drawn.is_point:
            footprint = {key: getattr(drawn, key) for key in _FOOTPRINT_KEYS}
        columns.append(Column(drawn.at, name=f"{prefix} {number}", **footprint, **options))
    return columns


def drawing_warnings(plate: Plate) -> list[str]:
    """List the warnings of the mesh's drawing that concern this plate.

    If the plate uses a side that the mesh lacks, a warning that says why is raised as an error.
    """
    names = plate.mesh.names
    if not isinstance(names, DrawingNames):
        return []
    acting = [e for e in (*plate.supports, *plate.loads) if isinstance(e, Edges)]
    acting = [entry for entry in acting if not isinstance(entry, Free)]
    holding = [e for e in plate.supports if isinstance(e, Edges) and e in acting]
    holding = [entry for entry in holding if not isinstance(entry, Beam | Hinge)]
    used, held = _sides_of(acting), _sides_of(holding)

    def applies(warning: SideWarning) -> bool:
        if warning.beside:
            return fold_name(warning.side) in held and not held.isdisjoint(
                map(fold_name, warning.beside)
            )
        return fold_name(warning.side) in used

    warnings = [warning for warning in names.side_warnings if applies(warning)]
    present = {fold_name(side) for side in names.sides}
    for warning in warnings:
        if fold_name(warning.side) not in present:
            raise InputError(f"the mesh has no side {warning.side!r}: {warning.text}")
    of_scale = _scale_warnings(names.scale, plate.units)
    return [*of_scale, *names.warnings, *(warning.text for warning in warnings)]


def _scale_warnings(drawn: DrawnScale | None, units: Units | None) -> list[str]:
    """Warn if `scale` does not turn the drawing's own unit into the plate's."""
    if drawn is None or units is None:
        return []
    right_scale = drawn.scale * units.size_of("m", LENGTH) / drawn.metre
    if math.isclose(drawn.scale, right_scale, rel_tol=_ROUNDED_SCALE):
        return []
    return [
        f"the drawing says that it is in {drawn.units}, which for lengths in "
        f"{units.label(LENGTH)} needs scale = {right_scale:.6g}, but scale is {drawn.scale:g}. "
        "Files often state their unit wrongly, so check the plate's size"
    ]


def _sides_of(entries: Iterable[Edges]) -> set[str]:
    return {fold_name(side) for entry in entries for side in entry.sides}
