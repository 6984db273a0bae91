"""The tables and remarks that the terminal and the report give of a summary."""

import math

from cdg_fenicsx.errors import place
from cdg_fenicsx.model.dimensions import (
    AREA,
    DEFLECTION,
    ENERGY,
    FORCE,
    FREQUENCY,
    LENGTH,
    MOMENT,
    PRESSURE,
    Dimension,
)
from cdg_fenicsx.model.units import Units
from cdg_fenicsx.results.diagram import BEAM_VALUES, STRIP_VALUES
from cdg_fenicsx.results.envelope import ENDS
from cdg_fenicsx.results.quantities import QUANTITIES, SCALARS, Shown, keys_shown_in
from cdg_fenicsx.write import plane_tables
from cdg_fenicsx.write.entries import Entry
from cdg_fenicsx.write.envelope_table import CUT_TOTALS, beam_keys, envelope_table, governor_text
from cdg_fenicsx.write.labels import acts_in_plane
from cdg_fenicsx.write.numbers import EXACT_DIGITS, number, percent
from cdg_fenicsx.write.rounding import (
    Rounding,
    greatest,
    join_errors,
    mark_with_value,
    scale_of_spans,
)
from cdg_fenicsx.write.text_table import Table, table_of_columns
from cdg_fenicsx.write.unit_labels import UnitLabels

_NOTABLE_SHARE = 1e-3  # of the deflection
_POINTS_LISTED = 4  # of the singular ones
_AREA_DIGITS = 4  # at most, since an area of contact is measured on straight segments


def has_statics(summary: Entry) -> bool:
    """Tell whether there is more to show than the modes of an unloaded plate."""
    span = summary["extremes"]["deflection"]
    is_loaded = span["min"] or span["max"] or summary["total_load"]
    has_membrane = "in_plane_reactions" in summary
    return bool(is_loaded or has_membrane or "modes" not in summary or "combinations" in summary)


def is_flat(entry: Entry) -> bool:
    """Tell whether a state has loads in its plane alone, and so does not bend."""
    span = entry.get("extremes", {}).get("deflection")
    if span is None or "in_plane_reactions" not in entry:
        return False
    return not (span["min"] or span["max"] or entry["total_load"])


