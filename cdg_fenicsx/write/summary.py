"""The content of `summary.json`."""

import logging
from dataclasses import asdict

from cdg_fenicsx import __version__
from cdg_fenicsx.jit import compile_seconds
from cdg_fenicsx.parallel import largest, report
from cdg_fenicsx.results.buckling import BucklingMode
from cdg_fenicsx.results.combinations import Combinations
from cdg_fenicsx.results.contact import Contact
from cdg_fenicsx.results.history import History
from cdg_fenicsx.results.probes import Probe, probe_warnings
from cdg_fenicsx.results.quantities import QUANTITIES
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.write.entries import (
    Entry,
    add_places,
    range_errors_entry,
    ranges_entry,
    with_nulls,
)
from cdg_fenicsx.write.findings import Findings
from cdg_fenicsx.write.run import Run
from cdg_fenicsx.write.states import State, StateErrors

FORMAT = 1


def summary_of(run: Run, findings: Findings, title: str) -> Entry:
    """Collect the results. The top level describes the run's leading state. Collective."""
    leading, comm, states = run.leading, run.discrete.comm, findings.states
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
        "extremes": ranges_entry(leading.extremes()),
        "singular_points": _singular_points(leading, "moment"),
        "warnings": [*leading.warnings, *warnings],
        "notes": _notes(run),
    }
    if run.discrete.membrane is not None:
        summary["singular_points_in_plane"] = _singular_points(leading, "membrane")
    if leading.error_estimate is not None:
        summary["error_estimate"] = max(s.error_estimate or 0.0 for s in findings.of_solution)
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
        summary |= _combination_entries(run.combinations, findings, entries)
        _add_envelopes(summary, findings)
    solving = sum(solution.seconds for solution in findings.of_solution)
    summary["seconds"] = {"total": solving, "solve": solving, "compile": compile_seconds()}
    return summary


def _notes(run: Run) -> list[str]:
    """List the notes of all states once. One that only some have says which."""
    if run.combinations is None or run.discrete.membrane is None:  # all have the same
        return list(run.leading.notes)
    solutions = run.solutions.values()
    notes = dict.fromkeys(note for solution in solutions for note in solution.notes)
    listed = []
    for note in notes:
        labels = [repr(label) for label, s in run.solutions.items() if note in s.notes]
        listed.append(note if len(labels) == len(solutions) else f"in {', '.join(labels)}: {note}")
    return listed


def _singular_points(solution: Solution, quantity: str) -> list[Entry]:
    return [
        {"at": [point.at.real, point.at.imag], "cause": point.cause}
        for point in solution.singularities
        if point.affects(quantity)
    ]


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


def _state_entry(state: State) -> Entry:
    """Return what the summary says of every step and combination."""
    solution = state.solution
    entry = {
        "probes": [_probe_entry(probe) for probe in state.probes],
        "total_load": solution.total_load,
        "contact": _contact_entry(solution.contact),
        **state.totals,
        "beams": {name: ranges_entry(beam.ranges) for name, beam in state.beams.items()},
        "strips": {name: ranges_entry(strip.ranges) for name, strip in state.strips.items()},
        "corner_forces": {
            name: [{"at": at, "force": force} for at, force in line.corners.items()]
            for name, line in state.reactions.items()
            if line.corners
        },
    }
    add_places(entry, state.columns, state.walls)
    for name, cut in state.cuts.items():
        entry["cuts"][name] |= _attributes(cut, "length", "from_statics")
    if solution.shear_share is not None:
        entry["shear_share"] = solution.shear_share
    if state.errors is not None and solution.errors is not None:
        of_extremes = range_errors_entry(solution.errors.extremes())
        entry["errors"] = with_nulls({**_errors_entry(state.errors), "extremes": of_extremes})
    if solution.load_path is not None:
        entry["load_path"] = asdict(solution.load_path)
    if solution.buckling is not None:
        entry["buckling"] = [_buckling_entry(mode) for mode in solution.buckling]
        if "errors" in entry:
            errors = [mode.factor * (mode.error_estimate or 0.0) for mode in solution.buckling]
            entry["errors"]["buckling"] = [{"factor": error} for error in errors]
    return entry


def _buckling_entry(mode: BucklingMode) -> Entry:
    entry = _attributes(mode, "factor", "error_estimate", "shear_share")
    if mode.bounds is not None:
        entry["lower_bound"], entry["upper_bound"] = mode.bounds
    return entry


def _probe_entry(probe: Probe) -> Entry:
    return {key: value for key, value in vars(probe).items() if value is not None}


def _probe_errors(errors: StateErrors) -> list[Entry]:
    return [
        {name: error for name, error in _probe_entry(probe).items() if name in QUANTITIES}
        for probe in errors.probes
    ]


def _errors_entry(errors: StateErrors) -> Entry:
    return {
        "probes": _probe_errors(errors),
        **errors.totals,
        "beams": {name: range_errors_entry(beam.ranges) for name, beam in errors.beams.items()},
        "strips": {name: range_errors_entry(s.ranges) for name, s in errors.strips.items()},
    }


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


def _combination_entries(result: Combinations, findings: Findings, entries: list[Entry]) -> Entry:
    combinations = {}
    for state, entry in zip(findings.states, entries, strict=True):
        own = {
            "factors": dict(result.factors[state.label]),
            **entry,
            "extremes": ranges_entry(state.solution.extremes()),
        }
        if state.solution.error_estimate is not None:
            own["error_estimate"] = state.solution.error_estimate
        _add_positions(own, state, result, findings)
        combinations[state.label] = own
    return {
        "combinations": combinations,
        "failed_combinations": result.failures,
        "panels": dict(result.panels),
    }


def _add_positions(entry: Entry, own: State, result: Combinations, findings: Findings) -> None:
    """Add the probes at each position of a combination's moving load, if it has one."""
    positions, errors = [], []
    for stop, solution in result.stops(own.label).items():
        state = findings.of_solution[solution]
        probes = [_probe_entry(probe) for probe in state.probes]
        positions.append({**stop._asdict(), "probes": probes})
        if state.errors is not None:
            errors.append(with_nulls({"probes": _probe_errors(state.errors)}))
        if state is own:
            entry["position"] = stop.number
    if positions:
        entry["positions"] = positions
    if errors:
        entry["errors"] = {**entry["errors"], "positions": errors}


def _add_envelopes(summary: Entry, findings: Findings) -> None:
    assert findings.envelope is not None
    summary["envelope"] = findings.envelope.values
    summary["envelopes"] = {name: group.values for name, group in findings.groups.items()}
    if findings.envelope.errors is not None:
        summary["errors"] = {
            **summary["errors"],
            "envelope": findings.envelope.errors,
            "envelopes": {name: group.errors for name, group in findings.groups.items()},
        }
