"""Guessing the state of contact from a solution on a coarser mesh, or of a lower degree."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cdg_fenicsx.analysis.engine import Engine
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.supports.base import Earlier
from cdg_fenicsx.errors import PlateError
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.grading import Descent
from cdg_fenicsx.mesh.simplices import polynomial_at
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.reactions import response_of
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.solvers.problem import HOLDING

NESTED_FROM = 3000  # unknowns


def guess_from(
    earlier: Response, discrete: Discretisation, descents: Sequence[Descent] = ()
) -> Array:
    """Return a state for this rank's rows. `descents` lead from the earlier mesh to this one."""
    old, new = earlier.discrete.contacts, discrete.contacts
    state = np.full(len(new.points), HOLDING)
    for law in np.intersect1d(old.laws, new.laws):
        known, places = earlier.state.lines[old.laws == law], old.points[old.laws == law] @ [1, 1j]
        asked = np.flatnonzero(new.laws == law)
        for rows in np.array_split(asked, 1 + len(asked) * len(places) // 1_000_000):
            distances = np.abs((new.points[rows] @ [1, 1j])[:, None] - places)
            state[rows] = known[np.argmin(distances, axis=1)]
    parts = [state[new.constraints.own]]
    for before, now in zip(earlier.discrete.area_rows, discrete.area_rows, strict=True):
        space, degree = earlier.discrete.space, earlier.discrete.degree
        values = earlier.state.deflection[space.dofs[: space.mesh.owned]]
        touches = before.holding(earlier.state)
        for descent in descents:
            points = descent.points(degree)
            values = polynomial_at(degree, descent.inherit(values), points)
            touches = np.take_along_axis(descent.inherit(touches), _nearest(degree, points), axis=1)
        nodes = reference.nodes(discrete.degree)
        values, touches = (
            values @ reference.basis(degree, nodes),
            touches[:, _nearest(degree, nodes @ [1, 1j])],
        )
        parts.append(now.guess(Earlier(values, touches)))
    return np.concatenate(parts)


def first_guess(engine: Engine, factor: float = 1.0) -> Array | None:
    """Solve on the mesh's parent first, if there is much contact over an area."""
    discrete, lineage = engine.discrete, engine.discrete.mesh.parent
    if not discrete.area_rows or lineage is None or discrete.space.size < NESTED_FROM:
        return None
    try:
        plate = replace(discrete.plate, mesh=lineage.mesh)
        coarse = Engine(Discretisation(plate, discrete.method, discrete.degree), engine.solver)
        outcome = coarse.solve(factor, guess=first_guess(coarse, factor))
        response = response_of(coarse.discrete, coarse.loading, outcome)
    except PlateError:  # the fine mesh will tell, if the fault is the plate's
        return None
    return guess_from(response, discrete, [Descent.of(discrete.mesh, lineage)])


def _nearest(degree: int, points: Array) -> Array:
    """Return the node that is nearest to each reference point, in an equilateral triangle."""
    offsets = points[..., None] - reference.nodes(degree) @ [1, 1j]
    return np.argmin((offsets.real**2 + offsets.imag**2 + offsets.real * offsets.imag).round(9), -1)
