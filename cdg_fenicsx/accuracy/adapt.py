"""Solve, estimate, mark and refine until the error is within a tolerance."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cdg_fenicsx.accuracy.estimate import energy, estimate_error, state_near
from cdg_fenicsx.accuracy.indicator import indicators
from cdg_fenicsx.accuracy.norms import at_degree
from cdg_fenicsx.analysis.engine import Engine, discretise
from cdg_fenicsx.analysis.solve import cautioned, solution_of
from cdg_fenicsx.discrete.fitting.fit import fitted
from cdg_fenicsx.errors import InputError, SizeError, SolveError
from cdg_fenicsx.memory import unknowns_on
from cdg_fenicsx.mesh.refinement import refine_cells
from cdg_fenicsx.model.options import Method, Solver
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.selection import with_fixed_edges
from cdg_fenicsx.parallel import MILESTONE, Array, Comm, anywhere, largest, report, total
from cdg_fenicsx.results.solution import Refinement, Solution
from cdg_fenicsx.values import as_count, as_number

BULK = 0.7  # Dörfler's share of the squared indicator that each step refines
PATIENCE = 8  # steps, and factor of growth, within which the indicator must reach a new low
MAX_DOFS = 500_000


class AccuracyError(SolveError):
    """An adaptive run stopped short of its tolerance. `solution` is its best result."""

    def __init__(self, message: str, solution: Solution) -> None:
        super().__init__(message)
        self.solution = solution


def adapt(
    plate: Plate,
    method: Method | None = None,
    solver: Solver | None = None,
    *,
    tolerance: float,
    max_dofs: int = MAX_DOFS,
) -> Solution:
    """Refine the plate's mesh until the estimated relative energy-norm error is below `tolerance`.

    Raises:
        AccuracyError: At `max_dofs` unknowns, or when memory or round-off ends progress.
    """
    clock = time.perf_counter()
    if not 0 < as_number(tolerance, "the adaptive tolerance") < 1:
        raise InputError(f"the adaptive tolerance must lie between 0 and 1, not {tolerance}")
    as_count(max_dofs, "max_dofs", 1)
    fit = fitted(plate, method := method or Method())
    run = _Run(method, solver or Solver(), tolerance, fit.warnings)
    squares = run.step(with_fixed_edges(fit.plate))
    try:
        while not run.reached():
            mesh = run.last.plate.mesh
            finer, _ = refine_cells(mesh, _bulk(mesh.comm, squares))
            growth = unknowns_on(finer.cell_count - mesh.cell_count, run.method.degree)
            if run.last.dofs + growth > max_dofs:
                raise SolveError(f"the next mesh would pass the limit of max_dofs = {max_dofs}")
            run.check_progress()
            squares = run.step(replace(run.last.plate, mesh=finer))
    except (SolveError, SizeError) as error:
        best = run.result(time.perf_counter() - clock, converged=False)
        raise AccuracyError(
            f"the error estimate is {best.error_estimate:.1e} at {best.dofs} unknowns, against a "
            f"tolerance of {tolerance:g}, and refinement cannot go on: {error}",
            best,
        ) from error
    return run.result(time.perf_counter() - clock, converged=True)


class _Run:
    """The steps so far. The cheap indicator steers, and tells when an estimate is worthwhile."""

    last: Solution
    best: Solution

    def __init__(
        self, method: Method, solver: Solver, tolerance: float, known: tuple[str, ...]
    ) -> None:
        self.method, self.solver, self.tolerance = method, solver, tolerance
        self.known = known
        self.steps: list[Refinement] = []
        self.best_step = 0
        self.calibration = 1.0  # the last estimate over its indicator; typically 0.7 to 1.9
        self.warnings: tuple[str, ...] = ()

    def step(self, plate: Plate) -> Array:
        """Solve on a mesh, and return the cells' squared indicators."""
        solver = replace(self.solver, linear="direct") if self.steps else self.solver
        engine = Engine(discretise(plate, self.method), solver)
        outcome = engine.solve(
            guess=state_near(self.last, engine.discrete.contacts) if self.steps else None
        )
        self.last = solution_of(engine, outcome, 0.0)
        self.warnings += self.last.warnings
        response, k = self.last.response, self.method.degree
        squares = indicators(response) / (energy(response, at_degree(response, k), k) or 1.0) ** 2
        squares += sum(doubt.squares for doubt in response.doubts)
        indicator = total(engine.comm, squares) ** 0.5
        if not self.steps or indicator < self.steps[self.best_step].indicator:
            self.best, self.best_step = self.last, len(self.steps)
        self.steps.append(Refinement(plate.mesh.cell_count, self.last.dofs, indicator, None))
        progress = f"{self.last.dofs} unknowns, error about {self.calibration * indicator:.1e}"
        report(engine.comm, f"mesh {len(self.steps)}: {progress}", MILESTONE)
        return squares

    def reached(self) -> bool:
        """Tell whether the last solution is good enough. Only a true estimate can say yes."""
        if self.calibration * self.steps[-1].indicator > self.tolerance:
            return False
        estimate = self._estimate(self.last, len(self.steps) - 1)
        if estimate <= self.tolerance:
            self.best, self.best_step = self.last, len(self.steps) - 1
        return estimate <= self.tolerance

    def check_progress(self) -> None:
        discrete = self.last.response.discrete
        reach = np.abs(discrete.space.points[:, discrete.space.dofs[:, 0]]).max(axis=0)
        unresolved = anywhere(discrete.comm, discrete.lengths.min(axis=1) < 1e-12 * reach)
        idle = max(len(self.steps) - self.best_step, self.last.dofs / self.best.dofs)
        if unresolved or idle > PATIENCE:
            raise SolveError("round-off has ended progress")

    def result(self, seconds: float, *, converged: bool) -> Solution:
        if self.steps[self.best_step].estimate is None:
            with suppress(SolveError, SizeError):
                self._estimate(self.best, self.best_step)
        step = self.steps[self.best_step]
        result = replace(
            self.best,
            converged=converged,
            error_estimate=self.calibration * step.indicator
            if step.estimate is None
            else step.estimate,
            refinements=tuple(self.steps),
            solver=self.solver,
            warnings=self.warnings,
            seconds=seconds,
        )
        return cautioned([result], self.known)[0]

    def _estimate(self, solution: Solution, number: int) -> float:
        estimate, step = estimate_error(solution), self.steps[number]
        self.steps[number] = replace(step, estimate=estimate)
        self.calibration = estimate / step.indicator if step.indicator else 1.0
        report(
            solution.plate.mesh.comm, f"mesh {number + 1}: error estimate {estimate:.2e}", MILESTONE
        )
        return estimate


def _bulk(comm: Comm, squares: Array) -> Array:
    """Mark the worst cells that make up the bulk of the error.

    Cells are ranked in classes, so that round-off and the number of ranks split no ties.
    """
    worst = largest(comm, squares) or 1.0
    classes = np.minimum(0.37 - 4 * np.log(np.maximum(squares / worst, 1e-300)), 199).astype(int)
    sums = np.cumsum(comm.allreduce(np.bincount(classes, squares, 200)))
    return classes <= (np.searchsorted(sums, BULK * sums[-1]) if sums[-1] else 199)
