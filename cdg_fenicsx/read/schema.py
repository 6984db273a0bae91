"""The keys of a case file and the types of their values. The model checks their meaning."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import MISSING, fields
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from cdg_fenicsx.errors import InputError, unknown
from cdg_fenicsx.model.supports import EDGE_TYPES

FORMAT = 1


def _word(text: str, joiner: str) -> str:
    """Fold `Simply Supported`, `simply-supported` and `SimplySupported` into one spelling."""
    return re.sub(
        r"[\s_\u2013-]+", joiner, re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text.strip())
    ).lower()


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?[\d.]*,\d*([eE][-+]?\d+)?\s*", value):
        raise ValueError(f"{value!r} is no number; a decimal comma must be a point")
    return value


def _field(value: object) -> object:
    if isinstance(value, dict):
        return {name: _field(entry) for name, entry in value.items()}
    if not isinstance(_number(value), int | float | str):
        raise ValueError("must be a number, a formula in quotes, or a table by region")
    with suppress(ValueError, OverflowError):
        return float(value)  # type: ignore[arg-type]
    return str(value)


def _point(value: object) -> object:
    if isinstance(value, list) and len(value) != 2:
        hint = "; a decimal comma must be a point" * (len(value) > 2)
        raise ValueError(f"a point needs two coordinates [x, y], not {len(value)}{hint}")
    return value


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


Number = Annotated[float, BeforeValidator(_number)]
Count = Annotated[int, BeforeValidator(_number)]
Field = Annotated[Any, BeforeValidator(_field)]
Point = Annotated[tuple[Number, Number], BeforeValidator(_point)]
Name = Annotated[str, BeforeValidator(lambda v: str(v) if type(v) is int else v)]
Names = Annotated[list[Name], BeforeValidator(_listed)]
Counts = Annotated[list[Count], BeforeValidator(_listed)]
Kind = Annotated[str, BeforeValidator(lambda v: _word(v, "_") if isinstance(v, str) else v)]
Choice = Annotated[str, BeforeValidator(lambda v: _word(v, "-") if isinstance(v, str) else v)]
Penalty = Annotated[Number | None, BeforeValidator(lambda v: None if v == "default" else v)]


class Table(BaseModel):
    """A table whose keys may be written in any case, and must all be known."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: object) -> object:
        if not isinstance(table, dict):
            raise ValueError("must be a table")
        folded = {}
        for written, value in table.items():
            key = {"centre": "center"}.get(_word(written, "_"), _word(written, "_"))
            if key not in cls.model_fields:
                raise ValueError(unknown("key", written, cls.model_fields))
            if key in folded:
                raise ValueError(f"the key {key!r} is given twice")
            folded[key] = value
        return folded

    def given(self, *leave_out: str) -> dict[str, Any]:
        """Return the keys that the file sets, so that defaults live in the model alone."""
        return {key: getattr(self, key) for key in self.model_fields_set if key not in leave_out}

    def forbid(self, keys: Iterable[str], reason: str) -> None:
        if extra := sorted(self.model_fields_set.intersection(keys)):
            raise ValueError(f"the key {extra[0]!r} {reason}")


class Disc(Table):
    center: Point = (0.0, 0.0)
    radius: Number


class Outline(Table):
    """A list of corners, or a table with `center` and `radius`."""

    polygon: list[Point] | None = None
    center: Point | None = None
    radius: Number | None = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if self.model_fields_set not in ({"polygon"}, {"center", "radius"}):
            raise ValueError("must be a list of corners, or have center and radius")
        return self


Shape = Annotated[Outline, BeforeValidator(lambda v: {"polygon": v} if isinstance(v, list) else v)]

_MESH_KEYS = {
    "rectangle": ("cells",),
    "polygon": ("size", "holes", "lines", "regions", "sides"),
    "disc": ("size", "holes", "lines", "regions"),
    "file": (),
}


