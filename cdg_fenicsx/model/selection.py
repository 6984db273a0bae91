"""Which edges of a mesh a support or line load means."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.simplices import Simplices, rows
from cdg_fenicsx.model.edges import Edges
from cdg_fenicsx.model.expression import parse
from cdg_fenicsx.model.fields import evaluate, is_ufl, sample
from cdg_fenicsx.model.formula_curves import plate_box, thin_curves
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.supports import Beam, EdgeSupport, Support
from cdg_fenicsx.parallel import Array, anywhere, join, together

# A condition is tested the snap distance inside an edge's ends, within these shares of its length.
LEAST_INSET = 1e-6
MOST_INSET = 0.25
# An edge lies on a line if it keeps within the snap distance. As shares of its length:
MOST_OFFSET = 0.02  # the most that this may be,
ARC_ERROR = 1e-4  # what is added for a circle, which an edge only approximates,
ROUND_OFF = 1e-9  # and what is added always


def candidates(mesh: PlateMesh, edges: Edges) -> list[tuple[str | None, Array]]:
    """Mark the half-edges among which `where` chooses, for each named side, or else for None."""
    if not edges.sides:
        return [(None, ~mesh.boundary if edges.interior else mesh.boundary.copy())]
    groups: list[tuple[str | None, Array]] = []
    for side in edges.sides:
        whole = str(side).strip().casefold() == "all" and side not in mesh.names.sides
        groups.append(("all", mesh.boundary) if whole else (str(side), mesh.side(side)))
    return groups


def all_candidates(mesh: PlateMesh, edges: Edges) -> Array:
    """Mark the half-edges among which `where` chooses, on all sides together."""
    return np.any([marked for _, marked in candidates(mesh, edges)], axis=0)


def select(mesh: PlateMesh, edges: Edges) -> list[tuple[str | None, Array]]:
    """Mark the chosen half-edges, side by side. A choice by `where` alone has no side's name."""
    groups = [(name, narrowed(mesh, edges, among)) for name, among in candidates(mesh, edges)]
    if edges.where is None:  # snapping may have shrunk one side of several to a point
        groups = [group for group in groups if anywhere(mesh.comm, group[1])] or groups
    for name, marked in groups:
        if not anywhere(mesh.comm, marked):
            raise InputError(_no_match(edges, name))
    return groups


def _no_match(edges: Edges, side: str | None) -> str:
    """Say that a choice has no edge on this side."""
    if edges.where is None:
        return f"the side {side!r} matches no edge of the mesh"
    if side is not None:
        among = f"edge of {side!r}"
    elif edges.interior:
        among = "interior edge"
    else:
        among = "boundary edge; a line within the plate needs interior = true"
    return f"where = {edges.where!r} matches no {among}"


def select_all(mesh: PlateMesh, edges: Edges) -> Array:
    """Mark the chosen half-edges of all sides together."""
    return np.any([marked for _, marked in select(mesh, edges)], axis=0)


def narrowed(mesh: PlateMesh, edges: Edges, among: Array) -> Array:
    """Keep the half-edges along which `where` holds, or that lie on a line on which it does.

    Their ends are left out, as far as places coincide. So "x < 0" includes the edge that ends at
    x = 0, and "x < 0.3333" the one that ends at a third. Collective.
    """
    where = edges.where
    if where is None:
        return among
    box = plate_box(mesh)
    lines = thin_curves(parse(where), box) if isinstance(where, str) else []
    marked = np.zeros_like(among)
    with together(mesh.comm):
        for edge, cells in mesh.by_edge(among):
            places, lengths = _test_places(mesh, edge, cells, box.snap)
            if isinstance(where, Mapping) or is_ufl(where):  # these need points that cells share
                points = reference.along(edge, np.array([LEAST_INSET, 0.5, 1 - LEAST_INSET]))
                holds = sample(where, mesh, points, cells, "where")
            else:
                sample(where, mesh, reference.MIDPOINTS[[edge]], cells, "where")  # checks it
                holds = evaluate(where, rows(places), "where")
            marked[cells, edge] = holds.all(axis=1)
            for curve in lines:
                marked[cells, edge] |= _lies_on(curve, places, lengths, box.snap)
    marked = mesh.share(marked)
    return marked & mesh.across(marked)


