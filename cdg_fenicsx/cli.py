"""The `cdg-plate` command: arguments, progress and exit status.

Most imports wait until PETSc has been started with the options from the command line.
"""

import argparse
import contextlib
import gc
import io
import logging
import os
import re
import sys
import time
import traceback
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI

from cdg_fenicsx import __version__
from cdg_fenicsx.errors import InputError, PlateError, SolveError

if TYPE_CHECKING:
    from cdg_fenicsx.read.case import Case

COMM = MPI.COMM_WORLD
# Each command's purpose, and what follows the case's name in its default folder.
_COMMANDS = {
    "solve": ("solve one case", ""),
    "check": ("draw and list a model, or the layers of a DXF file, without solving", "-check"),
    "study": ("make convergence tables and plots", "-study"),
}
_STUDY_LISTS = {
    "methods": "names of methods",
    "penalties": "values of the penalty, or 'default'",
    "degrees": "degrees of the deflection",
    "cells": "squares along x of each mesh of a rectangle",
    "refinements": "uniform refinements of the case's mesh, in place of --cells",
}
_PETSC_OPTION = re.compile(r"-([a-zA-Z]\w*_\w+|info)")
_NO_PETSC_VALUE = re.compile(r"-[-a-zA-Z]|(solve|check|study|example|.*\.toml)$", re.IGNORECASE)
# Python's default of a few thousand costs a small case a tenth of its time, mostly in the imports.
OBJECTS_PER_COLLECTION = 200_000
UNTRUSTWORTHY = 1  # the exit statuses
BAD_INPUT = 2
INTERRUPTED = 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cdg-plate",
        description="Solve Kirchhoff plates in contact by C0 discontinuous Galerkin methods.",
        epilog="PETSc options such as -ksp_monitor pass through. Exit status: 0 solved, "
        "1 no trustworthy solution, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"cdg-plate {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, (text, suffix) in _COMMANDS.items():
        command = commands.add_parser(
            name, help=text, description=text.capitalize() + ".", allow_abbrev=False
        )
        command.add_argument("case", type=Path, metavar="CASE.toml")
        default = f"results/CASE{suffix}"
        command.add_argument(
            "--out", type=Path, metavar="DIR", help=f"where results go (default {default})"
        )
        command.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="change a key, as in method.penalty=100 or boundary.1.bound=25",
        )
        command.add_argument("--quiet", action="store_true", help="show no progress")
    text = "list the examples, or copy one into this folder"
    command = commands.add_parser("example", help=text, description=text.capitalize() + ".")
    command.add_argument("name", nargs="?", metavar="NAME")
    command = commands.choices["study"]
    for name, text in _STUDY_LISTS.items():
        command.add_argument(f"--{name}", nargs="+", metavar="X", help=text)
    command.add_argument(
        "--reference",
        metavar="N",
        help="the reference mesh, in the unit of --cells or --refinements",
    )
    return parser


