"""Load cases, their combinations and envelopes."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.analysis.engine import Engine

from support.cases import command, read_piece, summary_in
from support.plates import (
    METHODS,
    UNIT,
    assert_balanced,
    assert_close,
    beam,
    nodal_values,
    unit_square,
)

QUARTIC = cdg.Method(degree=4)
WARM = cdg.Material(poisson=0.3, rigidity=1, thickness=0.1, expansion=1e-3)
CASES = {
    "dead": [cdg.SelfWeight(10), cdg.LineLoad("right", force="y", moment=0.1)],
    "live": [
        cdg.Pressure(lambda x: x[0]),
        cdg.PatchLoad((0.6, 0.6), 1, radius=0.2, moment=(0, 0.05)),
    ],
    "sun": [cdg.TemperatureDifference("20 * y"), cdg.PointLoad((0.3, 0.3), -0.2)],
}
FACTORS = {
    "a": {"dead": 1.35, "live": 1.5},
    "b": {"dead": 1, "sun": -2},
    "c": {"live": 0.5, "sun": 1},
    "d": {"dead": 0.9, "live": 0, "sun": 0.3},
}
SLAB = """
[mesh]
rectangle = [[0, 0], [2, 0.5]]
cells = [4, 1]
[material]
poisson = 0
rigidity = 1
[[boundary]]
on = "left"
type = "resting"
[[boundary]]
where = "x == 1"
interior = true
type = "resting"
name = "wall"
[cases.span]
pressure = "x < 1"
[cases.Arm]
pressure = "x > 1"
[combinations]
tips = { span = 0.1, arm = 1 }
"=full" = { span = 2, arm = 1 }
light = { span = 3, arm = 0.5 }
[output]
probes = [[0.5, 0.25]]
cuts = { middle = [[0.5, 0], [0.5, 0.5]] }
"""


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize(
    "contact", [[], [cdg.Friction("top", bound=0.3), cdg.Resting("bottom", gap=0.02)]]
)
def test_each_combination_is_the_plate_under_its_factored_loads(name, contact):
    supports = [
        cdg.Clamped("left", settlement=0.01),
        cdg.Column((0.8, 0.3), radius=0.1, stiffness=50, settlement=0.02),
    ]
    bed = cdg.Foundation(5, gap=0.01)
    plate, method = (
        cdg.Plate(unit_square(4), WARM, supports + contact, foundation=bed),
        cdg.Method(name, degree=3),
    )
    for solution in cdg.solve_combinations(plate, CASES, FACTORS, method).solutions.values():
        alone = cdg.solve(solution.plate, method)
        assert_close(nodal_values(solution), nodal_values(alone), 1e-8)
        assert solution.probe((0.5, 0.7)).moment == pytest.approx(
            alone.probe((0.5, 0.7)).moment, abs=1e-7
        )
        assert solution.reactions == pytest.approx(alone.reactions, abs=1e-7)
        assert_balanced(solution)


def test_without_contact_only_the_cases_are_solved(monkeypatch):
    blocks, solve = [], Engine.solve_linear
    monkeypatch.setattr(Engine, "solve", lambda *_, **__: pytest.fail("solved by itself"))
    monkeypatch.setattr(Engine, "solve_linear", lambda *a: blocks.append(len(a[1])) or solve(*a))
    result = cdg.solve_combinations(
        cdg.Plate(unit_square(2), WARM, [cdg.Clamped("left")]), CASES, FACTORS
    )
    assert blocks == [3]
    assert result["a"].total_load == pytest.approx(1.35 * 1.5 + 1.5 * 1.5)


@pytest.mark.every_case
def test_envelopes_of_two_spans():
    """A load on one of two spans gives it 49/512 at most, and lifts the far end by 1/16."""
    supports = [
        cdg.SimplySupported(["left", "right"]),
        cdg.SimplySupported(where="x == 1", interior=True),
    ]
    cases = {"west": [cdg.Pressure("x < 1")], "east": [cdg.Pressure("x > 1")]}
    factors = {"west": {"west": 1}, "east": {"east": 0.9}, "both": {"west": 1, "east": 1}}
    result = cdg.solve_combinations(beam(supports, [], length=2), cases, factors, QUARTIC)
    extremes = result.extremes()
    sagging, hogging = extremes["design_moments_bottom_x"], extremes["design_moments_top_x"]
    assert (sagging.max, hogging.min) == pytest.approx((49 / 512, -1 / 8), rel=1e-6)
    assert (sagging.max_combination, hogging.min_combination) == ("west", "both")
    right = result.envelope(lambda solution: solution.reactions["right"])
    assert (right.min, right.min_combination) == (pytest.approx(-1 / 32), "west")
    least, greatest = result.fields("deflection")
    each = [own.field("deflection").x.array for own in result.solutions.values()]
    assert (least.x.array == np.min(each, axis=0)).all()
    assert (greatest.x.array == np.max(each, axis=0)).all()


@pytest.mark.parametrize("contact", [[], [cdg.Resting("right", gap=0.01)]])
def test_one_adaptive_mesh_serves_all(contact):
    cases = {"p": [cdg.PointLoad((0.3, 0.3), 1)], "q": [cdg.PointLoad((0.8, 0.6), 1)]}
    factors = {"p": {"p": 1}, "q": {"q": 1e-3}, "both": {"p": 1, "q": 1}}
    plate = cdg.Plate(unit_square(4), UNIT, [cdg.SimplySupported(["left", "top"]), *contact])
    result = cdg.solve_combinations(plate, cases, factors, QUARTIC, tolerance=1e-2)
    assert len({own.plate.mesh for own in result.solutions.values()}) == 1
    for own in result.solutions.values():
        assert own.error_estimate == pytest.approx(cdg.estimate_error(own), rel=1e-3)
        assert own.error_estimate < 1e-2


@pytest.mark.every_case
def test_a_combination_that_tips_over_is_named_and_the_others_are_kept(folder, capsys):
    assert command(folder, SLAB, "--set=output.figure=true") == 1
    out = folder / "out"
    summary = summary_in(out)
    assert "tips over" in summary["failed_combinations"]["tips"]
    assert "'tips'" in summary["warnings"][0]
    assert list(summary["combinations"]) == ["=full", "light"]
    assert summary["reactions"] == pytest.approx({"left": 0.25, "wall": 1.25})
    envelope = summary["envelope"]
    assert envelope["cuts"]["middle"]["moment"] == pytest.approx(
        {"min": 0, "min_combination": "=full", "max": 0.125, "max_combination": "light"}, abs=1e-5
    )
    assert envelope["probes"][0]["design_moments_bottom_x"]["max"] == pytest.approx(0.25)
    assert summary["combinations"]["light"]["probes"][0]["design_moments"] == pytest.approx(
        {"bottom_x": 0.25, "bottom_y": 0, "top_x": 0, "top_y": 0}, abs=1e-7
    )
    rows = list(csv.DictReader((out / "reactions.csv").read_text().splitlines()))
    walls = [row for row in rows if (row["combination"], row["support"]) == ("'=full", "wall")]
    assert sum(float(row["force"]) * float(row["length"]) for row in walls) == pytest.approx(1.25)
    pieces = [read_piece(path).point_data for path in out.glob("fields/envelope-rank*.vtu")]
    assert min(piece["moment_min"][:, 0].min() for piece in pieces) == pytest.approx(-0.5)
    assert {path.name for path in out.glob("*.png")} >= {
        "envelope.png",
        "cuts.png",
        "reactions.png",
    }


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("combinations.light.spam=1", "unknown load case 'spam' (did you mean 'span'?)"),
        ("load.pressure=1", "does not go with [cases]"),
        ("cases.span.history=[1]", "unknown key 'history'"),
        ("output.cuts.middle=[[5, 0], [5, 1]]", "output.cuts.middle"),
        ("output.cuts.middle=[[1, 0]]", "two or more different points"),
    ],
)
@pytest.mark.serial
def test_faults_in_the_file_are_named(folder, capsys, change, message):
    assert command(folder, SLAB, "--set", change) == 2
    assert message in capsys.readouterr().err


def test_cases_stand_alone_and_unused_ones_draw_a_warning():
    plate = beam([cdg.Clamped("left")], [])
    cases = {"one": [cdg.Pressure(1)], "two": [cdg.Pressure(2)]}
    result = cdg.solve_combinations(plate, cases, method=QUARTIC)
    assert result["two"].probe((1, 0)).deflection == pytest.approx(0.25)
    result = cdg.solve_combinations(plate, cases, {"only": {"one": 1}}, QUARTIC)
    assert result["only"].warnings == ("no combination uses the load case 'two'",)
    with pytest.raises(cdg.InputError, match="loads of its own"):
        cdg.solve_combinations(replace(plate, loads=cases["one"]), cases)
