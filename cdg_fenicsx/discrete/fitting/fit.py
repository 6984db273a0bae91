"""Making the mesh follow the ends of conditions, interior lines, and jumps in the data."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import dolfinx
import numpy as np
import ufl

from cdg_fenicsx.discrete.fitting.narrow_loads import LARGE, refined_under
from cdg_fenicsx.discrete.fitting.snapping import snapped
from cdg_fenicsx.discrete.fitting.steps import Step, steps_along
from cdg_fenicsx.errors import place
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.mesh.cutting.conform import Features, conform
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.simplices import Simplices, rows
from cdg_fenicsx.mesh.tracing import barycentric, trace
from cdg_fenicsx.model.edges import Edges
from cdg_fenicsx.model.expression import parse
from cdg_fenicsx.model.fields import Field, branches, is_number, is_ufl, leaves
from cdg_fenicsx.model.formula_curves import frame_of, jump_curves, thin_curves
from cdg_fenicsx.model.options import Method
from cdg_fenicsx.model.plate import Plate, point_places
from cdg_fenicsx.model.selection import candidates, narrowed
from cdg_fenicsx.model.supports import Column, EdgeSupport
from cdg_fenicsx.parallel import Array, anywhere, join, together

GRAZE = 0.1  # of the plate's extent: the most that a condition may spill round a corner unmeant
SLIGHT_GRAZE = 0.02  # up to which that needs no warning


@dataclass(frozen=True)
class Fitted:
    """A plate that is ready to discretise, and what could not be done for it."""

    plate: Plate
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Need:
    """A point or curve that the mesh should follow. A graze is only reported."""

    feature: complex | Curve | None
    met: bool
    what: str
    warning: str = ""


def fitted(
    plate: Plate, method: Method, *, vertices: bool = False, more: Mapping[str, Field] | None = None
) -> Fitted:
    """Cut the mesh where the plate needs it, and snap the plate's points. Collective.

    With `vertices`, a few columns and point loads become vertices too. `more` has further fields
    whose jumps the mesh should follow.
    """
    fields = [*plate.area_fields(), *(more or {}).items()]
    needs, notes = [*_needs(plate, fields), *(_of_points(plate) if vertices else ())], []
    unmet = list(
        dict.fromkeys(need.what for need in needs if need.feature is not None and not need.met)
    )
    given, free = plate.mesh, not _is_tied(plate, method, fields)
    needs += (outlines := _of_footprints(plate) if free else [])
    if outlines and not outlines[0].met:
        unmet.append(outlines[0].what)
        plate = replace(plate, mesh=refined_under(plate.mesh, plate.supports, method.degree))
    if unmet and free:
        features = Features(
            points=[need.feature for need in needs if isinstance(need.feature, complex)],
            curves=[need.feature for need in needs if isinstance(need.feature, Curve)],
            kept=[complex(*e.at) for e in (*plate.supports, *plate.loads) if hasattr(e, "at")],
            slack=geometry.snap_distance(plate.mesh),
            # A function may jump along edges of the mesh without our knowing.
            frozen=any(callable(leaf) for _, f in fields for leaf in leaves(f)),
        )
        if (mesh := conform(plate.mesh, features)) is not plate.mesh:
            notes.append(f"the mesh was cut to follow {', '.join(unmet)}")
            plate = replace(plate, mesh=mesh)
    narrow = [*plate.loads, *(() if outlines else plate.supports)]
    if free and (mesh := refined_under(plate.mesh, narrow, method.degree)) is not plate.mesh:
        notes.append("the mesh was refined under a load or footprint much narrower than its cells")
        plate = replace(plate, mesh=mesh)
    if plate.mesh is not given:
        plate = replace(plate, mesh=replace(plate.mesh, origin=given))
        needs = list(_needs(plate, fields))
    plate, moves = snapped(plate)
    if notes := notes + moves:
        names = replace(plate.mesh.names, notes=(*plate.mesh.names.notes, *notes))
        plate = replace(plate, mesh=replace(plate.mesh, names=names))
    warnings = (need.warning for need in needs if need.warning and not need.met)
    return Fitted(plate, tuple(dict.fromkeys(warnings)))


def _is_tied(plate: Plate, method: Method, fields: list[tuple[str, Field]]) -> bool:
    """Tell whether some data exists on the plate's own mesh alone."""
    entries = [plate, plate.bed or plate, plate.material, *plate.supports, *plate.loads, method]
    return isinstance(method.penalty, dolfinx.mesh.MeshTags) or any(
        is_ufl(leaf) and ufl.algorithms.extract_coefficients(leaf)
        for value in [
            *(v for entry in entries for v in vars(entry).values()),
            *(f for _, f in fields),
        ]
        for leaf in leaves(value)
    )


