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
from cdg_fenicsx.analysis.job import Job
from cdg_fenicsx.driver.run import run
from cdg_fenicsx.driver.solve import (
    adapt,
    only_solution,
    solve_combinations,
    solve_history,
    vibrate,
)
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.mesh.refinement import refine
from cdg_fenicsx.mesh.section import Section
from cdg_fenicsx.model.cases import Factors, checked_factors
from cdg_fenicsx.model.fields import check
from cdg_fenicsx.model.loads import Load
from cdg_fenicsx.model.options import Method, Solver, Vibration
from cdg_fenicsx.model.plate import Plate, point_places
from cdg_fenicsx.parallel import Comm, on_root
from cdg_fenicsx.read import schema
from cdg_fenicsx.read.mesh_table import Mesh, mesh_of
from cdg_fenicsx.read.plate_tables import loads_of, plate_parts
from cdg_fenicsx.read.source import source_of
from cdg_fenicsx.read.table import under_key
from cdg_fenicsx.read.toml_file import override, read_toml
from cdg_fenicsx.results.combinations import Combinations
from cdg_fenicsx.results.cuts import pieces_of
from cdg_fenicsx.results.history import History
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.values import as_count

if TYPE_CHECKING:
    from cdg_fenicsx.driver.study import StudyRow


