"""Measuring the meshes of drawings."""

import numpy as np

import cdg_fenicsx as cdg

from support.plates import UNIT


def box(x0, y0, x1, y1):
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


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
