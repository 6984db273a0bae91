"""The case files of the release 88cbf3e give its numbers, in files of format 1.

`cases/` uses every key of that release, and `results/` is what it wrote for them. Neither is ever
edited. Later versions may add keys and columns.
"""

import json
from pathlib import Path

import pytest

from cdg_fenicsx.cli import main

from support.cases import summary_in
from support.plates import assert_close
from support.stored import INCIDENTAL, assert_summary_holds, fields_in, rows_of

HERE = Path(__file__).parent
# An adaptive run promises its accuracy, not its mesh.
OF_THE_MESH = {"cells", "dofs", "penalty_range", "refinements", "error_estimate", "extremes"}
OF_THE_MESH |= {"contact", "moment", "principal_moments", "shear", "slope"}
# The release took each arc for a parabola. That cost the fifth digit of all values, and much more
# of the extreme moments and shear forces on the arcs. `mesh/test_curves.py` has closed forms.
WITH_ARCS = {"round_plate", "polygon_keys"}
ON_THE_ARCS = {"penalty_range", "von_mises", "shear_x", "shear_y"}
ON_THE_ARCS |= {f"{name}_{axes}" for name in ("moment", "stress") for axes in ("xx", "yy", "xy")}
ON_THE_ARCS |= {"principal_moments_1", "principal_moments_2"}


def run(verb, name, folder, *changes):
    case = HERE / "cases" / f"{name}.toml"
    changes = [f"--set={change}" for change in changes]
    assert main([verb, str(case), "--out", str(folder), "--quiet", *changes]) == 0


@pytest.mark.parametrize(
    "name",
    [
        *"paper paper_sticking resting_square friction_cycle option_keys file_keys".split(),
        *(
            pytest.param(name, marks=pytest.mark.gmsh)
            for name in ("floor_slab", "round_plate", "polygon_keys")
        ),
    ],
)
def test_a_case_gives_its_summary(folder, name):
    run("solve", name, folder, "output.figure=false", "output.fields=false")
    stored = summary_in(HERE / "results" / name)
    if len(stored.get("refinements", [])) > 1:
        assert_summary_holds(summary_in(folder), stored, 1e-4, INCIDENTAL | OF_THE_MESH)
    elif name in WITH_ARCS:
        assert_summary_holds(summary_in(folder), stored, 3e-5, INCIDENTAL | ON_THE_ARCS)
    else:
        # Some steps of the cycle end exactly where slip begins, and round-off names their state.
        tied = {"stick_nodes", "slip_nodes", "zones"} if name == "friction_cycle" else set()
        assert_summary_holds(summary_in(folder), stored, 1e-6, INCIDENTAL | tied)


def assert_table_holds(found, stored):
    for new, old in zip(rows_of(found), rows_of(stored), strict=True):
        for ours, theirs in zip(new[: len(old)], old, strict=True):
            if ours != theirs:
                assert float(ours) == pytest.approx(float(theirs), rel=1e-7, abs=1e-11)


@pytest.mark.every_case
def test_the_files_of_a_solve_keep_their_format(folder):
    run("solve", "option_keys", folder)
    stored = HERE / "results" / "option_keys"
    assert json.loads((folder / "summary.json").read_text())["format"] == 1
    assert_table_holds(folder / "contact.csv", stored / "contact.csv")
    for new, old in zip(fields_in(folder), fields_in(stored), strict=True):
        for name, values in old.items():
            assert_close(new[name], values, 1e-6)


def test_the_files_of_a_study_keep_their_format(folder):
    run("study", "file_keys", folder)
    stored = HERE / "results" / "file_keys-study"
    assert_table_holds(folder / "study.csv", stored / "study.csv")
    assert (folder / "study.tex").read_text() == (stored / "study.tex").read_text()
    assert (folder / "study.png").exists()
