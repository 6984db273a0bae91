"""Case files as people save them, and the refusal of wrong ones."""

import pytest

import cdg_fenicsx as cdg

from support.cases import BEAM, TIP, command, files_in, summary_in, write
from support.plates import COMM

SAVED = {
    "mark": BEAM.encode("utf-8-sig"),
    "utf-16": BEAM.encode("utf-16"),
    "utf-16 without mark": BEAM.encode("utf-16-be"),
    "code page": BEAM.encode("cp1252"),
    "stray byte": BEAM.encode() + b"# 20 \xb0C\n",
    "shift-jis": BEAM.replace("ä", "\\u00e4")
    .replace('"clamped"', '"clamped"\nname = "表"')
    .encode("cp932"),
    "windows": BEAM.replace("\n", "\r\n"),
    "old mac": BEAM.replace("\n", "\r"),
    "capitals": BEAM.replace("clamped", " Clamped")
    .replace("left", "LEFT")
    .replace("[mesh]", "[Mesh]"),
    "typeset quotes": BEAM.replace('"left"', "“left”").replace(" = ", "\u00a0= "),
    "quoted numbers": BEAM.replace("0.15", '"0.15"').replace("[4, 2]", "[4.0, 2.0]"),
}


@pytest.mark.parametrize("way", SAVED)
def test_ways_of_saving_give_one_result(folder, way):
    case = cdg.load_case(write(folder / "case.toml", SAVED[way]))
    assert case.title == "Träger"
    assert case.solve().probe((1, 0)).deflection == pytest.approx(TIP)


@pytest.mark.parametrize("word", ["simply supported", "Simply-Supported", "SimplySupported"])
def test_spellings_of_a_type(folder, word):
    case = cdg.load_case(write(folder / "case.toml", BEAM.replace("clamped", word)))
    assert isinstance(case.plate.supports[0], cdg.SimplySupported)


WRONG = [
    ("rigidity =", "rigidty =", "material: unknown key 'rigidty' (did you mean 'rigidity'?)"),
    ('"left"', '"lefft"', "unknown side 'lefft' (did you mean 'left'?)"),
    ('"clamped"', '"clampd"', "boundary[0]: unknown type 'clampd' (did you mean 'clamped'?)"),
    ("0.15", "0,15", "bound = 0,15; a decimal comma"),
    ("0.15", '"0,15"', "boundary[1].bound: '0,15' is no number; a decimal comma"),
    ("[1, 0.25]", "[1, 0,25]", "output.probes[0]: a point needs two coordinates"),
    ('"right"', '"all"', "conflicting conditions on the edge at (0, 0."),
    ('on = "right"', 'where = "x > 2"', "where = 'x > 2' matches no boundary edge"),
    ("0.15", "-1", "boundary[1]: bound must not be negative"),
    ("0.15", '"0.4 - y"', "bound must not be negative, but is -0."),
    ("bound = 0.15", "", "friction needs the key 'bound'"),
    ("pressure = 1.0", "pressure = nan", "load: pressure is not finite"),
    ("pressure = 1.0", 'pressure = "sqrt(0.9 - x)"', "pressure is not finite: it is nan at (0.9"),
    ("pressure = 1.0", 'pressure = "os.getcwd()"', "load: pressure: a formula cannot hold"),
    ("pressure = 1.0", "pressure = {roof = 1}", "unknown region 'roof'"),
    ("pressure = 1.0", "point = {at = [2, 0], force = 1}", "the point load at (2, 0) lies outside"),
    ("pressure = 1.0", "history = []", "history needs at least one"),
    ("poisson = 0.0", "poisson = 0.6", "material: poisson (Poisson's ratio) must lie in (-1, 0.5]"),
    ("poisson = 0.0", "poisson = -1", "must lie in (-1, 0.5]"),
    ("rigidity = 1.0", "young = 1.0", "needs either rigidity, or young and thickness"),
    ("rigidity = 1.0", 'rigidity = "x - 0.1"', "rigidity must be above 0"),
    ("[1, 0.25]", "[1, 0.6]", "output.probes: the probe at (1, 0.6) lies outside the plate"),
    ("[4, 2]", "[4000000, 2000000]", "available memory"),
    ("[4, 2]", "[4, 2]\nrefine = 40", "available memory"),
    ("[4, 2]", "[4, 0]", "cells must be"),
    ("[4, 2]", "[4, 2]\nsize = 1", "the key 'size' does not go with rectangle"),
    (
        "rectangle = [[0, 0], [1, 0.5]]\ncells = [4, 2]",
        'file = "none.msh"',
        "none.msh does not exist",
    ),
    (
        "degree = 4",
        "degree = 7",
        "method: degree must be a whole number, from 2 to 6",
    ),
    ("degree = 4", "penalty = 0", "method: penalty must be above 0"),
    ("[output]", "[[support]]\nat = [5, 5]\n[output]", "the column at (5, 5) lies outside"),
    ("[output]", "[adapt]\ntolerance = 2\n[output]", "between 0 and 1"),
    ("title", "format = 2\ntitle", "format 1 only"),
    (BEAM[BEAM.index("[[boundary]]") : BEAM.index("[method]")], "", "has no support"),
    (BEAM, "", "mesh: is missing"),
]


