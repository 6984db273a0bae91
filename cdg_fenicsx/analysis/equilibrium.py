"""Finding a stable equilibrium at large deflection, under one load and from a given start.

Each of Newton's steps is a problem of contact with the tangent stiffness, which the usual solvers
answer. A search along the step makes the energy fall. Where the tangent is indefinite, some tension
is added to it. An equilibrium that is not stable is left along its softest shape.
All is collective.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx import memory
from cdg_fenicsx.analysis.buckling import bonded_rows
from cdg_fenicsx.analysis.engine import Engine
from cdg_fenicsx.analysis.factors import LinearisedPlate
from cdg_fenicsx.analysis.friction_bounds import RelaxedBounds, change_of_bounds
from cdg_fenicsx.analysis.plan import factors_for
from cdg_fenicsx.analysis.shapes import oriented, signed_peak
from cdg_fenicsx.analysis.stability import judge_of
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.discrete.membrane import Membrane
from cdg_fenicsx.discrete.motions import motions_left, open_motions
from cdg_fenicsx.discrete.plane.stretching import Stretching
from cdg_fenicsx.discrete.stiffness import Stiffness, geometric_matrix
from cdg_fenicsx.discrete.supports.base import Springs
from cdg_fenicsx.errors import InputError, SolveError
from cdg_fenicsx.model.options import Solver
from cdg_fenicsx.parallel import largest
from cdg_fenicsx.solvers.line_search import EnergySlope
from cdg_fenicsx.solvers.linear import IndefiniteError, StalledError
from cdg_fenicsx.solvers.newton import ContactSolver, StepLimitError
from cdg_fenicsx.solvers.operators import Linearised, NonlinearOperator
from cdg_fenicsx.solvers.pdfp import Pdfp
from cdg_fenicsx.solvers.problem import HOLDING, Outcome, Problem
from cdg_fenicsx.solvers.sparse_step import SparseStep
from cdg_fenicsx.solvers.statics import check_carried
from cdg_fenicsx.solvers.vectors import peak

MOST_STEPS = 60  # of Newton's method, in one descent
MOST_DISTURBANCES = 9  # of unstable equilibria under one load; one is usual
SETTLED = 1e-3  # of the deflection: after a step of this size the error is about its square
STEP_TOLERANCE, CONTACT_TOLERANCE = 1e-2, 1e-8  # of each step, without rows of E and with them
# The tension that is added to an indefinite tangent, as a share of each cell's compression.
RELIEFS = (0.0, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
NO_FORCE = 1e-9  # of the greatest: a support that pushes with less does not count as holding
BOUND_ERROR = 100  # times the tolerance: by so much the bounds of friction may still change
SHAPE_TOLERANCE = 1e-5  # of the eigenvalue that decides whether a state is stable
FELL_BACK = 0.01  # of a disturbance: if less is left of it, the plate has returned
STAND_IN_FROM = 1000  # unknowns, from which A + G(N) is factorised in the tangent's place
BYTES_PER_UNKNOWN = 25_000.0  # of the tangent and its factors, with the displacement in the plane


@dataclass(frozen=True)
class LoadLevel:
    """One load on the plate.

    Attributes:
        loading: What acts across it.
        factor: On that.
        flat: The state in the plane that the plate would have without deflection.
        previous: The step of a history from which friction acts.
    """

    loading: Loading
    factor: float
    flat: Membrane
    previous: Outcome | None = None


@dataclass(frozen=True)
class Start:
    """A deflection from which to search.

    Attributes:
        u: It has the given values in the held rows.
        contact: A solved problem whose state of contact is likely, if there is any.
        is_admissible: Whether u obeys the rigid rows of E.
    """

    u: PETSc.Vec
    contact: Outcome | None
    is_admissible: bool

    @classmethod
    def at(cls, outcome: Outcome) -> "Start":
        return cls(outcome.u, outcome, is_admissible=True)


@dataclass(frozen=True)
class Found:
    """An equilibrium.

    Attributes:
        outcome: Its vectors.
        discrete: The plate under its membrane forces.
        problem: The last one that was solved for it.
        is_definite: Whether that solve has shown the tangent to be definite.
        has_buckled: Whether it was reached by leaving an unstable one.
        is_in_doubt: Whether only supports that touch without force keep it stable.
    """

    outcome: Outcome
    discrete: Discretisation
    problem: Problem
    is_definite: bool
    has_buckled: bool = False
    is_in_doubt: bool = False


class _EngineWithoutFallbacks(Engine):
    """For a tangent that may well be indefinite. It says so at once, and tries no other solver."""

    def _sparse_step(self) -> SparseStep:
        step = super()._sparse_step()
        step.fails_on_wrong_states = False
        return step

    def _run_with_fallbacks[T](self, run: Callable[[ContactSolver | Pdfp], T]) -> T:
        self._prepared = self._prepared or self._prepare()
        return run(self._prepared)


class EquilibriumSolver:
    """Solves for any load on one mesh.

    Args:
        stretching: The plate in its plane.
        loaded: The plate under its whole loads in the plane.
        solver: The user's options.
    """

    def __init__(self, stretching: Stretching, loaded: Discretisation, solver: Solver) -> None:
        if solver.name == "pdfp" or solver.contact == "dense" or solver.linear == "multigrid":
            raise InputError(
                'large deflection needs the solver "pdfp-newton", with the direct solver and '
                "sparse contact; leave out solver.name, solver.linear and solver.contact"
            )
        self.stretching = stretching
        self.discrete = stretching.discrete
        self.space = self.discrete.space
        self.comm = self.discrete.comm
        memory.require(self.comm, self.space.size, BYTES_PER_UNKNOWN)
        self.solver = replace(solver, linear="direct", contact="sparse")
        self.bending = Stiffness(self.discrete)
        self._flat_motions = open_motions(loaded)
        # A + G(N) has a third of the unknowns, and is softer than the tangent. So it preconditions
        # that, and shows it to be definite, for as long as it is definite itself.
        self._tries_stand_in = not loaded.has_contact and self.space.size >= STAND_IN_FROM

    def force(self, load: LoadLevel, u: PETSc.Vec) -> PETSc.Vec:
        """Return F(u), the force with which bending and stretching resist a deflection."""
        return self.bending.apply(u) + self.stretching.force(load.flat, self.space.with_ghosts(u))

    def slope(
        self, load: LoadLevel, problem: Problem, u: PETSc.Vec, step: PETSc.Vec
    ) -> EnergySlope:
        """Return the slope of the energy along a step from u."""
        return EnergySlope(problem, lambda at: self.force(load, at), u, step)

    def solve(self, load: LoadLevel, start: Start, *, roughly: bool = False) -> Found:
        """Descend to a stable equilibrium. `roughly` stops short of the solver's tolerance."""
        found = self._descend(load, start, roughly)
        for _ in range(MOST_DISTURBANCES):
            shape = None if found.is_definite else self._unstable_shape(load, found)
            if shape is None:
                return found
            left = self._leave(load, found, shape, roughly)
            if left is None:
                return replace(found, is_in_doubt=True)
            found = replace(left, has_buckled=True)
        raise SolveError("every equilibrium that was found is unstable")

    def _descend(
        self, load: LoadLevel, start: Start, roughly: bool, left: Found | None = None
    ) -> Found:
        """Take Newton's steps to an equilibrium, stable or not, or back to the one `left`."""
        u, contact, is_admissible = start.u, start.contact, start.is_admissible
        reference, relief, bounds = peak(u), 0, RelaxedBounds()
        for _ in range(MOST_STEPS):
            discrete = bounds.towards(self._under(load, u))
            engine, problem, contact, relief = self._step(discrete, load, u, contact, relief)
            step = contact.u - u
            is_uphill = False
            if peak(step) <= SETTLED * max(peak(contact.u), SETTLED * reference):
                if found := self._finish(load, engine, problem, contact, relief, roughly):
                    return found
                u = contact.u
            elif is_admissible:
                most = 1.0 if engine.discrete.has_contact else np.inf
                length = self.slope(load, problem, u, step).first_minimum(most)
                is_uphill = not length  # as a step can be if the tangent is indefinite
                u = u + length * step
            else:
                u = contact.u
            if left and peak(u - left.outcome.u) < FELL_BACK * peak(start.u - left.outcome.u):
                return left
            is_admissible = True
            relief = min(relief + 1, len(RELIEFS) - 1) if is_uphill else max(relief - 1, 0)
        motions = self._flat_motions  # if they let it tip over, stretching has not caught it
        check_carried(replace(problem, modes=motions.modes, floating=motions.floating))
        raise SolveError(f"{MOST_STEPS} steps of Newton's method did not converge")

    def _step(
        self,
        discrete: Discretisation,
        load: LoadLevel,
        u: PETSc.Vec,
        contact: Outcome | None,
        least_relief: int,
    ) -> tuple[Engine, Problem, Outcome, int]:
        """Solve with the tangent at u, and with the first of the `RELIEFS` that succeeds."""
        deflection = self.space.with_ghosts(u)
        stretched = self.stretching.force(load.flat, deflection)
        force, inner_load = self.bending.apply(u) + stretched, stretched.norm(PETSc.NormType.NORM_1)
        exact = self.stretching.tangent(self.bending, load.flat, deflection)
        exact.discrete = discrete  # which has the bounds of friction at u
        tolerance = CONTACT_TOLERANCE if discrete.constraints.count else STEP_TOLERANCE
        relief = least_relief
        while True:
            tangent = _relieved(exact, discrete, RELIEFS[relief])
            tangent.stand_in = Stiffness(discrete) if self._tries_stand_in else None
            is_last_try = not self._tries_stand_in and (
                relief + 1 == len(RELIEFS) or not discrete.may_buckle
            )
            kind = Engine if is_last_try else _EngineWithoutFallbacks
            engine = kind(discrete, self.solver, loading=load.loading, stiffness=tangent)
            problem = engine.problem(load.loading, load.factor, load.previous)
            operator = Linearised(u, force, tangent.apply)
            problem = replace(problem, operator=operator, imposed=problem.imposed + inner_load)
            start = None if contact is None else replace(contact, u=u)
            try:
                outcome = engine.solve_problem(problem, start, tolerance=tolerance)
            except (IndefiniteError, StalledError, StepLimitError):
                if is_last_try:
                    raise
                if self._tries_stand_in:
                    self._tries_stand_in = False
                else:
                    relief += 1
            else:
                return engine, problem, outcome, relief

    def _finish(
        self,
        load: LoadLevel,
        engine: Engine,
        problem: Problem,
        outcome: Outcome,
        relief: int,
        roughly: bool,
    ) -> Found | None:
        """Meet the tolerance with the true residual, or return None if that needs a new tangent."""
        if not roughly:
            true = NonlinearOperator(lambda at: self.force(load, at), engine.stiffness.apply)
            try:
                outcome = engine.solve_problem(replace(problem, operator=true), outcome)
            except (IndefiniteError, StalledError, StepLimitError):
                self._tries_stand_in = False
                return None
        discrete = self._under(load, outcome.u)
        allowed = SETTLED if roughly else BOUND_ERROR * self.solver.tolerance
        if change_of_bounds(engine.discrete, discrete) > allowed:
            return None
        shows_inertia = self._judge is self.bending and not discrete.has_contact
        is_definite = not discrete.may_buckle or (shows_inertia and not relief)
        return Found(outcome, discrete, problem, is_definite)

    def _under(self, load: LoadLevel, u: PETSc.Vec) -> Discretisation:
        return self.discrete.under(self.stretching.membrane(load.flat, self.space.with_ghosts(u)))

    @cached_property
    def _judge(self) -> Stiffness:
        """The bending stiffness in a method whose inertia can be trusted."""
        judge = judge_of(self.discrete)
        return self.bending if judge is self.discrete else Stiffness(judge)

    def _unstable_shape(self, load: LoadLevel, found: Found) -> PETSc.Vec | None:
        """Return a shape of negative stiffness, with the supports that hold as springs, if any."""
        discrete, outcome, space = found.discrete, found.outcome, self.space
        rows, forces = discrete.constraints, np.abs(outcome.forces)
        pushes = forces > NO_FORCE * max(largest(self.comm, forces), 0.0)
        sticks = rows.has_friction & (rows.upper > rows.lower)
        holding = bonded_rows(discrete) | ((outcome.state == HOLDING) & (pushes | sticks))
        _, datum = motions_left(discrete, holding)
        exact = self.stretching.tangent(self._judge, load.flat, space.with_ghosts(outcome.u))
        kind = factors_for(self._judge.discrete, self.solver)
        for share in RELIEFS:
            tangent = _relieved(exact, discrete, share)
            try:
                plate = LinearisedPlate(tangent, kind, datum, self.solver.petsc_options, holding)
            except (IndefiniteError, StalledError):
                continue
            if not share:
                return None
            # With the relief R, (A + R) x = λ R x has λ < 1 just where A is indefinite.
            second = tangent.springs[-1].matrix
            modes = plate.eigensolver(second, np.empty((space.owned, 0))).solve(1, SHAPE_TOLERANCE)
            if not len(modes.values) or modes.values[0] >= 1:
                return None
            size = second.norm(PETSc.NormType.INFINITY) ** 0.5
            shape = oriented(space, modes.values, modes.vectors, second, size)[:, 0]
            return space.vector(shape / signed_peak(space, shape))
        raise SolveError("the stability of the plate cannot be checked, as no factors were found")

    def _leave(
        self, load: LoadLevel, found: Found, shape: PETSc.Vec, roughly: bool
    ) -> Found | None:
        """Disturb an equilibrium either way, and return the first other one that it leads to."""
        u, has_contact = found.outcome.u, found.discrete.has_contact
        size = self.stretching.plane.stiffness.peak / self.discrete.rigidity.peak
        shape = shape * largest(self.comm, size) ** -0.5  # about a third of the thickness
        for step in (shape, -shape):
            length = self.slope(load, found.problem, u, step).least_without_contact()
            if not length:
                continue
            start = Start(u + length * step, None, is_admissible=not has_contact)
            other = self._descend(load, start, roughly, found)
            if peak(other.outcome.u - u) > FELL_BACK * length * peak(step):
                return other
        return None


def _relieved(tangent: Stiffness, discrete: Discretisation, share: float) -> Stiffness:
    """Add an even tension to each cell, which is a share of its greatest compression."""
    membrane = discrete.membrane
    if not share or membrane is None:
        return tangent
    tension = np.zeros(membrane.forces.shape)
    tension[:2] = share * membrane.compression.max(axis=1, keepdims=True)
    relief = geometric_matrix(discrete.under(replace(membrane, forces=tension)))
    relieved = copy(tangent)
    relieved.springs = [*tangent.springs, Springs(relief)]
    return relieved
