"""Each probe's values against the position of a moving load: its influence lines."""

import numpy as np

from cdg_fenicsx.errors import place
from cdg_fenicsx.model.dimensions import LENGTH
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.quantities import QUANTITIES
from cdg_fenicsx.write.charts import COLOURS, Chart, Series
from cdg_fenicsx.write.entries import Entry
from cdg_fenicsx.write.numbers import number
from cdg_fenicsx.write.unit_labels import UnitLabels


def position_charts(summary: Entry, labels: UnitLabels) -> list[Chart]:
    """Plot the deflection and the moments of each probe, in each combination that moves."""
    return [
        _chart(name, combination, index, quantity, labels)
        for name, combination in summary.get("combinations", {}).items()
        if "positions" in combination
        for index in range(len(combination["probes"]))
        for quantity in ("deflection", "moment")
    ]


def _chart(name: str, combination: Entry, index: int, quantity: str, labels: UnitLabels) -> Chart:
    positions, stated = combination["positions"], QUANTITIES[quantity]
    factor = labels.factor(stated.dimension)

    def rows(entries: list[Entry]) -> Array:
        """Of shape (positions, components). A null becomes NaN."""
        values = np.array([entry["probes"][index][quantity] for entry in entries], float)
        return factor * values.reshape(len(entries), -1)

    # Under a point load the moments have no limit, and the curves have a gap.
    values = rows(positions)
    values[[quantity in position["probes"][index]["unbounded"] for position in positions]] = np.nan
    title = f"At {place(combination['probes'][index]['at'])}, in {name}"
    if "errors" in combination:
        errors = np.nan_to_num(rows(combination["errors"]["positions"]))
        title += f"\nwith errors of up to ± {number(errors.max(), 1)}"
    distances = np.array([position["distance"] for position in positions])
    curves = [
        Series(distances, curve, component.suffix, colour, marker=1)
        for curve, component, colour in zip(values.T, stated.components, COLOURS, strict=False)
    ]
    x_label = labels.heading(f"distance along the path from {place(positions[0]['at'])}", LENGTH)
    return Chart(title, x_label, labels.heading(quantity, stated.dimension), curves)