def _needs(plate: Plate, fields: list[tuple[str, Field]]) -> Iterator[_Need]:
    mesh = plate.mesh
    for entry in (*plate.supports, *plate.loads):
        if isinstance(entry, Edges) and entry.where is not None:
            yield from _of_condition(mesh, entry)
        if isinstance(entry, EdgeSupport):
            yield from _of_edge_fields(mesh, entry)
    for what, field in fields:
        with together(mesh.comm):
            parts = list(branches(field, mesh, np.arange(mesh.owned)))
        for leaf, cells in parts:
            for curve in jump_curves(parse(leaf), frame_of(mesh)) if isinstance(leaf, str) else ():
                if mesh.order < 3 or not curve.radius:
                    met = _astray(mesh, replace(curve, slack=1e-3 * curve.slack), cells) is None
                    yield _Need(curve, met, f"a jump in the {what}")


def _of_points(plate: Plate) -> list[_Need]:
    mesh, entries = plate.mesh, (*plate.supports, *plate.loads)
    points = np.array([complex(*at) for at in point_places(entries)], complex)
    hits = locate(mesh, rows(points).T, None)
    size = np.ptp(geometry.cell_nodes(mesh, hits.cells), axis=2).max(axis=0)
    off = (1 - barycentric(hits).max(axis=1, initial=0)) * size > geometry.snap_distance(
        mesh
    ) + 1e-9 * size
    astray = points[np.unique(join(mesh.comm, hits.points[off]))].tolist()
    return [_Need(at, False, "columns and point loads") for at in astray] * (len(astray) <= 100)


def _of_footprints(plate: Plate) -> list[_Need]:
    """The moments over a column govern its design, and converge far sooner with its outline."""
    mesh, curves = plate.mesh, []
    shapes = [s.footprint for s in plate.supports if isinstance(s, Column) and s.footprint]
    if len(shapes) > 100 or (mesh.parent is not None and mesh.cell_count > LARGE):
        return []
    snap = geometry.snap_distance(mesh) if shapes else 0.0
    for shape in (shape for shape in shapes if min(shape.half_widths) > 5 * snap):
        (a, _), centre = shape.half_widths, complex(*shape.at)
        corners = shape.outline()[[3, 2, 1, 0, 3]].tolist()
        if shape.size is None:  # an octagon of the same area spares the mesh its curved cells
            corners = [centre + 1.0539 * a * 1j ** (i % 8 / 2 + 0.25) for i in range(9)]
        curves += [Curve.between(*ends) for ends in pairwise(corners)]
    everywhere = np.arange(mesh.owned)
    curves = [replace(curve, slack=snap) for curve in curves]
    met = all(_astray(mesh, curve, everywhere) is None for curve in curves)
    return [_Need(curve, met, "the columns' footprints") for curve in curves]


def _of_edge_fields(mesh: PlateMesh, support: EdgeSupport) -> Iterator[_Need]:
    for name in (key.name for key in support.data_fields()):
        if not is_number(field := getattr(support, name)):
            among = _all_candidates(mesh, support)
            among = narrowed(mesh, support, among) if support.interior else among
            snap = geometry.snap_distance(mesh)
            for step in steps_along(mesh, field, among, name):
                yield _Need(step.at, step.is_at_vertex(1e-3 * snap), f"a jump in the {name}")


def _all_candidates(mesh: PlateMesh, entry: Edges) -> Array:
    return np.any([edges for _, edges in candidates(mesh, entry)], axis=0)


