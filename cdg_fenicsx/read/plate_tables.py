"""The tables of the material, supports and loads: their keys, and what they stand for."""

import builtins
from collections.abc import Callable, Iterator
from dataclasses import MISSING, fields
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from cdg_fenicsx.errors import InputError, unknown
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model import dimensions, loads, material, plane_loads, supports
from cdg_fenicsx.model.drawn import columns_on
from cdg_fenicsx.model.fields import check
from cdg_fenicsx.model.supports import EDGE_TYPES
from cdg_fenicsx.model.units import Units
from cdg_fenicsx.model.varying_cases import LoadCase, Moving, Pattern
from cdg_fenicsx.read.measures import Measure
from cdg_fenicsx.read.table import (
    ONE_OR_MORE,
    Count,
    Factor,
    Field,
    FieldArray,
    Kind,
    Length,
    Name,
    Names,
    Number,
    NumberOrPair,
    Pair,
    Point,
    TomlTable,
    under_key,
)

COLUMN_TYPES = ("simply_supported", "resting")
_ACROSS_KEYS, _IN_PLANE_KEYS = ("force", "moment"), ("normal", "traction")  # of a line load


class UnitsTable(TomlTable):
    length: str
    force: str

    def build(self) -> Units:
        with under_key("units"):
            return Units(**self.given())


class MaterialTable(TomlTable):
    poisson: Annotated[Field, Measure(dimensions.NUMBER)] = None
    rigidity: Annotated[Field, Measure(dimensions.PLATE_RIGIDITY)] = None
    young: Annotated[FieldArray, Measure(dimensions.STRESS)] = None
    shear: Annotated[Field, Measure(dimensions.STRESS)] = None
    bending: Annotated[FieldArray, Measure(dimensions.PLATE_RIGIDITY)] = None
    membrane: Annotated[FieldArray, Measure(dimensions.FORCE_PER_LENGTH)] = None
    angle: Annotated[Field, Measure(dimensions.ANGLE)] = 0.0
    density: Annotated[Field, Measure(dimensions.MASS_PER_VOLUME)] = None
    thickness: Annotated[Field, Measure(dimensions.LENGTH)] = None
    expansion: Annotated[Field, Measure(dimensions.EXPANSION)] = None


class FoundationTable(TomlTable):
    stiffness: Annotated[Field, Measure(dimensions.FORCE_PER_VOLUME)]
    tension: bool = True
    gap: Annotated[Field, Measure(dimensions.LENGTH)] = 0.0


class ObstacleTable(TomlTable):
    gap: Annotated[Field, Measure(dimensions.LENGTH)] = 0.0
    side: Kind = "below"
    on: Names = []
    name: Name | None = None


class EdgesTable(TomlTable):
    """The keys that choose edges."""

    on: Names = []
    where: str | None = None
    interior: bool = False


class PointLoadTable(TomlTable):
    at: Point
    force: Annotated[Number, Measure(dimensions.FORCE)]


class LineLoadTable(EdgesTable):
    force: Annotated[Field, Measure(dimensions.FORCE_PER_LENGTH)] = 0.0
    moment: Annotated[Field, Measure(dimensions.MOMENT_PER_LENGTH)] = 0.0
    along: list[Point] | None = None
    normal: Annotated[Field, Measure(dimensions.FORCE_PER_LENGTH)] = 0.0
    traction: Annotated[FieldArray, Measure(dimensions.FORCE_PER_LENGTH)] = None

    def build(self) -> list[loads.Load]:
        """Return what acts across the plate, and what acts in its plane."""
        if self.model_fields_set.isdisjoint(_IN_PLANE_KEYS):
            return [loads.LineLoad(**self.given())]
        if self.along is not None:
            raise InputError(
                "normal and traction act on edges, chosen with on or where, and not `along` a line"
            )
        in_plane = plane_loads.EdgeForce(**self.given(*_ACROSS_KEYS))
        if self.model_fields_set.isdisjoint(_ACROSS_KEYS):
            return [in_plane]
        return [loads.LineLoad(**self.given(*_IN_PLANE_KEYS)), in_plane]


class PatchLoadTable(PointLoadTable):
    size: Point | None = None
    radius: Length | None = None
    moment: Annotated[Pair, Measure(dimensions.MOMENT)] = (0.0, 0.0)


class RegionLoadTable(TomlTable):
    on: Names
    pressure: Annotated[Field, Measure(dimensions.PRESSURE)]


class LoadsTable(TomlTable):
    pressure: Annotated[Field, Measure(dimensions.PRESSURE)] = None
    self_weight: Annotated[Field, Measure(dimensions.FORCE_PER_VOLUME)] = None
    temperature_difference: Annotated[Field, Measure(dimensions.TEMPERATURE)] = None
    prestress: Annotated[FieldArray, Measure(dimensions.FORCE_PER_LENGTH)] = None
    temperature: Annotated[Field, Measure(dimensions.TEMPERATURE)] = None
    in_plane: Annotated[FieldArray, Measure(dimensions.PRESSURE)] = None
    point: Annotated[list[PointLoadTable], ONE_OR_MORE] = []
    line: Annotated[list[LineLoadTable], ONE_OR_MORE] = []
    patch: Annotated[list[PatchLoadTable], ONE_OR_MORE] = []
    region: Annotated[list[RegionLoadTable], ONE_OR_MORE] = []


