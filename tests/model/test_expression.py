"""Formulas mean what they say, and are never executed."""

import numpy as np
import pytest

from cdg_fenicsx import InputError
from cdg_fenicsx.model.expression import parse

pytestmark = pytest.mark.serial
POINT = np.array([[2.0], [3.0]])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2 + 2^3^2 - y**2 / 4", 505.75),
        ("x - y - 1", -2),
        ("sin(pi/2) + cos(0) + tan(0) + log(exp(x)) + sqrt(abs(-9))", 7),
        ("min(x, y, 1) + max(x, y)", 4),
        ("where(1 < x < y and not y > 5, 10, 20)", 10),
        ("(x > y or y == 3) + (0.1 + 0.2 == 0.3)", 2),
        ("where(x > 0, x, log(-x))", 2),
        (" X² × Y\n − 1", 11),
        (" + ".join(["x*y"] * 900), 5400),
    ],
    ids=lambda value: str(value)[:30],
)
def test_values(text, value):
    assert parse(text)(POINT) == pytest.approx([value])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').getcwd()", "cannot hold"),
        ("open('file')", "unknown function"),
        ("x.real", "cannot hold"),
        ("[x for x in y]", "cannot hold"),
        ("sine(x)", "did you mean 'sin'"),
        ("z", "unknown name"),
        ("1,5 * x", "decimal comma"),
        ("sin(1,5)", "decimal comma"),
        ("2 x", "cannot read"),
        ("x # y", "NUMBER SIGN"),
        ("(" * 101 + "x" + ")" * 101, "limit of 100"),
        ("+".join("x" * 1500), "limit of 1000"),
        ("1" * 100_001, "limit is 100000"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


def test_an_undefined_value_survives_a_comparison():
    assert np.isnan(parse("where(sqrt(-x) > 0, 1, 2)")(POINT)).all()
