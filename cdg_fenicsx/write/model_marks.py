"""A model's supports and loads, as lines and points that all ranks hold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.supports.base import FRICTION, RESTING, Support
from cdg_fenicsx.model.dimensions import FORCE, FORCE_PER_LENGTH
from cdg_fenicsx.model.fields import Field
from cdg_fenicsx.model.footprint import Footprint
from cdg_fenicsx.model.loads import LineLoad, Load, PatchLoad, PointLoad
from cdg_fenicsx.model.plane_loads import EdgeForce
from cdg_fenicsx.model.selection import select_all
from cdg_fenicsx.model.supports import EdgeSupport
from cdg_fenicsx.parallel import Array, anywhere
from cdg_fenicsx.results.span import lines_of
from cdg_fenicsx.write.numbers import number
from cdg_fenicsx.write.outline import polylines
from cdg_fenicsx.write.unit_labels import UnitLabels

# The colour and width of each kind of mark. Loads are thin, so a support shows beneath them.
_STYLES = {
    "clamped": ("black", 6.0),
    "simply supported": ("dimgray", 4.0),
    "guided": ("mediumpurple", 4.0),
    "friction": ("saddlebrown", 4.0),
    "resting": ("royalblue", 4.0),
    "elastic": ("forestgreen", 4.0),
    "beam": ("darkgoldenrod", 3.0),
    "hinge": ("darkturquoise", 2.0),
    "held in the plane": ("deeppink", 2.0),
    "column": ("black", 2.0),
    "resting column": ("royalblue", 2.0),
}
_LOAD_STYLE = ("red", 1.5)
_PLANE_LOAD_STYLE = ("darkorange", 1.5)
_CENTRED_KINDS = ("column", "resting column", "point load", "patch load")
# How far along a line its text goes: apart from each other, and clear of a column in the middle.
_LOAD_TEXT_AT = 0.3
_SUPPORT_TEXT_AT = 0.62
_OWN_TEXT_AT = {"held in the plane": 0.97, "load in the plane": 0.12}


@dataclass(frozen=True)
class Mark:
    """Polylines of shape (lines, points, 2); a line of one point is drawn as a marker."""

    kind: str
    lines: Array
    text: str = ""

    @property
    def is_load(self) -> bool:
        return self.kind not in _STYLES

    @property
    def style(self) -> tuple[str, float]:
        """Its colour, and its width in points."""
        if self.kind == "load in the plane":
            return _PLANE_LOAD_STYLE
        return _STYLES.get(self.kind, _LOAD_STYLE)

    @property
    def anchor(self) -> Array:
        """Where its text goes: at the middle of its longest line, or of a footprint."""
        line = max(polylines(self.lines), key=lambda line: _distances_along(line)[-1])
        if self.kind in _CENTRED_KINDS:
            return (line.min(axis=0) + line.max(axis=0)) / 2
        distances = _distances_along(line)
        usual = _LOAD_TEXT_AT if self.is_load else _SUPPORT_TEXT_AT
        distance = _OWN_TEXT_AT.get(self.kind, usual) * distances[-1]
        return np.array([np.interp(distance, distances, coordinates) for coordinates in line.T])


def _distances_along(line: Array) -> Array:
    """Return the distance from the start to each point of a polyline of shape (points, 2)."""
    steps = np.linalg.norm(np.diff(line, axis=0), axis=1)
    return np.append(0, steps.cumsum())


def marks_of(discrete: Discretisation, loads: Sequence[Load] | None = None) -> list[Mark]:
    """List the supports, and the plate's or these loads, on lines or at places. Collective."""
    mesh, supports = discrete.mesh, discrete.supports
    laws = {
        member.support: int(discrete.contacts.laws[member.rows[0]])
        for member in discrete.contacts.members
        if len(member.rows)
    }
    marks = []
    for support in supports.on_edges:
        if anywhere(mesh.comm, support.edges) and (kind := _edge_kind(support, laws.get(support))):
            marks.append(Mark(kind, lines_of(mesh, support.edges), support.name))
    for stated in discrete.plate.supports:
        if isinstance(stated, EdgeSupport) and stated.in_plane != "free":
            text = "" if stated.in_plane == "fixed" else f"held along its {stated.in_plane}"
            marks.append(Mark("held in the plane", lines_of(mesh, select_all(mesh, stated)), text))
    if supports.beams is not None:
        for beam in supports.beams.members:
            marks.append(Mark("beam", lines_of(mesh, beam.edges), beam.name))
    names = {column.name for column in supports.columns}
    for column in supports.columns:
        stated = column.stated
        lines = _rim(stated.footprint) if stated.footprint else np.array([[stated.at]])
        kind = "resting column" if stated.resting else "column"
        marks.append(Mark(kind, lines, _short_name(column.name, names)))
    return marks + load_marks(discrete, discrete.plate.loads if loads is None else loads)


def _short_name(name: str, names: set[str]) -> str:
    """Shorten "COLUMNS 7" to "7" if "COLUMNS 1" shows the rest, so that labels do not overlap."""
    prefix, _, number = name.rpartition(" ")
    is_only_series = [other for other in names if other.endswith(" 1")] == [f"{prefix} 1"]
    return number if is_only_series and number.isdigit() and number != "1" else name


def load_marks(discrete: Discretisation, loads: Sequence[Load]) -> list[Mark]:
    """List the loads that act on lines or at places. Collective."""
    mesh, labels = discrete.mesh, UnitLabels(discrete.plate.units)
    marks = []
    for load in loads:
        if isinstance(load, PointLoad):
            text = labels.after(number(load.force), FORCE)
            marks.append(Mark("point load", np.array([[load.at]]), text))
        elif isinstance(load, PatchLoad):
            text = labels.after(number(load.force), FORCE)
            marks.append(Mark("patch load", _rim(load.footprint), text))
        elif isinstance(load, LineLoad):
            if load.along is None:
                lines = lines_of(mesh, select_all(mesh, load))
            else:
                lines = np.array([load.along])
            marks.append(Mark("line load", lines, _line_load_text(load.force, labels)))
        elif isinstance(load, EdgeForce):
            lines = lines_of(mesh, select_all(mesh, load))
            marks.append(Mark("load in the plane", lines, _line_load_text(load.normal, labels)))
    return marks


def _line_load_text(force: Field, labels: UnitLabels) -> str:
    if not (isinstance(force, int | float) and force):
        return ""
    return f"{number(force)} {labels.symbol(FORCE_PER_LENGTH) or 'per length'}"


def _edge_kind(support: Support, law: int | None) -> str | None:
    """Name a support by what it does, with its `law` of contact. A free edge has no name."""
    if support.holds_deflection:
        return "clamped" if support.holds_slope else "simply supported"
    if support.frees_slope:
        return "hinge"
    if law in (FRICTION, RESTING):
        return "friction" if law == FRICTION else "resting"
    if support.holds_slope:
        return "guided"
    return "elastic" if support.carries else None


def _rim(footprint: Footprint) -> Array:
    """Return a footprint's rim, of shape (1, points, 2)."""
    corners = footprint.outline()
    closed = np.append(corners, corners[0])
    return np.column_stack([closed.real, closed.imag])[None]
