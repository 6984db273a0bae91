"""What the command prints."""

import logging
import sys
import textwrap
import time
from typing import Any

import rich.table
from rich import box
from rich.console import Console

from cdg_fenicsx.parallel import MILESTONE
from cdg_fenicsx.write.digest import Digest, has_statics, is_flat
from cdg_fenicsx.write.text import printable
from cdg_fenicsx.write.text_table import Table

LONG_WORK = 1.0  # seconds before progress is shown, and between minor messages
_TABLE_WIDTH = 200  # columns: enough that no table is wrapped, whatever the terminal
_TEXT_WIDTH = 100


class Progress(logging.Handler):
    """Prints warnings at once, and progress once a run has turned out to be long."""

    def __init__(self) -> None:
        super().__init__()
        self.started = self.printed = time.perf_counter()

    def emit(self, record: logging.LogRecord) -> None:
        now = time.perf_counter()
        text = printable(record.getMessage())
        waiting_since = self.started if record.levelno >= MILESTONE else self.printed
        if record.levelno >= logging.WARNING:
            print(f"warning: {text}", file=sys.stderr, flush=True)
        elif now - waiting_since > LONG_WORK:
            print(f"[{now - self.started:6.1f} s] {text}", file=sys.stderr, flush=True)
            self.printed = now


def print_table(table: Table) -> None:
    """Print it as plain text, whatever its cells hold."""
    grid = rich.table.Table(*table.headings, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column in grid.columns[1:]:
        column.justify = "right"
    for block in filter(None, table.blocks):
        for row in block:
            grid.add_row(*map(printable, row))
        grid.add_section()
    console = Console(markup=False, emoji=False, highlight=False, width=_TABLE_WIDTH)
    console.print(grid)
    console.print()


def print_summary(summary: dict[str, Any]) -> None:
    """Print the figures that most users look for first."""
    digest = Digest(summary)
    summary = digest.summary
    method, solver = summary["method"], summary["solver"]
    print(
        f"{printable(summary['title'])}: {method['name']} of degree {method['degree']}, "
        f"{summary['cells']} cells, {summary['dofs']} unknowns, {solver['linear']} solver, "
        f"{solver['ranks']} rank(s)\n"
    )
    for note in summary["notes"]:
        print(f"note: {printable(note)}\n")
    if has_statics(summary):
        _print_statics(summary, digest)
    if summary.get("modes"):
        print_table(digest.modes())
    if "buckling" in summary:
        print_table(digest.buckling())
    seconds = f"{summary['seconds']['total']:.2f} s in all"
    if not has_statics(summary):
        print(seconds)
        return
    for line in digest.contact(summary) + digest.shear_deformation(summary):
        print(line)
    if "error_estimate" in summary:
        print(f"estimated relative error in the energy norm: {summary['error_estimate']:.1e}")
    if is_flat(summary):
        print(seconds)
        return
    print(
        f"{solver['name']}: {summary['contact']['iterations']} iteration(s), algebraic error "
        f"{summary['contact']['residual']:.1e}; {seconds}"
    )


def _print_statics(summary: dict[str, Any], digest: Digest) -> None:
    if "steps" in summary:
        print_table(digest.steps())
    if "combinations" in summary:
        name, first = next(iter(summary["combinations"].items()))
        position = f", at position {first['position']}" if "position" in first else ""
        print(f"combination {printable(name)}{position}:\n")
    for table in digest.tables(summary):
        print_table(table)
    if "combinations" in summary:
        for table in digest.envelopes():
            print_table(table)
        for panel, where in summary.get("panels", {}).items():
            print(f"panel {printable(panel)}: {printable(where)}")
    if remark := digest.unbounded():
        print(textwrap.fill(remark, _TEXT_WIDTH) + "\n")
