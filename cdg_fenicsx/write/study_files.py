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
from cdg_fenicsx.parallel import Comm, on_root
from cdg_fenicsx.write.charts import COLOURS, Chart, Curve
from cdg_fenicsx.write.digest import Table
from cdg_fenicsx.write.publish import staged
from cdg_fenicsx.write.text import for_csv, for_latex

PARTIAL = "study.partial.csv"
FILES = ("study.csv", "study.tex", "study.png", "report.html", PARTIAL)
_NORMS = {"energy": "Energy norm", "h1": "H¹ seminorm", "l2": "L² norm"}
HEADINGS = "method degree penalty h unknowns energy order H1 order L2 order".split()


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
        norms = ["energy", "h1", "l2"]
        table.writerow(
            [
                "method",
                "degree",
                "penalty",
                "h",
                "cells",
                "dofs",
                *norms,
                *(f"{n}_order" for n in norms),
                "status",
            ]
        )
        for row in rows:
            numbers = [
                v
                for part in (row.errors, row.orders)
                for v in (astuple(part) if part else [""] * 3)
            ]
            table.writerow(
                [*_series(row), row.h, row.cells, row.dofs, *numbers, for_csv(row.status)]
            )
    draft.replace(path)


def _series(row: StudyRow) -> tuple[str, str, str]:
    eta = row.method.penalty
    penalty = (
        "default" if eta is None else f"{eta:g}" if isinstance(eta, int | float) else "varying"
    )
    return row.method.name, str(row.method.degree), penalty


def table_of(rows: Sequence[StudyRow]) -> Table:
    """Tabulate the errors, in a block of rows for each series of meshes."""

    def cells(row: StudyRow) -> list[str]:
        head = [*_series(row), f"{row.h:.4g}"]
        if row.errors is None:
            return [*head, "", NOT_COERCIVE if row.status == NOT_COERCIVE else "failed", *[""] * 5]
        orders = [f"{order:.2f}" for order in astuple(row.orders)] if row.orders else [""] * 3
        pairs = zip((f"{error:.4e}" for error in astuple(row.errors)), orders, strict=True)
        return [*head, str(row.dofs), *(cell for pair in pairs for cell in pair)]

    blocks = [[cells(row) for row in block] for _, block in groupby(rows, _series)]
    return Table(HEADINGS, blocks, "Errors, and their observed orders in h")


def _latex(rows: Sequence[StudyRow], title: str) -> str:
    """Return one table for each method, to be `\\input` into a document."""
    heading = r"$k$ & $\eta$ & $h$ & unknowns & energy & order & $H^1$ & order & $L^2$ & order \\"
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
    names = list(dict.fromkeys(row.method.name for row in rows))
    others = list(dict.fromkeys(_series(row)[1:] for row in rows))
    solved = [row for row in rows if row.errors]
    curves: dict[str, list[Curve]] = {norm: [] for norm in _NORMS}
    for (name, degree, penalty), group in groupby(solved, _series):
        block, kind = list(group), others.index((degree, penalty))
        label, colour = f"{name}, k = {degree}, η = {penalty}", COLOURS[names.index(name) % 10]
        for norm, own in curves.items():
            h, errors = np.array([(row.h, getattr(row.errors, norm)) for row in block]).T
            own.append(Curve(h, errors.clip(1e-300), label, colour, 1 + kind % 3, 1 + kind % 5))
    sizes = np.unique([row.h for row in rows])
    for order in sorted({row.method.degree - 1 for row in solved}):
        least = min(
            row.errors.energy / row.h**order
            for row in solved
            if row.errors and row.method.degree == order + 1
        )
        curves["energy"].append(Curve(sizes, 0.7 * least * sizes**order, f"order {order}", "black"))
    ticks = [float(f"{h:.3g}") for h in sizes]
    return [
        Chart(_NORMS[n], "h", "error", own, logarithmic=True, ticks=ticks)
        for n, own in curves.items()
    ]
