"""The figure of the envelopes: each beside a map of the combination that governs it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cdg_fenicsx.mesh import reference
from cdg_fenicsx.parallel import Array, together
from cdg_fenicsx.results.combinations import Combinations
from cdg_fenicsx.results.response import KEYS
from cdg_fenicsx.write.maps import contours, framed
from cdg_fenicsx.write.picture_data import Raster, rasterised
from cdg_fenicsx.write.text import for_plot

PANELS = {
    ("deflection", "max"): "Greatest deflection",
    ("design_moments_bottom_x", "max"): "Design moment, bottom bars along x",
    ("design_moments_bottom_y", "max"): "Design moment, bottom bars along y",
    ("bed_pressure", "max"): "Greatest bed pressure",
    ("deflection", "min"): "Least deflection",
    ("design_moments_top_x", "min"): "Design moment, top bars along x",
    ("design_moments_top_y", "min"): "Design moment, top bars along y",
}


def envelope_raster(result: Combinations) -> tuple[list[tuple[str, str]], Raster]:
    """Return the panels, and for each its values and the index of the governing one. Collective."""
    response = next(iter(result.solutions.values())).response
    mesh, degree = response.discrete.mesh, response.discrete.degree
    shown = [panel for panel in PANELS if KEYS[panel[0]][0] in response.names]
    shown = [p for p in shown if p != ("deflection", "min" if len(shown) == 7 else "")]
    nodal = np.empty((len(shown), 2, mesh.owned, response.discrete.space.dofs.shape[1]))
    with together(mesh.comm):
        for cells in mesh.chunks():
            found = result.at(cells)
            for row, (key, end) in zip(nodal, shown, strict=True):
                name, index = KEYS[key]
                row[:, cells] = found[name][int(end == "max") :: 2, index]

    def layers(cells: Array, points: Array) -> list[Array]:
        table = reference.lattice_basis(degree, points)
        governing = nodal[:, 1, cells][..., table.argmax(axis=0)]
        return [*(nodal[:, 0, cells] @ table), *governing, *governing**2]

    return shown, rasterised(mesh, 3 * len(shown), layers)


def envelope_figure(
    summary: dict[str, Any],
    shown: list[tuple[str, str]],
    raster: Raster,
    rim: Array,
    describe: Callable[[dict[str, Any], str], str],
) -> Figure:
    tall = 4 * np.clip(np.ptp(raster.y) / np.ptp(raster.x), 0.3, 1.5)
    figure = Figure((15, 1.8 + 2 * (1.6 * tall + 1.2)), layout="constrained")
    grid = figure.subplots(4, 3, height_ratios=[1, 0.6] * 2)
    values, means, squares = raster.layers.reshape(3, len(shown), *raster.layers.shape[1:])
    names, colours = list(summary["combinations"]), colormaps["tab20"]
    used: set[int] = set()
    for i, (key, end) in enumerate(shown):
        axes, below = grid[2 * (i // 3) : 2 * (i // 3) + 2, i % 3]
        contours(
            axes,
            raster,
            values[i],
            "RdBu_r" if "moment" in key else "viridis",
            centred="moment" in key,
        )
        axes.set_title(
            f"{PANELS[key, end]}\n{describe(summary['envelope']['extremes'][key], end)}",
            fontsize=10,
        )
        # A pixel that several share, or that needs no bars, is left blank.
        single = (np.abs(squares[i] - means[i] ** 2) < 1e-6) & (values[i] != 0)
        index = np.where(single, means[i], -1).round().astype(int)
        used |= set(np.unique(index[single]).tolist())
        below.pcolorfast(
            raster.x[[0, -1]], raster.y[[0, -1]], colours(_shade(index), alpha=1.0 * single)
        )
        below.set_title("governed by", fontsize=9)
        for own in (axes, below):
            own.add_collection(LineCollection(list(rim), colors="black", linewidths=0.8))
            framed(own)
        below.set_axis_off()
    patches = [
        Patch(color=colours(_shade(i)), label=f" {for_plot(names[i])}") for i in sorted(used)
    ]
    figure.legend(handles=patches, loc="outside lower center", ncols=6, frameon=False)
    return figure


def _shade(index: Any) -> Any:  # noqa: ANN401
    """Use the palette's ten strong colours before its ten pale ones."""
    return 2 * (index % 10) + index // 10 % 2
