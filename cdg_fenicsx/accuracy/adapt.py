"""Solve, estimate, mark and refine until the error is within a tolerance."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cdg_fenicsx.accuracy.estimate import estimate_error, scale
from cdg_fenicsx.accuracy.indicator import indicators
from cdg_fenicsx.accuracy.marking import Vertices, mark, nearest_vertices, refined
from cdg_fenicsx.accuracy.norms import at_degree
from cdg_fenicsx.analysis.engine import Engine, discretise
from cdg_fenicsx.analysis.guess import first_guess, guess_from
from cdg_fenicsx.analysis.solve import cautioned, solution_of
from cdg_fenicsx.discrete.fitting.fit import fitted
from cdg_fenicsx.errors import InputError, SizeError, SolveError
from cdg_fenicsx.memory import unknowns_on
from cdg_fenicsx.mesh.grading import Descent
from cdg_fenicsx.model.options import Method, Solver
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.selection import with_fixed_edges
from cdg_fenicsx.parallel import MILESTONE, report, total
from cdg_fenicsx.results.corners import corners_of
from cdg_fenicsx.results.solution import Refinement, Solution
from cdg_fenicsx.values import as_count, as_number

AIM = 0.8  # of the tolerance, at which each step aims
GROWTH = 5  # the most new cells for each that there is, beyond `SMALL` unknowns
SMALL = 3000
PATIENCE = (
    4  # steps, and 3 times that factor of growth, within which the error must reach a new low
)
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
    fit = fitted(plate, method := method or Method(), vertices=True)
    run = _Run(method, solver or Solver(), tolerance, max_dofs)
    run.solve(with_fixed_edges(fit.plate))
    try:
        while not run.reached():
            run.refine()
    except (SolveError, SizeError) as error:
        best = run.result(time.perf_counter() - clock, fit.warnings)
        if best.converged:
            return best
        raise AccuracyError(
            f"the error estimate is {best.error_estimate:.1e} at {best.dofs} unknowns, against a "
            f"tolerance of {tolerance:g}, and refinement cannot go on: {error}",
            best,
        ) from error
    return run.result(time.perf_counter() - clock, fit.warnings)


class _Run:
    """The steps so far. The cheap indicator steers, and tells when an estimate is worthwhile."""

    last: Solution
    best: Solution
    vertices: Vertices

    def __init__(self, method: Method, solver: Solver, tolerance: float, max_dofs: int) -> None:
        self.method, self.solver, self.tolerance, self.max_dofs = (
            method,
            solver,
            tolerance,
            max_dofs,
        )
        self.steps: list[Refinement] = []
        self.best_step = 0
        self.calibration = 1.0  # the last estimate over its indicator; typically 0.7 to 1.9
        self.trust = 1.0  # what the last marks expected, over the squared indicator that came
        self.warnings: tuple[str, ...] = ()

    def solve(self, plate: Plate, descents: Sequence[Descent] = ()) -> None:
        """Solve on a mesh, and find the cells' squared indicators."""
        solver = replace(self.solver, linear="direct") if self.steps else self.solver
        engine = Engine(discrete := discretise(plate, self.method), solver)
        guess = (
            guess_from(self.last.response, discrete, descents)
            if self.steps
            else first_guess(engine)
        )
        self.last = solution_of(engine, engine.solve(guess=guess), 0.0)
        self.warnings += self.last.warnings
        response, k, mesh = self.last.response, self.method.degree, discrete.mesh
        values = at_degree(response, k)
        self.squares = indicators(response) / scale(response, values, k) ** 2
        self.squares += sum(doubt.squares for doubt in response.doubts)
        indicator = total(mesh.comm, self.squares) ** 0.5
        if not self.steps:
            points = [complex(*e.at) for e in (*plate.supports, *plate.loads) if hasattr(e, "at")]
            points += [corner.rays["at"][0, 0] for corner in corners_of(discrete)]
            self.vertices = Vertices.at(nearest_vertices(mesh, np.array(points, complex)))
        self.vertices = self.vertices.observed(mesh, self.squares, values)
        if not self.steps or indicator < self.steps[self.best_step].indicator:
            self.best, self.best_step = self.last, len(self.steps)
        self.steps.append(Refinement(mesh.cell_count, self.last.dofs, indicator, None))
        progress = f"{self.last.dofs} unknowns, error about {self.calibration * indicator:.1e}"
        report(mesh.comm, f"mesh {len(self.steps)}: {progress}", MILESTONE)

    def reached(self) -> bool:
        """Tell whether the last solution is good enough. Only a true estimate can say yes."""
        if self.calibration * self.steps[-1].indicator > self.tolerance:
            return False
        estimate = self._estimate(self.last, len(self.steps) - 1)
        if estimate <= self.tolerance:
            self.best, self.best_step = self.last, len(self.steps) - 1
        return estimate <= self.tolerance

    def refine(self) -> None:
        """Make the next mesh within the limit on unknowns, and solve on it."""
        last, k, now = self.last, self.method.degree, self.steps[-1].indicator ** 2
        mesh, per_cell = last.plate.mesh, unknowns_on(1, k)
        if max(len(self.steps) - self.best_step, last.dofs / self.best.dofs / 3) > PATIENCE:
            raise SolveError("round-off has ended progress")
        target = min((AIM * self.tolerance / self.calibration) ** 2 * self.trust, now / 2)
        room = min(GROWTH * last.dofs + SMALL, self.max_dofs - last.dofs) / per_cell
        linear = not last.response.discrete.has_contact
        while True:
            marks = mark(mesh, k, self.squares, self.vertices, target, room, linear)
            finer, descents = refined(mesh, self.vertices, marks)
            added = finer.cell_count - mesh.cell_count
            if not added:
                raise SolveError("round-off has ended progress")
            if (
                room >= 0.05 * mesh.cell_count
                and last.dofs + added * per_cell * 1.1 <= self.max_dofs
            ):
                break
            if (room := 0.6 * min(room, added)) < max(0.05 * mesh.cell_count, 2):
                raise SolveError(
                    f"the next mesh would pass the limit of max_dofs = {self.max_dofs}"
                )
        self.solve(replace(last.plate, mesh=finer), descents)
        came = self.steps[-1].indicator ** 2
        # New rings have errors of their own, which no mark could expect.
        rings = marks.vertices.max(initial=0) > 3
        self.trust = (
            1.0 if rings else float(np.clip((marks.expected / (came or 1.0)) ** 0.5, 0.4, 1))
        )

    def result(self, seconds: float, known: Sequence[str]) -> Solution:
        """Return the best solution, which has converged if its estimate says so."""
        if self.steps[self.best_step].estimate is None:
            with suppress(SolveError, SizeError):
                self._estimate(self.best, self.best_step)
        step = self.steps[self.best_step]
        result = replace(
            self.best,
            converged=step.estimate is not None and step.estimate <= self.tolerance,
            error_estimate=step.estimate or self.calibration * step.indicator,
            refinements=tuple(self.steps),
            solver=self.solver,
            warnings=self.warnings,
            seconds=seconds,
        )
        return cautioned([result], known)[0]

    def _estimate(self, solution: Solution, number: int) -> float:
        estimate, step = estimate_error(solution), self.steps[number]
        self.steps[number] = replace(step, estimate=estimate)
        self.calibration = estimate / step.indicator if step.indicator else 1.0
        report(
            solution.plate.mesh.comm, f"mesh {number + 1}: error estimate {estimate:.2e}", MILESTONE
        )
        return estimate
