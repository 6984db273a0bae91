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

from cdg_fenicsx.model.dimensions import LENGTH
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.quantities import SCALARS
from cdg_fenicsx.write.figures.sheet import plain_numbers
from cdg_fenicsx.write.layers import Sampler
from cdg_fenicsx.write.model_marks import Mark
from cdg_fenicsx.write.outline import polylines, rings_of
from cdg_fenicsx.write.text import for_plot
from cdg_fenicsx.write.unit_labels import UnitLabels

POINTS = 60_000  # at which a map is sampled, at most
MOST_NAMES = 60  # that are written on the plate
_LONGEST_NAME = 40  # characters
_SLENDER = 15  # a plate that is longer than this many widths would be a line if drawn to scale
_COLOUR_MAPS = {"signed": "RdBu_r", "sequential": "viridis", "earth": "YlOrBr"}
_UNIT_BELOW_BAR = 12  # points, which clears its arrow
_BANDS = 14  # of colour, at most
_PEAK_PERCENT = 0.2  # of the points at each end of a signed scale, which are left out of it
_ROUND_OFF = 1e-6  # of the greatest value
_ROUND_OFF_OF_ZERO = 1e-4  # stands in for that, where all values vanish


@dataclass(frozen=True)
class MapPainter:
    """Draws layers within the plate's outlines. `x` and `y` are the coordinates of their grid."""

    rings: list[Array]
    x: Array
    y: Array
    labels: UnitLabels

    @classmethod
    def on(cls, sampler: Sampler) -> "MapPainter":
        """Make the painter for a sampler's layers. Collective."""
        grid = sampler.grid
        return cls(rings_of(grid.mesh), grid.x, grid.y, sampler.labels)

    def frame(self, axes: Axes) -> None:
        frame(axes, self.rings, self.labels)

    def contours(self, axes: Axes, layer: Array, key: str) -> None:
        """Draw the component with this key in bands, with a colour bar."""
        if np.isnan(layer).all():
            return
        palette = SCALARS[key].quantity.palette
        least, greatest = np.nanmin(layer), np.nanmax(layer)
        low, high = least, greatest
        if palette == "signed":
            # Moments are unbounded at columns and corners, and would take the whole scale.
            low, high = np.nanpercentile(layer, [_PEAK_PERCENT, 100 - _PEAK_PERCENT])
        noise = _ROUND_OFF * max(abs(low), abs(high)) or _ROUND_OFF_OF_ZERO
        slack = max((high - low) / 1000, noise)  # passing a level by this adds no band
        if high - low > 10 * noise:
            levels = np.array(MaxNLocator(_BANDS).tick_values(low + slack, high - slack))
        else:  # a constant gets the middle one of three bands, each 2 % of it wide
            levels = low + noise / _ROUND_OFF * np.array([-0.03, -0.01, 0.01, 0.03])

        # The bar gets an arrow where values pass it. Otherwise they are kept just within it.
        extend, hair = "neither", noise / 1000
        floor, ceiling = levels[0] + hair, levels[-1] - hair
        if least < levels[0] - slack:
            extend, floor = "min", -np.inf
        if greatest > levels[-1] + slack:
            extend, ceiling = "both" if extend == "min" else "max", np.inf
        layer = layer.clip(floor, ceiling)
        reach = np.abs(levels).max()
        limits = {"vmin": -reach, "vmax": reach} if palette == "signed" else {}
        filled = self.fill(axes, layer, levels, cmap=_COLOUR_MAPS[palette], extend=extend, **limits)
        self.lines(axes, layer, levels[1:-1], width=0.25)
        colour_bar(axes, filled, self.labels.symbol(SCALARS[key].dimension))

    def fill(
        self,
        axes: Axes,
        layer: Array,
        levels: Sequence[float] | Array,
        **style: Any,  # noqa: ANN401
    ) -> ScalarMappable:
        """Fill the bands between levels, in a style that Matplotlib's `contourf` takes."""
        filled = axes.contourf(self.x, self.y, _spread(layer), levels, **style)
        filled.set_clip_path(_outline_path(self.rings), axes.transData)
        return filled

    def lines(
        self, axes: Axes, layer: Array, levels: Sequence[float] | Array, width: float
    ) -> None:
        """Draw black contour lines."""
        drawn = axes.contour(
            self.x, self.y, _spread(layer), levels, colors="black", linewidths=width, linestyles="-"
        )
        drawn.set_clip_path(_outline_path(self.rings), axes.transData)

    def picture(self, axes: Axes, colours: Array) -> None:
        """Show a colour at each point of the grid."""
        half_x, half_y = (self.x[1] - self.x[0]) / 2, (self.y[1] - self.y[0]) / 2
        extent = (self.x[0] - half_x, self.x[-1] + half_x, self.y[0] - half_y, self.y[-1] + half_y)
        image = axes.imshow(colours, origin="lower", extent=extent)
        image.set_clip_path(_outline_path(self.rings), axes.transData)


