"""A figure of rows of panels. Its margins are fixed, as fitting them would triple the time."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from cdg_fenicsx.write.numbers import number
from cdg_fenicsx.write.text import for_plot

DPI = 120
WIDTH = 14.0  # in inches, as are the following
_LEFT, _RIGHT, _BAR, _ABOVE, _BELOW, _LINE = 1.05, 0.25, 0.75, 0.65, 0.55, 0.27


class Sheet:
    """Add rows from the top, draw on their axes, and save."""

    def __init__(self) -> None:
        self.figure, self._height = Figure(), 0.0
        self._boxes: dict[Axes, tuple[float, float, float, float]] = {}

    def charts(self, count: int, columns: int = 2, height: float = 2.2) -> list[Axes]:
        return self._rows(count, columns, _LEFT, _RIGHT, height)

    def maps(self, count: int, columns: int, rings: Sequence[np.ndarray]) -> list[Axes]:
        """Add panels in the plate's proportions, with room for a colour bar."""
        width, height = np.ptp(np.vstack(rings), axis=0)
        room = WIDTH / columns - 0.6 - _RIGHT - _BAR
        return self._rows(
            count, columns, 0.6, _RIGHT + _BAR, np.clip(room * height / width, 1.3, 5)
        )

    def _rows(self, count: int, columns: int, left: float, right: float, tall: float) -> list[Axes]:
        panels, wide = [], WIDTH / columns
        for i in range(count):
            self._height += (_ABOVE + tall + _BELOW) * (i % columns == 0)
            panels.append(self.figure.add_axes((0, 0, 1, 1)))
            box = (i % columns * wide + left, self._height - _BELOW, wide - left - right, tall)
            self._boxes[panels[-1]] = box
        return panels

    def save(self, path: Path, heading: Sequence[str], remarks: Sequence[str] = ()) -> None:
        """Put the heading's lines above, and one legend for all panels and the remarks below."""
        legend = {
            label: handle
            for axes in self._boxes
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        columns = int(np.clip(150 // (max(map(len, legend), default=0) + 7), 1, 8))
        lines = textwrap.wrap(" ".join(filter(None, remarks)), 170)
        head = _LINE * len(heading) + 0.1
        height = head + self._height + _LINE * (-(-len(legend) // columns) + len(lines)) + 0.15
        self.figure.set_size_inches(WIDTH, height)
        for axes, (left, base, wide, tall) in self._boxes.items():
            axes.set_position(
                (left / WIDTH, 1 - (head + base) / height, wide / WIDTH, tall / height)
            )
        self.figure.suptitle("\n".join(map(for_plot, heading)), y=1 - 0.1 / height)
        if legend:
            top = (0.5, 1 - (head + self._height) / height)
            self.figure.legend(
                legend.values(),
                legend,
                loc="upper center",
                bbox_to_anchor=top,
                ncols=columns,
                frameon=False,
            )
        self.figure.text(0.5, 0.1 / height, "\n".join(lines), ha="center", va="bottom")
        self.figure.savefig(path, dpi=DPI, pil_kwargs={"compress_level": 3})


def entitle(axes: Axes, title: str) -> None:
    """Set a title of several lines, as plain text."""
    axes.set_title("\n".join(map(for_plot, title.split("\n"))), fontsize=10, y=1)


def plain_numbers(axis: Axis) -> None:
    def label(value: float, _: object) -> str:
        return number(value, 9, np.abs(axis.get_view_interval()).max()).replace("-", "−")

    axis.set_major_formatter(label)
