"""The report of a solve."""

import math
from pathlib import Path

import numpy as np

from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.dimensions import FORCE, LENGTH, PRESSURE, STRESS
from cdg_fenicsx.parallel import on_root
from cdg_fenicsx.results.quantities import QUANTITIES, SCALARS
from cdg_fenicsx.write import labels
from cdg_fenicsx.write.charts import (
    LINE_KINDS,
    history_charts,
    line_charts,
    load_path_charts,
    refinement_chart,
)
from cdg_fenicsx.write.digest import Digest, has_statics
from cdg_fenicsx.write.entries import Entry
from cdg_fenicsx.write.findings import Findings
from cdg_fenicsx.write.layers import Sampler
from cdg_fenicsx.write.model_marks import marks_of
from cdg_fenicsx.write.numbers import EXACT_DIGITS, number, percent
from cdg_fenicsx.write.outline import edges_of, rings_of
from cdg_fenicsx.write.position_charts import position_charts
from cdg_fenicsx.write.report import packing, page
from cdg_fenicsx.write.report.choices import (
    MOST_LINES,
    Choice,
    envelope_choices,
    shape_choices,
    state_choices,
)
from cdg_fenicsx.write.run import Run
from cdg_fenicsx.write.statement import load_table, plate_table
from cdg_fenicsx.write.text_table import Table
from cdg_fenicsx.write.unit_labels import UnitLabels

MOST_BYTES = 9_500_000  # of the file; the grid gets what the rest leaves
MOST_POINTS, FEWEST_POINTS = 30_000, 400
MOST_CELLS = 4000  # beyond which the mesh is not drawn
_CURVE_POINTS = 12_000  # in the charts of one section
_MODES_PRINTED = 12
_MAPS_PRINTED = (
    "moment_xx moment_yy principal_moments_1 principal_moments_2 bed_pressure contact".split()
)
_STRESSES_PRINTED = (
    "membrane_stress_xx bending_stress_xx membrane_stress_yy bending_stress_yy".split()
)
_OTHER_TITLES = {"pressure": "Applied pressure, mean of each cell", "shape": "Shape"}


def write_report(run: Run, findings: Findings, summary: Entry, source: str, path: Path) -> None:
    """Collect the data from all ranks, and write on rank 0."""
    solution, discrete, states = run.leading, run.discrete, findings.states
    digest = Digest(summary)
    statics = has_statics(summary)
    rings = rings_of(discrete.mesh)
    size = float(np.ptp(np.vstack(rings), axis=0).max())

    choices, first = state_choices(run, states, digest, size) if statics else ([], 0)
    omitted = f"{len(choices)} of the {len(states)}" if 0 < len(choices) < len(states) else ""
    if run.combinations is not None:
        choices += envelope_choices(run.combinations, digest)
    choices += shape_choices(run)
    charts, remarks = _run_charts(run, findings, digest)

    thickness = solution.plate.material.thickness
    data = {
        "rings": [packing.path_of([ring], size) for ring in rings],
        "mesh": _mesh_lines(discrete.mesh, size),
        "supports": packing.marks_as_data(marks_of(discrete, ()), size),
        "titles": labels.TITLES | _OTHER_TITLES,
        "styles": _map_styles(),
        "units": _map_units(digest.labels),
        "stress_factor": digest.labels.factor(STRESS),
        "combinations": list(summary.get("combinations", ())),
        "thickness": float(thickness) if isinstance(thickness, int | float | np.number) else None,
        "choices": [choice.data for choice in choices],
        "first": first,
        "overview": _overview(run, choices, first),
        "charts": charts,
    }
    parts: dict[str, bytes] = {}  # on rank 0 alone

    def render_all_but_grid() -> int:
        parts["text"] = page.text_of(
            "solve.html",
            title=summary["title"],
            source=source,
            warnings=summary["warnings"],
            summary=summary,
            digest=digest,
            statics=statics,
            estimate=percent(summary["error_estimate"]) if "error_estimate" in summary else "",
            balance=_balance(run, digest.labels),
            model=[
                plate_table(solution.plate),
                load_table(solution.response.loading.stated, solution.plate.units),
            ],
            factors=_factors(summary),
            panels=Table(
                ["panel", "where"], [list(summary.get("panels", {}).items())], "Panels", prose=True
            ),
            choices=choices,
            first=first,
            omitted=omitted,
            recovered=labels.RECOVERED if statics and solution.method.degree == 2 else "",
            charts=charts,
            remarks=remarks,
        )
        parts["data"] = page.as_json("data", data)
        parts["scripts"] = page.scripts()
        return sum(map(len, parts.values()))

    grid = _grid_as_data(run, choices, MOST_BYTES - on_root(discrete.comm, render_all_but_grid))

    def write() -> None:
        sections = [parts["text"], parts["data"], page.as_json("grid", grid), parts["scripts"]]
        path.write_bytes(b"".join(sections))

    on_root(discrete.comm, write)


