"""The tables of the reactions in the plane and of buckling, for the terminal and the report."""

from cdg_fenicsx.model.dimensions import FORCE
from cdg_fenicsx.write.entries import Entry
from cdg_fenicsx.write.numbers import number
from cdg_fenicsx.write.rounding import Rounding
from cdg_fenicsx.write.text_table import Table, table_of_columns

BOUND_DIGITS = 3


def reactions(entry: Entry, rounding: Rounding) -> Table:
    """Tabulate the forces that the supports of one state take in the plane."""
    by_name = entry.get("in_plane_reactions", {})
    forces = rounding.on_one_scale([part for force in by_name.values() for part in force])
    columns = {
        "support in the plane": list(by_name),
        rounding.labels.heading("along x", FORCE): forces[0::2],
        rounding.labels.heading("along y", FORCE): forces[1::2],
    }
    return table_of_columns(columns, "Reactions in the plane")


def buckling(summary: Entry, rounding: Rounding) -> Table:
    """Tabulate the factors, with a block for each combination, and the bounds of a search."""
    entries = summary.get("combinations", {"": summary})
    is_search = any("lower_bound" in mode for e in entries.values() for mode in e["buckling"])
    headings = ["mode", "buckling factor"]
    if is_search:
        headings += ["without the support", "with it bonded"]
    blocks = []
    for name, entry in entries.items():
        rows = [
            [str(count), rounding.number(mode["factor"]), *_bounds(mode)]
            for count, mode in enumerate(entry["buckling"], start=1)
        ]
        cells = [row + [""] * (len(headings) - len(row)) for row in rows or [["", "none"]]]
        blocks.append([[name, *row] for row in cells] if name else cells)
    if "combinations" in summary:
        headings.insert(0, "combination")
    return Table(headings, blocks, "Buckling")


def _bounds(mode: Entry) -> list[str]:
    if "lower_bound" not in mode:
        return []
    upper = mode["upper_bound"]
    of_bonded = "no bound" if upper is None else number(upper, BOUND_DIGITS)
    return [number(mode["lower_bound"], BOUND_DIGITS), of_bonded]
