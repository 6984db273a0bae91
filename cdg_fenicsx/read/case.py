"""From a case file to a plate and what to do with it."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from mpi4py import MPI

from cdg_fenicsx import memory
from cdg_fenicsx.accuracy.goal import Goal
from cdg_fenicsx.driver.solve import (
    adapt,
    buckle,
    solve,
    solve_combinations,
    solve_history,
    vibrate,
)
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.refinement import refine
from cdg_fenicsx.mesh.section import Section
from cdg_fenicsx.model.cases import Factors, checked_factors, checked_groups
from cdg_fenicsx.model.dimensions import LENGTH
from cdg_fenicsx.model.fields import check
from cdg_fenicsx.model.options import MAX_MODES, Method, Solver, Vibration
from cdg_fenicsx.model.plate import Plate, point_places
from cdg_fenicsx.model.strips import Strip
from cdg_fenicsx.model.varying_cases import LoadCase
from cdg_fenicsx.parallel import Comm, on_root
from cdg_fenicsx.read import schema
from cdg_fenicsx.read.mesh_table import MeshNeeds, MeshTable, is_drawing_file, mesh_of, survey_of
from cdg_fenicsx.read.plate_tables import case_of, drawn_columns, names_used, plate_parts
from cdg_fenicsx.read.source import quote_source
from cdg_fenicsx.read.table import under_key
from cdg_fenicsx.read.toml_file import override, read_toml_file
from cdg_fenicsx.results.combinations import Combinations
from cdg_fenicsx.results.history import History
from cdg_fenicsx.results.sections import pieces_of
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.values import as_count

if TYPE_CHECKING:
    from cdg_fenicsx.drawing.plan.survey import Survey
    from cdg_fenicsx.driver.study import StudyRow

# Bounds that keep the estimate of a mesh's size finite, and are still far beyond any memory.
MOST_REFINEMENTS = 100
MOST_SQUARES = 1e99


@dataclass(frozen=True, eq=False)
class Case:
    """A case file's content. Its methods, and the first use of `plate`, are collective.

    Attributes:
        title: The file's `title`, or else its name.
        method: From `[method]`.
        solver: From `[solver]`.
        output: The keyword arguments of `write_results` that the file sets, with its text as
            `source`.
        cases: The loads of each of `[cases]`, as a list, a `Pattern` or a `Moving` load. The plate
            then has none of its own.
        combinations: Their factors in each combination.
    """

    title: str
    method: Method
    solver: Solver
    output: dict[str, Any] = field(repr=False)
    _file: schema.CaseFile = field(repr=False)
    _parts: dict[str, Any] = field(repr=False)
    _folder: Path = field(repr=False)
    _comm: Comm = field(repr=False)
    cases: dict[str, LoadCase] = field(default_factory=dict)
    combinations: Factors = field(default_factory=dict)
    _notes: tuple[str, ...] = field(default=(), repr=False)

    @cached_property
    def plate(self) -> Plate:
        """The plate, with its mesh."""
        return self._plate_on(self._file.mesh)

    def solve(self) -> Solution | History | Combinations:
        """Do what the file asks: one solve, a load history or combinations; adapted; with modes."""
        plate = self.plate
        file = self._file
        self.check_probes()
        if file.history is not None:
            in_plane = None if file.load is None else file.load.in_plane_history
            return solve_history(plate, file.history, self.method, self.solver, in_plane=in_plane)
        wants_estimate = file.output.error_estimate if file.output else None
        adaptive = file.adapt.given() if file.adapt else {}
        if "digits" in adaptive:
            adaptive |= {"probes": self.output["probes"], "cuts": self.output.get("cuts")}
        modes = file.vibration.arguments() if file.vibration else {}
        options = {"method": self.method, "solver": self.solver, **adaptive, **modes}
        factors = 0 if file.buckling is None else file.buckling.modes
        if self.cases:
            return solve_combinations(
                plate,
                self.cases,
                self.combinations,
                **options,
                estimate=wants_estimate,
                envelopes=file.envelopes,
                buckling_modes=factors,
            )
        if modes:
            estimate = wants_estimate is not False
            return vibrate(plate, **options, estimate=estimate, buckling_modes=factors)
        if factors:
            return buckle(plate, factors, **options, estimate=wants_estimate is not False)
        if adaptive:
            return adapt(plate, **options)
        return solve(plate, self.method, self.solver, estimate=wants_estimate)

    def study(self, on_row: "Callable[[StudyRow], None] | None" = None) -> "list[StudyRow]":
        """Run the study that `[study]` describes, against `[exact]` if the file has it."""
        from cdg_fenicsx.driver.study import study

        file = self._file
        if file.history is not None:
            raise InputError("load.history: a study runs a single load step")
        if self.cases:
            raise InputError("cases: a study runs a single load, which [load] states")
        given = file.study.given() if file.study else {}
        options = {key: value for key, value in given.items() if value not in (None, [])}
        if cells := options.pop("cells", None):
            with under_key("study.cells"):
                if file.mesh.rectangle is None or "refinements" in options:
                    raise InputError("needs a rectangle, and does not go with study.refinements")
                options |= _as_refinements(cells, options.get("reference"))
                plate = self._plate_on(_with_squares_along_x(file.mesh, min(cells)))
        else:
            plate = self.plate
        exact = file.exact.deflection if file.exact else None
        return study(plate, self.method, self.solver, **options, exact=exact, on_row=on_row)

    def check_probes(self) -> None:
        """Refuse probes, cuts and strips off the plate, before any work is spent."""
        mesh = self.plate.mesh
        with under_key("output.probes"):
            locate(mesh, np.reshape(self.output["probes"], (-1, 2)), "the probe")
        for name, points in self.output.get("cuts", {}).items():
            with under_key(f"output.cuts.{name}"):
                pieces_of(mesh, [Section(mesh, points)])
        for name, strip in self.output.get("strips", {}).items():
            with under_key(f"output.strips.{name}"):
                pieces_of(mesh, [Section(mesh, strip.along)])

    def survey_drawing(self) -> "Survey | None":
        """List the layers of the case's drawing and suggest keys, or return None if it has none."""
        table = self._file.mesh
        if not table.is_drawing:
            return None
        needs, units = self._mesh_needs(), self._parts["units"]
        metre = 1.0 if units is None else units.size_of("m", LENGTH)
        with under_key("mesh"):
            return on_root(self._comm, lambda: survey_of(table, needs, self._folder, metre))

    def _mesh_needs(self) -> MeshNeeds:
        entries = chain(
            self._parts["supports"],
            self._parts["loads"],
            *(case for case in self.cases.values() if isinstance(case, list)),
        )
        return MeshNeeds(
            points=list(dict.fromkeys(point_places(entries))),
            columns=[layer for support in self._file.support for layer in support.on],
            names=list(names_used(self._file)),
        )

    def _plate_on(self, table: MeshTable) -> Plate:
        with under_key("mesh"):
            mesh = self._make_mesh(table)
        supports = [*self._parts["supports"], *drawn_columns(self._file, mesh)]
        with under_key("mesh"):
            return Plate(mesh, **{**self._parts, "supports": supports})

    def _make_mesh(self, table: MeshTable) -> PlateMesh:
        """Make and refine the mesh, unless it would be too large for the memory."""
        growth = 4.0 ** min(as_count(table.refine, "refine", 0), MOST_REFINEMENTS)
        if table.cells:  # refuse before any of the mesh exists
            squares = min(table.cells[0], MOST_SQUARES) * min(table.cells[-1], MOST_SQUARES)
            memory.require_cells(self._comm, 2 * growth * squares, self.method.degree)
        mesh = mesh_of(table, self._mesh_needs(), self._folder, self._comm)
        memory.require_cells(self._comm, mesh.cell_count * growth, self.method.degree)
        names = replace(mesh.names, notes=(*self._notes, *mesh.names.notes))
        return refine(replace(mesh, names=names), table.refine)