def _split_petsc(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Separate PETSc's options, which look like -ksp_type and may be followed by a value."""
    ours: list[str] = []
    petsc: list[str] = []
    follows_option = False
    for word in arguments:
        is_option = bool(_PETSC_OPTION.fullmatch(word))
        if is_option or (follows_option and not _NO_PETSC_VALUE.match(word)):
            petsc.append(word)
        else:
            ours.append(word)
        follows_option = is_option
    return ours, petsc


def command() -> None:
    """Run as a process of its own."""
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    status = main()
    gc.freeze()  # spares the last collection, at exit
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return the same exit status on every rank."""
    started = time.perf_counter()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may hold what the terminal cannot show
        sys.stdout.reconfigure(errors="replace")
    ours, petsc = _split_petsc(sys.argv[1:] if arguments is None else arguments)
    with contextlib.ExitStack() as silence:
        if COMM.rank > 0:
            nowhere = silence.enter_context(open(os.devnull, "w"))
            silence.enter_context(contextlib.redirect_stdout(nowhere))
            silence.enter_context(contextlib.redirect_stderr(nowhere))
        options = _parser().parse_args(ours)
    try:
        if options.command == "example":
            _example(options.name)
        else:
            _run(options, petsc, started)
    except PlateError as error:
        if COMM.rank == 0:
            from cdg_fenicsx.write.text import printable

            print(f"error: {printable(str(error))}", file=sys.stderr, flush=True)
        COMM.Barrier()  # mpirun ends all ranks once one fails, so the message goes out first
        return BAD_INPUT if isinstance(error, InputError) else UNTRUSTWORTHY
    except (Exception, KeyboardInterrupt) as error:
        interrupted = isinstance(error, KeyboardInterrupt)
        if not interrupted:
            traceback.print_exc()
        status = INTERRUPTED if interrupted else UNTRUSTWORTHY
        if COMM.size > 1:  # other ranks may be waiting for this one
            sys.stderr.flush()
            COMM.Abort(status)
        return status
    return 0


def _example(name: str | None) -> None:
    from cdg_fenicsx.parallel import on_root
    from cdg_fenicsx.write.examples import copy_example, list_examples

    text = on_root(COMM, lambda: copy_example(name, Path()) if name else list_examples())
    if COMM.rank == 0:
        print(text, flush=True)


def _run(options: argparse.Namespace, petsc: list[str], started: float) -> None:
    import petsc4py

    petsc4py.init(["cdg-plate", "-no_signal_handler", *petsc])
    from cdg_fenicsx.parallel import log, on_root
    from cdg_fenicsx.read.case import load_case, load_draft
    from cdg_fenicsx.read.mesh_table import is_drawing_file
    from cdg_fenicsx.read.toml_file import parse_assignment
    from cdg_fenicsx.write.publish import check_writable
    from cdg_fenicsx.write.terminal import Progress

    log.handlers = [Progress()]
    log.propagate = False
    log.setLevel(logging.WARNING if options.quiet else logging.INFO)
    changes = dict(map(parse_assignment, options.set))
    if options.command == "study":
        changes |= _study_changes(options)
    if options.command == "check":
        case = load_draft(options.case, changes, COMM)
    else:
        case = load_case(options.case, changes)
    _, suffix = _COMMANDS[options.command]
    folder = options.out or Path("results", options.case.stem + suffix)
    on_root(COMM, lambda: check_writable(folder))
    if options.command == "study":
        _study(case, folder)
    elif options.command == "check" and is_drawing_file(options.case):
        _show_drawing(case, None, folder)
    elif options.command == "check":
        _check(case, folder)
    else:
        _solve(case, folder, started)


def _check(case: "Case", folder: Path) -> None:
    """Show the model. Of a drawing, show its layers too, even if they make no plate."""
    from cdg_fenicsx.analysis.variants import loads_to_show
    from cdg_fenicsx.write.model_check import check_model

    title = f"{case.title}, with the loads of all cases" if case.cases else case.title
    try:
        loads = loads_to_show(case.cases, case.plate.mesh) or case.plate.loads
        check_model(replace(case.plate, loads=loads), case.method, title, folder)
    except InputError as error:
        with contextlib.suppress(InputError):  # a file that cannot be read has no layers to show
            _show_drawing(case, str(error), folder)
        raise
    _show_drawing(case, None, folder)
    case.check_probes()


def _show_drawing(case: "Case", fault: str | None, folder: Path) -> None:
    if (survey := case.survey_drawing()) is not None:
        from cdg_fenicsx.write.drawing_check import show_survey

        show_survey(COMM, survey, case.title, fault, folder)


def _solve(case: "Case", folder: Path, started: float) -> None:
    from cdg_fenicsx.driver.solve import AccuracyError, CombinationError
    from cdg_fenicsx.write.results import write_results
    from cdg_fenicsx.write.terminal import print_summary

    shortfall: SolveError | None = None
    try:
        result = case.solve()
    except AccuracyError as error:
        result = error.solution
        shortfall = error
    except CombinationError as error:
        result = error.result
        shortfall = error
    summary = write_results(result, folder, **case.output, started=started)
    if COMM.rank == 0:
        print_summary(summary)
        marked = "" if summary["converged"] else ", marked as not converged,"
        hint = "; open report.html there" if (folder / "report.html").exists() else ""
        print(f"results{marked} are in {folder}{hint}", flush=True)
    if shortfall is not None:
        raise shortfall


def _study_changes(options: argparse.Namespace) -> dict[str, object]:
    """Turn flags into keys of `[study]`. A flag for the meshes sets aside the file's meshes."""
    changes: dict[str, object] = {}
    if options.cells or options.refinements:
        changes = {"study.cells": [], "study.refinements": [], "study.reference": None}
    for name in _STUDY_LISTS:
        if words := getattr(options, name):
            changes[f"study.{name}"] = words
    if options.reference is not None:
        changes["study.reference"] = options.reference
    return changes


def _study(case: "Case", folder: Path) -> None:
    from cdg_fenicsx.driver.study import NOT_COERCIVE, StudyRow
    from cdg_fenicsx.parallel import on_root
    from cdg_fenicsx.write import study_files
    from cdg_fenicsx.write.publish import writing_to
    from cdg_fenicsx.write.terminal import print_table

    finished: list[StudyRow] = []

    def keep(row: StudyRow) -> None:
        finished.append(row)
        with writing_to(folder):
            on_root(COMM, lambda: study_files.write_csv(finished, folder / study_files.PARTIAL))

    rows = case.study(keep)
    if not any(row.errors for row in rows):
        raise SolveError(f"no solve of the study succeeded; the first: {rows[0].status}")
    report = case.output.get("report") is not False
    source = case.output["source"]
    study_files.write_study(rows, folder, title=case.title, report=report, source=source)
    if COMM.rank == 0:
        print_table(study_files.table_of(rows))
        print(f"results are in {folder}", flush=True)
    if failed := [row for row in rows if row.status not in ("ok", NOT_COERCIVE)]:
        raise SolveError(
            f"{len(failed)} solve(s) of the study failed; the first: {failed[0].status}"
        )
