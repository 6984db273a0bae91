"""Drawing a model before it is solved: its mesh and names, and its supports and loads."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array, join, on_root
from cdg_fenicsx.results.span import lines_of
from cdg_fenicsx.write.figures.maps import MOST_NAMES, colour_bar, draw_marks, frame
from cdg_fenicsx.write.figures.sheet import Sheet, entitle
from cdg_fenicsx.write.layers import mean_pressure
from cdg_fenicsx.write.model_marks import marks_of
from cdg_fenicsx.write.outline import rings_of
from cdg_fenicsx.write.text import for_plot

MOST_CELLS = 200_000  # beyond which only lines are drawn


class MeshPicture:
    """A mesh with its names. Making it is collective, and drawing it is not."""

    def __init__(self, mesh: PlateMesh) -> None:
        self.shown = slice(mesh.owned if mesh.cell_count <= MOST_CELLS else 0)
        steps = np.arange(count := 1 if mesh.order == 1 else 4)[:, None] / count
        ends = reference.VERTICES
        around = np.vstack([ends[i - 1] + steps * (ends[i] - ends[i - 1]) for i in range(3)])
        self.cells = join(
            mesh.comm, geometry.positions(mesh, around, self.shown).transpose(1, 2, 0)
        )
        self.rings, labels = rings_of(mesh), join(mesh.comm, mesh.cell_labels[self.shown])
        self.sides = {
            text: lines_of(mesh, np.isin(mesh.edge_labels, members))
            for text, members in _by_names(mesh.names.sides).items()
        }
        self.regions = {
            text: self.cells[np.isin(labels, members)]
            for text, members in _by_names(mesh.names.regions).items()
        }

    def draw(self, axes: Axes) -> None:
        for number, shapes in enumerate(self.regions.values()):
            colour = colormaps["Pastel2"](number % 8)
            axes.add_collection(PolyCollection(list(shapes), facecolors=colour, linewidths=0))
        axes.add_collection(
            PolyCollection(list(self.cells), facecolors="none", edgecolors="gray", linewidths=0.25)
        )
        for number, (text, lines) in enumerate(self.sides.items()):
            colour = colormaps["tab10"](number % 10)
            axes.add_collection(LineCollection(list(lines), colors=colour, lw=2.5, zorder=3))
            if number < MOST_NAMES:
                _write(axes, text, lines, colour)
        for text, shapes in list(self.regions.items())[:MOST_NAMES]:
            _write(axes, text, shapes, "none")
        frame(axes, self.rings)
        entitle(axes, "Mesh, with its sides (framed) and regions")


class ModelPicture:
    """A plate's supports and loads. Making it is collective, and drawing it is not."""

    def __init__(self, discrete: Discretisation, loading: Loading) -> None:
        self.mesh = MeshPicture(discrete.mesh)
        self.pressure = join(discrete.comm, mean_pressure(discrete, loading)[self.mesh.shown])
        self.marks = marks_of(discrete, loading.stated)
        self.on_bed = discrete.plate.foundation is not None

    def draw(self, axes: Axes) -> None:
        if reach := np.abs(self.pressure).max(initial=0):
            downward = self.pressure.min() >= 0
            fill = PolyCollection(list(self.mesh.cells), array=self.pressure, edgecolors="face")
            fill.set(cmap="Oranges" if downward else "PuOr_r", linewidth=0.3)
            fill.set_clim(0 if downward else -2 * reach, 2 * reach)
            axes.add_collection(fill)
            colour_bar(axes, fill)
        frame(axes, self.mesh.rings)
        draw_marks(axes, self.marks)
        shading = "\nshaded by the mean pressure on each cell" * bool(reach)
        entitle(axes, f"Supports and loads{', on a foundation' * self.on_bed}{shading}")


def draw_model(discrete: Discretisation, loading: Loading, heading: list[str], path: Path) -> None:
    """Collect the data from all ranks, and draw on rank 0."""
    model = ModelPicture(discrete, loading)

    def draw() -> None:
        loaded = bool(model.marks or model.on_bed or model.pressure.any())
        width, height = np.ptp(np.vstack(model.mesh.rings), axis=0)
        sheet = Sheet()
        panels = sheet.maps(1 + loaded, 1 if width > 1.7 * height else 1 + loaded, model.mesh.rings)
        model.mesh.draw(panels[0])
        if loaded:
            model.draw(panels[1])
        sheet.save(path, heading)

    on_root(discrete.comm, draw)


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


def _write(axes: Axes, text: str, shapes: Array, frame: object) -> None:
    """Put a text on the shape that is nearest to the middle of all."""
    if len(shapes):
        middles = shapes.mean(axis=1)
        x, y = middles[np.argmin(np.hypot(*(middles - middles.mean(axis=0)).T))]
        box = {"facecolor": "white", "edgecolor": frame, "alpha": 0.85, "pad": 1.5}
        axes.text(x, y, for_plot(text[:60]), ha="center", va="center", size=8, bbox=box, zorder=6)
