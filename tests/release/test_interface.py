"""Every name, argument and flag of a release stays.

`interface.json` was made by 88cbf3e, and `d2677a0/interface.json` by the release of that name.
"""

import json
from pathlib import Path

import pytest
from dolfinx import fem

import cdg_fenicsx as cdg
from cdg_fenicsx.cli import main

from support.cases import BEAM, TIP, summary_in, write
from support.interface import describe
from support.plates import beam

pytestmark = pytest.mark.serial
HERE = Path(__file__).parent
INTERFACES = {"88cbf3e": HERE / "interface.json", "d2677a0": HERE / "d2677a0/interface.json"}


def missing_attributes(promised):
    return [name for owner, names in promised for name in names.split() if not hasattr(owner, name)]


@pytest.mark.parametrize("release", INTERFACES)
def test_arguments_keep_their_names_places_and_defaults(release):
    present = describe()
    for name, before in json.loads(INTERFACES[release].read_text()).items():
        now = present[name]
        optional = [[*entry[:-1], "required"] for entry in now]  # a default may be added
        assert [entry for entry in before if entry not in now + optional] == [], name
        added = [entry for entry in now if entry not in before]
        assert [entry for entry in added if entry[-1] == "required"] == [], name


def test_results_keep_their_attributes(folder):
    plate = beam([cdg.Clamped("left"), cdg.Friction("right", bound=0.15)])
    solution = cdg.adapt(plate, tolerance=0.1)
    (row,) = cdg.study(plate, refinements=[0], exact="x")
    promised = [
        (plate.mesh, "dolfinx comm sides regions cell_count"),
        (solution, "deflection total_load reactions factor contact converged error_estimate"),
        (solution, "refinements warnings plate method solver dofs linear_solver seconds"),
        (solution.refinements[0], "cells dofs indicator estimate"),
        (solution.probe((1, 0)), "at deflection slope moment principal_moments shear stress"),
        (solution.probe((1, 0)), "von_mises"),
        (solution.extremes()["moment_xx"], "min min_at max max_at"),
        (solution.contact, "stick_nodes slip_nodes touching_nodes lifted_nodes traces"),
        (solution.contact, "iterations residual history"),
        (solution.contact.traces[0], "name points distance deflection force length multiplier"),
        (solution.contact.traces[0], "state zones"),
        (cdg.solve_history(plate, [1, 0]), "steps dissipated mean_deflection"),
        (row, "method h cells dofs errors orders status"),
        (row.errors, "energy h1 l2"),
        (cdg.assemble(plate), "space form matrix load contact held lower upper gap"),
        (cdg.load_case(write(folder / "case.toml", BEAM)), "title plate method solver output"),
        (cdg.AccuracyError("short", solution), "solution"),
        (cdg, "__version__"),
    ]
    assert missing_attributes(promised) == []


def test_the_results_of_slabs_keep_their_attributes():
    case = cdg.load_case(HERE / "d2677a0/cases/slab_keys.toml")
    combinations = case.solve()
    solution = combinations["ultimate"]
    cut = solution.cut([(1.4, 0), (1.4, 2)])
    reaction = solution.line_reactions()["left"]
    promised = [
        (case, "cases combinations"),
        (combinations, "solutions factors failures"),
        (combinations.envelope(lambda s: s.total_load), "min min_combination max max_combination"),
        (combinations.extremes()["deflection"], "min min_at min_combination"),
        (combinations.extremes()["deflection"], "max max_at max_combination"),
        (solution, "modes notes"),
        (solution.modes[0], "frequency mass_share error_estimate shape plot"),
        (solution.probe((1, 1)), "design_moments bed_pressure unbounded cause"),
        (solution.extremes()["moment_xx"], "min_unbounded max_unbounded"),
        (cut, "moment shear length from_statics warning diagram"),
        (cut.diagram, "points distance pieces values plot"),
        (reaction, "diagram lengths corners"),
        (cdg.CombinationError("short", combinations), "result"),
    ]
    assert missing_attributes(promised) == []
    assert list(combinations.solutions) == ["ultimate", "uplift"]
    assert {"moment", "shear", "twist"} <= set(cut.diagram.values)
    assert {"force", "moment"} <= set(reaction.diagram.values)
    functions = [*combinations.fields("moment"), solution.modes[0].shape]
    assert [isinstance(function, fem.Function) for function in functions] == [True] * 3


def test_the_results_of_contact_and_beams_keep_their_attributes():
    supports = [cdg.Clamped("left"), cdg.Obstacle(0.02), cdg.Beam("top", rigidity=1, name="rib")]
    plate = beam(supports, [cdg.Pressure(1), cdg.PointLoad((0.5, 0.25), 1)])
    solution = cdg.solve(plate, cdg.Method(degree=3))
    (row,) = cdg.study(beam([cdg.Clamped("left")]), refinements=[0], exact="x")
    promised = [
        (solution.contact, "area max_pressure outline"),
        (solution.extremes()["moment_xx"].max_unbounded, "cause beside beside_at"),
        (solution.extremes()["moment_xx"].max_unbounded, "distance resolved"),
        (cdg.assemble(plate), "softness settlement"),
        (row, "warnings"),
    ]
    assert missing_attributes(promised) == []
    assert {"moment", "shear", "deflection"} <= set(solution.beams()["rib"].values)


def test_results_go_where_they_went(folder, monkeypatch):
    monkeypatch.chdir(folder)
    write(folder / "beam.toml", BEAM)
    assert main(["solve", "beam.toml", "--quiet", "--set", "boundary[1].bound=0.3"]) == 0
    assert summary_in(folder / "results/beam")["probes"][0]["deflection"] == pytest.approx(0.025)
    assert main(["solve", "beam.toml", "--out", "here"]) == 0
    assert summary_in(folder / "here")["probes"][0]["deflection"] == pytest.approx(TIP)


@pytest.mark.parametrize(
    "meshes", ["--cells 4 8 --reference 16", "--refinements 0 1 --reference 2"]
)
def test_the_flags_of_a_study(folder, monkeypatch, meshes):
    monkeypatch.chdir(folder)
    write(folder / "beam.toml", BEAM)
    flags = f"--methods lcdg --penalties 3 --degrees 2 --quiet {meshes}"
    assert main(["study", "beam.toml", *flags.split()]) == 0
    rows = (folder / "results/beam-study/study.csv").read_text().splitlines()[1:]
    assert [row.split(",")[:3] + row.split(",")[4:5] for row in rows] == [
        ["lcdg", "2", "3", cells] for cells in ("16", "64")
    ]


def test_the_flags_of_a_check(folder, monkeypatch):
    monkeypatch.chdir(folder)
    write(folder / "beam.toml", BEAM)
    assert main(["check", "beam.toml", "--quiet", "--set", "mesh.cells=1"]) == 0
    assert (folder / "results/beam-check/model.png").exists()
    assert main(["check", "beam.toml", "--out", "here", "--set", "mesh.cells=0"]) == 2


def test_the_examples_keep_their_names(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    assert main(["example"]) == 0
    names = "bracket disc_on_floor floor_slab friction_cycle paper paper_sticking pavement raft"
    names += " resting_square round_plate terrace timber_floor"
    assert set(names.split()) <= set(capsys.readouterr().out.split())
    assert main(["example", "raft"]) == 0
    assert (folder / "raft.toml").exists()


def test_the_version_flag(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"cdg-plate {cdg.__version__}\n"
