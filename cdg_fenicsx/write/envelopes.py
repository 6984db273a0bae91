"""Merging the nested tables of several combinations into one table of the same shape."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from cdg_fenicsx.results.columns import ColumnForce
from cdg_fenicsx.results.cuts import Cut
from cdg_fenicsx.results.error_bars import CutErrors
from cdg_fenicsx.results.probes import Probe, scalars_of

type Entry = dict[str, Any]  # the summary, or a part of it


def enveloped_numbers(
    probes: Sequence[Probe],
    reactions: Mapping[str, float],
    cuts: Mapping[str, Cut | CutErrors],
    columns: Mapping[str, ColumnForce],
) -> Entry:
    """Arrange a state's single numbers, or their errors, as the summary's envelope does."""
    return {
        "probes": [scalars_of(probe) for probe in probes],
        "reactions": dict(reactions),
        "cuts": {name: {"moment": cut.moment, "shear": cut.shear} for name, cut in cuts.items()},
        "columns": {
            name: {"force": column.force, "moment": list(column.moment)}
            for name, column in columns.items()
        },
    }


def merge_leaves(merge: Callable[..., Entry], *by_combination: Entry) -> Any:  # noqa: ANN401
    """Replace each number of nested tables by what `merge` makes of it.

    Each further argument has one table for each combination, and all tables have the same shape.
    For each such argument, `merge` gets the number's value by combination.
    """

    def merged(key: str | int) -> Any:  # noqa: ANN401
        parts = [{name: table[key] for name, table in tables.items()} for tables in by_combination]
        return merge_leaves(merge, *parts)

    match first := next(iter(by_combination[0].values())):
        case dict():
            return {key: merged(key) for key in first}
        case list():
            return [merged(index) for index in range(len(first))]
        case _:
            return merge(*by_combination)
