"""The table `[mesh]`: its keys, and the mesh that they describe."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, model_validator

from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.rectangle import rectangle
from cdg_fenicsx.model import dimensions
from cdg_fenicsx.parallel import Comm
from cdg_fenicsx.read.measures import Measure
from cdg_fenicsx.read.table import (
    ONE_OR_MORE,
    Count,
    Counts,
    Length,
    Names,
    Number,
    Point,
    TomlTable,
)
from cdg_fenicsx.values import as_number

if TYPE_CHECKING:
    from cdg_fenicsx.drawing.plan.survey import Survey


class DiscTable(TomlTable):
    center: Point = (0.0, 0.0)
    radius: Length


class ShapeTable(TomlTable):
    """A list of corners, or a table with `center` and `radius`."""

    polygon: list[Point] | None = None
    center: Point | None = None
    radius: Length | None = None

    @model_validator(mode="after")
    def _check_one_shape(self) -> Self:
        if self.model_fields_set not in ({"polygon"}, {"center", "radius"}):
            raise ValueError("must be a list of corners, or have center and radius")
        return self


def _read_shape(value: object) -> object:
    return {"polygon": value} if isinstance(value, list) else value


def _read_point_or_points(value: object) -> object:
    is_list = isinstance(value, list) and any(isinstance(entry, list) for entry in value)
    try:
        return TypeAdapter(list[Point] if is_list else Point).validate_python(value)
    except ValidationError:
        raise ValueError(f"must be a point [x, y] or a list of points, not {value!r:.60}") from None


Shape = Annotated[ShapeTable, BeforeValidator(_read_shape)]

# The keys that go with each source of a mesh. The first one is required.
_MESH_KEYS = {
    "rectangle": ("cells",),
    "polygon": ("size", "holes", "lines", "regions", "sides"),
    "disc": ("size", "holes", "lines", "regions"),
    "file": ("file", "scale"),
}
_LAYER_KEYS = ("layers", "walls", "wall_thickness", "inside", "elevation", "openings")
_DRAWING_KEYS = ("size", "holes", "lines", "regions", "scale", *_LAYER_KEYS)


class MeshTable(TomlTable):
    """The table `[mesh]`."""

    rectangle: tuple[Point, Point] | None = None
    cells: Counts = []
    polygon: list[Point] | None = None
    disc: DiscTable | None = None
    size: Length = 0.0
    sides: Names = []
    holes: list[Shape] = []
    lines: dict[str, list[Point]] = {}
    regions: dict[str, Shape] = {}
    file: str | None = None
    layers: Names = []
    walls: Names = []
    wall_thickness: Length | None = None
    inside: Annotated[Any, BeforeValidator(_read_point_or_points), Measure(dimensions.LENGTH)] = (
        None
    )
    elevation: Annotated[list[Length], ONE_OR_MORE] | None = None
    openings: bool | None = None
    scale: Length = 1.0
    snap: Annotated[Number, Field(ge=0), Measure(dimensions.LENGTH)] | None = None
    refine: Count = 0

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        sources = [key for key in _MESH_KEYS if key in self.model_fields_set]
        if len(sources) != 1:
            raise ValueError(f"needs exactly one of the keys {', '.join(_MESH_KEYS)}")
        source = "drawing" if self.is_drawing else sources[0]
        keys = _DRAWING_KEYS if self.is_drawing else _MESH_KEYS[source]
        if keys[0] not in self.model_fields_set:
            raise ValueError(f"a {source} needs the key {keys[0]!r}")
        self.allow_only([*keys, *sources, "snap", "refine"], f"does not go with {source}")
        return self

    @property
    def is_drawing(self) -> bool:
        return is_drawing_file(Path(self.file or ""))


def is_drawing_file(path: Path) -> bool:
    return path.suffix.lower() in (".dxf", ".dwg")


@dataclass(frozen=True)
class MeshNeeds:
    """What the rest of a case asks of its mesh.

    Attributes:
        points: The places of columns and point loads, which become vertices of a shape's mesh.
        columns: The layers of a drawing whose columns it uses.
        names: The sides and regions that it may use, which a drawing's mesh must follow.
    """

    points: list[Any]
    columns: list[str]
    names: list[str]


def mesh_of(table: MeshTable, needs: MeshNeeds, folder: Path, comm: Comm) -> PlateMesh:
    """Make the mesh. Files are relative to the folder. Collective."""
    if table.rectangle is not None:
        cells = table.cells[0] if len(table.cells) == 1 else table.cells
        return _with_snap(rectangle(*table.rectangle, cells, comm=comm), table.snap)
    if table.file is not None and not table.is_drawing:
        from cdg_fenicsx.read.mesh_file import read_mesh

        mesh = read_mesh(_path_of(table, folder), scale=table.scale, comm=comm)
        return _with_snap(mesh, table.snap)
    from cdg_fenicsx.drawing.shapes import Circle, Outline, disc, polygon

    def outline(shape: ShapeTable) -> Outline:
        return Circle(**shape.given()) if shape.polygon is None else shape.polygon

    options: dict[str, Any] = {
        "holes": [outline(hole) for hole in table.holes],
        "lines": table.lines,
        "regions": {name: outline(shape) for name, shape in table.regions.items()},
        "points": needs.points,
        "snap": table.snap,
        "comm": comm,
    }
    if table.is_drawing:
        from cdg_fenicsx.read.drawing_file import read_drawing

        options |= _layer_options(table, needs)
        return read_drawing(_path_of(table, folder), table.size, scale=table.scale, **options)
    if table.disc is not None:
        return disc(table.disc.center, table.disc.radius, table.size, **options)
    return polygon(table.polygon or [], table.size, sides=table.sides, **options)


def survey_of(table: MeshTable, needs: MeshNeeds, folder: Path, metre: float) -> "Survey":
    """Survey the table's drawing. A metre is `metre` long. This does not communicate."""
    from cdg_fenicsx.read.drawing_check import survey_drawing
    from cdg_fenicsx.read.drawing_file import choose_layers

    scale = None
    if "scale" in table.model_fields_set:
        scale = as_number(table.scale, "scale", positive=True)
    choice = choose_layers(**_layer_options(table, needs), snap=table.snap)
    return survey_drawing(_path_of(table, folder), table.file or "", scale, choice, metre)


def _path_of(table: MeshTable, folder: Path) -> Path:
    return folder / os.path.expanduser(table.file or "")


def _layer_options(table: MeshTable, needs: MeshNeeds) -> dict[str, Any]:
    options = {key: getattr(table, key) for key in _LAYER_KEYS}
    return {**options, "columns": needs.columns, "follow": needs.names}


def _with_snap(mesh: PlateMesh, snap: float | None) -> PlateMesh:
    """Set the distance within which columns, loads and probes go onto the boundary."""
    return mesh if snap is None else replace(mesh, names=replace(mesh.names, snap=snap))
