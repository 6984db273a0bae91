"""The plots along cuts, beams and supported edges; for combinations, with their envelope."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cdg_fenicsx.errors import place
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.diagram import Diagram
from cdg_fenicsx.write.states import State
from cdg_fenicsx.write.text import for_plot

MOST_LINES = 12  # in one figure; the tables have them all
QUANTITIES = {
    "cuts": {"moment": "moment per length", "shear": "shear force per length"},
    "beams": {"moment": "moment", "shear": "shear force"},
    "reactions": {"force": "reaction per length"},
}


def line_figure(kind: str, states: Sequence[State]) -> Figure | None:
    """Draw the lines of one kind, if there are any."""
    every = list(states[0].diagrams[kind])
    if not (names := every[:MOST_LINES]):
        return None
    plots = [(name, key) for name in names for key in QUANTITIES[kind]]
    columns = min(len(plots), 2)
    rows = -(-len(plots) // columns)
    figure = Figure((12, 1.2 + 2.7 * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(len(plots))]
    for axes, (name, key) in zip(panels, plots, strict=True):
        lines = {state.label: state.diagrams[kind][name] for state in states}
        _curves(axes, lines, key)
        start = place(lines[states[0].label].points[0].round(9), 5)
        axes.set(xlabel=f"distance from {start}", ylabel=QUANTITIES[kind][key])
        axes.set_title(for_plot(name) + _remark(kind, name, key, states), fontsize=10)
    legend = {
        t: h for axes in panels for h, t in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    more = f"The first {len(names)} of {len(every)}" * (len(every) > len(names))
    if legend or more:
        figure.legend(
            legend.values(), legend, loc="outside lower center", ncols=6, title=more, frameon=False
        )
    return figure


def _remark(kind: str, name: str, key: str, states: Sequence[State]) -> str:
    def span(values: list[float]) -> str:
        return " to ".join(dict.fromkeys(f"{v:.4g}" for v in (min(values), max(values))))

    if kind == "cuts":
        return f": in all {span([getattr(state.cuts[name], key) for state in states])}"
    if kind == "beams":
        return ""
    corners = [state.reactions[name].corners for state in states]
    listed = [
        f"{span([own.get(at, 0.0) for own in corners])} at {place(at, 4)}" for at in corners[0]
    ]
    return f"\ncorner forces apart: {', '.join(listed[:2])}{', …' * (len(listed) > 2)}" * bool(
        listed
    )


def _curves(axes: Axes, lines: dict[str, Diagram], key: str) -> None:
    """Of several, draw in colour those that govern somewhere."""
    first, table = (
        next(iter(lines.values())),
        np.array([line.values[key] for line in lines.values()]),
    )
    breaks = np.flatnonzero(np.diff(first.pieces)) + 1
    along, values = (np.insert(a, breaks, np.nan, axis=-1) for a in (first.distance, table))
    low, high = values.min(axis=0), values.max(axis=0)
    axes.fill_between(along, low, high if len(lines) > 1 else 0, color="tab:blue", alpha=0.12, lw=0)
    governing = {*table.argmin(axis=0), *table.argmax(axis=0)}
    for number, (label, own) in enumerate(zip(lines, values, strict=True)):
        if number in governing:
            text = f" {for_plot(label)}" if len(lines) > 1 else None
            axes.plot(
                along,
                own,
                color=f"C{number % 10}",
                ls=("-", "--", ":")[number // 10 % 3],
                lw=1.3,
                label=text,
            )
    axes.axhline(0, color="black", lw=0.6)
    axes.grid(alpha=0.3)
    _leave_peaks_out(axes, first.distance, table)


def _leave_peaks_out(axes: Axes, distance: Array, table: Array) -> None:
    """A peak at a singular point would take the whole scale."""
    even = np.searchsorted(distance, np.linspace(distance[0], distance[-1], 402)[1:-1])
    low, high = (
        min(np.percentile(table[:, even].min(0), 1), 0),
        max(np.percentile(table[:, even].max(0), 99), 0),
    )
    room = 1.5 * (high - low)
    if room and (table.min() < low - room or table.max() > high + room):
        axes.set_ylim(
            max(table.min(), low - room) - room / 20, min(table.max(), high + room) + room / 20
        )
        axes.text(0.99, 0.03, "peaks are cut off", transform=axes.transAxes, ha="right", size=8)
