"""Loads that travel along a path."""

from dataclasses import replace

import pytest

import cdg_fenicsx as cdg

from support.plates import METHODS, UNIT, assert_close, beam, deflections

PATH = [(0.1, 0.3), (1.9, 0.3), (1.9, 0.9)]
SPAN = [cdg.SimplySupported(["left", "right"])]


def slab(**bed):
    return cdg.Plate(
        cdg.rectangle((0, 0), (2, 1), [6, 3]), UNIT, foundation=cdg.Foundation(300, **bed)
    )


@pytest.mark.every_case
@pytest.mark.parametrize("name", METHODS)
def test_the_influence_line_is_the_deflection_under_a_load_at_the_probe(name):
    """That is Maxwell's reciprocity. The form of nipg is not symmetric, and only tends to it."""
    probe, method = (0.8, 0.5), cdg.Method(name)
    wheel = cdg.Moving([cdg.PointLoad((0, 0), 1)], PATH, 5)
    result = cdg.solve_combinations(slab(), {"wheel": wheel}, method=method)
    line = [solution.probe(probe).deflection for solution in result.positions("wheel").values()]
    places = [(0.1, 0.3), (0.7, 0.3), (1.3, 0.3), (1.9, 0.3), (1.9, 0.9)]
    reciprocal = cdg.solve(replace(slab(), loads=[cdg.PointLoad(probe, 1)]), method)
    assert_close(line, deflections(reciprocal, places), 1e-2 if name == "nipg" else 2e-3)
    assert result.envelope(lambda s: s.probe(probe).deflection).max_position == 2


@pytest.mark.every_case
def test_on_ground_that_only_pushes_each_position_is_as_if_solved_singly():
    weight, wheel = cdg.Pressure(0.05), cdg.PatchLoad((0, 0), 1, size=(0.1, 0.1))
    cases = {"weight": [weight], "wheel": cdg.Moving([wheel], [(0.25, 0.5), (1.75, 0.5)], 4)}
    result = cdg.solve_combinations(slab(tension=False), cases, {"u": {"weight": 1, "wheel": 1}})
    points = [(0, 0), (1, 0.5), (2, 1)]
    for number, solution in result.positions("u").items():
        loads = [weight, replace(wheel, at=(number / 2 - 0.25, 0.5))]
        single = cdg.solve(replace(slab(tension=False), mesh=solution.plate.mesh, loads=loads))
        assert_close(deflections(solution, points), deflections(single, points), 1e-8)
        assert solution.contact.area == pytest.approx(single.contact.area, rel=1e-6)
        assert single.contact.area < 1.9  # of 2, so it does lift off


@pytest.mark.parametrize(
    ("load", "totals"),
    [
        (cdg.PatchLoad((0, 0), 8, size=(0.2, 0.1)), [0, 4, 8, 4, 0]),
        (cdg.PatchLoad((0, 0), 8, radius=0.1), [0, 4, 8, 4, 0]),
        (cdg.PatchLoad((0, 0), 0, size=(0.2, 0.1), moment=(0.2, 0)), [0, 1.5, 0, -1.5, 0]),
        (cdg.PointLoad((0.1, 0), 8), [0, 8, 8, 0, 0]),
    ],
    ids=["rectangle", "disc", "moment", "point"],
)
def test_what_leaves_the_plate_is_dropped(load, totals):
    moving = cdg.Moving([load], [(-0.5, 0.25), (1.5, 0.25)], 5)
    result = cdg.solve_combinations(beam(SPAN, []), {"wheel": moving})
    found = [solution.total_load for solution in result.positions("wheel").values()]
    assert found == pytest.approx(totals, abs=1e-6)


