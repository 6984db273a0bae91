"""The `errors` of the summary. They have the shape of the results that they cover."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from cdg_fenicsx.results.combinations import envelope_errors, governed_errors
from cdg_fenicsx.results.extremes import Extreme
from cdg_fenicsx.results.quantities import QUANTITIES
from cdg_fenicsx.write.envelopes import Entry, enveloped_numbers, merge_leaves
from cdg_fenicsx.write.states import State, StateErrors


def errors_entry(errors: StateErrors) -> Entry:
    """Return the errors of one state."""
    entry = {
        "probes": [
            {name: value for name in QUANTITIES if (value := getattr(probe, name)) is not None}
            for probe in errors.probes
        ],
        "reactions": errors.reactions,
        "cuts": {name: asdict(cut) for name, cut in errors.cuts.items()},
        "columns": {
            name: {"force": column.force, "moment": column.moment}
            for name, column in errors.columns.items()
        },
        "beams": {name: _of_spans(spans) for name, spans in errors.beams.items()},
        "extremes": _of_spans(errors.extremes),
    }
    return _with_nulls(entry)


def envelope_errors_entry(states: Sequence[State], errors: Mapping[str, StateErrors]) -> Entry:
    """Return the errors of the envelope. `errors` has those of each state, by its label."""

    def of_range(values: Mapping[str, float], bars: Mapping[str, float]) -> Entry:
        span = envelope_errors(values, bars)
        return {"min": span.min, "max": span.max}

    values = {
        s.label: enveloped_numbers(s.probes, s.solution.reactions, s.cuts, s.columns)
        for s in states
    }
    bars = {
        label: enveloped_numbers(e.probes, e.reactions, e.cuts, e.columns)
        for label, e in errors.items()
    }
    entry = merge_leaves(of_range, values, bars)
    entry["beams"] = {
        name: _of_governed(
            {state.label: state.beams[name].ranges for state in states},
            {label: of_state.beams[name] for label, of_state in errors.items()},
        )
        for name in states[0].beams
    }
    entry["extremes"] = _of_governed(
        {state.label: state.solution.extremes() for state in states},
        {label: of_state.extremes for label, of_state in errors.items()},
    )
    return _with_nulls(entry)


def _of_governed(
    spans: Mapping[str, Mapping[str, Extreme]], errors: Mapping[str, Mapping[str, Extreme]]
) -> Entry:
    """Return the errors of the envelopes of ranges, which are given by state and then by key."""
    return _of_spans(
        {
            key: governed_errors(
                {label: of_state[key] for label, of_state in spans.items()},
                {label: of_state[key] for label, of_state in errors.items()},
            )
            for key in next(iter(spans.values()))
        }
    )


def _of_spans(spans: Mapping[str, Extreme]) -> Entry:
    entries: Entry = {}
    for key, span in spans.items():
        entries[key] = {"min": span.min, "max": span.max}
        for name, mark in (("min", span.min_unbounded), ("max", span.max_unbounded)):
            if mark is not None:
                entries[key][f"{name}_unbounded"] = {"beside": mark.beside}
    return entries


def _with_nulls(entry: Any) -> Any:  # noqa: ANN401
    """Replace the infinite errors of unbounded values, which JSON cannot hold."""
    match entry:
        case dict():
            return {key: _with_nulls(part) for key, part in entry.items()}
        case list() | tuple():
            return [_with_nulls(part) for part in entry]
        case _:
            return entry if entry is not None and math.isfinite(entry) else None
