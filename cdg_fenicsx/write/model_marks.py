"""A model's supports and loads, collected from all ranks and drawn on any axes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.supports.base import FRICTION, RESTING, RIGID, Support
from cdg_fenicsx.discrete.supports.columns import PlacedColumn
from cdg_fenicsx.model.footprint import Footprint
from cdg_fenicsx.model.loads import LineLoad, Load, PatchLoad, PointLoad
from cdg_fenicsx.model.selection import select_all
from cdg_fenicsx.parallel import Array, anywhere
from cdg_fenicsx.write.picture_data import lines_of
from cdg_fenicsx.write.text import for_plot

# The colour and width of each kind of mark. Loads are thin, so a support shows beneath them.
_STYLES = {
    "clamped": ("black", 6.0),
    "simply supported": ("dimgray", 4.0),
    "guided": ("tab:purple", 4.0),
    "friction": ("tab:brown", 4.0),
    "resting": ("tab:blue", 4.0),
    "elastic": ("tab:green", 4.0),
    "beam": ("tab:olive", 3.0),
    "hinge": ("tab:cyan", 2.0),
    "column": ("black", 2.0),
    "resting column": ("tab:blue", 2.0),
}
_LOAD = ("red", 1.5)


@dataclass(frozen=True)
class Mark:
    """Polylines of shape (lines, points, 2); a line of one point is drawn as a marker."""

    kind: str
    lines: Array
    text: str = ""


def marks_of(discrete: Discretisation, loads: Sequence[Load]) -> list[Mark]:
    """List the supports and loads that act on lines or at places. Collective."""
    mesh, marks = discrete.mesh, []
    members = {member.support: member.rows for member in discrete.contacts.members}
    for support in discrete.supports:
        rows = members.get(support, np.empty(0, int))
        law = int(discrete.contacts.laws[rows[0]]) if len(rows) else None
        if anywhere(mesh.comm, support.edges):
            if kind := _edge_kind(support, law):
                marks.append(Mark(kind, lines_of(mesh, support.edges)))
        elif isinstance(support, PlacedColumn):
            kind = "column" if law == RIGID else "resting column"
            shape = support.stated.footprint
            marks.append(
                Mark(kind, _rim(shape) if shape else np.array([[support.stated.at]]), support.name)
            )
    for load in loads:
        if isinstance(load, PointLoad):
            marks.append(Mark("point load", np.array([[load.at]]), f"{load.force:.4g}"))
        elif isinstance(load, PatchLoad):
            marks.append(Mark("patch load", _rim(load.footprint), f"{load.force:.4g}"))
        elif isinstance(load, LineLoad) and load.along is not None:
            marks.append(Mark("line load", np.array([load.along])))
        elif isinstance(load, LineLoad):
            marks.append(Mark("line load", lines_of(mesh, select_all(mesh, load))))
    return marks


def draw_marks(axes: Axes, marks: list[Mark], *, texts: bool = True) -> None:
    """Draw the marks, with one label of each kind for a legend."""
    seen = set()
    for mark in marks:
        colour, width = _STYLES.get(mark.kind, _LOAD)
        label, is_load = "" if mark.kind in seen else mark.kind, mark.kind not in _STYLES
        seen.add(mark.kind)
        if mark.lines.shape[1] == 1:
            marker = "x" if is_load else "s"
            axes.plot(*mark.lines[:, 0].T, marker, color=colour, ms=8, label=label, zorder=5)
        else:
            lines = LineCollection(list(mark.lines), colors=colour, linewidths=width)
            axes.add_collection(lines).set(label=label, zorder=3 + is_load, capstyle="round")
        if texts and mark.text:
            axes.annotate(
                for_plot(mark.text),
                tuple(mark.lines[0].max(axis=0)),
                (6, -12 if is_load else 6),
                textcoords="offset points",
                color=colour,
                fontsize=8,
                zorder=7,
            )


def _edge_kind(support: Support, law: int | None) -> str | None:
    if support.holds_deflection:
        return "clamped" if support.holds_slope else "simply supported"
    if support.stiffens or support.frees_slope:
        return "beam" if support.stiffens else "hinge"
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
