"""Drawing a chart."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from cdg_fenicsx.write.charts import COLOURS, Chart
from cdg_fenicsx.write.figures.sheet import Sheet, entitle, plain_numbers
from cdg_fenicsx.write.text import for_plot

_DASHES = ("", "-", "--", ":")
_MARKERS = ("", "o", "s", "^", "v", "D")
_FEW_DECADES = 300  # a logarithmic axis that spans a smaller ratio is labelled at 1, 2 and 5


def chart_sheet(charts: Sequence[Chart], height: float = 2.2) -> Sheet:
    """Draw charts in two columns, or three in one row. `height` is in inches."""
    sheet = Sheet()
    columns = 3 if len(charts) == 3 else min(len(charts), 2)
    for axes, chart in zip(sheet.charts(len(charts), columns, height), charts, strict=True):
        draw_chart(axes, chart)
    return sheet


def draw_chart(axes: Axes, chart: Chart) -> None:
    if chart.band is not None:
        axes.fill_between(*chart.band, color=COLOURS[0], alpha=0.12, lw=0)
        axes.axhline(0, color="black", lw=0.6)
    for curve in chart.curves:
        axes.plot(
            curve.x,
            curve.y,
            color=curve.colour,
            ls=_DASHES[curve.dash],
            marker=_MARKERS[curve.marker],
            lw=1.2,
            ms=3.5 if curve.marker == 1 else 5,
            # A legend would drop a name that starts with an underscore.
            label=f" {for_plot(curve.label)}" if curve.label else None,
        )
    if chart.logarithmic:
        axes.set(xscale="log", yscale="log")
        low, high = axes.get_xlim()
        multiples = (1, 2, 5) if high < _FEW_DECADES * low else (1,)
        axes.xaxis.set_major_locator(LogLocator(subs=multiples))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        plain_numbers(axes.yaxis)
    if chart.ticks:
        axes.set_xticks(chart.ticks)
    plain_numbers(axes.xaxis)
    if chart.limits is not None:
        axes.set_ylim(chart.limits)
        axes.text(0.99, 0.03, "peaks are cut off", transform=axes.transAxes, ha="right", size=8)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    axes.grid(alpha=0.3)
    entitle(axes, chart.title)
