"""The figures of a solve: the plate with its contact, an adaptive run, and a load history."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cdg_fenicsx.analysis.solve import History
from cdg_fenicsx.errors import place
from cdg_fenicsx.parallel import Array, on_root
from cdg_fenicsx.results.combinations import Combinations
from cdg_fenicsx.results.contact import Trace
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.write.envelope_figure import envelope_figure, envelope_raster
from cdg_fenicsx.write.line_figures import QUANTITIES, line_figure
from cdg_fenicsx.write.maps import contours, framed
from cdg_fenicsx.write.mode_figure import MOST_MODES, mode_figure, mode_raster
from cdg_fenicsx.write.model_marks import Mark, draw_marks, marks_of
from cdg_fenicsx.write.picture_data import Raster, lines_of, raster_of
from cdg_fenicsx.write.states import Result, State, leading
from cdg_fenicsx.write.text import for_plot

DPI = 130
_STATES = {"stick": "red", "slip": "deepskyblue", "touch": "red", "lift": "deepskyblue"}


def draw_all(result: Result, states: list[State], summary: dict[str, Any], folder: Path) -> None:
    """Collect the data from all ranks, and draw on rank 0."""
    last = leading(result, states).solution
    mesh = last.plate.mesh
    raster, rim = raster_of(last), lines_of(mesh, mesh.boundary)
    supports = marks_of(last.response.discrete, last.plate.loads)
    once = mesh.twins < np.arange(mesh.twins.size).reshape(-1, 3)
    edges = lines_of(mesh, once | (mesh.twins >= 3 * mesh.owned)) if last.refinements else None

    combined = isinstance(result, Combinations)
    envelope = envelope_raster(result) if isinstance(result, Combinations) else None

    shapes = mode_raster(last.modes[:MOST_MODES]) if last.modes else None

    def draw() -> None:
        figures = {"plate": _plate(last, summary, raster, rim, supports)}
        if edges is not None:
            figures["adapt"] = _adaptive_run(last, edges)
        if isinstance(result, History):
            figures["history"] = _history(result, summary)
        if envelope is not None:
            figures["envelope"] = envelope_figure(summary, *envelope, rim, _governing)
        if shapes is not None:
            figures["modes"] = mode_figure(last.modes, shapes, rim)
        for kind in QUANTITIES:
            if figure := line_figure(kind, states if combined else states[-1:]):
                figures[kind] = figure
        for name, figure in figures.items():
            which = f"; combination {for_plot(states[0].label)}" * (combined and name == "plate")
            figure.suptitle(f"{_heading(summary)}{which}\n")
            figure.savefig(folder / f"{name}.png", dpi=DPI)

    on_root(mesh.comm, draw)


def _heading(summary: dict[str, Any]) -> str:
    method = summary["method"]
    facts = [f"{method['name']}, degree {method['degree']}", f"{summary['dofs']:,} unknowns"]
    if "error_estimate" in summary:
        facts.append(f"estimated error {summary['error_estimate']:.1e}")
    if "steps" in summary:
        facts.append(
            f"last of {len(summary['steps'])} load factors: {summary['steps'][-1]['factor']:g}"
        )
    facts += ["NOT CONVERGED"] * (not summary["converged"])
    return f"{for_plot(summary['title'])}\n{'; '.join(facts)}".strip()


def _plate(
    solution: Solution,
    summary: dict[str, Any],
    raster: Raster,
    rim: Array,
    supports: list[Mark],
) -> Figure:
    traces = [trace for trace in solution.contact.traces if trace.length.any()]
    height = 2.5 + 3.4 * np.clip(np.ptp(raster.y) / np.ptp(raster.x), 0.3, 1.5)
    on_ground = len(raster.layers) > 3
    height += (height - 1.5) * on_ground * 1.3
    figure = Figure((14, height + 3.2 * bool(traces)), layout="constrained")
    rows: Any = figure.subfigures(2, height_ratios=[height, 3.2]) if traces else [figure]
    maps = rows[0].subplots(2, 2).ravel() if on_ground else rows[0].subplots(1, 3)
    panels = [
        ("Deflection", "deflection", "viridis"),
        ("Greater principal moment", "principal_moments_1", "RdBu_r"),
        ("Lesser principal moment", "principal_moments_2", "RdBu_r"),
    ]
    for axes, layer, (title, key, colours) in zip(maps, raster.layers, panels, strict=False):
        span = summary["extremes"][key]
        contours(axes, raster, layer, colours, centred=key != "deflection")
        axes.set_title(f"{title}\n{_range(span)}", fontsize=10)
        axes.add_collection(LineCollection(list(rim), colors="black", linewidths=0.8))
        draw_marks(axes, supports, texts=False)
        _extremes(axes, span, summary["singular_points"] if key != "deflection" else [])
        framed(axes)
    if on_ground:
        _contact_area(maps[3], solution, raster, rim)
    maps[0].set_ylabel("y")
    _states(maps[0], solution.contact.traces)
    legend = {
        label: handle
        for axes in maps
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    rows[0].legend(
        legend.values(),
        legend,
        loc="outside lower center",
        ncols=7,
        frameon=False,
        title="Moments are per length, sagging positive.",
    )
    if traces:
        _along_edges(rows[1].subplots(1, 2), traces)
    return figure


def _contact_area(axes: Axes, solution: Solution, raster: Raster, rim: Array) -> None:
    """Shade where the plate touches: by the bed's pressure, or plainly for an obstacle."""
    contact, (pressure, touches) = solution.contact, raster.layers[3:]
    title = f"Contact\narea {contact.area:.4g}"
    axes.contourf(raster.x, raster.y, touches, [0.5, 2], colors="tan")
    if contact.max_pressure is not None and (pressing := (touches > 0) & (pressure != 0)).any():
        contours(axes, raster, np.where(pressing, pressure, np.nan), "YlOrBr", centred=False)
        title += f", bed pressure up to {contact.max_pressure:.4g}"
    axes.add_collection(LineCollection(list(rim), colors="black", linewidths=0.8))
    if contact.outline:
        axes.add_collection(LineCollection(contact.outline, colors="red", label="end of contact"))
    axes.set_title(title, fontsize=10)
    framed(axes)