@pytest.mark.every_case
@pytest.mark.parametrize(("old", "new", "message"), WRONG, ids=[row[2][:40] for row in WRONG])
def test_bad_input_ends_with_status_2_and_its_cause(folder, capsys, old, new, message):
    assert command(folder, BEAM.replace(old, new)) == 2
    printed = capsys.readouterr().err
    assert message in printed if COMM.rank == 0 else printed == ""
    assert "Traceback" not in printed
    assert not (folder / "out").exists()


def test_a_failed_run_leaves_the_earlier_results(folder):
    assert command(folder, BEAM) == 0
    before = files_in(folder / "out")
    assert command(folder, BEAM, "--set", "method.degree=2", "--set", "method.penalty=0.1") == 1
    assert command(folder, BEAM, "--set", "material.poisson=2") == 2
    assert files_in(folder / "out") == before


def test_set_changes_keys(folder):
    assert command(folder, BEAM, "--set", "boundary.1.bound=0.3", "--set", "method.name=LCDG") == 0
    summary = summary_in(folder / "out")
    assert summary["probes"][0]["deflection"] == pytest.approx(0.025)
    assert summary["method"]["name"] == "lcdg"


@pytest.mark.gmsh
def test_a_case_with_every_kind_of_entry(folder):
    """Statics gives the load, and the answer must equal that of the same plate in Python."""
    text = """
        [mesh]
        polygon = [[0, 0], [4, 0], [4, 2], [0, 2]]
        sides = ["south", "east", "north", "west"]
        holes = [[[3, 0.5], [3.5, 0.5], [3.5, 1], [3, 1]]]
        lines = { wall = [[2, 0], [2, 2]] }
        regions = { store = [[0, 0], [1, 0], [1, 2], [0, 2]] }
        size = 0.7
        [material]
        poisson = 0.2
        young = 1e3
        thickness = { store = 0.3, default = 0.2 }
        [foundation]
        stiffness = { store = 5 }
        [load]
        pressure = 1
        region = [{ on = "store", pressure = 2 }]
        line = [{ on = 2, force = 3, moment = 0.1 }]
        point = [{ at = [1.5, 1], force = 4 }]
        [[boundary]]
        on = "wall"
        type = "resting"
        gap = 0.01
        [[boundary]]
        on = ["south", "north"]
        where = "x < 1"
        type = "guided"
        [[support]]
        at = [4, 2]
        name = "post"
        [method]
        degree = 3
    """
    found = cdg.load_case(write(folder / "case.toml", text)).solve()
    mesh = cdg.polygon(
        [(0, 0), (4, 0), (4, 2), (0, 2)],
        0.7,
        holes=[[(3, 0.5), (3.5, 0.5), (3.5, 1), (3, 1)]],
        lines={"wall": [(2, 0), (2, 2)]},
        regions={"store": [(0, 0), (1, 0), (1, 2), (0, 2)]},
        points=[(4, 2), (1.5, 1)],
    )
    plate = cdg.Plate(
        mesh,
        cdg.Material(poisson=0.2, young=1e3, thickness="where(x < 1, 0.3, 0.2)"),
        [cdg.Resting("wall", gap=0.01), cdg.Guided([1, 3], where="x < 1"), cdg.Column((4, 2))],
        [
            cdg.Pressure("1 + 2 * (x < 1)"),
            cdg.LineLoad(2, force=3, moment=0.1),
            cdg.PointLoad((1.5, 1), 4),
        ],
        foundation="5 * (x < 1)",
    )
    expected = cdg.solve(plate, cdg.Method(degree=3))
    assert found.total_load == pytest.approx(7.75 + 4 + 6 + 4)
    assert found.reactions["post"] == pytest.approx(expected.reactions["support 1"], rel=1e-8)
    assert found.probe((4, 0)).deflection == pytest.approx(
        expected.probe((4, 0)).deflection, rel=1e-8
    )
