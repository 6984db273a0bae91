"""The points and curves that a mesh should follow for the sake of a plate's data.

All functions are collective, and all ranks get the same needs. Places are complex numbers.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from cdg_fenicsx.discrete.fitting.edge_jumps import jumps_along
from cdg_fenicsx.discrete.fitting.narrow_loads import keeps_its_hierarchy
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.simplices import rows
from cdg_fenicsx.mesh.tracing import barycentric, trace
from cdg_fenicsx.model.expression import parse
from cdg_fenicsx.model.fields import Field, branches, is_number
from cdg_fenicsx.model.footprint import Footprint
from cdg_fenicsx.model.formula_curves import jump_curves, plate_box
from cdg_fenicsx.model.plane_loads import EdgeForce
from cdg_fenicsx.model.plate import Plate, point_places
from cdg_fenicsx.model.selection import all_candidates, narrowed
from cdg_fenicsx.model.supports import Column, EdgeSupport
from cdg_fenicsx.parallel import Array, join, together

MOST_PLACES = 100  # the mesh is not cut for more points, or more footprints, than this
LEAST_FOOTPRINT = 5  # nor for one whose half width is below so many snap distances
OCTAGON_RADIUS = 1.0539  # that of a regular octagon with the area of the unit disc
JUMP_SLACK = 1e-3  # a jump in the data must lie within this share of the snap distance of an edge
CURVE_SLACK = 1.5  # an edge follows a curve within this many times the curve's slack
# As shares of a cell's size:
ROUND_OFF = 1e-9
ARC_ERROR = 1e-3  # by which a curved edge may miss its circle


@dataclass(frozen=True)
class Need:
    """Something that the mesh should follow.

    Attributes:
        feature: A point that should be a vertex, or a curve that should lie along edges. With
            None, the mesh is left alone, and there is only the warning.
        met: Whether the mesh follows it already.
        what: Its cause, for the note that the mesh was cut.
        warning: What to tell the user if it stays unmet.
    """

    feature: complex | Curve | None
    met: bool
    what: str
    warning: str = ""


def needs_of_area_field(mesh: PlateMesh, field: Field, what: str) -> Iterator[Need]:
    """Yield the lines and circles across which a formula jumps."""
    with together(mesh.comm):
        parts = list(branches(field, mesh, np.arange(mesh.owned)))
    for leaf, cells in parts:
        if not isinstance(leaf, str):
            continue
        for curve in jump_curves(parse(leaf), plate_box(mesh)):
            if curve.radius and mesh.order >= 3:  # circles are followed up to order 2
                continue
            departure = departure_from_edges(
                mesh, replace(curve, slack=JUMP_SLACK * curve.slack), cells
            )
            yield Need(curve, departure is None, f"a jump in the {what}")


def needs_of_edge_fields(mesh: PlateMesh, entry: EdgeSupport | EdgeForce) -> Iterator[Need]:
    """Yield the points at which data on edges, such as a friction bound or a traction, jumps."""
    if isinstance(entry, EdgeForce):
        fields = [("normal", entry.normal), *(("traction", part) for part in entry.traction)]
    else:
        fields = [(key.name, getattr(entry, key.name)) for key in entry.data_fields()]
    for name, field in fields:
        if is_number(field):
            continue
        among = all_candidates(mesh, entry)
        if entry.interior:
            among = narrowed(mesh, entry, among)
        slack = JUMP_SLACK * geometry.snap_distance(mesh)
        for jump in jumps_along(mesh, field, among, name):
            yield Need(jump.at, jump.is_at_vertex(slack), f"a jump in the {name}")


def needs_of_points(plate: Plate) -> list[Need]:
    """List the point loads, and the columns without a footprint, that are not on vertices."""
    mesh = plate.mesh
    places = point_places([*plate.supports, *plate.loads])
    points = np.array([complex(*at) for at in places], complex)
    hits = locate(mesh, rows(points).T, None)
    sizes = _cell_sizes(mesh, hits.cells)
    to_vertex = (1 - barycentric(hits).max(axis=1, initial=0)) * sizes
    is_off = to_vertex > geometry.snap_distance(mesh) + ROUND_OFF * sizes
    off_vertices = points[np.unique(join(mesh.comm, hits.points[is_off]))].tolist()
    if len(off_vertices) > MOST_PLACES:
        return []
    return [Need(at, False, "columns and point loads") for at in off_vertices]


def needs_of_footprints(plate: Plate) -> list[Need]:
    """List the sides of the columns' footprints. Either all count as met, or none.

    The moments over a column govern its design, and converge far sooner with its outline.
    """
    mesh = plate.mesh
    shapes = [s.footprint for s in plate.supports if isinstance(s, Column) and s.footprint]
    if not shapes or len(shapes) > MOST_PLACES or keeps_its_hierarchy(mesh):
        return []
    snap = geometry.snap_distance(mesh)
    sides = [
        replace(Curve.between(start, end), slack=snap)
        for shape in shapes
        if min(shape.half_widths) > LEAST_FOOTPRINT * snap
        for start, end in pairwise(_closed_polygon(shape))
    ]
    every_cell = np.arange(mesh.owned)
    met = all(departure_from_edges(mesh, side, every_cell) is None for side in sides)
    return [Need(side, met, "the columns' footprints") for side in sides]


def _closed_polygon(shape: Footprint) -> list[complex]:
    """Return the corners that the mesh should have, with the first again at the end."""
    if shape.radius is None:
        corners = shape.outline()[::-1].tolist()
    else:  # an octagon of the same area spares the mesh its curved cells
        turns = [1j ** (corner / 2 + 0.25) for corner in range(8)]  # 22.5°, 67.5° and so on
        corners = [complex(*shape.at) + OCTAGON_RADIUS * float(shape.radius) * t for t in turns]
    return [*corners, corners[0]]


def departure_from_edges(mesh: PlateMesh, curve: Curve, cells: Array) -> complex | None:
    """Return a point at which the curve leaves the edges of the given cells, or ends inside one."""
    lengths, middle_hits = trace(mesh, curve)
    middles = curve.at((lengths[1:] + lengths[:-1]) / 2)
    ends = np.array(curve.ends, complex)
    end_hits = locate(mesh, rows(ends).T, None)
    arc_error = ARC_ERROR if curve.radius else 0.0

    # On an edge the least barycentric coordinate vanishes, and at a vertex the second least too.
    departures = []
    for points, hits, vanishing in ((middles, middle_hits, 0), (ends, end_hits, 1)):
        share = np.sort(barycentric(hits), axis=1)[:, vanishing] - arc_error - ROUND_OFF
        is_off = share * _cell_sizes(mesh, hits.cells) > CURVE_SLACK * curve.slack
        departures.append(points[hits.points[is_off & np.isin(hits.cells, cells)]])
    everywhere = np.sort(join(mesh.comm, np.concatenate(departures)))
    return complex(everywhere[0]) if len(everywhere) else None


def _cell_sizes(mesh: PlateMesh, cells: Array) -> Array:
    """Return the longer side of each cell's bounding box."""
    return np.ptp(geometry.cell_nodes(mesh, cells), axis=2).max(axis=0)
