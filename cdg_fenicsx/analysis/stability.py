"""Solving a plate under compression, where only a stable equilibrium is a solution.

The plate is stable if A + G is definite, with the rows of E that hold as springs. If it is so even
with all contact released, the problem is convex and has one solution. Otherwise the load across
the plate may still press it on its supports, as its weight does a pavement in the heat. That state
is found by raising the compression in steps. All is collective.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

from petsc4py import PETSc

from cdg_fenicsx.analysis.buckling import BucklingProblem, MechanismError, bonded_rows
from cdg_fenicsx.analysis.critical_loads import CriticalLoads
from cdg_fenicsx.analysis.engine import Engine
from cdg_fenicsx.analysis.factors import LinearisedPlate
from cdg_fenicsx.analysis.plan import factors_for
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.discrete.motions import motions_left, open_motions
from cdg_fenicsx.discrete.stiffness import Stiffness
from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.model.options import Method
from cdg_fenicsx.parallel import Array, report
from cdg_fenicsx.results.reactions import response_of
from cdg_fenicsx.solvers.linear import IndefiniteError, StalledError
from cdg_fenicsx.solvers.problem import Outcome

AT_BUCKLING = 1.001  # up to this factor, a solve that fails is put down to buckling
FACTOR_TOLERANCE = 1e-6
LEAST_STEP = 1 / 64  # of the compression
UNCHECKED = (
    "the supports leave the plate free to tilt, so it was not checked for buckling. The results "
    "are those of a plate that stays flat"
)


class BucklingError(SolveError):
    """The compression in the plane leaves the plate no stable equilibrium."""


def past_buckling(factor: float) -> str:
    """Say that the loads have this buckling factor, which is about 1 or less."""
    return (
        f"the loads in the plane are {'past' if factor < 1 else 'at'} buckling: the plate buckles "
        f"at {factor:.4g} times them, on this mesh"
    )


def judge_of(discrete: Discretisation) -> Discretisation:
    """Return the plate in a method whose inertia can be trusted: its own, or else `ip`."""
    if discrete.scheme.symmetric and discrete.penalty_suffices:
        return discrete
    method = Method("ip", degree=discrete.method.degree)
    judge = Discretisation(discrete.plate, method, discrete.degree)
    return judge if discrete.membrane is None else judge.under(discrete.membrane)


class CompressedEngine(Engine):
    """An `Engine` that raises a `BucklingError` in place of an unstable solution."""

    def solve(
        self,
        factor: float = 1.0,
        previous: Outcome | None = None,
        guess: Array | None = None,
        loading: Loading | None = None,
    ) -> Outcome:
        if self.discrete.has_contact and not self._is_convex:
            return self._held_by_contact(factor, previous, guess, loading or self.loading)
        with self._refusing_instability():
            return super().solve(factor, previous, guess, loading)

    def solve_linear(self, loadings: Sequence[Loading]) -> list[Outcome]:
        with self._refusing_instability():
            return super().solve_linear(loadings)

    def check_flat(self) -> None:
        if self._is_convex:
            return
        try:
            factors = CriticalLoads(self._judge, self.solver, 1).values
        except MechanismError:
            self.cautions = (UNCHECKED,)
            return
        if len(factors) and factors[0] < 1:
            raise BucklingError(past_buckling(factors[0]))

    @contextmanager
    def _refusing_instability(self) -> Iterator[None]:
        """The factors of a symmetric method show a negative eigenvalue by themselves."""
        if self._judge is not self.discrete and not self._is_convex:
            self._raise_if_buckled()
        try:
            yield
        except (IndefiniteError, StalledError):
            self._raise_if_buckled()
            raise

    def _raise_if_buckled(self) -> None:
        open_motions(self.discrete.unstressed)  # a plate that is not held has a plainer fault
        if self._released_factor < AT_BUCKLING:
            raise BucklingError(past_buckling(self._released_factor))

    @cached_property
    def _judge(self) -> Discretisation:
        return judge_of(self.discrete)

    @cached_property
    def _is_convex(self) -> bool:
        return self._is_definite(self._judge, bonded_rows(self.discrete))

    @cached_property
    def _released_factor(self) -> float:
        """The lowest buckling factor without any contact. It is infinite if there is none."""
        try:
            problem = BucklingProblem(self._judge, self.solver, bonded_rows(self.discrete))
        except MechanismError:
            return 0.0
        return float(problem.lowest(1, FACTOR_TOLERANCE).values.min(initial=float("inf")))

    def _is_definite(self, discrete: Discretisation, holding: Array) -> bool:
        _, datum = motions_left(discrete, holding)
        kind = factors_for(discrete, self.solver)
        try:
            LinearisedPlate(Stiffness(discrete), kind, datum, self.solver.petsc_options, holding)
        except (IndefiniteError, StalledError):
            return False
        return True

    def _held_by_contact(
        self, factor: float, previous: Outcome | None, guess: Array | None, loading: Loading
    ) -> Outcome:
        """Raise the compression from 0, in steps that halve whenever they find no stable state."""
        membrane = self.discrete.membrane
        assert membrane is not None

        def solve_at(share: float, start: Array | None) -> Outcome:
            scaled = replace(membrane, forces=share * membrane.forces)
            engine = Engine(
                self.discrete.under(scaled), self.solver, checked=False, loading=loading
            )
            outcome = engine.solve(factor, previous, start)
            state = response_of(engine.discrete, loading, outcome).state
            holding = engine.discrete.holding_rows(state)
            if share and not self._is_definite(self._judge.under(scaled), holding):
                raise BucklingError
            return outcome

        reached, step, outcome = 0.0, 1.0, solve_at(0.0, guess)
        while reached < 1:
            share = min(reached + step, 1.0)
            report(
                self.comm, f"pressing the plate with {100 * share:.0f} % of the loads in its plane"
            )
            try:
                reached, outcome = share, solve_at(share, outcome.state)
            except SolveError:
                PETSc.garbage_cleanup(self.comm)
                step = (share - reached) / 2
                if step < LEAST_STEP:
                    raise BucklingError(
                        "the loads in the plane are past buckling: with the contact that the load "
                        f"across the plate keeps, no stable state was found beyond {reached:.2f} "
                        f"times them. Without any contact, {self._released_fate()}"
                    ) from None
        self.cautions = (
            "the plate is stable only while its load keeps it in contact, or friction holds it, so "
            "a flaw or a knock may snap it into a buckled shape. Without that, "
            + self._released_fate(),
        )
        return outcome

    def _released_fate(self) -> str:
        if not self._released_factor:
            return "any compression would tilt it"
        return f"it buckles at {self._released_factor:.4g} times the loads in the plane"
