"""The keys of a case file and the types of their values. The model checks their meaning."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import ValidationError

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.model import dimensions
from cdg_fenicsx.model.masses import PointMass
from cdg_fenicsx.model.units import Units
from cdg_fenicsx.read.measures import Conversion, Measure
from cdg_fenicsx.read.mesh_table import MeshTable
from cdg_fenicsx.read.plate_tables import PlateTables, UnitsTable
from cdg_fenicsx.read.table import (
    ONE_OR_MORE,
    Choice,
    Count,
    Counts,
    Factor,
    Field,
    Length,
    Number,
    Penalty,
    Point,
    TomlTable,
)

FORMAT = 1
MOST_FAULTS = 5  # that one message lists


class MethodTable(TomlTable):
    name: Choice = ""
    degree: Count = 0
    penalty: Annotated[Field, Measure(dimensions.NUMBER)] = None
    lifting_degree: Count = 0
    formulation: Choice = ""


class SolverTable(TomlTable):
    name: Choice = ""
    tolerance: Factor = 0.0
    max_iterations: Count = 0
    linear: Choice = ""
    contact: Choice = ""


class AdaptTable(TomlTable):
    tolerance: Factor = 0.0
    digits: Count = 0
    max_dofs: Count = 0


class PointMassTable(TomlTable):
    at: Point
    mass: Annotated[Number, Measure(dimensions.MASS)]


class VibrationTable(TomlTable):
    modes: Count
    added_mass: Annotated[Field, Measure(dimensions.MASS_PER_AREA)] = 0.0
    point: Annotated[list[PointMassTable], ONE_OR_MORE] = []
    mass_of: dict[str, Factor] = {}
    gravity: Annotated[Number | None, Measure(dimensions.ACCELERATION)] = None

    def arguments(self) -> dict[str, Any]:
        """Return those of `solve_combinations`, or without `mass_of` those of `vibrate`."""
        masses = [PointMass(point.at, point.mass) for point in self.point]
        unused = () if self.mass_of else ("mass_of", "gravity")
        return {**self.given("point", *unused), "point_masses": masses}


class BucklingTable(TomlTable):
    modes: Count = 1


class AnalysisTable(TomlTable):
    large_deflection: bool = False
    imperfection: Annotated[Field, Measure(dimensions.LENGTH)] = 0.0


class ExactTable(TomlTable):
    deflection: Annotated[Field, Measure(dimensions.LENGTH)]


class StudyTable(TomlTable):
    methods: Annotated[list[Choice], ONE_OR_MORE] = []
    penalties: Annotated[list[Penalty], ONE_OR_MORE] = []
    degrees: Counts = []
    cells: Counts = []
    refinements: Counts = []
    reference: Count | None = None


class StripTable(TomlTable):
    along: list[Point]
    width: Length


class OutputTable(TomlTable):
    probes: list[Point] = []
    cuts: dict[str, list[Point]] = {}
    strips: dict[str, StripTable] = {}
    figure: bool = True
    fields: bool = True
    report: bool | None = None
    error_estimate: bool | None = None


class _UnitsAlone(TomlTable):
    units: UnitsTable | None = None


class CaseFile(PlateTables):
    """A whole case file."""

    format: Count = FORMAT
    title: str = ""
    mesh: MeshTable
    method: MethodTable | None = None
    solver: SolverTable | None = None
    adapt: AdaptTable | None = None
    vibration: VibrationTable | None = None
    buckling: BucklingTable | None = None
    analysis: AnalysisTable | None = None
    exact: ExactTable | None = None
    study: StudyTable | None = None
    output: OutputTable | None = None

    @property
    def history(self) -> list[float] | None:
        return None if self.load is None else self.load.history


def validate(tables: dict[str, Any]) -> CaseFile:
    """Check the tables, and name the key of each fault."""
    if tables.get("format", FORMAT) != FORMAT:
        raise InputError(f"format: this version reads case files of format {FORMAT} only")
    try:
        return CaseFile.model_validate(tables, context=Conversion(_stated_units(tables)))
    except RecursionError:
        raise InputError("tables are nested too deeply") from None
    except ValidationError as error:
        faults = [_describe_fault(fault) for fault in error.errors()[:MOST_FAULTS]]
        raise InputError("; ".join(faults)) from None


def _stated_units(tables: dict[str, Any]) -> Units | None:
    """Read `[units]` ahead of the other tables, whose values are converted into them."""
    stated = {key: table for key, table in tables.items() if key.strip().lower() == "units"}
    table = _UnitsAlone.model_validate(stated).units
    return None if table is None else table.build()


def _describe_fault(fault: Mapping[str, Any]) -> str:
    """Word one of pydantic's errors, after a key such as `boundary[1].bound`."""
    steps = [f"[{step}]" if isinstance(step, int) else f".{step}" for step in fault["loc"]]
    key = "".join(steps).lstrip(".")
    text = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if fault["type"] == "missing":
        text = "is missing"
    elif fault["type"] != "value_error":  # our own messages quote the value where that helps
        text += f", not {fault['input']!r:.60}"
    return f"{key}: {text}" if key else text
