"""The CSV files of a solve. Their first column is the step's number or the combination's name."""

import csv
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from cdg_fenicsx.write.states import State
from cdg_fenicsx.write.text import for_csv

type Rows = Iterator[list[object]]


def write_tables(states: Sequence[State], first: str, folder: Path) -> None:
    """Write those that have any rows. `first` heads the first column."""
    for name, (headings, rows_of) in TABLES.items():
        if rows := [[for_csv(state.label), *row] for state in states for row in rows_of(state)]:
            with (folder / name).open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows([[first, *headings.split()], *rows])


def _contact(state: State) -> Rows:
    for t in state.solution.contact.traces:
        values = np.column_stack(
            [t.distance, t.points, t.deflection, t.force, t.length, t.multiplier]
        )
        for row, word in zip(values.tolist(), t.state, strict=True):
            yield [for_csv(t.name), *("" if np.isnan(v) else v for v in row), word]


def _outline(state: State) -> Rows:
    for curve, points in enumerate(state.solution.contact.outline, start=1):
        yield from ([curve, *point] for point in points.tolist())


def _along(kind: str) -> Callable[[State], Rows]:
    def rows(state: State) -> Rows:
        for name, line in state.diagrams[kind].items():
            columns = [line.distance, line.points, *line.values.values()]
            columns += [state.reactions[name].lengths] if kind == "reactions" else []
            yield from ([for_csv(name), *row] for row in np.column_stack(columns).tolist())

    return rows


def _corners(state: State) -> Rows:
    for name, line in state.reactions.items():
        yield from ([for_csv(name), *at, force] for at, force in line.corners.items())


TABLES: dict[str, tuple[str, Callable[[State], Rows]]] = {
    "contact.csv": ("support distance x y deflection force length multiplier state", _contact),
    "contact_outline.csv": ("curve x y", _outline),
    "reactions.csv": ("support distance x y force moment length", _along("reactions")),
    "corner_forces.csv": ("support x y force", _corners),
    "beams.csv": ("beam distance x y moment shear deflection", _along("beams")),
    "cuts.csv": ("cut distance x y moment shear twist", _along("cuts")),
}
