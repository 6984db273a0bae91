"""Drawing values, supports and loads over the plate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.write.figures.sheet import plain_numbers
from cdg_fenicsx.write.model_marks import Mark
from cdg_fenicsx.write.outline import polylines
from cdg_fenicsx.write.text import for_plot

POINTS = 60_000  # at which a map is sampled, at most
MOST_NAMES = 60  # that are written on the plate


@dataclass(frozen=True)
class Plan:
    """The plate's outlines, and the coordinates of the grid that layers lie on."""

    rings: list[Array]
    x: Array
    y: Array

    def contours(self, axes: Axes, layer: Array, key: str) -> None:
        """Draw a quantity in bands, with a colour bar."""
        if np.isnan(layer).all():
            return
        colours = {"deflection": "viridis", "bed_pressure": "YlOrBr"}.get(key, "RdBu_r")
        signed, (least, greatest) = colours == "RdBu_r", np.nanpercentile(layer, [0, 100])
        # Moments are unbounded at columns and corners, and such peaks would take the whole scale.
        low, high = np.nanpercentile(layer, [0.2, 99.8]) if signed else (least, greatest)
        pad = 1e-6 * max(abs(low), abs(high)) or 1e-4
        slack = max(1e-3 * (high - low), pad)  # so that noise adds no band
        if high - low > 10 * pad:
            levels = np.array(MaxNLocator(14).tick_values(low + slack, high - slack))
        else:
            levels = low + 1e4 * pad * np.array([-3, -1, 1, 3])
        under, over = least < levels[0] - slack, greatest > levels[-1] + slack
        layer = layer.clip(
            -np.inf if under else levels[0] + 1e-3 * pad,
            np.inf if over else levels[-1] - 1e-3 * pad,
        )
        reach = np.abs(levels).max()
        limits = {"vmin": -reach, "vmax": reach} if signed else {}
        extend = ("neither", "min", "max", "both")[int(under) + 2 * int(over)]
        filled = self.fill(axes, layer, levels, cmap=colours, extend=extend, **limits)
        self.lines(axes, layer, levels[1:-1], 0.25)
        colour_bar(axes, filled)

    def fill(
        self,
        axes: Axes,
        layer: Array,
        levels: Sequence[float] | Array,
        **style: Any,  # noqa: ANN401
    ) -> ScalarMappable:
        filled = axes.contourf(self.x, self.y, _spread(layer), levels, **style)
        filled.set_clip_path(_shape(self.rings), axes.transData)
        return filled

    def lines(
        self, axes: Axes, layer: Array, levels: Sequence[float] | Array, width: float
    ) -> None:
        drawn = axes.contour(
            self.x, self.y, _spread(layer), levels, colors="black", linewidths=width, linestyles="-"
        )
        drawn.set_clip_path(_shape(self.rings), axes.transData)

    def picture(self, axes: Axes, colours: Array) -> None:
        """Show a colour at each point of the grid."""
        left, right, bottom, top = (
            own[i] + (own[1] - own[0]) * side
            for own in (self.x, self.y)
            for i, side in ((0, -0.5), (-1, 0.5))
        )
        image = axes.imshow(colours, origin="lower", extent=(left, right, bottom, top))
        image.set_clip_path(_shape(self.rings), axes.transData)


def _shape(rings: Sequence[Array]) -> Path:
    return Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))


def _spread(layer: Array) -> Array:
    """Carry the values two points past the plate's edge, so that the contours reach it."""
    for _ in range(2):
        wide = np.pad(layer, 1, constant_values=np.nan)
        for beside in (wide[2:, 1:-1], wide[:-2, 1:-1], wide[1:-1, 2:], wide[1:-1, :-2]):
            layer = np.where(np.isnan(layer), beside, layer)
    return layer


def colour_bar(axes: Axes, colours: ScalarMappable) -> None:
    """Add a bar as tall as the axes, whose gap and width are in inches."""
    inches = axes.figure.dpi_scale_trans + ScaledTranslation(1, 0, axes.transAxes)  # type: ignore[arg-type]
    beside = blended_transform_factory(inches, axes.transAxes)
    bar = axes.figure.colorbar(colours, cax=axes.inset_axes((0.1, 0, 0.12, 1), transform=beside))
    plain_numbers(bar.ax.yaxis)


def frame(axes: Axes, rings: Sequence[Array]) -> None:
    """Draw the outline with some room around it, and to scale unless it is very slender."""
    axes.add_patch(PathPatch(_shape(rings), fill=False, lw=0.8, zorder=2.5))
    points = np.vstack(rings)
    size = np.ptp(points, axis=0)
    to_scale = size.max() < 15 * size.min()  # or it would be a line
    room = 0.05 * (size.max() if to_scale else size)
    x, y = np.column_stack([points.min(axis=0) - room, points.max(axis=0) + room])
    axes.set(xlim=x, ylim=y, aspect="equal" if to_scale else "auto")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        plain_numbers(axis)


def draw_marks(axes: Axes, marks: Sequence[Mark], *, texts: bool = True, weight: float = 1) -> None:
    """Draw supports and loads, with one label of each kind for a legend."""
    seen = set()
    for mark in marks:
        (colour, width), label = mark.style, "" if mark.kind in seen else mark.kind
        seen.add(mark.kind)
        if mark.lines.shape[1] == 1:
            marker = "x" if mark.is_load else "s"
            axes.plot(
                *mark.lines[:, 0].T, marker, color=colour, ms=8 * weight, label=label, zorder=5
            )
        else:
            lines = LineCollection(polylines(mark.lines), colors=colour, linewidths=width * weight)
            axes.add_collection(lines).set(label=label, zorder=3 + mark.is_load, capstyle="round")
    for mark in marks[: MOST_NAMES * texts]:
        if mark.text and len(mark.lines):
            (x, y), (left, right), (bottom, top) = mark.anchor, axes.get_xlim(), axes.get_ylim()
            height = (y - bottom) / (top - bottom)
            below = height > 0.9 or (mark.is_load and height > 0.1)
            side = -1 if x > left + 0.7 * (right - left) else 1
            axes.annotate(
                for_plot(mark.text[:40]),
                (x, y),
                (7 * side, -12 if below else 6),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                color=mark.style[0],
                fontsize=8,
                zorder=7,
                bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
            )
