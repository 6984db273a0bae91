"""Solve, estimate, mark and refine until the errors meet a goal.

The cheap indicator steers the refinement, and tells when an estimate is worthwhile. Only the
estimate can end a run. A goal of digits needs the estimate on every mesh.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cdg_fenicsx.accuracy.causes import ROUGH, main_cause
from cdg_fenicsx.accuracy.digits import UNRESOLVED, DigitNeeds, needs_for_digits
from cdg_fenicsx.accuracy.estimate import estimate_errors, worst_estimate
from cdg_fenicsx.accuracy.goal import Goal
from cdg_fenicsx.accuracy.indicator import indicator_squares
from cdg_fenicsx.accuracy.marking import AIM, AT_FINEST, Marks, mark, refine_marked
from cdg_fenicsx.accuracy.norms import at_degree, error_scale, worst_by_cell
from cdg_fenicsx.accuracy.spots import refine_around
from cdg_fenicsx.accuracy.vertices import SingularVertices
from cdg_fenicsx.analysis.engine import discretise
from cdg_fenicsx.analysis.job import Job
from cdg_fenicsx.analysis.states import Solved, StateSolver
from cdg_fenicsx.discrete.quadrature_error import worst_place
from cdg_fenicsx.errors import SizeError, SolveError, place
from cdg_fenicsx.memory import unknowns_on
from cdg_fenicsx.mesh.grading import Descent
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.options import Method, Solver
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.selection import with_fixed_edges
from cdg_fenicsx.parallel import MILESTONE, Array, largest, report, total
from cdg_fenicsx.results.solution import Refinement

GROWTH = 5  # a step adds at most this many unknowns for each that there is,
FREE_GROWTH = 3000  # and so many more, which cost next to nothing
LEAST_GROWTH = 0.05  # a step that may add less than this share of the cells is not worth taking
# The indicator must reach a new low within so many steps, and before the unknowns grow so often.
PATIENCE_STEPS, PATIENCE_GROWTH = 4, 12
UNKNOWNS_MARGIN = 1.1  # on the count of new unknowns, which is only estimated from the cells
RETRY_SHARE = 0.6  # of the new cells, with which to mark again after passing `max_dofs`
LEAST_TRUST = 0.4  # marks that fell short make the next step aim lower, by at most this factor
MANY_RINGS = 3  # more new rings have errors of their own, which no mark could expect


def refine_to_goal(job: Job, method: Method, solver: Solver, goal: Goal) -> tuple[Solved, str]:
    """Make one mesh for all states of a job. Collective.

    Returns the best solutions, and why they fall short of the goal; that is empty if they do not.
    """
    run = _AdaptiveRun(job, method, solver, goal)
    limit = ""
    try:
        while not run.has_reached_goal():
            run.refine()
    except (SolveError, SizeError) as error:
        limit = str(error)
    best = run.result()
    if best.first.converged:
        return best, ""
    return best, f"{run.miss()}, and refinement cannot go on: {limit}. {run.diagnosis()}"


class _AdaptiveRun:
    """The meshes so far. It starts with a solve on the job's own mesh.

    Attributes:
        steps: The record of each mesh.
        last: The solutions on the latest mesh.
        best: Those on the mesh with the least error, whose place among the steps is `best_step`.
        squares: The squared indicator of each owned cell of the latest mesh.
        heights: The deflection at the nodes of its cells, as a share of the greatest.
        vertices: The points at which the solution may be singular.
        calibration: The last estimate over its indicator; typically 0.7 to 1.9.
        tolerance: On the energy norm. Error bars need one too, since they fail on a rough mesh.
        needs: For a goal of digits, what each mesh lacks of them.
        trust: The indicator that the last marks expected, over the one that came.
    """

    def __init__(self, job: Job, method: Method, solver: Solver, goal: Goal) -> None:
        self.job = job
        self.method = method
        self.solver = solver
        self.goal = goal
        self.tolerance = ROUGH if goal.tolerance is None else goal.tolerance
        self.needs: list[DigitNeeds] = []
        self.steps: list[Refinement] = []
        self.calibration = 1.0
        self.trust = 1.0
        self._solver_warnings: tuple[str, ...] = ()

        self.last = self._solve(with_fixed_edges(job.plate))
        self.best = self.last
        self.best_step = 0
        self.vertices = SingularVertices.of(self.last.discrete)
        self._record_last()

    def has_reached_goal(self) -> bool:
        """Tell whether the latest solutions are good enough, by an estimate if they may be."""
        latest = len(self.steps) - 1
        if self.steps[latest].estimate is None:
            if self.calibration * self.steps[latest].indicator > self.tolerance:
                return False
            self.last = self._estimate(self.last, latest)
        reached = self._meets_goal(latest)
        if reached or latest == self.best_step:
            self.best = self.last
            self.best_step = latest
        return reached

    def refine(self) -> None:
        """Make the next mesh, and solve on it.

        Raises:
            SolveError: With the reason, if refinement cannot go on.
        """
        idle_steps = len(self.steps) - self.best_step
        idle_growth = self.last.first.dofs / self.best.first.dofs
        if idle_steps > PATIENCE_STEPS or idle_growth > PATIENCE_GROWTH:
            raise SolveError(f"{idle_steps - 1} finer mesh(es) did not lower the error")
        marks, finer, descents = self._next_mesh()
        try:
            self.last = self._solve(replace(self.last.job.plate, mesh=finer), self.last, descents)
        except SolveError as error:
            raise SolveError(f"the next mesh could not be solved: {error}") from error
        self._record_last()

        self.trust = 1.0
        if marks is not None and marks.rings.max(initial=0) <= MANY_RINGS:
            ratio = marks.expected_square**0.5 / (self.steps[-1].indicator or 1.0)
            self.trust = float(np.clip(ratio, LEAST_TRUST, 1))

    def result(self) -> Solved:
        """Return the best solutions, which have converged if their estimates say so."""
        if self.steps[self.best_step].estimate is None:
            with suppress(SolveError, SizeError):
                self.best = self._estimate(self.best, self.best_step)
        step = self.steps[self.best_step]
        solutions = {
            name: replace(
                solution,
                converged=self._meets_goal(self.best_step),
                error_estimate=solution.error_estimate or self.calibration * step.indicator,
                refinements=tuple(self.steps),
                solver=self.solver,
                warnings=self._solver_warnings,
            )
            for name, solution in self.best.solutions.items()
        }
        job = self.best.job
        if self.goal.digits is not None:
            of_round_off = self.needs[self.best_step].warnings(self.goal.digits)
            job = replace(job, warnings=(*job.warnings, *of_round_off))
        return replace(self.best, job=job, solutions=solutions)

    def miss(self) -> str:
        """Say by how much the best solutions fall short."""
        estimate, size = worst_estimate(self.best), f"at {self.best.first.dofs} unknowns"
        if self.goal.digits and (worst := self.needs[self.best_step].worst).excess > 1:
            return f"{worst.describe(self.goal.digits)} {size}"
        if self.goal.tolerance is None:
            return f"the error estimate is {estimate:.1e} {size}, too rough to vouch for any digit"
        return (
            f"the error estimate is {estimate:.1e} {size}, against a tolerance of "
            f"{self.tolerance:g}"
        )

    def diagnosis(self) -> str:
        """Say where the error of the latest mesh lies, and what it comes from. Collective."""
        if self.goal.digits and self.method.degree < Method().degree:
            return f"Digits come slowly at degree {self.method.degree}: raise it"
        if cause := main_cause(self.last, self.squares, self.vertices):
            return cause
        at = place(worst_place(self.last.discrete.mesh, self.squares), 6)
        return f"No single cause stands out, and the error is greatest near {at}"

    def _meets_goal(self, number: int) -> bool:
        return self.steps[number].estimate is not None and bool(self._excess(number) <= 1)

    def _excess(self, number: int) -> float:
        """Return the error of an estimated step, in multiples of what the goal allows."""
        of_digits = self.needs[number].worst.excess if self.needs else 0.0
        return max((self.steps[number].estimate or 0.0) / self.tolerance, of_digits)

    def _is_blind(self, number: int) -> bool:
        """Tell whether a mesh is too coarse for its excess to mean anything."""
        is_tiny = self.steps[number].dofs < FREE_GROWTH
        return is_tiny or self.needs[number].worst.excess == UNRESOLVED

    @property
    def _estimates_every_mesh(self) -> bool:
        """Analyses, forces in the plane and digits have no indicator but their estimate."""
        job = self.job
        return bool(job.analyses) or job.plate.has_membrane or self.goal.digits is not None

    def _solve(
        self, plate: Plate, earlier: Solved | None = None, descents: Sequence[Descent] = ()
    ) -> Solved:
        """Solve all states on the plate's mesh, which `descents` lead to from the `earlier` one."""
        # An adapted mesh has no hierarchy for multigrid.
        solver = self.solver if earlier is None else replace(self.solver, linear="direct")
        discrete = discretise(plate, self.method)
        solved = StateSolver(discrete, solver, self.job).solve(earlier, descents)
        self._solver_warnings += solved.first.warnings
        if self._estimates_every_mesh:
            solved = estimate_errors(solved, self.goal)
        return solved

    def _record_last(self) -> None:
        """Find the indicators on the latest mesh, and enter it among the steps."""
        discrete, dofs = self.last.discrete, self.last.first.dofs
        mesh, degree = discrete.mesh, discrete.degree
        responses = self.last.bounding_responses
        heights = np.zeros(discrete.space.dofs.shape)
        shapes = [*self.last.first.modes, *(self.last.first.buckling or ())]
        for response in [*responses.values(), *(mode.response for mode in shapes)]:
            deflection = np.abs(at_degree(response, degree))
            heights = np.maximum(heights, deflection / (largest(mesh.comm, deflection) or 1.0))

        loaded = {name: response for name, response in responses.items() if response.factor}
        scales = self.job.greatest_of_series(
            {name: error_scale(r, at_degree(r, degree), degree) for name, r in loaded.items()}
        )
        relative_squares = [
            indicator_squares(response) / (scales[name] or 1.0) ** 2
            + sum(missed.squares for missed in response.quadrature_errors)
            for name, response in loaded.items()
        ]
        if self.last.analysis_squares is not None:
            relative_squares.append(self.last.analysis_squares)

        indicator = max(total(mesh.comm, squares) for squares in relative_squares) ** 0.5
        self.squares: Array = worst_by_cell(discrete, relative_squares, indicator**2)
        self.heights: Array = heights
        self.vertices = self.vertices.observe(mesh, self.squares, heights)
        self.steps.append(Refinement(mesh.cell_count, dofs, indicator, None))
        latest = len(self.steps) - 1
        if self.goal.digits is None:
            is_best = indicator < self.steps[self.best_step].indicator
            progress = f"error about {self.calibration * indicator:.1e}"
        else:
            self._calibrate(self.last, latest)
            self.needs.append(needs_for_digits(self.last, self.goal))
            is_best = self._excess(latest) < self._excess(self.best_step) or self._is_blind(
                self.best_step
            )
            progress = self.needs[-1].worst.describe(self.goal.digits)
        if is_best:
            self.best = self.last
            self.best_step = latest
        report(mesh.comm, f"mesh {latest + 1}: {dofs} unknowns, {progress}", MILESTONE)

    def _target_square(self) -> float | None:
        """Return the squared indicator to aim at, or None if only some spots need refining."""
        step, aims = self.steps[-1], []
        if not self.needs or (step.estimate or 0.0) > self.tolerance:
            aims.append((AIM * self.tolerance / self.calibration) ** 2)
        if self.needs and self.needs[-1].square_share < 1:
            aims.append(self.needs[-1].square_share * step.indicator**2)
        return min(min(aims) * self.trust, step.indicator**2 / 2) if aims else None

    def _next_mesh(self) -> tuple[Marks | None, PlateMesh, list[Descent]]:
        """Mark and refine the latest mesh, as far as the limit on the unknowns allows."""
        discrete, dofs = self.last.discrete, self.last.first.dofs
        mesh, max_dofs = discrete.mesh, self.goal.max_dofs
        target_square = self._target_square()
        spots = self.needs[-1].spots if self.needs else []
        dofs_per_cell = unknowns_on(1, discrete.degree)
        new_cells = min(GROWTH * dofs + FREE_GROWTH, max_dofs - dofs) / dofs_per_cell
        fewest_cells = LEAST_GROWTH * mesh.cell_count
        while True:
            marks, finer, descents = None, mesh, list[Descent]()
            if target_square is not None:
                marks = mark(
                    discrete, self.squares, self.heights, self.vertices, target_square, new_cells
                )
                finer, descents = refine_marked(mesh, self.vertices, marks)
            finer, around_spots = refine_around(finer, spots)
            added = finer.cell_count - mesh.cell_count
            if not added:
                raise SolveError(AT_FINEST)
            fits = dofs + added * dofs_per_cell * UNKNOWNS_MARGIN <= max_dofs
            if fits and new_cells >= fewest_cells:
                return marks, finer, descents + around_spots
            new_cells = RETRY_SHARE * min(new_cells, added)
            if new_cells < max(fewest_cells, 2):
                raise SolveError(f"the next mesh would pass the limit of max_dofs = {max_dofs}")

    def _estimate(self, solved: Solved, number: int) -> Solved:
        """Estimate the solutions of a step, and calibrate the indicator by that."""
        if not self._estimates_every_mesh:
            solved = estimate_errors(solved)
        estimate = self._calibrate(solved, number)
        report(solved.discrete.comm, f"mesh {number + 1}: error estimate {estimate:.2e}", MILESTONE)
        return solved

    def _calibrate(self, estimated: Solved, number: int) -> float:
        """Record and return the estimate of a step."""
        step, estimate = self.steps[number], worst_estimate(estimated)
        self.steps[number] = replace(step, estimate=estimate)
        self.calibration = estimate / step.indicator if step.indicator else 1.0
        return estimate
