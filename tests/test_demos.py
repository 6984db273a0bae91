"""Every demo runs, and gives a number that theory or an independent code confirms."""

import re
import runpy

import numpy as np
import pytest

from cdg_fenicsx.cli import main

from support.cases import summary_in
from support.ground import disc_on_floor
from support.plates import COMM, ROOT

GLASS = 5.23 / 1.23 / 64 * 1.5e-3 * 500**4 / (70e3 * 10**3 / 12 / (1 - 0.23**2))
# The slab is checked by benchmarks/peer_floor_slab.py.
# The bracket and g = 25 are checked by scikit-fem's Morley element on fine meshes,
# with SciPy's bounded least squares for the friction.
STICKING = 2.7987


_, STOP, DIAPHRAGM = disc_on_floor(100, 210e3 / 12 / 0.91, 0.05, 0.4)


def case(name, *row, gmsh=False):
    return pytest.param(name, *row, id=name, marks=[pytest.mark.gmsh] * gmsh)


@pytest.mark.parametrize(
    ("name", "probe", "deflection", "tolerance", "reactions"),
    [
        case("paper", 0, 48.023654098, 2e-3, {"top": 100.4, "bottom": 2}),
        case("paper_sticking", 0, STICKING, 1e-3, {}),
        case("floor_slab", 0, 0.00654623, 1e-4, {"B2": 959.922, "C1": 237.261}, gmsh=True),
        case("round_plate", 0, GLASS, 1e-5, {"rim": 1.5e-3 * np.pi * 500**2}, gmsh=True),
        case("bracket", 1, 0.9839, 5e-3, {"clip": 170.7}, gmsh=True),
        case("resting_square", 1, -0.000756, 5e-3, {"left": 0.25}),
        case("disc_on_floor", 1, DIAPHRAGM(75), 1e-3, {"stop": STOP}, gmsh=True),
        case("friction_cycle", 0, 1 / 8 - 0.04, 1e-10, {"right": 0.03}),
    ],
)
def test_case_files(folder, name, probe, deflection, tolerance, reactions):
    arguments = [
        "solve",
        str(ROOT / "demos" / "cases" / f"{name}.toml"),
        "--out",
        str(folder),
        "--quiet",
    ]
    assert main(arguments) == 0
    summary = summary_in(folder)
    assert summary["probes"][probe]["deflection"] == pytest.approx(deflection, rel=tolerance)
    assert {key: summary["reactions"][key] for key in reactions} == pytest.approx(
        reactions, rel=tolerance
    )
    assert sum(summary["reactions"].values()) == pytest.approx(summary["total_load"], rel=1e-9)


@pytest.mark.parametrize(
    ("name", "weight"),
    [
        case("pavement", 24 * 0.25 * 16.2 + 50),
        case("raft", 25 * np.pi * (1.5 * 81 + 6.25) + 4000, gmsh=True),
    ],
)
def test_slabs_that_lift_off_the_ground(folder, name, weight):
    case = ROOT / "demos" / "cases" / f"{name}.toml"
    assert main(["solve", str(case), "--out", str(folder), "--quiet"]) == 0
    summary = summary_in(folder)
    assert summary["reactions"] == pytest.approx({"foundation": weight}, rel=1e-5)
    pressed, lifted = summary["probes"][:2]
    assert pressed["deflection"] > 0 > lifted["deflection"]
    assert pressed["bed_pressure"] > 0 == lifted["bed_pressure"]
    assert (folder / "contact_outline.csv").exists()


@pytest.mark.gmsh
def test_the_timber_floor_without_its_opening_is_a_beam(folder):
    case = ROOT / "demos" / "cases" / "timber_floor.toml"
    assert main(["solve", str(case), "--out", str(folder), "--quiet", "--set=mesh.holes=[]"]) == 0
    summary = summary_in(folder)
    frequency = np.pi / 50 * np.sqrt(3.358e6 / (480 * 0.16 + 60))
    assert summary["modes"][0]["frequency"] == pytest.approx(frequency, rel=1e-6)
    assert summary["probes"][0]["deflection"] == pytest.approx(
        5 * 3352 * 5**4 / 384 / 3.358e6, 1e-6
    )


def solved_example(folder, name, *settings):
    arguments = ["solve", str(ROOT / "demos" / "cases" / f"{name}.toml"), "--out", str(folder)]
    flags = [f"--set={setting}" for setting in ("output.figure=false", *settings)]
    assert main([*arguments, "--quiet", *flags]) == 0
    return summary_in(folder)


