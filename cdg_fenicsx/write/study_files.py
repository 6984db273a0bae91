"""A study's table as CSV and LaTeX, and its log-log plots."""

import csv
import os
from collections.abc import Sequence
from dataclasses import astuple
from itertools import groupby
from pathlib import Path

import numpy as np
from mpi4py import MPI

from cdg_fenicsx.driver.study import NOT_COERCIVE, StudyRow
from cdg_fenicsx.model.dimensions import AREA, LENGTH
from cdg_fenicsx.parallel import Comm, on_root
from cdg_fenicsx.write.charts import COLOURS, DASH_KINDS, MARKER_KINDS, Chart, Series
from cdg_fenicsx.write.publish import staged
from cdg_fenicsx.write.text import for_csv, for_latex
from cdg_fenicsx.write.text_table import Table
from cdg_fenicsx.write.unit_labels import UnitLabels, csv_heading

PARTIAL = "study.partial.csv"
FILES = ("study.csv", "study.tex", "study.png", "report.html", PARTIAL)
_NORMS = {"energy": "Energy norm", "h1": "H¹ seminorm", "l2": "L² norm"}
_HEADINGS = "method degree penalty h unknowns energy order H1 order L2 order".split()
_DIMENSIONS = {"h": LENGTH, "h1": LENGTH, "l2": AREA}  # the energy norm has none
_LEAST_ERROR = 1e-300  # stands for 0 on a logarithmic axis
_GUIDE_OFFSET = 0.7  # puts the line of the theoretical order just below the lowest curve


def write_study(
    rows: Sequence[StudyRow],
    folder: str | os.PathLike[str],
    *,
    title: str = "",
    comm: Comm = MPI.COMM_WORLD,
    report: bool = True,
    source: str = "",
) -> None:
    """Write `study.csv`, `study.tex`, `study.png` and `report.html` as one set. Collective.

    `report` and `source` are as for `write_results`.
    """
    from cdg_fenicsx.write.figures.curves import chart_sheet
    from cdg_fenicsx.write.report.study import write_study_report

    with staged(comm, Path(folder), FILES) as stage:

        def write() -> None:
            write_csv(rows, stage / "study.csv")
            (stage / "study.tex").write_text(_latex(rows, title), encoding="utf-8")
            charts = _charts(rows)
            chart_sheet(charts, 4).save(stage / "study.png", [title])
            if report:
                write_study_report(
                    rows, table_of(rows), charts, title, source, stage / "report.html"
                )

        on_root(comm, write)


