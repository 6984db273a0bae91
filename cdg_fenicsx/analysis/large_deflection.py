"""Solving the states of a job at large deflection. All is collective."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cdg_fenicsx.analysis.engine import Engine
from cdg_fenicsx.analysis.equilibrium import EquilibriumSolver, Found, LoadLevel, Start
from cdg_fenicsx.analysis.guess import carried_over, guess_from
from cdg_fenicsx.analysis.load_steps import STOPS, follow
from cdg_fenicsx.analysis.shapes import signed_peak
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.discrete.plane.stretching import Stretching
from cdg_fenicsx.errors import InputError, SolveError
from cdg_fenicsx.mesh.grading import Descent
from cdg_fenicsx.model.options import Solver
from cdg_fenicsx.results.load_path import LoadPath
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.solvers.linear import IndefiniteError
from cdg_fenicsx.solvers.problem import Outcome

SAME_PATH = 0.01  # a coarser mesh's load steps serve if its deflection is within this share


@dataclass(frozen=True, kw_only=True)
class DeflectedOutcome(Outcome):
    """An outcome with its load, the plate under its own membrane forces, and the way to it."""

    load: LoadLevel
    discrete: Discretisation
    path: LoadPath


class LargeDeflection:
    """Solves states that share their loads in the plane.

    Args:
        stretching: The plate in its plane.
        loaded: The flat plate under those loads.
        solver: The user's options.
    """

    def __init__(self, stretching: Stretching, loaded: Discretisation, solver: Solver) -> None:
        assert loaded.membrane is not None
        self.flat = loaded.membrane
        self.discrete = loaded.unstressed
        self.equilibrium = EquilibriumSolver(stretching, loaded, solver)

    def solve(
        self, loading: Loading, factor: float, coarser: Solution | None, descents: Sequence[Descent]
    ) -> DeflectedOutcome:
        """Go from the unloaded plate, unless a `coarser` solution has already shown the way."""
        load = LoadLevel(loading, factor, self.flat)
        if coarser is not None and (outcome := self._correct(load, coarser, descents)):
            return outcome
        linear = self._linear_deflection(loading, factor)  # which also checks the penalty
        can_rest, given = self._linear.can_rest, self.discrete.space.vector(self.discrete.given)
        start = Start(given, self._linear.rest(0.0) if can_rest else None, is_admissible=can_rest)
        found, path = follow(self.equilibrium, start, None, load)
        if linear is not None:
            path = replace(path, linear=self._linear_path(load, path.shares, linear))
        return _outcome(found, load, path)

    def continue_from(self, last: DeflectedOutcome, factor: float) -> DeflectedOutcome:
        """Take the next step of a history."""
        load = LoadLevel(last.load.loading, factor, self.flat, previous=last)
        found, path = follow(self.equilibrium, Start.at(last), last.load, load)
        return _outcome(found, replace(load, previous=None), path)

    def _correct(
        self, load: LoadLevel, coarser: Solution, descents: Sequence[Descent]
    ) -> DeflectedOutcome | None:
        """Start from a coarser solution. Return None if this mesh needs load steps of its own."""
        discrete, space, path = self.discrete, self.discrete.space, coarser.load_path
        assert path is not None
        is_for_estimate = discrete.degree > coarser.response.discrete.degree  # must keep the branch
        if not (is_for_estimate or path.is_smooth):
            return None
        deflection = carried_over(coarser.response, discrete, descents)
        u = space.vector(np.where(discrete.held, discrete.given, deflection))
        state = guess_from(coarser.response, discrete, descents)
        contact = None if state is None else replace(self._linear.rest(load.factor), state=state)
        try:
            found = self.equilibrium.solve(load, Start(u, contact, not discrete.constraints.count))
        except SolveError:
            if is_for_estimate:
                raise
            return None
        last = signed_peak(space, found.outcome.u.array_r)
        is_same = abs(abs(last) - abs(path.deflections[-1])) <= SAME_PATH * abs(last)
        if not is_for_estimate and (found.has_buckled or found.is_in_doubt or not is_same):
            return None
        return _outcome(found, load, replace(path, deflections=(*path.deflections[:-1], last)))

    @cached_property
    def _linear(self) -> Engine:
        return Engine(
            self.discrete, self.equilibrium.solver, loading=Loading(self.discrete.space, [], [])
        )

    def _linear_deflection(self, loading: Loading, factor: float) -> float | None:
        """Return the greatest by the linear theory of bending alone, if that has a solution."""
        try:
            outcome = self._linear.solve(factor, loading=loading)
        except IndefiniteError:
            raise
        except (InputError, SolveError):  # the forces in the plane may hold the plate all the same
            return None
        return signed_peak(self.discrete.space, outcome.u.array_r)

    def _linear_path(
        self, load: LoadLevel, shares: Sequence[float], last: float
    ) -> tuple[float, ...]:
        """Return the linear theory's deflection at each share. Contact and settlements curve it."""
        known = {0.0: 0.0, 1.0: last}
        if self.discrete.has_contact or self._linear.has_settlement:
            for share in STOPS[:-1]:
                found = self._linear_deflection(load.loading, share * load.factor)
                if found is not None:
                    known[share] = found
        stops = sorted(known)
        return tuple(np.interp(shares, stops, [known[stop] for stop in stops]).tolist())


def _outcome(found: Found, load: LoadLevel, path: LoadPath) -> DeflectedOutcome:
    return DeflectedOutcome(**vars(found.outcome), load=load, discrete=found.discrete, path=path)
