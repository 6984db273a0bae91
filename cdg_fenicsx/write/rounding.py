"""How a summary's numbers are rounded for a reader: each by its own error, if it has one.

A span is the summary's entry for a range: its "min" and "max", with their places. An end that lies
at a singular point has a mark, such as "max_unbounded", which gives the value beside that point.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from cdg_fenicsx.errors import place
from cdg_fenicsx.model.dimensions import LENGTH
from cdg_fenicsx.results.envelope import ENDS
from cdg_fenicsx.results.quantities import SCALARS
from cdg_fenicsx.write.entries import Entry
from cdg_fenicsx.write.numbers import number, supported_digits, with_error
from cdg_fenicsx.write.unit_labels import UnitLabels

_UNBOUNDED_DIGITS = 3  # of a value that depends on the mesh


class Estimated(float):
    """A number that knows its absolute `error`. That is infinite if the number has no limit."""

    error: float

    def __new__(cls, value: float, error: float) -> Self:
        estimated = super().__new__(cls, value)
        estimated.error = error
        return estimated


def join_errors(summary: Entry) -> Entry:
    """Return a summary in which each number that `errors` covers is an `Estimated`."""
    joined = dict(_joined(summary, summary.get("errors", {})))
    if "combinations" in summary:
        joined["combinations"] = {
            name: join_errors(entry) for name, entry in summary["combinations"].items()
        }
    return joined


def _joined(values: Any, errors: Any) -> Any:  # noqa: ANN401
    match values:
        case dict():
            return values | {key: _joined(values[key], part) for key, part in errors.items()}
        case list() | tuple():
            return [_joined(*pair) for pair in zip(values, errors, strict=True)]
        case None:
            return None
        case _:
            return Estimated(values, math.inf if errors is None else errors)


class Rounding:
    """Writes the numbers of one summary, in the units that `labels` chooses.

    Attributes:
        digits: Those of a number that has no error of its own, as the whole estimate supports.
    """

    def __init__(self, summary: Entry, labels: UnitLabels) -> None:
        self.labels = labels
        self.digits = supported_digits(summary.get("error_estimate"))
        spans = summary.get("envelope", summary)["extremes"]
        self._scales: dict[str, float] = {}  # the greatest bounded value of each family
        for key, span in spans.items():
            family = SCALARS[key].quantity.family
            self._scales[family] = max(scale_of_spans([span]), self._scales.get(family, 0.0))
        places = [span[f"{end}_at"] for span in spans.values() for end in ENDS]
        plate_size = float(np.ptp(places, axis=0).max()) or 1.0
        self._place_decimals = 3 - math.floor(math.log10(plate_size))

    def number(self, value: float, scale: float = 0.0, factor: float = 1.0) -> str:
        """Write a value among others of the size `scale`. `factor` converts their unit."""
        if not isinstance(value, Estimated):
            return number(factor * value, self.digits, factor * scale)
        if math.isinf(value.error):
            return unbounded(factor * value)
        return with_error(factor * value, factor * value.error, factor * scale)

    def on_one_scale(self, values: Sequence[float]) -> list[str]:
        """Write numbers of one kind, so that those far below the greatest read as 0."""
        scale = greatest(values)
        return [self.number(value, scale) for value in values]

    def component(self, value: float, key: str) -> str:
        """Write a value of the component that has this key among the extremes."""
        return self.number(value, self.scale(key), self.labels.factor(SCALARS[key].dimension))

    def scale(self, key: str) -> float:
        """Return the greatest bounded value of a component's family."""
        return self._scales[SCALARS[key].quantity.family]

    def end(self, span: Entry, end: str, scale: float, factor: float = 1.0) -> str:
        """Write one end of a span. If it is unbounded, the value beside it comes first."""
        if mark := mark_with_value(span, end):
            return f"{self.number(mark['beside'], scale, factor)} beside an unbounded peak"
        if span.get(f"{end}_unbounded"):
            return unbounded(factor * span[end])
        return self.number(span[end], scale, factor)

    def converged_end(self, span: Entry, end: str, key: str) -> str:
        """Write an end of a component's span, or else the value beside it, with no remark."""
        if span[f"{end}_unbounded"] and not mark_with_value(span, end):
            return "unbounded"
        return self.component(bounded(span, end), key)

    def distance(self, mark: Entry) -> str:
        """Write how far the value beside an unbounded one keeps from it."""
        return self.labels.after(f"{mark['distance']:g}", LENGTH)

    def place(self, at: Sequence[float]) -> str:
        """Write a point to about a thousandth of the plate's size."""
        return place(np.round(at, self._place_decimals), 12)


def unbounded(value: float) -> str:
    """Write a value that has no limit."""
    return f"unbounded ({number(value, _UNBOUNDED_DIGITS)} on this mesh)"


def mark_with_value(span: Entry, end: str) -> Entry | None:
    """Return the mark of an unbounded end, if the plate has room for a value beside it."""
    mark = span.get(f"{end}_unbounded")
    return mark if mark and mark["beside_at"] else None


def bounded(span: Entry, end: str) -> float:
    """Return an end of a span, or the value beside it if it is unbounded."""
    mark = mark_with_value(span, end)
    return mark["beside"] if mark else span[end]


def scale_of_spans(spans: Iterable[Entry]) -> float:
    """Return the greatest size among the `bounded` ends of spans."""
    return greatest(bounded(span, end) for span in spans for end in ENDS)


def greatest(values: Iterable[float]) -> float:
    """Return the greatest size among values, or 0 if there are none."""
    return max(map(abs, values), default=0.0)
