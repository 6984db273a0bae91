"""The errors in the summary, and how the terminal rounds by them."""

from decimal import Decimal

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import cdg_fenicsx as cdg
from cdg_fenicsx.write.digest import Digest
from cdg_fenicsx.write.numbers import with_error

from support.plates import PAPER_LIMIT, UNIT, paper_plate, unit_square

QUIET = {"figure": False, "fields": False}


def cells_of(tables):
    return [cell for table in tables for block in table.blocks for row in block for cell in row]


@pytest.mark.serial
@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (48.023654, 2.2e-3, "48.024 ± 0.003"),
        (-1501.18, 24.0, "-1,500 ± 30"),
        (1.2345e-6, 3.1e-8, "(1.23 ± 0.04)e-6"),
        (-1e-4, 0.3, "0 ± 0.4"),
        (2.0, 0.0, "2.0000000 ± 0.0000001"),
        (7.77, 0.095, "7.8 ± 0.2"),
        (0.0, 0.0, "0"),
    ],
)
def test_a_value_ends_at_the_first_digit_of_its_error(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.serial
@given(value=st.floats(1, 1e6), error=st.floats(1e-4, 1e3))
@example(value=1.049, error=0.1)
def test_the_written_interval_holds_the_true_one(value, error):
    shown, bound = (Decimal(part) for part in with_error(value, error).replace(",", "").split("±"))
    assert abs(shown - Decimal(value)) + Decimal(error) <= bound


def test_the_papers_plate_shows_the_digits_that_it_has(folder):
    solution = cdg.solve(paper_plate(8), cdg.Method(degree=3), estimate=True)
    summary = cdg.write_results(solution, folder, probes=[(0, -1)], **QUIET)
    error = summary["errors"]["probes"][0]["deflection"]
    assert abs(summary["probes"][0]["deflection"] - PAPER_LIMIT[0, -1]) < error < 0.3
    digest = Digest(summary)
    cells = cells_of(digest.tables(digest.summary))
    assert cells[1].startswith("48.0")
    assert cells[cells.index("top") + 1].startswith("100.4000")


def test_every_number_of_a_framed_slab_has_an_error_or_a_null(folder):
    supports = [
        cdg.SimplySupported("left"),
        cdg.Beam("right", rigidity=2, torsion=1),
        cdg.Column((0.5, 0.5), name="point"),
        cdg.Column((0.75, 0.125), size=(0.25, 0.25), rotational_stiffness=3, name="wide"),
    ]
    cases = {"dead": [cdg.Pressure(1)], "live": [cdg.Pressure("x")]}
    factors = {"light": {"dead": 1}, "heavy": {"dead": 2, "live": 1}}
    plate = cdg.Plate(unit_square(8), UNIT, supports, [])
    result = cdg.solve_combinations(plate, cases, factors, estimate=True, modes=1, added_mass=1)
    cuts = {"a": [(0.2, 0), (0.2, 1)]}
    summary = cdg.write_results(result, folder, probes=[(0.3, 0.3), (0.5, 0.5)], cuts=cuts, **QUIET)

    errors, heavy = summary["errors"], summary["combinations"]["heavy"]["errors"]
    assert errors["probes"][1]["moment"] == [None] * 3
    assert errors["extremes"]["moment_xx"]["min"] is None
    of_heavy = result["heavy"].errors
    assert heavy["probes"][0]["moment"] == pytest.approx(of_heavy.probe((0.3, 0.3)).moment)
    assert heavy["cuts"]["a"]["shear"] == pytest.approx(of_heavy.cut(cuts["a"]).shear)
    assert heavy["columns"]["wide"]["moment"] == pytest.approx(of_heavy.columns()["wide"].moment)
    assert heavy["beams"]["right"]["torque"].keys() >= {"min", "max"}
    assert errors["envelope"]["reactions"]["point"] == pytest.approx(
        {"min": errors["reactions"]["point"], "max": heavy["reactions"]["point"]}
    )
    mode = summary["modes"][0]
    assert errors["modes"] == [{"frequency": mode["frequency"] * mode["error_estimate"]}]

    digest = Digest(summary)
    probes, shear, ranges, *totals = digest.tables(digest.summary)
    assert probes.blocks[0][1][2:] == ("unbounded",) * 3
    assert all("±" in cell for table in (probes, shear) for cell in table.blocks[0][0][1:])
    converged, peak = ranges.blocks[0][1:3]
    assert "±" in converged[1]
    assert peak[1:3] == ["unbounded", "(0.5, 0.5)"]
    for table in (*totals, *digest.envelopes(), digest.modes()):
        assert all(any("±" in cell for cell in row) for row in table.blocks[0]), table.caption