def test_the_summary_names_the_governing_position_and_has_errors_for_all(folder):
    """An axle of length c at midspan gives P (2 L - c)/8, and elsewhere P x/2 there."""
    axle = cdg.Moving([cdg.PatchLoad((0, 0), 0.5, size=(0.2, 0.5))], [(0.1, 0.25), (0.9, 0.25)], 5)
    result = cdg.solve_combinations(beam(SPAN, []), {"axle": axle}, tolerance=1e-2)
    summary = cdg.write_results(result, folder, probes=[(0.5, 0.2)], figure=False, fields=False)
    moment = summary["envelope"]["probes"][0]["moment_xx"]
    assert (moment["max"], moment["max_position"]) == (pytest.approx(1.8 / 8, rel=2e-3), 3)
    left = summary["envelope"]["reactions"]["left"]
    assert (left["max"], left["max_position"], left["min_position"]) == (pytest.approx(0.45), 1, 5)

    own = summary["combinations"]["axle"]
    assert own["position"] == 3
    assert [stop["distance"] for stop in own["positions"]] == pytest.approx([0, 0.2, 0.4, 0.6, 0.8])
    exact = [0.05, 0.15, 1.8 / 8, 0.15, 0.05]
    for stop, errors, value in zip(
        own["positions"], own["errors"]["positions"], exact, strict=True
    ):
        assert abs(stop["probes"][0]["moment"][0] - value) < errors["probes"][0]["moment"][0] < 1e-2


@pytest.mark.parametrize(
    "goal",
    [{"tolerance": 1e-2}, {"digits": 2, "probes": [(0.1, 0.2)]}],
    ids=["tolerance", "digits"],
)
def test_a_position_over_a_support_needs_no_mesh_of_its_own(goal):
    """It hardly bends the plate, so its errors count against those of the other positions."""
    axle = [cdg.PatchLoad((0, 0), 1, size=(0.02, 0.1))]
    sizes = [
        cdg.solve_combinations(beam(SPAN, []), {"a": cdg.Moving(axle, path, 2)}, **goal)["a"].dofs
        for path in ([(0.5, 0.25), (0.01, 0.25)], [(0.5, 0.25), (0.3, 0.25)])
    ]
    assert sizes[0] <= sizes[1]


def test_a_moving_load_goes_with_a_pattern():
    """Each of two spans L gives the middle wall 5/8 q L, and a force at midspan 11/16 of itself."""
    wall = cdg.SimplySupported(where="x == 1", interior=True, name="wall")
    cases = {
        "live": cdg.Pattern([cdg.Pressure(2)], x=[1]),
        "axle": cdg.Moving(
            [cdg.PatchLoad((0, 0), 1, size=(0.01, 0.5))], [(0.5, 0.25), (2.5, 0.25)], 2
        ),
    }
    result = cdg.solve_combinations(
        beam([*SPAN, wall], [], length=2), cases, {"u": {"live": 1, "axle": 1}}
    )
    span = result.envelope(lambda s: s.reactions["wall"])
    assert (span.min, span.max) == pytest.approx((0, 2 * 5 / 8 + 11 / 16), abs=1e-4)
    assert (span.min_position, span.min_pattern, span.max_position) == (2, (), 1)


def wheel(positions=3, path=((0, 0.2), (1, 0.2))):
    return cdg.Moving([cdg.PointLoad((0, 0), 1)], path, positions)


@pytest.mark.parametrize(
    ("cases", "message"),
    [
        (lambda: {"a": cdg.Moving([cdg.Pressure(1)], PATH, 3)}, "needs a patch or a point load"),
        (lambda: {"a": wheel(1)}, "positions"),
        (lambda: {"a": wheel(path=[(5, 5), (6, 5)])}, "'a': its loads miss the plate at every"),
        (lambda: {"a": wheel(), "b": wheel(4)}, "same number of positions"),
    ],
    ids=["pressure", "one position", "off the plate", "out of step"],
)
def test_bad_input_names_its_cause(cases, message):
    with pytest.raises(cdg.InputError, match=message):
        cdg.solve_combinations(beam(SPAN, []), cases(), {"u": dict.fromkeys(cases(), 1)})
