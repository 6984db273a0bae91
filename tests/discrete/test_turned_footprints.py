"""Columns whose rectangular footprint is turned."""

import numpy as np
import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.mesh import geometry

from support.plates import UNIT, unit_square

CENTRE = 0.45 + 0.55j


def pair(point):
    return float(point.real), float(point.imag)


def solve_turned(angle):
    """Solve a square on a long column, with a cut through it, all turned about the origin."""
    turn = np.exp(1j * np.radians(angle))
    mesh = unit_square(5)
    nodes = mesh.dolfinx.geometry.x
    turned = (nodes[:, 0] + 1j * nodes[:, 1]) * turn
    nodes[:, 0], nodes[:, 1] = turned.real, turned.imag
    column = cdg.Column(pair(CENTRE * turn), size=(0.34, 0.12), angle=angle, name="c")
    plate = cdg.Plate(mesh, UNIT, [cdg.SimplySupported("all"), column], [cdg.Pressure(1)])
    solution = cdg.solve(plate, cdg.Method(degree=4))
    (probe,) = solution.probes([pair((0.2 + 0.3j) * turn)])
    cut = solution.cut([pair(0.55 * turn), pair((0.55 + 1j) * turn)])
    return solution, [solution.reactions["c"], probe.deflection, cut.moment, cut.shear]


@pytest.mark.every_case
def test_a_plate_and_its_column_turned_together_act_the_same():
    _, expected = solve_turned(0)
    solution, values = solve_turned(30)
    assert values == pytest.approx(expected, rel=2e-4)

    mesh = solution.response.discrete.mesh
    x, y = geometry.cell_nodes(mesh)
    corner = (CENTRE + 0.17 + 0.06j) * np.exp(1j * np.pi / 6)
    assert min(mesh.comm.allgather(np.abs(x + 1j * y - corner).min(initial=1))) < 1e-9


def test_the_angle_is_anticlockwise_and_in_degrees():
    outline = cdg.Column(
        (1, 2), size=(10, 5), angle=np.degrees(np.arctan2(3, 4))
    ).footprint.outline()
    assert outline == pytest.approx([-4.5 + 1j, -1.5 - 3j, 6.5 + 3j, 3.5 + 7j])


@pytest.mark.parametrize("shape", [{}, {"radius": 0.1}])
def test_an_angle_needs_a_size(shape):
    with pytest.raises(cdg.InputError, match="angle"):
        cdg.Column((0, 0), angle=30, **shape)
