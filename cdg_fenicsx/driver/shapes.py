"""What the shapes of vibration and of buckling share: their scale, checks and errors."""

from dataclasses import replace

import numpy as np

from cdg_fenicsx.accuracy.norms import at_degree, energy_norm, energy_squares, saturation_factor
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.errors import InputError, SolveError
from cdg_fenicsx.forms.methods import METHODS
from cdg_fenicsx.mesh.shaping import reshaped
from cdg_fenicsx.model.options import Method
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.twist_mechanism import refuse_twist_mechanism
from cdg_fenicsx.solvers.linear import IndefiniteError

# A mode is spurious, and made of kinks between the cells, if its squared energy norm exceeds
# a(u, u) by this factor.
KINKED = 4
ROUGH = 0.01  # the error of a frequency or a factor from which the user is warned
SHEAR_MATTERS = 0.05  # of either: if shear deformation would take more, the user is warned
UNCOUNTED = (
    "round-off kept the inertia from confirming the number of modes, so one may be missing; "
    "very small or thin cells are the likely cause"
)


def require_symmetry(method: Method, results: str, analysis: str) -> None:
    """Refuse a method whose eigenvalues, called `results`, cannot be trusted."""
    if not METHODS[method.name].symmetric:
        raise InputError(
            f"{method.name} is not symmetric, so its {results} need not be real and "
            f"converge more slowly; use one of the other methods for {analysis}"
        )


def not_coercive(method: Method, error: IndefiniteError) -> IndefiniteError:
    """Return the error for a form that an eigensolver has found to be indefinite."""
    return IndefiniteError(
        f"{method.name} is not coercive with this penalty and mesh: {error}. "
        "Leave the penalty out to get a safe value on each edge"
    )


def as_response(about: Response, vector: Array) -> Response:
    """Return values at the owned nodes as an unloaded state of the same plate. Collective."""
    space = about.discrete.space
    state = replace(about.state, deflection=space.with_ghosts(space.vector(vector)))
    return Response(about.discrete, Loading(space, [], []), 0.0, state)


def refuse_spurious(shape: Response, work: float, number: int) -> None:
    """Refuse a mode, counted from 0, that is none of the plate's. `work` is a(u, u). Collective."""
    discrete = shape.discrete
    if not discrete.penalty_suffices:
        energy = energy_norm(discrete, at_degree(shape, discrete.degree), discrete.degree) ** 2
        if energy > KINKED * work:
            raise SolveError(
                f"mode {number + 1} bends mostly by kinks between the cells, so it is a mode of "
                "the penalty and not of the plate. Raise the penalty, or leave it out"
            )
    refuse_twist_mechanism(shape, work)


def in_space(shape: Response, space: Space) -> Array:
    """Return a shape at the local nodes of a space of one degree more."""
    values = np.zeros(space.local)
    by_cell = at_degree(shape, space.degree)
    values[space.dofs] = reshaped(by_cell, space.degree, shape.discrete.mesh, space.mesh)
    return values


def error_squares(discrete: Discretisation, space: Space, error: Array, energy: float) -> Array:
    """Return each owned cell's part of a shape's squared relative error in the energy norm.

    `error` is its difference from the shape in a `space` of one degree more, at the owned nodes,
    and `energy` is its own a(u, u). Collective.
    """
    by_cell = space.with_ghosts(space.vector(error))[space.dofs]
    squares = energy_squares(discrete, by_cell, space.degree)
    return squares * saturation_factor(discrete.degree) ** 2 / energy
