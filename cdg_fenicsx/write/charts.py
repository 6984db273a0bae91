"""Plots of curves as plain data, which the figures and the report both draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import batched

import numpy as np

from cdg_fenicsx.errors import place
from cdg_fenicsx.model.dimensions import (
    DEFLECTION,
    ENERGY,
    FORCE,
    FORCE_PER_LENGTH,
    LENGTH,
    MOMENT,
    Dimension,
)
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.diagram import Diagram
from cdg_fenicsx.results.history import History
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.write.envelopes import Bounds
from cdg_fenicsx.write.numbers import number, with_error
from cdg_fenicsx.write.states import State
from cdg_fenicsx.write.unit_labels import UnitLabels

COLOURS = "#1f77b4 #ff7f0e #2ca02c #d62728 #9467bd #8c564b #e377c2 #7f7f7f #bcbd22 #17becf".split()
DASH_KINDS, MARKER_KINDS = 3, 5  # that the figures and the report can both draw
STATE_COLOURS = {"stick": "red", "slip": "deepskyblue", "touch": "red", "lift": "deepskyblue"}

# As many as a title or a legend has room for.
_CORNERS_LISTED, _EDGES_LISTED, _PROBES_PLOTTED = 2, 4, 5
_PATHS_PLOTTED = 12
_LINEAR_SHOWN = 2  # times the large deflection: the linear theory's is cut off there
_NOISE_DIGITS = 7  # combinations that agree in this many are equal
_EVEN = 1e-5  # values that vary by less than this share of their size are constant
_SAMPLES = 400  # evenly spaced, from which a diagram's usual range is found
_HEADROOM = 1.5  # times that range: peaks that pass it by more are cut off
_LEAST_ERROR = 1e-17  # stands for 0 on a logarithmic axis


@dataclass(frozen=True)
class LineKind:
    """What the charts of one kind of line are headed, and each value's axis label."""

    heading: str
    axis_labels: dict[str, str]


LINE_KINDS = {
    "cuts": LineKind("Cut", {"moment": "moment per length", "shear": "shear force per length"}),
    "strips": LineKind(
        "Strip",
        {
            "moment": "moment",
            "shear": "shear force",
            "design_bottom": "design moment, bottom bars",
            "design_top": "design moment, top bars",
        },
    ),
    "beams": LineKind("Beam", {"moment": "moment", "shear": "shear force", "torque": "torque"}),
    "reactions": LineKind("Reaction", {"force": "reaction per length"}),
}


@dataclass(frozen=True)
class Series:
    """One curve of a chart, with a gap wherever a value is not a number.

    `dash` and `marker` count their kinds from 1, and 0 is none.
    """

    x: Array
    y: Array
    label: str = ""
    colour: str = COLOURS[0]
    dash: int = 1
    marker: int = 0


@dataclass(frozen=True)
class Chart:
    """One plot.

    Attributes:
        band: An area to shade, as x and the y of its two sides.
        limits: The range of y to show, if peaks are to be cut off.
        ticks: The places on x to label, if they are not to be chosen freely.
    """

    title: str
    x_label: str
    y_label: str
    curves: Sequence[Series]
    band: tuple[Array, Array, Array] | None = None
    limits: tuple[float, float] | None = None
    logarithmic: bool = False
    ticks: Sequence[float] = ()


def line_charts(
    kind: str, states: Sequence[State], most: int, digits: int, bounds: Bounds | None = None
) -> tuple[list[Chart], str]:
    """Plot the first `most` lines of a kind, within any `bounds`, and remark if there are more."""
    names = list(states[0].diagrams[kind])
    charts = []
    for name in names[:most]:
        diagrams = {state.label: state.diagrams[kind][name] for state in states}
        if bounds:
            diagrams |= dict(
                zip(("least of all", "greatest of all"), bounds[kind][name], strict=True)
            )
        for key, label in LINE_KINDS[kind].axis_labels.items():
            if key == "torque" and not any(d.values[key].any() for d in diagrams.values()):
                continue
            title = f"{LINE_KINDS[kind].heading}: {name}"
            # With bounds, the states' own totals would not be those of the envelope.
            if kind == "cuts" and not bounds:
                title += _cut_total(name, key, states, digits)
            elif kind == "reactions" and not bounds:
                title += _corner_forces(name, states, digits)
            elif kind == "beams":
                title += _unbounded_ends(name, key, states)
            charts.append(diagram_chart(title, diagrams, key, label))
    if len(names) <= most:
        return charts, ""
    return charts, f"These are the first {most} of {len(names)}, and {kind}.csv has them all."


def _cut_total(name: str, key: str, states: Sequence[State], digits: int) -> str:
    """Return the line of a title that gives a cut's total moment or shear."""
    totals = [getattr(state.cuts[name], key) for state in states]
    lever = states[0].cuts[name].length if key == "moment" else 1.0
    # A total of a hundredth of the greatest reaction still gets all its digits.
    scale = _greatest_reaction(states) * lever / 100
    errors = [getattr(state.errors.cuts[name], key) for state in states if state.errors]
    if np.isinf(errors).any():
        return "\nits total is unbounded, and depends on the mesh"
    if errors:
        ends = [with_error(end, max(errors), scale) for end in (min(totals), max(totals))]
        text = " to ".join(dict.fromkeys(ends))
    else:
        text = _range_text(totals, digits, scale)
    labels = UnitLabels(states[0].solution.plate.units)
    return f"\nin all {labels.after(text, MOMENT if key == 'moment' else FORCE)}"