class Digest:
    """Gives a summary's results as text.

    An `entry` is the top level of `self.summary`, or one of its steps or combinations. Deflections
    and stresses are shown in the units that `labels` chooses, which need not be the summary's.
    """

    def __init__(self, summary: Entry) -> None:
        self.summary = join_errors(summary)
        self.labels = UnitLabels(Units(**summary["units"]) if summary.get("units") else None)
        self.rounding = Rounding(summary, self.labels)
        self.digits = self.rounding.digits

    def range(self, span: Entry, key: str) -> str:
        """State the range that converges, and below it whether there are peaks that do not."""
        low, high = (self.rounding.converged_end(span, end, key) for end in ENDS)
        mark = mark_with_value(span, "min") or mark_with_value(span, "max")
        text = f"{low} everywhere" if low == high and not mark else f"from {low} to {high}"
        return text + self._remark_on_peaks(mark)

    def governing(self, key: str, end: str, group: str | None = None) -> str:
        """State one end of an envelope in the same way."""
        envelope = self.summary["envelopes"][group] if group else self.summary["envelope"]
        span = envelope["extremes"][key]
        governor = governor_text(span, end, with_pattern=False)
        text = f"{self.rounding.converged_end(span, end, key)} in {governor}"
        return text + self._remark_on_peaks(mark_with_value(span, end))

    def tables(self, entry: Entry) -> list[Table]:
        """Tabulate one state, leaving out the tables that have no rows."""
        tables = [] if is_flat(entry) else self._probes(entry)
        tables += [self._probes_in_plane(entry), self._extremes(entry)]
        tables.append(plane_tables.reactions(entry, self.rounding))
        if not is_flat(entry):
            tables += [self._reactions(entry), self._walls(entry), self._columns(entry)]
            tables += [self._perimeters(entry), self._cuts(entry), self._strips(entry)]
            tables.append(self._beams(entry))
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
            columns[heading] = self.rounding.on_one_scale(deflections)
        energies = [step["dissipated_energy"] for step in steps]
        columns[self.labels.heading("dissipated energy", ENERGY)] = self.rounding.on_one_scale(
            energies
        )
        return table_of_columns(columns, "Load steps")

    def envelopes(self) -> list[Table]:
        """Tabulate the envelope of each group, and then that of all combinations."""
        summary = self.summary
        tables = [
            envelope_table(f"envelope {name}", group, self.rounding)
            for name, group in summary.get("envelopes", {}).items()
        ]
        count = len(summary["combinations"])
        heading = f"envelope of {count}" if count > 1 else "envelope"
        return [*tables, envelope_table(heading, summary["envelope"], self.rounding)]

    def modes(self) -> Table:
        """Tabulate the frequencies."""
        modes = self.summary["modes"]
        columns = {
            "mode": [str(i) for i in range(1, len(modes) + 1)],
            self.labels.heading("frequency", FREQUENCY): [
                self.rounding.number(mode["frequency"]) for mode in modes
            ],
            "share of the mass": [f"{100 * mode['mass_share']:.1f}%" for mode in modes],
        }
        if modes[0].get("shear_share") is not None:
            columns["shear would take"] = [percent(mode["shear_share"]) for mode in modes]
        caption = "Frequencies" if self.labels.units else "Frequencies, in cycles per unit time"
        return table_of_columns(columns, caption)

    def buckling(self) -> Table:
        """Tabulate the buckling factors of each state."""
        return plane_tables.buckling(self.summary, self.rounding)

    def shear_deformation(self, entry: Entry) -> list[str]:
        """Say in a line by how much the theory falls short, if the plate has a thickness."""
        if "shear_share" not in entry:
            return []
        share = f"roughly {percent(entry['shear_share'])}"
        if entry["shear_share"] < _NOTABLE_SHARE:
            share = f"less than {percent(_NOTABLE_SHARE)}"
        return [f"shear deformation, which is left out, would add {share} to the deflection"]

    def contact(self, entry: Entry) -> list[str]:
        """Describe each kind of contact that the state has in one line."""
        if is_flat(entry):
            return []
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
            in_range = entry.get("extremes", {}).get("bed_pressure", {})
            pressure = self.rounding.number(in_range.get("max", contact["max_pressure"]))
            lines.append(f"greatest bed pressure: {self.labels.after(pressure, PRESSURE)}")
        return lines

    def zones(self, entry: Entry) -> Table:
        """Tabulate the stretches of the contact edges that are in one state."""
        rows = [
            [
                name,
                zone["state"],
                self.rounding.place(zone["from"]),
                self.rounding.place(zone["to"]),
            ]
            for name, zones in entry["contact"]["zones"].items()
            for zone in zones
            if not is_flat(entry)
        ]
        return Table(
            ["support", "state", *self._headings(LENGTH, "from", "to")], [rows], "Contact zones"
        )

    def unbounded(self) -> str:
        """Say where the theory has no finite moments, and what the tables do about that."""
        notes = []
        for what, points in _singular_points(self.summary).items():
            listed = [_singular_point_text(point) for point in points[:_POINTS_LISTED]]
            if len(points) > _POINTS_LISTED:
                listed.append(f"and {len(points) - _POINTS_LISTED} more in the summary")
            if listed:
                notes.append(f"In theory {what} grow without bound at: {', '.join(listed)}.")
        spans = list(_tabulated_ranges(self.summary).values())
        spans += [beam["shear"] for beam in self.summary["beams"].values()]
        marks = [mark for span in spans for end in ENDS if (mark := span.get(f"{end}_unbounded"))]
        if marks:
            notes.append(
                'Peaks marked "unbounded" have no limit. The values beside them keep '
                f"{self.rounding.distance(marks[0])} away from all singular points, and converge."
            )
        if not all(mark["resolved"] for mark in marks):
            notes.append(
                "The cells there are longer than that, so refine the mesh to confirm them."
            )
        reactions = self.summary.get("errors", {}).get("reactions", {})
        if names := [repr(name) for name, error in reactions.items() if error is None]:
            notes.append(
                f"The supports {', '.join(names)} meet at a singular corner, so only the sum of "
                "their reactions converges. Give those that meet one name."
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

    def _probes(self, entry: Entry) -> list[Table]:
        """Tabulate deflection and moments, and in a table of its own the shear force."""
        probes = entry["probes"]
        places = {self.labels.heading("probe", LENGTH): [place(probe["at"]) for probe in probes]}
        main = places | self._probed(probes, "deflection") | self._probed(probes, "moment")
        tables = [table_of_columns(main, "Probes")]
        if probes and "shear" in probes[0]:
            tables.append(table_of_columns(places | self._probed(probes, "shear"), "Probes' shear"))
        return tables

    def _probes_in_plane(self, entry: Entry) -> Table:
        probes = [probe for probe in entry["probes"] if "membrane" in probe]
        columns = {self.labels.heading("probe", LENGTH): [place(probe["at"]) for probe in probes]}
        if probes:
            columns |= self._probed(probes, "membrane") | self._probed(probes, "displacement")
        return table_of_columns(columns, "Probes in the plane")

    def _probed(self, probes: list[Entry], name: str) -> dict[str, list[str]]:
        """Return a column for each component of a quantity."""
        quantity, columns = QUANTITIES[name], {}
        for i, key in enumerate(quantity.keys):
            cells = []
            for probe in probes:
                value = probe[name][i] if len(quantity.keys) > 1 else probe[name]
                is_unbounded = name in probe["unbounded"]
                cells.append("unbounded" if is_unbounded else self.rounding.component(value, key))
            columns[self.labels.heading(key.replace("_", " "), quantity.dimension)] = cells
        return columns

    def _extremes(self, entry: Entry) -> Table:
        """Tabulate the ranges that converge. Below each, a row gives its unbounded peaks."""
        rows = []
        for key, span in _tabulated_ranges(entry).items():
            row = [self.labels.heading(key.replace("_", " "), SCALARS[key].dimension)]
            peaks = []
            for end in ENDS:
                mark, at = mark_with_value(span, end), span[f"{end}_at"]
                row.append(self.rounding.converged_end(span, end, key))
                row.append(self.rounding.place(mark["beside_at"] if mark else at))
                peaks += ["unbounded", self.rounding.place(at)] if mark else ["", ""]
            rows.append(row)
            if any(peaks):
                rows.append(["  singular peak", *peaks])
        at = self.labels.heading("at", LENGTH)
        return Table(["range", "minimum", at, "maximum", at], [rows], "Ranges")

    def _reactions(self, entry: Entry) -> Table:
        forces = list(entry["reactions"].values())
        rows = list(zip(entry["reactions"], self.rounding.on_one_scale(forces), strict=True))
        # These two hold on any mesh.
        sums = {"unrounded sum": math.fsum(forces), "total load": entry["total_load"]}
        scale = greatest(forces)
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
        for key, dimension in CUT_TOTALS.items():
            totals = [cut[key] for cut in cuts]
            columns[self.labels.heading(key, dimension)] = self.rounding.on_one_scale(totals)
        return table_of_columns(columns, "Cuts")

    def _columns(self, entry: Entry) -> Table:
        """Tabulate the columns that take a moment. The reactions have the forces of all."""
        columns = {name: c for name, c in entry.get("columns", {}).items() if any(c["moment"])}
        moments = self.rounding.on_one_scale(
            [m for column in columns.values() for m in column["moment"]]
        )
        forces = self.rounding.on_one_scale([column["force"] for column in columns.values()])
        heading = self.labels.heading
        cells = {
            "column": list(columns),
            heading("at", LENGTH): [
                self.rounding.place(column["at"]) for column in columns.values()
            ],
            heading("force", FORCE): forces,
            heading("moment along x", MOMENT): moments[0::2],
            heading("along y", MOMENT): moments[1::2],
        }
        return table_of_columns(cells, "Columns")

    def _walls(self, entry: Entry) -> Table:
        """Tabulate the runs of the supports that have several."""
        walls = [
            (name, wall)
            for name, runs in entry.get("walls", {}).items()
            if runs[1:]
            for wall in runs
        ]
        heading, place_text = self.labels.heading, self.rounding.place
        columns = {
            "wall": [name for name, _ in walls],
            heading("from", LENGTH): [place_text(wall["from"]) for _, wall in walls],
            heading("to", LENGTH): [place_text(wall["to"]) for _, wall in walls],
            heading("force", FORCE): self.rounding.on_one_scale(
                [wall["force"] for _, wall in walls]
            ),
        }
        return table_of_columns(columns, "Walls")

    def _perimeters(self, entry: Entry) -> Table:
        of_columns = entry.get("columns", {}).items()
        perimeters = {name: c["perimeter"] for name, c in of_columns if "perimeter" in c}
        shears = [perimeter["shear"] for perimeter in perimeters.values()]
        columns = {
            "perimeter of": list(perimeters),
            self.labels.heading("length", LENGTH): [
                number(p["length"]) for p in perimeters.values()
            ],
            self.labels.heading("shear", FORCE): self.rounding.on_one_scale(shears),
        }
        return table_of_columns(columns, "Punching")

    def _strips(self, entry: Entry) -> Table:
        rows = []
        for name, strip in entry.get("strips", {}).items():
            for key, dimension in STRIP_VALUES.items():
                span = strip[key]
                rows.append([self.labels.heading(f"{name}: {key.replace('_', ' ')}", dimension)])
                for end in ENDS:
                    rows[-1].append(self.rounding.end(span, end, scale_of_spans([span])))
                    rows[-1].append(self.rounding.place(span[f"{end}_at"]))
        at = self.labels.heading("at", LENGTH)
        return Table(["strip", "minimum", at, "maximum", at], [rows], "Strips")

    def _beams(self, entry: Entry) -> Table:
        keys = beam_keys(entry["beams"])
        rows = []
        for name, beam in entry["beams"].items():
            rows.append([name])
            for span in (beam[key] for key in keys):
                rows[-1] += [self.rounding.end(span, end, scale_of_spans([span])) for end in ENDS]
        headings = [
            heading
            for key in keys
            for heading in self._headings(BEAM_VALUES[key], f"least {key}", "greatest")
        ]
        return Table(["beam", *headings], [rows], "Beams")

    def _remark_on_peaks(self, mark: Entry | None) -> str:
        return f"\n{self.rounding.distance(mark)} away from unbounded peaks" if mark else ""

    def _headings(self, dimension: Dimension, *texts: str) -> list[str]:
        return [self.labels.heading(text, dimension) for text in texts]


def _tabulated_ranges(entry: Entry) -> dict[str, Entry]:
    """Return the spans that the table of ranges lists. The steps of a history have none."""
    spans = entry.get("extremes", {})
    keys = [key for key in keys_shown_in(Shown.RANGE_TABLE) if key in spans]
    return {key: spans[key] for key in keys if acts_in_plane(key) or not is_flat(entry)}


def _singular_points(summary: Entry) -> dict[str, list[Entry]]:
    """Return them by what is unbounded there."""
    is_bent = "combinations" in summary or not is_flat(summary)
    return {
        "moments": summary["singular_points"] if is_bent else [],
        "membrane forces": summary.get("singular_points_in_plane", []),
    }


def _singular_point_text(point: Entry) -> str:
    at = [round(coordinate, 9) for coordinate in point["at"]]  # without the round-off of a 0
    return f"{point['cause']} {place(at, 7)}"