@pytest.mark.gmsh
def test_the_web_without_its_opening_has_the_factor_of_the_handbook(folder):
    """The handbooks have k = 7.07 for a simply supported panel of 3 by 2 in shear."""
    summary = solved_example(folder, "web_opening", "mesh.holes=[]")
    critical = 7.07 * np.pi**2 * (210e3 * 8**3 / 12 / 0.91) / 1000**2
    assert summary["buckling"][0]["factor"] == pytest.approx(critical / 300, rel=1e-3)


def test_the_sheet_lies_between_the_closed_forms_without_its_backing_and_glued_to_it(folder):
    (mode,) = solved_example(folder, "sheet_on_backing")["buckling"]
    rigidity, waves = 210e3 * 1.5**3 / 12 / 0.91, np.pi * np.arange(1, 20) / 900
    bending = rigidity * (waves**2 + (np.pi / 300) ** 2) ** 2
    free, glued = (np.min((bending + bed) / waves**2) / 10 for bed in (0, 0.02))
    assert (mode["lower_bound"], mode["upper_bound"]) == pytest.approx((free, glued), rel=1e-4)
    assert free < mode["factor"] < glued


def test_the_pressed_edge_of_the_papers_plate_slips_at_its_coefficient(folder):
    summary = solved_example(folder, "paper_pressed")
    assert summary["reactions"]["bottom"] == pytest.approx(0.5 * 0.4 * 2)


@pytest.mark.parametrize(
    ("arguments", "pattern", "expected", "tolerance"),
    [
        (["paper.py"], r"u\(0,-1\) = ([\d.]+)", [48.023654098] * 5, 4e-3),
        (["own_mesh.py"], r"∫u = ([\d.]+)", [4 / np.pi**2], 1e-5),
        pytest.param(
            ["sticking.py"], r"u\(0,0\) = ([\d.]+)", [STICKING], 1e-3, marks=pytest.mark.serial
        ),
        pytest.param(
            ["paper_tables.py", "--meshes=1"],
            r"^ip .* = 10 .* energy +([\d.]+)",
            [(10.05**2 - 3.02**2) ** 0.5],  # the reference, h = 1/8, has an error of its own
            0.05,
            marks=pytest.mark.serial,
        ),
    ],
    ids=["paper", "own mesh", "sticking", "tables"],
)
def test_scripts(folder, monkeypatch, capsys, arguments, pattern, expected, tolerance):
    monkeypatch.chdir(folder)
    monkeypatch.setattr("sys.argv", arguments)
    runpy.run_path(str(ROOT / "demos" / arguments[0]), run_name="__main__")
    printed = COMM.bcast(capsys.readouterr().out)
    assert list(map(float, re.findall(pattern, printed, re.MULTILINE))) == pytest.approx(
        expected, rel=tolerance
    )


@pytest.mark.gmsh
@pytest.mark.serial
def test_the_diaphragm_has_the_force_of_the_radial_equations(folder):
    """Those give 56.40926 E t⁴/a² and 0.63782 t at 0.7 a, for a pressure of 60 E t⁴/a⁴."""
    summary = solved_example(folder, "diaphragm", "adapt.tolerance=0.1", "mesh.size=8")
    assert summary["reactions"]["floor"] == pytest.approx(56.40926 * 0.8, rel=1e-2)
    assert summary["probes"][1]["deflection"] == pytest.approx(0.63782 * 0.2, rel=1e-2)


def test_a_square_pane_has_the_deflection_of_splines_and_a_report_with_its_load_path(folder):
    square = "mesh.rectangle=[[0, 0], [1500, 1500]]", "mesh.cells=4", "output.probes=[[750, 750]]"
    load = "material.poisson=0.3", f"load.pressure={100 * 70e3 * 6**4 / 1500**4}"
    more = "adapt.digits=1", "output.report=true"
    summary = solved_example(folder, "glass_pane", *square, *load, *more)
    assert summary["probes"][0]["deflection"] == pytest.approx(2.35365 * 6, rel=1e-4)
    assert summary["load_path"]["linear"][-1] == pytest.approx(0.406235 * 10.92 * 6, rel=1e-3)
    assert 'id="load_path"' in (folder / "report.html").read_text()
