"""The CSV files of a solve. Their first column is the step's number or the combination's name."""

import csv
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.diagram import Diagram
from cdg_fenicsx.write.states import State
from cdg_fenicsx.write.text import for_csv

type Rows = Iterator[list[object]]


@dataclass(frozen=True)
class CsvFile:
    """The headings after the first, parted by spaces, and what gives the rows of one state."""

    headings: str
    rows_of: Callable[[State], Rows]


def write_tables(states: Sequence[State], first_heading: str, folder: Path) -> None:
    """Write the files that have any rows."""
    for name, table in TABLES.items():
        rows = [[for_csv(state.label), *row] for state in states for row in table.rows_of(state)]
        if rows:
            with (folder / name).open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows([[first_heading, *table.headings.split()], *rows])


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


TABLES = {
    "contact.csv": CsvFile(
        "support distance x y deflection force length multiplier state", _contact_rows
    ),
    "contact_outline.csv": CsvFile("curve x y", _outline_rows),
    "reactions.csv": CsvFile("support distance x y force moment length", _reaction_rows),
    "corner_forces.csv": CsvFile("support x y force", _corner_rows),
    "columns.csv": CsvFile("column x y force moment_x moment_y", _column_rows),
    "beams.csv": CsvFile("beam distance x y moment shear deflection torque", _beam_rows),
    "cuts.csv": CsvFile("cut distance x y moment shear twist", _cut_rows),
}
