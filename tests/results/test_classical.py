"""The plates of the handbooks."""

import pytest

import cdg_fenicsx as cdg

from support.classical import PLATES, value
from support.plates import METHODS, assert_balanced


def check(title, method):
    plate_of, values = PLATES[title]
    solution = cdg.solve(plate_of(), method)
    for quantity, at, expected, tolerance in values:
        assert value(solution, quantity, at) == pytest.approx(expected, rel=tolerance)
    assert not solution.warnings
    assert_balanced(solution)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("title", [title for title in PLATES if "disc" not in title])
def test_squares(title, name):
    check(title, cdg.Method(name, degree=4))


@pytest.mark.gmsh
@pytest.mark.parametrize("title", [title for title in PLATES if "disc" in title])
@pytest.mark.parametrize("name", ["ip", "wells-dung"])  # together they hold every term
@pytest.mark.serial
def test_discs(title, name):
    check(title, cdg.Method(name, degree=4))
