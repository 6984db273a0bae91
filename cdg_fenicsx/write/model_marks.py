"""A model's supports and loads, as lines and points that all ranks hold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.supports.base import FRICTION, RESTING, RIGID, Support
from cdg_fenicsx.discrete.supports.beams import Beams
from cdg_fenicsx.discrete.supports.columns import PlacedColumn
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.fields import Field
from cdg_fenicsx.model.footprint import Footprint
from cdg_fenicsx.model.loads import LineLoad, Load, PatchLoad, PointLoad
from cdg_fenicsx.model.selection import select_all
from cdg_fenicsx.parallel import Array, anywhere
from cdg_fenicsx.results.span import lines_of
from cdg_fenicsx.write.numbers import number
from cdg_fenicsx.write.outline import polylines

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
    "column": ("black", 2.0),
    "resting column": ("royalblue", 2.0),
}
_LOAD = ("red", 1.5)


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
        return _STYLES.get(self.kind, _LOAD)

    @property
    def anchor(self) -> Array:
        """Where its text goes: at the middle of its longest line, or of a footprint."""
        line = max(polylines(self.lines), key=lambda own: np.hypot(*np.diff(own.T)).sum())
        if "column" in self.kind or self.kind in ("point load", "patch load"):
            return (line.min(axis=0) + line.max(axis=0)) / 2
        along = np.append(0, np.hypot(*np.diff(line.T)).cumsum())
        share = 0.3 if self.is_load else 0.62  # apart, and clear of a column in the middle
        return np.array([np.interp(share * along[-1], along, axis) for axis in line.T])


def marks_of(discrete: Discretisation, loads: Sequence[Load] | None = None) -> list[Mark]:
    """List the supports, and the plate's or these loads, on lines or at places. Collective."""
    mesh, marks = discrete.mesh, []
    members = {member.support: member.rows for member in discrete.contacts.members}
    for support in discrete.supports:
        rows = members.get(support, np.empty(0, int))
        law = int(discrete.contacts.laws[rows[0]]) if len(rows) else None
        if isinstance(support, Beams):
            marks += [Mark("beam", lines_of(mesh, own.edges), own.name) for own in support.members]
        elif anywhere(mesh.comm, support.edges):
            if kind := _edge_kind(support, law):
                marks.append(Mark(kind, lines_of(mesh, support.edges), support.name))
        elif isinstance(support, PlacedColumn):
            kind = "column" if law == RIGID else "resting column"
            shape = support.stated.footprint
            marks.append(
                Mark(kind, _rim(shape) if shape else np.array([[support.stated.at]]), support.name)
            )
    return marks + load_marks(mesh, discrete.plate.loads if loads is None else loads)


def load_marks(mesh: PlateMesh, loads: Sequence[Load]) -> list[Mark]:
    """List the loads that act on lines or at places. Collective."""
    marks = []
    for load in loads:
        if isinstance(load, PointLoad):
            marks.append(Mark("point load", np.array([[load.at]]), number(load.force)))
        elif isinstance(load, PatchLoad):
            marks.append(Mark("patch load", _rim(load.footprint), number(load.force)))
        elif isinstance(load, LineLoad):
            along = load.along
            lines = lines_of(mesh, select_all(mesh, load)) if along is None else np.array([along])
            marks.append(Mark("line load", lines, _per_length(load.force)))
    return marks


def _per_length(force: Field) -> str:
    return f"{number(force)} per length" if isinstance(force, int | float) and force else ""


def _edge_kind(support: Support, law: int | None) -> str | None:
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
    turn = np.linspace(0, 2 * np.pi, 49)
    unit = np.column_stack([np.cos(turn), np.sin(turn)])
    if footprint.size is not None:
        unit /= np.abs(unit).max(axis=1, keepdims=True)
    return (np.array(footprint.at) + unit * footprint.half_widths)[None]
