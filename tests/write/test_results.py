"""The files of a solve and of a study, and their atomic replacement."""

import csv
import json
from xml.etree import ElementTree

import matplotlib.image
import numpy as np
import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.write import results, study_files
from cdg_fenicsx.write.publish import staged

from support.cases import (
    BEAM,
    TIP,
    command,
    files_in,
    on_root,
    read_piece,
    spawn,
    summary_in,
    write,
)
from support.plates import COMM, beam

STUDY = BEAM + '[exact]\ndeflection = "x^2*(6 - 4*x + x^2)/24 - 0.15*x^2*(3 - x)/6"\n'


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def is_a_picture(path):
    return matplotlib.image.imread(path)[..., :3].std() > 0.05


def test_the_summary(folder):
    assert command(folder, BEAM) == 0
    summary = summary_in(folder / "out")
    assert (summary["format"], summary["converged"], summary["cells"], summary["dofs"]) == (
        1,
        True,
        16,
        17 * 9,
    )
    assert summary["probes"][0]["at"] == [1, 0.25]
    assert summary["probes"][0]["deflection"] == pytest.approx(TIP)
    assert summary["probes"][0]["moment"] == pytest.approx([0, 0, 0], abs=1e-8)
    assert summary["total_load"] == pytest.approx(0.5)
    assert summary["reactions"] == pytest.approx({"left": 0.425, "right": 0.075})
    contact = summary["contact"]
    assert (contact["stick_nodes"], contact["slip_nodes"], contact["iterations"]) == (0, 9, 1)
    assert contact["residual"] <= 1e-10
    assert contact["zones"] == {"right": [{"state": "slip", "from": [1, 0], "to": [1, 0.5]}]}
    assert summary["extremes"]["moment_xx"]["min"] == pytest.approx(-0.35)
    assert {"total", "compile"} <= set(summary["seconds"])
    edge = rows_of(folder / "out" / "contact.csv")
    assert [float(row["y"]) for row in edge] == pytest.approx(
        [float(row["distance"]) for row in edge]
    )
    assert [float(row["force"]) / float(row["length"]) for row in edge] == pytest.approx([0.15] * 9)


def test_field_files_keep_the_degree(folder):
    assert command(folder, BEAM, "--set", "load.history=[1, 2]") == 0
    steps = ElementTree.parse(folder / "out" / "fields.pvd").iter("DataSet")
    for step, factor in zip(steps, (1, 2), strict=True):
        index = folder / "out" / step.get("file")
        pieces = [
            read_piece(index.parent / p.get("Source"))
            for p in ElementTree.parse(index).iter("Piece")
        ]
        assert sum(len(piece.cells[0]) for piece in pieces) == 16
        for piece in pieces:
            x = piece.points[:, 0]
            expected = factor * x**2 * (6 - 4 * x + x**2) / 24 - 0.15 * x**2 * (3 - x) / 6
            assert piece.point_data["deflection"].ravel() == pytest.approx(expected, abs=1e-10)
            assert piece.point_data["shear"][:, 0] == pytest.approx(
                factor * (1 - x) - 0.15, abs=1e-6
            )
            # VTK lists the vertices, then the edges in a cycle, then the inner triangle.
            nodes = piece.points[piece.cells[0].data]
            ahead = np.roll(nodes[:, :3], -1, axis=1)
            assert nodes[:, 3:12:3] == pytest.approx(0.75 * nodes[:, :3] + 0.25 * ahead)
            assert nodes[:, 12:] == pytest.approx(
                (nodes[:, :3] + nodes[:, :3].sum(1, keepdims=True)) / 4
            )


def test_a_history_lists_its_steps_and_draws_its_loop(folder):
    assert command(folder, BEAM, "--set", "load.history=[1, 0]", "--set", "output.figure=true") == 0
    summary = summary_in(folder / "out")
    assert [step["factor"] for step in summary["steps"]] == [1, 0]
    assert [s["probes"][0]["deflection"] for s in summary["steps"]] == pytest.approx([TIP, 0.05])
    assert summary["probes"] == summary["steps"][-1]["probes"]
    assert summary["dissipated_energy"] == pytest.approx(0.075 * 0.1)
    assert is_a_picture(folder / "out" / "history.png")
    assert is_a_picture(folder / "out" / "plate.png")


def test_an_adaptive_run_that_falls_short_is_kept_and_marked(folder):
    changes = [
        "material.poisson=0.3",
        "adapt.tolerance=1e-6",
        "adapt.max_dofs=500",
        "output.figure=true",
    ]
    assert command(folder, BEAM, *(f"--set={change}" for change in changes)) == 1
    summary = summary_in(folder / "out")
    assert summary["converged"] is False
    assert summary["error_estimate"] > 1e-6
    assert is_a_picture(folder / "out" / "adapt.png")


@pytest.mark.serial
def test_names_stay_text(folder):
    name = r"=1+1 $\nosuchmacro$ 50%"
    supports = [cdg.Clamped("left"), cdg.Friction("right", bound=1, name=name)]
    cdg.write_results(cdg.solve(beam(supports)), folder, title=name)
    assert rows_of(folder / "contact.csv")[0]["support"] == "'" + name
    cdg.write_study(cdg.study(beam(supports), refinements=[0], exact="x"), folder, title=name)
    assert r"\$\textbackslash{}nosuchmacro\$ 50\%" in (folder / "study.tex").read_text()


