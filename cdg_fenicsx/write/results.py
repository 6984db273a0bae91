"""Writing a solution's files as one set."""

import csv
import json
import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cdg_fenicsx.analysis.solve import History
from cdg_fenicsx.parallel import on_root, report
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.values import Point
from cdg_fenicsx.write.publish import staged
from cdg_fenicsx.write.summary import summary_of
from cdg_fenicsx.write.text import for_csv
from cdg_fenicsx.write.vtk import write_fields

FILES = (
    "summary.json",
    "contact.csv",
    "contact_outline.csv",
    "fields.pvd",
    "fields",
    "plate.png",
    "adapt.png",
    "history.png",
)


def write_results(
    result: Solution | History,
    folder: str | os.PathLike[str],
    *,
    probes: Sequence[Point] = (),
    title: str = "",
    figure: bool = True,
    fields: bool = True,
    started: float | None = None,
) -> dict[str, Any]:
    """Write the summary, the contact table, ParaView's files and the figures. Collective.

    They replace an earlier set in the folder only once all of them are complete.

    Args:
        result: What `solve`, `adapt` or `solve_history` returned.
        folder: Created if need be. Other files in it are left alone.
        probes: Points to report in the summary.
        title: For the summary and the figures.
        figure: Whether to draw.
        fields: Whether to write ParaView's files.
        started: The `time.perf_counter()` from which the summary's total time counts; by
            default the total is that of solving and writing.

    Returns:
        The summary.
    """
    steps = result.steps if isinstance(result, History) else (result,)
    comm, now = steps[0].plate.mesh.comm, time.perf_counter()
    report(comm, "writing the results")
    summary = summary_of(result, probes, title)
    started = now - summary["seconds"]["solve"] if started is None else started
    with staged(comm, Path(folder), FILES) as stage:
        if fields:
            write_fields(steps, stage)
        if figure:
            from cdg_fenicsx.write.figures import draw_all

            draw_all(result, summary, stage)

        def finish() -> str:
            if steps[0].contact.traces:
                _write_contact(steps, stage / "contact.csv")
            if any(step.contact.outline for step in steps):
                _write_outline(steps, stage / "contact_outline.csv")
            summary["seconds"]["total"] = time.perf_counter() - started
            text = json.dumps(summary, indent=2, allow_nan=False)
            (stage / "summary.json").write_text(text + "\n")
            return text

        text = on_root(comm, finish)
    return json.loads(text)


def _write_contact(steps: Sequence[Solution], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow("step support distance x y deflection force length multiplier state".split())
        for number, solution in enumerate(steps, start=1):
            for t in solution.contact.traces:
                values = np.column_stack(
                    [t.distance, t.points, t.deflection, t.force, t.length, t.multiplier]
                )
                for row, state in zip(values.tolist(), t.state, strict=True):
                    table.writerow(
                        [number, for_csv(t.name), *("" if np.isnan(v) else v for v in row), state]
                    )


def _write_outline(steps: Sequence[Solution], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["step", "curve", "x", "y"])
        for number, solution in enumerate(steps, start=1):
            for curve, points in enumerate(solution.contact.outline, start=1):
                table.writerows([number, curve, *point] for point in points.tolist())
