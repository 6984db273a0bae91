"""The CSV files of a solve. Their first column is the step's number or the combination's name."""

import csv
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cdg_fenicsx.model.dimensions import FORCE, LENGTH, MOMENT, Dimension
from cdg_fenicsx.model.units import Units
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.diagram import (
    BEAM_VALUES,
    CUT_VALUES,
    REACTION_VALUES,
    STRIP_VALUES,
    Diagram,
)
from cdg_fenicsx.results.envelope import ENDS
from cdg_fenicsx.write.envelopes import Envelope
from cdg_fenicsx.write.findings import Findings
from cdg_fenicsx.write.states import State
from cdg_fenicsx.write.text import for_csv
from cdg_fenicsx.write.unit_labels import csv_heading

type Rows = Iterator[list[object]]

STRIP_ENVELOPES = "strip_envelopes.csv"


@dataclass(frozen=True)
class CsvFile:
    """The columns after the first with their dimensions, and what gives the rows of one state."""

    columns: dict[str, Dimension | None]
    rows_of: Callable[[State], Rows]


def write_tables(findings: Findings, first_heading: str, folder: Path) -> None:
    """Write the files that have any rows."""
    states = findings.states
    units = states[0].solution.plate.units
    for name, table in TABLES.items():
        rows = [[for_csv(state.label), *row] for state in states for row in table.rows_of(state)]
        _write(folder / name, [first_heading, *_headings(table.columns, units)], rows)
    if findings.envelope is not None:
        envelopes = [("all", findings.envelope), *findings.groups.items()]
        rows = [[for_csv(name), *row] for name, each in envelopes for row in _strip_bounds(each)]
        columns: dict[str, Dimension | None] = {"envelope": None, "strip": None, **_ALONG}
        columns |= {f"{key}_{end}": unit for end in ENDS for key, unit in STRIP_VALUES.items()}
        _write(folder / STRIP_ENVELOPES, _headings(columns, units), rows)


def _headings(columns: Mapping[str, Dimension | None], units: Units | None) -> list[str]:
    return [csv_heading(name, dimension, units) for name, dimension in columns.items()]


def _write(path: Path, headings: list[str], rows: list[list[object]]) -> None:
    if rows:
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([headings, *rows])


def _strip_bounds(envelope: Envelope) -> Rows:
    for name, (least, greatest) in envelope.bounds["strips"].items():
        yield from _diagram_rows(name, least, *greatest.values.values())


def _strip_rows(state: State) -> Rows:
    for name, diagram in state.strips.items():
        yield from _diagram_rows(name, diagram)


def _wall_rows(state: State) -> Rows:
    for name, walls in state.walls.items():
        for wall in walls:
            yield [for_csv(name), *wall.start, *wall.end, wall.length, wall.force]


def _perimeter_rows(state: State) -> Rows:
    for name, column in state.columns.items():
        if column.perimeter is not None:
            yield [for_csv(name), column.perimeter.length, column.perimeter.shear]


def _contact_rows(state: State) -> Rows:
    for trace in state.solution.contact.traces:
        columns = [trace.distance, trace.points, trace.deflection]
        columns += [trace.force, trace.length, trace.multiplier]
        for numbers, word in zip(np.column_stack(columns).tolist(), trace.state, strict=True):
            cells = ["" if np.isnan(value) else value for value in numbers]
            yield [for_csv(trace.name), *cells, word]


def _outline_rows(state: State) -> Rows:
    for curve, points in enumerate(state.solution.contact.outline, start=1):
        for point in points.tolist():
            yield [curve, *point]


def _diagram_rows(name: str, diagram: Diagram, *more_columns: Array) -> Rows:
    columns = [diagram.distance, diagram.points, *diagram.values.values(), *more_columns]
    for numbers in np.column_stack(columns).tolist():
        yield [for_csv(name), *numbers]


def _reaction_rows(state: State) -> Rows:
    for name, line in state.reactions.items():
        yield from _diagram_rows(name, line.diagram, line.lengths)


def _corner_rows(state: State) -> Rows:
    for name, line in state.reactions.items():
        for at, force in line.corners.items():
            yield [for_csv(name), *at, force]


def _column_rows(state: State) -> Rows:
    for name, column in state.columns.items():
        yield [for_csv(name), *column.at, column.force, *column.moment]


def _beam_rows(state: State) -> Rows:
    for name, diagram in state.beams.items():
        yield from _diagram_rows(name, diagram)


def _cut_rows(state: State) -> Rows:
    for name, cut in state.cuts.items():
        yield from _diagram_rows(name, cut.diagram)


_PLACE = {"x": LENGTH, "y": LENGTH}
_ENDS = {f"{end}_{axis}": LENGTH for end in ("from", "to") for axis in "xy"}
_ALONG = {"distance": LENGTH, **_PLACE}
_CONTACT = {
    "deflection": LENGTH,
    "force": FORCE,
    "length": LENGTH,
    "multiplier": None,
    "state": None,
}
TABLES = {
    "contact.csv": CsvFile({"support": None, **_ALONG, **_CONTACT}, _contact_rows),
    "contact_outline.csv": CsvFile({"curve": None, **_PLACE}, _outline_rows),
    "reactions.csv": CsvFile(
        {"support": None, **_ALONG, **REACTION_VALUES, "length": LENGTH}, _reaction_rows
    ),
    "corner_forces.csv": CsvFile({"support": None, **_PLACE, "force": FORCE}, _corner_rows),
    "columns.csv": CsvFile(
        {"column": None, **_PLACE, "force": FORCE, "moment_x": MOMENT, "moment_y": MOMENT},
        _column_rows,
    ),
    "beams.csv": CsvFile({"beam": None, **_ALONG, **BEAM_VALUES}, _beam_rows),
    "cuts.csv": CsvFile({"cut": None, **_ALONG, **CUT_VALUES}, _cut_rows),
    "strips.csv": CsvFile({"strip": None, **_ALONG, **STRIP_VALUES}, _strip_rows),
    "walls.csv": CsvFile({"support": None, **_ENDS, "length": LENGTH, "force": FORCE}, _wall_rows),
    "perimeters.csv": CsvFile({"column": None, "length": LENGTH, "shear": FORCE}, _perimeter_rows),
}
