"""Guessing the state of contact from a solution on a coarser mesh, or of a lower degree."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cdg_fenicsx.analysis.engine import Engine
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.errors import PlateError
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.grading import Descent
from cdg_fenicsx.mesh.simplices import polynomial_at
from cdg_fenicsx.parallel import Array, anywhere
from cdg_fenicsx.results.reactions import response_of
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.solvers.problem import HOLDING, LOWER

NESTED_FROM = 3000  # unknowns, from which a solve on the parent mesh repays its cost
MOST_DISTANCES = 1_000_000  # between pairs of nodes that are held in memory at once


def guess_from(
    earlier: Response, discrete: Discretisation, descents: Sequence[Descent] = ()
) -> Array | None:
    """Return a state for this rank's rows of E, or None if no guess would help. Collective.

    `descents` are the steps of refinement from the earlier mesh to this one.
    """
    if not _can_guess(discrete):
        return None
    states = [_state_of_nearest_nodes(earlier, discrete)[discrete.contacts.constraints.own]]
    if discrete.area_rows:
        deflection = discrete.space.vector(carried_over(earlier, discrete, descents))
        for rows in discrete.area_rows.values():
            states.append(np.where(rows.values(deflection) >= rows.origin, HOLDING, LOWER))
    return np.concatenate(states)


def first_guess(engine: Engine, load_factor: float = 1.0) -> Array | None:
    """Guess by a solve on the mesh's parent, if the plate may lift off a bed. Collective."""
    discrete = engine.discrete
    lineage = discrete.mesh.parent
    if lineage is None or discrete.space.size < NESTED_FROM or discrete.is_stressed:
        return None
    if not discrete.area_rows or not _can_guess(discrete):
        return None
    try:
        plate = replace(discrete.plate, mesh=lineage.mesh)
        coarse = Engine(Discretisation(plate, discrete.method, discrete.degree), engine.solver)
        outcome = coarse.solve(load_factor, guess=first_guess(coarse, load_factor))
        response = response_of(coarse.discrete, coarse.loading, outcome)
    except PlateError:  # the fine mesh will tell, if the fault is the plate's
        return None
    return guess_from(response, discrete, [Descent.of(discrete.mesh, lineage)])


def _can_guess(discrete: Discretisation) -> bool:
    """Tell whether the plate has no rigid obstacle.

    Which nodes such an obstacle holds changes with the mesh, so that a guess is slower than none.
    """
    rigid = [(rows.softness == 0).any() for rows in discrete.area_rows.values()]
    return not anywhere(discrete.comm, any(rigid))


def _state_of_nearest_nodes(earlier: Response, discrete: Discretisation) -> Array:
    """Give each row of the edges and columns the state of the nearest earlier one of its law."""
    old, new = earlier.discrete.contacts, discrete.contacts
    old_places, new_places = old.points @ [1, 1j], new.points @ [1, 1j]
    state = np.full(len(new_places), HOLDING)
    for law in np.intersect1d(old.laws, new.laws):
        sources = np.flatnonzero(old.laws == law)
        targets = np.flatnonzero(new.laws == law)
        for batch in np.array_split(targets, 1 + len(targets) * len(sources) // MOST_DISTANCES):
            distances = np.abs(new_places[batch, None] - old_places[sources])
            state[batch] = earlier.state.row_states[sources[np.argmin(distances, axis=1)]]
    return state


def carried_over(earlier: Response, discrete: Discretisation, descents: Sequence[Descent]) -> Array:
    """Return the earlier deflection at the local nodes of the new space."""
    old_space = earlier.discrete.space
    degree = old_space.degree
    by_cell = earlier.state.deflection[old_space.dofs[: old_space.mesh.owned]]
    for descent in descents:
        by_cell = polynomial_at(degree, descent.inherit(by_cell), descent.points(degree))
    by_cell = by_cell @ reference.basis(degree, reference.nodes(discrete.degree))
    cells_at_node = discrete.space.nodal_sum(np.ones(by_cell.shape))
    return discrete.space.nodal_sum(by_cell) / cells_at_node
