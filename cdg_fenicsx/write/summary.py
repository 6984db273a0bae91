"""The content of `summary.json`."""

import logging
from collections.abc import Mapping
from dataclasses import asdict

from cdg_fenicsx import __version__
from cdg_fenicsx.jit import compile_seconds
from cdg_fenicsx.parallel import largest, report
from cdg_fenicsx.results.combinations import Combinations, governed
from cdg_fenicsx.results.contact import Contact
from cdg_fenicsx.results.envelope import range_of
from cdg_fenicsx.results.extremes import Extreme
from cdg_fenicsx.results.history import History
from cdg_fenicsx.results.probes import probe_warnings
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.write.envelopes import Entry, enveloped_numbers, merge_leaves
from cdg_fenicsx.write.run import Run
from cdg_fenicsx.write.states import State
from cdg_fenicsx.write.summary_errors import envelope_errors_entry, errors_entry

FORMAT = 1


def summary_of(run: Run, states: list[State], title: str) -> Entry:
    """Collect the results. The top level describes the run's leading state. Collective."""
    leading, comm = run.leading, run.discrete.comm
    warnings = _output_warnings(states)
    for warning in warnings:
        report(comm, warning, logging.WARNING)
    entries = [_state_entry(state) for state in states]
    summary = {
        "format": FORMAT,
        "version": __version__,
        "title": title,
        "units": None if leading.plate.units is None else asdict(leading.plate.units),
        "converged": leading.converged,
        "cells": leading.plate.mesh.cell_count,
        "dofs": leading.dofs,
        "method": _method_entry(leading),
        "solver": {
            "name": leading.solver.name,
            "linear": leading.linear_solver,
            "ranks": comm.size,
        },
        **run.leading_of(entries),
        "extremes": _extremes_entry(leading.extremes()),
        "singular_points": [
            {"at": [point.at.real, point.at.imag], "cause": point.cause}
            for point in leading.singularities
            if point.affects("moment")
        ],
        "warnings": [*leading.warnings, *warnings],
        "notes": list(leading.notes),
    }
    if leading.error_estimate is not None:
        summary["error_estimate"] = max(s.error_estimate or 0.0 for s in run.solutions.values())
    if leading.modes:
        summary["modes"] = [
            _attributes(mode, "frequency", "mass_share", "error_estimate", "shear_share")
            for mode in leading.modes
        ]
        if "errors" in summary:
            errors = [{"frequency": m.frequency * (m.error_estimate or 0.0)} for m in leading.modes]
            summary["errors"] = {**summary["errors"], "modes": errors}
    if leading.refinements:
        summary["refinements"] = [asdict(refinement) for refinement in leading.refinements]
    if run.history is not None:
        summary |= _sequence_entries(run.history, entries)
    if run.combinations is not None:
        summary |= _combination_entries(run.combinations, states, entries)
        if of_states := {state.label: state.errors for state in states if state.errors}:
            of_envelope = envelope_errors_entry(states, of_states)
            summary["errors"] = {**summary["errors"], "envelope": of_envelope}
    solving = sum(solution.seconds for solution in run.solutions.values())
    summary["seconds"] = {"total": solving, "solve": solving, "compile": compile_seconds()}
    return summary


def _output_warnings(states: list[State]) -> list[str]:
    """Warn once of each probe and each cut whose values may mislead."""
    of_probes = probe_warnings(probe for state in states for probe in state.probes)
    of_cuts = {
        name: cut.warning for state in states for name, cut in state.cuts.items() if cut.warning
    }
    return of_probes + [f"the cut {name!r}: {text}" for name, text in of_cuts.items()]


def _attributes(owner: object, *names: str) -> Entry:
    return {name: getattr(owner, name) for name in names}


