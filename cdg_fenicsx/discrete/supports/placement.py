"""From the stated supports to those on a space, and the deflection that they prescribe."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from cdg_fenicsx.discrete.rigidity import Rigidity
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import Support
from cdg_fenicsx.discrete.supports.beams import Beams, PlacedBeam
from cdg_fenicsx.discrete.supports.bed import Bed
from cdg_fenicsx.discrete.supports.columns import PlacedColumn, RotationalSpring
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
    HeldInPlane,
    Hinge,
    Obstacle,
    Resting,
)
from cdg_fenicsx.parallel import Array, join, largest, together

SETTLEMENT_STEP = 1e-7  # a smaller step, as a share of the greatest settlement, is round-off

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
        every = [*self.on_edges, self.beams, *self.column_rows, self.bed, *self.obstacles]
        return (support for support in every if support is not None)

    @property
    def column_rows(self) -> list[PlacedColumn | RotationalSpring]:
        """The columns, and then their rotational springs. Each has one row of E."""
        springs = [spring for column in self.columns for spring in column.rotational_springs]
        return [*self.columns, *springs]

    def pressed_by(self, pressure: Array) -> "PlacedSupports":
        """Return them under a compression across the edges; the same if it changes no friction."""
        on_edges = [
            support.pressed_by(pressure) if isinstance(support, FrictionEdge) else support
            for support in self.on_edges
        ]
        return self if on_edges == self.on_edges else replace(self, on_edges=on_edges)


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
    """Return u at the local nodes that are held, and 0 at the others. Collective.

    A step in u is refused, since it would take infinite forces.
    """
    holding = [support for support in supports if support.holds_deflection]
    if all(is_zero(support.settlement) for support in holding):
        return np.zeros(space.local)
    low, high = _settlement_range(space, holding)
    steps = high - low > SETTLEMENT_STEP * largest(space.comm, np.abs([low, high]))
    table = join(space.comm, np.column_stack([space.points.T, low, high])[steps])
    if len(table):
        x, y, one, other = min(table.tolist())
        raise InputError(
            f"conflicting conditions at {place((x, y))}: the settlement steps from {one:.8g} to "
            f"{other:.8g}, which a plate cannot follow. Give the supports that meet there a "
            "formula without a step, or make one of them elastic"
        )
    return (low + high) / 2


def _settlement_range(space: Space, holding: list[Support]) -> tuple[Array, Array]:
    """Return the least and the greatest settlement that is asked of each local node, or 0."""
    low = np.full(space.local, np.inf)
    high = np.full(space.local, -np.inf)
    with together(space.comm):
        for support in holding:
            for edge, cells in space.mesh.by_edge(support.edges):
                nodes = space.dofs[cells][:, reference.edge_nodes(space.degree, edge)]
                values = support.on_nodes(support.settlement, edge, cells, "settlement")
                np.minimum.at(low, nodes, values)
                np.maximum.at(high, nodes, values)
    low = space.least(low)
    high = -space.least(-high)
    return np.nan_to_num(low, posinf=0), np.nan_to_num(high, neginf=0)


def _on_edges(
    space: Space, plate: Plate, rigidity: Rigidity
) -> tuple[list[Support], list[PlacedBeam]]:
    """Place the supports on edges, and the beams, one for each side that they name.

    Each edge goes to the first support that names it. A hinge and beams may lie along it as well.
    """
    mesh = space.mesh
    beams = []
    placed: dict[Support, EdgeSupport] = {}
    taken = np.zeros((mesh.local, 3), bool)
    for number, stated in zip(numbers_of(plate.supports), plate.supports, strict=True):
        if not isinstance(stated, EdgeSupport) or isinstance(stated, HeldInPlane):
            continue
        kind = next(EDGE_KINDS[key] for key in EDGE_KINDS if isinstance(stated, key))
        for side, edges in select(mesh, stated):
            name = reaction_name(stated, number, side)
            if isinstance(stated, Beam):
                beams.append(PlacedBeam(name, edges, stated))
                continue
            _check_overlaps(mesh, placed, stated, name, edges)
            if not isinstance(stated, Hinge):
                edges = edges & ~taken
                taken |= edges
            placed[kind(space, name, edges, stated, rigidity)] = stated
    return list(placed), beams


def _check_overlaps(
    mesh: PlateMesh,
    placed: dict[Support, EdgeSupport],
    stated: EdgeSupport,
    name: str,
    edges: Array,
) -> None:
    """Refuse a support on half-edges that already have a different condition. Collective."""
    with together(mesh.comm):
        for support, earlier in placed.items():
            if _disagree(earlier, stated) and (shared := support.edges & edges).any():
                cell, edge = np.argwhere(shared)[0]
                midpoints = geometry.positions(mesh, reference.MIDPOINTS, np.array([cell]))
                raise InputError(
                    f"conflicting conditions on the edge at {place(midpoints[:, 0, edge])}: "
                    f"{type(earlier).__name__} on {support.name!r} and "
                    f"{type(stated).__name__} on {name!r}"
                )


def _disagree(one: EdgeSupport, other: EdgeSupport) -> bool:
    """Tell whether two supports cannot share an edge."""
    if isinstance(one, Hinge) or isinstance(other, Hinge):
        return _resists_turning(one) or _resists_turning(other)
    return _condition(one) != _condition(other)


def _resists_turning(stated: EdgeSupport) -> bool:
    return stated.holds_slope or not is_zero(getattr(stated, "rotational_stiffness", 0.0))


def _condition(stated: EdgeSupport) -> tuple[object, ...]:
    """Return a support's kind and data for comparison. Functions and tables go by identity."""
    data = [getattr(stated, field.name) for field in stated.data_fields()]
    keys = [value if isinstance(value, str | int | float) else id(value) for value in data]
    return type(stated), *keys
