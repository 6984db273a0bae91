"""`cdg-plate example`, from the checkout and from the wheel's files."""

import tomllib
import zipfile

import pytest

from cdg_fenicsx.cli import main

from support.cases import spawn, write
from support.plates import COMM, ROOT

CASES = sorted(ROOT.glob("demos/cases/*.toml"))


def test_each_example_comes_with_the_files_that_it_names(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    assert main(["example"]) == 0
    listed = COMM.bcast(capsys.readouterr().out)
    for case in CASES:
        assert f"{case.stem} " in listed
        assert main(["example", case.stem]) == 0
        mesh = tomllib.loads((folder / case.name).read_text())["mesh"]
        assert "file" not in mesh or (folder / mesh["file"]).exists()


def test_an_edited_copy_is_kept(folder, monkeypatch):
    monkeypatch.chdir(folder)
    write(folder / "terrace.toml", "mine")
    assert main(["example", "terrace"]) == main(["example", "nothing"]) == 2
    assert [(path.name, path.read_text()) for path in folder.iterdir()] == [
        ("terrace.toml", "mine")
    ]


@pytest.mark.serial
def test_the_wheel_carries_the_examples_and_the_templates(folder):
    from hatchling.builders.wheel import WheelBuilder

    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(folder / "site")
    script = f"""
import os, sys
sys.path.insert(0, "{folder}/site")
os.chdir("{folder}")
from cdg_fenicsx import cli
assert cli.__file__.startswith("{folder}")
assert cli.main(["example", "terrace"]) == cli.main(["example", "paper"]) == 0
flags = ["--set=output.figure=false", "--set=output.report=true"]
sys.exit(cli.main(["solve", "paper.toml", *flags]))"""
    done = spawn("-c", script)
    assert done.returncode == 0, done.stderr
    assert (folder / "terrace.dxf").exists()
    assert (folder / "results/paper/report.html").exists()