def _range(span: dict[str, Any]) -> str:
    """State a range, and below it the range that converges if an end is unbounded."""
    ends = [(span[end], span[f"{end}_unbounded"]) for end in ("min", "max")]
    text = "from " + " to ".join(f"{v:.4g}" + " (unbounded)" * bool(mark) for v, mark in ends)
    if distances := [mark["distance"] for _, mark in ends if mark and mark["beside_at"]]:
        low, high = (mark["beside"] if mark else value for value, mark in ends)
        text += f"\nat a distance of {distances[0]:g}: from {low:.4g} to {high:.4g}"
    return text


def _governing(span: dict[str, Any], end: str) -> str:
    mark = span[f"{end}_unbounded"]
    text = f"{span[end]:.4g} in {for_plot(span[f'{end}_combination'])}" + " (unbounded)" * bool(
        mark
    )
    beside = mark and mark["beside_at"]
    return text + (
        f"; {mark['beside']:.4g} at a distance of {mark['distance']:g}" if beside else ""
    )


def _extremes(axes: Axes, span: dict[str, Any], singular: list[dict[str, Any]]) -> None:
    if singular:
        points = np.transpose([point["at"] for point in singular])
        axes.plot(
            *points, "o", mfc="none", mec="darkorange", mew=1.5, ms=13, label="moments unbounded"
        )
    for end, marker in (("min", "v"), ("max", "^")):
        mark = span[f"{end}_unbounded"]
        style: dict[str, Any] = {"marker": marker, "ls": "", "mec": "black", "ms": 7, "zorder": 6}
        if mark:
            axes.plot(*span[f"{end}_at"], mfc="darkorange", label=f"unbounded {end}imum", **style)
        if at := mark["beside_at"] if mark else span[f"{end}_at"]:
            axes.plot(*at, mfc="white", label=f"{end}imum", **style)


