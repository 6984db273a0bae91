"""Making DXF drawings, and measuring their meshes."""

import ezdxf
import numpy as np

import cdg_fenicsx as cdg
from cdg_fenicsx.read.drawing_file import choose_layers, read_floor_plan

from support.cases import on_root
from support.plates import UNIT


def box(x0, y0, x1, y1):
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


METRES = 6  # codes of a file's units
MILLIMETRES = 4


def saved(folder, draw, version="R2010", units=MILLIMETRES, **options):
    """Save what `draw` puts into the model space as plan.dxf, and return its path."""
    document = ezdxf.new(version, units=units if version != "R12" else 0)
    draw(document.modelspace())
    on_root(lambda: document.saveas(folder / "plan.dxf", **options))
    return folder / "plan.dxf"


def on(layer, **attributes):
    return {"dxfattribs": {"layer": layer, **attributes}}


def loose(space, corners, layer="0"):
    for start, end in zip(corners, [*corners[1:], corners[0]], strict=True):
        space.add_line(start, end, **on(layer))


def loop(space, corners, layer="SLAB", **attributes):
    return space.add_lwpolyline(corners, close=True, **on(layer, **attributes))


def floor_plan(folder, draw, units=METRES, scale=1, **keys):
    """Read a drawing as far as the figures to mesh."""
    return read_floor_plan(saved(folder, draw, units=units), scale, choose_layers(**keys), 1)


def corners_of(mesh):
    """Return the vertices of all cells, as complex numbers."""
    nodes = mesh.dolfinx.geometry.x[mesh.node_indices[: mesh.owned, :3]]
    return np.concatenate(mesh.comm.allgather(nodes[..., 0] + 1j * nodes[..., 1]))


def length(mesh, side):
    """Sum the chords of a side. An interior line counts from both sides."""
    marked = np.concatenate(mesh.comm.allgather(mesh.side(side)[: mesh.owned]))
    z = corners_of(mesh)
    return np.abs(np.roll(z, 1, axis=1) - np.roll(z, -1, axis=1))[marked].sum()


def area(mesh, region="default", weight=1):
    """Integrate a field over the plate, or over one region."""
    plate = cdg.Plate(mesh, UNIT, [cdg.Clamped("all")], [cdg.Pressure({region: weight})])
    return cdg.solve(plate).total_load
