"""Where a curve runs through a distributed mesh."""

import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.mesh.locate import Hits, locate
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.simplices import Simplices, rows
from cdg_fenicsx.parallel import Array, join


def trace(mesh: PlateMesh, curve: Curve) -> tuple[Array, Hits]:
    """Return the lengths at which the curve meets edges, and the cells of the pieces between.

    A piece outside the plate has no hit. One along an interior edge has two. Collective.
    """
    x, y = geometry.cell_nodes(mesh, slice(mesh.owned))[..., :3]
    corners = x + 1j * y
    size = np.abs(corners - np.roll(corners, 1, axis=1)).max(axis=1, initial=0)
    near = (np.abs(curve.offset(corners[:, 0])) < 1.5 * size) & curve.spans(corners[:, 0], 2 * size)
    cells = np.repeat(np.flatnonzero(near), 3)
    edges = Simplices.of_cells(mesh, cells, np.arange(len(cells)) % 3)
    for _ in range(2 * (mesh.order > 1 or curve.radius > 0)):  # either may cross the other twice
        edges = edges.halved()
    places = edges.place(edges.corners)
    offsets = curve.offset(places)
    noise = 1e-9 * np.abs(np.diff(places)) + 1e-15 * np.abs(places)
    crossed = (offsets.prod(axis=1) < 0) & (np.abs(offsets) > noise).all(axis=1)
    edges, (low, high) = edges[crossed], edges.corners[crossed].T
    for _ in range(4 if mesh.order > 1 else 1):  # regula falsi
        first, second = edges.place(np.column_stack([low, high])).T
        with np.errstate(all="ignore"):
            middle = low + (high - low) * np.nan_to_num(curve.crossing(first, second))
        found = edges.place(middle[:, None])[:, 0]
        same = curve.offset(found) * curve.offset(first) > 0
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    lengths = curve.length(np.concatenate([found, places[np.abs(offsets) <= noise]]))
    lengths = np.sort(join(mesh.comm, np.unique(lengths)))
    apart = 1e-9 * (curve.end - curve.start) + 4e-15 * abs(curve.origin)
    lengths = lengths[(lengths > curve.start + apart) & (lengths < curve.end - apart)]
    lengths = np.array(
        [curve.start, *lengths[np.diff(lengths, prepend=-np.inf) > apart], curve.end]
    )
    return lengths, locate(mesh, rows(curve.at((lengths[1:] + lengths[:-1]) / 2)).T, None)


def barycentric(hits: Hits) -> Array:
    """Return each hit's weights of the three vertices, which vanish on the opposite edges."""
    return reference.basis(1, hits.coordinates).T