def load_case(
    path: str | os.PathLike[str],
    overrides: Mapping[str, object] | None = None,
    *,
    comm: Comm = MPI.COMM_WORLD,
) -> Case:
    """Read and check a case file. `overrides` has keys like `boundary[1].bound`."""
    path = Path(path)
    overrides = overrides or {}
    file = on_root(comm, lambda: read_toml_file(path))
    override(file.tables, overrides)
    case = replace(_build_case(path, file.tables, comm), _notes=file.notes)
    case.output["source"] = quote_source(path.name, file.text, overrides)
    return case


def load_draft(path: Path, overrides: Mapping[str, object], comm: Comm) -> Case:
    """Read a case that is only to be drawn, and so may lack its material, or be a bare drawing."""
    tables: dict[str, Any]
    if is_drawing_file(path):
        tables = {"mesh": {"file": path.name, "size": 1}}  # it is never meshed
    else:
        tables = on_root(comm, lambda: read_toml_file(path)).tables
    override(tables, overrides)
    if not any(key.strip().lower() == "material" for key in tables):
        tables["material"] = {"poisson": 0, "rigidity": 1}
    return _build_case(path, tables, comm)


def _build_case(path: Path, tables: dict[str, Any], comm: Comm) -> Case:
    file = schema.validate(tables)
    _check_across_tables(file)
    with under_key("method"):
        method = Method(**file.method.given()) if file.method else Method()
    with under_key("solver"):
        solver = Solver(**file.solver.given()) if file.solver else Solver()
    title = file.title or path.stem
    output = file.output.given("error_estimate") if file.output else {}
    for name, table in dict(output.get("strips", {})).items():
        with under_key(f"output.strips.{name}"):
            output["strips"] = {**output["strips"], name: Strip(table.along, table.width)}
    parts = plate_parts(file)
    if file.analysis is not None:
        parts |= file.analysis.given()
    cases, combinations = _load_cases(file)
    return Case(
        title,
        method,
        solver,
        output={"probes": [], "title": title, **output},
        _file=file,
        _parts=parts,
        _folder=path.parent,
        _comm=comm,
        cases=cases,
        combinations=combinations,
    )


