"""Arrays and charts as short JSON, which the page's scripts read."""

import base64
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.write.charts import Chart
from cdg_fenicsx.write.model_marks import Mark
from cdg_fenicsx.write.outline import polylines

BYTES = 4  # that a value of a layer takes in the page: three, in Base64
_HALF_OF_LAST_BYTE = 0x80  # added before that byte is dropped, it rounds to the nearest
_PLACE_DIGITS = 5  # after the first of the plate's size
_FEWEST_POINTS = 50  # that a curve is thinned to
_GAP = np.full((1, 2), np.nan)


def packed(layer: Array) -> str:
    """Keep the upper three bytes of each value as a 32-bit float: an error of 2^-16 at most."""
    floats = np.where(np.isnan(layer), np.nan, layer).astype("<f4")  # one bit pattern for all gaps
    rounded = floats.view("<u4").ravel() + _HALF_OF_LAST_BYTE
    upper_bytes = rounded.view(np.uint8).reshape(-1, 4)[:, 1:]
    return base64.b64encode(upper_bytes.tobytes()).decode()


def path_of(lines: Sequence[Array], size: float) -> dict[str, list[float | None]]:
    """List x and y of polylines on a plate of this size, with a gap after each."""
    points = np.vstack([np.empty((0, 2)), *(part for line in lines for part in (line, _GAP))])
    x, y = np.round(points, _PLACE_DIGITS - int(np.floor(np.log10(size)))).T.tolist()
    return {"x": _with_gaps(x), "y": _with_gaps(y)}


def _with_gaps(values: list[float]) -> list[float | None]:
    """JSON has no NaN, and Plotly takes null for a gap."""
    return [None if math.isnan(value) else value for value in values]


def marks_as_data(marks: Sequence[Mark], size: float) -> list[dict[str, Any]]:
    return [
        {
            "kind": mark.kind,
            "text": mark.text,
            "anchor": mark.anchor.tolist(),
            "load": mark.is_load,
            "point": mark.lines.shape[1] == 1,
            "style": mark.style,
            **path_of(polylines(mark.lines), size),
        }
        for mark in marks
        if len(mark.lines)
    ]


def charts_as_data(charts: Sequence[Chart], points: int) -> list[dict[str, Any]]:
    """Turn charts into JSON's types, and keep about so many points in all."""
    curve_count = sum(len(chart.curves) + 2 for chart in charts)  # a band has two sides
    per_curve = max(points // (curve_count or 1), _FEWEST_POINTS)
    entries = []
    for chart in charts:
        entry = asdict(chart)
        for curve in entry["curves"]:
            curve |= _curve_as_data(curve["x"], curve["y"], per_curve)
        if chart.band is not None:
            x, *sides = chart.band
            entry["band"] = [_curve_as_data(x, y, per_curve) for y in sides]
        entries.append(entry)
    return entries


def _curve_as_data(x: Array, y: Array, most: int) -> dict[str, list[float | None]]:
    if len(y) > most:
        kept = _points_to_keep(y, most)
        x, y = x[kept], y[kept]
    return {"x": _six_digits(x), "y": _six_digits(y)}


def _six_digits(values: Array) -> list[float | None]:
    return _with_gaps([float(f"{value:.6g}") for value in values.tolist()])


def _points_to_keep(y: Array, most: int) -> Array:
    """Pick the ends, the gaps with their neighbours, and the least and greatest of each stretch."""
    length = math.ceil(2 * len(y) / most)
    stretches = np.pad(y, (0, -len(y) % length), mode="edge").reshape(-1, length)
    starts = np.arange(0, len(y), length)
    least = starts + np.nan_to_num(stretches, nan=np.inf).argmin(axis=1)
    greatest = starts + np.nan_to_num(stretches, nan=-np.inf).argmax(axis=1)
    gaps = np.flatnonzero(np.isnan(y))
    kept = np.concatenate([[0, len(y) - 1], gaps - 1, gaps, gaps + 1, least, greatest])
    return np.unique(kept.clip(0, len(y) - 1))
