"""Plots of curves as plain data, which the figures and the report both draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import batched
from typing import Any

import numpy as np

from cdg_fenicsx.errors import place
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.diagram import Diagram
from cdg_fenicsx.results.history import History
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.write.numbers import number
from cdg_fenicsx.write.states import State

COLOURS = "#1f77b4 #ff7f0e #2ca02c #d62728 #9467bd #8c564b #e377c2 #7f7f7f #bcbd22 #17becf".split()
STATE_COLOURS = {"stick": "red", "slip": "deepskyblue", "touch": "red", "lift": "deepskyblue"}
QUANTITIES = {
    "cuts": {"moment": "moment per length", "shear": "shear force per length"},
    "beams": {"moment": "moment", "shear": "shear force"},
    "reactions": {"force": "reaction per length"},
}
_HEADS = {"cuts": "Cut: ", "beams": "Beam: ", "reactions": "Reaction: "}


@dataclass(frozen=True)
class Curve:
    """`dash` and `marker` count kinds from 1, and 0 is none. A gap is not a number."""

    x: Array
    y: Array
    label: str = ""
    colour: str = COLOURS[0]
    dash: int = 1
    marker: int = 0


@dataclass(frozen=True)
class Chart:
    """`band` has x, and the two ends of an area to shade. `limits` cut off peaks of y.

    `ticks` are the places on x to label, if they are not to be chosen freely.
    """

    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    band: tuple[Array, Array, Array] | None = None
    limits: tuple[float, float] | None = None
    logarithmic: bool = False
    ticks: Sequence[float] = ()


def line_charts(
    kind: str, states: Sequence[State], most: int, digits: int
) -> tuple[list[Chart], str]:
    """Plot the first `most` cuts, beams or reactions, and say if there are more."""
    names, charts = list(states[0].diagrams[kind]), []
    for name in names[:most]:
        lines = {state.label: state.diagrams[kind][name] for state in states}
        for key, label in QUANTITIES[kind].items():
            title = _HEADS[kind] + name + _totals(kind, name, key, states, digits)
            charts.append(diagram_chart(title, lines, key, label))
    more = f"These are the first {most} of {len(names)}, and {kind}.csv has them all."
    return charts, more * (len(names) > most)


def _totals(kind: str, name: str, key: str, states: Sequence[State], digits: int) -> str:
    scale = max(abs(force) for state in states for force in [0, *state.solution.reactions.values()])

    def span(values: list[float], scale: float) -> str:
        return " to ".join(dict.fromkeys(number(end(values), digits, scale) for end in (min, max)))

    if kind == "cuts":
        totals = [getattr(state.cuts[name], key) for state in states]
        length = states[0].cuts[name].length if key == "moment" else 1.0
        return f"\nin all {span(totals, scale * length / 100)}"
    if kind == "beams":
        return ""
    corners = [state.reactions[name].corners for state in states]
    forces = {at: span([own.get(at, 0.0) for own in corners], scale) for at in corners[0]}
    listed = [
        f"{text} at {place(np.round(at, 9), 7)}" for at, text in forces.items() if text != "0"
    ]
    more = ", …" * (len(listed) > 2)
    return f"\ncorner forces apart: {',\n'.join(listed[:2])}{more}" if listed else ""


def diagram_chart(title: str, lines: dict[str, Diagram], key: str, label: str) -> Chart:
    """Of several combinations, shade the envelope and draw those that govern most."""
    first, names = next(iter(lines.values())), list(lines)
    table = np.array([line.values[key] for line in lines.values()])
    breaks = np.flatnonzero(np.diff(first.pieces)) + 1
    along, values = (np.insert(a, breaks, np.nan, axis=-1) for a in (first.distance, table))
    coarse = np.round(table / (np.abs(table).max() or 1.0), 7)  # so that noise governs nowhere
    wins = np.bincount(np.append(coarse.argmin(axis=0), coarse.argmax(axis=0)))
    governing = sorted(i for i in np.argsort(-wins, kind="stable")[: len(COLOURS)] if wins[i])
    several = len(lines) > 1
    curves = [
        Curve(along, values[i], names[i] * several, COLOURS[i % 10], 1 + int(i) // 10 % 3)
        for i in governing
    ]
    band = along, values.min(axis=0), values.max(axis=0) * several
    start = f"distance from {place(first.points[0].round(9), 7)}"
    return Chart(title, start, label, curves, band, _without_peaks(first.distance, table))


def _without_peaks(distance: Array, table: Array) -> tuple[float, float] | None:
    """A peak at a singular point would take the whole scale."""
    even = table[:, np.searchsorted(distance, np.linspace(distance[0], distance[-1], 402)[1:-1])]
    low = min(np.percentile(even.min(axis=0), 1), 0)
    high = max(np.percentile(even.max(axis=0), 99), 0)
    room = 1.5 * (high - low)
    if not room or low - room <= table.min() <= table.max() <= high + room:
        return None
    return max(table.min(), low - room) - room / 20, min(table.max(), high + room) + room / 20


def contact_charts(solution: Solution) -> list[Chart]:
    """Lay the friction and resting edges end to end."""
    traces = [trace for trace in solution.contact.traces if trace.length.any()]
    if not traces:
        return []
    starts = np.cumsum([0, *(trace.distance[-1] for trace in traces)])
    along = [start + trace.distance for start, trace in zip(starts, traces, strict=False)]
    listed = [f"{trace.name} from {place(trace.points[0].round(9), 7)}" for trace in traces]
    order = ",\n".join(map(", ".join, batched(listed[:4], 2))) + ", …" * (len(listed) > 4)
    states = np.concatenate([np.append(trace.state, "") for trace in traces])

    def chart(label: str, values: list[Array]) -> Chart:
        x, y = (np.concatenate([np.append(own, np.nan) for own in a]) for a in (along, values))
        curves = [Curve(x, y, colour="gray")] + [
            Curve(x[states == state], y[states == state], state, colour, dash=0, marker=1)
            for state, colour in STATE_COLOURS.items()
            if state in states
        ]
        # An even value is shown against 0, or the scale would be that of its round-off.
        even = np.nanmax(y) - np.nanmin(y) < 1e-5 * np.nanmax(np.abs(y))
        title, band = f"{label.capitalize()}\n{order}", (x, y, 0 * y) if even else None
        return Chart(title, "distance along the edges", label, curves, band)

    return [
        chart("deflection", [trace.deflection for trace in traces]),
        chart("support force per length", [trace.force / trace.length for trace in traces]),
    ]


def history_charts(history: History, states: Sequence[State] = ()) -> list[Chart]:
    """Plot the load against the deflection, also at the first probes, and the energy lost."""
    factors = np.array([0.0, *(step.factor for step in history.steps)])
    paths: dict[str, Any] = {"load-weighted mean": history.mean_deflection}
    for i, probe in enumerate(states[0].probes[:5] if states else []):
        paths[f"at {place(probe.at)}"] = [state.probes[i].deflection for state in states]
    loops = [
        Curve(np.append(0.0, values), factors, label, colour, marker=1)
        for (label, values), colour in zip(paths.items(), COLOURS, strict=False)
    ]
    energy = Curve(np.arange(len(factors)), np.append(0.0, history.dissipated), marker=1)
    lost = f"Energy dissipated by friction: {number(history.dissipated[-1])}"
    return [
        Chart("Load against deflection", "deflection", "load factor", loops),
        Chart(lost, "step", "energy", [energy]),
    ]


def refinement_chart(solution: Solution) -> Chart:
    steps, rate = solution.refinements, (solution.method.degree - 1) / 2
    dofs, indicators = np.array([(step.dofs, max(step.indicator, 1e-17)) for step in steps]).T
    known = np.reshape([(step.dofs, step.estimate) for step in steps if step.estimate], (-1, 2))
    best = indicators[-1] / 2 * (dofs / dofs[-1]) ** -rate
    curves = [
        Curve(dofs, indicators, "residual indicator", marker=1),
        Curve(known[:, 0], known[:, 1], "calibrated estimate", COLOURS[1], dash=0, marker=2),
        Curve(dofs, best, f"optimal slope, -{rate:g}", "black", dash=2),
    ]
    error = "relative error in the energy norm"
    return Chart("Error history", "unknowns", error, curves, logarithmic=True)
