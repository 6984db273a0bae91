"""What `cdg-plate check` shows of a drawing itself: its layers, and keys that would read it."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.drawing.edges import Edge
from cdg_fenicsx.drawing.figures import extent, sample_points
from cdg_fenicsx.drawing.plan.floor_plan import FloorPlan
from cdg_fenicsx.drawing.plan.storeys import Storeys
from cdg_fenicsx.drawing.plan.strips import is_plausible_floor
from cdg_fenicsx.drawing.plan.strokes import Drawing, edges_of
from cdg_fenicsx.drawing.plan.suggestions import Suggestion
from cdg_fenicsx.drawing.remarks import as_key, count_of, list_counts, list_some
from cdg_fenicsx.parallel import Array

CELLS_ACROSS = 12  # of a suggested mesh
USUAL_FLOOR = 12.0  # metres across, by which the units are guessed
METRES_PER_UNIT = (1.0, 0.01, 0.001)  # the units that are guessed among


@dataclass(frozen=True)
class LayerSummary:
    """A layer in words, and its lines as arrays of shape (points, 2). A hidden one has none."""

    name: str
    content: str
    extent: str
    elevations: str
    lines: list[Array]


@dataclass(frozen=True)
class Advice:
    """A suggestion as the lines of a case file, what they give, and the rims of that plate."""

    keys: list[str]
    result: str
    rims: list[Array]


@dataclass(frozen=True)
class Survey:
    """A drawing's layers and the advice on it. `trouble` has the places to mark, as (n, 2)."""

    layers: list[LayerSummary]
    advice: list[Advice]
    trouble: Array


@dataclass(frozen=True)
class _Scale:
    """The factor from the coordinates as they were read to those of the advice, and its key."""

    factor: float
    key: str


def make_survey(
    drawing: Drawing,
    suggestions: Sequence[Suggestion],
    trouble: Sequence[complex],
    file: str,
    scale: float | None,
    metre: float,
) -> Survey:
    """Describe a drawing that was read with the case's `scale`, or with 1 if that is None.

    `metre` is the length of a metre in the units to which the advice should scale it.
    """
    advice = []
    if suggestions:
        chosen_scale = _choose_scale(suggestions[0].plan, drawing, scale, metre)
        advice = [_advise(suggestion, file, chosen_scale) for suggestion in suggestions]
    return Survey(_summarise_layers(drawing), advice, _as_array(trouble))


def _as_array(points: Sequence[complex]) -> Array:
    return np.array([(point.real, point.imag) for point in points]).reshape(-1, 2)


def _polyline(edges: Sequence[Edge]) -> Array:
    return _as_array([*(point for edge in edges for point in sample_points(edge)), edges[-1].end])


def _summarise_layers(drawing: Drawing) -> list[LayerSummary]:
    by_layer = drawing.by_layer()
    summaries = []
    for layer, entities in drawing.entities.items():
        content = list_counts(entities)
        if flaws := sum(flaw.layer == layer for flaw in drawing.flaws):
            content += f"; {flaws} not flat or not readable"
        strokes = by_layer.get(layer, [])
        if not strokes:
            where = "off or frozen" if layer in drawing.hidden else ""
            summaries.append(LayerSummary(layer, content, where, "", []))
            continue
        low, high = extent(edges_of(strokes))
        where = f"({low.real:.5g}, {low.imag:.5g}) to ({high.real:.5g}, {high.imag:.5g})"
        levels = Storeys(None, strokes).levels(strokes)
        elevations = list_some([f"{round(level.elevation, 9) + 0.0:.5g}" for level in levels])
        lines = [_polyline(stroke.figure.edges) for stroke in strokes]
        summaries.append(LayerSummary(layer, content, where, elevations, lines))
    return summaries


def _choose_scale(plan: FloorPlan, drawing: Drawing, given: float | None, metre: float) -> _Scale:
    """Keep the case's scale, or find the one that gives the unit of which `metre` make a metre."""
    if given is not None:
        return _Scale(1.0, f"scale = {given:g}")
    across = math.sqrt(plan.outline.area.area)
    target = "metres" if metre == 1 else "units.length"
    if drawing.metre and is_plausible_floor(across / drawing.metre):
        factor = metre / drawing.metre
        origin = f"from the file's {drawing.units} to {target}"
    else:
        unit = min(METRES_PER_UNIT, key=lambda unit: abs(math.log(across * unit / USUAL_FLOOR)))
        factor = metre * unit
        origin = f"to {target}, guessed from the size: compare a known length"
    return _Scale(factor, f"scale = {factor:.6g}  # {origin}")


def _advise(suggestion: Suggestion, file: str, scale: _Scale) -> Advice:
    choice, plan = suggestion.choice, suggestion.plan
    across = math.sqrt(plan.outline.area.area)
    keys = ["[mesh]", f"file = {_as_toml(file)}", f"layers = {_as_toml(choice.layers)}"]
    factor = scale.factor
    keys.append(scale.key)
    keys.append(f"size = {float(f'{factor * across / CELLS_ACROSS:.1g}'):g}")
    if choice.walls:
        keys.append(f"walls = {_as_toml(choice.walls)}")
    if choice.inside:
        points = [as_key(factor * point) for point in choice.inside]
        keys.append(
            f"inside = [{', '.join(points)}]" if choice.by_rooms else f"inside = {points[0]}"
        )
    if choice.elevation is not None:
        low, high = (f"{factor * elevation:.6g}" for elevation in choice.elevation)
        keys.append(f"elevation = {low}" if low == high else f"elevation = [{low}, {high}]")
    if choice.openings is not None:
        keys.append(f"openings = {_as_toml(choice.openings)}")
    if choice.snap is not None:
        keys.append(f"snap = {factor * choice.snap:g}")
    for layer in choice.columns:
        keys += ["[[support]]", f"on = {_as_toml(layer)}"]
    corner, opposite = extent(plan.outline.edges)
    size = factor * (opposite - corner)
    result = (
        f"a plate of {size.real:.5g} by {size.imag:.5g}, with the area "
        f"{factor**2 * suggestion.area:.6g} and {count_of(len(plan.holes), 'hole')}"
    )
    if plan.columns:
        result += f", on {count_of(sum(map(len, plan.columns.values())), 'column')}"
    return Advice(keys, result, [_polyline(loop.edges) for loop in (plan.outline, *plan.holes)])


def _as_toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
