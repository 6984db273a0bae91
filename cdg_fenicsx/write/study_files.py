"""A study's table as CSV and LaTeX, and its log-log plots."""

import csv
import os
from collections.abc import Sequence
from dataclasses import astuple
from itertools import groupby
from pathlib import Path

from mpi4py import MPI

from cdg_fenicsx.accuracy.study import NOT_COERCIVE, StudyRow
from cdg_fenicsx.parallel import Comm, on_root
from cdg_fenicsx.write.publish import staged
from cdg_fenicsx.write.text import for_csv, for_latex, for_plot

PARTIAL = "study.partial.csv"
FILES = ("study.csv", "study.tex", "study.png", PARTIAL)
HEADINGS = (
    "method",
    "degree",
    "penalty",
    "h",
    "unknowns",
    "energy",
    "order",
    "H1",
    "order",
    "L2",
    "order",
)


def write_study(
    rows: Sequence[StudyRow],
    folder: str | os.PathLike[str],
    *,
    title: str = "",
    comm: Comm = MPI.COMM_WORLD,
) -> None:
    """Write `study.csv`, `study.tex` and `study.png` as one set. Collective."""
    with staged(comm, Path(folder), FILES) as stage:

        def write() -> None:
            write_csv(rows, stage / "study.csv")
            (stage / "study.tex").write_text(_latex(rows, title), encoding="utf-8")
            _plot(rows, title, stage / "study.png")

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


def formatted(rows: Sequence[StudyRow]) -> list[list[list[str]]]:
    """Return the cells under `HEADINGS`, in a block of rows for each series of meshes."""

    def cells(row: StudyRow) -> list[str]:
        head = [*_series(row), f"{row.h:.4g}"]
        if row.errors is None:
            return [*head, "", NOT_COERCIVE if row.status == NOT_COERCIVE else "failed", *[""] * 5]
        orders = [f"{order:.2f}" for order in astuple(row.orders)] if row.orders else [""] * 3
        pairs = zip((f"{error:.4e}" for error in astuple(row.errors)), orders, strict=True)
        return [*head, str(row.dofs), *(cell for pair in pairs for cell in pair)]

    return [[cells(row) for row in block] for _, block in groupby(rows, _series)]


def _latex(rows: Sequence[StudyRow], title: str) -> str:
    """Return one table for each method, to be `\\input` into a document."""
    heading = r"$k$ & $\eta$ & $h$ & unknowns & energy & order & $H^1$ & order & $L^2$ & order \\"
    lines = []
    for name, blocks in groupby(formatted(rows), lambda block: block[0][0]):
        caption = for_latex(f"{title}: errors of {name}" if title else f"Errors of {name}")
        lines += [r"\begin{table}[htbp]\centering\small", rf"\caption{{{caption}}}"]
        lines += [r"\begin{tabular}{rrrrrrrrrr}", r"\hline", heading, r"\hline"]
        for block in blocks:
            lines += [*(" & ".join(map(for_latex, row[1:])) + r" \\" for row in block), r"\hline"]
        lines += [r"\end{tabular}", r"\end{table}", ""]
    return "\n".join(lines)


def _plot(rows: Sequence[StudyRow], title: str, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import NullFormatter

    figure = Figure((14, 5), layout="constrained")
    panels = figure.subplots(1, 3)
    names = list(dict.fromkeys(row.method.name for row in rows))
    others = list(dict.fromkeys(_series(row)[1:] for row in rows))
    solved = [row for row in rows if row.errors]
    for (name, degree, penalty), group in groupby(solved, _series):
        block, kind = list(group), others.index((degree, penalty))
        for axes, norm in zip(panels, ("energy", "h1", "l2"), strict=True):
            axes.loglog(
                [row.h for row in block],
                [max(getattr(row.errors, norm), 1e-300) for row in block],
                f"C{names.index(name) % 10}{'os^vD'[kind % 5]}{['-', '--', ':'][kind % 3]}",
                ms=4,
                lw=1,
                label=f"{name}, k = {degree}, η = {penalty}" if norm == "energy" else None,
            )
    sizes = sorted({row.h for row in rows})
    for order in sorted({row.method.degree - 1 for row in solved}):
        least = min(
            row.errors.energy / row.h**order
            for row in solved
            if row.errors and row.method.degree == order + 1
        )
        guide = [0.7 * least * h**order for h in sizes]
        panels[0].plot(sizes, guide, "k-", lw=0.6, label=f"order {order}")
    for axes, label in zip(panels, ("Energy norm", "H¹ seminorm", "L² norm"), strict=True):
        axes.set(title=label, xlabel="h", ylabel="error", xscale="log")
        axes.set_xticks(sizes, [f"{h:.3g}" for h in sizes])
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.3, which="both")
    if solved:
        figure.legend(loc="outside right center", fontsize=8)
    figure.suptitle(for_plot(title))
    figure.savefig(path, dpi=130)
