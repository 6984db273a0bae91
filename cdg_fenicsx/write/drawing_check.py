"""What `cdg-plate check` prints and draws of a drawing itself."""

import textwrap
from pathlib import Path

from cdg_fenicsx.drawing.plan.survey import Survey
from cdg_fenicsx.parallel import Comm, on_root
from cdg_fenicsx.write.figures.drawing import draw_survey
from cdg_fenicsx.write.model_check import FILE as MODEL_FILE
from cdg_fenicsx.write.publish import staged
from cdg_fenicsx.write.terminal import print_table
from cdg_fenicsx.write.text import printable
from cdg_fenicsx.write.text_table import Table

FILE = "drawing.png"
LONGEST_CONTENT = 60  # characters in the table


def show_survey(comm: Comm, survey: Survey, title: str, fault: str | None, folder: Path) -> None:
    """List and draw the layers, and print the advice. Collective.

    With a `fault` there is no model, so the picture of an earlier one is removed.
    """
    heading = [title, "The drawing's layers"]
    remarks = [] if fault is None else [fault]
    with staged(comm, folder, [FILE] if fault is None else [FILE, MODEL_FILE]) as stage:
        on_root(comm, lambda: draw_survey(survey, heading, remarks, stage / FILE))
    if comm.rank > 0:
        return
    rows = [
        [
            layer.name,
            textwrap.shorten(layer.content, LONGEST_CONTENT),
            layer.extent,
            layer.elevations,
        ]
        for layer in survey.layers
    ]
    print_table(Table(("layer", "holds", "extent", "elevation"), [rows]))
    for advice in survey.advice:
        print(f"These keys give {advice.result}:\n")
        print("".join(f"    {printable(line)}\n" for line in advice.keys))
    if fault is not None and not survey.advice:
        print(
            "No layer has an outline that closes. Draw one as a closed polyline on a layer of its "
            "own, and name that in `layers`.\n"
        )
    print(f"the layers are drawn in {folder / FILE}\n", flush=True)