class PatternTable(TomlTable):
    x: Annotated[list[Length], ONE_OR_MORE] = []
    y: Annotated[list[Length], ONE_OR_MORE] = []
    regions: Names = []


def _read_pattern(value: object) -> object:
    """Let a list of regions stand for the table that has just those."""
    return value if isinstance(value, dict) else {"regions": value}


class LoadCaseTable(LoadsTable):
    pattern: Annotated[PatternTable | None, BeforeValidator(_read_pattern)] = None
    path: list[Point] | None = None
    positions: Count | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if (self.path is None) != (self.positions is None):
            raise ValueError("a moving load needs both the keys 'path' and 'positions'")
        if self.path is not None and self.pattern is not None:
            raise ValueError("a case may move or have a pattern, but not both; make two cases")
        return self


class LoadTable(LoadsTable):
    history: list[Factor] | None = None
    in_plane_history: Annotated[list[Factor] | None, ONE_OR_MORE] = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.in_plane_history is not None and self.history is None:
            raise ValueError("the key 'in_plane_history' needs a 'history'")
        return self


class BoundaryTable(EdgesTable):
    type: Kind | None = None
    name: Name | None = None
    in_plane: Kind = "free"
    bound: Annotated[Field, Measure(dimensions.FORCE_PER_LENGTH)] = None
    coefficient: Annotated[Field, Measure(dimensions.NUMBER)] = 0.0
    gap: Annotated[Field, Measure(dimensions.LENGTH)] = 0.0
    stiffness: Annotated[Field, Measure(dimensions.PRESSURE)] = None
    rotational_stiffness: Annotated[Field, Measure(dimensions.MOMENT_PER_LENGTH_AND_SLOPE)] = 0.0
    settlement: Annotated[Field, Measure(dimensions.LENGTH)] = 0.0

    @model_validator(mode="after")
    def _check_keys_of_type(self) -> Self:
        if self.type is None and "in_plane" not in self.model_fields_set:
            raise ValueError("needs the key 'type', or else 'in_plane'")
        if self.type is not None and self.type not in EDGE_TYPES:
            raise ValueError(unknown("type", self.type, EDGE_TYPES))
        kind = self.kind
        if kind is supports.Friction and self.model_fields_set.isdisjoint(("bound", "coefficient")):
            raise ValueError("friction needs the key 'bound', or a 'coefficient'")
        for field in kind.data_fields():
            if field.default is MISSING and field.name not in self.model_fields_set:
                raise ValueError(f"{self.type} needs the key {field.name!r}")
        keys = ["type", *(field.name for field in fields(kind))]
        reason = f"does not go with the type {self.type}" if self.type else "needs a type"
        self.allow_only(keys, reason)
        return self

    @property
    def kind(self) -> "builtins.type[supports.EdgeSupport]":
        return supports.HeldInPlane if self.type is None else EDGE_TYPES[self.type]


class BeamTable(EdgesTable):
    rigidity: Annotated[Field, Measure(dimensions.BEAM_RIGIDITY)]
    torsion: Annotated[Field, Measure(dimensions.BEAM_RIGIDITY)] = 0.0
    area: Annotated[Field, Measure(dimensions.AREA)] = 0.0
    mass: Annotated[Field, Measure(dimensions.MASS_PER_LENGTH)] = 0.0
    name: Name | None = None


class SupportTable(TomlTable):
    """One column `at` a place, or those `on` layers of the drawing."""

    at: Point | None = None
    on: Names = []
    type: Kind = "simply_supported"
    name: Name | None = None
    gap: Length = 0.0
    size: Point | None = None
    radius: Length | None = None
    angle: Annotated[Number, Measure(dimensions.ANGLE)] = 0.0
    stiffness: Annotated[Number | None, Measure(dimensions.FORCE_PER_LENGTH)] = None
    rotational_stiffness: Annotated[NumberOrPair, Measure(dimensions.MOMENT_PER_SLOPE)] = (0.0, 0.0)
    settlement: Length = 0.0
    perimeter: Length | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.type not in COLUMN_TYPES:
            raise ValueError(unknown("type", self.type, COLUMN_TYPES))
        if (self.at is None) == (not self.on):
            raise ValueError("needs either the key 'at', or 'on' with a layer of the drawing")
        if self.name and len(self.on) > 1:
            raise ValueError("the key 'name' goes with a single layer")
        return self

    def column_options(self) -> dict[str, Any]:
        """Return the arguments of `Column` but its place."""
        return {**self.given("at", "on", "type"), "resting": self.type == "resting"}


