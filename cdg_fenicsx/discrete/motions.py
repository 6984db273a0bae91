"""The motions without strain that clamps, walls and foundations leave open to a plate."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.distribute import connected
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.parallel import Array, anywhere, join, largest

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
    modes, floating, datum = [], [], []
    if anywhere(discrete.comm, discrete.hinged):  # a kink from rounded coordinates locks no hinge
        extent = np.ptp(geometry.bounding_box(discrete.mesh), axis=0).max()
        slack = np.clip(geometry.snap_distance(discrete.mesh) / extent, STRAIGHTNESS, 1e-3)
        for part in moving_parts(discrete, slack):
            _check_support(discrete, part)
    for part in moving_parts(discrete):
        _check_support(discrete, part)
        modes += part.modes
        floating += [part.floating] * len(part.modes)
        datum += list(part.datum)
    return Motions(modes, floating, np.reshape(datum, (-1, 2)))


def motions_left(discrete: Discretisation, holding: Array) -> tuple[Array, Array]:
    """Return as columns the motions that the marked rows of E do not stop, and a datum for them."""
    columns, datum = [np.empty((discrete.space.owned, 0))], [np.empty((0, 2))]
    for part in moving_parts(discrete):
        free, _ = _unstopped(discrete, part, holding)
        columns.append(np.array([mode.array_r for mode in part.modes]).T @ free.T)
        datum.append(part.datum[_independent_rows(part.at_datum @ free.T)])
    return np.hstack(columns), np.concatenate(datum)


@dataclass(frozen=True)
class Part:
    """A part that can move. `planes` has each motion's plane on each panel between its hinges."""

    modes: list[PETSc.Vec]
    floating: bool
    datum: Array
    at_datum: Array
    panels: list[Array]
    centres: Array
    planes: Array


def moving_parts(discrete: Discretisation, slack: float = STRAIGHTNESS) -> Iterator[Part]:
    """Yield the parts of the plate that have motions without strain. Collective."""
    mesh, comm, coarsest = discrete.mesh, discrete.comm, discrete.mesh
    hinged = anywhere(comm, discrete.hinged)
    while coarsest.parent is not None and not hinged:
        coarsest = coarsest.parent.mesh
    numbers = connected(mesh, ~discrete.hinged) if hinged else mesh.parts
    for part in range(int(largest(comm, mesh.parts)) + 1):
        own = np.unique(join(comm, np.unique(numbers[mesh.parts == part])))
        panels = [numbers == number for number in own]
        firm = [discrete.is_bedded(cells) for cells in panels]
        if all(firm):
            continue
        rim = mesh.boundary | discrete.hinged if hinged else coarsest.boundary
        coarse = panels if hinged else [coarsest.parts == part]
        corners = [_extreme_vertices(coarsest, cells & rim.any(axis=1)) for cells in coarse]
        order = np.lexsort(np.array([points.mean(axis=0) for points in corners]).T)
        panels, corners = [panels[i] for i in order], [corners[i] for i in order]
        if found := _moving(discrete, panels, corners, [firm[i] for i in order], slack):
            yield found


def _moving(
    discrete: Discretisation,
    panels: list[Array],
    corners: list[Array],
    firm: list[bool],
    slack: float,
) -> Part | None:
    """Find the functions that are plane on each panel, continuous, and not resisted."""
    space, comm, count = discrete.space, discrete.comm, len(panels)
    outline = np.concatenate(corners)
    centre, size = outline.mean(axis=0), np.ptp(outline, axis=0).max()

    def planes(panel: int, points: Array, shift: float = 1.0) -> Array:
        """Evaluate the panel's three motions at points, or with no `shift` along directions."""
        rows = np.zeros((len(points), count, 3))
        rows[:, panel, 0], rows[:, panel, 1:] = shift, (points - centre) / size if shift else points
        return rows.reshape(-1, 3 * count)

    rows, owner = [np.eye(3 * count)[np.repeat(firm, 3)]], np.full(space.local, -1)
    for panel, cells in enumerate(panels):
        points, normals = _restraints(discrete, cells)
        rows += [planes(panel, points), planes(panel, normals, 0.0)]
        if count > 1:
            nodes = _nodes_of(space, cells)
            for other in np.unique(owner[nodes & (owner >= 0)]):
                shared = space.points[:, nodes & (owner == other)].T
                rows.append(planes(panel, shared) - planes(other, shared))
            owner[nodes] = panel
    directions = _null_space(join(comm, np.linalg.qr(np.concatenate(rows), mode="r")), slack)
    if not len(directions):
        return None
    cells = np.any(panels, axis=0)
    inside = _nodes_of(space, cells)
    if anywhere(comm, inside & _nodes_of(space, ~cells)):
        raise InputError(
            f"the part of the plate around {place(centre)} is not held on its own, and "
            "touches the rest only at a point"
        )
    factors = directions.reshape(-1, count, 3)
    basis = np.vstack([np.ones(space.local), (space.points - centre[:, None]) / size])
    shapes = (factors[:, owner.clip(0)] * basis.T).sum(axis=2) * (inside & ~discrete.held)
    values = np.concatenate([planes(*entry) for entry in enumerate(corners)]) @ directions.T
    return Part(
        [space.vector(shape) for shape in shapes],
        not anywhere(comm, inside & discrete.held),
        outline[chosen := _independent_rows(values)],
        values[chosen],
        panels,
        np.array([points.mean(axis=0) for points in corners]),
        factors,
    )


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
    """Return the points of a panel at which u is held, and the directions of resisted slopes."""
    mesh = discrete.mesh
    rows, columns = np.nonzero(discrete.held[discrete.space.dofs] & cells[:, None])
    places = geometry.positions(mesh, reference.nodes(discrete.degree), rows)
    normals = [
        geometry.edge_frame(mesh, edge, np.array([0.2, 0.8]), chosen).normal.reshape(2, -1).T
        for edge, chosen in mesh.by_edge(discrete.slope_resisted & cells[:, None])
    ]
    return places[:, np.arange(len(rows)), columns].T, np.concatenate(normals)


