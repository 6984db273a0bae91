"""Solve, estimate, mark and refine until the error is within a tolerance."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cdg_fenicsx.accuracy.estimate import estimated, scale
from cdg_fenicsx.accuracy.indicator import indicators
from cdg_fenicsx.accuracy.marking import AIM, Vertices, mark, nearest_vertices, refined
from cdg_fenicsx.accuracy.modes import check_method, with_mode_warnings, with_modes
from cdg_fenicsx.accuracy.norms import at_degree
from cdg_fenicsx.analysis.cases import Combiner, Solved, finished
from cdg_fenicsx.analysis.engine import discretise
from cdg_fenicsx.discrete.fitting.fit import Fitted, fitted
from cdg_fenicsx.errors import InputError, SizeError, SolveError
from cdg_fenicsx.memory import unknowns_on
from cdg_fenicsx.mesh.grading import Descent
from cdg_fenicsx.model.cases import LoadCases
from cdg_fenicsx.model.options import Method, Solver
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.selection import with_fixed_edges
from cdg_fenicsx.parallel import MILESTONE, Array, largest, report, total
from cdg_fenicsx.results.corners import corners_of
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.solution import Refinement, Solution
from cdg_fenicsx.values import as_count, as_number

GROWTH = 5  # the most new cells for each that there is, beyond `SMALL` unknowns
SMALL = 3000
PATIENCE = 4  # steps, or 3 times that growth, within which the error must reach a new low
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
    return accurate(*adapted(plate, LoadCases.single(), method, solver, tolerance, max_dofs))


def accurate(solved: Solved, shortfall: str) -> Solution:
    """Return the one solution of an adaptive run, or raise with it if the run fell short."""
    if shortfall:
        raise AccuracyError(shortfall, solved.first)
    return solved.first


def adapted(
    plate: Plate,
    cases: LoadCases,
    method: Method | None,
    solver: Solver | None,
    tolerance: float,
    max_dofs: int,
) -> tuple[Solved, str]:
    """Make one mesh for all combinations. The text, if any, says why it falls short."""
    clock = time.perf_counter()
    if not 0 < as_number(tolerance, "the adaptive tolerance") < 1:
        raise InputError(f"the adaptive tolerance must lie between 0 and 1, not {tolerance}")
    as_count(max_dofs, "max_dofs", 1)
    fit = prepared(plate, cases, method := method or Method(), vertices=True)
    run, cause = _Run(cases, method, solver or Solver(), tolerance, max_dofs), ""
    run.solve(with_fixed_edges(fit.plate))
    try:
        while not run.reached():
            run.refine()
    except (SolveError, SizeError) as error:
        cause = str(error)
    best = with_mode_warnings(finished(run.result(), time.perf_counter() - clock, fit.warnings))
    return best, (
        f"the error estimate is {_worst(best):.1e} at {best.first.dofs} unknowns, against a "
        f"tolerance of {tolerance:g}, and refinement cannot go on: {cause}"
    ) * (not best.first.converged)


def prepared(plate: Plate, cases: LoadCases, method: Method, *, vertices: bool = False) -> Fitted:
    """Fit the mesh to the plate, and to its mass if it is to vibrate.

    `vertices` is for an adaptive run, which keeps the states of three meshes.
    """
    masses = {}
    if cases.vibration is not None:
        check_method(method)
        masses = {"density": plate.material.density, "added mass": cases.vibration.added_mass}
    fit = fitted(plate, method, vertices=vertices, more=masses)
    return replace(fit, warnings=cases.warnings + fit.warnings)


def _worst(solved: Solved) -> float:
    shapes = (
        0.0
        if solved.shape_squares is None
        else total(solved.first.plate.mesh.comm, solved.shape_squares)
    )
    return max(shapes**0.5, *(own.error_estimate or 0.0 for own in solved.solutions.values()))


def _squares(response: Response) -> Array:
    """Return each owned cell's squared indicator, relative to the solution."""
    k = response.discrete.degree
    squares = indicators(response) / scale(response, at_degree(response, k), k) ** 2
    return squares + sum(doubt.squares for doubt in response.quadrature_errors)


