"""Drawing values over the plate."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from cdg_fenicsx.parallel import Array
from cdg_fenicsx.write.picture_data import Raster


def contours(axes: Axes, raster: Raster, layer: Array, colours: str, *, centred: bool) -> None:
    # Moments are unbounded at columns and corners, and such peaks would take the whole scale.
    low, high = np.nanpercentile(layer, [0.2, 99.8] if centred else [0, 100])
    pad = 1e-6 * max(abs(low), abs(high)) or 1.0
    levels = MaxNLocator(14).tick_values(
        low - pad * (high - low < pad), high + pad * (high - low < pad)
    )
    reach = np.abs(levels).max()
    limits: dict[str, Any] = {"vmin": -reach, "vmax": reach, "extend": "both"} if centred else {}
    if centred and np.nanmin(layer) == levels[0]:  # or a plateau would count as beyond the scale
        levels = [levels[0] - pad, *levels[1:]]
    filled = axes.contourf(raster.x, raster.y, layer, levels, cmap=colours, **limits)
    axes.contour(
        raster.x, raster.y, layer, levels[1:-1], colors="black", linewidths=0.25, linestyles="solid"
    )
    axes.figure.colorbar(filled, cax=axes.inset_axes((1.04, 0, 0.04, 1)))


def framed(axes: Axes) -> None:
    """Show the plate to scale, with some room around it."""
    axes.set(xlabel="x", aspect="equal")
    axes.use_sticky_edges = False
    axes.margins(0.04)
    axes.locator_params(nbins=5)
