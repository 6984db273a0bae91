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

NESTED_FROM = 3000  # unknowns


def guess_from(
    earlier: Response, discrete: Discretisation, descents: Sequence[Descent] = ()
) -> Array | None:
    """Return a state for this rank's rows. `descents` lead from the earlier mesh to this one."""
    if not _can_guess(discrete):
        return None
    old, new = earlier.discrete.contacts, discrete.contacts
    state = np.full(len(new.points), HOLDING)
    for law in np.intersect1d(old.laws, new.laws):
        known, places = earlier.state.lines[old.laws == law], old.points[old.laws == law] @ [1, 1j]
        asked = np.flatnonzero(new.laws == law)
        for rows in np.array_split(asked, 1 + len(asked) * len(places) // 1_000_000):
            distances = np.abs((new.points[rows] @ [1, 1j])[:, None] - places)
            state[rows] = known[np.argmin(distances, axis=1)]
    parts = [state[new.constraints.own]]
    if discrete.area_rows:
        space, degree = earlier.discrete.space, earlier.discrete.degree
        values = earlier.state.deflection[space.dofs[: space.mesh.owned]]
        for descent in descents:
            values = polynomial_at(degree, descent.inherit(values), descent.points(degree))
        values = values @ reference.basis(degree, reference.nodes(discrete.degree))
        counts = discrete.space.nodal_sum(np.ones(values.shape))
        nodal = discrete.space.nodal_sum(values) / counts
        for area in discrete.area_rows.values():
            pressed = area.values(discrete.space.vector(nodal)) >= area.origin
            parts.append(np.where(pressed, HOLDING, LOWER))
    return np.concatenate(parts)


def _can_guess(discrete: Discretisation) -> bool:
    """Which nodes a rigid obstacle holds changes with the mesh, so no guess beats the barrier."""
    rigid = [(rows.softness == 0).any() for rows in discrete.area_rows.values()]
    return not anywhere(discrete.comm, any(rigid))


def first_guess(engine: Engine, factor: float = 1.0) -> Array | None:
    """Solve on the mesh's parent first, if the plate may lift off a bed."""
    discrete, lineage = engine.discrete, engine.discrete.mesh.parent
    if (
        not discrete.area_rows
        or lineage is None
        or discrete.space.size < NESTED_FROM
        or not _can_guess(discrete)
    ):
        return None
    try:
        plate = replace(discrete.plate, mesh=lineage.mesh)
        coarse = Engine(Discretisation(plate, discrete.method, discrete.degree), engine.solver)
        outcome = coarse.solve(factor, guess=first_guess(coarse, factor))
        response = response_of(coarse.discrete, coarse.loading, outcome)
    except PlateError:  # the fine mesh will tell, if the fault is the plate's
        return None
    return guess_from(response, discrete, [Descent.of(discrete.mesh, lineage)])
