"""The figure of a model before it is solved: its names, and its supports and loads."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.areas import Pressures
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.parallel import Array, join, on_root
from cdg_fenicsx.write.model_marks import draw_marks, marks_of
from cdg_fenicsx.write.picture_data import lines_of
from cdg_fenicsx.write.text import for_plot

MOST_CELLS = 200_000  # beyond which only lines are drawn
MOST_NAMES = 60  # that are written on the plate


def draw_model(
    discrete: Discretisation, loading: Loading, title: str, facts: str, path: Path
) -> None:
    """Collect the data from all ranks, and draw on rank 0."""
    mesh, comm = discrete.mesh, discrete.comm
    shown = slice(mesh.owned if mesh.cell_count <= MOST_CELLS else 0)
    steps = np.arange(count := 1 if mesh.order == 1 else 4)[:, None] / count
    corners = reference.VERTICES
    around = np.vstack([corners[i - 1] + steps * (corners[i] - corners[i - 1]) for i in range(3)])
    cells = join(comm, geometry.positions(mesh, around, shown).transpose(1, 2, 0))
    labels = join(comm, mesh.cell_labels[shown])
    forces = [loads.work.sum(axis=1) for loads in loading.kinds if isinstance(loads, Pressures)]
    pressure = join(comm, sum(forces, np.zeros(mesh.owned))[shown] / discrete.areas[shown])
    sides = {
        text: lines_of(mesh, np.isin(mesh.edge_labels, members))
        for text, members in _by_names(mesh.names.sides).items()
    }
    regions = {t: cells[np.isin(labels, m)] for t, m in _by_names(mesh.names.regions).items()}
    rim, marks = lines_of(mesh, mesh.boundary), marks_of(discrete, loading.stated)
    bed = "; on a foundation" * (discrete.plate.foundation is not None)

    def draw() -> None:
        loaded = bool(marks or bed or pressure.any())
        width, height = np.ptp(rim, axis=(0, 1))
        rows, columns = (1 + loaded, 1) if width > 1.7 * height else (1, 1 + loaded)
        tall = np.clip(12 / columns * height / width, 1.5, 9)
        figure = Figure((13, 1.2 + rows * (tall + 0.6)), layout="constrained")
        panels = figure.subplots(rows, columns, squeeze=False).ravel()
        _names(panels[0], cells, sides, regions)
        if loaded:
            _pressure(panels[1], cells, pressure)
            draw_marks(panels[1], marks)
            panels[1].set_title(f"Supports and loads{bed}")
        if marks:
            figure.legend(loc="outside lower center", ncols=6, frameon=False)
        for axes in panels:
            axes.add_collection(LineCollection(list(rim), colors="black", linewidths=0.8))
            axes.set(xlabel="x", ylabel="y", aspect="equal")
            axes.autoscale()
        figure.suptitle(f"{for_plot(title)}\n{facts}")
        figure.savefig(path, dpi=130)

    on_root(comm, draw)


def _by_names(table: Mapping[str, tuple[int, ...]]) -> dict[str, list[int]]:
    """Group the labels by the list of all the names that each has."""
    names: dict[int, list[str]] = {}
    for name, labels in table.items():
        for label in labels:
            names.setdefault(label, []).append(name)
    groups: dict[str, list[int]] = {}
    for label, own in names.items():
        groups.setdefault(", ".join(own), []).append(label)
    return groups


def _names(axes: Axes, cells: Array, sides: dict[str, Array], regions: dict[str, Array]) -> None:
    for number, shapes in enumerate(regions.values()):
        colour = colormaps["Pastel2"](number % 8)
        axes.add_collection(PolyCollection(list(shapes), facecolors=colour, linewidths=0))
    axes.add_collection(
        PolyCollection(list(cells), facecolors="none", edgecolors="gray", linewidths=0.25)
    )
    for number, (text, lines) in enumerate(sides.items()):
        colour = colormaps["tab10"](number % 10)
        axes.add_collection(LineCollection(list(lines), colors=colour, linewidths=2.5, zorder=3))
        if number < MOST_NAMES:
            _write(axes, text, lines, colour)
    for text, shapes in list(regions.items())[:MOST_NAMES]:
        _write(axes, text, shapes, "none")
    axes.set_title("Mesh, with its sides (framed) and regions")


def _write(axes: Axes, text: str, shapes: Array, frame: object) -> None:
    """Put a text on the shape that is nearest to the middle of all."""
    if len(shapes):
        middles = shapes.mean(axis=1)
        x, y = middles[np.argmin(np.hypot(*(middles - middles.mean(axis=0)).T))]
        box = {"facecolor": "white", "edgecolor": frame, "alpha": 0.85, "pad": 1.5}
        axes.text(x, y, for_plot(text[:60]), ha="center", va="center", size=8, bbox=box, zorder=6)


def _pressure(axes: Axes, cells: Array, pressure: Array) -> None:
    if reach := np.abs(pressure).max(initial=0):
        downward = pressure.min() >= 0
        fill = PolyCollection(list(cells), array=pressure, edgecolors="face", linewidths=0.3)
        fill.set(cmap="Oranges" if downward else "PuOr_r")
        fill.set_clim(0 if downward else -2 * reach, 2 * reach)
        axes.add_collection(fill)
        bar = axes.inset_axes((1.02, 0, 0.025, 1))
        axes.figure.colorbar(fill, cax=bar, label="mean pressure on each cell")