@pytest.mark.parametrize("shared", [False, True], ids=["own folder", "beside other files"])
def test_a_new_set_replaces_the_old_one_whole_or_not_at_all(folder, monkeypatch, shared):
    assert command(folder, BEAM, "--set", "load.history=[1, 0]") == 0
    if shared:
        write(folder / "out" / "notes.txt", "mine")
    before = files_in(folder / "out")

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(results, "write_tables", full_disk)
        assert command(folder, BEAM) == 2
    assert files_in(folder / "out") == before
    assert command(folder, BEAM) == 0
    after = files_in(folder / "out")
    assert not any("step2" in name or ".cdg" in name for name in after)
    assert "steps" not in json.loads(after["summary.json"])
    assert after.get("notes.txt") == before.get("notes.txt")


@pytest.mark.serial
def test_a_killed_run_leaves_the_earlier_set(folder):
    assert command(folder, BEAM) == 0
    before = files_in(folder / "out")
    script = f"""
import os, cdg_fenicsx.cli, cdg_fenicsx.write.results as results
results.write_tables = lambda *_: os.kill(os.getpid(), 9)
cdg_fenicsx.cli.main(["solve", "{folder}/case.toml", "--out", "{folder}/out"])"""
    assert spawn("-c", script).returncode == -9
    assert files_in(folder / "out") == before
    assert command(folder, BEAM) == 0
    assert sorted(path.name for path in folder.iterdir()) == ["case.toml", "out"]


@pytest.mark.serial
@pytest.mark.parametrize(("name", "ranks"), [("SIGTERM", 1), ("SIGINT", 1), ("SIGTERM", 2)])
def test_a_request_to_stop_waits_for_the_moves(folder, name, ranks):
    for file in ("first", "second", "notes.txt"):
        write(folder / file, "old")
    script = f"""
import os, pathlib, shutil, signal, threading, time
from mpi4py import MPI
from cdg_fenicsx.write.publish import staged
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
threading.Thread(target=time.sleep, args=[60], daemon=True).start()
processes, move = MPI.COMM_WORLD.allgather(os.getpid()), shutil.move
def interrupted(*paths):
    shutil.move = move
    move(*paths)
    for process in reversed(processes):
        os.kill(process, signal.{name})
    time.sleep(0.3)
shutil.move = interrupted
with staged(MPI.COMM_WORLD, pathlib.Path("{folder}"), ["first", "second"]) as stage:
    (stage / "first").write_text("new")
    (stage / "second").write_text("new")"""
    assert spawn("-c", script, ranks=ranks).returncode != 0
    found = {path.name: path.read_text() for path in folder.glob("[!.]*")}
    assert found == {"first": "new", "second": "new", "notes.txt": "old"}


def test_what_a_killed_run_had_moved_in_is_not_published(folder):
    def leave_half_a_set():
        for place in (folder, folder / ".cdg-previous"):
            (place / "fields").mkdir(parents=True)
            (place / "fields" / "stale").touch()
            (place / "extra").touch()

    on_root(leave_half_a_set)
    with staged(COMM, folder, ["summary", "fields", "extra"]) as stage:
        on_root((stage / "fields").mkdir)
        write(stage / "fields" / "new", "")
        write(stage / "summary", "")
    assert sorted(files_in(folder)) == ["fields/new", "summary"]


def test_a_file_in_place_of_the_folder_is_refused(folder):
    on_root((folder / "out").touch)
    assert command(folder, BEAM) == 2


def test_the_study_command(folder, capsys):
    lists = [
        "--methods",
        "ip",
        "lcdg",
        "--degrees",
        "2",
        "--penalties",
        "1",
        "10",
        "--cells",
        "8",
        "16",
    ]
    assert command(folder, STUDY, *lists, verb="study") == 0
    rows = rows_of(folder / "out" / "study.csv")
    assert [row["status"] for row in rows] == ["not coercive"] * 2 + ["ok"] * 6
    assert [float(row["energy_order"]) for row in rows[3::2]] == pytest.approx([1] * 3, abs=0.1)
    assert (folder / "out" / "study.tex").read_text().count(r"\begin{tabular}") == 2
    assert is_a_picture(folder / "out" / "study.png")
    assert not (folder / "out" / study_files.PARTIAL).exists()
    assert ("not coercive" in capsys.readouterr().out) == (COMM.rank == 0)


def test_an_interrupted_study_keeps_its_rows(folder, monkeypatch):
    from cdg_fenicsx.driver import study

    def solve_small_ones(plate, *options):
        if plate.mesh.cell_count > 64:
            raise cdg.InputError("stopped")
        return cdg.solve(plate, *options)

    monkeypatch.setattr(study, "solve", solve_small_ones)
    assert command(folder, STUDY, "--degrees", "2", verb="study") == 2
    assert [row["cells"] for row in rows_of(folder / "out" / study_files.PARTIAL)] == ["16", "64"]
