"""Every name, argument and flag of the release 88cbf3e stays. `interface.json` was made by it."""

import json
from pathlib import Path

import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.cli import main

from support.cases import BEAM, TIP, summary_in, write
from support.interface import describe
from support.plates import beam

pytestmark = pytest.mark.serial
RELEASED = json.loads(Path(__file__).with_name("interface.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_arguments_keep_their_names_places_and_defaults(name):
    now, before = describe()[name], RELEASED[name]
    optional = [[*entry[:-1], "required"] for entry in now]  # what was required may get a default
    assert [entry for entry in before if entry not in now + optional] == []
    assert [entry for entry in now if entry not in before and entry[-1] == "required"] == []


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
    assert [n for owner, names in promised for n in names.split() if not hasattr(owner, n)] == []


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


def test_the_version_flag(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"cdg-plate {cdg.__version__}\n"
