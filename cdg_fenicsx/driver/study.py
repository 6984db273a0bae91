"""Convergence studies over methods, penalties, degrees and meshes."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cache
from itertools import product

from cdg_fenicsx import memory
from cdg_fenicsx.accuracy.norms import Errors
from cdg_fenicsx.discrete.fitting.fit import fitted
from cdg_fenicsx.driver.measure import error_norms
from cdg_fenicsx.driver.solve import solve
from cdg_fenicsx.errors import InputError, SolveError
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.refinement import refine
from cdg_fenicsx.model.fields import Field
from cdg_fenicsx.model.options import Method, Solver
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.selection import with_fixed_edges
from cdg_fenicsx.model.units import Units
from cdg_fenicsx.parallel import MILESTONE, largest, report
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.solvers.linear import IndefiniteError
from cdg_fenicsx.values import as_count

NOT_COERCIVE = "not coercive"
MOST_COUNTED_REFINEMENTS = 100  # far past any memory, and short of an overflow


@dataclass(frozen=True)
class StudyRow:
    """One solve of a study.

    Attributes:
        method: The method, with this row's name, degree and penalty.
        h: √(2|K|) of the largest cell, which on a rectangle is the side of a square.
        cells: The number of triangles.
        dofs: The number of unknowns, if the solve succeeded.
        errors: The absolute errors, if the solve succeeded.
        orders: The observed orders in h since the previous mesh.
        status: "ok", "not coercive", or why the solve failed.
        warnings: Those of the solve.
        units: The plate's, if it states any.
    """

    method: Method
    h: float
    cells: int
    dofs: int | None = None
    errors: Errors | None = None
    orders: Errors | None = None
    status: str = "ok"
    warnings: tuple[str, ...] = ()
    units: Units | None = None


def study(
    plate: Plate,
    method: Method | None = None,
    solver: Solver | None = None,
    *,
    methods: Sequence[str] = (),
    penalties: Sequence[float | None] = (),
    degrees: Sequence[int] = (),
    refinements: Sequence[int] = (0, 1, 2),
    reference: int | None = None,
    exact: Field | None = None,
    on_row: Callable[[StudyRow], None] | None = None,
) -> list[StudyRow]:
    """Solve for every combination, and measure the errors.

    Args:
        plate: The plate on the coarsest mesh.
        method: Supplies whatever the three lists leave out.
        solver: For all solves.
        methods: Names of methods.
        penalties: Values of η; `None` is the default one.
        degrees: Degrees of the deflection.
        refinements: How often the plate's mesh is refined for each row.
        reference: How often for the solution that stands in for the exact one; by default twice
            more than the finest row. It uses each row's own method.
        exact: The exact deflection, if it is known.
        on_row: Called on all ranks with each row as soon as it is finished.
    """
    base = method or Method()
    levels = sorted({as_count(times, "refinements", 0) for times in refinements})
    if not levels:
        raise InputError("a study needs at least one mesh")
    finest = levels[-1]
    if exact is None:
        finest = as_count(finest + 2 if reference is None else reference, "reference", finest + 1)
    variants = _variants(base, methods, penalties, degrees)
    used_degrees = [variant.degree for variant in variants]
    growth = 4.0 ** min(finest, MOST_COUNTED_REFINEMENTS)
    memory.require_cells(plate.mesh.comm, plate.mesh.cell_count * growth, max(used_degrees))
    plate = with_fixed_edges(fitted(plate, base).plate)
    meshes = [plate.mesh]
    for _ in range(finest):
        meshes.append(refine(meshes[-1]))
    plates = [replace(plate, mesh=mesh) for mesh in meshes]

    rows = []
    for variant in variants:
        for row in _series([plates[i] for i in levels], plates[-1], variant, solver, exact):
            rows.append(row)
            penalty = "default" if variant.penalty is None else variant.penalty
            what = f"{variant.name}, degree {variant.degree}, penalty {penalty}, h = {row.h:.4g}"
            report(plate.mesh.comm, f"{what}: {row.status}", MILESTONE)
            if on_row is not None:
                on_row(row)
    return rows


def _variants(
    base: Method,
    names: Sequence[str],
    penalties: Sequence[Field | None],
    degrees: Sequence[int],
) -> list[Method]:
    """List the methods of a study. The liftings stay as many degrees below the deflection."""
    variants = []
    for name, degree, penalty in product(
        names or [base.name], degrees or [base.degree], penalties or [base.penalty]
    ):
        lifting_degree = base.lifting_degree
        if lifting_degree is not None:
            lifting_degree = max(lifting_degree + degree - base.degree, 0)
        variants.append(
            replace(base, name=name, degree=degree, penalty=penalty, lifting_degree=lifting_degree)
        )
    return variants


def _series(
    plates: Sequence[Plate],
    finest: Plate,
    method: Method,
    solver: Solver | None,
    exact: Field | None,
) -> Iterator[StudyRow]:
    """Yield one method's row for each plate. Without `exact`, `finest` gives the reference."""

    @cache
    def truth() -> Solution | Field:
        return solve(finest, method, solver) if exact is None else exact

    previous = None
    for plate in plates:
        mesh = plate.mesh
        greatest_area = largest(mesh.comm, geometry.sizes(mesh)[0])
        row = StudyRow(method, (2 * greatest_area) ** 0.5, mesh.cell_count, units=plate.units)
        try:
            solution = solve(plate, method, solver)
            errors = error_norms(solution, truth())
        except IndefiniteError:
            row = replace(row, status=NOT_COERCIVE)
        except SolveError as error:
            row = replace(row, status=str(error))
        else:
            row = replace(row, dofs=solution.dofs, errors=errors, warnings=solution.warnings)
            if previous is not None and previous.errors is not None:
                row = replace(row, orders=_orders(previous.errors, errors, previous.h / row.h))
        yield row
        previous = row


def _orders(coarse: Errors, fine: Errors, size_ratio: float) -> Errors:
    """Return the observed order of each norm, or not a number where an error vanishes."""
    pairs = zip(astuple(coarse), astuple(fine), strict=True)
    return Errors(*(math.log(a / b, size_ratio) if a and b else math.nan for a, b in pairs))
