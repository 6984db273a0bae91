"""The maps of one solution, of the envelopes of combinations, and of modes."""

from collections.abc import Sequence
from itertools import batched, chain

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.envelope import EnvelopeSide, Side
from cdg_fenicsx.results.modes import Mode
from cdg_fenicsx.results.quantities import QUANTITIES, SCALARS
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.write.charts import STATE_COLOURS, contact_charts
from cdg_fenicsx.write.digest import Digest
from cdg_fenicsx.write.entries import Entry
from cdg_fenicsx.write.figures.curves import draw_chart
from cdg_fenicsx.write.figures.maps import MapPainter, draw_marks
from cdg_fenicsx.write.figures.sheet import Sheet, entitle
from cdg_fenicsx.write.labels import frequency_text, map_title, side_title
from cdg_fenicsx.write.layers import Layers
from cdg_fenicsx.write.model_marks import Mark
from cdg_fenicsx.write.states import contact_nodes
from cdg_fenicsx.write.text import for_plot

_PANELS = ("deflection", "principal_moments_1", "principal_moments_2")
_LONG_PLATE = 3.5  # times its height: the maps of a wider plate are stacked
_ENVELOPE_COLUMNS = 3
_SHAPE_LEVELS = np.linspace(-1.05, 1.05, 22)  # bands of 0.1, with 0 in the middle of one
_CHANGES_SIGN = -0.01  # a mode shape that falls below this has nodal lines


def plate_sheet(
    solution: Solution, digest: Digest, painter: MapPainter, layers: Layers, marks: Sequence[Mark]
) -> Sheet:
    """Draw the deflection, the principal moments, and whatever contact there is."""
    sheet = Sheet()
    summary = digest.summary
    on_ground = "contact" in layers
    count, columns = (4, 2) if on_ground else (3, 3)
    if _is_long(painter):
        columns = 1
    panels = sheet.maps(count, columns, painter.rings)
    for axes, key in zip(panels, _PANELS, strict=False):
        singular = summary["singular_points"] if key != "deflection" else []
        _draw_map(axes, key, digest, painter, layers, singular)
        draw_marks(axes, marks, texts=key == "deflection", weight=0.7)
    draw_states(panels[0], solution)
    if on_ground:
        draw_contact(panels[3], solution, painter, layers)
        painter.frame(panels[3])
        entitle(panels[3], "Contact\n" + "; ".join(digest.contact(summary)[-2:]))
    charts = contact_charts(solution)
    for axes, chart in zip(sheet.charts(len(charts)), charts, strict=True):
        draw_chart(axes, chart)
    return sheet


def membrane_sheet(
    digest: Digest, painter: MapPainter, layers: Layers, marks: Sequence[Mark]
) -> Sheet:
    """Draw the three membrane forces."""
    sheet = Sheet()
    keys = QUANTITIES["membrane"].keys
    panels = sheet.maps(len(keys), 1 if _is_long(painter) else len(keys), painter.rings)
    for axes, key in zip(panels, keys, strict=True):
        _draw_map(axes, key, digest, painter, layers, digest.summary["singular_points_in_plane"])
        draw_marks(axes, marks, texts=key == keys[0], weight=0.7)
    return sheet


def _is_long(painter: MapPainter) -> bool:
    return bool(np.ptp(painter.x) > _LONG_PLATE * np.ptp(painter.y))


def _draw_map(
    axes: Axes, key: str, digest: Digest, painter: MapPainter, layers: Layers, singular: list[Entry]
) -> None:
    """Draw one component, with its extremes and these singular points."""
    span = digest.summary["extremes"][key]
    painter.contours(axes, layers[key], key)
    painter.frame(axes)
    if singular:
        points = np.transpose([point["at"] for point in singular])
        what = "forces" if SCALARS[key].quantity.follows_membrane else "moments"
        axes.plot(*points, "o", mfc="none", mec="darkorange", ms=11, label=f"{what} unbounded")
    _draw_extremes(axes, span)
    entitle(axes, f"{map_title(key, painter.labels)}\n{digest.range(span, key)}")


