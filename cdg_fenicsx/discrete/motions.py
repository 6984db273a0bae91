"""The motions without strain that a plate's operator leaves open, and whether anything stops them.

Columns and contact are rows of E rather than part of the operator. So the operator may be singular
on a plate that is well supported, and the solvers need its null space.
"""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.moving_parts import (
    STRAIGHTNESS,
    MovingPart,
    independent_rows,
    moving_parts,
    null_space,
)
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.parallel import Array, anywhere

MOST_HINGE_SLACK = 1e-3  # the greatest kink, as a share of the plate, that is put down to rounding
# The motions' coefficients have the norm 1.
ROUND_OFF = 1e-12  # a row of E with smaller values does not act on them
TURNING = 1e-2  # a hinge turns if the coefficients on its two sides differ by more


@dataclass(frozen=True)
class Motions:
    """The null space of the operator.

    Attributes:
        modes: The deflection of each motion.
        floating: For each, whether no node of its part is held.
        datum: For each, a vertex that linear solves hold in its place; of shape (motions, 2).
    """

    modes: list[PETSc.Vec]
    floating: list[bool]
    datum: Array


def open_motions(discrete: Discretisation) -> Motions:
    """Find the motions, and refuse a part that nothing could ever hold. Collective."""
    if anywhere(discrete.comm, discrete.hinged):  # a kink from rounded coordinates locks no hinge
        extent = np.ptp(geometry.bounding_box(discrete.mesh), axis=0).max()
        snap = geometry.snap_distance(discrete.mesh)
        for part in moving_parts(discrete, np.clip(snap / extent, STRAIGHTNESS, MOST_HINGE_SLACK)):
            _check_support(discrete, part)
    modes, floating, datum = [], [], []
    for part in moving_parts(discrete):
        _check_support(discrete, part)
        modes += part.modes
        floating += [part.floating] * len(part.modes)
        datum += list(part.datum)
    return Motions(modes, floating, np.reshape(datum, (-1, 2)))


def motions_left(discrete: Discretisation, holding: Array) -> tuple[Array, Array]:
    """Return the motions that the marked rows of E do not stop, and a datum for them. Collective.

    Their shapes are (owned nodes, motions) and (motions, 2).
    """
    columns = [np.empty((discrete.space.owned, 0))]
    datum = [np.empty((0, 2))]
    for part in moving_parts(discrete):
        free, _ = _unstopped(discrete, part, holding)
        columns.append(np.array([mode.array_r for mode in part.modes]).T @ free.T)
        datum.append(part.datum[independent_rows(part.at_datum @ free.T)])
    return np.hstack(columns), np.concatenate(datum)


def fixed_rows(discrete: Discretisation, datum: Array) -> Array:
    """List the owned nodes that are held, or are nearest to a point of the datum. Collective."""
    space = discrete.space
    fixed = discrete.held[: space.owned].copy()
    for point in datum:
        distance = np.hypot(*(space.points[:, : space.owned] - point[:, None]))
        nearest_rank = np.argmin(space.comm.allgather(distance.min(initial=np.inf)))
        if nearest_rank == space.comm.rank:
            fixed[np.argmin(distance)] = True
    return np.flatnonzero(fixed)


def _unstopped(discrete: Discretisation, part: MovingPart, holding: Array) -> tuple[Array, Array]:
    """Find the combinations of a part's motions that the marked rows of E allow.

    Return them as rows of factors, and a mark on those of the marked rows that act on the part.
    """
    values = np.column_stack([discrete.constraints.values(mode) for mode in part.modes])
    acting = holding & (np.abs(values) > ROUND_OFF).any(axis=1)
    never_empty = np.vstack([values[acting], np.zeros(len(part.modes))])
    return null_space(discrete.comm, never_empty), acting


def _check_support(discrete: Discretisation, part: MovingPart) -> None:
    """Refuse a mechanism, and a part without contact unless its columns stop every motion."""
    rows, comm = discrete.constraints, discrete.comm
    free, acting = _unstopped(discrete, part, rows.lower < rows.upper)
    if not len(free):
        return
    supported = anywhere(comm, acting) or not part.floating
    if supported:
        _check_hinges(discrete, part, np.tensordot(free, part.planes, axes=1))
    has_contact = anywhere(comm, acting & (np.isfinite(rows.lower) | np.isfinite(rows.upper)))
    if has_contact:  # whether that holds the part depends on the load
        return
    fault = "has too few supports" if supported else "has no support"
    raise InputError(
        f"the plate is free to move: the part around {place(part.centres.mean(axis=0))} {fault}. "
        "It needs a clamped side, a foundation, or supports that do not all lie in one line"
    )


def _check_hinges(discrete: Discretisation, part: MovingPart, planes: Array) -> None:
    """Refuse motions, with `planes` of shape (motions, panels, 3), in which a hinge turns."""
    if len(part.panels) == 1:
        return
    mesh = discrete.mesh
    panel_of_cell = np.argmax([panel.cells for panel in part.panels], axis=0)
    this_side = np.repeat(panel_of_cell[:, None], 3, axis=1)
    kinks = np.abs(planes[:, :, None] - planes[:, None]).max(axis=(0, 3))  # (panels, panels)
    turns = kinks[this_side, mesh.across(this_side)] > TURNING
    names = [
        repr(support.name)
        for support in discrete.supports
        if support.frees_slope and anywhere(mesh.comm, turns & support.edges)
    ]
    if names:
        movement = np.linalg.norm(planes, axis=(0, 2)).round(6)  # so that round-off breaks no tie
        loosest = part.centres[np.argmax(movement)]
        raise InputError(
            f"the plate is a mechanism: the part around {place(loosest, 6)} can turn freely at the "
            f"hinge {' and '.join(dict.fromkeys(names))}. Support that part, or leave a hinge out"
        )