def _outline_path(rings: Sequence[Array]) -> Path:
    return Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))


def _spread(layer: Array) -> Array:
    """Carry the values two points past the plate's edge, so that the contours reach it."""
    for _ in range(2):
        padded = np.pad(layer, 1, constant_values=np.nan)
        for neighbour in (padded[2:, 1:-1], padded[:-2, 1:-1], padded[1:-1, 2:], padded[1:-1, :-2]):
            layer = np.where(np.isnan(layer), neighbour, layer)
    return layer


def colour_bar(axes: Axes, colours: ScalarMappable, unit: str) -> None:
    """Add a bar as tall as the axes, with its unit below. Its gap and width are in inches."""
    inches = axes.figure.dpi_scale_trans + ScaledTranslation(1, 0, axes.transAxes)  # type: ignore[arg-type]
    beside = blended_transform_factory(inches, axes.transAxes)
    bar = axes.figure.colorbar(colours, cax=axes.inset_axes((0.1, 0, 0.12, 1), transform=beside))
    plain_numbers(bar.ax.yaxis)
    bar.ax.set_xlabel(unit, loc="left", labelpad=_UNIT_BELOW_BAR)


def frame(axes: Axes, rings: Sequence[Array], labels: UnitLabels) -> None:
    """Draw the outline with some room around it, and to scale unless it is very slender."""
    axes.add_patch(PathPatch(_outline_path(rings), fill=False, lw=0.8, zorder=2.5))
    points = np.vstack(rings)
    size = np.ptp(points, axis=0)
    to_scale = size.max() < _SLENDER * size.min()
    room = 0.05 * (size.max() if to_scale else size)
    x, y = np.column_stack([points.min(axis=0) - room, points.max(axis=0) + room])
    axes.set(xlim=x, ylim=y, aspect="equal" if to_scale else "auto")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        plain_numbers(axis)
    if labels.units is not None:
        axes.set_xlabel(labels.heading("x", LENGTH), labelpad=1)
        axes.set_ylabel(labels.heading("y", LENGTH), labelpad=1)


def draw_marks(axes: Axes, marks: Sequence[Mark], *, texts: bool = True, weight: float = 1) -> None:
    """Draw supports and loads, with one label of each kind for a legend.

    `texts` writes their names and values beside them, and `weight` scales the lines and markers.
    """
    labelled = set()
    for mark in marks:
        colour, width = mark.style
        label = "" if mark.kind in labelled else mark.kind
        labelled.add(mark.kind)
        if mark.lines.shape[1] == 1:  # single points
            x, y = mark.lines[:, 0].T
            marker = "x" if mark.is_load else "s"
            axes.plot(x, y, marker, color=colour, ms=8 * weight, label=label, zorder=5)
        else:
            lines = LineCollection(polylines(mark.lines), colors=colour, linewidths=width * weight)
            lines.set(label=label, zorder=4 if mark.is_load else 3, capstyle="round")
            axes.add_collection(lines)
    if texts:
        for mark in marks[:MOST_NAMES]:
            if mark.text and len(mark.lines):
                _write_beside(axes, mark)


def _write_beside(axes: Axes, mark: Mark) -> None:
    """Put a load's text below it and a support's above, unless that would leave the axes."""
    x, y = mark.anchor
    left, right = axes.get_xlim()
    bottom, top = axes.get_ylim()
    height = (y - bottom) / (top - bottom)
    goes_below = height > 0.9 or (mark.is_load and height > 0.1)
    goes_left = x > left + 0.7 * (right - left)
    axes.annotate(
        for_plot(mark.text[:_LONGEST_NAME]),
        (x, y),
        (-7 if goes_left else 7, -12 if goes_below else 6),
        textcoords="offset points",
        ha="right" if goes_left else "left",
        color=mark.style[0],
        fontsize=8,
        zorder=7,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
    )
