"""Rigid supports that hold the same place, so that only the sum of their reactions has a meaning.

A column on a wall is the usual case. The two clamp the plate between them with opposed forces,
which depend on the mesh and on millimetres of the drawing. All is collective.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.supports.base import Support
from cdg_fenicsx.discrete.supports.columns import PlacedColumn
from cdg_fenicsx.discrete.supports.contact_edges import RestingEdge
from cdg_fenicsx.errors import place
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.simplices import rows
from cdg_fenicsx.parallel import join
from cdg_fenicsx.results.reactions import reactions_of
from cdg_fenicsx.results.response import Response

if TYPE_CHECKING:
    import shapely

CURVE_POINTS = 9  # on each curved edge, whose chords then stand for it


def shared_place_warnings(response: Response, prefix: str) -> list[str]:
    """Warn of each group of such supports, with its sum. `prefix` names the state."""
    discrete = response.discrete
    columns = [
        column
        for column in discrete.supports.columns
        if not column.stated.stiffness
        and (not column.stated.resting or response.state.by_support[column])
    ]
    pairs = [
        (column, other)
        for column, other in _touching_pairs(discrete, columns)
        if column.name != other.name
    ]
    if not pairs:
        return []

    groups: list[set[str]] = []
    for column, other in pairs:
        names = {column.name, other.name}
        linked = [group for group in groups if group & names]
        groups = [group for group in groups if not group & names] + [names.union(*linked)]

    reactions = reactions_of(discrete, response.state)
    warnings = []
    for group in groups:
        *others, last = (repr(name) for name in reactions if name in group)
        at = next(column.stated.at for column, _ in pairs if column.name in group)
        whole = sum(force for name, force in reactions.items() if name in group)
        warnings.append(
            f"the rigid supports {', '.join(others)} and {last} hold the same place, as at "
            f"{place(at, 7)}, so the split of their reactions means nothing: {prefix}together they "
            f"take {whole:.7g}. Leave one out there, or give it a stiffness"
        )
    return warnings


def _touching_pairs(
    discrete: Discretisation, columns: list[PlacedColumn]
) -> Iterator[tuple[PlacedColumn, Support]]:
    """Yield each of the columns with every other one, and every rigid edge, that it touches."""
    if not columns:
        return
    import shapely

    snap = geometry.snap_distance(discrete.mesh)
    tree = shapely.STRtree([_shape_of(column) for column in columns])
    for one, other in sorted(tree.query(tree.geometries, "dwithin", snap).T.tolist()):
        if one < other:
            yield columns[one], columns[other]
    for support in discrete.supports.on_edges:
        if support.holds_deflection or isinstance(support, RestingEdge):
            _, touched = tree.query(_owned_edges(support), "dwithin", snap)
            for number in np.unique(join(discrete.comm, touched)):
                yield columns[number], support


def _shape_of(column: PlacedColumn) -> "shapely.Geometry":
    import shapely

    if footprint := column.stated.footprint:
        return shapely.Polygon(rows(footprint.outline()).T)
    return shapely.Point(column.stated.at)


def _owned_edges(support: Support) -> np.ndarray:
    """Return a support's edges on this rank as an array of Shapely's lines."""
    import shapely

    mesh = support.mesh
    fractions = np.linspace(0, 1, 2 if mesh.order == 1 else CURVE_POINTS)
    lines = [
        geometry.positions(mesh, reference.along(edge, fractions), cells).transpose(1, 2, 0)
        for edge, cells in mesh.by_edge(support.edges)
    ]
    return shapely.linestrings(np.concatenate(lines))
