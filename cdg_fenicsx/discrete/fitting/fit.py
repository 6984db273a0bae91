"""Making the mesh follow the ends of conditions, interior lines, and jumps in the data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import dolfinx
import ufl

from cdg_fenicsx.discrete.fitting.conditions import needs_of_condition
from cdg_fenicsx.discrete.fitting.narrow_loads import refine_under
from cdg_fenicsx.discrete.fitting.narrow_temperatures import refine_under_temperatures
from cdg_fenicsx.discrete.fitting.needs import (
    Need,
    needs_of_area_field,
    needs_of_edge_fields,
    needs_of_footprints,
    needs_of_points,
)
from cdg_fenicsx.discrete.fitting.snapping import snap_points
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.mesh.cutting.conform import Features, conform
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.drawn import drawing_warnings
from cdg_fenicsx.model.edges import Edges
from cdg_fenicsx.model.fields import Field, is_ufl, leaves
from cdg_fenicsx.model.options import Method
from cdg_fenicsx.model.plane_loads import EdgeForce
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.supports import EdgeSupport

type NamedFields = list[tuple[str, Field]]


@dataclass(frozen=True)
class Fitted:
    """A plate that is ready to discretise, and what could not be done for it.

    `is_tied` tells whether some of its data exists on this mesh alone.
    """

    plate: Plate
    warnings: tuple[str, ...]
    is_tied: bool


def fitted(
    plate: Plate,
    method: Method,
    *,
    vertices: bool = False,
    more: Mapping[str, Field] | None = None,
    peaks: Sequence[complex] = (),
) -> Fitted:
    """Cut the mesh where the plate needs it, and snap the plate's points. Collective.

    With `vertices`, a few columns and point loads become vertices too. `more` has further fields
    whose jumps the mesh should follow, and `peaks` has places at which gaps close first, which
    become vertices. What was done is added to the notes of the mesh.
    """
    warnings = drawing_warnings(plate)
    fields = [*plate.area_fields(), *(more or {}).items()]
    needs = list(_needs(plate, fields))
    if vertices:
        needs += needs_of_points(plate)
    needs += [Need(peak, False, "the peak of an obstacle or gap") for peak in peaks]
    notes: list[str] = []
    is_tied = _is_tied_to_mesh(plate, method, fields)
    if not is_tied:
        mesh, notes = _remesh(plate, method.degree, fields, needs)
        if mesh is not plate.mesh:
            plate = replace(plate, mesh=replace(mesh, origin=plate.mesh))
            needs = list(_needs(plate, fields))
    plate, moves = snap_points(plate)
    notes += moves
    if notes:
        plate = replace(plate, mesh=plate.mesh.with_notes(*notes))
    warnings += [need.warning for need in needs if need.warning and not need.met]
    return Fitted(plate, tuple(dict.fromkeys(warnings)), is_tied)


def _needs(plate: Plate, fields: NamedFields) -> Iterator[Need]:
    """Yield what the mesh must follow for the plate to be the one that was stated."""
    for entry in (*plate.supports, *plate.loads):
        if isinstance(entry, Edges) and entry.where is not None:
            yield from needs_of_condition(plate.mesh, entry)
        if isinstance(entry, EdgeSupport | EdgeForce):
            yield from needs_of_edge_fields(plate.mesh, entry)
    for what, field in fields:
        yield from needs_of_area_field(plate.mesh, field, what)


def _is_tied_to_mesh(plate: Plate, method: Method, fields: NamedFields) -> bool:
    """Tell whether some data, such as a DOLFINx function, exists on the given mesh alone."""
    if isinstance(method.penalty, dolfinx.mesh.MeshTags):
        return True
    holders: list[object] = [plate, plate.material, *plate.supports, *plate.loads, method]
    if plate.bed is not None:
        holders.append(plate.bed)
    values = [value for holder in holders for value in vars(holder).values()]
    values += [field for _, field in fields]
    values += [part for value in values if isinstance(value, tuple) for part in value]
    return any(
        is_ufl(leaf) and ufl.algorithms.extract_coefficients(leaf)
        for value in values
        for leaf in leaves(value)
    )


def _remesh(
    plate: Plate, degree: int, fields: NamedFields, needs: list[Need]
) -> tuple[PlateMesh, list[str]]:
    """Return a mesh that meets the needs and resolves narrow loads, with notes on what changed."""
    mesh = plate.mesh
    notes = []
    outlines = needs_of_footprints(plate)
    if not all(need.met for need in outlines):  # refine to their size before the cuts
        mesh = refine_under(mesh, plate.supports, degree)

    needs = needs + outlines
    unmet = [need.what for need in needs if need.feature is not None and not need.met]
    if unmet:
        cut = conform(mesh, _features(plate, mesh, fields, needs))
        if cut is not mesh:
            notes.append(f"the mesh was cut to follow {', '.join(dict.fromkeys(unmet))}")
        mesh = cut

    narrow = plate.loads if outlines else [*plate.loads, *plate.supports]
    refined = refine_under(mesh, narrow, degree)
    if refined is not mesh:
        notes.append("the mesh was refined under a load or footprint much narrower than its cells")
    resolved = refine_under_temperatures(refined, plate.loads, degree)
    if resolved is not refined:
        notes.append("the mesh was refined under a temperature much narrower than its cells")
    return resolved, notes


def _features(plate: Plate, mesh: PlateMesh, fields: NamedFields, needs: list[Need]) -> Features:
    """Describe the needs to the code that cuts the mesh."""
    entries = (*plate.supports, *plate.loads)
    return Features(
        points=[need.feature for need in needs if isinstance(need.feature, complex)],
        curves=[need.feature for need in needs if isinstance(need.feature, Curve)],
        kept=[complex(*entry.at) for entry in entries if hasattr(entry, "at")],
        slack=geometry.snap_distance(mesh),
        # A function may jump along edges of the mesh without our knowing.
        frozen=any(callable(leaf) for _, field in fields for leaf in leaves(field)),
    )
