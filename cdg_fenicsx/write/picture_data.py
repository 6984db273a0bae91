"""What a figure shows of a distributed solution, collected at a size that the mesh does not set."""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.contact_area import touched
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.results.span import lines_of as lines_of

PIXELS = 400  # along the plate's longer side


@dataclass(frozen=True)
class Raster:
    """Deflection and the two principal moments at pixel centres; not a number off the plate.

    With a bed or an obstacle, two more layers follow: the bed's pressure, and the share of the
    pixel that touches.
    """

    x: Array
    y: Array
    layers: Array


def raster_of(solution: Solution) -> Raster:
    """Sample each cell more finely than the pixels, and average what lands in each pixel."""
    mesh, response = solution.plate.mesh, solution.response
    low, high = geometry.bounding_box(mesh)
    pixel = np.minimum((high - low).max() / PIXELS, (high - low) / 100)
    shape = np.rint((high - low) / pixel).astype(int)
    pixel = (high - low) / shape
    contact, bed = touched(response), response.discrete.bed
    sums = np.zeros((4 if contact is None else 6, shape.prod()))
    span = (np.ptp(geometry.cell_nodes(mesh, slice(mesh.owned)), axis=2) / pixel[:, None]).max(
        axis=0
    )
    divisions = np.ceil(1.3 ** np.ceil(np.log(np.maximum(2.2 * span, 1)) / np.log(1.3))).astype(int)
    for count in np.unique(divisions):
        i, j = np.triu_indices(count)
        table = reference.basis(
            solution.method.degree, points := (np.column_stack([i, count - 1 - j]) + 1 / 3) / count
        )
        group = np.flatnonzero(divisions == count)
        for cells in np.array_split(group, min(1 + len(group) * len(points) // 50_000, len(group))):
            deflection, _, moment = response.bending(cells)
            xx, yy, xy = moment @ table
            mean, radius = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
            place = (geometry.positions(mesh, points, cells).reshape(2, -1).T - low) / pixel
            index = np.ravel_multi_index(place.astype(int).T, shape, mode="clip")
            found = [deflection @ table, mean + radius, mean - radius]
            if contact is not None:
                found.append(bed.pressure_at(found[0], points, cells) if bed else 0 * mean)
                found.append(
                    contact.level[cells] @ reference.lattice_basis(solution.method.degree, points)
                    > 0
                )
            for layer, values in zip(sums, [*found, np.ones_like(mean)], strict=True):
                np.add.at(layer, index, values.ravel())
    sums = mesh.comm.allreduce(sums)
    layers = sums[:-1] / np.where(sums[-1] > 0, sums[-1], np.nan)
    x, y = (low[axis] + pixel[axis] * (np.arange(shape[axis]) + 0.5) for axis in range(2))
    return Raster(x, y, layers.reshape(-1, *shape).transpose(0, 2, 1))