def _states(axes: Axes, traces: tuple[Trace, ...]) -> None:
    for state, colour in _STATES.items():
        points = np.concatenate([np.empty((0, 2)), *(t.points[t.state == state] for t in traces)])
        if len(points):
            axes.plot(*points.T, "o", color=colour, ms=3.5, label=state, zorder=5)


def _along_edges(pair: Array, traces: list[Trace]) -> None:
    """Lay the contact edges end to end."""
    start = 0.0
    for trace in traces:
        along = start + trace.distance
        for axes, values in zip(pair, (trace.deflection, trace.force / trace.length), strict=True):
            axes.plot(along, values, color="gray", lw=0.7)
            for state in np.unique(trace.state):
                axes.plot(
                    along[trace.state == state],
                    values[trace.state == state],
                    "o",
                    ms=3,
                    color=_STATES[state],
                )
            axes.axvline(start, color="lightgray", lw=0.8, zorder=0)
            label = f" {for_plot(trace.name)}, from {place(trace.points[0].round(9))}"
            axes.text(start, 1.02, label, transform=axes.get_xaxis_transform(), fontsize=8)
        start = along[-1]
    for axes, label in zip(pair, ("deflection", "support force per length"), strict=True):
        axes.set(xlabel="distance along the contact edges", ylabel=label)
        axes.grid(axis="y", alpha=0.3)


def _adaptive_run(solution: Solution, edges: Array) -> Figure:
    figure = Figure((12, 5.5), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.add_collection(LineCollection(list(edges), colors="black", linewidths=0.3))
    left.autoscale()
    left.set(
        title=f"Final mesh: {solution.plate.mesh.cell_count:,} cells",
        xlabel="x",
        ylabel="y",
        aspect="equal",
    )
    steps, rate = solution.refinements, (solution.method.degree - 1) / 2
    dofs, indicators = np.array([(step.dofs, max(step.indicator, 1e-17)) for step in steps]).T
    right.loglog(dofs, indicators, "o-", label="residual indicator")
    known = [(step.dofs, step.estimate) for step in steps if step.estimate]
    right.loglog(*np.reshape(known, (-1, 2)).T, "s", ms=8, label="calibrated estimate")
    right.loglog(
        dofs,
        indicators[-1] / 2 * (dofs / dofs[-1]) ** -rate,
        "k--",
        lw=0.8,
        label=f"optimal rate $N^{{-{rate:g}}}$",
    )
    right.set(
        title="Error history", xlabel="unknowns N", ylabel="relative error in the energy norm"
    )
    right.grid(alpha=0.3, which="both")
    right.legend()
    return figure


def _history(history: History, summary: dict[str, Any]) -> Figure:
    figure = Figure((12, 5), layout="constrained")
    left, right = figure.subplots(1, 2)
    factors = [0.0, *(step.factor for step in history.steps)]
    curves = {"load-weighted mean": history.mean_deflection}
    for i, probe in enumerate(summary["probes"][:5]):
        curves[f"at {place(probe['at'])}"] = tuple(
            step["probes"][i]["deflection"] for step in summary["steps"]
        )
    for label, values in curves.items():
        left.plot([0.0, *values], factors, "o-", ms=3, label=label)
    left.set(title="Load against deflection", xlabel="deflection", ylabel="load factor")
    left.legend()
    right.plot([0.0, *history.dissipated], "o-", ms=3, color="tab:red")
    right.set(
        title=f"Energy dissipated by friction: {history.dissipated[-1]:.5g}",
        xlabel="step",
        ylabel="energy",
    )
    right.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axes in (left, right):
        axes.grid(alpha=0.3)
    return figure
