"""One discrete problem, and the solvers that answer it for any load."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx import memory
from cdg_fenicsx.analysis import factors, hierarchy
from cdg_fenicsx.analysis.coarse_compliance import coarse_compliance
from cdg_fenicsx.analysis.plan import SolverChoice, choose_solvers, fall_back
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.discrete.motions import Motions, fixed_rows, open_motions
from cdg_fenicsx.discrete.penalty import SAFETY
from cdg_fenicsx.discrete.stiffness import Stiffness, clear
from cdg_fenicsx.errors import InputError, PlateError, SizeError, SolveError
from cdg_fenicsx.model.options import Method, Solver
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.parallel import Array, anywhere, largest, report, total
from cdg_fenicsx.solvers.dense_step import DenseStep, Reduced, reduce
from cdg_fenicsx.solvers.krylov import Krylov
from cdg_fenicsx.solvers.linear import IndefiniteError, LinearSolver, StalledError, block_width
from cdg_fenicsx.solvers.newton import ContactSolver, StepLimitError
from cdg_fenicsx.solvers.operators import LinearOperator
from cdg_fenicsx.solvers.pdfp import Pdfp
from cdg_fenicsx.solvers.problem import HOLDING, LOWER, UPPER, Outcome, Problem
from cdg_fenicsx.solvers.sparse_step import SparseStep

HUGE_CONTRAST = 1e8  # of the rigidity, from which it is blamed for a solve that fails
HARMLESS_KINK = 1e-7  # the slope, relative to the plate's, that snapping may give the shortest edge
DENSE_BYTES = (
    24.0  # for each entry of the compliance: itself, a part of it, and that part's factors
)
SURELY_FITS = 1000  # rows of the compliance
NARROWER = 4  # a block of loads is this much narrower than others, as each keeps several vectors


def discretise(plate: Plate, method: Method, degree: int | None = None) -> Discretisation:
    """Discretise a plate, unless that would not fit into memory."""
    memory.require_cells(plate.mesh.comm, plate.mesh.cell_count, degree or method.degree)
    return Discretisation(plate, method, degree)


class Engine:
    """Keeps the matrices, factors and compliance between the steps of a history, or load cases.

    Args:
        discrete: The plate on its mesh.
        solver: The user's options.
        steps: How many loads will be solved, which the choice of solvers depends on.
        checked: If not, the default penalty is trusted on curved cells too.
        loading: That of all the plate's loads, if it is at hand.
        stiffness: A tangent that takes the place of the plate's own stiffness.

    Attributes:
        plan: The solvers in use. It changes when one of them fails.
        warnings: Where that is not what the user would expect.
        softest: Roughly the force that bends the whole plate by a unit.
        settlement: The largest deflection that a support imposes.
        cautions: What the user should know of its solutions.
    """

    cautions: tuple[str, ...] = ()

    def __init__(
        self,
        discrete: Discretisation,
        solver: Solver,
        steps: int = 1,
        *,
        checked: bool = True,
        loading: Loading | None = None,
        stiffness: Stiffness | None = None,
    ) -> None:
        self.discrete = discrete
        self.solver = solver
        self.comm = discrete.comm
        self.checked = checked
        PETSc.garbage_cleanup(self.comm)
        self.warnings: list[str] = []
        self.loading = loading or Loading.of(discrete)
        self.load = discrete.space.vector(self.loading.vector)
        self.stiffness = stiffness or Stiffness(discrete)
        self.softest = factors.softest_stiffness(discrete)
        rows = discrete.contacts.constraints
        imposed = np.append(discrete.given, rows.origin[np.isinf(rows.lower)])
        self.settlement = max(largest(self.comm, np.abs(imposed)), 0.0)
        self._prepared: ContactSolver | Pdfp | None = None
        self._adopt(choose_solvers(discrete, solver, steps, self.stiffness.lifted))

    def solve(
        self,
        factor: float = 1.0,
        previous: Outcome | None = None,
        guess: Array | None = None,
        loading: Loading | None = None,
    ) -> Outcome:
        """Solve for `factor` times a load, with friction acting from the previous deflection.

        `guess` is a state for this rank's rows of contact.
        """
        problem = self.problem(loading or self.loading, factor, previous)
        return self.solve_problem(problem, previous, guess)

    def solve_problem(
        self,
        problem: Problem,
        start: Outcome | None = None,
        guess: Array | None = None,
        tolerance: float | None = None,
    ) -> Outcome:
        """Solve a `problem` of this engine. A close operator may have replaced its own."""

        def run(solver: ContactSolver | Pdfp) -> Outcome:
            if isinstance(solver, Pdfp):
                return solver.solve(problem)
            solver.aim_at(tolerance or self.solver.tolerance)
            return solver.solve(problem, start, guess)

        return self._snap(problem, self._run_with_fallbacks(run))

    def solve_linear(self, loadings: Sequence[Loading]) -> list[Outcome]:
        """Solve a linear plate for several loads, which go through the factors as one block.

        Each outcome is what `solve` gives for that load: it includes the settlements, and meets
        the tolerance by itself.
        """
        if not self.discrete.is_linear:
            raise ValueError("only a linear plate can be solved for a block of loads")
        if len(loadings) == 1 or self.solver.name == "pdfp":
            return [self.solve(loading=loading) for loading in loadings]
        width = math.ceil(block_width(self.discrete.space.size) / NARROWER)
        outcomes = []
        for first in range(0, len(loadings), width):
            outcomes += self._solve_block(loadings[first : first + width])
        return outcomes

    def rest(self, factor: float) -> Outcome:
        """Return the flat state of a plate that `can_rest`, and which need not be held."""
        rows = self.discrete.constraints
        is_clear = (np.isinf(rows.lower) != np.isinf(rows.upper)) & (rows.origin != 0)
        return Outcome(
            u=self.load * 0.0,
            forces=np.zeros(len(is_clear)),
            state=np.where(is_clear, np.where(rows.origin > 0, LOWER, UPPER), HOLDING),
            residual=self.load * 0.0,
            factor=factor,
            iterations=0,
            history=(0.0,),
        )

    def check_flat(self) -> None:
        """Refuse a flat state that is not stable. Only compression can make it so."""

    @property
    def can_rest(self) -> bool:
        """Whether the plate is flat without a load: no settlement and no support bends it."""
        rows = self.discrete.constraints
        pushes = np.where(rows.origin < 0, np.isinf(rows.upper), np.isinf(rows.lower))
        return not (self.has_settlement or anywhere(self.comm, pushes & (rows.origin != 0)))

    @cached_property
    def motions(self) -> Motions:
        """The rigid motions that only the rows of contact can stop."""
        return open_motions(self.discrete)

    @property
    def has_settlement(self) -> bool:
        """Whether settlements move the plate without any load."""
        return bool(self.settlement) or self.stiffness.preload is not None

    def _solve_block(self, loadings: Sequence[Loading]) -> list[Outcome]:
        problems = [self.problem(loading) for loading in loadings]

        def run(solver: ContactSolver | Pdfp) -> list[Outcome]:
            assert isinstance(solver, ContactSolver)
            return solver.solve_linear(problems)

        outcomes = self._run_with_fallbacks(run)
        return [self._snap(*pair) for pair in zip(problems, outcomes, strict=True)]

    def problem(
        self, loading: Loading, factor: float = 1.0, previous: Outcome | None = None
    ) -> Problem:
        """State the problem that `solve` answers."""
        discrete, rows, space = self.discrete, self.discrete.constraints, self.discrete.space
        if previous is not None:
            origin = np.where(rows.has_friction, rows.values(previous.u), rows.origin)
            rows = replace(rows, origin=origin)
        return Problem(
            operator=LinearOperator(self.stiffness.apply),
            load=self.load if loading is self.loading else space.vector(loading.vector),
            held=np.flatnonzero(discrete.held[: space.owned]),
            constraints=rows,
            modes=self.motions.modes,
            floating=self.motions.floating,
            factor=factor,
            preload=self.stiffness.preload,
            given=space.vector(discrete.given) if self.settlement else None,
            imposed=self.softest * self.settlement,
        )

    def _snap(self, problem: Problem, outcome: Outcome) -> Outcome:
        """Move the nodes that hold from within the tolerance of their places exactly there.

        That is left undone where it would bend a tiny cell.
        """
        longest = largest(self.comm, self.discrete.lengths)
        shortest = -largest(self.comm, -self.discrete.lengths)
        if self.solver.tolerance * longest < HARMLESS_KINK * shortest:
            problem.constraints.snap(outcome.u, outcome.state)
        return outcome

    def _run_with_fallbacks[T](self, run: Callable[[ContactSolver | Pdfp], T]) -> T:
        """Run the chosen solver, and after each failure the next more robust one."""
        solver = self.solver
        while True:
            try:
                self._prepared = self._prepared or self._prepare()
                return run(self._prepared)
            except StepLimitError:
                is_users_choice = solver.max_iterations is not None or solver.contact != "auto"
                if self.plan.contact == "sparse" or is_users_choice:
                    raise
                self._adopt(replace(self.plan, contact="sparse"))
            except (StalledError, IndefiniteError) as error:
                next_choice = fall_back(self.plan, self.discrete, solver, error)
                is_proven = self.plan.linear == "matrix" and self._blames_penalty(error)
                if next_choice is None or is_proven:
                    raise self._explain(error) from error
                self._adopt(next_choice)

    def _adopt(self, choice: SolverChoice) -> None:
        self.plan = choice
        self._prepared = None
        if choice.warning:
            self.warnings.append(choice.warning)
            report(self.comm, choice.warning, logging.WARNING)

    def _prepare(self) -> ContactSolver | Pdfp:
        """Set up the chosen solvers. They must not hold `self`: a cycle would keep them alive."""
        solver = self.solver
        size = self.discrete.space.size
        self._require_memory()
        report(self.comm, f"assembling {size} unknowns for the {self.plan.name} solver")
        if solver.name == "pdfp":
            return self._published_solver()
        step = self._sparse_step() if self.plan.contact == "sparse" else self._dense_step()
        return ContactSolver(self.comm, step, solver.tolerance, solver.iteration_limit)

    def _published_solver(self) -> Pdfp:
        has_soft_rows = total(self.comm, self.discrete.constraints.softness) > 0
        if self.motions.modes or self.has_settlement or has_soft_rows:
            raise InputError(
                'the solver "pdfp" needs a plate that is held without its columns and contact, '
                'and takes no settlement and no soft contact; use "pdfp-newton"'
            )
        fixed = fixed_rows(self.discrete, self.motions.datum)
        matrix = clear(self.stiffness.condensed(), fixed)
        return Pdfp(matrix, fixed, self.solver.tolerance, self.solver.iteration_limit)

    def _sparse_step(self) -> SparseStep:
        kind = self.plan.linear
        options = self.solver.petsc_options
        assert kind != "multigrid"
        if not self._is_stable:  # check A by itself: holding rows could hide a negative eigenvalue
            stiffness, motions = self.stiffness, self.motions
            if self.discrete.is_stressed:
                stiffness = Stiffness(self.discrete.unstressed)
                motions = open_motions(self.discrete.unstressed)
            factors.plain_factors(stiffness, kind, motions.datum, options).factorise()
        stiffened = factors.stiffened_factors(
            self.stiffness,
            kind,
            factors.NO_DATUM,
            options,
            probe=self._needs_probe,
            refactorised=self.discrete.has_contact,
        )
        return SparseStep(stiffened, self.softest, self.solver.tolerance)

    def _dense_step(self) -> DenseStep:
        # The reduction reads these, so that it does not hold `self`.
        discrete = self.discrete
        rows = discrete.constraints
        choice = self.plan
        load = self.load
        datum = self.motions.datum
        linear = self._linear_solver()

        def reduction() -> Reduced:
            report(discrete.comm, f"reducing the problem to {rows.count} contact nodes")
            if choice.contact == "dense":
                return reduce(linear, rows.matrix, load)
            try:
                return coarse_compliance(discrete, datum, hybrid=choice.linear == "hybrid")
            except PlateError as error:
                raise StalledError(f"the contact model failed: {error}") from error

        return DenseStep(linear, rows, load, reduction, self.solver.tolerance)

    def _linear_solver(self) -> LinearSolver:
        stiffness = self.stiffness
        options = self.solver.petsc_options
        datum = self.motions.datum
        if self.plan.linear == "multigrid":
            try:
                return hierarchy.multigrid(stiffness, datum, options)
            except InputError as error:  # such as data that exists on the finest mesh alone
                raise StalledError(f"its coarser levels cannot be built: {error}") from error
        direct = factors.plain_factors(stiffness, self.plan.linear, datum, options)
        krylov = Krylov(stiffness.apply, direct, symmetric=self.discrete.scheme.symmetric)
        if self._needs_probe:
            krylov.probe(self.load)
        return krylov

    def _require_memory(self) -> None:
        advice = "use a coarser mesh"
        if self.plan.name == "direct":
            advice += ", or multigrid on a refined one"
        factors.require_memory(self.stiffness, self.plan.linear, advice)
        rows = self.discrete.constraints.count
        if self.plan.contact == "sparse" or rows <= SURELY_FITS:
            return
        if DENSE_BYTES * rows**2 > memory.available_to_one(self.comm):
            raise SizeError(f"{rows} contact nodes are past the limit of the dense contact solver")

    @property
    def _needs_probe(self) -> bool:
        return self.checked and factors.needs_probe(self.discrete, self.plan.linear)

    @property
    def _is_stable(self) -> bool:
        return self.discrete.surely_coercive or self.discrete.penalty_suffices

    def _blames_penalty(self, error: SolveError) -> bool:
        return isinstance(error, IndefiniteError) and not self._is_stable

    def _explain(self, error: SolveError) -> SolveError:
        """Return the error for a failure that no other solver can mend, with its likely cause."""
        from cdg_fenicsx.drawing.slivers import sliver_of

        discrete = self.discrete
        if self._blames_penalty(error):
            enough = SAFETY * largest(self.comm, discrete.penalty.sufficient[discrete.edges])
            return IndefiniteError(
                f"{discrete.method.name} is not coercive with this penalty: {error}. Use "
                f"penalty = {math.ceil(enough)}, or leave it out to get a safe value on each edge"
            )
        if (
            isinstance(error, IndefiniteError)
            and discrete.may_buckle
            and self.plan.contact == "dense"
        ):
            return IndefiniteError(
                'contact = "dense" needs a plate that its compression does not buckle even without '
                "its columns, springs and contact; leave that key out"
            )
        if sliver := sliver_of(discrete.mesh):
            return StalledError(f"the mesh cannot be solved: {sliver}")
        rigidity = discrete.rigidity
        contrast = largest(self.comm, rigidity.peak) / -largest(self.comm, -rigidity.least)
        if contrast > HUGE_CONTRAST:
            return StalledError(
                f"{error}. The likely cause is that the rigidity varies by a factor of "
                f"{contrast:.0e}, which round-off cannot bear"
            )
        return StalledError(
            f"{error}. Round-off is the likely cause: very small or thin cells, a huge penalty, "
            "a plate that is barely held, or a tolerance near the machine's precision"
        )
