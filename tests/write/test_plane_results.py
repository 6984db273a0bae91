"""Forces in the plane and buckling, from the case file to the summary, fields and figures."""

import numpy as np
import pytest

from support.cases import command, files_in, read_piece, summary_in
from support.plates import COMM

# A strip of D = 1 kN·m, whose Euler load is π² kN/m.
STRUT = """\
[units]
length = "m"
force = "kN"

[mesh]
rectangle = [[0, 0], [1, 0.5]]
cells = [4, 2]

[material]
young = "12 GPa"
poisson = 0
thickness = "10 mm"
expansion = "1e-5 /K"

[[boundary]]
on = ["left", "right"]
type = "simply_supported"

[[boundary]]
on = "left"
in_plane = "Normal"

[output]
probes = [[0.5, 0.25]]
figure = false
"""
PRESSED = """
[[load.line]]
on = "right"
normal = "-2 N/mm"

[buckling]
modes = 2
"""
COMBINED = """
[cases.dead]
pressure = "10 Pa"

[cases.push]
line = { on = "right", traction = ["-1 kN/m", 0], force = 0.5 }

[cases.idle]
temperature = "10 K"
prestress = ["3 kN/m", 0, 0]
in_plane = [0, 0]

[combinations]
light = { dead = 1, push = 1, idle = 1 }
heavy = { dead = 1, push = 4 }
pulled = { push = -1 }

[buckling]
"""


def test_the_summary_has_forces_reactions_and_factors_with_their_errors(folder, capsys):
    assert command(folder, STRUT + PRESSED) == 0
    summary = summary_in(folder / "out")
    assert summary["probes"][0]["membrane"] == pytest.approx([-2, 0, 0], abs=1e-9)
    assert summary["probes"][0]["displacement"] == pytest.approx([-1 / 1.2e5, 0], abs=1e-14)
    assert summary["extremes"]["membrane_xx"]["min"] == pytest.approx(-2)
    assert summary["in_plane_reactions"] == {"left": pytest.approx([-1, 0], abs=1e-9)}
    first = summary["buckling"][0]
    assert abs(first["factor"] - np.pi**2 / 2) < summary["errors"]["buckling"][0]["factor"] < 1e-5
    assert summary["errors"]["in_plane_reactions"]["left"][0] < 1e-6
    printed = COMM.bcast(capsys.readouterr().out)
    assert "4.93480" in printed
    assert "membrane xx [kN/m]" in printed
    assert "moment" not in printed


def test_a_load_past_buckling_ends_with_status_1_and_keeps_the_earlier_results(folder, capsys):
    assert command(folder, STRUT + PRESSED) == 0
    before = files_in(folder / "out")
    changes = "--set=load.pressure=1", "--set=load.line.0.normal=-20"
    assert command(folder, STRUT + PRESSED, *changes) == 1
    assert "buckles at 0.4935 times" in COMM.bcast(capsys.readouterr().err)
    assert files_in(folder / "out") == before


def test_each_combination_has_its_factors_and_the_envelope_its_forces(folder):
    assert command(folder, STRUT + COMBINED) == 0
    summary = summary_in(folder / "out")
    factors = {n: [m["factor"] for m in c["buckling"]] for n, c in summary["combinations"].items()}
    assert factors == {
        "light": pytest.approx([np.pi**2]),
        "heavy": pytest.approx([np.pi**2 / 4]),
        "pulled": [],
    }
    assert any(note.startswith("in 'pulled': the plate cannot buckle") for note in summary["notes"])
    along_x = summary["envelope"]["in_plane_reactions"]["left"][0]
    assert (along_x["min"], along_x["min_combination"]) == (pytest.approx(-2), "heavy")
    assert summary["combinations"]["heavy"]["total_load"] == pytest.approx(0.005 + 1)


def test_a_history_can_keep_the_forces_in_the_plane(folder):
    load = '[load]\nhistory = [1, 2]\nin_plane_history = 1\nline = { on = "right", normal = -2 }'
    assert command(folder, STRUT + load) == 0
    steps = summary_in(folder / "out")["steps"]
    assert [step["probes"][0]["membrane"][0] for step in steps] == pytest.approx([-2, -2])


@pytest.mark.serial
def test_the_fields_and_figures_have_the_forces_and_the_shapes(folder):
    assert command(folder, STRUT + PRESSED, "--set=output.figure=true") == 0
    out = folder / "out"
    assert {path.name for path in out.glob("*.png")} == {"membrane.png", "buckling.png"}
    state = read_piece(out / "fields" / "step1-rank0.vtu")
    assert state.point_data["membrane"][:, 0] == pytest.approx(-2)
    shape = read_piece(out / "fields" / "buckling1-rank0.vtu")
    sine = np.sin(np.pi * shape.points[:, 0])
    assert shape.point_data["deflection"].ravel() == pytest.approx(sine, abs=1e-4)


@pytest.mark.every_case
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[boundary]]\non = "top"', "needs the key 'type', or else 'in_plane'"),
        ('[[boundary]]\non = "top"\nin_plane = "fixed"\ngap = 1', "'gap' needs a type"),
        ('[[boundary]]\non = "top"\ntype = "friction"', "'bound', or a 'coefficient'"),
        ("[load]\nprestress = 5", "load: prestress needs a list [xx, yy, xy]"),
        ('[load]\nprestress = ["5 MPa", 0, 0]', "force per length"),
        ("[load]\nline = { along = [[0, 0], [1, 0]], normal = 1 }", "act on edges"),
        ("[load]\ntemperature = 1\nin_plane_history = 1", "needs a 'history'"),
        ("[load]\ntemperature = 1\nhistory = [1, 2]\n[buckling]", "buckling: it does not go"),
        ("[load]\npressure = 1\n[buckling]", "buckling needs a load in the plane"),
    ],
)
def test_bad_keys_are_refused_by_name(folder, capsys, text, message):
    assert command(folder, STRUT + text) == 2
    assert message in COMM.bcast(capsys.readouterr().err)
