"""The load vector.

It is integrated with NumPy, so that no formula for a load ever causes a compilation.
"""

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.mesh.plate_mesh import Cells
from cdg_fenicsx.model.fields import is_number, sample
from cdg_fenicsx.model.plate import LineLoad, Plate, PointLoad, Pressure
from cdg_fenicsx.model.selection import select_all
from cdg_fenicsx.parallel import Array, anywhere, together


def pressure_at(plate: Plate, points: Array, cells: Cells) -> Array | float:
    """Sum the pressures at reference points. Call it within `parallel.together`."""
    pressures = [load for load in plate.loads if isinstance(load, Pressure)]
    return sum(
        (sample(load.value, plate.mesh, points, cells, "pressure") for load in pressures), 0.0
    )


def point_loads(plate: Plate) -> tuple[Array, Array]:
    """Return the places of the point loads, and their forces."""
    loads = [load for load in plate.loads if isinstance(load, PointLoad)]
    return np.array([load.at for load in loads], float).reshape(-1, 2), np.array(
        [load.force for load in loads], float
    )


def line_loads(discrete: Discretisation, fractions: Array) -> list[tuple[int, Array, Array, Array]]:
    """List (edge number, cells, force, moment) at points along the loaded half-edges.

    An interior edge carries half of its force on each side.
    """
    mesh, found = discrete.mesh, []
    for load in discrete.plate.loads:
        if not isinstance(load, LineLoad):
            continue
        marked = select_all(mesh, load)
        bends = not (is_number(load.moment) and load.moment == 0)
        if bends and anywhere(mesh.comm, marked & ~mesh.boundary):
            raise InputError("a line load's moment needs boundary edges, but some are interior")
        with together(mesh.comm):
            for edge, cells in mesh.by_edge(marked):
                points = reference.along(edge, fractions)
                force = sample(load.force, mesh, points, cells, "the line load's force")
                moment = sample(load.moment, mesh, points, cells, "the line load's moment")
                share = np.where(mesh.boundary[cells, edge], 1.0, 0.5)[:, None]
                # Where the slope is held, the moment goes straight into the support.
                acts = ~discrete.slope_held[cells, edge, None]
                found.append((edge, cells, force * share, moment * acts))
    return found


def load_vector(discrete: Discretisation) -> Array:
    """Return the load's work on each local basis function."""
    mesh, space, degree = discrete.mesh, discrete.space, discrete.degree
    exactness = data_exactness(degree)
    work = np.zeros((mesh.owned, space.dofs.shape[1]))

    points, _ = reference.cell_rule(exactness)
    table = reference.basis(degree, points).T
    with together(mesh.comm):
        for chunk in mesh.chunks():
            pressure = pressure_at(discrete.plate, points, chunk)
            work[chunk] = (pressure * geometry.volume_weights(mesh, exactness, chunk)) @ table

    fractions, weights = reference.edge_rule(exactness)
    for edge, cells, force, moment in line_loads(discrete, fractions):
        frame = geometry.edge_frame(mesh, edge, fractions, cells)
        values, *slopes = reference.tabulate(degree, frame.points)
        pull = geometry.inverse(geometry.jacobian(mesh, frame.points, cells))
        work[cells] += (force * frame.stretch * weights) @ values.T
        for slope, outward in zip(slopes, (pull * frame.normal).sum(axis=1), strict=True):
            work[cells] -= (moment * outward * frame.stretch * weights) @ slope.T

    places, forces = point_loads(discrete.plate)
    hits = locate(mesh, places, "the point load")
    values = reference.basis(degree, hits.coordinates) * forces[hits.points] * hits.shares
    np.add.at(work, hits.cells, values.T)
    return space.accumulate(
        np.bincount(space.dofs[: mesh.owned].ravel(), work.ravel(), space.local)
    )
