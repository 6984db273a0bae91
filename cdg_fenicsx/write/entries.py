"""How single results, or their errors, stand in the summary."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

from cdg_fenicsx.results.columns import ColumnForce
from cdg_fenicsx.results.cuts import Cut
from cdg_fenicsx.results.envelope import ENDS, SIGNS, Range
from cdg_fenicsx.results.error_bars import CutErrors
from cdg_fenicsx.results.extremes import Extreme
from cdg_fenicsx.results.family import governors
from cdg_fenicsx.results.governed import Governed
from cdg_fenicsx.results.walls import Wall

type Entry = dict[str, Any]  # the summary, or a part of it

_IF_GIVEN = [f"{end}_{key}" for end in ENDS for key in ("position", "pattern")]


def totals_entry(
    reactions: Mapping[str, float],
    cuts: Mapping[str, Cut | CutErrors],
    columns: Mapping[str, ColumnForce],
    walls: Mapping[str, list[Wall]],
    in_plane: Mapping[str, tuple[float, float]] | None,
) -> Entry:
    """Arrange the forces and moments that are linear in the loads, or their errors.

    `in_plane` has the reactions in the plane, if the plate has loads there.
    """
    of_plane = {} if in_plane is None else {"in_plane_reactions": dict(in_plane)}
    of_columns: Entry = {}
    for name, column in columns.items():
        of_columns[name] = {"force": column.force, "moment": list(column.moment)}
        if column.perimeter is not None:
            of_columns[name]["perimeter"] = {"shear": column.perimeter.shear}
    return {
        "reactions": dict(reactions),
        **of_plane,
        "cuts": {name: {"moment": cut.moment, "shear": cut.shear} for name, cut in cuts.items()},
        "columns": of_columns,
        "walls": {name: [{"force": wall.force} for wall in runs] for name, runs in walls.items()},
    }


def add_places(
    entry: Entry, columns: Mapping[str, ColumnForce], walls: Mapping[str, list[Wall]]
) -> None:
    """Add to a `totals_entry` where its columns and walls are, and how long."""
    for name, column in columns.items():
        entry["columns"][name]["at"] = column.at
        if column.perimeter is not None:
            entry["columns"][name]["perimeter"]["length"] = column.perimeter.length
    for name, runs in walls.items():
        for of_wall, wall in zip(entry["walls"][name], runs, strict=True):
            of_wall |= {"from": wall.start, "to": wall.end, "length": wall.length}


def range_entry(span: Range | Extreme) -> Entry:
    """Return a range. It names a position or a pattern only if it has one."""
    entry = asdict(span)
    entry.pop("beside", None)
    if isinstance(span, Governed):  # another state may govern the value beside an unbounded peak
        for end in (end for end in ENDS if SIGNS[end] in span.beside):
            loadout = span.beside[SIGNS[end]]
            entry[f"{end}_unbounded"] |= {
                key.removeprefix("max_"): value
                for key, value in governors(loadout, loadout).items()
                if key.startswith("max_") and value is not None
            }
    return {key: value for key, value in entry.items() if value is not None or key not in _IF_GIVEN}


def ranges_entry(spans: Mapping[str, Extreme]) -> Entry:
    return {key: range_entry(span) for key, span in spans.items()}


def range_errors_entry(spans: Mapping[str, Extreme]) -> Entry:
    """Return the errors of ranges, without their places."""
    entries: Entry = {}
    for key, span in spans.items():
        entries[key] = {"min": span.min, "max": span.max}
        for end, mark in zip(ENDS, (span.min_unbounded, span.max_unbounded), strict=True):
            if mark is not None:
                entries[key][f"{end}_unbounded"] = {"beside": mark.beside}
    return entries


def map_leaves(change: Callable[[Any], Any], tree: Any) -> Any:  # noqa: ANN401
    """Apply a function to each number of nested tables and lists, in their order."""
    match tree:
        case dict():
            return {key: map_leaves(change, part) for key, part in tree.items()}
        case list() | tuple():
            return [map_leaves(change, part) for part in tree]
        case _:
            return change(tree)


def leaves_of(tree: Entry) -> list[float]:
    """List those numbers."""
    leaves: list[float] = []
    map_leaves(leaves.append, tree)
    return leaves


def with_nulls(errors: Entry) -> Entry:
    """Replace the infinite errors of unbounded values, which JSON cannot hold."""
    return map_leaves(lambda e: e if e is not None and math.isfinite(e) else None, errors)
