"""What the reader of a report can choose to see: a step or combination, an envelope or a mode."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from cdg_fenicsx.model.fields import is_number
from cdg_fenicsx.results.combinations import Combinations
from cdg_fenicsx.results.envelope import EnvelopeSide, Side
from cdg_fenicsx.results.family import Family
from cdg_fenicsx.results.modes import Shaped
from cdg_fenicsx.results.probes import UNBOUNDED_WITHIN
from cdg_fenicsx.results.quantities import QUANTITIES, SCALARS, Shown
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.write.charts import LINE_KINDS, STATE_COLOURS, contact_charts, line_charts
from cdg_fenicsx.write.digest import Digest, is_flat
from cdg_fenicsx.write.entries import Entry
from cdg_fenicsx.write.labels import factor_text, frequency_text, keys_of
from cdg_fenicsx.write.layers import Layers, Sampler
from cdg_fenicsx.write.model_marks import load_marks
from cdg_fenicsx.write.report.packing import charts_as_data, marks_as_data, path_of
from cdg_fenicsx.write.run import Run
from cdg_fenicsx.write.statement import load_table
from cdg_fenicsx.write.states import State, contact_nodes
from cdg_fenicsx.write.text_table import Table

MOST_CHOICES = 40  # of steps or combinations, and of modes
MOST_GROUPS = 6  # whose envelopes have maps
MOST_LINES = 24  # cuts, beams or supports that are plotted, of each
_STATE_BYTES = 800_000  # for the tables and curves of all steps or combinations
_MARKUP = 3  # how many times longer a table is in HTML than as text
_CURVE_POINTS = 20_000  # in the charts of all steps or combinations
_MOST_NODES = 1000  # of contact that are drawn in one colour

# `layers.js` computes these from the moments, which halves the size of the page.
DERIVED_IN_PAGE = ("principal_moments", "design_moments", "von_mises")


@dataclass(frozen=True)
class Choice:
    """One entry of the page's list.

    Attributes:
        data: For the scripts: its `label`, the `keys` that it offers, and what to draw with them.
        layer_count: How many layers the page stores for it.
        sample: Returns those layers. Collective.
        tables: Shown with it.
        remarks: Likewise.
    """

    data: Entry
    layer_count: int
    sample: Callable[[Sampler], Layers]
    tables: Sequence[Table] = ()
    remarks: Sequence[str] = ()


def state_choices(
    run: Run, states: list[State], digest: Digest, size: float
) -> tuple[list[Choice], int]:
    """List the states that there is room for, and the place of the leading one among them.

    Of many, a sequence keeps evenly spaced ones, and other runs the first. `size` is the plate's.
    """
    leading = _state_choice(run, states, run.leading_index, digest, size)
    bytes_each = len(json.dumps(leading.data)) + _MARKUP * len(repr(leading.tables))
    bytes_each = run.discrete.comm.bcast(bytes_each)
    count = min(len(states), MOST_CHOICES, max(_STATE_BYTES // bytes_each, 1))
    if run.history is None:
        kept = list(range(count))
    else:  # spaced from the last step backwards, so that it is always among them
        kept = sorted(np.linspace(run.leading_index, 0, count).round().astype(int).tolist())
    choices = [
        leading if index == run.leading_index else _state_choice(run, states, index, digest, size)
        for index in kept
    ]
    return choices, kept.index(run.leading_index)


def _state_choice(run: Run, states: list[State], index: int, digest: Digest, size: float) -> Choice:
    state = states[index]
    solution, response = state.solution, state.solution.response
    entry = _entry_of(run, index, digest.summary)
    tables = [*digest.tables(entry), digest.zones(entry)]
    charts = [] if is_flat(entry) else contact_charts(solution)
    remarks = digest.contact(entry) + digest.shear_deformation(entry)
    if (
        run.combinations is not None
    ):  # its states have loads of their own, and share their line charts
        tables.append(load_table(response.loading.stated, solution.plate.units))
    elif not is_flat(entry):
        for kind in LINE_KINDS:
            of_kind, remark = line_charts(kind, [state], MOST_LINES, digest.digits)
            charts += of_kind
            if remark:
                remarks.append(remark)

    stored = _stored_keys(solution)
    smoothed = QUANTITIES["moment"].keys if solution.method.degree == 2 else []
    others = ["pressure"] if solution.contact.area is None else ["contact", "pressure"]

    def sample(sampler: Sampler) -> Layers:
        exact = sampler.layers(response)
        layers = {key: exact[key] for key in stored}
        if smoothed:
            recovered = sampler.layers(response, recovered=True)
            layers |= {f"drawn_{key}": recovered[key] for key in smoothed}
        return layers | sampler.contact(response) | {"pressure": sampler.pressure(response)}

    data = {
        "label": run.titles[state.label],
        "keys": keys_of(response) + others,
        "ranges": {key: digest.range(span, key) for key, span in entry.get("extremes", {}).items()},
        "loads": marks_as_data(load_marks(response.discrete, response.loading.stated), size),
        "outline": path_of(solution.contact.outline, size),
        "nodes": _nodes_as_data(solution, size),
        "singular": _singular_discs([solution]),
        "charts": charts_as_data(charts, _CURVE_POINTS // min(len(states), MOST_CHOICES)),
    }
    return Choice(data, len(stored) + len(smoothed) + len(others), sample, tables, remarks)


def _entry_of(run: Run, index: int, summary: Entry) -> Entry:
    """Return the part of the summary that says the most about one state."""
    if run.combinations is not None:
        return list(summary["combinations"].values())[index]
    return summary if index == run.leading_index else summary["steps"][index]


def _stored_keys(solution: Solution) -> list[str]:
    """List the components whose layers the page cannot derive."""
    derived = set(DERIVED_IN_PAGE)
    if is_number(solution.plate.material.thickness):
        derived.add("stress")
    if solution.response.discrete.membrane is not None:  # they are more than the moments give
        derived -= {"stress", "von_mises"}
    return [key for key in keys_of(solution.response) if SCALARS[key].quantity.name not in derived]


def _nodes_as_data(solution: Solution, size: float) -> list[Entry]:
    """List the nodes of friction and resting supports by their state; of a fine mesh, a sample."""
    groups = []
    for state, colour in STATE_COLOURS.items():
        points = contact_nodes(solution, state)
        if len(points):
            sample = points[:: 1 + len(points) // _MOST_NODES]
            groups.append({"state": state, "colour": colour, **path_of([sample], size)})
    return groups


def _singular_discs(solutions: Sequence[Solution]) -> list[Entry]:
    """List the discs within which a probe would mark quantities as unbounded."""
    keys = keys_of(solutions[0].response)
    distinct = {
        (point.at, point.severity, point.plane_exponent): point
        for solution in solutions
        for point in solution.singularities
    }
    return [
        {
            "at": (point.at.real, point.at.imag),
            "radius": UNBOUNDED_WITHIN * point.cell_size,
            "keys": [key for key in keys if point.affects(SCALARS[key].quantity.name)],
        }
        for point in distinct.values()
    ]


def envelope_choices(result: Combinations, digest: Digest) -> list[Choice]:
    """List the two sides of the envelope of all states, and then those of each group."""
    choices = _sides_of(result.family, None, digest)
    for name, group in list(result.solved_groups.items())[:MOST_GROUPS]:
        choices += _sides_of(group.family, name, digest)
    return choices


def _sides_of(family: Family, group: str | None, digest: Digest) -> list[Choice]:
    order = list(digest.summary["combinations"])
    numbers = np.array([order.index(name) for name in family.combinations])
    sides = [
        (key, end)
        for key in keys_of(family.solutions[0].response)
        if Shown.ENVELOPE_MAPS in SCALARS[key].quantity.shown
        for end in ("max", "min")
        if SCALARS[key].component.design_end in (end, None)
    ]

    @cache  # both choices share one pass over the states
    def envelope(sampler: Sampler) -> dict[Side, EnvelopeSide]:
        return sampler.envelope(family, sides)

    def choice(end: str, word: str) -> Choice:
        keys = [key for key, side_end in sides if side_end == end]
        data = {
            "label": f"Envelope of {group}, {word}" if group else f"Envelope, {word}",
            "group": group,
            "end": end,
            "keys": keys,
            "ranges": {key: digest.governing(key, end, group) for key in keys},
            "singular": _singular_discs([variant.solution for variant in family.variants]),
        }

        def sample(sampler: Sampler) -> Layers:
            layers: Layers = {}
            for key in keys:
                side = envelope(sampler)[key, end]
                governing = np.interp(side.governing, np.arange(len(numbers)), numbers)  # keeps NaN
                layers |= {key: side.values, f"governing_{key}": governing}
            return layers

        return Choice(data, 2 * len(keys), sample)

    return [choice("max", "greatest"), choice("min", "least")]


def shape_choices(run: Run) -> list[Choice]:
    """List the shapes of buckling, and then those of vibration."""
    buckled = [(f"Buckling, {name}, factor {factor_text(m)}", m) for name, m in run.buckling]
    vibrating = [
        (f"Mode {count}, frequency {frequency_text(mode)}", mode)
        for count, mode in enumerate(run.leading.modes, start=1)
    ]
    return [
        _shape_choice(label, mode, ordinal)
        for named in (buckled, vibrating)
        for ordinal, (label, mode) in enumerate(named[:MOST_CHOICES], start=1)
    ]


def _shape_choice(label: str, mode: Shaped, ordinal: int) -> Choice:
    data = {"label": label, "keys": ["shape"], "mode": ordinal}
    return Choice(data, 1, lambda sampler: {"shape": sampler.shape(mode)})
