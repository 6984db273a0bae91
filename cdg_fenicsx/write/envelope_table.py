"""The table of an envelope, for the terminal and the report."""

from collections.abc import Iterator

from cdg_fenicsx.model.dimensions import FORCE, MOMENT, Dimension
from cdg_fenicsx.results.diagram import BEAM_VALUES, STRIP_VALUES
from cdg_fenicsx.results.envelope import ENDS
from cdg_fenicsx.results.quantities import SCALARS, Shown, keys_shown_in
from cdg_fenicsx.write.entries import Entry
from cdg_fenicsx.write.rounding import Rounding, mark_with_value, scale_of_spans
from cdg_fenicsx.write.text_table import Table

CUT_TOTALS = {"moment": MOMENT, "shear": FORCE}


def envelope_table(heading: str, envelope: Entry, rounding: Rounding) -> Table:
    """Tabulate the main fields, and then each kind of force and moment in a block."""

    def row(name: str, span: Entry, scale: float, dimension: Dimension) -> list[str]:
        cells, factor = (
            [rounding.labels.heading(name, dimension)],
            rounding.labels.factor(dimension),
        )
        for end in ENDS:
            cells += [rounding.end(span, end, scale, factor), governor_text(span, end)]
        return cells

    blocks = [
        [
            row(key.replace("_", " "), span, rounding.scale(key), SCALARS[key].dimension)
            for key in keys_shown_in(Shown.ENVELOPE_TABLE)
            if (span := envelope["extremes"].get(key))
        ]
    ]
    for dimension, spans in _totals(envelope, rounding):
        scale = scale_of_spans(spans.values())
        blocks.append([row(name, span, scale, dimension) for name, span in spans.items()])
    return Table(
        [heading, "minimum", "in", "maximum", "in"], blocks, heading[0].upper() + heading[1:]
    )


def governor_text(span: Entry, end: str, *, with_pattern: bool = True) -> str:
    """Name what governs an end of a span, or the value beside it: "full, position 3; live 1, 4"."""
    mark = mark_with_value(span, end) or {}
    source, prefix = (mark, "") if "combination" in mark else (span, f"{end}_")
    text = source[f"{prefix}combination"]
    if (position := source.get(f"{prefix}position")) is not None:
        text += f", position {position}"
    if with_pattern and (pattern := source.get(f"{prefix}pattern")) is not None:
        text += f"; {_pattern_text(pattern)}"
    return text


def beam_keys(beams: Entry) -> list[str]:
    """List the forces that the tables give of beams: the torque only if any has one."""
    torques = [beam["torque"][end] for beam in beams.values() if "torque" in beam for end in ENDS]
    return ["moment", "shear", "torque"] if any(torques) else ["moment", "shear"]


def _pattern_text(panels: list[str]) -> str:
    """Write "live 1, 4" for the panels "live 1" and "live 4"."""
    words, last_case = [], None
    for panel in panels:
        case, _, own = panel.rpartition(" ")
        words.append(own if case == last_case else panel)
        last_case = case
    return ", ".join(words) or "no panel"


def _totals(envelope: Entry, rounding: Rounding) -> Iterator[tuple[Dimension, dict[str, Entry]]]:
    """Yield the spans of each block by their names, with their dimension."""
    columns = envelope.get("columns", {}).items()
    yield FORCE, {f"reaction of {name}": span for name, span in envelope["reactions"].items()}
    yield (
        FORCE,
        {
            f"reaction of {name} along {axis}": span
            for name, spans in envelope.get("in_plane_reactions", {}).items()
            for axis, span in zip("xy", spans, strict=True)
        },
    )
    yield (
        FORCE,
        {
            f"{name} from {rounding.place(wall['from'])} to {rounding.place(wall['to'])}": wall[
                "force"
            ]
            for name, walls in envelope.get("walls", {}).items()
            if walls[1:]
            for wall in walls
        },
    )
    yield (
        FORCE,
        {
            f"shear round {name}": column["perimeter"]["shear"]
            for name, column in columns
            if "perimeter" in column
        },
    )
    for key, dimension in CUT_TOTALS.items():
        yield (
            dimension,
            {f"{key} across {name}": cut[key] for name, cut in envelope["cuts"].items()},
        )
    for key, dimension in STRIP_VALUES.items():
        strips = envelope.get("strips", {}).items()
        yield (
            dimension,
            {f"{key.replace('_', ' ')} of {name}": spans[key] for name, spans in strips},
        )
    for key in beam_keys(envelope["beams"]):
        beams = envelope["beams"].items()
        yield BEAM_VALUES[key], {f"{key} in {name}": spans[key] for name, spans in beams}
    yield (
        MOMENT,
        {
            f"moment along {axis} of {name}": span
            for name, column in columns
            for axis, span in zip("xy", column["moment"], strict=True)
            if span["min"] or span["max"]
        },
    )
