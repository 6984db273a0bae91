"""Reactions are right beside very stiff regions, and supports that share a place are told."""

import re

import pytest

import cdg_fenicsx as cdg

from support.plates import METHODS, beam

ENDS = cdg.SimplySupported(["left", "right"])
WALL = cdg.SimplySupported(where="x == 6", interior=True, name="wall")


def shared_places(*supports):
    mesh = cdg.rectangle((0, 0), (12, 2), [6, 2])
    material = cdg.Material(poisson=0, rigidity=1)
    solution = cdg.solve(cdg.Plate(mesh, material, [ENDS, *supports], [cdg.Pressure(1)]))
    return [text for text in solution.warnings if "hold the same place" in text]


@pytest.mark.parametrize(
    "column",
    [
        {"at": (6, 1), "size": (0.1, 0.1)},
        {"at": (6.01, 0.7), "radius": 0.04},
        {"at": (6, 0.7)},
    ],
)
def test_a_column_on_a_wall_draws_a_warning_with_their_sum(column):
    """Two equal spans put 5/8 of their load on the wall. The column widens that a little."""
    (warning,) = shared_places(WALL, cdg.Column(name="pier", **column))
    assert "'wall' and 'pier'" in warning
    together = float(re.search(r"together they take ([\d.]+\d)", warning)[1])
    assert together == pytest.approx(24 * 5 / 8, rel=1e-2)


def test_columns_that_overlap_are_one_group():
    columns = [cdg.Column((x, 1), size=(0.4, 0.4), name=str(x)) for x in (5.7, 6.3, 9, 6)]
    (warning,) = shared_places(*columns)
    assert "supports '5.7', '6.3' and '6' hold" in warning


@pytest.mark.parametrize(
    "column",
    [
        {"at": (6, 1), "name": "wall"},
        {"at": (6, 1), "stiffness": 1},
        {"at": (6.5, 1)},
        {"at": (6, 1), "resting": True, "gap": 1},
    ],
)
def test_a_split_that_has_a_meaning_draws_no_warning(column):
    assert not shared_places(WALL, cdg.Column(size=(0.4, 0.4), **column))


def stepped(rigidity, supports):
    material = cdg.Material(poisson=0, rigidity=rigidity)
    return cdg.Plate(beam().mesh, material, supports, [cdg.Pressure(1)])


@pytest.mark.parametrize("method", METHODS)
def test_a_rigid_region_does_not_spoil_the_reactions(method):
    """A propped cantilever sinks as a whole. Only its half at the prop bends.

    The prop takes q b ∫ s³/2 / ∫ s² = 3 q b a / 8, over that half's length a.
    """
    supports = [cdg.Clamped("left", settlement=0.1), cdg.SimplySupported("right", settlement=0.1)]
    solution = cdg.solve(stepped("where(x < 0.5, 1e14, 1)", supports), cdg.Method(method))
    assert solution.reactions == pytest.approx({"left": 13 / 32, "right": 3 / 32}, rel=1e-3)
    assert solution.probe((0.1, 0.2)).moment[0] == pytest.approx(0.9 * 3 / 16 - 0.81 / 2, rel=1e-3)
    assert "1e+14 times as stiff as the rest moves as a rigid body" in solution.notes[0]


def test_a_stiff_region_that_bends_keeps_its_rigidity():
    """The soft half of a cantilever hangs on the stiff one, whose tip takes 17/384 q/D."""
    solution = cdg.solve(stepped("where(x < 0.5, 1, 1e-9)", [cdg.Clamped("left")]))
    assert solution.probe((0.5, 0.2)).deflection == pytest.approx(17 / 384, rel=1e-5)
    assert solution.notes == ()


def test_round_off_that_cannot_be_avoided_draws_a_warning():
    """No single step of this rigidity is wide enough to be narrowed."""
    rigidity = "where(x < 0.25, 1e12, where(x < 0.5, 1e6, 1))"
    solution = cdg.solve(stepped(rigidity, [cdg.Clamped("left", settlement=0.1)]))
    assert any("Round-off spoils the moments there" in text for text in solution.warnings)