def _test_places(mesh: PlateMesh, edge: int, cells: Array, snap: float) -> tuple[Array, Array]:
    """Return three places on one edge of each cell, and its length; shapes (cells, 3 or 1)."""
    segments = Simplices.of_cells(mesh, cells, np.full(len(cells), edge))
    corners = segments.corners
    lengths = np.abs(np.diff(segments.place(corners)))
    inset = (snap / lengths).clip(LEAST_INSET, MOST_INSET)
    fractions = np.hstack([inset, np.full(inset.shape, 0.5), 1 - inset])
    return segments.place(corners[:, :1] + np.diff(corners) * fractions), lengths


def _lies_on(curve: Curve, places: Array, lengths: Array, snap: float) -> Array:
    """Mark the edges whose test places all lie on a curve."""
    slack = np.minimum(snap, MOST_OFFSET * lengths) + ROUND_OFF * lengths
    if curve.radius:
        slack += ARC_ERROR * lengths
    return ((np.abs(curve.offset(places)) <= slack) & curve.spans(places)).all(axis=1)


def reaction_name(support: EdgeSupport, number: int, side: str | None) -> str:
    """Return the key among the reactions of one side of the `number`-th edge support."""
    kind = "beam" if isinstance(support, Beam) else "boundary"
    return support.name or side or f"{kind} {number}"


def numbers_of(supports: Sequence[object]) -> list[int]:
    """Number the supports from 1: the beams, the other edge supports and the rest each apart."""
    counts: Counter[tuple[bool, bool]] = Counter()
    numbers = []
    for support in supports:
        kind = isinstance(support, EdgeSupport), isinstance(support, Beam)
        counts[kind] += 1
        numbers.append(counts[kind])
    return numbers


def with_fixed_edges(plate: Plate) -> Plate:
    """Turn every choice by `where` into a named side, which refinement then carries along.

    Tested anew on finer meshes, a condition such as y > 0.99 would pick up ever more edges.
    """
    mesh = plate.mesh
    supports: list[Support] = []
    for number, support in zip(numbers_of(plate.supports), plate.supports, strict=True):
        if not isinstance(support, EdgeSupport) or support.where is None:
            supports.append(support)
            continue
        for side, marked in select(mesh, support):
            key = _side_name(mesh, support, side)
            mesh = _with_side(mesh, key, marked)
            name = reaction_name(support, number, side)
            supports.append(replace(support, on=key, where=None, interior=False, name=name))
    loads = []
    for load in plate.loads:
        if isinstance(load, Edges) and load.where is not None:
            key = _side_name(mesh, load, None)
            mesh = _with_side(mesh, key, select_all(mesh, load))
            load = replace(load, on=key, where=None, interior=False)
        loads.append(load)
    return replace(plate, mesh=mesh, supports=supports, loads=loads)


def _side_name(mesh: PlateMesh, edges: Edges, side: str | None) -> str:
    """Describe a choice by `where`, in words that no side of the mesh has for its name yet."""
    condition = edges.where if isinstance(edges.where, str) else "a function holds"
    unnamed = "the interior" if edges.interior else "the boundary"
    among = side or ", ".join(map(str, edges.sides)) or unnamed
    name = f"{among} where {condition}"
    while name in mesh.names.sides:
        name += " "
    return name


def _with_side(mesh: PlateMesh, name: str, marked: Array) -> PlateMesh:
    """Make the marked edges a side. They get new labels, which join the sides of the old ones."""
    old_labels = np.unique(join(mesh.comm, np.unique(mesh.edge_labels[marked]))).tolist()
    first = 1 + max(mesh.comm.allgather(int(mesh.edge_labels.max(initial=0))))
    new_label = {label: first + i for i, label in enumerate(old_labels)}
    labels = mesh.edge_labels.copy()
    labels[marked] = first + np.searchsorted(old_labels, labels[marked])

    sides = {
        side: (*members, *(new_label[label] for label in members if label in new_label))
        for side, members in mesh.names.sides.items()
    }
    sides[name] = tuple(new_label.values())
    circles = dict(mesh.names.circles)
    for label, circle in mesh.names.circles.items():
        if label in new_label:
            circles[new_label[label]] = circle
    names = replace(mesh.names, sides=sides, circles=circles)
    return replace(mesh, names=names, edge_labels=labels, parent=None)