# The loads that a single key states, by their keys.
_FIELD_LOADS: dict[str, Callable[[Any], loads.Load]] = {
    "pressure": loads.Pressure,
    "self_weight": loads.SelfWeight,
    "temperature_difference": loads.TemperatureDifference,
    "prestress": plane_loads.Prestress,
    "temperature": plane_loads.Temperature,
    "in_plane": plane_loads.BodyForce,
}


class PlateTables(TomlTable):
    """The tables of a case file that state the plate, apart from its mesh."""

    units: UnitsTable | None = None
    material: MaterialTable
    foundation: FoundationTable | None = None
    load: LoadTable | None = None
    cases: dict[str, LoadCaseTable] | None = None
    combinations: dict[str, dict[str, Factor]] | None = None
    envelopes: dict[str, Annotated[list[str], ONE_OR_MORE]] | None = None
    boundary: Annotated[list[BoundaryTable], ONE_OR_MORE] = []
    beam: Annotated[list[BeamTable], ONE_OR_MORE] = []
    obstacle: Annotated[list[ObstacleTable], ONE_OR_MORE] = []
    support: Annotated[list[SupportTable], ONE_OR_MORE] = []


def plate_parts(file: PlateTables) -> dict[str, Any]:
    """Build the arguments of `Plate` that need no mesh, so that most faults show before meshing."""
    parts: dict[str, Any] = {"supports": _supports_of(file)}
    parts["loads"] = [] if file.load is None else loads_of(file.load, "load")
    with under_key("material"):
        parts["material"] = material.Material(**file.material.given())
    parts["foundation"] = None if file.foundation is None else _foundation_of(file.foundation)
    parts["units"] = None if file.units is None else file.units.build()
    return parts


def _supports_of(file: PlateTables) -> list[supports.Support]:
    built: list[supports.Support] = []
    for i, boundary in enumerate(file.boundary):
        with under_key(f"boundary[{i}]"):
            built.append(boundary.kind(**boundary.given("type")))
    for i, beam in enumerate(file.beam):
        with under_key(f"beam[{i}]"):
            built.append(supports.Beam(**beam.given()))
    for i, column in enumerate(file.support):
        if column.at is not None:
            with under_key(f"support[{i}]"):
                built.append(supports.Column(column.at, **column.column_options()))
    for i, obstacle in enumerate(file.obstacle):
        with under_key(f"obstacle[{i}]"):
            built.append(supports.Obstacle(**obstacle.given()))
    return built


def drawn_columns(file: PlateTables, mesh: PlateMesh) -> list[supports.Column]:
    """Build the columns that `[[support]]` takes from layers of the mesh's drawing."""
    columns = []
    for i, table in enumerate(file.support):
        with under_key(f"support[{i}]"):
            for layer in table.on:
                columns += columns_on(mesh, layer, **table.column_options())
    return columns


def names_used(value: object) -> Iterator[str]:
    """Yield what may be names of sides or regions in tables: each `on`, and the keys of fields."""
    if isinstance(value, SupportTable):  # its `on` names layers of columns
        return
    if isinstance(value, TomlTable):
        yield from getattr(value, "regions" if isinstance(value, PatternTable) else "on", ())
        for key in type(value).model_fields:
            yield from names_used(getattr(value, key))
    elif isinstance(value, dict):
        yield from value
        yield from names_used(list(value.values()))
    elif isinstance(value, list):
        for entry in value:
            yield from names_used(entry)


def _foundation_of(table: FoundationTable) -> supports.Foundation | Field:
    """Return a `Foundation`, or just the stiffness if the table has no other key."""
    check(table.stiffness, "foundation.stiffness", "not negative")
    if table.model_fields_set == {"stiffness"}:
        return table.stiffness
    with under_key("foundation"):
        return supports.Foundation(**table.given())


def case_of(table: LoadCaseTable, key: str) -> LoadCase:
    """Build one load case, with its pattern or its path."""
    stated = loads_of(table, key)
    with under_key(key):
        if table.pattern is not None:
            return Pattern(stated, **table.pattern.given())
        if table.path is not None and table.positions is not None:
            return Moving(stated, table.path, table.positions)
    return stated


def loads_of(table: LoadsTable, key: str) -> list[loads.Load]:
    """Build the loads of `[load]`, or of one case."""
    with under_key(key):
        built = [
            kind(getattr(table, name))
            for name, kind in _FIELD_LOADS.items()
            if name in table.model_fields_set
        ]
    for i, region in enumerate(table.region):
        with under_key(f"{key}.region[{i}]"):
            built.append(loads.Pressure(dict.fromkeys(region.on, region.pressure)))
    for i, patch in enumerate(table.patch):
        with under_key(f"{key}.patch[{i}]"):
            built.append(loads.PatchLoad(**patch.given()))
    for i, line in enumerate(table.line):
        with under_key(f"{key}.line[{i}]"):
            built += line.build()
    return built + [loads.PointLoad(point.at, point.force) for point in table.point]