class _Run:
    """The steps so far. The cheap indicator steers, and tells when an estimate is worthwhile."""

    last: Solved
    best: Solved
    vertices: Vertices

    def __init__(
        self, cases: LoadCases, method: Method, solver: Solver, tolerance: float, max_dofs: int
    ) -> None:
        self.cases, self.method, self.solver = cases, method, solver
        self.tolerance, self.max_dofs = tolerance, max_dofs
        self.steps: list[Refinement] = []
        self.best_step = 0
        self.calibration = 1.0  # the last estimate over its indicator; typically 0.7 to 1.9
        self.trust = 1.0  # what the last marks expected, over the squared indicator that came
        self.warnings: tuple[str, ...] = ()

    def solve(self, plate: Plate, descents: Sequence[Descent] = ()) -> None:
        """Solve on a mesh, and find the cells' squared indicators."""
        solver = replace(self.solver, linear="direct") if self.steps else self.solver
        discrete = discretise(plate, self.method)
        earlier = self.last if self.steps else None
        self.last = Combiner(discrete, solver, self.cases).solve(earlier, descents)
        if self.cases.vibration is not None:  # the difference to one degree more is their indicator
            self.last = estimated(with_modes(self.last, self.cases.vibration), self.cases)
            if discrete.has_contact and (squares := self.last.shape_squares) is not None:
                # A shape changes by the root of a shift of the contact's end, and would never
                # settle. So the tolerance is for the frequency, whose error is half their sum.
                self.last = replace(self.last, shape_squares=squares * self.tolerance / 2)
        self.warnings += self.last.first.warnings
        k, mesh, dofs = self.method.degree, discrete.mesh, self.last.first.dofs
        each = [_squares(response) for response in self.last.steering if response.factor]
        each += [self.last.shape_squares] if self.last.shape_squares is not None else []
        indicator, self.squares = (
            max(total(mesh.comm, own) for own in each) ** 0.5,
            np.max(each, axis=0),
        )
        self.squares *= indicator**2 / (total(mesh.comm, self.squares) or 1.0)
        shapes = [*self.last.steering, *(mode.response for mode in self.last.first.modes)]
        sizes = [np.abs(at_degree(response, k)) for response in shapes]
        heights = np.max([size / (largest(mesh.comm, size) or 1.0) for size in sizes], axis=0)
        if not self.steps:
            points = [complex(*e.at) for e in (*plate.supports, *plate.loads) if hasattr(e, "at")]
            points += [corner.rays["at"][0, 0] for corner in corners_of(discrete)]
            self.vertices = Vertices.at(nearest_vertices(mesh, np.array(points, complex)))
        self.vertices = self.vertices.observed(mesh, self.squares, heights)
        if not self.steps or indicator < self.steps[self.best_step].indicator:
            self.best, self.best_step = self.last, len(self.steps)
        self.steps.append(Refinement(mesh.cell_count, dofs, indicator, None))
        progress = f"{dofs} unknowns, error about {self.calibration * indicator:.1e}"
        report(mesh.comm, f"mesh {len(self.steps)}: {progress}", MILESTONE)

    def reached(self) -> bool:
        """Tell whether the last solution is good enough. Only a true estimate can say yes."""
        if self.calibration * self.steps[-1].indicator > self.tolerance:
            return False
        self.last = self._estimated(self.last, number := len(self.steps) - 1)
        if (enough := _worst(self.last) <= self.tolerance) or number == self.best_step:
            self.best, self.best_step = self.last, number
        return enough

    def refine(self) -> None:
        """Make the next mesh within the limit on unknowns, and solve on it."""
        last, k, now = self.last.first, self.method.degree, self.steps[-1].indicator ** 2
        mesh, per_cell = last.plate.mesh, unknowns_on(1, k)
        if max(len(self.steps) - self.best_step, last.dofs / self.best.first.dofs / 3) > PATIENCE:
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
        self.solve(replace(last.response.discrete.plate, mesh=finer), descents)
        came = self.steps[-1].indicator ** 2
        # New rings have errors of their own, which no mark could expect.
        rings = marks.vertices.max(initial=0) > 3
        self.trust = (
            1.0 if rings else float(np.clip((marks.expected / (came or 1.0)) ** 0.5, 0.4, 1))
        )

    def result(self) -> Solved:
        """Return the best solutions, which have converged if their estimates say so."""
        if self.steps[self.best_step].estimate is None:
            with suppress(SolveError, SizeError):
                self.best = self._estimated(self.best, self.best_step)
        step = self.steps[self.best_step]
        solutions = {
            name: replace(
                solution,
                converged=step.estimate is not None and step.estimate <= self.tolerance,
                error_estimate=solution.error_estimate or self.calibration * step.indicator,
                refinements=tuple(self.steps),
                solver=self.solver,
                warnings=self.warnings,
            )
            for name, solution in self.best.solutions.items()
        }
        return replace(self.best, solutions=solutions)

    def _estimated(self, solved: Solved, number: int) -> Solved:
        step = self.steps[number]
        solved = estimated(solved, self.cases) if solved.shape_squares is None else solved
        self.steps[number] = replace(step, estimate=(estimate := _worst(solved)))
        self.calibration = estimate / step.indicator if step.indicator else 1.0
        message = f"mesh {number + 1}: error estimate {estimate:.2e}"
        report(solved.first.plate.mesh.comm, message, MILESTONE)
        return solved
