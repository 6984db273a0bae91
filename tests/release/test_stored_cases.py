"""The case files of the release 88cbf3e give its numbers, in files of format 1.

`cases/` uses every key of that release, and `results/` is what it wrote for them. Neither is ever
edited. Later versions may add keys and columns.
"""

import csv
import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from cdg_fenicsx.cli import main

from support.cases import read_piece, summary_in
from support.plates import assert_close

HERE = Path(__file__).parent
# These describe the run, or pick one of several equal places. Only their type is promised.
INCIDENTAL = {"version", "seconds", "ranks", "iterations", "residual", "history", "warnings"}
INCIDENTAL |= {"min_at", "max_at"}
# An adaptive run promises its accuracy, not its mesh.
OF_THE_MESH = {"cells", "dofs", "penalty_range", "refinements", "error_estimate", "extremes"}
OF_THE_MESH |= {"contact", "moment", "principal_moments", "shear", "slope"}


def run(verb, name, folder, *changes):
    case = HERE / "cases" / f"{name}.toml"
    changes = [f"--set={change}" for change in changes]
    assert main([verb, str(case), "--out", str(folder), "--quiet", *changes]) == 0


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(entry, (*path, key))
    else:
        yield path, value


def quantity(path):
    """Name what a number measures, so that it is compared on the scale of its like."""
    words = " ".join(map(str, path))
    known = ["_at", " at ", "deflection", "slope", "moment", "shear", "stress", "reactions"]
    return next((word for word in known if word in words), str(path[-1]))


def assert_summary_holds(found, stored, tolerance, loose):
    found, stored = dict(leaves(found)), dict(leaves(stored))
    scales = {}
    for path, value in stored.items():
        if isinstance(value, float):
            scales[quantity(path)] = max(scales.get(quantity(path), 0), abs(value))
    for path, value in stored.items():
        if loose.intersection(path):
            # Their lists may have any length, but their keys stay.
            if not any(isinstance(key, int) and key > 0 for key in path) and value is not None:
                assert isinstance(found[path], type(value)), path
        elif path[-1] in ("error_estimate", "estimate") and value is not None:
            assert found[path] == pytest.approx(value, rel=1e-2), path
        elif isinstance(value, float):
            # A third derivative magnifies the release's own algebraic error.
            allowed = tolerance * scales[quantity(path)] * (10 if quantity(path) == "shear" else 1)
            assert found[path] == pytest.approx(value, abs=allowed), path
        else:
            assert found[path] == value, path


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
    else:
        # Some steps of the cycle end exactly where slip begins, and round-off names their state.
        tied = {"stick_nodes", "slip_nodes", "zones"} if name == "friction_cycle" else set()
        assert_summary_holds(summary_in(folder), stored, 1e-6, INCIDENTAL | tied)


def assert_table_holds(found, stored):
    found, stored = (list(csv.reader(path.read_text().splitlines())) for path in (found, stored))
    for new, old in zip(found, stored, strict=True):
        for ours, theirs in zip(new[: len(old)], old, strict=True):
            if ours != theirs:
                assert float(ours) == pytest.approx(float(theirs), rel=1e-7, abs=1e-11)


def fields_in(folder):
    """Return the point data of each step, sorted by cell and place."""
    for step in ElementTree.parse(folder / "fields.pvd").iter("DataSet"):
        index = folder / step.get("file")
        sources = [piece.get("Source") for piece in ElementTree.parse(index).iter("Piece")]
        pieces = [read_piece(index.parent / source) for source in sources]
        cells = np.concatenate([piece.points[piece.cells[0].data] for piece in pieces])
        keys = np.hstack([cells.reshape(-1, 3), cells.mean(1).repeat(cells.shape[1], 0)])
        order = np.lexsort(keys.round(9).T)
        yield {
            name: np.concatenate([piece.point_data[name] for piece in pieces])[order]
            for name in pieces[0].point_data
        }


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
