"""What a figure shows of a distributed solution, collected at a size that the mesh does not set."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.contact_area import touched
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.results.span import lines_of as lines_of

PIXELS = 400  # along the plate's longer side


@dataclass(frozen=True)
class Raster:
    """Layers of values at pixel centres; not a number off the plate.

    A solution's are its deflection and principal moments. With a bed or an obstacle, two more
    follow: the bed's pressure, and the share of the pixel that touches.
    """

    x: Array
    y: Array
    layers: Array


def raster_of(solution: Solution) -> Raster:
    response, degree = solution.response, solution.method.degree
    contact, bed = touched(response), response.discrete.bed

    def layers(cells: Array, points: Array) -> list[Array]:
        table = reference.basis(degree, points)
        deflection, _, moment = response.bending(cells)
        xx, yy, xy = moment @ table
        mean, radius = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
        found = [deflection @ table, mean + radius, mean - radius]
        if contact is not None:
            found.append(bed.pressure_at(found[0], points, cells) if bed else 0 * mean)
            found.append(contact.level[cells] @ reference.lattice_basis(degree, points) > 0)
        return found

    return rasterised(solution.plate.mesh, 3 if contact is None else 5, layers)


def rasterised(
    mesh: PlateMesh, depth: int, layers: Callable[[Array, Array], Iterable[Array]]
) -> Raster:
    """Sample each cell more finely than the pixels, and average what lands in each pixel.

    `layers` gives `depth` arrays of values, for cells and reference points. Collective.
    """
    low, high = geometry.bounding_box(mesh)
    pixel = np.minimum((high - low).max() / PIXELS, (high - low) / 100)
    shape = np.rint((high - low) / pixel).astype(int)
    pixel = (high - low) / shape
    sums = np.zeros((depth + 1, shape.prod()))
    span = (np.ptp(geometry.cell_nodes(mesh, slice(mesh.owned)), axis=2) / pixel[:, None]).max(
        axis=0
    )
    divisions = np.ceil(1.3 ** np.ceil(np.log(np.maximum(2.2 * span, 1)) / np.log(1.3))).astype(int)
    for count in np.unique(divisions):
        i, j = np.triu_indices(count)
        points = (np.column_stack([i, count - 1 - j]) + 1 / 3) / count
        group = np.flatnonzero(divisions == count)
        for cells in np.array_split(group, min(1 + len(group) * len(points) // 50_000, len(group))):
            place = (geometry.positions(mesh, points, cells).reshape(2, -1).T - low) / pixel
            index = np.ravel_multi_index(place.astype(int).T, shape, mode="clip")
            for layer, values in zip(
                sums, [*layers(cells, points), np.ones(len(index))], strict=True
            ):
                np.add.at(layer, index, values.ravel())
    sums = mesh.comm.allreduce(sums)
    means = sums[:-1] / np.where(sums[-1] > 0, sums[-1], np.nan)
    x, y = (low[axis] + pixel[axis] * (np.arange(shape[axis]) + 0.5) for axis in range(2))
    return Raster(x, y, means.reshape(-1, *shape).transpose(0, 2, 1))
