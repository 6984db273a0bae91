"""The errors of the values along a beam or a strip, and of their ranges. See `differences.py`.

`gain` is the factor F there, and `unseen` the share of the greatest value that both degrees miss.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.diagram import Diagram
from cdg_fenicsx.results.differences import local_error
from cdg_fenicsx.results.extremes import Extreme, bounded_ends, with_errors
from cdg_fenicsx.results.line_ranges import RangedDiagram
from cdg_fenicsx.results.strips import StripDiagram


@dataclass(frozen=True)
class LineErrors:
    """Those of a diagram's `values` at its points, and of its `ranges`."""

    values: dict[str, Array]
    ranges: dict[str, Extreme]


def errors_along_beam(
    beam: RangedDiagram, better: Diagram, per_edge: int, gain: float, unseen: float
) -> LineErrors:
    """Compare with the beam of one degree more. Each has so many points on each edge."""
    errors, ranges = {}, {}
    for key, span in beam.ranges.items():
        values = beam.values[key].reshape(-1, per_edge)
        change = better.values[key].reshape(-1, per_edge) - values
        on_edges = local_error(change, np.abs(change).max(axis=1, keepdims=True), gain)
        errors[key] = on_edges.ravel() + unseen * _size(span)
        # Between two samples a peak may rise by an eighth of their second difference. A value
        # beside a singular point is no peak, and may rise by their first difference.
        second = np.pad(np.abs(np.diff(values, 2)), ((0, 0), (1, 1)), mode="edge").ravel() / 8
        first = np.abs(np.gradient(values, axis=1)).ravel()
        ranges[key] = _of_range(span, beam.points, errors[key] + second, errors[key] + first)
    return LineErrors(errors, ranges)


def errors_along_strip(
    strip: StripDiagram, better: Diagram, in_cells: Mapping[str, Array], gain: float, unseen: float
) -> LineErrors:
    """Do likewise. `in_cells` has what each section's cells add to "moment" and "shear"."""
    errors, ranges = {}, {}
    for key, span in strip.ranges.items():
        change = np.abs(better.values[key] - strip.values[key])
        padded = np.pad(change, 1)
        nearby = np.max([padded[:-2], change, padded[2:]], axis=0)
        errors[key] = local_error(change, nearby, gain) + unseen * _size(span)
        errors[key] += in_cells["shear" if key == "shear" else "moment"]
        at_peaks = errors[key] + strip.rises[key]
        ranges[key] = _of_range(span, strip.points, at_peaks, at_peaks)
    return LineErrors(errors, ranges)


def _size(span: Extreme) -> float:
    return max((abs(end.value) for end in bounded_ends(span)), default=0.0)


def _of_range(span: Extreme, points: Array, of_peaks: Array, of_beside: Array) -> Extreme:
    """Give each end the error at its place: that of a peak, or of a value beside a singular one."""
    by_sign = {
        end.sign: (of_beside if end.is_beside else of_peaks)[(points == end.at).all(axis=1)].max()
        for end in bounded_ends(span)
    }
    return with_errors(span, by_sign.get(-1), by_sign.get(1))
