"""Drawing the layers of a drawing, with its trouble and the plate that is suggested."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from cdg_fenicsx.drawing.plan.survey import Survey
from cdg_fenicsx.write.figures.sheet import Sheet, plain_numbers
from cdg_fenicsx.write.text import for_plot

HEIGHT = 8.0  # inches
MOST_IN_LEGEND = 40
LONGEST_LABEL = 36  # characters, from the end: the names of bound files come first


def draw_survey(survey: Survey, heading: list[str], remarks: list[str], path: Path) -> None:
    """Save a picture of all layers that draw something."""
    sheet = Sheet()
    (axes,) = sheet.charts(1, columns=1, height=HEIGHT)
    _draw_layers(axes, survey)
    if survey.advice:
        outline, *holes = survey.advice[0].rims
        axes.fill(*outline.T, color="gold", alpha=0.3, lw=0, label="the first suggested plate")
        for hole in holes:
            axes.fill(*hole.T, color="white", lw=0)
    if len(survey.trouble):
        style = {"markerfacecolor": "none", "markeredgecolor": "red", "markeredgewidth": 1.5}
        axes.plot(*survey.trouble.T, "o", ms=11, label="trouble", zorder=5, **style)  # type: ignore[arg-type]
    axes.autoscale()
    axes.set_aspect("equal", adjustable="datalim")
    plain_numbers(axes.xaxis)
    plain_numbers(axes.yaxis)
    sheet.save(path, heading, [for_plot(remark) for remark in remarks])


def _draw_layers(axes: Axes, survey: Survey) -> None:
    # The dark colours come first, and none is red.
    palette = [colormaps["tab20"](i) for i in (*range(0, 20, 2), *range(1, 20, 2)) if i // 2 != 3]
    for number, layer in enumerate(layer for layer in survey.layers if layer.lines):
        colour = palette[number % len(palette)]
        # Matplotlib leaves a label that starts with an underscore out of the legend.
        label = f" {for_plot(layer.name[-LONGEST_LABEL:])}" if number < MOST_IN_LEGEND else None
        axes.add_collection(LineCollection(layer.lines, colors=colour, linewidths=0.9, label=label))
        points = [line[0] for line in layer.lines if not np.ptp(line, axis=0).any()]
        if points:
            axes.plot(*np.transpose(points), "+", color=colour)
