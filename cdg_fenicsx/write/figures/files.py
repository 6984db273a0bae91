"""The PNG files of a solve."""

from pathlib import Path

from matplotlib.collections import LineCollection

from cdg_fenicsx.parallel import Array, on_root
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.write.charts import (
    LINE_KINDS,
    history_charts,
    line_charts,
    load_path_charts,
    refinement_chart,
)
from cdg_fenicsx.write.digest import Digest, has_statics, is_flat
from cdg_fenicsx.write.entries import Entry
from cdg_fenicsx.write.figures.curves import chart_sheet, draw_chart
from cdg_fenicsx.write.figures.maps import POINTS, MapPainter
from cdg_fenicsx.write.figures.plate import (
    envelope_sheet,
    membrane_sheet,
    mode_title,
    plate_sheet,
    shape_sheet,
)
from cdg_fenicsx.write.figures.sheet import Sheet, entitle
from cdg_fenicsx.write.findings import Findings
from cdg_fenicsx.write.labels import RECOVERED, factor_text, main_sides
from cdg_fenicsx.write.layers import Sampler
from cdg_fenicsx.write.model_marks import marks_of
from cdg_fenicsx.write.outline import edges_of
from cdg_fenicsx.write.position_charts import position_charts
from cdg_fenicsx.write.run import Run
from cdg_fenicsx.write.text import for_plot

BUCKLED_COLOURS = "Red is a positive deflection, and blue a negative one."
MOST_MODES = 24
MOST_LINES = 12  # in one figure


def draw_all(run: Run, findings: Findings, summary: Entry, folder: Path) -> None:
    """Collect the data from all ranks, and draw on rank 0."""
    solution, response, states = run.leading, run.leading.response, findings.states
    sampler = Sampler(run.discrete, POINTS)
    painter = MapPainter.on(sampler)
    layers = sampler.layers(response, recovered=True) | sampler.contact(response)
    marks = marks_of(run.discrete, response.loading.stated)
    edges = edges_of(run.discrete.mesh) if solution.refinements else None
    shapes = [sampler.shape(mode) for mode in solution.modes[:MOST_MODES]]
    buckled = [sampler.shape(mode) for _, mode in run.buckling[:MOST_MODES]]
    envelope = {}
    if run.combinations is not None:
        envelope = sampler.envelope(
            run.combinations.family, main_sides(run.responses), recovered=True
        )

    is_bent = not all(each.is_flat_in_plane for each in run.responses)
    digest = Digest(summary)
    remarks = ["Moments are per length, sagging positive."]
    if solution.method.degree == 2:
        remarks.append(f"{RECOVERED} The numbers are the cells' own.")

    def save(name: str, sheet: Sheet, caption: str = "", *footnotes: str) -> None:
        facts = f"{digest.heading()}; {caption}" if caption else digest.heading()
        sheet.save(folder / f"{name}.png", [summary["title"], facts], footnotes)

    def draw() -> None:
        if edges is not None:
            save("adapt", _adaptive_sheet(solution, painter, edges))
        if shapes:
            titles = [f"Mode {i}: {mode_title(m)}" for i, m in enumerate(solution.modes, start=1)]
            save("modes", shape_sheet(titles, painter, shapes), run.leading_caption)
        if buckled:
            titles = [
                f"Buckling, {for_plot(name)}\nfactor {factor_text(m)}" for name, m in run.buckling
            ]
            save("buckling", shape_sheet(titles, painter, buckled), "", BUCKLED_COLOURS)
        if run.discrete.membrane is not None:
            sheet = membrane_sheet(digest, painter, layers, marks)
            save("membrane", sheet, run.leading_caption, "Forces are per length, tension positive.")
        if not has_statics(summary):
            return
        if not is_flat(summary):
            sheet = plate_sheet(solution, digest, painter, layers, marks)
            save("plate", sheet, run.leading_caption, *remarks)
        if run.history is not None:
            save("history", chart_sheet(history_charts(run.history, states), height=4))
        elif charts := load_path_charts(run.solutions):
            save("load_path", chart_sheet(charts, height=4))
        if envelope:
            save("envelope", envelope_sheet(digest, painter, envelope), "", *remarks)
        if charts := position_charts(digest.summary, digest.labels):
            save("positions", chart_sheet(charts[: 2 * MOST_LINES]))
        if not is_bent:
            return
        # Along lines, an envelope shows all the states, and otherwise the leading one is drawn.
        plotted = states if envelope else [run.leading_of(states)]
        for kind in LINE_KINDS:
            charts, remark = line_charts(
                kind, plotted, MOST_LINES, digest.digits, findings.hidden_bounds
            )
            if charts:
                save(kind, chart_sheet(charts), "" if envelope else run.leading_caption, remark)

    on_root(run.discrete.comm, draw)


def _adaptive_sheet(solution: Solution, painter: MapPainter, edges: Array) -> Sheet:
    """Put the final mesh beside the history of the error."""
    sheet = Sheet()
    left, right = sheet.charts(2, height=4.8)
    left.add_collection(LineCollection(list(edges), colors="black", linewidths=0.3))
    painter.frame(left)
    entitle(left, f"Final mesh: {solution.plate.mesh.cell_count:,} cells")
    draw_chart(right, refinement_chart(solution))
    return sheet
