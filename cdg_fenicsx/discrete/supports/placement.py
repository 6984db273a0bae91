"""From the stated supports to those on a space, each edge under at most one of them."""

from collections.abc import Callable, Iterable
from itertools import combinations
from typing import Any

import numpy as np

from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import Support
from cdg_fenicsx.discrete.supports.bed import Bed
from cdg_fenicsx.discrete.supports.columns import PointColumn
from cdg_fenicsx.discrete.supports.contact_edges import FrictionEdge, RestingEdge
from cdg_fenicsx.discrete.supports.obstacle import RigidObstacle
from cdg_fenicsx.discrete.supports.rigid import RigidEdge
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.selection import reaction_name, select
from cdg_fenicsx.model.supports import Column, EdgeSupport, Friction, Obstacle, Resting
from cdg_fenicsx.parallel import Array, together

# The first kind that a stated support belongs to places it.
EDGE_KINDS: dict[type[EdgeSupport], Callable[[Space, str, Array, Any], Support]] = {
    Friction: FrictionEdge,
    Resting: RestingEdge,
    EdgeSupport: RigidEdge,
}


def supports_on(space: Space, plate: Plate) -> list[Support]:
    """Place the edge supports side by side, then the columns, the bed and the obstacles."""
    columns = [stated for stated in plate.supports if isinstance(stated, Column)]
    places = [tuple(map(float, column.at)) for column in columns]
    if len(set(places)) < len(places):
        raise InputError(f"two columns stand at {place(max(places, key=places.count))}")
    obstacles = [RigidObstacle(space, s) for s in plate.supports if isinstance(s, Obstacle)]
    for one, other in combinations(obstacles, 2):
        if one.sign != other.sign:
            one.check_room(-other.limit, f"{other.name!r} on the other side")
    return [
        *_on_edges(space, [stated for stated in plate.supports if isinstance(stated, EdgeSupport)]),
        *(PointColumn(space, number, column) for number, column in enumerate(columns, start=1)),
        *([] if plate.bed is None else [Bed(space, plate.bed)]),
        *obstacles,
    ]


def edges_under(mesh: PlateMesh, supports: Iterable[Support]) -> Array:
    """Mark the half-edges under any of the supports."""
    marked = np.zeros((mesh.local, 3), bool)
    for support in supports:
        marked |= support.edges
    return marked


def _on_edges(space: Space, entries: list[EdgeSupport]) -> list[Support]:
    mesh = space.mesh
    placed: list[tuple[EdgeSupport, Support]] = []
    taken = np.zeros((mesh.local, 3), bool)
    for number, stated in enumerate(entries, start=1):
        kind = next(EDGE_KINDS[key] for key in EDGE_KINDS if isinstance(stated, key))
        for side, edges in select(mesh, stated):
            name = reaction_name(stated, number, side)
            with together(mesh.comm):
                for earlier, old in placed if (edges & taken).any() else ():
                    if (both := old.edges & edges).any() and _law(earlier) != _law(stated):
                        cell, edge = np.argwhere(both)[0]
                        at = geometry.positions(mesh, reference.MIDPOINTS, np.array([cell]))
                        raise InputError(
                            f"conflicting conditions on the edge at {place(at[:, 0, edge])}: "
                            f"{type(earlier).__name__} on {old.name!r} and "
                            f"{type(stated).__name__} on {name!r}"
                        )
            placed.append((stated, kind(space, name, edges & ~taken, stated)))
            taken |= edges
    return [support for _, support in placed]


def _law(stated: EdgeSupport) -> tuple[object, ...]:
    data = [getattr(stated, field.name) for field in stated.data_fields()]
    return type(stated), *(v if isinstance(v, str | int | float) else id(v) for v in data)