def _method_entry(solution: Solution) -> Entry:
    discrete = solution.response.discrete
    # A mesh of one cell may have no penalised edge, and then all three stand in.
    penalties = discrete.penalty.values[discrete.edges | (discrete.mesh.cell_count == 1)]
    return {
        "name": solution.method.name,
        "degree": solution.method.degree,
        "lifting_degree": discrete.variant.lifting_degree,
        "formulation": solution.method.formulation,
        "penalty_range": [-largest(discrete.comm, -penalties), largest(discrete.comm, penalties)],
    }


def _extremes_entry(extremes: Mapping[str, Extreme]) -> Entry:
    return {key: asdict(extreme) for key, extreme in extremes.items()}


def _state_entry(state: State) -> Entry:
    """Return what the summary says of every step and combination."""
    entry = {
        "probes": [
            {key: value for key, value in vars(probe).items() if value is not None}
            for probe in state.probes
        ],
        "total_load": state.solution.total_load,
        "reactions": state.solution.reactions,
        "contact": _contact_entry(state.solution.contact),
        "cuts": {
            name: _attributes(cut, "moment", "shear", "length", "from_statics")
            for name, cut in state.cuts.items()
        },
        "columns": {name: asdict(column) for name, column in state.columns.items()},
        "beams": {name: _extremes_entry(beam.ranges) for name, beam in state.beams.items()},
        "corner_forces": {
            name: [{"at": at, "force": force} for at, force in line.corners.items()]
            for name, line in state.reactions.items()
            if line.corners
        },
    }
    if state.solution.shear_share is not None:
        entry["shear_share"] = state.solution.shear_share
    if state.errors is not None:
        entry["errors"] = errors_entry(state.errors)
    return entry


def _contact_entry(contact: Contact) -> Entry:
    entry = {
        key: value
        for key, value in vars(contact).items()
        if key not in ("traces", "outline") and value is not None
    }
    entry["zones"] = {
        trace.name: [
            {"state": state, "from": start, "to": end} for state, start, end in trace.zones()
        ]
        for trace in contact.traces
    }
    return entry


def _sequence_entries(history: History, entries: list[Entry]) -> Entry:
    steps = [
        {"factor": step.factor, **entry, "dissipated_energy": energy}
        for step, entry, energy in zip(history.steps, entries, history.dissipated, strict=True)
    ]
    return {"steps": steps, "dissipated_energy": history.dissipated[-1]}


def _combination_entries(result: Combinations, states: list[State], entries: list[Entry]) -> Entry:
    combinations = {}
    for state, entry in zip(states, entries, strict=True):
        combinations[state.label] = {
            "factors": dict(result.factors[state.label]),
            **entry,
            "extremes": _extremes_entry(state.solution.extremes()),
        }
        if state.solution.error_estimate is not None:
            combinations[state.label]["error_estimate"] = state.solution.error_estimate

    numbers = {s.label: _enveloped_numbers(s, combinations[s.label]) for s in states}
    envelope = merge_leaves(lambda values: asdict(range_of(values)), numbers)
    for ranges, probe in zip(envelope["probes"], states[0].probes, strict=True):
        ranges["at"] = probe.at
    for name, column in states[0].columns.items():
        envelope["columns"][name]["at"] = column.at
    envelope["beams"] = {name: _beam_envelope(name, states) for name in states[0].beams}
    envelope["extremes"] = _extremes_entry(result.extremes())
    return {
        "combinations": combinations,
        "envelope": envelope,
        "failed_combinations": result.failures,
    }


def _enveloped_numbers(state: State, entry: Entry) -> Entry:
    """Keep those of a state's results that are single numbers with an envelope."""
    contact = entry["contact"]
    return enveloped_numbers(state.probes, entry["reactions"], state.cuts, state.columns) | {
        "total_load": entry["total_load"],
        "contact": {key: contact[key] for key in ("area", "max_pressure") if key in contact},
    }


def _beam_envelope(name: str, states: list[State]) -> Entry:
    return {
        key: asdict(governed({state.label: state.beams[name].ranges[key] for state in states}))
        for key in states[0].beams[name].ranges
    }
