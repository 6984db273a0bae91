"""The keys of a case file and the types of their values. The model checks their meaning."""

from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationError

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.read.mesh_table import Mesh
from cdg_fenicsx.read.plate_tables import PlateTables
from cdg_fenicsx.read.table import (
    Choice,
    Count,
    Counts,
    Field,
    Number,
    Penalty,
    Point,
    Table,
    listed,
)

FORMAT = 1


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
    contact: Choice = ""


class Adapt(Table):
    tolerance: Number
    max_dofs: Count = 0


class Vibration(Table):
    modes: Count
    added_mass: Field = 0.0


class Exact(Table):
    deflection: Field


class Study(Table):
    methods: Annotated[list[Choice], BeforeValidator(listed)] = []
    penalties: Annotated[list[Penalty], BeforeValidator(listed)] = []
    degrees: Counts = []
    cells: Counts = []
    refinements: Counts = []
    reference: Count | None = None


class Output(Table):
    probes: list[Point] = []
    cuts: dict[str, list[Point]] = {}
    figure: bool = True
    fields: bool = True
    report: bool | None = None
    error_estimate: bool | None = None


class CaseFile(PlateTables):
    format: Count = FORMAT
    title: str = ""
    mesh: Mesh
    method: Method | None = None
    solver: Solver | None = None
    adapt: Adapt | None = None
    vibration: Vibration | None = None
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
