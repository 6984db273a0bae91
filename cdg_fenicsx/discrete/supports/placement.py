"""From the stated supports to those on a space, and the deflection that they prescribe."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from cdg_fenicsx.discrete.rigidity import Rigidity
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import Support
from cdg_fenicsx.discrete.supports.beams import Beams, PlacedBeam
from cdg_fenicsx.discrete.supports.bed import Bed
from cdg_fenicsx.discrete.supports.columns import PlacedColumn
from cdg_fenicsx.discrete.supports.contact_edges import FrictionEdge, RestingEdge
from cdg_fenicsx.discrete.supports.edges import ElasticEdge, HingeLine, RigidEdge
from cdg_fenicsx.discrete.supports.obstacle import RigidObstacle
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.fields import is_zero
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.selection import numbers_of, reaction_name, select
from cdg_fenicsx.model.supports import (
    Beam,
    Column,
    EdgeSupport,
    Elastic,
    Friction,
    Hinge,
    Obstacle,
    Resting,
)
from cdg_fenicsx.parallel import Array, join, largest, together

# The first kind that a stated support belongs to places it.
EDGE_KINDS: dict[type[EdgeSupport], Callable[[Space, str, Array, Any, Rigidity], Support]] = {
    Friction: FrictionEdge,
    Resting: RestingEdge,
    Elastic: ElasticEdge,
    Hinge: HingeLine,
    EdgeSupport: RigidEdge,
}


@dataclass(frozen=True)
class PlacedSupports:
    """All supports of a plate on one space. Iterating yields each as a `Support`.

    The attributes serve results that belong to one kind, such as the forces in the beams.
    """

    on_edges: list[Support]
    beams: Beams | None
    columns: list[PlacedColumn]
    bed: Bed | None
    obstacles: list[RigidObstacle]

    def __iter__(self) -> Iterator[Support]:
        every = [*self.on_edges, self.beams, *self.columns, self.bed, *self.obstacles]
        return (support for support in every if support is not None)


def supports_on(space: Space, plate: Plate, rigidity: Rigidity) -> PlacedSupports:
    """Place the stated supports, and refuse those that conflict. Collective."""
    columns = [stated for stated in plate.supports if isinstance(stated, Column)]
    places = [tuple(map(float, column.at)) for column in columns]
    if len(set(places)) < len(places):
        raise InputError(f"two columns stand at {place(max(places, key=places.count))}")
    obstacles = [RigidObstacle(space, s) for s in plate.supports if isinstance(s, Obstacle)]
    for one, other in combinations(obstacles, 2):
        if one.sign != other.sign:
            one.check_room(-other.limit, f"{other.name!r} on the other side")
    on_edges, beams = _on_edges(space, plate, rigidity)
    return PlacedSupports(
        on_edges,
        Beams(space, beams, on_edges) if beams else None,
        [PlacedColumn(space, number, column) for number, column in enumerate(columns, start=1)],
        None if plate.bed is None else Bed(space, plate.bed),
        obstacles,
    )


def edges_under(mesh: PlateMesh, supports: Iterable[Support]) -> Array:
    """Mark the half-edges under any of the supports."""
    marked = np.zeros((mesh.local, 3), bool)
    for support in supports:
        marked |= support.edges
    return marked


def settlements(space: Space, supports: Iterable[Support]) -> Array:
    """Return u at the held nodes, and refuse a step in it, which would take infinite forces."""
    mesh, holding = space.mesh, [s for s in supports if s.holds_deflection]
    if all(is_zero(support.settlement) for support in holding):
        return np.zeros(space.local)
    low, high = np.full((2, space.local), np.inf)
    with together(mesh.comm):
        for support in holding:
            for edge, cells in mesh.by_edge(support.edges):
                nodes = space.dofs[cells][:, reference.edge_nodes(space.degree, edge)]
                values = support.on_nodes(support.settlement, edge, cells, "settlement")
                np.minimum.at(low, nodes, values)
                np.minimum.at(high, nodes, -values)
    low, high = (
        np.nan_to_num(sign * space.least(v), posinf=0, neginf=0)
        for sign, v in ((1, low), (-1, high))
    )
    steps = high - low > 1e-7 * largest(mesh.comm, np.abs([low, high]))
    table = join(mesh.comm, np.column_stack([space.points.T, low, high])[steps])
    if len(table):
        *at, one, other = table[np.lexsort(table[:, 1::-1].T)[0]]
        raise InputError(
            f"conflicting conditions at {place(at)}: the settlement steps from {one:.8g} to "
            f"{other:.8g}, which a plate cannot follow. Give the supports that meet there a "
            "formula without a step, or make one of them elastic"
        )
    return (low + high) / 2


def _on_edges(
    space: Space, plate: Plate, rigidity: Rigidity
) -> tuple[list[Support], list[PlacedBeam]]:
    """Each edge lies under at most one support. A hinge and beams may lie along it as well."""
    mesh, beams = space.mesh, []
    placed: list[tuple[EdgeSupport, Support]] = []
    taken = np.zeros((mesh.local, 3), bool)
    for number, stated in zip(numbers_of(plate.supports), plate.supports, strict=True):
        if not isinstance(stated, EdgeSupport):
            continue
        kind = next(EDGE_KINDS[key] for key in EDGE_KINDS if isinstance(stated, key))
        for side, edges in select(mesh, stated):
            name = reaction_name(stated, number, side)
            if isinstance(stated, Beam):
                beams.append(PlacedBeam(name, edges, stated.rigidity, stated.mass))
                continue
            with together(mesh.comm):
                for earlier, old in placed:
                    if _disagree(earlier, stated) and (both := old.edges & edges).any():
                        cell, edge = np.argwhere(both)[0]
                        at = geometry.positions(mesh, reference.MIDPOINTS, np.array([cell]))
                        raise InputError(
                            f"conflicting conditions on the edge at {place(at[:, 0, edge])}: "
                            f"{type(earlier).__name__} on {old.name!r} and "
                            f"{type(stated).__name__} on {name!r}"
                        )
            exclusive = not isinstance(stated, Hinge)
            placed.append(
                (stated, kind(space, name, edges & ~(taken & exclusive), stated, rigidity))
            )
            taken |= edges & exclusive
    return [support for _, support in placed], beams


def _disagree(one: EdgeSupport, other: EdgeSupport) -> bool:
    if isinstance(one, Hinge) or isinstance(other, Hinge):
        springs = (getattr(stated, "rotational_stiffness", 0.0) for stated in (one, other))
        return one.holds_slope or other.holds_slope or not all(map(is_zero, springs))
    return _law(one) != _law(other)


def _law(stated: EdgeSupport) -> tuple[object, ...]:
    data = [getattr(stated, field.name) for field in stated.data_fields()]
    return type(stated), *(v if isinstance(v, str | int | float) else id(v) for v in data)
