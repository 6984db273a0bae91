"""Which edges of a mesh a support or line load means."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.simplices import Simplices, rows
from cdg_fenicsx.model.edges import Edges
from cdg_fenicsx.model.expression import parse
from cdg_fenicsx.model.fields import evaluate, is_ufl, sample
from cdg_fenicsx.model.formula_curves import frame_of, thin_curves
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.supports import Beam, EdgeSupport
from cdg_fenicsx.parallel import Array, anywhere, join, together


def candidates(mesh: PlateMesh, edges: Edges) -> list[tuple[str | None, Array]]:
    """Mark the half-edges among which `where` chooses, side by side."""
    boundary = mesh.boundary
    groups: list[tuple[str | None, Array]] = []
    for side in edges.sides:
        whole = str(side).strip().casefold() == "all" and side not in mesh.names.sides
        groups.append(("all", boundary) if whole else (str(side), mesh.side(side)))
    return groups or [(None, boundary != edges.interior)]


def select(mesh: PlateMesh, edges: Edges) -> list[tuple[str | None, Array]]:
    """Mark the chosen half-edges, side by side. A choice by `where` alone has no side's name."""
    groups = [(name, narrowed(mesh, edges, among)) for name, among in candidates(mesh, edges)]
    if edges.where is None:  # snapping may have shrunk one side of several to a point
        groups = [group for group in groups if anywhere(mesh.comm, group[1])] or groups
    for name, marked in groups:
        if not anywhere(mesh.comm, marked):
            kind = "interior edge" if edges.interior else "boundary edge"
            among = kind if name is None else f"edge of {name!r}"
            if edges.where is None:
                raise InputError(f"the side {name!r} matches no edge of the mesh")
            hint = "; a line within the plate needs interior = true" * (among == "boundary edge")
            raise InputError(f"where = {edges.where!r} matches no {among}{hint}")
    return groups


def select_all(mesh: PlateMesh, edges: Edges) -> Array:
    """Mark the chosen half-edges of all sides together."""
    return np.any([marked for _, marked in select(mesh, edges)], axis=0)


def narrowed(mesh: PlateMesh, edges: Edges, among: Array) -> Array:
    """Keep the edges along which `where` holds, or that lie on a line on which it does.

    Their ends are left out, as far as places coincide. So "x < 0" includes the edge that ends at
    x = 0, and "x < 0.3333" the one that ends at a third.
    """
    if edges.where is None:
        return among
    marked, frame = np.zeros_like(among), frame_of(mesh)
    lines = thin_curves(parse(edges.where), frame) if isinstance(edges.where, str) else []
    with together(mesh.comm):
        for edge, cells in mesh.by_edge(among):
            own = Simplices.of_cells(mesh, cells, np.full(len(cells), edge))
            length = np.abs(np.diff(own.place(own.corners)))
            inset = (frame.snap / length).clip(1e-6, 0.25)
            fractions = np.hstack([inset, 0.5 + 0 * inset, 1 - inset])
            places = own.place(own.corners[:, :1] + np.diff(own.corners) * fractions)
            if isinstance(edges.where, Mapping) or is_ufl(edges.where):
                probes = reference.along(edge, np.array([1e-6, 0.5, 1 - 1e-6]))
                holds = sample(edges.where, mesh, probes, cells, "where")
            else:
                sample(edges.where, mesh, reference.MIDPOINTS[[edge]], cells, "where")  # checks it
                holds = evaluate(edges.where, rows(places), "where")
            marked[cells, edge] = holds.all(axis=1)
            for curve in lines:
                slack = np.minimum(frame.snap, 0.02 * length) + 1e-4 * length * bool(curve.radius)
                on = (np.abs(curve.offset(places)) <= slack + 1e-9 * length) & curve.spans(places)
                marked[cells, edge] |= on.all(axis=1)
    marked = mesh.share(marked)
    return marked & mesh.across(marked)


def reaction_name(support: EdgeSupport, number: int, side: str | None) -> str:
    """Return the key among the reactions of one side of the `number`-th edge support."""
    return support.name or side or f"{'beam' if isinstance(support, Beam) else 'boundary'} {number}"


def numbers_of(supports: Sequence[object]) -> list[int]:
    """Count the beams, and apart from them the other edge supports, each from 1."""
    kinds = [(isinstance(s, EdgeSupport), isinstance(s, Beam)) for s in supports]
    counts = {kind: count(1) for kind in kinds}
    return [next(counts[kind]) for kind in kinds]


def with_fixed_edges(plate: Plate) -> Plate:
    """Turn every choice by `where` into a named side, which refinement then carries along.

    Tested anew on finer meshes, a condition such as y > 0.99 would pick up ever more edges.
    """
    mesh = plate.mesh

    def fix[T](entry: T, number: int) -> list[T]:
        nonlocal mesh
        if not isinstance(entry, Edges) or entry.where is None:
            return [entry]
        fixed = []
        groups = (
            select(mesh, entry)
            if isinstance(entry, EdgeSupport)
            else [(None, select_all(mesh, entry))]
        )
        for side, marked in groups:
            condition = entry.where if isinstance(entry.where, str) else "a function holds"
            among = (
                side
                or ", ".join(map(str, entry.sides))
                or ("the boundary", "the interior")[entry.interior]
            )
            key = f"{among} where {condition}"
            while key in mesh.names.sides:
                key += " "
            mesh = _with_side(mesh, key, marked)
            changes: dict[str, Any] = (
                {"name": reaction_name(entry, number, side)}
                if isinstance(entry, EdgeSupport)
                else {}
            )
            fixed.append(replace(entry, on=key, where=None, interior=False, **changes))
        return fixed  # type: ignore[return-value]

    numbers = numbers_of(plate.supports)
    supports = [new for old, n in zip(plate.supports, numbers, strict=True) for new in fix(old, n)]
    loads = [new for old in plate.loads for new in fix(old, 0)]
    return replace(plate, mesh=mesh, supports=supports, loads=loads)


def _with_side(mesh: PlateMesh, name: str, marked: Array) -> PlateMesh:
    """Name the marked edges, which keep the names that they had."""
    old = np.unique(join(mesh.comm, np.unique(mesh.edge_labels[marked]))).tolist()
    first = 1 + max(mesh.comm.allgather(int(mesh.edge_labels.max(initial=0))))
    new = {label: first + i for i, label in enumerate(old)}
    labels = mesh.edge_labels.copy()
    labels[marked] = first + np.searchsorted(old, labels[marked])
    sides = {
        side: (*members, *(new[label] for label in members if label in new))
        for side, members in mesh.names.sides.items()
    }
    circles = {new[label]: circle for label, circle in mesh.names.circles.items() if label in new}
    names = replace(
        mesh.names,
        sides={**sides, name: tuple(new.values())},
        circles={**mesh.names.circles, **circles},
    )
    return replace(mesh, names=names, edge_labels=labels, parent=None)
