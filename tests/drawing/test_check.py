"""`cdg-plate check` shows a model without solving it."""

import re

import matplotlib.image
import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.cli import main
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.write.model_marks import marks_of

from support.cases import BEAM, command, files_in
from support.plates import COMM, ROOT, UNIT, unit_square


def checked(folder, capsys, case):
    assert command(folder, case, verb="check") == 0
    return COMM.bcast(tuple(capsys.readouterr()))


@pytest.mark.gmsh
def test_a_mesh_alone_gives_its_names(folder, capsys):
    case = """[mesh]
        polygon = [[0, 0], [4, 0], [0, 3]]
        sides = ["south", "$slope", "west"]
        regions.tip = [[2, 0], [4, 0], [2, 1.5]]
        lines.wall = [[1, 0], [1, 2]]
        size = 1"""
    printed, warned = checked(folder, capsys, case)
    rows = dict(re.findall(r"^(\S+) +([\d.]+) *$", printed, re.MULTILINE))
    assert [rows[name] for name in ("$slope", "outer", "wall", "tip")] == ["5", "12", "2", "1.5"]
    assert "area 6; total load 0" in printed
    assert not warned
    assert matplotlib.image.imread(folder / "out/model.png").std() > 0.05
    assert command(folder, case) == 2


def test_a_check_sums_the_loads_and_leaves_results_alone(folder, capsys):
    case = BEAM + "[[load.patch]]\nat = [0.5, 0.25]\nradius = 0.1\nforce = 2"
    assert command(folder, case) == 0
    before = files_in(folder / "out")
    assert "area 0.5; total load 2.5" in checked(folder, capsys, case)[0]
    after = files_in(folder / "out")
    assert after.pop("model.png")
    assert after == before


@pytest.mark.gmsh
def test_a_bare_drawing_gives_the_keys_of_the_tutorial(folder, capsys):
    drawing = ROOT / "demos" / "cases" / "flat_slab.dxf"
    assert main(["check", str(drawing), "--out", str(folder)]) == 0
    printed = COMM.bcast(capsys.readouterr().out)
    assert f"with the area {17 * 11 - 3.2 * 2.4:g} and 1 hole, on 7 columns" in printed
    for key in ('layers = ["SLAB"]', 'walls = ["WALLS"]', "scale = 0.001", 'on = "COLUMNS"'):
        assert key in printed


def test_a_plate_that_nothing_holds_draws_a_warning(folder, capsys):
    case = "mesh = { rectangle = [[0, 0], [1, 1]], cells = 2 }\nload.pressure = 1"
    assert "free to move" in checked(folder, capsys, case)[1]


def test_supports_are_marked_by_what_they_hold():
    supports = [cdg.Guided("left"), cdg.Friction("top", bound=1), cdg.Free("right")]
    supports += [cdg.Resting("bottom"), cdg.Column((0.5, 0.3))]
    plate = cdg.Plate(unit_square(2), UNIT, supports, [cdg.LineLoad("right", force=1)])
    marks = marks_of(Discretisation(plate, cdg.Method(degree=2)))
    assert {mark.kind: tuple(mark.lines.mean(axis=(0, 1))) for mark in marks} == {
        "guided": (0, 0.5),
        "friction": (0.5, 1),
        "resting": (0.5, 0),
        "column": (0.5, 0.3),
        "line load": (1, 0.5),
    }
