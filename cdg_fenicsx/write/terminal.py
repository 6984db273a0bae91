"""What the command prints."""

import logging
import sys
import textwrap
import time
from collections.abc import Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from cdg_fenicsx.errors import place
from cdg_fenicsx.parallel import MILESTONE
from cdg_fenicsx.write.text import printable

LONG_WORK = 1.0  # seconds before progress is shown, and between minor messages


class Progress(logging.Handler):
    """Prints warnings at once, and progress once a run has turned out to be long."""

    def __init__(self) -> None:
        super().__init__()
        self.started = self.printed = time.perf_counter()

    def emit(self, record: logging.LogRecord) -> None:
        now, text = time.perf_counter(), printable(record.getMessage())
        if record.levelno >= logging.WARNING:
            print(f"warning: {text}", file=sys.stderr, flush=True)
        elif now - (self.started if record.levelno >= MILESTONE else self.printed) > LONG_WORK:
            print(f"[{now - self.started:6.1f} s] {text}", file=sys.stderr, flush=True)
            self.printed = now


def print_table(headings: Sequence[str], blocks: Sequence[Sequence[Sequence[str]]]) -> None:
    """Print blocks of rows. Their cells are plain text, whatever they hold."""
    table = Table(*headings, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column in table.columns[1:]:
        column.justify = "right"
    for block in filter(None, blocks):
        for row in block:
            table.add_row(*map(printable, row))
        table.add_section()
    console = Console(markup=False, emoji=False, highlight=False, width=200)
    console.print(table)
    console.print()


def print_summary(summary: dict[str, Any]) -> None:
    """Print the figures that most users look for first."""
    method, solver, contact = summary["method"], summary["solver"], summary["contact"]
    print(
        f"{printable(summary['title'])}: {method['name']} of degree {method['degree']}, "
        f"{summary['cells']} cells, {summary['dofs']} unknowns, {solver['linear']} solver, "
        f"{solver['ranks']} rank(s)\n"
    )
    for note in summary["notes"]:
        print(f"note: {printable(note)}\n")
    if steps := summary.get("steps"):
        first = [f"deflection at {place(probe['at'])}" for probe in summary["probes"][:1]]
        rows = [
            [
                str(i),
                *_numbers(
                    s["factor"], *(p["deflection"] for p in s["probes"][:1]), s["dissipated_energy"]
                ),
            ]
            for i, s in enumerate(steps, start=1)
        ]
        print_table(["step", "factor", *first, "dissipated energy"], [rows])
    if "combinations" in summary:
        print(f"combination {printable(next(iter(summary['combinations'])))}:\n")
    if summary["probes"]:
        rows = [
            [
                place(p["at"]),
                f"{p['deflection']:.10g}",
                *(
                    text + " (unbounded)" * ("moment" in p["unbounded"])
                    for text in _numbers(*p["moment"])
                ),
            ]
            for p in summary["probes"]
        ]
        print_table(["probe", "deflection", "moment xx", "moment yy", "moment xy"], [rows])
    _print_extremes(summary)
    rows = [[name, f"{force:.10g}"] for name, force in summary["reactions"].items()]
    print_table(["support", "reaction"], [rows, [["total load", f"{summary['total_load']:.10g}"]]])
    if cuts := summary["cuts"]:
        keys = ["length", "moment", "shear"]
        print_table(
            ["cut", *keys], [[[name, *_numbers(*map(cut.get, keys))] for name, cut in cuts.items()]]
        )
    if beams := summary["beams"]:
        rows = [
            [
                name,
                *_numbers(
                    *(beam[key][end] for key in ("moment", "shear") for end in ("min", "max"))
                ),
            ]
            for name, beam in beams.items()
        ]
        print_table(["beam", "least moment", "greatest", "least shear", "greatest"], [rows])
    if "combinations" in summary:
        _print_envelope(summary)
    if modes := summary.get("modes"):
        rows = [
            [
                str(number),
                f"{mode['frequency']:.7g}",
                "" if mode["error_estimate"] is None else f"{mode['error_estimate']:.0e}",
                f"{100 * mode['mass_share']:.1f} %",
            ]
            for number, mode in enumerate(modes, start=1)
        ]
        print_table(["mode", "frequency", "estimated error", "share of the mass"], [rows])
    if contact["stick_nodes"] + contact["slip_nodes"]:
        print(f"friction: {contact['stick_nodes']} nodes stick, {contact['slip_nodes']} slip")
    if contact["touching_nodes"] + contact["lifted_nodes"]:
        print(
            f"resting: {contact['touching_nodes']} nodes touch, {contact['lifted_nodes']} lift off"
        )
    if "area" in contact:
        peak = (
            f"; greatest bed pressure {contact['max_pressure']:.6g}"
            if "max_pressure" in contact
            else ""
        )
        print(f"area in contact: {contact['area']:.4g}{peak}")
    if "error_estimate" in summary:
        print(f"estimated relative error in the energy norm: {summary['error_estimate']:.2e}")
    print(
        f"{solver['name']}: {contact['iterations']} iteration(s), algebraic error "
        f"{contact['residual']:.1e}; {summary['seconds']['total']:.2f} s in all"
    )


def _print_extremes(summary: dict[str, Any]) -> None:
    """Print the ranges, and under an unbounded one the range that converges."""
    rows, marks = [], []
    for name in ("deflection", "moment_xx", "moment_yy", "moment_xy", "von_mises"):
        if extreme := summary["extremes"].get(name):
            row, beside = [name.replace("_", " ")], ["  beside it"]
            for end in ("min", "max"):
                mark = extreme[f"{end}_unbounded"]
                row += [
                    f"{extreme[end]:.6g}" + " (unbounded)" * bool(mark),
                    place(extreme[f"{end}_at"], 7),
                ]
                found = mark and mark["beside_at"]
                beside += [f"{mark['beside']:.6g}", place(found, 4)] if found else ["", ""]
                marks += [mark] if mark else []
            rows += [row, beside] if any(beside[1:]) else [row]
    print_table(["range", "minimum", "at", "maximum", "at"], [rows])
    notes = []
    if points := summary["singular_points"]:
        listed = ", ".join(f"{point['cause']} {place(point['at'], 7)}" for point in points[:4])
        more = f", and {len(points) - 4} more in the summary" * (len(points) > 4)
        notes.append(f"In theory moments grow without bound at: {listed}{more}.")
    if marks:
        notes.append(
            'Values marked "unbounded" lie there and depend on the mesh. Those beside them keep a '
            f"distance of {marks[0]['distance']:g} from all such points, and converge."
        )
    if not all(mark["resolved"] for mark in marks):
        notes.append("The cells there are longer than that, so refine the mesh to confirm them.")
    if notes:
        print(textwrap.fill(" ".join(notes), 100) + "\n")


def _print_envelope(summary: dict[str, Any]) -> None:
    envelope = summary["envelope"]
    shown = ("deflection", "design_moments", "bed_pressure")
    blocks = [
        {k.replace("_", " "): v for k, v in envelope["extremes"].items() if k.startswith(shown)},
        {f"reaction of {name}": span for name, span in envelope["reactions"].items()},
        *(
            {
                f"{key} {word} {name}": own[key]
                for name, own in envelope[kind].items()
                for key in ("moment", "shear")
            }
            for kind, word in (("cuts", "across"), ("beams", "in"))
        ),
    ]

    def cells(span: dict[str, Any], end: str) -> list[str]:
        mark = span.get(f"{end}_unbounded")
        beside = f", {mark['beside']:.6g} beside it" if mark and mark["beside_at"] else ""
        return [
            f"{span[end]:.6g}" + f" (unbounded{beside})" * bool(mark),
            span[f"{end}_combination"],
        ]

    rows = [
        [[name, *cells(span, "min"), *cells(span, "max")] for name, span in b.items()]
        for b in blocks
    ]
    print_table(
        [f"envelope of {len(summary['combinations'])}", "minimum", "in", "maximum", "in"], rows
    )


def _numbers(*values: float) -> list[str]:
    return [f"{value:.6g}" for value in values]