def _of_condition(mesh: PlateMesh, entry: Edges) -> Iterator[_Need]:
    what = f"where = {entry.where!r}" if isinstance(entry.where, str) else "a where function"
    among = _all_candidates(mesh, entry)
    frame = frame_of(mesh)
    lines = thin_curves(parse(entry.where), frame) if isinstance(entry.where, str) else []
    if entry.interior and not entry.sides:
        for curve in lines:
            at = _astray(mesh, curve, np.arange(mesh.owned))
            warning = f"the mesh does not follow {what} at {_place(at)}, so it does not act there"
            yield _Need(curve, at is None, what, warning)
        if isinstance(entry.where, str):
            return
        among = _ends_of(mesh, narrowed(mesh, entry, among), among)
    steps = steps_along(mesh, entry.where, among, "where")
    spills = _spills(mesh, among, narrowed(mesh, entry, among)) if steps else []
    extent = np.ptp(geometry.bounding_box(mesh), axis=0).max()
    for step in steps:
        if any(_is_idle(step, curve, frame.snap) for curve in lines):
            continue
        corner = step.ends[bool(step.values[1])]
        length = abs(step.at - corner)
        if length <= 1.0001 * GRAZE * extent and _is_among(corner, spills, step):
            warning = (
                f"{what} also holds from the corner {_place(corner)} to {_place(step.at)}. That is "
                "taken for a tolerance, and left out; name the sides with `on` if it is meant"
            )
            yield _Need(None, length <= 1.0001 * SLIGHT_GRAZE * extent, what, warning)
        else:
            warning = f"{what} ends inside an edge at {_place(step.at)}, and that edge is left out"
            yield _Need(step.at, step.is_at_vertex(frame.snap), what, warning)


def _is_idle(step: Step, line: Curve, snap: float) -> bool:
    """Tell whether a line only crosses the edge, or round-off decides it along the edge."""
    if np.abs(line.offset(np.array(step.ends))).max() <= line.slack:
        return all(abs(step.at - end) > 2 * line.slack for end in line.ends)
    return bool(line.slack <= snap and abs(line.offset(np.array(step.at))) <= 1.01 * snap)


def _ends_of(mesh: PlateMesh, chosen: Array, among: Array) -> Array:
    """Mark the edges that go straight on from the chosen ones."""
    own = Simplices.of_cells(mesh, *np.nonzero(chosen[: mesh.owned]))
    ends = join(mesh.comm, own.place(own.corners))
    x, y = geometry.cell_nodes(mesh)[..., :3]
    first, second = np.roll(x + 1j * y, -1, axis=1), np.roll(x + 1j * y, -2, axis=1)
    marked = np.zeros_like(among)
    for a, b in ends.tolist():
        local = np.stack([first - a, second - a]) / (b - a)
        touches = np.minimum(np.abs(local), np.abs(local - 1)).min(axis=0) < 1e-6
        marked |= touches & (np.abs(local.imag).max(axis=0) < 1e-6)
    return marked & among


def _spills(mesh: PlateMesh, among: Array, chosen: Array) -> list[tuple[complex, complex]]:
    """List each end of the chosen boundary edges, with the direction in which the edge arrives."""
    edges = Simplices.of_cells(mesh, *np.nonzero((among & chosen & mesh.boundary)[: mesh.owned]))
    start, end, middle = join(mesh.comm, edges.place(edges.nodes)).T
    ends = [(a, 3 * a + b - 4 * middle) for a, b in ((start, end), (end, start))]
    return [
        pair for at, tangent in ends for pair in zip(at.tolist(), tangent.tolist(), strict=True)
    ]


def _is_among(corner: complex, spills: list[tuple[complex, complex]], step: Step) -> bool:
    """Tell whether a chosen edge ends at the corner, and the boundary turns there."""
    onward = sum(step.ends) - 2 * corner
    return any(
        abs(at - corner) < 1e-6 * abs(onward) and abs(np.angle(onward / arrival)) > 0.3
        for at, arrival in spills
    )


def _astray(mesh: PlateMesh, curve: Curve, cells: Array) -> complex | None:
    """Return a point at which the curve leaves the edges of the given cells, or ends inside one."""
    lengths, pieces = trace(mesh, curve)
    ends = np.array(curve.ends, complex)
    found = []
    for points, hits, rank in (
        (curve.at((lengths[1:] + lengths[:-1]) / 2), pieces, 0),
        (ends, locate(mesh, rows(ends).T, None), 1),
    ):
        size = np.ptp(geometry.cell_nodes(mesh, hits.cells), axis=2).max(axis=0)
        off = np.sort(barycentric(hits), axis=1)[:, rank] - 1e-3 * bool(curve.radius) - 1e-9
        astray = (off * size > 1.5 * curve.slack) & np.isin(hits.cells, cells)
        found.append(points[hits.points[astray]])
    everywhere = np.concatenate(found)
    return (
        complex(np.sort(join(mesh.comm, everywhere))[0])
        if anywhere(mesh.comm, len(everywhere) > 0)
        else None
    )


def _place(point: complex | None) -> str:
    return "" if point is None else place((point.real, point.imag), 7)