def _unbounded_ends(name: str, key: str, states: Sequence[State]) -> str:
    """Return the line of a title that tells if a beam's force has no limit somewhere."""
    ranges = [state.beams[name].ranges[key] for state in states]
    if any(span.min_unbounded or span.max_unbounded for span in ranges):
        return "\nits peaks are unbounded, and depend on the mesh"
    return ""


def _corner_forces(name: str, states: Sequence[State], digits: int) -> str:
    """Return the lines of a title that list a support's corner forces, if it has any."""
    scale = _greatest_reaction(states)
    labels = UnitLabels(states[0].solution.plate.units)
    listed = []
    for at in states[0].reactions[name].corners:
        forces = [state.reactions[name].corners.get(at, 0.0) for state in states]
        text = _range_text(forces, digits, scale)
        if text != "0":
            listed.append(f"{labels.after(text, FORCE)} at {_place_text(at)}")
    if not listed:
        return ""
    more = ", …" if len(listed) > _CORNERS_LISTED else ""
    return "\ncorner forces apart: " + ",\n".join(listed[:_CORNERS_LISTED]) + more


def _greatest_reaction(states: Sequence[State]) -> float:
    forces = [force for state in states for force in state.solution.reactions.values()]
    return max(map(abs, forces), default=0.0)


def _range_text(values: list[float], digits: int, scale: float) -> str:
    low, high = number(min(values), digits, scale), number(max(values), digits, scale)
    return low if low == high else f"{low} to {high}"


def _place_text(at: Sequence[float] | Array) -> str:
    return place(np.round(at, 9), 7)  # so that round-off reads as 0


def diagram_chart(title: str, diagrams: dict[str, Diagram], key: str, label: str) -> Chart:
    """Plot one value along a line, given its diagram in each state.

    Of several states, the envelope is shaded, and those that govern most are drawn.
    """
    names = list(diagrams)
    first = diagrams[names[0]]
    labels, dimension = UnitLabels(first.units), first.dimensions[key]
    table = labels.factor(dimension) * np.array([d.values[key] for d in diagrams.values()])
    breaks = np.flatnonzero(np.diff(first.pieces)) + 1
    x = np.insert(first.distance, breaks, np.nan)
    y = np.insert(table, breaks, np.nan, axis=1)
    if len(names) == 1:
        curves = [Series(x, y[0])]
        band = x, y[0], 0 * y[0]  # the product keeps the gaps
    else:
        curves = []
        for i in _governing_states(table):
            laps, colour = divmod(i, len(COLOURS))
            curves.append(Series(x, y[i], names[i], COLOURS[colour], dash=1 + laps % DASH_KINDS))
        band = x, y.min(axis=0), y.max(axis=0)
    x_label = labels.heading(f"distance from {_place_text(first.points[0])}", LENGTH)
    y_label = labels.heading(label, dimension)
    return Chart(
        title, x_label, y_label, curves, band, _limits_without_peaks(first.distance, table)
    )


def _governing_states(table: Array) -> list[int]:
    """List the rows that are least or greatest at the most points, at most one for each colour."""
    rounded = np.round(table / (np.abs(table).max() or 1.0), _NOISE_DIGITS)
    wins = np.bincount(np.append(rounded.argmin(axis=0), rounded.argmax(axis=0)))
    most_wins = np.argsort(-wins, kind="stable")[: len(COLOURS)]
    return sorted(int(row) for row in most_wins if wins[row])


def _limits_without_peaks(distance: Array, table: Array) -> tuple[float, float] | None:
    """Return limits for y if a peak, as at a singular point, would take the whole scale."""
    inner_places = np.linspace(distance[0], distance[-1], _SAMPLES + 2)[1:-1]
    samples = table[:, np.searchsorted(distance, inner_places)]
    low = min(np.percentile(samples.min(axis=0), 1), 0)
    high = max(np.percentile(samples.max(axis=0), 99), 0)
    room = _HEADROOM * (high - low)
    if not room or low - room <= table.min() <= table.max() <= high + room:
        return None
    margin = room / 20
    return max(table.min(), low - room) - margin, min(table.max(), high + room) + margin


