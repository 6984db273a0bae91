"""The PNG files of a solve."""

from pathlib import Path

from matplotlib.collections import LineCollection

from cdg_fenicsx.parallel import Array, on_root
from cdg_fenicsx.results.combinations import Combinations
from cdg_fenicsx.results.history import History
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.write.charts import QUANTITIES, history_charts, line_charts, refinement_chart
from cdg_fenicsx.write.digest import Digest, Entry, has_statics
from cdg_fenicsx.write.figures.curves import chart_sheet, draw_chart
from cdg_fenicsx.write.figures.maps import POINTS, Plan, frame
from cdg_fenicsx.write.figures.plate import envelope_sheet, mode_sheet, plate_sheet
from cdg_fenicsx.write.figures.sheet import Sheet, entitle
from cdg_fenicsx.write.layers import RECOVERED, Sampler, envelopes, main_sides
from cdg_fenicsx.write.model_marks import marks_of
from cdg_fenicsx.write.outline import edges_of, rings_of
from cdg_fenicsx.write.states import Result, State, leading

MOST_MODES = 24
MOST_LINES = 12  # in one figure


def draw_all(result: Result, states: list[State], summary: Entry, folder: Path) -> None:
    """Collect the data from all ranks, and draw on rank 0."""
    state, digest = leading(result, states), Digest(summary)
    solution, response = state.solution, state.solution.response
    mesh, sampler = response.discrete.mesh, Sampler(response.discrete, POINTS)
    plan = Plan(rings_of(mesh), sampler.grid.x, sampler.grid.y)
    layers = sampler.layers(response, recovered=True) | sampler.contact(response)
    marks = marks_of(response.discrete, response.loading.stated)
    edges = edges_of(mesh) if solution.refinements else None
    shapes = [sampler.shape(mode) for mode in solution.modes[:MOST_MODES]]
    combined, sides, which = isinstance(result, Combinations), {}, ""
    if combined:
        each = (sampler.layers(own.solution.response, recovered=True) for own in states)
        sides, which = envelopes(each, main_sides(response)), f"; combination {state.label}"
    elif isinstance(result, History):
        which = f"; last of {len(states)} load factors: {solution.factor:g}"
    moments = ["Moments are per length, sagging positive."]
    moments += [f"{RECOVERED} The numbers are the cells' own."] * (solution.method.degree == 2)

    def save(name: str, sheet: Sheet, which: str = "", *remarks: str) -> None:
        sheet.save(folder / f"{name}.png", [summary["title"], digest.heading() + which], remarks)

    def draw() -> None:
        if edges is not None:
            save("adapt", _adaptive_run(solution, plan, edges))
        if shapes:
            save("modes", mode_sheet(solution.modes, plan, shapes), which)
        if not has_statics(summary):
            return
        save("plate", plate_sheet(solution, digest, plan, layers, marks), which, *moments)
        if isinstance(result, History):
            save("history", chart_sheet(history_charts(result, states), 4))
        if sides:
            save("envelope", envelope_sheet(digest, plan, sides), "", *moments)
        for kind in QUANTITIES:
            charts, more = line_charts(
                kind, states if combined else [state], MOST_LINES, digest.digits
            )
            if charts:
                save(kind, chart_sheet(charts), which * (not combined), more)

    on_root(mesh.comm, draw)


def _adaptive_run(solution: Solution, plan: Plan, edges: Array) -> Sheet:
    sheet = Sheet()
    left, right = sheet.charts(2, height=4.8)
    left.add_collection(LineCollection(list(edges), colors="black", linewidths=0.3))
    frame(left, plan.rings)
    entitle(left, f"Final mesh: {solution.plate.mesh.cell_count:,} cells")
    draw_chart(right, refinement_chart(solution))
    return sheet
