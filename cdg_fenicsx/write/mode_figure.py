"""The figure of the mode shapes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from cdg_fenicsx.mesh import reference
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.modes import Mode
from cdg_fenicsx.write.maps import framed
from cdg_fenicsx.write.picture_data import Raster, rasterised

MOST_MODES = 24


def mode_raster(modes: Sequence[Mode]) -> Raster:
    """Return a layer for each shape. Collective."""
    space = modes[0].response.discrete.space

    def layers(cells: Array, points: Array) -> list[Array]:
        table = reference.basis(space.degree, points)
        return [mode.shape.x.array[space.dofs[cells]] @ table for mode in modes]

    return rasterised(space.mesh, len(modes), layers)


def mode_figure(modes: Sequence[Mode], raster: Raster, rim: Array) -> Figure:
    count = len(raster.layers)
    columns = min(count, 3 if count in (5, 6, 9) else 4)
    rows, tall = -(-count // columns), np.clip(np.ptp(raster.y) / np.ptp(raster.x), 0.3, 1.5)
    figure = Figure((max(3.4 * columns, 7), 1.2 + rows * (3 * tall + 0.7)), layout="constrained")
    for number, (mode, layer) in enumerate(zip(modes, raster.layers, strict=False), start=1):
        axes = figure.add_subplot(rows, columns, number)
        axes.contourf(raster.x, raster.y, layer, np.linspace(-1.05, 1.05, 22), cmap="RdBu_r")
        if np.nanmin(layer) < -0.01:
            axes.contour(raster.x, raster.y, layer, [0], colors="black", linewidths=0.6)
        axes.add_collection(LineCollection(list(rim), colors="black", linewidths=0.8))
        framed(axes)
        share = f"{100 * mode.mass_share:.0f} % of the mass"
        axes.set_title(f"Mode {number}: frequency {mode.frequency:.4g}\n{share}", fontsize=10)
        axes.set_axis_off()
    return figure