def contact_charts(solution: Solution) -> list[Chart]:
    """Plot the deflection and the force along the friction and resting edges, laid end to end."""
    traces = [trace for trace in solution.contact.traces if trace.length.any()]
    if not traces:
        return []
    starts = np.cumsum([0, *(trace.distance[-1] for trace in traces[:-1])])
    x = _with_gaps([start + trace.distance for start, trace in zip(starts, traces, strict=True)])
    states = np.concatenate([np.append(trace.state, "") for trace in traces])
    listed = [f"{trace.name} from {_place_text(trace.points[0])}" for trace in traces]
    order = ",\n".join(", ".join(pair) for pair in batched(listed[:_EDGES_LISTED], 2))
    if len(listed) > _EDGES_LISTED:
        order += ", …"

    labels = UnitLabels(solution.plate.units)

    def chart(label: str, dimension: Dimension, values: list[Array]) -> Chart:
        y = labels.factor(dimension) * _with_gaps(values)
        dots = [
            Series(x[states == state], y[states == state], state, colour, dash=0, marker=1)
            for state, colour in STATE_COLOURS.items()
            if state in states
        ]
        # An even value is shown against 0, or the scale would be that of its round-off.
        is_even = np.nanmax(y) - np.nanmin(y) < _EVEN * np.nanmax(np.abs(y))
        return Chart(
            title=f"{label.capitalize()}\n{order}",
            x_label=labels.heading("distance along the edges", LENGTH),
            y_label=labels.heading(label, dimension),
            curves=[Series(x, y, colour="gray"), *dots],
            band=(x, y, 0 * y) if is_even else None,
        )

    return [
        chart("deflection", DEFLECTION, [trace.deflection for trace in traces]),
        chart(
            "support force per length",
            FORCE_PER_LENGTH,
            [trace.force / trace.length for trace in traces],
        ),
    ]


def _with_gaps(pieces: list[Array]) -> Array:
    return np.concatenate([np.append(piece, np.nan) for piece in pieces])


def history_charts(history: History, states: Sequence[State] = ()) -> list[Chart]:
    """Plot the load against the deflection, also at the first probes, and the energy lost."""
    labels = UnitLabels(history.steps[0].plate.units)
    to_shown = labels.factor(DEFLECTION)
    factors = np.array([0.0, *(step.factor for step in history.steps)])
    deflections = {"load-weighted mean": list(history.mean_deflection)}
    probes = states[0].probes[:_PROBES_PLOTTED] if states else []
    for i, probe in enumerate(probes):
        deflections[f"at {place(probe.at)}"] = [state.probes[i].deflection for state in states]
    loops = [
        Series(to_shown * np.append(0.0, values), factors, label, colour, marker=1)
        for (label, values), colour in zip(deflections.items(), COLOURS, strict=False)
    ]
    energy = Series(np.arange(len(factors)), np.append(0.0, history.dissipated), marker=1)
    in_all = labels.after(number(history.dissipated[-1]), ENERGY)
    energy_title = f"Energy dissipated by friction: {in_all}"
    return [
        Chart(
            "Load against deflection",
            labels.heading("deflection", DEFLECTION),
            "load factor",
            loops,
        ),
        Chart(energy_title, "step", labels.heading("energy", ENERGY), [energy]),
    ]


def load_path_charts(solutions: Mapping[str, Solution]) -> list[Chart]:
    """Plot the load against the greatest deflection, for the first states at large deflection."""
    charts = []
    for label, solution in list(solutions.items())[:_PATHS_PLOTTED]:
        if (path := solution.load_path) is None:
            continue
        labels = UnitLabels(solution.plate.units)
        to_shown, shares = labels.factor(DEFLECTION), 100 * np.array(path.shares)
        deflections = to_shown * np.array(path.deflections)
        curves = [Series(deflections, shares, "large deflection", marker=1)]
        if path.linear is not None and any(path.linear):
            linear = to_shown * np.array(path.linear)
            curves.append(_cut_off(linear, shares, _LINEAR_SHOWN * np.abs(deflections).max()))
        title = (
            f"Load against deflection: {label}" if len(solutions) > 1 else "Load against deflection"
        )
        x_label = labels.heading("greatest deflection", DEFLECTION)
        charts.append(Chart(title, x_label, "share of the load [%]", curves))
    return charts


def _cut_off(deflections: Array, shares: Array, limit: float) -> Series:
    """Return the linear theory's curve, up to where its deflection reaches a limit."""
    sizes = np.maximum.accumulate(np.abs(deflections))
    last = np.interp(limit, sizes, shares)
    shown = np.append(shares[shares < last], last)
    return Series(np.interp(shown, shares, deflections), shown, "linear theory", "black", dash=2)


def refinement_chart(solution: Solution) -> Chart:
    """Plot the error of each mesh of an adaptive run against its unknowns."""
    meshes = solution.refinements
    dofs = np.array([mesh.dofs for mesh in meshes], float)
    indicators = np.array([max(mesh.indicator, _LEAST_ERROR) for mesh in meshes])
    estimated = np.reshape(
        [(mesh.dofs, mesh.estimate) for mesh in meshes if mesh.estimate], (-1, 2)
    )
    rate = (solution.method.degree - 1) / 2
    guide = indicators[-1] / 2 * (dofs / dofs[-1]) ** -rate  # drawn a little below the curve
    curves = [
        Series(dofs, indicators, "residual indicator", marker=1),
        Series(
            estimated[:, 0], estimated[:, 1], "calibrated estimate", COLOURS[1], dash=0, marker=2
        ),
        Series(dofs, guide, f"optimal slope, -{rate:g}", "black", dash=2),
    ]
    y_label = "relative error in the energy norm"
    return Chart("Error history", "unknowns", y_label, curves, logarithmic=True)
