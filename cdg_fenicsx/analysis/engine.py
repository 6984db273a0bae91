"""One discrete problem, and the solvers that answer it for any load."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx import memory
from cdg_fenicsx.analysis import hierarchy
from cdg_fenicsx.analysis.coarse_compliance import coarse_compliance
from cdg_fenicsx.analysis.plan import Plan, bytes_per_unknown, plan_for, retreat
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.factorable import factorable
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.discrete.motions import Motions, fixed_rows, open_motions
from cdg_fenicsx.discrete.penalty import SAFETY
from cdg_fenicsx.discrete.stiffness import Stiffness, clear
from cdg_fenicsx.errors import InputError, PlateError, SizeError, SolveError
from cdg_fenicsx.mesh.refinement import with_order
from cdg_fenicsx.model.options import Method, Solver
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.parallel import Array, join, largest, report, total
from cdg_fenicsx.solvers.active_set import ActiveSet
from cdg_fenicsx.solvers.direct import METIS, Direct
from cdg_fenicsx.solvers.krylov import Krylov
from cdg_fenicsx.solvers.linear import IndefiniteError, LinearSolver, StalledError
from cdg_fenicsx.solvers.pdfp import Pdfp
from cdg_fenicsx.solvers.pdfp_newton import PdfpNewton, Reduced, reduce
from cdg_fenicsx.solvers.problem import Gathered, Outcome, Problem
from cdg_fenicsx.solvers.statics import StepLimitError
from cdg_fenicsx.solvers.stiffened import Stiffened

type Run = Callable[[Problem, Outcome | None, Array | None], Outcome]


def discretise(plate: Plate, method: Method, degree: int | None = None) -> Discretisation:
    """Check the size, and make sure that the space holds the rigid motions."""
    memory.require_cells(plate.mesh.comm, plate.mesh.cell_count, degree or method.degree)
    if plate.mesh.order > method.degree:
        plate = replace(plate, mesh=with_order(plate.mesh, method.degree))
    return Discretisation(plate, method, degree)


class Engine:
    """Keeps the matrices, factors and compliance between the steps of a history, or load cases.

    Unless `checked`, the default penalty is trusted on curved cells too. `loading` is that of all
    the plate's loads, if it is at hand.
    """

    def __init__(
        self,
        discrete: Discretisation,
        solver: Solver,
        steps: int = 1,
        *,
        checked: bool = True,
        loading: Loading | None = None,
    ) -> None:
        self.discrete, self.solver, self.comm = discrete, solver, discrete.comm
        self.checked = checked
        PETSc.garbage_cleanup(self.comm)
        self.warnings: list[str] = []
        self.loading = loading or Loading.of(discrete)
        self.load = discrete.space.vector(self.loading.vector)
        self.stiffness = Stiffness(discrete)
        area = total(self.comm, discrete.areas[: discrete.mesh.owned])
        self.softest = 100 * largest(self.comm, discrete.rigidity.peak) / area
        rows = discrete.contacts.constraints
        fixed = np.append(discrete.given, rows.origin[np.isinf(rows.lower)])
        self.settlement = max(largest(self.comm, np.abs(fixed)), 0.0)
        self._run: Run | None = None
        self._adopt(plan_for(discrete, solver, steps, self.stiffness.lifted))

    def solve(
        self,
        factor: float = 1.0,
        previous: Outcome | None = None,
        guess: Array | None = None,
        loading: Loading | None = None,
    ) -> Outcome:
        """Solve for `factor` times a load, with friction acting from the previous deflection."""
        discrete, constraints = self.discrete, self.discrete.constraints
        loading = loading or self.loading
        if previous is not None:
            rubs = np.isfinite(constraints.upper - constraints.lower)
            origin = np.where(rubs, constraints.values(previous.u), constraints.origin)
            constraints = replace(constraints, origin=origin)
        problem = Problem(
            self.stiffness.apply,
            self.load if loading is self.loading else discrete.space.vector(loading.vector),
            np.flatnonzero(discrete.held[: discrete.space.owned]),
            constraints,
            self.motions.modes,
            self.motions.floating,
            factor,
            self.stiffness.dead,
            discrete.space.vector(discrete.given) if self.settlement else None,
            self.softest * self.settlement,
        )
        while True:
            try:
                self._run = self._run or self._prepare()
                outcome = self._run(problem, previous, guess)
            except StepLimitError:
                if self.plan.contact == "sparse" or self.solver != replace(
                    self.solver, max_iterations=None, contact="auto"
                ):
                    raise
                self._adopt(replace(self.plan, contact="sparse"))
            except (StalledError, IndefiniteError) as error:
                unstable = isinstance(error, IndefiniteError) and not self._is_stable
                plan = retreat(self.plan, discrete, self.solver, error)
                if plan is None or (unstable and self.plan.linear == "matrix"):
                    raise self._explain(error) from error
                self._adopt(plan)
            else:
                # What holds is within the tolerance of its place, but a tiny cell would bend by it.
                longest, shortest = (largest(self.comm, s * discrete.lengths) for s in (1, -1))
                if self.solver.tolerance * longest < -1e-7 * shortest:
                    constraints.snap(outcome.u, outcome.state)
                return outcome

    def rest(self) -> Outcome:
        """Return the unloaded state of a plate without contact, which need not be held."""
        zeros = np.zeros(len(self.discrete.constraints.origin))
        return Outcome(self.load * 0.0, zeros, zeros.astype(int), self.load * 0.0, 0.0, 0, (0.0,))

    @cached_property
    def motions(self) -> Motions:
        return open_motions(self.discrete)

    @property
    def is_prestressed(self) -> bool:
        """Whether settlements move the plate without any load."""
        return bool(self.settlement) or self.stiffness.dead is not None

    def _adopt(self, plan: Plan) -> None:
        self.plan = plan
        self._run = None
        if plan.warning:
            self.warnings.append(plan.warning)
            report(self.comm, plan.warning, logging.WARNING)

    def _prepare(self) -> Run:
        """Set up the plan. No closure holds `self`: a cycle would keep the factors alive."""
        discrete, solver, plan, stiffness = self.discrete, self.solver, self.plan, self.stiffness
        rows, load, datum = discrete.constraints, self.load, self.motions.datum
        limits = solver.tolerance, solver.iteration_limit
        self._require_memory()
        report(self.comm, f"assembling {discrete.space.size} unknowns for the {plan.name} solver")
        if plan.contact == "sparse" and solver.name != "pdfp":
            if not self._is_stable:
                # Holding rows could hide a negative eigenvalue.
                _ = Direct(factorable(stiffness, plan.linear, datum), solver.petsc_options).ksp
            system = factorable(stiffness, plan.linear, datum[:0], rows.matrix)
            if discrete.has_contact and plan.linear == "matrix":  # it is factorised many times
                system = replace(system, ordering=METIS)
            factors = Direct(system, solver.petsc_options)
            linear = Stiffened(
                stiffness.apply,
                factors,
                rows,
                symmetric=discrete.scheme.symmetric,
                probe=self._needs_probe,
            )
            return ActiveSet(linear, self.softest, *limits).solve
        if solver.name == "pdfp":
            if self.motions.modes or self.is_prestressed or total(self.comm, rows.softness):
                raise InputError(
                    'the solver "pdfp" needs a plate that is held without its columns and contact, '
                    'and takes no settlement and no soft contact; use "pdfp-newton"'
                )
            fixed = fixed_rows(discrete, datum)
            published = Pdfp(clear(stiffness.condensed(), fixed), fixed, *limits)
            return _on_all_rows(lambda problem, *_: published.solve(problem))

        inverse = self._linear_solver()

        def reduction() -> Reduced:
            report(discrete.comm, f"reducing the problem to {rows.count} contact nodes")
            if plan.contact == "dense":
                return reduce(inverse, rows.matrix, load)
            try:
                return coarse_compliance(discrete, datum, plan.linear == "hybrid")
            except PlateError as error:
                raise StalledError(f"the contact model failed: {error}") from error

        softness = join(self.comm, rows.softness)
        return _on_all_rows(PdfpNewton(inverse, softness, load, reduction, *limits).solve)

    def _linear_solver(self) -> LinearSolver:
        stiffness, options, datum = self.stiffness, self.solver.petsc_options, self.motions.datum
        if self.plan.linear == "multigrid":
            try:
                return hierarchy.multigrid(stiffness, datum, options)
            except InputError as error:  # such as data that exists on the finest mesh alone
                raise StalledError(f"its coarser levels cannot be built: {error}") from error
        factors = Direct(factorable(stiffness, self.plan.linear, datum), options)
        krylov = Krylov(stiffness.apply, factors, symmetric=self.discrete.scheme.symmetric)
        if self._needs_probe:
            krylov.probe(self.load)
        return krylov

    def _require_memory(self) -> None:
        discrete, plan, count = self.discrete, self.plan, self.discrete.constraints.count
        advice = "use a coarser mesh" + ", or multigrid on a refined one" * (plan.name == "direct")
        lifted = self.stiffness.lifted
        size = bytes_per_unknown(discrete, plan.linear, lifted)
        nonzeros = memory.nonzeros_per_unknown(
            discrete.degree, wide=lifted and plan.linear != "hybrid"
        )
        memory.require(self.comm, discrete.space.size, size, advice, nonzeros)
        if (
            plan.contact != "sparse"
            and count > 1000
            and 24.0 * count**2 > memory.available_to_one(self.comm)
        ):
            raise SizeError(f"{count} contact nodes are past the limit of the dense contact solver")

    @property
    def _needs_probe(self) -> bool:
        """Whether neither theory nor the pivots show the form to be coercive."""
        return self.checked and self.plan.linear == "hybrid" and not self.discrete.surely_coercive

    @property
    def _is_stable(self) -> bool:
        return self.discrete.surely_coercive or self.discrete.penalty_suffices

    def _explain(self, error: SolveError) -> SolveError:
        discrete = self.discrete
        if isinstance(error, IndefiniteError) and not self._is_stable:
            enough = SAFETY * largest(self.comm, discrete.penalty.sufficient[discrete.edges])
            return IndefiniteError(
                f"{discrete.method.name} is not coercive with this penalty: {error}. Use "
                f"penalty = {math.ceil(enough)}, or leave it out to get a safe value on each edge"
            )
        from cdg_fenicsx.drawing.slivers import sliver_of

        if sliver := sliver_of(discrete.mesh):
            return StalledError(f"the mesh cannot be solved: {sliver}")
        return StalledError(
            f"{error}. Round-off is the likely cause: very small or thin cells, a huge penalty, "
            "a plate that is barely held, or a tolerance near the machine's precision"
        )


def _on_all_rows(run: Run) -> Run:
    """Serve a solver for which every rank holds all rows of the forces."""

    def gathered(problem: Problem, previous: Outcome | None, guess: Array | None) -> Outcome:
        rows = Gathered.of(problem.constraints)
        if previous is not None:
            forces, state = (join(rows.comm, own) for own in (previous.forces, previous.state))
            previous = replace(previous, forces=forces, state=state)
        guess = None if guess is None else join(rows.comm, guess)
        outcome = run(replace(problem, constraints=rows), previous, guess)
        return replace(outcome, forces=outcome.forces[rows.own], state=outcome.state[rows.own])

    return gathered
