"""Solves the example cases, and makes docs/gallery.md with a picture of each.

Run it with `./run python demos/gallery.py`. Each case's files, with its report, go to
`results/gallery/`.
"""

import argparse
from itertools import takewhile
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from mpi4py import MPI
from PIL import Image

import cdg_fenicsx as cdg

ROOT = Path(__file__).resolve().parents[1]
FIRST = {"sheet_on_backing": "displacement_x", "web_opening": "von_mises"}  # these stay flat
# What the picture shows beside the deflection. The others show their first mode or their contact.
SECOND = {
    "bracket": "von_mises",
    "floor_slab": "design_moments_top_x",
    "friction_cycle": None,
    "glass_pane": "membrane_stress_xx",
    "paper": "moment_yy",
    "paper_sticking": "principal_moments_2",
    "resting_square": "moment_xy",
    "round_plate": "von_mises",
    "flat_slab": "design_moments_top_x",
    "terrace": "principal_moments_2",
}
INTRODUCTION = """# Gallery

`cdg-plate example NAME` copies any of these cases into the current folder, and
`./run python demos/gallery.py` solves them all and makes this page.
"""


def draw(path: Path, *panels: tuple[Any, str | None]) -> None:
    """Plot pairs of a subject and its quantity side by side, and keep the file small."""
    figure = Figure((10, 3.9), layout="compressed")
    for axes, (subject, quantity) in zip(figure.subplots(1, 2), panels, strict=True):
        subject.plot(quantity, ax=axes)
    if MPI.COMM_WORLD.rank == 0:
        figure.savefig(path, dpi=90, bbox_inches="tight")
        picture = Image.open(path).convert("RGB")
        picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def describe(path: Path, title: str) -> str:
    """Return a case's section of the page, with the comment that opens its file."""
    comment = takewhile(lambda line: line.startswith("#"), path.read_text("utf-8").splitlines())
    text = "\n".join(line.lstrip("# ") for line in comment)
    link = f"[`{path.stem}`](../demos/cases/{path.name})"
    return f"\n## {title}\n\n{link}: {text}\n\n![{title}](gallery/{path.stem}.png)\n"


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", help="the cases to solve; by default all")
parser.add_argument("--docs", type=Path, default=ROOT / "docs", help="where the page goes")
options = parser.parse_args()

pictures = options.docs / "gallery"
pictures.mkdir(parents=True, exist_ok=True)
page = INTRODUCTION
for path in sorted(ROOT.glob("demos/cases/*.toml")):
    case = cdg.load_case(path)
    page += describe(path, case.title)
    if path.stem in options.names or not options.names:
        result = case.solve()
        cdg.write_results(result, Path("results", "gallery", path.stem), **case.output)
        if isinstance(result, cdg.Combinations) and path.stem not in SECOND:
            result = next(iter(result.solutions.values()))  # an envelope has no contact
        modes = getattr(result, "modes", ()) or getattr(result, "buckling", None)
        second = (modes[0], None) if modes else (result, SECOND.get(path.stem, "contact"))
        draw(pictures / f"{path.stem}.png", (result, FIRST.get(path.stem, "deflection")), second)
        if path.stem == "flat_slab":  # for the tutorial
            draw(pictures / "flat_slab_model.png", (case.plate, "mesh"), (case.plate, "model"))
if MPI.COMM_WORLD.rank == 0:
    (options.docs / "gallery.md").write_text(page, encoding="utf-8")
