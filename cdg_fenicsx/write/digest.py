"""The tables and remarks that the terminal and the report give of a summary."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cdg_fenicsx.errors import place
from cdg_fenicsx.write.numbers import number, percent, supported_digits

type Entry = dict[str, Any]  # the summary, or a part of it


@dataclass(frozen=True)
class Table:
    """Blocks of rows of plain text. Unless they hold `prose`, they are set flush right."""

    headings: Sequence[str]
    blocks: Sequence[Sequence[Sequence[str]]]
    caption: str = ""
    prose: bool = False


def has_statics(summary: Entry) -> bool:
    """Tell whether there is more to show than the modes of an unloaded plate."""
    span = summary["extremes"]["deflection"]
    moved = span["min"] or span["max"] or summary["total_load"]
    return bool(moved or "modes" not in summary or "combinations" in summary)


class Digest:
    """Rounds a summary's numbers to the digits that its error estimate supports."""

    def __init__(self, summary: Entry) -> None:
        self.summary, self.digits = summary, supported_digits(summary.get("error_estimate"))
        spans = summary.get("envelope", summary)["extremes"]
        self._scales: dict[str, float] = {}
        for key, span in spans.items():
            kind = _kind(key)
            ends = (_bounded(span, "min"), _bounded(span, "max"), self._scales.get(kind, 0.0))
            self._scales[kind] = max(map(abs, ends))
        places = [span[f"{end}_at"] for span in spans.values() for end in ("min", "max")]
        self._size = float(np.ptp(places, axis=0).max()) or 1.0

    def value(self, value: float, key: str) -> str:
        """Round a value of the quantity with this key among the extremes."""
        return number(value, self.digits, self._scales[_kind(key)])

    def range(self, span: Entry, key: str) -> str:
        """State a range, and below it the range that converges if an end is unbounded."""
        text = "from " + " to ".join(self._end(span, end, key) for end in ("min", "max"))
        marks = [span["min_unbounded"], span["max_unbounded"]]
        if distances := [mark["distance"] for mark in marks if mark and mark["beside_at"]]:
            low, high = (self.value(_bounded(span, end), key) for end in ("min", "max"))
            text += f"\nat a distance of {distances[0]:g}: from {low} to {high}"
        return text

    def governing(self, key: str, end: str) -> str:
        """State one end of an envelope, and below it the value that converges."""
        span = self.summary["envelope"]["extremes"][key]
        text = f"{self._end(span, end, key)} in {span[f'{end}_combination']}"
        if (mark := span[f"{end}_unbounded"]) and mark["beside_at"]:
            text += f"\nat a distance of {mark['distance']:g}: {self.value(mark['beside'], key)}"
        return text

    def tables(self, entry: Entry) -> list[Table]:
        """Tabulate the summary's top level, or one of its steps or combinations."""
        tables = [self._probes(entry), self._extremes(entry), self._reactions(entry)]
        return [table for table in (*tables, *self._lines(entry)) if any(table.blocks)]

    def steps(self) -> Table:
        steps = self.summary["steps"]
        first = [f"deflection at {place(probe['at'])}" for probe in self.summary["probes"][:1]]
        columns = [
            [str(i) for i in range(1, len(steps) + 1)],
            [number(step["factor"], 7) for step in steps],
            *[self._together(step["probes"][0]["deflection"] for step in steps) for _ in first],
            self._together(step["dissipated_energy"] for step in steps),
        ]
        rows = list(zip(*columns, strict=True))
        return Table(["step", "factor", *first, "dissipated energy"], [rows], "Load steps")

    def envelope(self) -> Table:
        envelope, shown = self.summary["envelope"], ("deflection", "design_moments", "bed_pressure")

        def rows(spans: Entry, scale: float | None = None) -> list[list[str]]:
            if scale is None:
                scale = _greatest(span[end] for span in spans.values() for end in ("min", "max"))
            return [
                [name, *cells(span, "min", scale), *cells(span, "max", scale)]
                for name, span in spans.items()
            ]

        def cells(span: Entry, end: str, scale: float) -> list[str]:
            text, mark = number(span[end], self.digits, scale), span.get(f"{end}_unbounded")
            if mark and mark["beside_at"]:
                text += f" (unbounded, {number(mark['beside'], self.digits, scale)} beside it)"
            elif mark:
                text += " (unbounded)"
            return [text, span[f"{end}_combination"]]

        fields = [
            row
            for key, span in envelope["extremes"].items()
            if key.startswith(shown)
            for row in rows({key.replace("_", " "): span}, self._scales[_kind(key)])
        ]
        blocks = [fields, rows({f"reaction of {n}": s for n, s in envelope["reactions"].items()})]
        blocks += [
            rows({f"{key} {word} {name}": own[key] for name, own in envelope[kind].items()})
            for kind, word in (("cuts", "across"), ("beams", "in"))
            for key in ("moment", "shear")
        ]
        first = f"envelope of {len(self.summary['combinations'])}"
        return Table([first, "minimum", "in", "maximum", "in"], blocks, "Envelope")

    def modes(self) -> Table:
        rows = [
            [
                str(i),
                number(mode["frequency"], supported_digits(mode["error_estimate"])),
                "" if mode["error_estimate"] is None else f"{mode['error_estimate']:.0e}",
                f"{100 * mode['mass_share']:.1f}%",
            ]
            for i, mode in enumerate(self.summary["modes"], start=1)
        ]
        headings = ["mode", "frequency", "estimated error", "share of the mass"]
        return Table(headings, [rows], "Frequencies, in cycles per unit time")

    def contact(self, entry: Entry) -> list[str]:
        own, lines = entry["contact"], []
        if own["stick_nodes"] + own["slip_nodes"]:
            lines += [f"friction: {own['stick_nodes']} nodes stick, {own['slip_nodes']} slip"]
        if own["touching_nodes"] + own["lifted_nodes"]:
            lines += [
                f"resting: {own['touching_nodes']} nodes touch, {own['lifted_nodes']} lift off"
            ]
        if "area" in own:
            lines += [f"area in contact: {number(own['area'], min(self.digits, 4))}"]
        if "max_pressure" in own:
            lines += [f"greatest bed pressure: {number(own['max_pressure'], self.digits)}"]
        return lines

    def zones(self, entry: Entry) -> Table:
        rows = [
            [name, zone["state"], self._place(zone["from"]), self._place(zone["to"])]
            for name, zones in entry["contact"]["zones"].items()
            for zone in zones
        ]
        return Table(["support", "state", "from", "to"], [rows], "Contact zones")

    def unbounded(self) -> str:
        """Say where the theory has no finite moments, and what the tables do about that."""
        notes, spans = [], self.summary["extremes"].items()
        marks = [
            mark
            for key, span in spans
            for end in ("min", "max")
            if key in _RANGES and (mark := span[f"{end}_unbounded"])
        ]
        if points := self.summary["singular_points"]:
            listed = ", ".join(f"{point['cause']} {place(point['at'], 7)}" for point in points[:4])
            more = f", and {len(points) - 4} more in the summary" * (len(points) > 4)
            notes.append(f"In theory moments grow without bound at: {listed}{more}.")
        if marks:
            notes.append(
                'Values marked "unbounded" lie there and depend on the mesh. Those beside them '
                f"keep a distance of {marks[0]['distance']:g} from all such points, and converge."
            )
        if not all(mark["resolved"] for mark in marks):
            notes.append(
                "The cells there are longer than that, so refine the mesh to confirm them."
            )
        return " ".join(notes)

    def heading(self) -> str:
        """Name the method, the size and the accuracy."""
        summary, method = self.summary, self.summary["method"]
        facts = [f"{method['name']}, degree {method['degree']}", f"{summary['dofs']:,} unknowns"]
        if "error_estimate" in summary and has_statics(summary):
            facts.append(f"estimated error {percent(summary['error_estimate'])}")
        return "; ".join(facts + ["NOT CONVERGED"] * (not summary["converged"]))

    def _probes(self, entry: Entry) -> Table:
        rows = [
            [
                place(probe["at"]),
                self.value(probe["deflection"], "deflection"),
                *(
                    self.value(moment, "moment") + " (unbounded)" * ("moment" in probe["unbounded"])
                    for moment in probe["moment"]
                ),
            ]
            for probe in entry["probes"]
        ]
        headings = ["probe", "deflection", "moment xx", "moment yy", "moment xy"]
        return Table(headings, [rows], "Probes")

    def _extremes(self, entry: Entry) -> Table:
        rows = []
        for key in _RANGES:
            if span := entry.get("extremes", {}).get(key):
                row, beside = [key.replace("_", " ")], ["  beside it"]
                for end in ("min", "max"):
                    row += [self._end(span, end, key), self._place(span[f"{end}_at"])]
                    mark = span[f"{end}_unbounded"]
                    at = mark and mark["beside_at"]
                    beside += [self.value(mark["beside"], key), self._place(at)] if at else ["", ""]
                rows += [row, beside] if any(beside[1:]) else [row]
        return Table(["range", "minimum", "at", "maximum", "at"], [rows], "Ranges")

    def _reactions(self, entry: Entry) -> Table:
        forces = entry["reactions"]
        rows = list(zip(forces, self._together(forces.values()), strict=True))
        # These two hold on any mesh.
        sums = {"unrounded sum": math.fsum(forces.values()), "total load": entry["total_load"]}
        exact = [[name, number(own, 7, _greatest(forces.values()))] for name, own in sums.items()]
        return Table(["support", "reaction"], [rows, exact], "Reactions")

    def _lines(self, entry: Entry) -> list[Table]:
        cuts, beams = entry["cuts"], entry["beams"]
        columns = [
            list(cuts),
            [number(cut["length"], 6) for cut in cuts.values()],
            *(self._together(cut[key] for cut in cuts.values()) for key in ("moment", "shear")),
        ]
        rows = [
            [
                name,
                *self._together(beam["moment"][end] for end in ("min", "max")),
                *self._together(beam["shear"][end] for end in ("min", "max")),
            ]
            for name, beam in beams.items()
        ]
        return [
            Table(["cut", "length", "moment", "shear"], [list(zip(*columns, strict=True))], "Cuts"),
            Table(["beam", "least moment", "greatest", "least shear", "greatest"], [rows], "Beams"),
        ]

    def _together(self, values: Iterable[float]) -> list[str]:
        """Round numbers of one kind."""
        scale = _greatest(values := list(values))
        return [number(value, self.digits, scale) for value in values]

    def _end(self, span: Entry, end: str, key: str) -> str:
        return self.value(span[end], key) + " (unbounded)" * bool(span[f"{end}_unbounded"])

    def _place(self, at: Sequence[float]) -> str:
        return place(np.round(at, 3 - math.floor(math.log10(self._size))), 12)


_RANGES = ("deflection", "moment_xx", "moment_yy", "moment_xy", "von_mises")


def _kind(key: str) -> str:
    """Name the quantities that share a unit."""
    return "moment" if "moment" in key else "stress" if key == "von_mises" else key.split("_")[0]


def _bounded(span: Entry, end: str) -> float:
    mark = span[f"{end}_unbounded"]
    return mark["beside"] if mark and mark["beside_at"] else span[end]


def _greatest(values: Iterable[float]) -> float:
    return max(map(abs, values), default=0.0)
