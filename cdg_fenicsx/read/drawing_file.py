"""From a DXF drawing to a mesh."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from mpi4py import MPI

from cdg_fenicsx.drawing.figures import Figure, extent
from cdg_fenicsx.drawing.layers import outline_and_holes, regions_and_lines
from cdg_fenicsx.drawing.meshing import mesh_figures
from cdg_fenicsx.drawing.shapes import Outline, inner_figures
from cdg_fenicsx.drawing.snapping import Snap
from cdg_fenicsx.errors import InputError, unknown
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Comm, on_root
from cdg_fenicsx.values import Point, as_number

MOST_EDGES = 20_000  # that the mesh has to follow


def read_drawing(
    path: str | os.PathLike[str],
    size: float,
    *,
    layers: Sequence[str] = (),
    scale: float = 1.0,
    holes: Sequence[Outline] = (),
    lines: Mapping[str, Sequence[Point]] | None = None,
    regions: Mapping[str, Outline] | None = None,
    points: Sequence[Point] = (),
    snap: float | None = None,
    comm: Comm = MPI.COMM_WORLD,
) -> PlateMesh:
    """Mesh the plate in a DXF file. Its edges are `outer`, `holes` and their layers' names.

    `layers` are those that draw the outline and its holes, by default all. On the others, loops
    become regions and all strokes become lines, by their layer's name. `scale` multiplies the
    file's coordinates. The other arguments are those of `polygon`, in the scaled units.
    """
    scale = as_number(scale, "scale", positive=True)
    wanted = [layers] if isinstance(layers, str) else [str(layer) for layer in layers]
    added = inner_figures(holes, lines, regions, points)
    drawn, snapping, notes = on_root(
        comm, lambda: figures_in(Path(path), wanted, scale, snap, len(holes) + 1)
    )
    order = ["plate", "hole", "line", "region", "point"]
    figures = sorted([*drawn, *added], key=lambda figure: order.index(figure.role))
    return mesh_figures(comm, figures, size, snapping, notes, graded=True)


def figures_in(
    path: Path, wanted: list[str], scale: float, distance: float | None, first_hole: int
) -> tuple[list[Figure], Snap, list[str]]:
    """Return the file's figures with the outline first, their snapping so far, and notes."""
    from cdg_fenicsx.read.dxf import read_dxf

    sheet = read_dxf(path, scale, wanted)
    counts = ", ".join(f"{count} {kind}" for kind, count in sheet.left_out.most_common())
    try:
        if not sheet.strokes:
            raise InputError(
                "its model space has no lines or curves" + f", only {counts}" * bool(counts)
            )
        known = {stroke.name.casefold(): stroke.name for stroke in sheet.strokes}
        for layer in wanted:
            if layer.strip().casefold() not in known:
                raise InputError(unknown("layer", layer, known.values()))
        chosen = {known[layer.strip().casefold()] for layer in wanted} or set(known.values())
        rims = [stroke for stroke in sheet.strokes if stroke.name in chosen]
        others = [stroke for stroke in sheet.strokes if stroke.name not in chosen]
        if sum(len(stroke.edges) for stroke in sheet.strokes) > MOST_EDGES:
            raise InputError(f"it has over {MOST_EDGES:,} edges; turn off the layers not needed")
        snap = Snap.for_plate([edge for stroke in rims for edge in stroke.edges], distance)
        plate, *holes = outline_and_holes(rims, snap, first_hole)
        inner = regions_and_lines(others, plate, snap)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    low, high = extent(plate.edges)
    units = f"is drawn in {sheet.units}" if sheet.units else "states no units"
    note = (
        f"{path.name} {units}; with scale {scale:g} the plate measures {(high - low).real:.6g} by "
        f"{(high - low).imag:.6g}, and has {len(holes)} hole{'s' * (len(holes) != 1)}"
    )
    return (
        [plate, *holes, *inner],
        snap,
        [note, *[f"left out of the drawing: {counts}"] * bool(counts)],
    )
