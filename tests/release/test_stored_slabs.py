"""The case files of the release d2677a0 give its numbers, in its files.

`d2677a0/cases/` uses every key that it added, and `d2677a0/results/` is what it wrote for them.
Neither is ever edited. Later versions may add keys, columns, fields, files and warnings.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from cdg_fenicsx.cli import main

from support.cases import summary_in
from support.plates import assert_close
from support.stored import INCIDENTAL, assert_summary_holds, fields_in, rows_of

RELEASE = Path(__file__).parent / "d2677a0"
# Estimates and wording may improve, and round-off picks the place and combination of a tie.
ONLY_TYPED = INCIDENTAL | {"error_estimate", "notes", "cause", "failed_combinations", "beside_at"}
ONLY_TYPED |= {"min_combination", "max_combination"}
# Where the solver makes or cuts the mesh, these depend on the cells that it chooses.
OF_THE_MESH = {"cells", "dofs", "penalty_range", "extremes", "corner_forces", "beams", "shear"}
OF_THE_MESH |= {"contact"}
SAME_MESH = 1e-6  # leaves room for the release's own algebraic error
OTHER_MESH = 2e-2  # leaves room for its error of discretisation


@dataclass(frozen=True)
class Stored:
    name: str
    same_mesh: bool
    status: int = 0


def assert_table_holds(found, stored):
    """Compare each stored column on the scale of its greatest value."""
    found_columns = list(zip(*rows_of(found), strict=True))
    for new, old in zip(found_columns, zip(*rows_of(stored), strict=True), strict=False):
        if new != old:
            expected = np.array(old[1:], float)
            scale = max(np.abs(expected).max(), 1e-2)  # a column may hold only round-off
            assert np.array(new[1:], float) == pytest.approx(expected, abs=1e-5 * scale), old[0]


def assert_fields_hold(found, stored, index):
    for new, old in zip(fields_in(found, index), fields_in(stored, index), strict=True):
        for name, values in old.items():
            if "combination" in name:  # tied wherever a design moment is zero
                assert np.mean(new[name] == values) > 0.5, name
            elif index == "modes.pvd":  # a shape has no sign
                assert_close(np.abs(new[name]), np.abs(values), 10 * SAME_MESH)
            else:
                assert_close(new[name], values, 10 * SAME_MESH)


@pytest.mark.every_case
@pytest.mark.parametrize(
    "case",
    [
        Stored("slab_keys", same_mesh=True),
        Stored("ground_keys", same_mesh=True),
        Stored("failing_keys", same_mesh=True, status=1),
        Stored("beam_keys", same_mesh=False),
        pytest.param(Stored("drawing_keys", same_mesh=False), marks=pytest.mark.gmsh),
    ],
    ids=lambda case: case.name,
)
def test_a_case_gives_its_files(folder, case):
    source = RELEASE / "cases" / f"{case.name}.toml"
    assert main(["solve", str(source), "--out", str(folder), "--quiet"]) == case.status
    stored = RELEASE / "results" / case.name
    found_summary, stored_summary = summary_in(folder), summary_in(stored)
    assert set(stored_summary) <= set(found_summary)
    if case.same_mesh:
        assert_summary_holds(found_summary, stored_summary, SAME_MESH, ONLY_TYPED)
    else:
        assert_summary_holds(found_summary, stored_summary, OTHER_MESH, ONLY_TYPED | OF_THE_MESH)
    for support, envelope in stored_summary.get("envelope", {}).get("reactions", {}).items():
        for key in ("min_combination", "max_combination"):
            assert found_summary["envelope"]["reactions"][support][key] == envelope[key]

    for table in sorted(stored.glob("*.csv")):
        header = rows_of(table)[0]
        assert rows_of(folder / table.name)[0][: len(header)] == header
        if case.same_mesh:
            assert_table_holds(folder / table.name, table)
    for index in sorted(stored.glob("*.pvd")):
        assert_fields_hold(folder, stored, index.name)