def _check_across_tables(file: schema.CaseFile) -> None:
    """Refuse tables that do not go together, and check those that are not built until a solve."""
    is_estimated = file.adapt or (file.output and file.output.error_estimate)
    if is_estimated and file.history is not None:
        raise InputError("load.history goes with neither adapt nor output.error_estimate")
    if file.adapt is not None:
        with under_key("adapt"):
            Goal(**file.adapt.given())
    if file.vibration is not None:
        with under_key("vibration"):
            Vibration(file.vibration.modes, file.vibration.added_mass)
            if "mass_of" in file.vibration.arguments() and file.cases is None:
                raise InputError("mass_of names load cases, and so needs [cases.NAME] tables")
            if file.history is not None:
                raise InputError("it does not go with load.history")
    if file.buckling is not None:
        with under_key("buckling"):
            as_count(file.buckling.modes, "modes", 1, MAX_MODES)
            if file.history is not None:
                raise InputError("it does not go with load.history")
    if file.exact is not None:
        check(file.exact.deflection, "exact.deflection")
    for i, support in enumerate(file.support):
        if support.on and not file.mesh.is_drawing:
            raise InputError(f"support[{i}]: `on` names a layer, and so needs a DXF drawing")


def _load_cases(file: schema.CaseFile) -> tuple[dict[str, LoadCase], Factors]:
    if file.cases is None:
        for key in ("combinations", "envelopes"):
            if getattr(file, key) is not None:
                raise InputError(f"{key}: they need [cases.NAME] tables, in place of [load]")
        return {}, {}
    if file.load is not None:
        raise InputError("load: it does not go with [cases]; move its loads into a case")
    cases = {name: case_of(table, f"cases.{name}") for name, table in file.cases.items()}
    with under_key("combinations" if file.cases else "cases"):
        factors = checked_factors(cases, file.combinations)
    with under_key("envelopes"):
        checked_groups(factors, file.envelopes)
    return cases, factors


def _as_refinements(cells: list[int], reference: int | None) -> dict[str, Any]:
    """Restate a study's squares along x as refinements of its coarsest mesh."""
    coarsest = as_count(min(cells), "each entry", 1)

    def doublings(count: int) -> int:
        times = max((count // coarsest).bit_length() - 1, 0)
        if count != coarsest * 2**times:
            raise InputError(
                f"{count} is not {coarsest} times a power of two, so the meshes do not nest"
            )
        return times

    options: dict[str, Any] = {"refinements": [doublings(count) for count in cells]}
    if reference is not None:
        if reference <= max(cells):
            raise InputError(
                f"the reference needs more squares than the finest mesh's {max(cells)}"
            )
        options["reference"] = doublings(reference)
    return options


def _with_squares_along_x(table: MeshTable, squares: int) -> MeshTable:
    """Return a rectangle's table with so many squares along x, and as many along y as suit."""
    rows = max(round(squares * table.cells[-1] / max(table.cells[0], 1)), 1)
    return table.model_copy(update={"cells": [squares, rows], "refine": 0})
