"""Arrays and charts as short JSON, which the page's scripts read."""

import base64
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.write.charts import Chart
from cdg_fenicsx.write.model_marks import Mark
from cdg_fenicsx.write.outline import polylines

BYTES = 4  # that a value of a layer takes in the page


def packed(layer: Array) -> str:
    """Keep the upper three bytes of each value as a 32-bit float: an error of 2^-16 at most."""
    bits = np.where(np.isnan(layer), np.nan, layer).astype("<f4").view("<u4").ravel() + 0x80
    return base64.b64encode(bits.view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()).decode()


def path_of(lines: Sequence[Array], size: float) -> dict[str, list[float | None]]:
    """List x and y of polylines on a plate of this size, with a gap after each."""
    points = np.vstack([np.empty((0, 2)), *(part for line in lines for part in (line, _GAP))])
    x, y = np.round(points, 5 - int(np.floor(np.log10(size)))).T.tolist()
    return {"x": _with_gaps(x), "y": _with_gaps(y)}


_GAP = np.full((1, 2), np.nan)


def _with_gaps(values: list[float]) -> list[float | None]:
    return [None if value != value else value for value in values]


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
    """Keep about so many points in all."""
    each = max(points // (sum(len(chart.curves) + 2 for chart in charts) or 1), 50)
    found = []
    for chart in charts:
        entry = asdict(chart)
        for curve in entry["curves"]:
            curve |= _thinned(curve["x"], curve["y"], each)
        if chart.band is not None:
            entry["band"] = [_thinned(chart.band[0], side, each) for side in chart.band[1:]]
        found.append(entry)
    return found


def _thinned(x: Array, y: Array, most: int) -> dict[str, list[float | None]]:
    """Keep the ends, the gaps, and the least and the greatest of each run of points."""
    if len(y) > most:
        gaps, length = np.flatnonzero(np.isnan(y)), -(-2 * len(y) // most)
        runs = np.pad(y, (0, -len(y) % length), mode="edge").reshape(-1, length)
        starts = np.arange(0, len(y), length)
        peaks = [
            starts + np.nan_to_num(sign * runs, nan=-np.inf).argmax(axis=1) for sign in (-1, 1)
        ]
        kept = np.concatenate([[0, len(y) - 1], gaps - 1, gaps, gaps + 1, *peaks])
        x, y = (own[np.unique(kept.clip(0, len(y) - 1))] for own in (x, y))
    return {
        name: _with_gaps([float(f"{value:.6g}") for value in own.tolist()])
        for name, own in (("x", x), ("y", y))
    }
