"""Where a curve runs through a distributed mesh."""

import numpy as np

from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.mesh.locate import Hits, locate
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.rounding import ROUND_OFF
from cdg_fenicsx.mesh.simplices import Simplices, longest_sides, rows
from cdg_fenicsx.parallel import Array, join

# A cell may meet the curve if its first vertex lies within so many of its sizes beside the curve,
# and beyond its ends. That leaves room for curved cells.
_REACH_BESIDE = 1.5
_REACH_BEYOND = 2
_HALVINGS = 2  # of edges where they or the curve are bent, since the two may then cross twice
_CURVED_STEPS = 4  # of regula falsi on a curved edge; on a straight one the first is exact
_COINCIDENT = 1e-9  # places this near count as one, relative to the edge or the curve


def trace(mesh: PlateMesh, curve: Curve) -> tuple[Array, Hits]:
    """Return the lengths at which the curve meets edges, and the cells of the pieces between.

    A piece outside the plate has no hit. One along an interior edge has two. Collective.
    """
    meetings = curve.length(_meeting_points(_edges_near(mesh, curve), curve))
    meetings = np.sort(join(mesh.comm, np.unique(meetings)))
    least_gap = _COINCIDENT * (curve.end - curve.start) + 4 * ROUND_OFF * abs(curve.origin)
    meetings = meetings[(meetings > curve.start + least_gap) & (meetings < curve.end - least_gap)]
    distinct = meetings[np.diff(meetings, prepend=-np.inf) > least_gap]
    lengths = np.array([curve.start, *distinct, curve.end])
    middles = curve.at((lengths[1:] + lengths[:-1]) / 2)
    return lengths, locate(mesh, rows(middles).T, what=None)


def _edges_near(mesh: PlateMesh, curve: Curve) -> Simplices:
    """Return the edges of the owned cells near a curve, in parts that cross it at most once."""
    x, y = geometry.cell_nodes(mesh, slice(mesh.owned))[..., :3]
    corners = x + 1j * y
    size = longest_sides(corners)
    near = np.abs(curve.offset(corners[:, 0])) < _REACH_BESIDE * size
    near &= curve.spans(corners[:, 0], _REACH_BEYOND * size)
    cells = np.repeat(np.flatnonzero(near), 3)
    edges = Simplices.of_cells(mesh, cells, np.arange(len(cells)) % 3)
    if mesh.order > 1 or curve.radius > 0:
        for _ in range(_HALVINGS):
            edges = edges.halved()
    return edges


def _meeting_points(edges: Simplices, curve: Curve) -> Array:
    """Return the places at which edges cross the curve's whole line or circle, or end on it."""
    ends = edges.place(edges.corners)
    offsets = curve.offset(ends)
    on_curve = np.abs(offsets) <= _COINCIDENT * np.abs(np.diff(ends)) + ROUND_OFF * np.abs(ends)
    crossing = edges[(offsets.prod(axis=1) < 0) & ~on_curve.any(axis=1)]
    low, high = crossing.corners.T
    for _ in range(_CURVED_STEPS if edges.order > 1 else 1):
        low_places, high_places = crossing.place(np.column_stack([low, high])).T
        with np.errstate(all="ignore"):
            middle = low + (high - low) * np.nan_to_num(curve.crossing(low_places, high_places))
        places = crossing.place(middle[:, None])[:, 0]
        on_low_side = curve.offset(places) * curve.offset(low_places) > 0
        low, high = np.where(on_low_side, middle, low), np.where(on_low_side, high, middle)
    return np.concatenate([places, ends[on_curve]])


def barycentric(hits: Hits) -> Array:
    """Return each hit's weights of the three vertices, which vanish on the opposite edges."""
    return reference.basis(1, hits.coordinates).T
