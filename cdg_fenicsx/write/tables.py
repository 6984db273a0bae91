"""The CSV files of a solve. Their first column is the step's number or the combination's name."""

import csv
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cdg_fenicsx.model.dimensions import FORCE, LENGTH, MOMENT, Dimension
from cdg_fenicsx.model.units import Units
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.diagram import BEAM_VALUES, CUT_VALUES, REACTION_VALUES, Diagram
from cdg_fenicsx.write.states import State
from cdg_fenicsx.write.text import for_csv
from cdg_fenicsx.write.unit_labels import csv_heading

type Rows = Iterator[list[object]]


@dataclass(frozen=True)
class CsvFile:
    """The columns after the first with their dimensions, and what gives the rows of one state."""

    columns: dict[str, Dimension | None]
    rows_of: Callable[[State], Rows]

    def headings(self, units: Units | None) -> list[str]:
        return [csv_heading(name, dimension, units) for name, dimension in self.columns.items()]


def write_tables(states: Sequence[State], first_heading: str, folder: Path) -> None:
    """Write the files that have any rows."""
    units = states[0].solution.plate.units
    for name, table in TABLES.items():
        rows = [[for_csv(state.label), *row] for state in states for row in table.rows_of(state)]
        if rows:
            with (folder / name).open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows([[first_heading, *table.headings(units)], *rows])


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
}
