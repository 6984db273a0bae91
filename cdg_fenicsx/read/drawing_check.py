"""Surveying the drawing of a case file, for `cdg-plate check`."""

from dataclasses import replace
from pathlib import Path

from cdg_fenicsx.drawing.plan.floor_plan import LayerChoice
from cdg_fenicsx.drawing.plan.interpret import interpret
from cdg_fenicsx.drawing.plan.strokes import DrawingError
from cdg_fenicsx.drawing.plan.suggestions import Suggestion, add_walls_and_columns, suggest
from cdg_fenicsx.drawing.plan.survey import Survey, make_survey
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.read.dxf.layouts import read_dxf


def survey_drawing(
    path: Path, file: str, scale: float | None, choice: LayerChoice, metre: float = 1.0
) -> Survey:
    """List a drawing's layers, and suggest keys: others if `choice` fails, and else more.

    `file` is the path as the case has it, and `scale` None if the case sets none. `metre` is the
    length of a metre in the case's units.
    """
    try:
        drawing = read_dxf(path, scale or 1.0, choice.named, named_only=False)
    except InputError:
        if not choice.layers:
            raise
        drawing = read_dxf(path, scale or 1.0, choice.named, named_only=True)
    try:
        plan = interpret(drawing, choice, spare=False)
    except InputError as error:
        trouble = error.places if isinstance(error, DrawingError) else ()
        return make_survey(drawing, suggest(drawing, choice), trouble, file, scale, metre)
    if not choice.layers:
        suggestions = suggest(drawing, choice)
    elif plan.remarks.warnings:
        suggestions = suggest(drawing, choice)[:1]  # on the same layers, if they allow it
    else:
        suggestions = [add_walls_and_columns(drawing, Suggestion(replace(choice, follow=()), plan))]
    # Keys that the case has already are no advice.
    suggestions = [s for s in suggestions if not _reads_alike(s.choice, choice)]
    return make_survey(drawing, suggestions, (), file, scale, metre)


def _reads_alike(first: LayerChoice, second: LayerChoice) -> bool:
    def essence(choice: LayerChoice) -> list[object]:
        layers = (choice.layers, choice.walls, choice.columns)
        names = [{name.casefold() for name in names} for names in layers]
        return [*names, list(choice.inside), choice.elevation, choice.openings]

    return essence(first) == essence(second)
