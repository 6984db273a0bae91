"""The content of `summary.json`."""

import logging
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from cdg_fenicsx import __version__
from cdg_fenicsx.jit import compile_seconds
from cdg_fenicsx.parallel import largest, report
from cdg_fenicsx.results.combinations import TIE, Combinations, range_of
from cdg_fenicsx.results.diagram import Diagram
from cdg_fenicsx.results.extremes import Extreme
from cdg_fenicsx.results.history import History
from cdg_fenicsx.results.probes import probe_warnings
from cdg_fenicsx.results.response import KEYS
from cdg_fenicsx.write.states import Result, State, leading

FORMAT = 1


def summary_of(result: Result, states: list[State], title: str) -> dict[str, Any]:
    """Collect the results. The top level describes the last step, or the first combination."""
    solutions, steps = [state.solution for state in states], list(map(_step, states))
    last = leading(result, solutions)
    discrete = last.response.discrete
    warnings = probe_warnings(probe for state in states for probe in state.probes)
    doubts = {n: cut.warning for state in states for n, cut in state.cuts.items() if cut.warning}
    warnings += [f"the cut {name!r}: {text}" for name, text in doubts.items()]
    for warning in warnings:
        report(discrete.comm, warning, logging.WARNING)
    penalties = discrete.penalty.values[discrete.edges | (discrete.mesh.cell_count == 1)]
    summary = {
        "format": FORMAT,
        "version": __version__,
        "title": title,
        "converged": last.converged,
        "cells": last.plate.mesh.cell_count,
        "dofs": last.dofs,
        "method": {
            "name": last.method.name,
            "degree": last.method.degree,
            "lifting_degree": discrete.variant.lifting_degree,
            "formulation": last.method.formulation,
            "penalty_range": [
                -largest(discrete.comm, -penalties),
                largest(discrete.comm, penalties),
            ],
        },
        "solver": {
            "name": last.solver.name,
            "linear": last.linear_solver,
            "ranks": discrete.comm.size,
        },
        **{key: value for key, value in leading(result, steps).items() if key != "factor"},
        "extremes": _extremes(last.extremes()),
        "singular_points": [
            {"at": [point.at.real, point.at.imag], "cause": point.cause}
            for point in last.singularities
            if point.affects("moment")
        ],
        "warnings": [*last.warnings, *warnings],
        "notes": list(last.notes),
    }
    if last.error_estimate is not None:
        summary["error_estimate"] = max(own.error_estimate or 0.0 for own in solutions)
    if last.modes:
        keys = ("frequency", "mass_share", "error_estimate")
        summary["modes"] = [{key: getattr(mode, key) for key in keys} for mode in last.modes]
    if last.refinements:
        summary["refinements"] = [asdict(step) for step in last.refinements]
    if isinstance(result, History):
        summary["steps"] = [
            step | {"dissipated_energy": energy}
            for step, energy in zip(steps, result.dissipated, strict=True)
        ]
        summary["dissipated_energy"] = result.dissipated[-1]
    if isinstance(result, Combinations):
        summary |= _combinations(result, steps)
    solving = sum(solution.seconds for solution in solutions)
    summary["seconds"] = {"total": solving, "solve": solving, "compile": compile_seconds()}
    return summary


def _extremes(extremes: Mapping[str, Extreme]) -> dict[str, Any]:
    return {name: asdict(extreme) for name, extreme in extremes.items()}


def _combinations(result: Combinations, steps: list[dict[str, Any]]) -> dict[str, Any]:
    each = dict(zip(result.solutions, steps, strict=True))
    envelope = _envelope({name: _numbers(step) for name, step in each.items()})
    for entry, probe in zip(envelope["probes"], steps[0]["probes"], strict=True):
        entry["at"] = probe["at"]
    return {
        "combinations": {
            name: {
                "factors": dict(result.factors[name]),
                **{key: value for key, value in each[name].items() if key != "factor"},
                "extremes": _extremes(own.extremes()),
                **({} if own.error_estimate is None else {"error_estimate": own.error_estimate}),
            }
            for name, own in result.solutions.items()
        },
        "envelope": envelope | {"extremes": _extremes(result.extremes())},
        "failed_combinations": result.failures,
    }


def _numbers(step: dict[str, Any]) -> dict[str, Any]:
    """Keep the results that have an envelope. A probe's get the keys of the extremes."""

    def component(value: Any, index: int) -> float:  # noqa: ANN401
        return np.ravel(list(value.values()) if isinstance(value, dict) else value)[index].item()

    def some(table: dict[str, Any], *keys: str) -> dict[str, Any]:
        return {key: table[key] for key in keys if key in table}

    return {
        "probes": [
            {
                key: component(probe[name], index)
                for key, (name, index) in KEYS.items()
                if name in probe
            }
            for probe in step["probes"]
        ],
        **some(step, "total_load", "reactions"),
        "contact": some(step["contact"], "area", "max_pressure"),
        "cuts": {name: some(cut, "moment", "shear") for name, cut in step["cuts"].items()},
        "beams": {
            name: {key: [own["min"], own["max"]] for key, own in beam.items()}
            for name, beam in step["beams"].items()
        },
    }


def _envelope(each: dict[str, Any]) -> Any:  # noqa: ANN401
    """Merge tables of the same shape, one for each combination, into a table of ranges."""
    first = next(iter(each.values()))
    if isinstance(first, dict):
        return {key: _envelope({name: own[key] for name, own in each.items()}) for key in first}
    if isinstance(first, float):
        return asdict(range_of(each))
    parts = [_envelope({name: own[i] for name, own in each.items()}) for i in range(len(first))]
    if first and isinstance(first[0], float):  # the two ends of a range
        return parts[0] | {key: parts[1][key] for key in ("max", "max_combination")}
    return parts


def _along(diagram: Diagram) -> dict[str, Any]:
    """Return the range of each quantity, with the first places at which its ends are reached."""
    found: dict[str, Any] = {}
    for key, values in diagram.values.items():
        found[key] = {}
        for end, own in (("min", -values), ("max", values)):
            index = np.argmax(own >= own.max() - TIE * np.abs(own).max())
            found[key] |= {end: float(values[index]), f"{end}_at": diagram.points[index].tolist()}
    return found


def _step(state: State) -> dict[str, Any]:
    solution, probes = state.solution, state.probes
    contact = {
        key: value
        for key, value in vars(solution.contact).items()
        if key not in ("traces", "outline") and value is not None
    }
    contact["zones"] = {
        trace.name: [
            {"state": state, "from": start, "to": end} for state, start, end in trace.zones()
        ]
        for trace in solution.contact.traces
    }
    return {
        "factor": solution.factor,
        "probes": [
            {key: value for key, value in vars(probe).items() if value is not None}
            for probe in probes
        ],
        "total_load": solution.total_load,
        "reactions": solution.reactions,
        "contact": contact,
        "cuts": {
            name: {key: getattr(cut, key) for key in ("moment", "shear", "length", "from_statics")}
            for name, cut in state.cuts.items()
        },
        "beams": {name: _along(diagram) for name, diagram in state.beams.items()},
        "corner_forces": {
            name: [{"at": at, "force": force} for at, force in line.corners.items()]
            for name, line in state.reactions.items()
            if line.corners
        },
    }
