"""`plot` and the notebook display of meshes, plates and results. `viewing.py` calls them."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from functools import singledispatch

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cdg_fenicsx.analysis.engine import discretise
from cdg_fenicsx.discrete.fitting.fit import fitted
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.errors import InputError, PlateError, unknown
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.options import Method
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.results.buckling import BucklingMode
from cdg_fenicsx.results.combinations import Combinations
from cdg_fenicsx.results.diagram import Diagram
from cdg_fenicsx.results.family import Family
from cdg_fenicsx.results.history import History
from cdg_fenicsx.results.modes import Mode
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.write import labels
from cdg_fenicsx.write.charts import diagram_chart, history_charts
from cdg_fenicsx.write.digest import Digest, has_statics
from cdg_fenicsx.write.figures import plate as drawing
from cdg_fenicsx.write.figures.curves import draw_chart
from cdg_fenicsx.write.figures.maps import POINTS, MapPainter, draw_marks
from cdg_fenicsx.write.figures.model import MeshPicture, ModelPicture
from cdg_fenicsx.write.figures.sheet import entitle
from cdg_fenicsx.write.findings import findings_of
from cdg_fenicsx.write.layers import Sampler
from cdg_fenicsx.write.model_marks import marks_of
from cdg_fenicsx.write.report.page import template
from cdg_fenicsx.write.run import Run, run_of
from cdg_fenicsx.write.statement import load_table, plate_table
from cdg_fenicsx.write.states import Requests
from cdg_fenicsx.write.summary import summary_of
from cdg_fenicsx.write.text_table import Table


def plot(subject: object, quantity: str | None, ax: Axes | None) -> Axes:
    """Draw on the axes, or on a new figure, which an error closes again."""
    if ax is not None:
        _draw(subject, quantity, ax)
        return ax
    from matplotlib import pyplot

    figure, ax = pyplot.subplots(layout="constrained")
    try:
        _draw(subject, quantity, ax)
    except PlateError:
        pyplot.close(figure)
        raise
    return ax


def _chosen(quantity: str | None, known: Sequence[str]) -> str:
    """Check the name of what is to be drawn. The first that is known is the default."""
    if quantity is not None and quantity not in known:
        raise InputError(unknown("quantity", quantity, known))
    return quantity or known[0]


@singledispatch
def _draw(subject: object, quantity: str | None, axes: Axes) -> None:
    raise TypeError(f"there is no plot of {subject!r}")


@_draw.register
def _draw_mesh(mesh: PlateMesh, quantity: str | None, axes: Axes) -> None:
    _chosen(quantity, ["mesh"])
    MeshPicture(mesh).draw(axes)


@_draw.register
def _draw_plate(plate: Plate, quantity: str | None, axes: Axes) -> None:
    if _chosen(quantity, ["model", "mesh"]) == "mesh":
        MeshPicture(plate.mesh, plate.units).draw(axes)
        return
    discrete = discretise(fitted(plate, Method()).plate, Method())
    ModelPicture(discrete, Loading.of(discrete)).draw(axes)


@_draw.register
def _draw_result(
    result: Solution | History | Combinations, quantity: str | None, axes: Axes
) -> None:
    run = run_of(result)
    if run.combinations is not None:
        _draw_envelope(run, run.combinations.family, quantity, axes)
    elif run.history is not None and quantity is None:
        draw_chart(axes, history_charts(run.history)[0])
    else:
        _draw_solution(run.leading, quantity, axes)


@_draw.register
def _draw_mode(mode: Mode | BucklingMode, quantity: str | None, axes: Axes) -> None:
    key = _chosen(quantity, ["deflection"])
    sampler = Sampler(mode.response.discrete, POINTS)
    painter = MapPainter.on(sampler)
    drawing.draw_shape(axes, painter, sampler.shape(mode))
    if isinstance(mode, Mode):
        title = f"Mode of {drawing.mode_title(mode)}"
    else:
        title = f"Buckling at the factor {labels.factor_text(mode)}"
    _finish(axes, mode.response, painter, title, key, loads=False)


@_draw.register
def _draw_diagram(diagram: Diagram, quantity: str | None, axes: Axes) -> None:
    key = _chosen(quantity, list(diagram.values))
    draw_chart(axes, diagram_chart("", {"": diagram}, key, key))


def _draw_solution(solution: Solution, quantity: str | None, axes: Axes) -> None:
    response, contact = solution.response, solution.contact
    known = labels.keys_of(response)
    if contact.area is not None or contact.traces:
        known.append("contact")
    key = _chosen(quantity, known)
    sampler = Sampler(response.discrete, POINTS)
    painter = MapPainter.on(sampler)
    layers = sampler.layers(response, recovered=True)
    title = labels.map_title(key, painter.labels)
    if key != "contact":
        painter.contours(axes, layers[key], key)
    elif contact.area is not None:
        drawing.draw_contact(axes, solution, painter, layers | sampler.contact(response))
        if "bed_pressure" in layers:
            title += ", and the bed's pressure"
    _finish(axes, response, painter, title, key)
    if key in ("deflection", "contact"):
        drawing.draw_states(axes, solution)


def _draw_envelope(run: Run, family: Family, quantity: str | None, axes: Axes) -> None:
    response = run.leading.response
    keys = labels.keys_of(response)
    sides = {key: labels.usual_side(key) for key in keys}
    sides |= {f"{key}_{end}": (key, end) for key in keys for end in ("min", "max")}
    key, end = sides[_chosen(quantity, list(sides))]
    sampler = Sampler(run.discrete, POINTS)
    painter = MapPainter.on(sampler)
    envelope = sampler.envelope(family, [(key, end)], recovered=True)
    painter.contours(axes, envelope[key, end].values, key)
    word = "least" if end == "min" else "greatest"
    title = (
        f"{labels.map_title(key, painter.labels)}\nthe {word} of {len(run.solutions)} combinations"
    )
    _finish(axes, response, painter, title, key, loads=False)


def _finish(
    axes: Axes, response: Response, painter: MapPainter, title: str, key: str, *, loads: bool = True
) -> None:
    """Add to the map of `key` the outline, the supports, the loads if wanted, and the title."""
    painter.frame(axes)
    marks = marks_of(response.discrete, response.loading.stated if loads else ())
    draw_marks(axes, marks, weight=0.7)
    if response.discrete.degree == 2 and labels.follows_moments(key):
        title += "\nrecovered as a continuous field"
    entitle(axes, title)


@dataclass(frozen=True)
class _Display:
    """What a notebook shows of an object. `pictured` is the thing whose plot it shows."""

    pictured: object
    tables: Sequence[Table] = ()
    warnings: Sequence[str] = ()


def html(subject: object) -> str:
    """Return tables and a picture. Those take all ranks, so with several there is only a line."""
    page = template("notebook.html")
    if _rank_count(subject) > 1:
        return page.render(heading=repr(subject))
    display = _display_of(subject)
    warnings = list(display.warnings)
    figure = Figure((6.4, 4.4), layout="constrained")
    png = io.BytesIO()
    try:
        _draw(display.pictured, None, figure.subplots())
        figure.savefig(png, format="png", dpi=90, bbox_inches="tight")
    except PlateError as error:
        warnings.append(str(error))
    picture = base64.b64encode(png.getvalue()).decode()
    return page.render(
        heading=repr(subject), tables=display.tables, warnings=warnings, picture=picture
    )


def _rank_count(subject: object) -> int:
    """Count the ranks that an object is spread over. Each rank holds the whole of a diagram."""
    match subject:
        case PlateMesh():
            return subject.comm.size
        case Plate():
            return subject.mesh.comm.size
        case Mode() | BucklingMode():
            return subject.response.discrete.comm.size
        case Solution() | History() | Combinations():
            return run_of(subject).discrete.comm.size
    return 1


def _display_of(subject: object) -> _Display:
    match subject:
        case Plate():
            return _Display(
                subject, [plate_table(subject), load_table(subject.loads, subject.units)]
            )
        case Solution() | History() | Combinations():
            return _display_of_run(run_of(subject), subject)
    return _Display(subject)


def _display_of_run(run: Run, pictured: object) -> _Display:
    summary = summary_of(run, findings_of(run, Requests()), "")
    digest = Digest(summary)
    if run.history is not None:
        tables = [digest.steps()]
    elif run.combinations is not None:
        tables = digest.envelopes()
    elif has_statics(summary):
        tables = digest.tables(digest.summary)
    else:
        tables = []
        pictured = run.leading.modes[0]
    if run.leading.modes:
        tables.append(digest.modes())
    if "buckling" in summary:
        tables.append(digest.buckling())
    return _Display(pictured, tables, summary["warnings"])