def _grid_as_data(run: Run, choices: list[Choice], room: int) -> Entry:
    """Sample the layers of every choice on the finest grid that fits into `room` bytes."""
    points = max(room // (packing.BYTES * sum(choice.layer_count for choice in choices)), 0)
    rim = 8 * math.sqrt(points)  # two more rows of points on each side than were asked for
    sampler = Sampler(run.discrete, int(np.clip(points - rim, FEWEST_POINTS, MOST_POINTS)))
    layers = [
        {key: packing.packed(layer) for key, layer in choice.sample(sampler).items()}
        for choice in choices
    ]
    return {"x": sampler.grid.x.tolist(), "y": sampler.grid.y.tolist(), "layers": layers}


def _map_units(shown: UnitLabels) -> dict[str, str]:
    """Return the unit of each map's values, and of its coordinates under "length"."""
    dimensions = {key: scalar.dimension for key, scalar in SCALARS.items()}
    dimensions |= {"pressure": PRESSURE, "length": LENGTH}
    return {key: shown.symbol(dimension) for key, dimension in dimensions.items()}


def _map_styles() -> Entry:
    """Tell the page each component's colours, and whether it may have unbounded peaks."""
    return {
        key: {
            "palette": scalar.quantity.palette,
            "peaked": scalar.quantity.unbounded_from is not None
            or scalar.quantity.follows_membrane,
        }
        for key, scalar in SCALARS.items()
    }


def _mesh_lines(mesh: PlateMesh, size: float) -> Entry | None:
    """Return each edge once, as a straight line, in an order that the ranks do not change."""
    if mesh.cell_count > MOST_CELLS:
        return None
    ends = np.round(edges_of(mesh)[:, [0, -1]] / size, 7) @ [1, 1j]
    ends = size * np.unique(np.sort(ends), axis=0)
    return packing.path_of(list(np.stack([ends.real, ends.imag], axis=-1)), size)


def _overview(run: Run, choices: list[Choice], first: int) -> list[tuple[int, str]]:
    """List the maps that the page always shows and prints, each as a choice's index and a key."""
    if run.combinations is None:
        keys = [] if run.leading.response.is_flat_in_plane else _MAPS_PRINTED
        keys = [*keys, *QUANTITIES["membrane"].keys]
        if run.leading.load_path is not None:
            keys += _STRESSES_PRINTED
        maps = [(first, key) for key in keys if key in choices[first].data["keys"]]
    else:
        choice_of_end = {
            c.data.get("end"): i for i, c in enumerate(choices) if not c.data.get("group")
        }
        sides = labels.main_sides(run.responses)
        pairs = zip(sides[:3], sides[3:], strict=True)  # the figure's two rows become two columns
        maps = [(choice_of_end[end], key) for pair in pairs for key, end in pair]
    modes = [i for i, choice in enumerate(choices) if "mode" in choice.data]
    return maps + [(i, "shape") for i in modes[:_MODES_PRINTED]]


def _run_charts(run: Run, findings: Findings, digest: Digest) -> tuple[Entry, dict[str, str]]:
    """Return by section the charts that belong to the whole run, and remarks on them."""
    sections, remarks, states = {}, {}, findings.states
    if run.leading.refinements:
        sections["refinement"] = [refinement_chart(run.leading)]
    if run.history is not None:
        sections["history"] = history_charts(run.history, states)
    else:
        sections["load_path"] = load_path_charts(run.solutions)
    if run.combinations is not None:
        for kind in LINE_KINDS:
            sections[kind], remarks[kind] = line_charts(
                kind, states, MOST_LINES, digest.digits, findings.hidden_bounds
            )
        sections["positions"] = position_charts(digest.summary, digest.labels)[: 2 * MOST_LINES]
    packed = {
        name: packing.charts_as_data(charts, _CURVE_POINTS)
        for name, charts in sections.items()
        if charts
    }
    return packed, remarks


def _balance(run: Run, shown: UnitLabels) -> Table:
    """Tabulate each state's load beside the sum of its reactions."""
    rows = []
    for label, solution in run.solutions.items():
        if solution.response.is_flat_in_plane:
            continue
        load, forces = solution.total_load, solution.reactions.values()
        carried = math.fsum(forces)
        scale = max(map(abs, [load, *forces]))
        sums = [number(load, EXACT_DIGITS, scale), number(carried, EXACT_DIGITS, scale)]
        rows.append([label, *sums, number(carried - load, 1)])
    of_forces = ("total load", "sum of the reactions", "difference")
    headings = [run.noun, *(shown.heading(text, FORCE) for text in of_forces)]
    if run.is_single:
        return Table(headings[1:], [[row[1:] for row in rows]], "Balance")
    return Table(headings, [rows], "Balance")


def _factors(summary: Entry) -> Table:
    """Tabulate what each combination is made of, and why any has failed."""
    rows = [
        [name, " + ".join(f"{factor:g} × {case}" for case, factor in entry["factors"].items())]
        for name, entry in summary.get("combinations", {}).items()
    ]
    failed = [
        [name, f"No solution: {reason}"]
        for name, reason in summary.get("failed_combinations", {}).items()
    ]
    return Table(["combination", "load cases"], [rows, failed], "Combinations", prose=True)