def _null_space(rows: Array, slack: float = STRAIGHTNESS) -> Array:
    _, values, directions = np.linalg.svd(
        np.vstack([rows, np.zeros((rows.shape[1],) * 2)]), full_matrices=False
    )
    return directions[values <= slack * values[0]]


def _extreme_vertices(mesh: PlateMesh, cells: Array) -> Array:
    """Return the marked cells' outermost vertices in sixteen directions."""
    angles = 0.1 + np.arange(16) * np.pi / 8
    directions = np.array([np.cos(angles), np.sin(angles)])

    def outermost(points: Array) -> Array:
        return points[np.argmax(points @ directions, axis=0)] if len(points) else points

    rim = np.flatnonzero(cells)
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


def _unstopped(discrete: Discretisation, part: Part, holding: Array) -> tuple[Array, Array]:
    """Return the mixes of a part's motions that the marked rows allow, and those that act on it."""
    values = np.column_stack([discrete.constraints.values(mode) for mode in part.modes])
    acting = holding & (np.abs(values) > 1e-12).any(axis=1)
    own = np.linalg.qr(np.vstack([values[acting], np.zeros(len(part.modes))]), mode="r")
    return _null_space(join(discrete.comm, own)), acting


def _check_support(discrete: Discretisation, part: Part) -> None:
    """Refuse a mechanism, and a part without contact unless its columns stop every motion."""
    rows, comm = discrete.constraints, discrete.comm
    free, acting = _unstopped(discrete, part, rows.lower < rows.upper)
    if not len(free):
        return
    supported = anywhere(comm, acting) or not part.floating
    planes = np.tensordot(free, part.planes, 1)
    if supported:
        _check_hinges(discrete, part, planes)
    if anywhere(comm, acting & (np.isfinite(rows.lower) | np.isfinite(rows.upper))):
        return
    fault = "has too few supports" if supported else "has no support"
    raise InputError(
        f"the plate is free to move: the part around {place(part.centres.mean(axis=0))} {fault}. "
        "It needs a clamped side, a foundation, or supports that do not all lie in one line"
    )


def _check_hinges(discrete: Discretisation, part: Part, planes: Array) -> None:
    """Name the hinges that turn in any of these motions."""
    mesh, turning = discrete.mesh, []
    if len(part.panels) == 1:
        return
    panel = np.repeat(np.argmax(part.panels, axis=0)[:, None], 3, axis=1)
    differences = np.abs(planes[:, :, None] - planes[:, None]).max(axis=(0, 3))
    turns = differences[panel, mesh.across(panel)] > 1e-2
    for hinge in (support for support in discrete.supports if support.frees_slope):
        turning += [repr(hinge.name)] * anywhere(mesh.comm, turns & hinge.edges)
    if turning:
        loosest = part.centres[np.argmax(np.linalg.norm(planes, axis=(0, 2)).round(6))]
        raise InputError(
            f"the plate is a mechanism: the part around {place(loosest, 6)} can turn freely at the "
            f"hinge {' and '.join(dict.fromkeys(turning))}. Support that part, or leave a hinge out"
        )
