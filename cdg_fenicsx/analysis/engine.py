"""One discrete problem, and the choice of the solvers that answer it for any load factor."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from cdg_fenicsx import memory
from cdg_fenicsx.analysis import hierarchy
from cdg_fenicsx.analysis.coarse_compliance import coarse_compliance
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.discrete.motions import fixed_rows, open_motions
from cdg_fenicsx.discrete.penalty import SAFETY
from cdg_fenicsx.discrete.stiffness import Stiffness, clear
from cdg_fenicsx.discrete.supports.base import FRICTION
from cdg_fenicsx.errors import InputError, PlateError, SizeError, SolveError
from cdg_fenicsx.mesh.refinement import with_order
from cdg_fenicsx.model.options import Method, Solver
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.parallel import Array, largest, report
from cdg_fenicsx.solvers.direct import Direct, Saddle
from cdg_fenicsx.solvers.linear import IndefiniteError, LinearSolver, StalledError
from cdg_fenicsx.solvers.pdfp import Pdfp
from cdg_fenicsx.solvers.pdfp_newton import PdfpNewton, Reduced, reduce
from cdg_fenicsx.solvers.problem import HOLDING, Outcome, Problem

MULTIGRID_FROM = {2: 50_000, 3: 150_000}  # unknowns, by degree
MULTIGRID_OTHERWISE = 400_000
MODEL_FROM = 5e6  # contact nodes times unknowns, from which a model stands in for the compliance

type Run = Callable[[Problem, Outcome | None, Array | None], Outcome]


def discretise(plate: Plate, method: Method, degree: int | None = None) -> Discretisation:
    """Check the size, and make sure that the space holds the rigid motions."""
    memory.require_cells(plate.mesh.comm, plate.mesh.cell_count, degree or method.degree)
    if plate.mesh.order > method.degree:
        plate = replace(plate, mesh=with_order(plate.mesh, method.degree))
    return Discretisation(plate, method, degree)


class Engine:
    """Keeps the matrices, factors and compliance between the steps of a load history."""

    def __init__(self, discrete: Discretisation, solver: Solver, steps: int = 1) -> None:
        self.discrete, self.solver, self.steps, self.comm = discrete, solver, steps, discrete.comm
        PETSc.garbage_cleanup(self.comm)
        self.warnings: list[str] = []
        self.loading = Loading(discrete)
        self.load = discrete.space.vector(self.loading.vector)
        self.contacts = discrete.contacts
        count = len(self.contacts.points)
        if 24.0 * count**2 > memory.available_to_one(self.comm):
            raise SizeError(f"{count} contact nodes are past the limit that the memory allows")
        self.motions = open_motions(discrete)
        self.stiffness = Stiffness(discrete)
        self.fixed = fixed_rows(discrete, self.motions.datum)
        self.linear = self._choose_linear()
        self._approximate = True  # whether a failure may be due to multigrid or the contact model
        self._run: Run | None = None

    def solve(
        self, factor: float = 1.0, previous: Outcome | None = None, guess: Array | None = None
    ) -> Outcome:
        """Solve for `factor` times the load, with friction acting from the previous deflection."""
        constraints = self.contacts.constraints
        if previous is not None:
            rubs = self.contacts.laws == FRICTION
            origin = np.where(rubs, constraints.values(previous.u), constraints.origin)
            constraints = replace(constraints, origin=origin)
        held = np.flatnonzero(self.discrete.held[: self.discrete.space.owned])
        modes, floating = self.motions.modes, self.motions.floating
        problem = Problem(
            self.stiffness.apply, self.load, held, constraints, modes, floating, factor
        )
        while True:
            try:
                self._run = self._run or self._prepare()
                return self._snapped(self._run(problem, previous, guess), constraints.origin)
            except (StalledError, IndefiniteError) as error:
                if not self._retreat(error):
                    raise self._explain(error) from error

    def _snapped(self, outcome: Outcome, origin: Array) -> Outcome:
        """Put the nodes that stick or touch exactly in place; they are within the tolerance."""
        first, last = outcome.u.getOwnershipRange()
        nodes = self.contacts.nodes
        own = (outcome.state == HOLDING) & (nodes >= first) & (nodes < last)
        outcome.u.array[nodes[own] - first] = origin[own]
        return outcome

    def _warn(self, message: str) -> None:
        self.warnings.append(message)
        report(self.comm, message, logging.WARNING)

    def _choose_linear(self) -> str:
        discrete, asked = self.discrete, self.solver.linear
        needs_matrix = self.solver.name == "pdfp" or discrete.method.formulation == "mixed"
        if asked == "multigrid" and needs_matrix:
            raise InputError(
                'multigrid serves neither the solver "pdfp" nor the formulation "mixed"'
            )
        if asked == "direct" or needs_matrix:
            return "direct"
        large = discrete.space.size >= MULTIGRID_FROM.get(discrete.degree, MULTIGRID_OTHERWISE)
        cramped = discrete.space.size * self._bytes(direct=True) > memory.available(self.comm)
        if asked == "auto" and not (cramped or (large and self.steps == 1)):
            return "direct"
        by_degree = discrete.degree > 2 and (asked == "multigrid" or not len(self.contacts.points))
        if discrete.mesh.parent is None and not by_degree:
            self._warn(
                "the mesh has no hierarchy for multigrid, so the direct solver is used; "
                "refining a coarser mesh gives one"
            )
            return "direct"
        return "multigrid"

    def _bytes(self, *, direct: bool) -> float:
        liftings = len(self.stiffness.blocks.liftings)
        size = memory.bytes_per_unknown(self.discrete.degree, direct=direct, wide=liftings > 0)
        return size * (1 + 2 * liftings * (self.discrete.method.formulation == "mixed"))

    @property
    def _uses_model(self) -> bool:
        work = len(self.contacts.points) * self.discrete.space.size
        worthwhile = self.linear == "multigrid" or work > MODEL_FROM * self.steps
        condensed = self.discrete.method.formulation == "condensed"
        return (
            self._approximate
            and work > 0
            and worthwhile
            and condensed
            and self.discrete.mesh.parent is not None
        )

    def _prepare(self) -> Run:
        discrete, solver = self.discrete, self.solver
        report(self.comm, f"assembling {discrete.space.size} unknowns for the {self.linear} solver")
        direct = self.linear == "direct"
        advice = "use a coarser mesh" + ", or multigrid on a refined one" * direct
        memory.require(self.comm, discrete.space.size, self._bytes(direct=direct), advice)
        if solver.name == "pdfp":
            if self.motions.modes:
                raise InputError(
                    'the solver "pdfp" needs a plate that is held without its columns and contact; '
                    'use "pdfp-newton"'
                )
            matrix = clear(self.stiffness.condensed(), self.fixed)
            published = Pdfp(matrix, self.fixed, solver.tolerance, solver.iteration_limit)
            return lambda problem, *_: published.solve(problem)

        # The closure leaves out `self`: a cycle would keep the factors alive after the solve.
        linear, modelled = self._linear_solver(), self._uses_model
        contacts, datum, load = self.contacts, self.motions.datum, self.load

        def reduction() -> Reduced:
            report(discrete.comm, f"reducing the problem to {len(contacts.points)} contact nodes")
            if not modelled:
                return reduce(linear, contacts.constraints.matrix, load)
            try:
                return coarse_compliance(discrete, contacts.points, datum)
            except PlateError as error:
                raise StalledError(f"the contact model failed: {error}") from error

        return PdfpNewton(linear, reduction, solver.tolerance, solver.iteration_limit).solve

    def _linear_solver(self) -> LinearSolver:
        options, symmetric = self.solver.petsc_options, self.discrete.scheme.symmetric
        if self.linear == "multigrid":
            try:
                return hierarchy.multigrid(self.stiffness, self.motions.datum, options)
            except InputError as error:  # such as data that exists on the finest mesh alone
                raise StalledError(f"its coarser levels cannot be built: {error}") from error
        if self.discrete.method.formulation == "mixed":
            whole = clear(self.stiffness.mixed(), self.fixed)
            auxiliary = whole.getSize()[0] - self.discrete.space.size
            return Saddle(
                Direct(whole, self.fixed, symmetric=symmetric, options=options, negative=auxiliary)
            )
        matrix = clear(self.stiffness.condensed(), self.fixed)
        return Direct(matrix, self.fixed, symmetric=symmetric, options=options)

    def _retreat(self, error: SolveError) -> bool:
        """Give up one approximation, if any is in use."""
        if self.linear == "multigrid":
            self._warn(f"multigrid stalled ({error}), so the direct solver is used")
            self.linear = "direct"
        elif self._uses_model and isinstance(error, StalledError) and self.solver.name != "pdfp":
            self._approximate = False
        else:
            return False
        self._run = None
        return True

    def _explain(self, error: SolveError) -> SolveError:
        discrete = self.discrete
        if isinstance(error, IndefiniteError) and not (
            discrete.surely_coercive or discrete.penalty_suffices
        ):
            enough = SAFETY * largest(self.comm, discrete.penalty.sufficient[discrete.edges])
            return IndefiniteError(
                f"{discrete.method.name} is not coercive with this penalty: {error}. Use "
                f"penalty = {math.ceil(enough)}, or leave it out to get a safe value on each edge"
            )
        return StalledError(
            f"{error}. Round-off is the likely cause: very small or thin cells, a huge penalty, "
            "a plate that is barely held, or a tolerance near the machine's precision"
        )
