"""Envelopes over patterns of loaded panels, and over groups of combinations."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from mpi4py import MPI

import cdg_fenicsx as cdg

from support.plates import COMM, METHODS, assert_close, beam

FILES = {"figure": False, "fields": False}
HINGED_ENDS = cdg.SimplySupported(["left", "right"])


def three_spans(inner=cdg.SimplySupported, **options):
    walls = [inner(where=f"x == {x}", interior=True, name=f"wall {x}", **options) for x in (1, 2)]
    return beam([HINGED_ENDS, *walls], [], length=3, cells=6)


def live(lines=(1, 2)):
    return {"live": cdg.Pattern([cdg.Pressure(1)], x=lines)}


@pytest.mark.every_case
@pytest.mark.parametrize("name", METHODS)
def test_three_spans_have_the_envelope_of_a_continuous_beam(name):
    """The coefficients of three equal spans follow from the three-moment equation."""
    result = cdg.solve_combinations(three_spans(), live(), method=cdg.Method(name, degree=4))
    moment = result.extremes()["moment_xx"]
    assert (moment.min, moment.max) == pytest.approx((-7 / 60, 0.45**2 / 2), rel=1e-4)
    assert (moment.min_pattern, moment.max_pattern) == (("live 1", "live 2"), ("live 1", "live 3"))
    middle = result.envelope(lambda s: s.probe((1.5, 0.2)).moment[0])
    assert (middle.min, middle.max) == pytest.approx((-0.05, 0.075))
    assert (middle.min_pattern, middle.max_pattern) == (("live 1", "live 3"), ("live 2",))
    wall = result.envelope(lambda s: s.reactions["wall 1"])
    assert (wall.min, wall.max) == pytest.approx((-0.1 / 2, 1.2 / 2))
    assert result["live"].reactions["wall 1"] == pytest.approx(1.1 / 2)


def test_a_line_along_the_outline_makes_no_panel():
    result = cdg.solve_combinations(three_spans(), live([0, 1, 2, 2.99999]))
    assert list(result.panels.values()) == ["x < 1.0", "x >= 1.0 and x < 2.0", "x >= 2.0"]


def test_a_settlement_acts_once_in_every_pattern():
    """Inner supports that sink by d relieve themselves by 6 d/5, for spans and a rigidity of 1."""
    result = cdg.solve_combinations(three_spans(settlement=0.1), live(), {"u": {"live": 2}})
    wall = result.envelope(lambda s: s.reactions["wall 1"])
    assert (wall.min, wall.max) == pytest.approx(((-0.2 - 0.12) / 2, (2.4 - 0.12) / 2))


def test_adapted_envelopes_lie_within_their_errors():
    plate = replace(three_spans(), mesh=cdg.rectangle((0, 0), (3, 0.5), [4, 1]))
    result = cdg.solve_combinations(plate, live(), method=cdg.Method(degree=3), tolerance=3e-2)
    moment, error = result.extremes()["moment_xx"], result.errors.extremes()["moment_xx"]
    assert abs(moment.min + 7 / 60) < error.min < 0.2 * 7 / 60
    assert abs(moment.max - 0.45**2 / 2) < error.max < 0.2 * 0.45**2 / 2


def six_panels(comm=COMM):
    columns = [
        cdg.Column((x, 1.0), size=(0.25, 0.25), name=f"C{x}", perimeter=0.2) for x in (1.0, 2.0)
    ]
    supports = [cdg.SimplySupported(["left", "right", "top"]), cdg.Beam("bottom", rigidity=3)]
    material = cdg.Material(poisson=0.2, young=1e4, thickness=0.1)
    return cdg.Plate(
        cdg.rectangle((0, 0), (3, 2.2), [3, 2], comm=comm), material, supports + columns
    )


@pytest.mark.parallel
def test_the_envelope_of_six_panels_is_that_of_one_rank():
    cases = {"live": cdg.Pattern([cdg.Pressure("1 + x")], x=[1, 2], y=[1])}
    shared, alone = (
        cdg.solve_combinations(six_panels(comm), cases, method=cdg.Method(degree=3)).extremes()
        for comm in (COMM, MPI.COMM_SELF)
    )
    assert_close(*([(s.min, s.max) for s in spans.values()] for spans in (shared, alone)), 1e-7)
    assert shared["design_moments_top_x"].min_pattern == alone["design_moments_top_x"].min_pattern


def ends_of(tree, path=()):
    """Yield the two ends of each range in an envelope, with the keys that lead to it."""
    if isinstance(tree, dict) and "min" in tree:
        yield path, (tree["min"], tree["max"])
    elif isinstance(tree, dict | list):
        for key, part in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from ends_of(part, (*path, key))


@pytest.mark.serial
def test_six_panels_give_the_envelope_of_their_64_combinations(folder):
    plate, method, dead = six_panels(), cdg.Method(degree=3), [cdg.Pressure(0.3)]
    output = {
        "probes": [(0.6, 0.4), (1.3, 1.2)],
        "cuts": {"across": [(1.4, 0), (1.4, 2.2)]},
        "strips": {"line": cdg.Strip([(0, 1), (3, 1)], 1.2)},
        **FILES,
    }
    cases = {"dead": dead, "live": cdg.Pattern([cdg.Pressure("1 + x")], x=[1, 2], y=[1])}
    factors = {"all": {"dead": 1.35, "live": 1.5}}
    patterned = cdg.solve_combinations(plate, cases, factors, method)

    panels = {
        f"panel {i} {j}": [cdg.Pressure(f"(1 + x) * ({i} < x < {i + 1} and {side})")]
        for i in range(3)
        for j, side in enumerate(["y < 1", "y > 1"])
    }
    written_out = {
        str(loaded): {"dead": 1.35, **dict(zip(panels, loaded, strict=True))}
        for loaded in product([0, 1.5], repeat=6)
    }
    plain = cdg.solve_combinations(plate, {"dead": dead, **panels}, written_out, method)

    found, expected = (
        dict(ends_of(cdg.write_results(result, folder, **output)["envelope"]))
        for result in (patterned, plain)
    )
    assert found.keys() == expected.keys()
    assert ("strips", "line", "design_top") in found
    assert ("probes", 1, "design_moments_bottom_y") in found
    for path, ends in expected.items():
        assert found[path] == pytest.approx(ends, abs=1e-6 * np.abs(ends).max() + 1e-9), path
    for of_pattern, of_all in zip(
        *(r.fields("design_moments") for r in (patterned, plain)), strict=True
    ):
        np.testing.assert_allclose(of_pattern.x.array, of_all.x.array, atol=2e-4)


def test_with_contact_every_pattern_of_a_few_panels_is_solved():
    """With one end span loaded, the far wall lets go, and leaves two spans of 1 and 2.

    The moment over the near wall is then -1/24, and lifts the longer span by M L²/16.
    """
    result = cdg.solve_combinations(three_spans(cdg.Resting), live())
    wall = result.envelope(lambda s: s.reactions["wall 2"])
    assert (wall.min, wall.max) == pytest.approx((0, 1.2 / 2), abs=1e-9)
    assert wall.max_pattern == ("live 2", "live 3")
    end = result.envelope(lambda s: s.reactions["left"])
    assert end.max == pytest.approx((1 / 2 - 1 / 24) / 2)
    lifted = result.envelope(lambda s: s.probe((2, 0.2)).deflection)
    assert lifted.min == pytest.approx(-(2**2) / 24 / 16)
    assert lifted.min_pattern == ("live 1",)
    assert result["live"].warnings == ()


def test_with_contact_many_panels_get_the_usual_patterns_and_a_warning():
    plate = beam([cdg.Resting(["left", "right"]), cdg.Guided("top")], [], length=7, cells=7)
    cases = {"dead": [cdg.Pressure(1)], **live(range(1, 7))}
    result = cdg.solve_combinations(plate, cases, {"u": {"dead": 1, "live": 1}})
    (warning,) = result["u"].warnings
    assert "covers only the 10 usual ones" in warning
    left = result.envelope(lambda s: s.reactions["left"])
    assert (left.min, left.max) == pytest.approx((3.5 / 2, 7 / 2))
    assert (left.min_pattern, len(left.max_pattern)) == ((), 7)


@pytest.mark.gmsh
def test_regions_can_be_panels():
    spans = {name: [(x, 0), (x + 1, 0), (x + 1, 0.5), (x, 0.5)] for x, name in enumerate("ab")}
    mesh = cdg.polygon(
        [(0, 0), (3, 0), (3, 0.5), (0, 0.5)], 0.5, sides=["1", "right", "2", "left"], regions=spans
    )
    cases = {"live": cdg.Pattern([cdg.Pressure(1)], regions=["a", "b"])}
    result = cdg.solve_combinations(replace(three_spans(), mesh=mesh), cases)
    wall = result.envelope(lambda s: s.reactions["wall 1"])  # the third span is always loaded
    assert (wall.min, wall.max) == pytest.approx((-0.1 / 2, 1.1 / 2))
    assert wall.max_pattern == ("live a", "live b")


def test_each_group_has_its_own_envelope(folder):
    factors = {"ultimate": {"live": 1.5}, "rare": {"live": 1}, "frequent": {"live": 0.5}}
    groups = {"service": ["rare", "frequent"]}
    result = cdg.solve_combinations(three_spans(), live(), factors, envelopes=groups, estimate=True)
    summary = cdg.write_results(result, folder, **FILES)
    spans = [summary["envelope"], summary["envelopes"]["service"]]
    assert_close([span["reactions"]["wall 1"]["max"] for span in spans], [0.9, 0.6], 1e-9)
    assert [span["extremes"]["moment_xx"]["min_combination"] for span in spans] == [
        "ultimate",
        "rare",
    ]
    assert 0 < summary["errors"]["envelopes"]["service"]["reactions"]["wall 1"]["max"] < 1e-6
    assert result.group("service").extremes()["moment_xx"].min == pytest.approx(-7 / 60)


def solve_live(case, **options):
    return cdg.solve_combinations(three_spans(), {"live": case}, **options)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: cdg.Pattern([cdg.PointLoad((1, 0), 1)], x=[1]), "pressures alone"),
        (lambda: cdg.Pattern([cdg.Pressure(1)]), "either lines at x or y, or a list of regions"),
        (
            lambda: solve_live(live([1000, 2000])["live"]),
            "'live': the lines of its pattern all miss",
        ),
        (lambda: solve_live(cdg.Pattern([cdg.Pressure(1)], regions=["bay"])), "'live'.*bay"),
        (lambda: solve_live([cdg.Pressure(1)], envelopes={"u": ["lvie"]}), "envelope 'u'.*lvie"),
        (
            lambda: solve_live(live()["live"]).envelope(lambda s: abs(s.reactions["left"])),
            "linear in the loads",
        ),
    ],
    ids=["point load", "no panels", "other units", "region", "group", "not linear"],
)
def test_bad_input_names_its_cause(attempt, message):
    with pytest.raises(cdg.InputError, match=message):
        attempt()