def write_csv(rows: Sequence[StudyRow], path: Path) -> None:
    """Replace the file atomically."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.draft")
    with draft.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        norm_headings = [*_NORMS, *(f"{norm}_order" for norm in _NORMS)]
        names = ["method", "degree", "penalty", "h", "cells", "dofs", *norm_headings, "status"]
        table.writerow(
            csv_heading(name, _DIMENSIONS.get(name), _labels(rows).units) for name in names
        )
        blank = ("",) * len(_NORMS)
        for row in rows:
            sizes = [row.h, row.cells, row.dofs]
            errors = astuple(row.errors) if row.errors else blank
            orders = astuple(row.orders) if row.orders else blank
            table.writerow([*_method_labels(row), *sizes, *errors, *orders, for_csv(row.status)])
    draft.replace(path)


def _labels(rows: Sequence[StudyRow]) -> UnitLabels:
    return UnitLabels(rows[0].units if rows else None)


def _with_unit(text: str, column: str, rows: Sequence[StudyRow]) -> str:
    """Add to a heading the unit of a column, if that has one."""
    dimension = _DIMENSIONS.get(column.lower())
    return text if dimension is None else _labels(rows).heading(text, dimension)


def _method_labels(row: StudyRow) -> tuple[str, str, str]:
    """Return the name, degree and penalty, which tell one series of meshes from the next."""
    eta = row.method.penalty
    if eta is None:
        penalty = "default"
    elif isinstance(eta, int | float):
        penalty = f"{eta:g}"
    else:
        penalty = "varying"
    return row.method.name, str(row.method.degree), penalty


def table_of(rows: Sequence[StudyRow]) -> Table:
    """Tabulate the errors, in a block of rows for each series of meshes."""

    def cells(row: StudyRow) -> list[str]:
        head = [*_method_labels(row), f"{row.h:.4g}"]
        if row.errors is None:
            return [*head, "", NOT_COERCIVE if row.status == NOT_COERCIVE else "failed", *[""] * 5]
        orders = [f"{order:.2f}" for order in astuple(row.orders)] if row.orders else [""] * 3
        line = [*head, str(row.dofs)]
        for error, order in zip(astuple(row.errors), orders, strict=True):
            line += [f"{error:.4e}", order]
        return line

    blocks = [[cells(row) for row in block] for _, block in groupby(rows, _method_labels)]
    headings = [_with_unit(name, name, rows) for name in _HEADINGS]
    return Table(headings, blocks, "Errors, and their observed orders in h")


def _latex(rows: Sequence[StudyRow], title: str) -> str:
    """Return one table for each method, to be `\\input` into a document."""
    symbols = {"h": "$h$", "h1": "$H^1$", "l2": "$L^2$"}
    h, h1, l2 = (_with_unit(symbol, column, rows) for column, symbol in symbols.items())
    heading = rf"$k$ & $\eta$ & {h} & unknowns & energy & order & {h1} & order & {l2} & order \\"
    heading = heading.replace("²", "$^2$").replace("μ", r"$\mu$")
    lines = []
    for name, blocks in groupby(table_of(rows).blocks, lambda block: block[0][0]):
        caption = for_latex(f"{title}: errors of {name}" if title else f"Errors of {name}")
        lines += [r"\begin{table}[htbp]\centering\small", rf"\caption{{{caption}}}"]
        lines += [r"\begin{tabular}{rrrrrrrrrr}", r"\hline", heading, r"\hline"]
        for block in blocks:
            lines += [*(" & ".join(map(for_latex, row[1:])) + r" \\" for row in block), r"\hline"]
        lines += [r"\end{tabular}", r"\end{table}", ""]
    return "\n".join(lines)


def _charts(rows: Sequence[StudyRow]) -> list[Chart]:
    """Plot each norm against h, with the slope that theory gives the energy norm."""
    # Each method has a colour, and each pair of degree and penalty a dash and a marker.
    names = list(dict.fromkeys(row.method.name for row in rows))
    variants = list(dict.fromkeys(_method_labels(row)[1:] for row in rows))
    solved = [row for row in rows if row.errors]
    curves: dict[str, list[Series]] = {norm: [] for norm in _NORMS}
    for (name, degree, penalty), group in groupby(solved, _method_labels):
        block = list(group)
        variant = variants.index((degree, penalty))
        for norm in _NORMS:
            series = Series(
                x=np.array([row.h for row in block]),
                y=np.array([getattr(row.errors, norm) for row in block]).clip(_LEAST_ERROR),
                label=f"{name}, k = {degree}, η = {penalty}",
                colour=COLOURS[names.index(name) % len(COLOURS)],
                dash=1 + variant % DASH_KINDS,
                marker=1 + variant % MARKER_KINDS,
            )
            curves[norm].append(series)
    sizes = np.unique([row.h for row in rows])
    for order in sorted({row.method.degree - 1 for row in solved}):
        constant = min(
            row.errors.energy / row.h**order
            for row in solved
            if row.errors and row.method.degree == order + 1
        )
        guide = _GUIDE_OFFSET * constant * sizes**order
        curves["energy"].append(Series(sizes, guide, f"order {order}", "black"))
    ticks = [float(f"{h:.3g}") for h in sizes]
    x_label = _with_unit("h", "h", rows)
    return [
        Chart(
            title,
            x_label,
            _with_unit("error", norm, rows),
            curves[norm],
            logarithmic=True,
            ticks=ticks,
        )
        for norm, title in _NORMS.items()
    ]
