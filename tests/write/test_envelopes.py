"""Patterns, moving loads, strips and perimeters, from the case file to the written results."""

import csv

import pytest

from support.cases import command, summary_in
from support.plates import COMM

# Two spans of 4 m and a width of 1 m, which bend as a beam.
SPANS = """\
[units]
length = "m"
force = "kN"

[mesh]
rectangle = [[0, 0], [8, 1]]
cells = [8, 1]

[material]
young = "30 GPa"
poisson = 0
thickness = "200 mm"

[[boundary]]
where = "x == 0 or x == 8"
type = "simply_supported"
name = "ends"

[[boundary]]
where = "x == 4"
interior = true
type = "simply_supported"
name = "middle"

[cases.live]
pressure = "2 kPa"
pattern = { x = ["4000 mm"] }

[cases.axle]
patch = [{ at = [0, 0], size = ["10 mm", 1], force = "1 kN" }]
path = [[2, 0.5], [6, 0.5]]
positions = 3

[envelopes]
people = "live"

[output]
probes = [[2, 0.5]]
strips = { all = { along = [[0, 0.5], [8, 0.5]], width = "1000 mm" } }
fields = false
"""


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.every_case
def test_a_case_file_gives_the_envelopes_of_two_spans(folder):
    """With q L² = 32, the moments are -q L²/8 with both spans loaded, and 49 q L²/512 with one."""
    assert command(folder, SPANS, "--set=output.figure=false") == 0
    out = folder / "out"
    summary = summary_in(out)
    moment = summary["envelopes"]["people"]["strips"]["all"]["moment"]
    error = summary["errors"]["envelopes"]["people"]["strips"]["all"]["moment"]
    assert (moment["min"], moment["min_pattern"]) == (pytest.approx(-4, 1e-3), ["live 1", "live 2"])
    assert abs(moment["max"] - 49 / 16) < error["max"] < 0.02
    shear, error = (s["strips"]["all"]["shear"]["max"] for s in (summary, summary["errors"]))
    assert abs(shear - 5) < error < 0.05  # 5 q L/8, at the face of the wall
    assert summary["panels"] == {"live 1": "x < 4.0", "live 2": "x >= 4.0"}
    assert [run["force"]["max"] for run in summary["envelope"]["walls"]["ends"]] == pytest.approx(
        [3.5] * 2, 1e-4
    )

    over_wall = [row for row in rows_of(out / "strip_envelopes.csv") if float(row["x [m]"]) == 4]
    assert [row["envelope"] for row in over_wall] == ["all", "people"]
    assert float(over_wall[0]["design_top_min [kN*m]"]) == pytest.approx(-4, 1e-3)
    runs = [row for row in rows_of(out / "walls.csv") if row["combination"] == "live"]
    assert sorted(float(row["force [kN]"]) for row in runs) == pytest.approx([3, 3, 10], 1e-4)


@pytest.mark.serial
def test_the_figures_and_the_report_show_them(folder):
    assert command(folder, SPANS) == 0
    out = folder / "out"
    assert (out / "strips.png").exists()
    assert (out / "positions.png").exists()
    report = (out / "report.html").read_text(encoding="utf-8")
    for text in ("Envelope people", "live; live 1, 2", "Strip: all", "distance along the path"):
        assert text in report


def test_a_panel_without_load_changes_nothing(folder):
    settings = ["cases.live.pressure='2 * (x < 4)'", "adapt.tolerance=0.01", "output.figure=false"]
    assert command(folder, SPANS, *(f"--set={setting}" for setting in settings)) == 0
    summary = summary_in(folder / "out")
    middle = summary["envelopes"]["people"]["reactions"]["middle"]
    assert (middle["max"], middle["max_pattern"]) == (pytest.approx(5, 1e-4), ["live 1"])
    assert summary["warnings"] == []


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("cases.live.path=[[0, 0], [1, 0]]", "needs both the keys 'path' and 'positions'"),
        ("cases.axle.pattern={x=[4]}", "may move or have a pattern, but not both"),
        ("cases.live.pattern.x=['3 kN']", "cases.live.pattern.x"),
        ("envelopes.people=['dead']", "the envelope 'people'"),
        ("output.strips.all.width=0", "output.strips.all"),
        ("output.strips.all.along=[[0, 5], [8, 5]]", "output.strips.all"),
        ("vibration={modes=1, mass_of={axle=1}}", "'axle' moves"),
    ],
)
def test_bad_keys_are_named(folder, capsys, setting, message):
    assert command(folder, SPANS, f"--set={setting}") == 2
    assert message in COMM.bcast(capsys.readouterr().err)
