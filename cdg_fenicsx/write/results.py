"""Writing a solution's files as one set."""

import json
import os
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cdg_fenicsx import parallel
from cdg_fenicsx.model.strips import Strip
from cdg_fenicsx.results.cuts import Polylines
from cdg_fenicsx.values import Point
from cdg_fenicsx.write.findings import findings_of
from cdg_fenicsx.write.publish import staged
from cdg_fenicsx.write.run import Result, run_of
from cdg_fenicsx.write.states import Requests
from cdg_fenicsx.write.summary import summary_of
from cdg_fenicsx.write.tables import STRIP_ENVELOPES, TABLES, write_tables
from cdg_fenicsx.write.vtk import write_fields

# All that a solve may write. The summary comes first, as it marks a set that is whole.
FILES = (
    "summary.json",
    *TABLES,
    STRIP_ENVELOPES,
    "fields.pvd",
    "envelope.pvd",
    "modes.pvd",
    "modes.png",
    "buckling.pvd",
    "buckling.png",
    "membrane.png",
    "fields",
    "plate.png",
    "adapt.png",
    "history.png",
    "load_path.png",
    "envelope.png",
    "reactions.png",
    "beams.png",
    "cuts.png",
    "strips.png",
    "positions.png",
    "report.html",
)


def write_results(
    result: Result,
    folder: str | os.PathLike[str],
    *,
    probes: Sequence[Point] = (),
    cuts: Polylines | None = None,
    title: str = "",
    figure: bool = True,
    fields: bool = True,
    report: bool | None = None,
    source: str = "",
    started: float | None = None,
    strips: Mapping[str, Strip] | None = None,
) -> dict[str, Any]:
    """Write the summary, the tables, ParaView's files, the figures and the report. Collective.

    They replace an earlier set in the folder only once all of them are complete.

    Args:
        result: What `solve`, `adapt`, `solve_history` or `solve_combinations` returned.
        folder: Created if need be. Other files in it are left alone.
        probes: Points to report in the summary.
        cuts: Polylines, by name, across which to report the moment and the shear force.
        title: For the summary, the figures and the report.
        figure: Whether to draw.
        fields: Whether to write ParaView's files.
        report: Whether to write `report.html`; by default, if the figures are drawn.
        source: The case file or script that reproduces the result, which the report quotes.
        started: The `time.perf_counter()` from which the summary's total time counts; by
            default the total is that of solving and writing.
        strips: By name, those over whose width to sum the moments and the shear force.

    Returns:
        The summary.
    """
    now = time.perf_counter()
    run = run_of(result)
    comm = run.discrete.comm
    findings = findings_of(run, Requests(probes, cuts or {}, strips or {}))
    parallel.report(comm, "writing the results")
    summary = summary_of(run, findings, title)
    start = now - summary["seconds"]["solve"] if started is None else started
    if report is None:
        report = figure
    with staged(comm, Path(folder), FILES) as stage:
        if fields:
            write_fields(run, stage)
        if figure:
            from cdg_fenicsx.write.figures.files import draw_all

            draw_all(run, findings, summary, stage)
        if report:
            from cdg_fenicsx.write.report.solve import write_report

            write_report(run, findings, summary, source, stage / "report.html")

        def write_tables_and_summary() -> str:
            write_tables(findings, run.noun, stage)
            summary["seconds"]["total"] = time.perf_counter() - start
            text = json.dumps(summary, indent=2, allow_nan=False)
            (stage / "summary.json").write_text(text + "\n")
            return text

        text = parallel.on_root(comm, write_tables_and_summary)
    return json.loads(text)
