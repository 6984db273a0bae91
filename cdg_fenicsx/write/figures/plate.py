"""The maps of one solution, of the envelopes of combinations, and of modes."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.modes import Mode
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.write.charts import STATE_COLOURS, contact_charts
from cdg_fenicsx.write.digest import Digest, Entry
from cdg_fenicsx.write.figures.curves import draw_chart
from cdg_fenicsx.write.figures.maps import Plan, draw_marks, frame
from cdg_fenicsx.write.figures.sheet import Sheet, entitle
from cdg_fenicsx.write.layers import TITLES, Layers, Side, side_title
from cdg_fenicsx.write.model_marks import Mark
from cdg_fenicsx.write.numbers import number, supported_digits
from cdg_fenicsx.write.text import for_plot

_PANELS = ("deflection", "principal_moments_1", "principal_moments_2")


def plate_sheet(
    solution: Solution, digest: Digest, plan: Plan, layers: Layers, marks: Sequence[Mark]
) -> Sheet:
    sheet, summary, on_ground = Sheet(), digest.summary, "contact" in layers
    columns = 1 if np.ptp(plan.x) > 3.5 * np.ptp(plan.y) else 2 if on_ground else 3
    panels = sheet.maps(3 + on_ground, columns, plan.rings)
    for axes, key in zip(panels, _PANELS, strict=False):
        span = summary["extremes"][key]
        plan.contours(axes, layers[key], key)
        frame(axes, plan.rings)
        draw_marks(axes, marks, texts=key == "deflection", weight=0.7)
        _extremes(axes, span, summary["singular_points"] if key != "deflection" else [])
        entitle(axes, f"{TITLES[key]}\n{digest.range(span, key)}")
    draw_states(panels[0], solution)
    if on_ground:
        draw_contact(panels[3], solution, plan, layers)
        frame(panels[3], plan.rings)
        entitle(panels[3], "Contact\n" + "; ".join(digest.contact(summary)[-2:]))
    charts = contact_charts(solution)
    for axes, chart in zip(sheet.charts(len(charts)), charts, strict=True):
        draw_chart(axes, chart)
    return sheet


def draw_contact(axes: Axes, solution: Solution, plan: Plan, layers: Layers) -> None:
    """Shade where the plate touches: by the bed's pressure, or plainly for an obstacle."""
    pressure = layers.get("bed_pressure", np.zeros(1))
    if np.nan_to_num(pressure).any():
        plan.contours(axes, pressure, "bed_pressure")
        plan.fill(axes, layers["contact"], [-1, 0.5], colors="white", zorder=2.2)
    else:
        plan.fill(axes, layers["contact"], [0.5, 2], colors="tan")
    draw_contact_outline(axes, solution)


def draw_contact_outline(axes: Axes, solution: Solution) -> None:
    if outline := solution.contact.outline:
        axes.add_collection(
            LineCollection(outline, colors="red", ls="--", label="end of contact", zorder=3)
        )


def draw_states(axes: Axes, solution: Solution) -> None:
    """Mark the nodes of friction and resting supports by their state."""
    traces = solution.contact.traces
    for state, colour in STATE_COLOURS.items():
        points = np.concatenate([np.empty((0, 2)), *(t.points[t.state == state] for t in traces)])
        if len(points):
            axes.plot(*points.T, "o", color=colour, ms=3.5, label=f" {state}", zorder=5)


def _extremes(axes: Axes, span: Entry, singular: list[Entry]) -> None:
    if singular:
        points = np.transpose([point["at"] for point in singular])
        axes.plot(*points, "o", mfc="none", mec="darkorange", ms=11, label="moments unbounded")
    for end, marker in (("min", "v"), ("max", "^")):
        mark = span[f"{end}_unbounded"]
        style: Entry = {"marker": marker, "ls": "", "mec": "black", "ms": 6, "zorder": 6}
        if mark:
            axes.plot(*span[f"{end}_at"], mfc="darkorange", label=f"unbounded {end}imum", **style)
        if at := mark["beside_at"] if mark else span[f"{end}_at"]:
            axes.plot(*at, mfc="white", label=f"{end}imum", **style)


def envelope_sheet(digest: Digest, plan: Plan, sides: dict[Side, tuple[Array, Array]]) -> Sheet:
    """Put each envelope above a map of the combination that governs it."""
    sheet, names, used = Sheet(), list(digest.summary["combinations"]), set()
    panels = sheet.maps(2 * len(sides), 3, plan.rings)
    for i, ((key, end), (values, governing)) in enumerate(sides.items()):
        axes, below = panels[i + i // 3 * 3], panels[i + i // 3 * 3 + 3]
        plan.contours(axes, values, key)
        entitle(axes, f"{side_title(key, end)}\n{digest.governing(key, end)}")
        # Nothing governs where no bars are needed.
        shown = np.abs(values) > 0
        index = np.where(shown, governing, 0).astype(int)
        used |= set(np.unique(index[shown]).tolist())
        plan.picture(below, colormaps["tab20"](_shade(index), alpha=0.8 * shown))
        entitle(below, "The combination that governs")
        for own in (axes, below):
            frame(own, plan.rings)
    for i in sorted(used):
        colour = colormaps["tab20"](_shade(np.array(i)), alpha=0.8)
        panels[-1].fill([], [], color=colour, label=f" {for_plot(names[i])}")
    return sheet


def _shade(index: Array) -> Array:
    """Use the palette's ten strong colours before its ten pale ones."""
    return 2 * (index % 10) + index // 10 % 2


def mode_sheet(modes: Sequence[Mode], plan: Plan, shapes: Sequence[Array]) -> Sheet:
    sheet, count = Sheet(), len(shapes)
    panels = sheet.maps(count, max(min(count, 3 if count in (5, 6, 9) else 4), 2), plan.rings)
    for i, (axes, mode, shape) in enumerate(zip(panels, modes, shapes, strict=False), start=1):
        draw_shape(axes, plan, shape)
        frame(axes, plan.rings)
        entitle(axes, f"Mode {i}: {mode_title(mode)}")
    return sheet


def draw_shape(axes: Axes, plan: Plan, shape: Array) -> None:
    plan.fill(axes, shape, np.linspace(-1.05, 1.05, 22), cmap="RdBu_r", extend="both")
    if np.nanmin(shape, initial=0) < -0.01:
        plan.lines(axes, shape, [0], 0.6)


def mode_title(mode: Mode) -> str:
    frequency = number(mode.frequency, min(supported_digits(mode.error_estimate), 4))
    return f"frequency {frequency}\n{100 * mode.mass_share:.0f}% of the mass"