@dataclass(frozen=True, eq=False)
class Case:
    """A case file's content. Its methods, and the first use of `plate`, are collective.

    Attributes:
        title: The file's `title`, or else its name.
        method: From `[method]`.
        solver: From `[solver]`.
        output: The keyword arguments of `write_results` that the file sets, with its text as
            `source`.
        cases: The loads of each of `[cases]`. The plate then has none of its own.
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
    cases: dict[str, list[Load]] = field(default_factory=dict)
    combinations: Factors = field(default_factory=dict)
    _notes: tuple[str, ...] = field(default=(), repr=False)

    @cached_property
    def plate(self) -> Plate:
        """The plate, with its mesh."""
        return self._plate_on(self._file.mesh)

    def solve(self) -> Solution | History | Combinations:
        """Do what the file asks: one solve, a load history or combinations; adapted; with modes."""
        plate, file = self.plate, self._file
        self.check_probes()
        if file.load is not None and file.load.history is not None:
            return solve_history(plate, file.load.history, self.method, self.solver)
        asked = file.output.error_estimate if file.output else None
        adaptive = file.adapt.given() if file.adapt else {}
        modes = file.vibration.given() if file.vibration else {}
        options = {"method": self.method, "solver": self.solver, **adaptive, **modes}
        if self.cases:
            return solve_combinations(
                plate, self.cases, self.combinations, **options, estimate=asked
            )
        if modes:
            return vibrate(plate, **options, estimate=asked is not False)
        if adaptive:
            return adapt(plate, **options)
        return only_solution(run(Job.single(plate), self.method, self.solver, estimate=asked))

    def study(self, on_row: "Callable[[StudyRow], None] | None" = None) -> "list[StudyRow]":
        """Run the study that `[study]` describes, against `[exact]` if the file has it."""
        from cdg_fenicsx.driver.study import study

        file = self._file
        if file.load is not None and file.load.history is not None:
            raise InputError("load.history: a study runs a single load step")
        if self.cases:
            raise InputError("cases: a study runs a single load, which [load] states")
        given = file.study.given() if file.study else {}
        options = {key: value for key, value in given.items() if value not in (None, [])}
        if cells := options.pop("cells", None):
            with under_key("study.cells"):
                plate = self._plate_on(_coarsest(file.mesh, cells, options))
        else:
            plate = self.plate
        exact = file.exact and file.exact.deflection
        return study(plate, self.method, self.solver, **options, exact=exact, on_row=on_row)

    def check_probes(self) -> None:
        """Refuse probes and cuts off the plate, before any work is spent."""
        mesh = self.plate.mesh
        with under_key("output.probes"):
            locate(mesh, np.reshape(self.output["probes"], (-1, 2)), "the probe")
        for name, points in self.output.get("cuts", {}).items():
            with under_key(f"output.cuts.{name}"):
                pieces_of(mesh, Section(mesh, points))

    def _plate_on(self, table: Mesh) -> Plate:
        points = point_places(
            chain(self._parts["supports"], self._parts["loads"], *self.cases.values())
        )
        points = [*dict.fromkeys(points)]
        with under_key("mesh"):
            growth = 4.0 ** min(as_count(table.refine, "refine", 0), 100)
            if table.cells:  # refuse before any of the mesh exists
                count = 2 * growth * min(table.cells[0], 1e99) * min(table.cells[-1], 1e99)
                memory.require_cells(self._comm, count, self.method.degree)
            mesh = mesh_of(table, points, self._folder, self._comm)
            memory.require_cells(self._comm, mesh.cell_count * growth, self.method.degree)
            mesh = replace(
                mesh, names=replace(mesh.names, notes=self._notes + tuple(mesh.names.notes))
            )
            return Plate(refine(mesh, table.refine), **self._parts)


def load_case(
    path: str | os.PathLike[str],
    overrides: Mapping[str, object] | None = None,
    *,
    comm: Comm = MPI.COMM_WORLD,
) -> Case:
    """Read and check a case file. `overrides` has keys like `boundary[1].bound`."""
    path, overrides = Path(path), overrides or {}
    tables, doubts = _tables(path, overrides, comm)
    case = replace(_case(path, tables, comm), _notes=tuple(doubts))
    case.output["source"] = on_root(comm, lambda: source_of(path, overrides))
    return case


def load_draft(path: Path, overrides: Mapping[str, object], comm: Comm) -> Case:
    """Read a case that is only to be drawn, and so may still lack its material."""
    tables, _ = _tables(path, overrides, comm)
    if not any(key.strip().lower() == "material" for key in tables):
        tables["material"] = {"poisson": 0, "rigidity": 1}
    return _case(path, tables, comm)


def _tables(
    path: Path, overrides: Mapping[str, object], comm: Comm
) -> tuple[dict[str, Any], list[str]]:
    tables, doubts = on_root(comm, lambda: read_toml(path))
    override(tables, overrides)
    return tables, doubts


def _case(path: Path, tables: dict[str, Any], comm: Comm) -> Case:
    file = schema.validate(tables)
    output = file.output.given() if file.output else {}
    estimated = output.pop("error_estimate", False) or file.adapt
    if estimated and file.load and file.load.history is not None:
        raise InputError("load.history goes with neither adapt nor output.error_estimate")
    if file.vibration is not None:
        with under_key("vibration"):
            Vibration(**file.vibration.given())
            if file.load and file.load.history is not None:
                raise InputError("it does not go with load.history")
    if file.exact is not None:
        check(file.exact.deflection, "exact.deflection")
    with under_key("method"):
        method = Method(**file.method.given()) if file.method else Method()
    with under_key("solver"):
        solver = Solver(**file.solver.given()) if file.solver else Solver()
    title = file.title or path.stem
    output = {"probes": [], "title": title, **output}
    return Case(
        title,
        method,
        solver,
        output,
        file,
        plate_parts(file),
        path.parent,
        comm,
        *_load_cases(file),
    )


def _load_cases(file: schema.CaseFile) -> tuple[dict[str, list[Load]], Factors]:
    if file.cases is None:
        if file.combinations is not None:
            raise InputError("combinations: they need [cases.NAME] tables, in place of [load]")
        return {}, {}
    if file.load is not None:
        raise InputError("load: it does not go with [cases]; move its loads into a case")
    cases = {name: loads_of(table, f"cases.{name}") for name, table in file.cases.items()}
    with under_key("combinations" if file.cases else "cases"):
        return cases, checked_factors(cases, file.combinations)


def _coarsest(table: Mesh, cells: list[int], options: dict[str, Any]) -> Mesh:
    """Return a study's first mesh, and restate its squares along x as refinements in `options`."""
    if table.rectangle is None or "refinements" in options:
        raise InputError("needs a rectangle, and does not go with study.refinements")
    first = as_count(min(cells), "each entry", 1)

    def doublings(count: int) -> int:
        times = max((count // first).bit_length() - 1, 0)
        if count != first << times:
            raise InputError(
                f"{count} is not {first} times a power of two, so the meshes do not nest"
            )
        return times

    options["refinements"] = [doublings(count) for count in cells]
    if "reference" in options:
        if options["reference"] <= max(cells):
            raise InputError(
                f"the reference needs more squares than the finest mesh's {max(cells)}"
            )
        options["reference"] = doublings(options["reference"])
    rows = max(round(first * table.cells[-1] / max(table.cells[0], 1)), 1)
    return table.model_copy(update={"cells": [first, rows], "refine": 0})
