"""The tables of the material, supports and loads: their keys, and what they stand for."""

from collections.abc import Callable
from dataclasses import MISSING, fields
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from cdg_fenicsx.errors import unknown
from cdg_fenicsx.model import loads, material, supports
from cdg_fenicsx.model.fields import check
from cdg_fenicsx.model.supports import EDGE_TYPES
from cdg_fenicsx.read.table import (
    Field,
    Fields,
    Kind,
    Name,
    Names,
    Number,
    Point,
    Table,
    listed,
    under_key,
)


class Material(Table):
    poisson: Field = None
    rigidity: Field = None
    young: Fields = None
    shear: Field = None
    bending: Fields = None
    angle: Field = 0.0
    density: Field = None
    thickness: Field = None
    expansion: Field = None


class Foundation(Table):
    stiffness: Field
    tension: bool = True
    gap: Field = 0.0


class Obstacle(Table):
    gap: Field = 0.0
    side: Kind = "below"
    on: Names = []
    name: Name | None = None


class Edges(Table):
    on: Names = []
    where: str | None = None
    interior: bool = False


class PointLoad(Table):
    at: Point
    force: Number


class LineLoad(Edges):
    force: Field = 0.0
    moment: Field = 0.0
    along: list[Point] | None = None


class PatchLoad(PointLoad):
    size: Point | None = None
    radius: Number | None = None
    moment: Point = (0.0, 0.0)


class RegionLoad(Table):
    on: Names
    pressure: Field


class LoadCase(Table):
    pressure: Field = None
    self_weight: Field = None
    temperature_difference: Field = None
    point: Annotated[list[PointLoad], BeforeValidator(listed)] = []
    line: Annotated[list[LineLoad], BeforeValidator(listed)] = []
    patch: Annotated[list[PatchLoad], BeforeValidator(listed)] = []
    region: Annotated[list[RegionLoad], BeforeValidator(listed)] = []


class Load(LoadCase):
    history: list[Number] | None = None


class Boundary(Edges):
    type: Kind
    name: Name | None = None
    bound: Field = None
    gap: Field = 0.0
    stiffness: Field = None
    rotational_stiffness: Field = 0.0
    settlement: Field = 0.0

    @model_validator(mode="after")
    def _keys_of_type(self) -> Self:
        if self.type not in EDGE_TYPES:
            raise ValueError(unknown("type", self.type, EDGE_TYPES))
        kind = EDGE_TYPES[self.type]
        for field in kind.data_fields():
            if field.default is MISSING and field.name not in self.model_fields_set:
                raise ValueError(f"{self.type} needs the key {field.name!r}")
        own = {"type", *(field.name for field in fields(kind))}
        self.forbid(self.model_fields_set - own, f"does not go with the type {self.type}")
        return self


class Beam(Edges):
    rigidity: Field
    mass: Field = 0.0
    name: Name | None = None


class Support(Table):
    at: Point
    type: Kind = "simply_supported"
    name: Name | None = None
    gap: Number = 0.0
    size: Point | None = None
    radius: Number | None = None
    stiffness: Number | None = None
    settlement: Number = 0.0

    @model_validator(mode="after")
    def _known_type(self) -> Self:
        if self.type not in (kinds := ["simply_supported", "resting"]):
            raise ValueError(unknown("type", self.type, kinds))
        return self


_FIELD_LOADS: dict[str, Callable[[Any], loads.Load]] = {
    "pressure": loads.Pressure,
    "self_weight": loads.SelfWeight,
    "temperature_difference": loads.TemperatureDifference,
}


class PlateTables(Table):
    material: Material
    foundation: Foundation | None = None
    load: Load | None = None
    cases: dict[str, LoadCase] | None = None
    combinations: dict[str, dict[str, Number]] | None = None
    boundary: Annotated[list[Boundary], BeforeValidator(listed)] = []
    beam: Annotated[list[Beam], BeforeValidator(listed)] = []
    obstacle: Annotated[list[Obstacle], BeforeValidator(listed)] = []
    support: Annotated[list[Support], BeforeValidator(listed)] = []


def plate_parts(file: PlateTables) -> dict[str, Any]:
    """Build all of the plate but its mesh, so that most faults show before meshing."""
    held: list[supports.Support] = []
    for i, side in enumerate(file.boundary):
        with under_key(f"boundary[{i}]"):
            held.append(EDGE_TYPES[side.type](**side.given("type")))
    for i, beam in enumerate(file.beam):
        with under_key(f"beam[{i}]"):
            held.append(supports.Beam(**beam.given()))
    for i, column in enumerate(file.support):
        with under_key(f"support[{i}]"):
            held.append(supports.Column(**column.given("type"), resting=column.type == "resting"))
    for i, obstacle in enumerate(file.obstacle):
        with under_key(f"obstacle[{i}]"):
            held.append(supports.Obstacle(**obstacle.given()))
    acting = [] if file.load is None else loads_of(file.load, "load")
    with under_key("material"):
        stated = material.Material(**file.material.given())
    bed: Any = file.foundation and file.foundation.stiffness
    if file.foundation is not None:
        check(bed, "foundation.stiffness", "not negative")
        if file.foundation.given("stiffness"):
            with under_key("foundation"):
                bed = supports.Foundation(**file.foundation.given())
    return {"material": stated, "supports": held, "loads": acting, "foundation": bed}


def loads_of(table: LoadCase, key: str) -> list[loads.Load]:
    """Build the loads of `[load]`, or of one case."""
    with under_key(key):
        acting = [
            kind(getattr(table, name))
            for name, kind in _FIELD_LOADS.items()
            if name in table.model_fields_set
        ]
    for i, region in enumerate(table.region):
        with under_key(f"{key}.region[{i}]"):
            acting.append(loads.Pressure(dict.fromkeys(region.on, region.pressure)))
    for i, patch in enumerate(table.patch):
        with under_key(f"{key}.patch[{i}]"):
            acting.append(loads.PatchLoad(**patch.given()))
    for i, line in enumerate(table.line):
        with under_key(f"{key}.line[{i}]"):
            acting.append(loads.LineLoad(**line.given()))
    return acting + [loads.PointLoad(point.at, point.force) for point in table.point]
