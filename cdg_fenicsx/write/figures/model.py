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
from cdg_fenicsx.model.dimensions import PRESSURE
from cdg_fenicsx.model.units import Units
from cdg_fenicsx.parallel import Array, join, on_root
from cdg_fenicsx.results.span import lines_of
from cdg_fenicsx.write.figures.maps import MOST_NAMES, colour_bar, draw_marks, frame
from cdg_fenicsx.write.figures.sheet import Sheet, entitle
from cdg_fenicsx.write.layers import mean_pressure
from cdg_fenicsx.write.model_marks import marks_of
from cdg_fenicsx.write.outline import rings_of
from cdg_fenicsx.write.text import for_plot
from cdg_fenicsx.write.unit_labels import UnitLabels

MOST_CELLS = 200_000  # beyond which only lines are drawn
CHORDS_PER_CURVED_EDGE = 4
WIDE = 1.7  # the width over the height from which the two panels stand above each other
LONGEST_TEXT = 60  # characters of a side's or region's names


class MeshPicture:
    """A mesh with its names. Making it is collective, and drawing it is not.

    Attributes:
        shown: Which of this rank's cells are drawn.
        cells: The rims of those of all ranks, of shape (cells, points, 2).
        rings: The plate's outline and holes.
        sides: The lines that have the same names, by the text of those names.
        regions: Likewise the rims of cells.
    """

    def __init__(self, mesh: PlateMesh, units: Units | None = None) -> None:
        self.labels = UnitLabels(units)
        self.shown = slice(mesh.owned if mesh.cell_count <= MOST_CELLS else 0)
        rim = _reference_rim(1 if mesh.order == 1 else CHORDS_PER_CURVED_EDGE)
        self.cells = join(mesh.comm, geometry.positions(mesh, rim, self.shown).transpose(1, 2, 0))
        self.rings = rings_of(mesh)
        labels = join(mesh.comm, mesh.cell_labels[self.shown])
        self.sides = {
            text: lines_of(mesh, np.isin(mesh.edge_labels, members))
            for text, members in _group_by_names(mesh.names.sides).items()
        }
        self.regions = {
            text: self.cells[np.isin(labels, members)]
            for text, members in _group_by_names(mesh.names.regions).items()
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
                _label(axes, text, lines, colour)
        for text, shapes in list(self.regions.items())[:MOST_NAMES]:
            _label(axes, text, shapes, "none")
        frame(axes, self.rings, self.labels)
        entitle(axes, "Mesh, with its sides (framed) and regions")


class ModelPicture:
    """A plate's supports and loads. Making it is collective, and drawing it is not."""

    def __init__(self, discrete: Discretisation, loading: Loading) -> None:
        self.mesh = MeshPicture(discrete.mesh, discrete.plate.units)
        self.pressure = join(discrete.comm, mean_pressure(discrete, loading)[self.mesh.shown])
        self.marks = marks_of(discrete, loading.stated)
        self.on_bed = discrete.plate.foundation is not None

    def draw(self, axes: Axes) -> None:
        title = "Supports and loads"
        if self.on_bed:
            title += ", on a foundation"
        if self.pressure.any():
            self._shade_by_pressure(axes)
            title += "\nshaded by the mean pressure on each cell"
        frame(axes, self.mesh.rings, self.mesh.labels)
        draw_marks(axes, self.marks)
        entitle(axes, title)

    def _shade_by_pressure(self, axes: Axes) -> None:
        limit = 2 * np.abs(self.pressure).max()  # the paler half of the colours lets marks show
        fill = PolyCollection(list(self.mesh.cells), array=self.pressure, edgecolors="face")
        if self.pressure.min() >= 0:
            fill.set(cmap="Oranges", clim=(0, limit), linewidth=0.3)
        else:
            fill.set(cmap="PuOr_r", clim=(-limit, limit), linewidth=0.3)
        axes.add_collection(fill)
        colour_bar(axes, fill, self.mesh.labels.symbol(PRESSURE))


def draw_model(discrete: Discretisation, loading: Loading, heading: list[str], path: Path) -> None:
    """Collect the data from all ranks, and draw on rank 0."""
    model = ModelPicture(discrete, loading)

    def draw() -> None:
        is_mesh_alone = not (model.marks or model.on_bed or model.pressure.any())
        count = 1 if is_mesh_alone else 2
        width, height = np.ptp(np.vstack(model.mesh.rings), axis=0)
        sheet = Sheet()
        panels = sheet.maps(count, 1 if width > WIDE * height else count, model.mesh.rings)
        model.mesh.draw(panels[0])
        if not is_mesh_alone:
            model.draw(panels[1])
        sheet.save(path, heading)

    on_root(discrete.comm, draw)


def _reference_rim(chords: int) -> Array:
    """Return points round the reference triangle, with this many chords to each edge."""
    fractions = np.arange(chords)[:, None] / chords
    corners = reference.VERTICES
    return np.vstack([corners[i - 1] + fractions * (corners[i] - corners[i - 1]) for i in range(3)])


def _group_by_names(table: Mapping[str, tuple[int, ...]]) -> dict[str, list[int]]:
    """Group the labels by the list of all the names that each has."""
    names: dict[int, list[str]] = {}
    for name, labels in table.items():
        for label in labels:
            names.setdefault(label, []).append(name)
    groups: dict[str, list[int]] = {}
    for label, its_names in names.items():
        groups.setdefault(", ".join(its_names), []).append(label)
    return groups


def _label(axes: Axes, text: str, shapes: Array, frame_colour: object) -> None:
    """Put a text on the shape that is nearest to the middle of all."""
    if len(shapes):
        middles = shapes.mean(axis=1)
        x, y = middles[np.argmin(np.linalg.norm(middles - middles.mean(axis=0), axis=1))]
        box = {"facecolor": "white", "edgecolor": frame_colour, "alpha": 0.85, "pad": 1.5}
        axes.text(
            x,
            y,
            for_plot(text[:LONGEST_TEXT]),
            ha="center",
            va="center",
            size=8,
            bbox=box,
            zorder=6,
        )
