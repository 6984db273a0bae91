"""`plot` and the notebook display of meshes, plates and results. `viewing.py` calls them."""

import base64
import io
from collections.abc import Sequence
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
from cdg_fenicsx.results.combinations import Combinations
from cdg_fenicsx.results.diagram import Diagram
from cdg_fenicsx.results.history import History
from cdg_fenicsx.results.modes import Mode
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.write import layers
from cdg_fenicsx.write.charts import diagram_chart, history_charts
from cdg_fenicsx.write.digest import Digest, Table, has_statics
from cdg_fenicsx.write.figures import plate as drawing
from cdg_fenicsx.write.figures.curves import draw_chart
from cdg_fenicsx.write.figures.maps import POINTS, Plan, draw_marks, frame
from cdg_fenicsx.write.figures.model import MeshPicture, ModelPicture
from cdg_fenicsx.write.figures.sheet import entitle
from cdg_fenicsx.write.model_marks import marks_of
from cdg_fenicsx.write.outline import rings_of
from cdg_fenicsx.write.report.page import template
from cdg_fenicsx.write.statement import load_table, plate_table
from cdg_fenicsx.write.states import states_of
from cdg_fenicsx.write.summary import summary_of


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
    """The first that is known is the default."""
    if quantity is not None and quantity not in known:
        raise InputError(unknown("quantity", quantity, known))
    return quantity or known[0]


@singledispatch
def _draw(subject: object, quantity: str | None, axes: Axes) -> None:
    raise TypeError(f"there is no plot of {subject!r}")


@_draw.register
def _(mesh: PlateMesh, quantity: str | None, axes: Axes) -> None:
    _chosen(quantity, ["mesh"])
    MeshPicture(mesh).draw(axes)


@_draw.register
def _(plate: Plate, quantity: str | None, axes: Axes) -> None:
    if _chosen(quantity, ["model", "mesh"]) == "mesh":
        MeshPicture(plate.mesh).draw(axes)
        return
    discrete = discretise(fitted(plate, Method()).plate, Method())
    ModelPicture(discrete, Loading.of(discrete)).draw(axes)


@_draw.register
def _(solution: Solution, quantity: str | None, axes: Axes) -> None:
    response, contact = solution.response, solution.contact
    touches = contact.area is not None or bool(contact.traces)
    key = _chosen(quantity, layers.keys_of(response) + ["contact"] * touches)
    sampler, plan = _sampling(response)
    found = sampler.layers(response, recovered=True)
    if key != "contact":
        plan.contours(axes, found[key], key)
    elif contact.area is not None:
        drawing.draw_contact(axes, solution, plan, found | sampler.contact(response))
    shaded = ", and the bed's pressure" * (key == "contact" and "bed_pressure" in found)
    _finish(axes, response, plan, layers.TITLES[key] + shaded, key)
    if key in ("deflection", "contact"):
        drawing.draw_states(axes, solution)


@_draw.register
def _(result: Combinations, quantity: str | None, axes: Axes) -> None:
    responses = [solution.response for solution in result.solutions.values()]
    sides = {key: layers.usual_side(key) for key in layers.keys_of(responses[0])}
    sides |= {f"{key}_{end}": (key, end) for key in sides for end in ("min", "max")}
    key, end = side = sides[_chosen(quantity, list(sides))]
    sampler, plan = _sampling(responses[0])
    each = (sampler.layers(response, recovered=True) for response in responses)
    plan.contours(axes, layers.envelopes(each, [side])[side][0], key)
    word = "least" if end == "min" else "greatest"
    title = f"{layers.TITLES[key]}\nthe {word} of {len(responses)} combinations"
    _finish(axes, responses[0], plan, title, key, loads=False)


@_draw.register
def _(history: History, quantity: str | None, axes: Axes) -> None:
    if quantity is None:
        draw_chart(axes, history_charts(history)[0])
    else:
        _draw(history.steps[-1], quantity, axes)


@_draw.register
def _(mode: Mode, quantity: str | None, axes: Axes) -> None:
    key, (sampler, plan) = _chosen(quantity, ["deflection"]), _sampling(mode.response)
    drawing.draw_shape(axes, plan, sampler.shape(mode))
    _finish(axes, mode.response, plan, f"Mode of {drawing.mode_title(mode)}", key, loads=False)


@_draw.register
def _(diagram: Diagram, quantity: str | None, axes: Axes) -> None:
    key = _chosen(quantity, list(diagram.values))
    draw_chart(axes, diagram_chart("", {"": diagram}, key, key))


def _sampling(response: Response) -> tuple[layers.Sampler, Plan]:
    sampler = layers.Sampler(response.discrete, POINTS)
    return sampler, Plan(rings_of(response.discrete.mesh), sampler.grid.x, sampler.grid.y)


def _finish(
    axes: Axes, response: Response, plan: Plan, title: str, key: str, *, loads: bool = True
) -> None:
    frame(axes, plan.rings)
    marks = marks_of(response.discrete, response.loading.stated if loads else ())
    draw_marks(axes, marks, weight=0.7)
    recovered = response.discrete.degree == 2 and layers.follows_moments(key)
    entitle(axes, title + "\nrecovered as a continuous field" * recovered)


def html(subject: object) -> str:
    """Return tables and a picture. Those take all ranks, so with several there is only a line."""
    page = template("notebook.html")
    if _ranks(subject) > 1:
        return page.render(heading=repr(subject))
    tables, warnings, shown = _content(subject)
    figure, picture = Figure((6.4, 4.4), layout="constrained"), io.BytesIO()
    try:
        _draw(shown, None, figure.subplots())
        figure.savefig(picture, format="png", dpi=90, bbox_inches="tight")
    except PlateError as error:
        warnings = [*warnings, str(error)]
    png = base64.b64encode(picture.getvalue()).decode()
    return page.render(heading=repr(subject), tables=tables, warnings=warnings, picture=png)


def _ranks(subject: object) -> int:
    match subject:
        case PlateMesh():
            return subject.comm.size
        case Plate():
            return _ranks(subject.mesh)
        case Solution() | Mode():
            return subject.response.discrete.comm.size
        case History():
            return _ranks(subject.steps[0])
        case Combinations():
            return _ranks(next(iter(subject.solutions.values())))
    return 1


def _content(subject: object) -> tuple[list[Table], list[str], object]:
    """Return the tables, the warnings and what to draw."""
    if isinstance(subject, Plate):
        return [plate_table(subject), load_table(subject.loads)], [], subject
    if not isinstance(subject, Solution | History | Combinations):
        return [], [], subject
    summary = summary_of(subject, states_of(subject, [], {}), "")
    digest, warnings = Digest(summary), summary["warnings"]
    modes = [digest.modes()] if "modes" in summary else []
    if isinstance(subject, Solution) and not has_statics(summary):
        return modes, warnings, subject.modes[0]
    if isinstance(subject, Solution):
        return [*digest.tables(summary), *modes], warnings, subject
    return [digest.steps() if "steps" in summary else digest.envelope(), *modes], warnings, subject
