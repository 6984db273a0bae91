"""The command and the launcher as separate processes, and the reuse of compiled forms."""

import subprocess

import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx import jit

from support.cases import BEAM, TIP, spawn, summary_in, write
from support.plates import ROOT, beam, paper_plate, unstructured

pytestmark = pytest.mark.serial


@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.parametrize(
    ("arguments", "status", "text"),
    [
        (["-ksp_converged_reason"], 0, "results are in"),
        (["--set", "load.pressure=log(0.9 - x)"], 2, "error: pressure is not finite"),
        (["--set", "method.penalty=0.1"], 1, "error: ip is not coercive"),
    ],
    ids=["solved", "bad input", "no solution"],
)
def test_all_ranks_end_with_one_status_and_one_prints(folder, ranks, arguments, status, text):
    case = write(folder / "case.toml", BEAM)
    done = spawn(
        "-m",
        "cdg_fenicsx",
        "solve",
        case,
        "--out",
        folder / "out",
        *arguments,
        ranks=ranks,
        PYTHONIOENCODING="ascii",
    )
    assert done.returncode == status
    assert (done.stdout + done.stderr).count(text) == 1
    assert "Traceback" not in done.stderr
    if status == 0:
        assert "CONVERGED_ITS" in done.stdout
        assert summary_in(folder / "out")["probes"][0]["deflection"] == pytest.approx(TIP)


def test_the_launcher_says_in_one_line_what_to_install(folder):
    environment = {"PATH": "/usr/bin:/bin", "CDG_PYTHON": "false", "CDG_ENV": folder / "env"}
    done = subprocess.run([ROOT / "run", "solve"], env=environment, capture_output=True, text=True)
    assert done.returncode == 1
    assert len(done.stderr.splitlines()) == 1
    assert "install Python 3.12" in done.stderr or "needs Linux on x86-64" in done.stderr


def test_on_arm_the_launcher_recommends_what_can_work(folder):
    write(folder / "uname", "#!/bin/sh\necho Linux aarch64\n").chmod(0o755)
    environment = {"PATH": f"{folder}:/usr/bin:/bin", "CDG_ENV": folder / "env"}
    done = subprocess.run([ROOT / "run", "solve"], env=environment, capture_output=True, text=True)
    assert done.returncode == 1
    assert "environment.yml" in done.stderr
    assert "emulates x86-64" in done.stderr


@pytest.mark.parametrize("name", ["ip", "wells-dung"])
def test_new_data_needs_no_new_compile(monkeypatch, name):
    cdg.solve(paper_plate(2), cdg.Method(name, degree=2))
    monkeypatch.setattr(jit, "_compile", lambda form: pytest.fail("compiled again"))
    supports = [cdg.Clamped("left"), cdg.Friction("all", where="x > 0", bound="2 + y")]
    material = cdg.Material(poisson=0.1, young=5, thickness=0.7)
    plate = cdg.Plate(cdg.refine(unstructured(3)), material, supports[:1], [cdg.Pressure("sin(x)")])
    method = cdg.Method(name, degree=2, penalty=17)
    assert cdg.solve(plate, method, cdg.Solver(linear="multigrid")).linear_solver == "multigrid"
    assert len(cdg.solve_history(beam(supports), [0.5, 3], method).steps) == 2
