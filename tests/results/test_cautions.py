"""A plate outside Kirchhoff's theory draws a warning with its figures."""

import re

import numpy as np
import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.analysis.engine import discretise
from cdg_fenicsx.results.span import least_span

from support.plates import UNIT, beam

P4 = cdg.Method("ip", degree=4)
SIMPLE = cdg.SimplySupported("all")
ELL = [(0, 0), (20, 0), (20, 2), (2, 2), (2, 20), (0, 20)]


def columns(xs, ys):
    return [cdg.Column((x, y)) for x in xs for y in ys]


@pytest.mark.parametrize(
    ("supports", "span"),
    [
        ([SIMPLE], 6),
        ([cdg.Clamped("left")], 12),
        ([cdg.Clamped("top")], 6),
        ([cdg.SimplySupported(["left", "right"])], 12),
        ([cdg.Resting("left"), cdg.Guided("right")], 24),
        ([cdg.Clamped(["left", "right"]), cdg.SimplySupported(where="x == 4", interior=True)], 8),
        (columns([0, 4, 8, 12], [0, 3, 6]), 3),
        (columns([0, 12], [0, 6]), 6),
        ([cdg.SimplySupported("left"), *columns([5, 10], [1, 5])], 4),
        ([], 6),
    ],
)
@pytest.mark.parametrize("cells", [(3, 1), (12, 7)])
def test_the_span_of_a_rectangle(supports, span, cells):
    plate = cdg.Plate(cdg.rectangle((0, 0), (12, 6), cells), UNIT, supports, foundation=1)
    assert least_span(discretise(plate, P4)) == pytest.approx(span, rel=0.01)


def ring():
    return cdg.disc((1e5, 0), 10, 2, holes=[cdg.Circle((1e5, 0), 8)])


@pytest.mark.gmsh
@pytest.mark.parametrize(
    ("mesh", "support", "least", "most"),
    [
        (lambda: cdg.disc((0, 0), 5, 3), SIMPLE, 9.9, 10.1),
        (ring, SIMPLE, 1.98, 2.02),
        (ring, cdg.Clamped("rim"), 1.98, 2.3),
        (lambda: cdg.polygon(ELL, 2), SIMPLE, 2, 2.4),
    ],
    ids=["disc", "ring", "cantilevered ring", "L"],
)
def test_the_span_of_other_shapes(mesh, support, least, most):
    assert least <= least_span(discretise(cdg.Plate(mesh(), UNIT, [support]), P4)) <= most


def cantilever(thickness, load):
    """The tip deflects by an eighth of the load."""
    mesh = cdg.rectangle((0, 0), (1, 0.1), [4, 1])
    material = cdg.Material(poisson=0, rigidity=1, thickness=thickness)
    return cdg.Plate(mesh, material, [cdg.Clamped("left")], [cdg.Pressure(load)])


@pytest.mark.parametrize(
    ("thickness", "load", "expected"),
    [
        (0.1, 0.39, []),
        (0.2, 0.1, []),
        (0.1, -0.48, ["reaches 0.06 at (1, 0), which is 0.6 times the thickness 0.1"]),
        ("where(x < 0.5, 0.1, 0.01)", 0.08, ["is 1 times the thickness 0.01"]),
        (0.1, 16, ["passes the least span, 1: check the units"]),
        (0.25, 0.1, ["0.25 times the least span, 1. Past a fifth"]),
        (200, 1, ["is the thickness in mm and the plan in m?"]),
        (1e-4, 1e-6, ["is the thickness in m and the plan in mm?"]),
    ],
)
def test_thickness_against_span_and_deflection(thickness, load, expected):
    warnings = cdg.solve(cantilever(thickness, load), P4).warnings
    assert all(text in warning for text, warning in zip(expected, warnings, strict=True))


def test_a_history_is_judged_by_its_worst_step():
    (warning,) = cdg.solve_history(cantilever(0.1, 0.8), [0.1, -1, 0.2], P4).steps[-1].warnings
    assert warning.startswith("in step 2, the deflection reaches 0.1 ")


def test_sinking_evenly_is_no_large_deflection():
    plate = cantilever(0.01, 1)
    raft = cdg.Plate(plate.mesh, plate.material, [], plate.loads, foundation=1)
    assert cdg.solve(raft, P4).warnings == ()


def test_a_bed_that_pulls():
    """A rigid strip with a force on its end has the pressure 6 x - 2, a pull on a third."""
    end = cdg.LineLoad("right", force=1)
    (warning,) = cdg.solve(beam([], [end], rigidity=1e4, cells=6, foundation=1), P4).warnings
    assert "the foundation pulls" in warning
    figures = np.array(re.findall(r"\d[\d.]*", warning)[:4], float)
    assert figures == pytest.approx([100 / 3, 1 / 6, 2 / 3, 2], rel=0.02)
    assert (
        cdg.solve(beam([], [end, cdg.Pressure(2.1)], rigidity=1e4, foundation=1), P4).warnings == ()
    )
