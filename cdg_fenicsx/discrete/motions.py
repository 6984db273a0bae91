"""The rigid motions that clamps, walls and foundations leave open to each part of a plate."""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array, anywhere, join, largest
from cdg_fenicsx.solvers.problem import Constraints

STRAIGHTNESS = 1e-6  # supports within this share of a part's size from a line lie on it


@dataclass(frozen=True)
class Motions:
    """The open motions.

    For each, `floating` tells whether nothing holds a node of its part, and `datum` has a vertex
    that linear solves fix in its place.
    """

    modes: list[PETSc.Vec]
    floating: list[bool]
    datum: Array


def open_motions(discrete: Discretisation) -> Motions:
    """Find the motions, and refuse a part that nothing could ever hold."""
    mesh, space, comm = discrete.mesh, discrete.space, discrete.comm
    coarsest = mesh
    while coarsest.parent is not None:
        coarsest = coarsest.parent.mesh
    modes, floating, datum = [], [], []
    for part in range(int(largest(comm, mesh.parts)) + 1):
        cells = mesh.parts == part
        if any(support.stops_motion(cells) for support in discrete.supports):
            continue
        corners = _extreme_vertices(coarsest, part)
        centre, size = corners.mean(axis=0), np.ptp(corners, axis=0).max()

        def planes(points: Array, centre: Array = centre, size: float = size) -> Array:
            """Evaluate the three motions at points of shape (points, 2)."""
            return np.column_stack([np.ones(len(points)), (points - centre) / size])

        rows = _restraints(discrete, cells)
        held = np.concatenate([planes(rows[0]), np.pad(rows[1], ((0, 0), (1, 0)))])
        directions = _null_space(join(comm, np.linalg.qr(held, mode="r")))
        if not len(directions):
            continue
        inside = _nodes_of(space, cells)
        if anywhere(comm, inside & _nodes_of(space, ~cells)):
            raise InputError(
                f"the part of the plate around {place(centre)} is not held on its own, and "
                "touches the rest only at a point"
            )
        shapes = directions @ planes(space.points.T).T * (inside & ~discrete.held)
        own = [space.vector(shape) for shape in shapes]
        _check_support(discrete.constraints, own, centre)
        modes += own
        floating += [not anywhere(comm, inside & discrete.held)] * len(own)
        datum += list(corners[_independent_rows(planes(corners) @ directions.T)])
    return Motions(modes, floating, np.reshape(datum, (-1, 2)))


def fixed_rows(discrete: Discretisation, datum: Array) -> Array:
    """Return the owned nodes that are held, or are nearest to a point of the datum."""
    space, fixed = discrete.space, discrete.held[: discrete.space.owned].copy()
    for point in datum:
        distance = np.hypot(*(space.points[:, : space.owned] - point[:, None]))
        if np.argmin(space.comm.allgather(distance.min(initial=np.inf))) == space.comm.rank:
            fixed[np.argmin(distance)] = True
    return np.flatnonzero(fixed)


def _nodes_of(space: Space, cells: Array) -> Array:
    return space.accumulate(np.bincount(space.dofs[cells].ravel(), minlength=space.local)) > 0


def _restraints(discrete: Discretisation, cells: Array) -> tuple[Array, Array]:
    """Return the points of a part at which u vanishes, and the directions of vanishing slopes."""
    mesh = discrete.mesh
    rows, columns = np.nonzero(discrete.held[discrete.space.dofs] & cells[:, None])
    places = geometry.positions(mesh, reference.nodes(discrete.degree), rows)
    normals = [
        geometry.edge_frame(mesh, edge, np.array([0.2, 0.8]), chosen).normal.reshape(2, -1).T
        for edge, chosen in mesh.by_edge(discrete.slope_held & cells[:, None])
    ]
    return places[:, np.arange(len(rows)), columns].T, np.concatenate(normals)


def _null_space(rows: Array) -> Array:
    _, values, directions = np.linalg.svd(
        np.vstack([rows, np.zeros((3, rows.shape[1]))]), full_matrices=False
    )
    return directions[values <= STRAIGHTNESS * values[0]]


def _extreme_vertices(mesh: PlateMesh, part: int) -> Array:
    """Return the part's outermost vertices in sixteen directions."""
    angles = 0.1 + np.arange(16) * np.pi / 8
    directions = np.array([np.cos(angles), np.sin(angles)])

    def outermost(points: Array) -> Array:
        return points[np.argmax(points @ directions, axis=0)] if len(points) else points

    rim = np.flatnonzero((mesh.parts == part) & mesh.boundary.any(axis=1))
    return outermost(
        join(mesh.comm, outermost(geometry.cell_nodes(mesh, rim)[..., :3].reshape(2, -1).T))
    )


def _independent_rows(values: Array) -> list[int]:
    """Choose as many rows as there are columns, each as far as possible from those before."""
    chosen = []
    for _ in range(values.shape[1]):
        sizes = np.linalg.norm(values, axis=1)
        chosen.append(best := int(np.argmax(sizes > (1 - 1e-6) * sizes.max())))
        unit = values[best] / sizes[best]
        values = values - np.outer(values @ unit, unit)
    return chosen


def _check_support(rows: Constraints, modes: list[PETSc.Vec], centre: Array) -> None:
    """Refuse a part without contact, unless its columns stop every motion."""
    values = np.column_stack([rows.values(mode) for mode in modes])
    acting = (rows.lower < rows.upper) & (np.abs(values) > 1e-12).any(axis=1)
    if anywhere(rows.comm, acting & (np.isfinite(rows.lower) | np.isfinite(rows.upper))):
        return
    if len(_null_space(held := join(rows.comm, values[acting]))):
        fault = "has no support" if len(modes) == 3 and not len(held) else "has too few supports"
        raise InputError(
            f"the plate is free to move: the part around {place(centre)} {fault}. It needs a "
            "clamped side, a foundation, or supports that do not all lie in one line"
        )
