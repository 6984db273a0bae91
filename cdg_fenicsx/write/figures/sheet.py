"""A figure of rows of panels. Its margins are fixed, as fitting them would triple the time."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from cdg_fenicsx.write.numbers import number
from cdg_fenicsx.write.text import for_plot

DPI = 120

# Lengths, in inches.
WIDTH = 14.0
_CHART_LEFT, _MAP_LEFT, _RIGHT = 1.05, 0.6, 0.25  # margins within a column
_COLOUR_BAR = 0.75
_ABOVE, _BELOW = 0.65, 0.55  # room for a panel's title, and for its axis
_LINE = 0.27  # of text
_EDGE = 0.1  # above the heading and below the remarks
_MAP_HEIGHTS = (1.3, 5)

# Widths, in characters.
_REMARK_WIDTH = 170
_LEGEND_WIDTH, _LEGEND_SYMBOL = 150, 7
_MOST_LEGEND_COLUMNS = 8


class _Box(NamedTuple):
    """A panel's place. `depth` is that of its lower edge below the heading."""

    left: float
    depth: float
    width: float
    height: float


class Sheet:
    """Add rows from the top, draw on their axes, and save."""

    def __init__(self) -> None:
        self.figure = Figure()
        self._depth = 0.0  # of all rows so far
        self._boxes: dict[Axes, _Box] = {}

    def charts(self, count: int, columns: int = 2, height: float = 2.2) -> list[Axes]:
        """Add panels for charts."""
        width = WIDTH / columns - _CHART_LEFT - _RIGHT
        return self._add_panels(count, columns, _CHART_LEFT, width, height)

    def maps(self, count: int, columns: int, rings: Sequence[np.ndarray]) -> list[Axes]:
        """Add panels in the plate's proportions, with room for a colour bar."""
        plate_width, plate_height = np.ptp(np.vstack(rings), axis=0)
        width = WIDTH / columns - _MAP_LEFT - (_RIGHT + _COLOUR_BAR)
        height = np.clip(width * plate_height / plate_width, *_MAP_HEIGHTS)
        return self._add_panels(count, columns, _MAP_LEFT, width, height)

    def _add_panels(
        self, count: int, columns: int, margin: float, width: float, height: float
    ) -> list[Axes]:
        panels = []
        for i in range(count):
            column = i % columns
            if column == 0:
                self._depth += _ABOVE + height + _BELOW
            axes = self.figure.add_axes((0, 0, 1, 1))  # `save` places it, once the height is known
            left = column * (WIDTH / columns) + margin
            self._boxes[axes] = _Box(left, self._depth - _BELOW, width, height)
            panels.append(axes)
        return panels

    def save(self, path: Path, heading: Sequence[str], remarks: Sequence[str] = ()) -> None:
        """Put the heading's lines above, and one legend for all panels and the remarks below."""
        legend = {
            label: handle
            for axes in self._boxes
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        entry_width = max(map(len, legend), default=0) + _LEGEND_SYMBOL
        legend_columns = int(np.clip(_LEGEND_WIDTH // entry_width, 1, _MOST_LEGEND_COLUMNS))
        legend_rows = math.ceil(len(legend) / legend_columns)
        remark_lines = textwrap.wrap(" ".join(filter(None, remarks)), _REMARK_WIDTH)
        head = _LINE * len(heading) + _EDGE
        height = head + self._depth + _LINE * (legend_rows + len(remark_lines)) + 0.15

        self.figure.set_size_inches(WIDTH, height)
        for axes, box in self._boxes.items():
            bottom = 1 - (head + box.depth) / height
            axes.set_position((box.left / WIDTH, bottom, box.width / WIDTH, box.height / height))
        self.figure.suptitle("\n".join(map(for_plot, heading)), y=1 - _EDGE / height)
        if legend:
            self.figure.legend(
                legend.values(),
                legend,
                loc="upper center",
                bbox_to_anchor=(0.5, 1 - (head + self._depth) / height),
                ncols=legend_columns,
                frameon=False,
            )
        self.figure.text(0.5, _EDGE / height, "\n".join(remark_lines), ha="center", va="bottom")
        self.figure.savefig(path, dpi=DPI, pil_kwargs={"compress_level": 3})


def entitle(axes: Axes, title: str) -> None:
    """Set a title of several lines, as plain text."""
    axes.set_title("\n".join(map(for_plot, title.split("\n"))), fontsize=10, y=1)


def plain_numbers(axis: Axis) -> None:
    """Label the ticks in full, as the tables do, with no common factor or offset."""

    def label(value: float, _: object) -> str:
        return number(value, 9, np.abs(axis.get_view_interval()).max()).replace("-", "−")

    axis.set_major_formatter(label)
