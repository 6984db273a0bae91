"""The table `[mesh]`: its keys, and the mesh that they describe."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.rectangle import rectangle
from cdg_fenicsx.parallel import Comm
from cdg_fenicsx.read.table import (
    Count,
    Counts,
    Names,
    Number,
    Point,
    Table,
)


class DiscTable(Table):
    center: Point = (0.0, 0.0)
    radius: Number


class ShapeTable(Table):
    """A list of corners, or a table with `center` and `radius`."""

    polygon: list[Point] | None = None
    center: Point | None = None
    radius: Number | None = None

    @model_validator(mode="after")
    def _check_one_shape(self) -> Self:
        if self.model_fields_set not in ({"polygon"}, {"center", "radius"}):
            raise ValueError("must be a list of corners, or have center and radius")
        return self


def _read_shape(value: object) -> object:
    return {"polygon": value} if isinstance(value, list) else value


Shape = Annotated[ShapeTable, BeforeValidator(_read_shape)]

# The keys that go with each source of a mesh. The first one is required.
_MESH_KEYS = {
    "rectangle": ("cells",),
    "polygon": ("size", "holes", "lines", "regions", "sides"),
    "disc": ("size", "holes", "lines", "regions"),
    "file": ("file", "scale"),
}
_DRAWING_KEYS = ("size", "holes", "lines", "regions", "layers", "scale")


class Mesh(Table):
    """The table `[mesh]`."""

    rectangle: tuple[Point, Point] | None = None
    cells: Counts = []
    polygon: list[Point] | None = None
    disc: DiscTable | None = None
    size: Number = 0.0
    sides: Names = []
    holes: list[Shape] = []
    lines: dict[str, list[Point]] = {}
    regions: dict[str, Shape] = {}
    file: str | None = None
    layers: Names = []
    scale: Number = 1.0
    snap: Annotated[Number, Field(ge=0)] | None = None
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
        return Path(self.file or "").suffix.lower() in (".dxf", ".dwg")


def mesh_of(table: Mesh, points: list[Any], folder: Path, comm: Comm) -> PlateMesh:
    """Make the mesh. Those of shapes have a vertex at each of the points."""
    if table.rectangle is not None:
        cells = table.cells[0] if len(table.cells) == 1 else table.cells
        return _with_snap(rectangle(*table.rectangle, cells, comm=comm), table.snap)
    path = folder / os.path.expanduser(table.file or "")
    if table.file is not None and not table.is_drawing:
        from cdg_fenicsx.read.mesh_file import read_mesh

        return _with_snap(read_mesh(path, scale=table.scale, comm=comm), table.snap)
    from cdg_fenicsx.drawing.shapes import Circle, disc, polygon

    def outline(shape: ShapeTable) -> Any:  # noqa: ANN401
        return Circle(**shape.given()) if shape.polygon is None else shape.polygon

    features: dict[str, Any] = {
        "holes": [outline(hole) for hole in table.holes],
        "lines": table.lines,
        "regions": {name: outline(shape) for name, shape in table.regions.items()},
        "points": points,
        "snap": table.snap,
        "comm": comm,
    }
    if table.is_drawing:
        from cdg_fenicsx.read.drawing_file import read_drawing

        return read_drawing(path, table.size, layers=table.layers, scale=table.scale, **features)
    if table.disc is not None:
        return disc(table.disc.center, table.disc.radius, table.size, **features)
    return polygon(table.polygon or [], table.size, sides=table.sides, **features)


def _with_snap(mesh: PlateMesh, snap: float | None) -> PlateMesh:
    """Set the distance within which columns, loads and probes go onto the boundary."""
    return mesh if snap is None else replace(mesh, names=replace(mesh.names, snap=snap))
