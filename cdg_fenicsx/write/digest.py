"""The tables and remarks that the terminal and the report give of a summary.

A span is the summary's entry for a range: its "min" and "max", with their places. An end that lies
at a singular point has a mark, such as "max_unbounded", which gives the value beside that point.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.errors import place
from cdg_fenicsx.model.dimensions import (
    AREA,
    DEFLECTION,
    ENERGY,
    FORCE,
    FREQUENCY,
    LENGTH,
    MOMENT,
    MOMENT_PER_LENGTH,
    PRESSURE,
    Dimension,
)
from cdg_fenicsx.model.units import Units
from cdg_fenicsx.results.diagram import BEAM_VALUES
from cdg_fenicsx.results.envelope import ENDS
from cdg_fenicsx.results.quantities import SCALARS, Shown, keys_shown_in
from cdg_fenicsx.write.numbers import EXACT_DIGITS, number, percent, supported_digits
from cdg_fenicsx.write.summary import Entry
from cdg_fenicsx.write.unit_labels import UnitLabels

_POINTS_LISTED = 4  # of the singular ones
_CUT_TOTALS = {"moment": MOMENT, "shear": FORCE}
_AREA_DIGITS = 4  # at most, since an area of contact is measured on straight segments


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
    is_loaded = span["min"] or span["max"] or summary["total_load"]
    return bool(is_loaded or "modes" not in summary or "combinations" in summary)


class Digest:
    """Rounds a summary's numbers to the digits that its error estimate supports.

    An `entry` is the summary's top level, or one of its steps or combinations. Deflections and
    stresses are shown in the units that `labels` chooses, which need not be the summary's.
    """

    def __init__(self, summary: Entry) -> None:
        self.summary = summary
        self.labels = UnitLabels(Units(**summary["units"]) if summary.get("units") else None)
        self.digits = supported_digits(summary.get("error_estimate"))
        spans = summary.get("envelope", summary)["extremes"]
        self._scales: dict[str, float] = {}  # the greatest bounded value of each family
        for key, span in spans.items():
            family = SCALARS[key].quantity.family
            size = _greatest(_bounded(span, end) for end in ENDS)
            self._scales[family] = max(size, self._scales.get(family, 0.0))
        places = [span[f"{end}_at"] for span in spans.values() for end in ENDS]
        plate_size = float(np.ptp(places, axis=0).max()) or 1.0
        self._place_decimals = 3 - math.floor(math.log10(plate_size))

    def value(self, value: float, key: str) -> str:
        """Round a value of the component with this key among the extremes."""
        factor = self.labels.factor(SCALARS[key].dimension)
        return number(factor * value, self.digits, factor * self._scale(key))

    def range(self, span: Entry, key: str) -> str:
        """State a range, and below it the range that converges if an end is unbounded."""
        text = f"from {self._end(span, 'min', key)} to {self._end(span, 'max', key)}"
        if mark := _mark_with_value(span, "min") or _mark_with_value(span, "max"):
            low = self.value(_bounded(span, "min"), key)
            high = self.value(_bounded(span, "max"), key)
            text += f"\nat a distance of {self._distance(mark)}: from {low} to {high}"
        return text

    def governing(self, key: str, end: str) -> str:
        """State one end of an envelope, and below it the value that converges."""
        span = self.summary["envelope"]["extremes"][key]
        text = f"{self._end(span, end, key)} in {span[f'{end}_combination']}"
        if mark := _mark_with_value(span, end):
            text += f"\nat a distance of {self._distance(mark)}: {self.value(mark['beside'], key)}"
        return text

    def tables(self, entry: Entry) -> list[Table]:
        """Tabulate one state, leaving out the tables that have no rows."""
        tables = [self._probes(entry), self._extremes(entry), self._reactions(entry)]
        tables += [self._columns(entry), self._cuts(entry), self._beams(entry)]
        return [table for table in tables if any(table.blocks)]

    def steps(self) -> Table:
        """Tabulate the steps of a history, with the deflection at the first probe."""
        steps = self.summary["steps"]
        columns = {
            "step": [str(i) for i in range(1, len(steps) + 1)],
            "factor": [number(step["factor"], EXACT_DIGITS) for step in steps],
        }
        if probes := self.summary["probes"]:
            factor = self.labels.factor(DEFLECTION)
            deflections = [factor * step["probes"][0]["deflection"] for step in steps]
            heading = self.labels.heading(f"deflection at {place(probes[0]['at'])}", DEFLECTION)
            columns[heading] = self._on_one_scale(deflections)
        energies = [step["dissipated_energy"] for step in steps]
        columns[self.labels.heading("dissipated energy", ENERGY)] = self._on_one_scale(energies)
        return _table_of_columns(columns, "Load steps")

    def envelope(self) -> Table:
        """Tabulate the envelope of the main fields, the reactions, the cuts and the beams."""
        envelope = self.summary["envelope"]
        fields = [
            self._envelope_row(
                key.replace("_", " "),
                envelope["extremes"][key],
                self._scale(key),
                SCALARS[key].dimension,
            )
            for key in keys_shown_in(Shown.ENVELOPE_TABLE)
            if key in envelope["extremes"]
        ]
        reactions = {f"reaction of {name}": span for name, span in envelope["reactions"].items()}
        groups = [(FORCE, reactions)]
        for key, dimension in _CUT_TOTALS.items():
            cuts = envelope["cuts"].items()
            across = {f"{key} across {name}": spans[key] for name, spans in cuts}
            groups.append((dimension, across))
        for key in _beam_keys(envelope["beams"]):
            beams = envelope["beams"].items()
            within = {f"{key} in {name}": spans[key] for name, spans in beams}
            groups.append((BEAM_VALUES[key], within))
        column_moments = {
            f"moment along {axis} of {name}": span
            for name, column in envelope.get("columns", {}).items()
            for axis, span in zip("xy", column["moment"], strict=True)
            if span["min"] or span["max"]
        }
        groups.append((MOMENT, column_moments))
        blocks = [fields]
        for dimension, spans in groups:
            scale = _greatest(_bounded(span, end) for span in spans.values() for end in ENDS)
            blocks.append(
                [self._envelope_row(name, span, scale, dimension) for name, span in spans.items()]
            )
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
        headings = [
            "mode",
            self.labels.heading("frequency", FREQUENCY),
            "estimated error",
            "share of the mass",
        ]
        caption = "Frequencies" if self.labels.units else "Frequencies, in cycles per unit time"
        return Table(headings, [rows], caption)

    def contact(self, entry: Entry) -> list[str]:
        """Describe each kind of contact that the state has in one line."""
        contact = entry["contact"]
        stick, slip = contact["stick_nodes"], contact["slip_nodes"]
        touch, lift = contact["touching_nodes"], contact["lifted_nodes"]
        lines = []
        if stick or slip:
            lines.append(f"friction: {stick} nodes stick, {slip} slip")
        if touch or lift:
            lines.append(f"resting: {touch} nodes touch, {lift} lift off")
        if "area" in contact:
            area = number(contact["area"], min(self.digits, _AREA_DIGITS))
            lines.append(f"area in contact: {self.labels.after(area, AREA)}")
        if "max_pressure" in contact:
            pressure = number(contact["max_pressure"], self.digits)
            lines.append(f"greatest bed pressure: {self.labels.after(pressure, PRESSURE)}")
        return lines

    def zones(self, entry: Entry) -> Table:
        """Tabulate the stretches of the contact edges that are in one state."""
        rows = [
            [name, zone["state"], self._place(zone["from"]), self._place(zone["to"])]
            for name, zones in entry["contact"]["zones"].items()
            for zone in zones
        ]
        return Table(
            ["support", "state", *self._headings(LENGTH, "from", "to")], [rows], "Contact zones"
        )

    def unbounded(self) -> str:
        """Say where the theory has no finite moments, and what the tables do about that."""
        notes = []
        if points := self.summary["singular_points"]:
            listed = [f"{p['cause']} {place(p['at'], 7)}" for p in points[:_POINTS_LISTED]]
            if len(points) > _POINTS_LISTED:
                listed.append(f"and {len(points) - _POINTS_LISTED} more in the summary")
            notes.append(f"In theory moments grow without bound at: {', '.join(listed)}.")
        spans = list(_tabulated_ranges(self.summary).values())
        spans += [beam["shear"] for beam in self.summary["beams"].values()]
        marks = [mark for span in spans for end in ENDS if (mark := span.get(f"{end}_unbounded"))]
        if marks:
            notes.append(
                'Values marked "unbounded" have no limit, and depend on the mesh. Those beside '
                f"them keep {self._distance(marks[0])} away from all singular points, and "
                "converge."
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
        if not summary["converged"]:
            facts.append("NOT CONVERGED")
        return "; ".join(facts)

    def _probes(self, entry: Entry) -> Table:
        rows = []
        for probe in entry["probes"]:
            remark = " (unbounded)" if "moment" in probe["unbounded"] else ""
            moments = [self.value(moment, "moment_xx") + remark for moment in probe["moment"]]
            deflection = self.value(probe["deflection"], "deflection")
            rows.append([place(probe["at"]), deflection, *moments])
        headings = [
            self.labels.heading("probe", LENGTH),
            self.labels.heading("deflection", DEFLECTION),
            *self._headings(MOMENT_PER_LENGTH, "moment xx", "moment yy", "moment xy"),
        ]
        return Table(headings, [rows], "Probes")

    def _extremes(self, entry: Entry) -> Table:
        rows = []
        for key, span in _tabulated_ranges(entry).items():
            row = [self.labels.heading(key.replace("_", " "), SCALARS[key].dimension)]
            beside = []
            for end in ENDS:
                row += [self._end(span, end, key), self._place(span[f"{end}_at"])]
                if mark := _mark_with_value(span, end):
                    beside += [self.value(mark["beside"], key), self._place(mark["beside_at"])]
                else:
                    beside += ["", ""]
            rows.append(row)
            if any(beside):
                rows.append(["  beside it", *beside])
        at = self.labels.heading("at", LENGTH)
        return Table(["range", "minimum", at, "maximum", at], [rows], "Ranges")

    def _reactions(self, entry: Entry) -> Table:
        forces = list(entry["reactions"].values())
        rows = list(zip(entry["reactions"], self._on_one_scale(forces), strict=True))
        # These two hold on any mesh.
        sums = {"unrounded sum": math.fsum(forces), "total load": entry["total_load"]}
        scale = _greatest(forces)
        exact = [[name, number(value, EXACT_DIGITS, scale)] for name, value in sums.items()]
        return Table(
            ["support", self.labels.heading("reaction", FORCE)], [rows, exact], "Reactions"
        )

    def _cuts(self, entry: Entry) -> Table:
        cuts = entry["cuts"].values()
        columns = {
            "cut": list(entry["cuts"]),
            self.labels.heading("length", LENGTH): [number(cut["length"], 6) for cut in cuts],
        }
        for key, dimension in _CUT_TOTALS.items():
            totals = [cut[key] for cut in cuts]
            columns[self.labels.heading(key, dimension)] = self._on_one_scale(totals)
        return _table_of_columns(columns, "Cuts")

    def _columns(self, entry: Entry) -> Table:
        """Tabulate the columns that take a moment. The reactions have the forces of all."""
        columns = {name: c for name, c in entry.get("columns", {}).items() if any(c["moment"])}
        moments = self._on_one_scale([m for column in columns.values() for m in column["moment"]])
        forces = self._on_one_scale([column["force"] for column in columns.values()])
        heading = self.labels.heading
        cells = {
            "column": list(columns),
            heading("at", LENGTH): [self._place(column["at"]) for column in columns.values()],
            heading("force", FORCE): forces,
            heading("moment along x", MOMENT): moments[0::2],
            heading("along y", MOMENT): moments[1::2],
        }
        return _table_of_columns(cells, "Columns")

    def _beams(self, entry: Entry) -> Table:
        keys = _beam_keys(entry["beams"])
        rows = []
        for name, beam in entry["beams"].items():
            rows.append([name])
            for span in (beam[key] for key in keys):
                scale = _greatest(_bounded(span, end) for end in ENDS)
                rows[-1] += [self._marked_end(span, end, scale) for end in ENDS]
        headings = [
            heading
            for key in keys
            for heading in self._headings(BEAM_VALUES[key], f"least {key}", "greatest")
        ]
        return Table(["beam", *headings], [rows], "Beams")

    def _envelope_row(
        self, name: str, span: Entry, scale: float, dimension: Dimension
    ) -> list[str]:
        row = [self.labels.heading(name, dimension)]
        factor = self.labels.factor(dimension)
        for end in ENDS:
            row += [self._marked_end(span, end, scale, factor), span[f"{end}_combination"]]
        return row

    def _marked_end(self, span: Entry, end: str, scale: float, factor: float = 1.0) -> str:
        text = number(factor * span[end], self.digits, factor * scale)
        if mark := _mark_with_value(span, end):
            beside = number(factor * mark["beside"], self.digits, factor * scale)
            return f"{text} (unbounded, {beside} beside it)"
        return f"{text} (unbounded)" if span.get(f"{end}_unbounded") else text

    def _headings(self, dimension: Dimension, *texts: str) -> list[str]:
        return [self.labels.heading(text, dimension) for text in texts]

    def _distance(self, mark: Entry) -> str:
        return self.labels.after(f"{mark['distance']:g}", LENGTH)

    def _scale(self, key: str) -> float:
        return self._scales[SCALARS[key].quantity.family]

    def _on_one_scale(self, values: Sequence[float]) -> list[str]:
        """Round numbers of one kind, so that those far below the greatest read as 0."""
        scale = _greatest(values)
        return [number(value, self.digits, scale) for value in values]

    def _end(self, span: Entry, end: str, key: str) -> str:
        text = self.value(span[end], key)
        return f"{text} (unbounded)" if span[f"{end}_unbounded"] else text

    def _place(self, at: Sequence[float]) -> str:
        return place(np.round(at, self._place_decimals), 12)


def _table_of_columns(columns: dict[str, list[str]], caption: str) -> Table:
    return Table(list(columns), [list(zip(*columns.values(), strict=True))], caption)


def _tabulated_ranges(entry: Entry) -> dict[str, Entry]:
    """Return the spans that the table of ranges lists. The steps of a history have none."""
    spans = entry.get("extremes", {})
    return {key: spans[key] for key in keys_shown_in(Shown.RANGE_TABLE) if key in spans}


def _beam_keys(beams: Entry) -> list[str]:
    """List the forces that the tables give of beams: the torque only if any has one."""
    torques = [beam["torque"][end] for beam in beams.values() if "torque" in beam for end in ENDS]
    return ["moment", "shear", "torque"] if any(torques) else ["moment", "shear"]


def _mark_with_value(span: Entry, end: str) -> Entry | None:
    """Return the mark of an unbounded end, if the plate has room for a value beside it."""
    mark = span.get(f"{end}_unbounded")
    return mark if mark and mark["beside_at"] else None


def _bounded(span: Entry, end: str) -> float:
    """Return an end of a span, or the value beside it if it is unbounded."""
    mark = _mark_with_value(span, end)
    return mark["beside"] if mark else span[end]


def _greatest(values: Iterable[float]) -> float:
    return max(map(abs, values), default=0.0)