def draw_contact(axes: Axes, solution: Solution, painter: MapPainter, layers: Layers) -> None:
    """Shade where the plate touches: by the bed's pressure, or plainly for an obstacle."""
    pressure = layers.get("bed_pressure", np.zeros(1))
    if np.nan_to_num(pressure).any():
        painter.contours(axes, pressure, "bed_pressure")
        painter.fill(axes, layers["contact"], [-1, 0.5], colors="white", zorder=2.2)
    else:
        painter.fill(axes, layers["contact"], [0.5, 2], colors="tan")
    if outline := solution.contact.outline:
        axes.add_collection(
            LineCollection(outline, colors="red", ls="--", label="end of contact", zorder=3)
        )


def draw_states(axes: Axes, solution: Solution) -> None:
    """Mark the nodes of friction and resting supports by their state."""
    for state, colour in STATE_COLOURS.items():
        points = contact_nodes(solution, state)
        if len(points):
            axes.plot(*points.T, "o", color=colour, ms=3.5, label=f" {state}", zorder=5)


def _draw_extremes(axes: Axes, span: Entry) -> None:
    """Mark the ends of a range, with the values beside unbounded ones."""
    for end, marker in (("min", "v"), ("max", "^")):
        mark = span[f"{end}_unbounded"]
        style: Entry = {"marker": marker, "ls": "", "mec": "black", "ms": 6, "zorder": 6}
        if mark:
            axes.plot(*span[f"{end}_at"], mfc="darkorange", label=f"unbounded {end}imum", **style)
        if at := mark["beside_at"] if mark else span[f"{end}_at"]:
            axes.plot(*at, mfc="white", label=f"{end}imum", **style)


def envelope_sheet(
    digest: Digest, painter: MapPainter, envelope: dict[Side, EnvelopeSide]
) -> Sheet:
    """Put each side of the envelope above a map of the combination that governs it."""
    sheet = Sheet()
    panels = sheet.maps(2 * len(envelope), _ENVELOPE_COLUMNS, painter.rings)
    rows = list(batched(panels, _ENVELOPE_COLUMNS))
    upper_panels, lower_panels = chain(*rows[::2]), chain(*rows[1::2])
    governing = set()
    for (key, end), upper, lower in zip(envelope, upper_panels, lower_panels, strict=True):
        side = envelope[key, end]
        painter.contours(upper, side.values, key)
        entitle(upper, f"{side_title(key, end, painter.labels)}\n{digest.governing(key, end)}")
        painter.frame(upper)
        is_governed = np.abs(side.values) > 0  # nothing governs where no bars are needed
        index = np.where(is_governed, side.governing, 0).astype(int)
        governing |= set(np.unique(index[is_governed]).tolist())
        painter.picture(lower, _combination_colours(index, np.where(is_governed, 0.8, 0.0)))
        entitle(lower, "The combination that governs")
        painter.frame(lower)
    names = list(digest.summary["combinations"])
    for i in sorted(governing):  # empty patches, which make the legend
        colour = _combination_colours(np.array(i), 0.8)
        panels[-1].fill([], [], color=colour, label=f" {for_plot(names[i])}")
    return sheet


def _combination_colours(index: Array, opacity: Array | float) -> Array:
    """Use the palette's ten strong colours before its ten pale ones, which lie between them."""
    return np.asarray(colormaps["tab20"](2 * (index % 10) + index // 10 % 2, alpha=opacity))


def shape_sheet(titles: Sequence[str], painter: MapPainter, shapes: Sequence[Array]) -> Sheet:
    """Draw the shapes of vibration or of buckling."""
    sheet = Sheet()
    count = len(shapes)
    columns = 3 if count in (5, 6, 9) else min(max(count, 2), 4)  # whichever fills the rows best
    panels = sheet.maps(count, columns, painter.rings)
    for axes, title, shape in zip(panels, titles, shapes, strict=False):
        draw_shape(axes, painter, shape)
        painter.frame(axes)
        entitle(axes, title)
    return sheet


def draw_shape(axes: Axes, painter: MapPainter, shape: Array) -> None:
    """Draw a mode's shape, with its nodal lines."""
    painter.fill(axes, shape, _SHAPE_LEVELS, cmap="RdBu_r", extend="both")
    if np.nanmin(shape, initial=0) < _CHANGES_SIGN:
        painter.lines(axes, shape, [0], width=0.6)


def mode_title(mode: Mode) -> str:
    return f"frequency {frequency_text(mode)}\n{100 * mode.mass_share:.0f}% of the mass"