class Mesh(Table):
    rectangle: tuple[Point, Point] | None = None
    cells: Counts = []
    polygon: list[Point] | None = None
    disc: Disc | None = None
    size: Number = 0.0
    sides: Names = []
    holes: list[Shape] = []
    lines: dict[str, list[Point]] = {}
    regions: dict[str, Shape] = {}
    file: str | None = None
    refine: Count = 0

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        sources = [key for key in _MESH_KEYS if key in self.model_fields_set]
        if len(sources) != 1:
            raise ValueError(f"needs exactly one of the keys {', '.join(_MESH_KEYS)}")
        own = _MESH_KEYS[sources[0]]
        if own and own[0] not in self.model_fields_set:
            raise ValueError(f"a {sources[0]} needs the key {own[0]!r}")
        self.forbid(
            self.model_fields_set - {*own, *sources, "refine"}, f"does not go with {sources[0]}"
        )
        return self


class Material(Table):
    poisson: Number
    rigidity: Field = None
    young: Field = None
    thickness: Field = None


class Foundation(Table):
    stiffness: Field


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


class RegionLoad(Table):
    on: Names
    pressure: Field


class Load(Table):
    pressure: Field = None
    history: list[Number] | None = None
    point: Annotated[list[PointLoad], BeforeValidator(_listed)] = []
    line: Annotated[list[LineLoad], BeforeValidator(_listed)] = []
    region: Annotated[list[RegionLoad], BeforeValidator(_listed)] = []


class Boundary(Edges):
    type: Kind
    name: Name | None = None
    bound: Field = None
    gap: Field = 0.0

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


class Support(Table):
    at: Point
    type: Kind = "simply_supported"
    name: Name | None = None
    gap: Number = 0.0

    @model_validator(mode="after")
    def _known_type(self) -> Self:
        if self.type not in (kinds := ["simply_supported", "resting"]):
            raise ValueError(unknown("type", self.type, kinds))
        return self


class Method(Table):
    name: Choice = ""
    degree: Count = 0
    penalty: Field = None
    lifting_degree: Count = 0
    formulation: Choice = ""


class Solver(Table):
    name: Choice = ""
    tolerance: Number = 0.0
    max_iterations: Count = 0
    linear: Choice = ""


class Adapt(Table):
    tolerance: Number
    max_dofs: Count = 0


class Exact(Table):
    deflection: Field


class Study(Table):
    methods: Annotated[list[Choice], BeforeValidator(_listed)] = []
    penalties: Annotated[list[Penalty], BeforeValidator(_listed)] = []
    degrees: Counts = []
    cells: Counts = []
    refinements: Counts = []
    reference: Count | None = None


class Output(Table):
    probes: list[Point] = []
    figure: bool = True
    fields: bool = True
    error_estimate: bool = False


class CaseFile(Table):
    format: Count = FORMAT
    title: str = ""
    mesh: Mesh
    material: Material
    foundation: Foundation | None = None
    load: Load | None = None
    boundary: Annotated[list[Boundary], BeforeValidator(_listed)] = []
    support: Annotated[list[Support], BeforeValidator(_listed)] = []
    method: Method | None = None
    solver: Solver | None = None
    adapt: Adapt | None = None
    exact: Exact | None = None
    study: Study | None = None
    output: Output | None = None


def validate(tables: dict[str, Any]) -> CaseFile:
    """Check the tables, and name the key of each fault."""
    if tables.get("format", FORMAT) != FORMAT:
        raise InputError(f"format: this version reads case files of format {FORMAT} only")
    try:
        return CaseFile.model_validate(tables)
    except RecursionError:
        raise InputError("tables are nested too deeply") from None
    except ValidationError as error:
        faults = []
        for fault in error.errors()[:5]:
            key = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in fault["loc"]).lstrip(
                "."
            )
            text = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
            if fault["type"] == "missing":
                text = "is missing"
            elif fault["type"] != "value_error":
                text += f", not {fault['input']!r:.60}"
            faults.append(f"{key}: {text}" if key else text)
        raise InputError("; ".join(faults)) from None
