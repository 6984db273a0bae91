"""The content of `summary.json`."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from itertools import chain
from typing import Any

from cdg_fenicsx import __version__
from cdg_fenicsx.analysis.solve import History
from cdg_fenicsx.jit import compile_seconds
from cdg_fenicsx.parallel import largest, report
from cdg_fenicsx.results.probes import Probe, probe_warnings, probes_of
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.values import Point

FORMAT = 1


def summary_of(result: Solution | History, probes: Sequence[Point], title: str) -> dict[str, Any]:
    """Collect the results. The top level describes the last step."""
    solutions = result.steps if isinstance(result, History) else (result,)
    probed = [
        probes_of(s.response, probes, s.singularities) if len(probes) else [] for s in solutions
    ]
    steps = [_step(*pair) for pair in zip(solutions, probed, strict=True)]
    last = solutions[-1]
    discrete = last.response.discrete
    warnings = probe_warnings(chain(*probed))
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
        **{key: value for key, value in steps[-1].items() if key != "factor"},
        "extremes": {name: asdict(extreme) for name, extreme in last.extremes().items()},
        "singular_points": [
            {"at": [point.at.real, point.at.imag], "cause": point.cause}
            for point in last.singularities
            if point.affects("moment")
        ],
        "warnings": [*last.warnings, *warnings],
        "notes": list(last.notes),
    }
    if last.error_estimate is not None:
        summary["error_estimate"] = last.error_estimate
    if last.refinements:
        summary["refinements"] = [asdict(step) for step in last.refinements]
    if isinstance(result, History):
        summary["steps"] = [
            step | {"dissipated_energy": energy}
            for step, energy in zip(steps, result.dissipated, strict=True)
        ]
        summary["dissipated_energy"] = result.dissipated[-1]
    solving = sum(solution.seconds for solution in solutions)
    summary["seconds"] = {"total": solving, "solve": solving, "compile": compile_seconds()}
    return summary


def _step(solution: Solution, probes: list[Probe]) -> dict[str, Any]:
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
    }
