"""What the reader of a report can choose to see: a step or combination, an envelope or a mode."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from cdg_fenicsx.model.fields import is_number
from cdg_fenicsx.results.combinations import Combinations
from cdg_fenicsx.results.history import History
from cdg_fenicsx.results.modes import Mode
from cdg_fenicsx.results.response import KEYS
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.write.charts import QUANTITIES, STATE_COLOURS, contact_charts, line_charts
from cdg_fenicsx.write.digest import Digest, Entry, Table
from cdg_fenicsx.write.layers import Layers, Sampler, Side, envelopes, keys_of, usual_side
from cdg_fenicsx.write.model_marks import load_marks
from cdg_fenicsx.write.numbers import number, supported_digits
from cdg_fenicsx.write.report.packing import charts_as_data, marks_as_data, path_of
from cdg_fenicsx.write.statement import load_table
from cdg_fenicsx.write.states import Result, State, leading

MOST_CHOICES = 40  # of steps or combinations, and of modes
MOST_LINES = 24  # cuts, beams or supports that are plotted, of each
_ROOM = 800_000  # bytes for the tables and curves of all steps or combinations
_MOMENTS = ("moment_xx", "moment_yy", "moment_xy")


@dataclass(frozen=True)
class Choice:
    """One entry of the page's list.

    Attributes:
        data: For the scripts: its `label`, the `keys` that it offers, and what to draw with them.
        depth: The number of its layers.
        layers: Finds those. Collective.
        tables: Shown with it.
        remarks: Likewise.
    """

    data: Entry
    depth: int
    layers: Callable[[Sampler], Layers]
    tables: Sequence[Table] = ()
    remarks: Sequence[str] = ()


def state_choices(result: Result, states: list[State], digest: Digest, size: float) -> list[Choice]:
    """List the steps or combinations: of many, the first combinations or evenly spaced steps."""
    first = leading(result, range(len(states)))
    main = _state(result, states, first, digest, size)
    weight = len(json.dumps(main.data)) + 3 * len(repr(main.tables))
    weight = states[0].solution.plate.mesh.comm.bcast(weight)
    count = min(len(states), MOST_CHOICES, max(_ROOM // weight, 1))
    kept = range(count) if first == 0 else np.linspace(first, 0, count).round().astype(int)[::-1]
    return [main if i == first else _state(result, states, i, digest, size) for i in kept]


def _state(result: Result, states: list[State], index: int, digest: Digest, size: float) -> Choice:
    state, entry, label = states[index], digest.summary, "Static solution"
    solution, response = state.solution, state.solution.response
    stated, combined = response.loading.stated, isinstance(result, Combinations)
    if combined:
        entry, label = entry["combinations"][state.label], f"Combination {state.label}"
    elif isinstance(result, History):
        entry = entry if state is states[-1] else entry["steps"][index]
        label = f"Step {state.label}, load factor {number(solution.factor, 7)}"
    charts, remarks = contact_charts(solution), digest.contact(entry)
    for kind in () if combined else QUANTITIES:
        own, more = line_charts(kind, [state], MOST_LINES, digest.digits)
        charts, remarks = charts + own, remarks + [more] * bool(more)

    keys, grounded = keys_of(response), solution.contact.area is not None
    # The page derives the other quantities from these.
    stored = [key for key in keys if KEYS[key][0] in ("deflection", "slope", "moment", "shear")]
    stored += ["bed_pressure"] * ("bed_pressure" in keys)
    if not is_number(solution.plate.material.thickness):
        stored += [key for key in keys if key.startswith("stress")]
    drawn = _MOMENTS * (solution.method.degree == 2)

    def layers(sampler: Sampler) -> Layers:
        exact = sampler.layers(response)
        smooth = sampler.layers(response, recovered=True) if drawn else {}
        found = {key: exact[key] for key in stored} | {f"drawn_{k}": smooth[k] for k in drawn}
        return found | sampler.contact(response) | {"pressure": sampler.pressure(response)}

    data = {
        "label": label,
        "keys": keys + ["contact"] * grounded + ["pressure"],
        "ranges": {key: digest.range(span, key) for key, span in entry.get("extremes", {}).items()},
        "loads": marks_as_data(load_marks(solution.plate.mesh, stated), size),
        "outline": path_of(solution.contact.outline, size),
        "nodes": _nodes(solution, size),
        "singular": _singular([solution]),
        "charts": charts_as_data(charts, 20_000 // min(len(states), MOST_CHOICES)),
    }
    tables = [*digest.tables(entry), digest.zones(entry), *[load_table(stated)] * combined]
    return Choice(data, len(stored) + len(drawn) + grounded + 1, layers, tables, remarks)


def _nodes(solution: Solution, size: float) -> list[Entry]:
    """List the nodes of friction and resting supports by their state; of a fine mesh, a sample."""
    traces, found = solution.contact.traces, []
    for state, colour in STATE_COLOURS.items():
        points = np.concatenate([np.empty((0, 2)), *(t.points[t.state == state] for t in traces)])
        if len(points):
            shown = points[:: 1 + len(points) // 1000]
            found.append({"state": state, "colour": colour, **path_of([shown], size)})
    return found


def _singular(solutions: Sequence[Solution]) -> list[Entry]:
    """List the discs within which a probe would mark quantities as unbounded."""
    keys = keys_of(solutions[0].response)
    points = {
        (point.at.real, point.at.imag, point.severity): point
        for solution in solutions
        for point in solution.singularities
    }
    return [
        {
            "at": place[:2],
            "radius": 0.499 * point.cell_size,
            "keys": [key for key in keys if point.affects(KEYS[key][0])],
        }
        for place, point in points.items()
    ]


def envelope_choices(result: Combinations, digest: Digest) -> list[Choice]:
    """List the two sides of the envelope, which take in every combination."""
    solutions = list(result.solutions.values())
    sides = [
        (key, end)
        for key in keys_of(solutions[0].response)
        for end in ("max", "min")
        if not key.startswith(("slope", "stress"))
        and (usual_side(key)[1] == end or not key.startswith(("design", "principal", "von")))
    ]

    @cache
    def found(sampler: Sampler) -> dict[Side, tuple[np.ndarray, np.ndarray]]:
        return envelopes((sampler.layers(own.response) for own in solutions), sides)

    def choice(end: str, word: str) -> Choice:
        keys = [key for key, own in sides if own == end]
        data = {
            "label": f"Envelope, {word}",
            "end": end,
            "keys": keys,
            "ranges": {key: digest.governing(key, end) for key in keys},
            "singular": _singular(solutions),
        }

        def layers(sampler: Sampler) -> Layers:
            return {
                name: layer
                for key in keys
                for name, layer in zip(
                    (key, f"governing_{key}"), found(sampler)[key, end], strict=True
                )
            }

        return Choice(data, 2 * len(keys), layers)

    return [choice("max", "greatest"), choice("min", "least")]


def mode_choice(mode: Mode, count: int) -> Choice:
    frequency = number(mode.frequency, min(supported_digits(mode.error_estimate), 4))
    data = {"label": f"Mode {count}, frequency {frequency}", "keys": ["shape"], "mode": count}
    return Choice(data, 1, lambda sampler: {"shape": sampler.shape(mode)})
