"""The report of a solve."""

import math
from pathlib import Path

import numpy as np

from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import on_root
from cdg_fenicsx.results.combinations import Combinations
from cdg_fenicsx.results.history import History
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.write import layers
from cdg_fenicsx.write.charts import QUANTITIES, history_charts, line_charts, refinement_chart
from cdg_fenicsx.write.digest import Digest, Entry, Table, has_statics
from cdg_fenicsx.write.model_marks import marks_of
from cdg_fenicsx.write.numbers import number, percent
from cdg_fenicsx.write.outline import edges_of, rings_of
from cdg_fenicsx.write.report import choices, packing, page
from cdg_fenicsx.write.statement import load_table, plate_table
from cdg_fenicsx.write.states import Result, State, leading

MOST_BYTES = 9_500_000  # of the file; the grid gets what the rest leaves
MOST_POINTS, FEWEST_POINTS = 30_000, 400
MOST_CELLS = 4000  # beyond which the mesh is not drawn


def write_report(
    result: Result, states: list[State], summary: Entry, source: str, path: Path
) -> None:
    """Collect the data from all ranks, and write on rank 0."""
    solution, digest = leading(result, states).solution, Digest(summary)
    discrete, statics = solution.response.discrete, has_statics(summary)
    rings = rings_of(discrete.mesh)
    size = float(np.ptp(np.vstack(rings), axis=0).max())
    shown = choices.state_choices(result, states, digest, size) if statics else []
    first = leading(result, range(len(shown))) if shown else 0
    omitted = f"{len(shown)} of the {len(states)}" * (0 < len(shown) < len(states))
    if isinstance(result, Combinations):
        shown += choices.envelope_choices(result, digest)
    modes = solution.modes[: choices.MOST_CHOICES]
    shown += [choices.mode_choice(mode, i) for i, mode in enumerate(modes, start=1)]
    charts, remarks = _charts(result, states, digest)
    thickness = solution.plate.material.thickness
    data = {
        "rings": [packing.path_of([ring], size) for ring in rings],
        "mesh": _mesh_lines(discrete.mesh, size),
        "supports": packing.marks_as_data(marks_of(discrete, ()), size),
        "titles": layers.TITLES
        | {"pressure": "Applied pressure, mean of each cell", "shape": "Shape"},
        "combinations": list(summary.get("combinations", ())),
        "thickness": float(thickness) if isinstance(thickness, int | float | np.number) else None,
        "choices": [choice.data for choice in shown],
        "first": first,
        "overview": _overview(solution, shown, first),
        "charts": charts,
    }
    parts: list[bytes] = []

    def begin() -> int:
        text = page.text_of(
            "solve.html",
            title=summary["title"],
            source=source,
            warnings=summary["warnings"],
            summary=summary,
            digest=digest,
            statics=statics,
            estimate=percent(summary["error_estimate"]) if "error_estimate" in summary else "",
            balance=_balance(result, states),
            model=[plate_table(solution.plate), load_table(solution.response.loading.stated)],
            factors=_factors(summary),
            choices=shown,
            first=first,
            omitted=omitted,
            recovered=layers.RECOVERED * (solution.method.degree == 2 and statics),
            charts=charts,
            remarks=remarks,
        )
        parts.extend([text, page.as_json("data", data), page.scripts()])
        return sum(map(len, parts))

    room = MOST_BYTES - on_root(discrete.comm, begin)
    points = room // (packing.BYTES * sum(choice.depth for choice in shown))
    # A grid's rim adds to the points that were asked for.
    points = int(np.clip(points - 8 * math.sqrt(max(points, 0)), FEWEST_POINTS, MOST_POINTS))
    sampler = layers.Sampler(discrete, points)
    maps = [{key: packing.packed(own) for key, own in c.layers(sampler).items()} for c in shown]
    grid = {"x": sampler.grid.x.tolist(), "y": sampler.grid.y.tolist(), "layers": maps}
    on_root(
        discrete.comm,
        lambda: path.write_bytes(b"".join([*parts[:2], page.as_json("grid", grid), parts[2]])),
    )


def _mesh_lines(mesh: PlateMesh, size: float) -> Entry | None:
    if mesh.cell_count > MOST_CELLS:
        return None
    ends = np.round(edges_of(mesh)[:, [0, -1]] / size, 7) @ [1, 1j]
    ends = size * np.unique(np.sort(ends), axis=0)
    return packing.path_of(list(np.stack([ends.real, ends.imag], axis=-1)), size)


def _overview(solution: Solution, shown: list[choices.Choice], first: int) -> list[tuple[int, str]]:
    """List the maps that the page always shows and prints, each as a choice and a quantity."""
    ends = {choice.data.get("end"): i for i, choice in enumerate(shown)}
    main = ["moment_xx", "moment_yy", "principal_moments_1", "principal_moments_2"]
    main += [key for key in ("bed_pressure", "contact") if key in shown[first].data["keys"]]
    maps = [(first, key) for key in main if key in shown[first].data["keys"]]
    if "max" in ends:
        sides = layers.main_sides(solution.response)
        maps = [
            (ends[end], key) for pair in zip(sides[:3], sides[3:], strict=True) for key, end in pair
        ]
    return maps + [
        (i, "shape") for i, choice in enumerate(shown) if 0 < choice.data.get("mode", 0) <= 12
    ]


def _charts(result: Result, states: list[State], digest: Digest) -> tuple[Entry, dict[str, str]]:
    """Return by section the charts that belong to the whole run, and remarks on them."""
    charts, remarks = {}, {}
    if (solution := leading(result, states).solution).refinements:
        charts["refinement"] = [refinement_chart(solution)]
    if isinstance(result, History):
        charts["history"] = history_charts(result, states)
    for kind in QUANTITIES if isinstance(result, Combinations) else ():
        charts[kind], remarks[kind] = line_charts(kind, states, choices.MOST_LINES, digest.digits)
    return {
        name: packing.charts_as_data(own, 12_000) for name, own in charts.items() if own
    }, remarks


def _balance(result: Result, states: list[State]) -> Table:
    rows = []
    for state in states:
        load, forces = state.solution.total_load, state.solution.reactions.values()
        scale, carried = max(map(abs, [load, *forces])), math.fsum(forces)
        sums = [number(load, 7, scale), number(carried, 7, scale)]
        rows.append([state.label, *sums, number(carried - load, 1)])
    headings = ["total load", "sum of the reactions", "difference"]
    if isinstance(result, Solution):
        return Table(headings, [[row[1:] for row in rows]], "Balance")
    return Table(
        ["step" if isinstance(result, History) else "combination", *headings], [rows], "Balance"
    )


def _factors(summary: Entry) -> Table:
    rows = [
        [name, " + ".join(f"{factor:g} × {case}" for case, factor in own["factors"].items())]
        for name, own in summary.get("combinations", {}).items()
    ]
    failed = [
        [name, f"No solution: {why}"]
        for name, why in summary.get("failed_combinations", {}).items()
    ]
    return Table(["combination", "load cases"], [rows, failed], "Combinations", prose=True)
