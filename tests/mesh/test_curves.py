"""Round edges from every source, against the closed forms of a disc with D = 1 and ν = 0.3."""

from functools import cache

import basix.ufl
import dolfinx
import ezdxf
import numpy as np
import pytest
import ufl
from mpi4py import MPI
from scipy.optimize import brentq
from scipy.special import ivp, jvp

import cdg_fenicsx as cdg

from support.cases import on_root, write
from support.plates import COMM, METHODS, UNIT

pytestmark = pytest.mark.gmsh

SIZE = 0.3
CENTRE_DEFLECTION = 5.3 / 1.3 / 64  # (5 + ν) / (1 + ν) q R⁴ / 64 D
REACTION = 0.5  # q R / 2
HEAVY = cdg.Material(poisson=0.3, rigidity=1, thickness=0.1, density=10)  # a mass per area of 1


@cache
def quadratic_disc():
    """Return the nodes of the unit disc, and six for each cell in the order of DOLFINx."""
    mesh = cdg.disc((0, 0), 1, SIZE, comm=MPI.COMM_SELF)
    return mesh.dolfinx.geometry.x[:, :2].copy(), mesh.node_indices


def from_file(folder, digits=16, stretch=1.0):
    """Write the disc, or an ellipse, to a file that says nothing of its curve, and read that."""
    points, cells = quadratic_disc()
    nodes = [f"{i}, {stretch * x:.{digits}f}, {y:.{digits}f}" for i, (x, y) in enumerate(points, 1)]
    numbers = cells[:, [0, 1, 2, 5, 3, 4]] + 1
    elements = [", ".join(map(str, [i, *row])) for i, row in enumerate(numbers, 1)]
    text = "\n".join(["*NODE", *nodes, "*ELEMENT, TYPE=CPS6", *elements, ""])
    return cdg.read_mesh(write(folder / "disc.inp", text))


def from_dolfinx(_):
    points, cells = quadratic_disc()
    domain = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 2, shape=(2,)))
    rows = slice(None if COMM.rank == 0 else 0)
    mesh = dolfinx.mesh.create_mesh(COMM, cells[rows].astype(np.int64), domain, points[rows])
    return cdg.from_dolfinx(mesh)


def drawn(folder, corners):
    """Read a closed polyline, whose corners have x, y and the bulge of the edge that follows."""
    drawing = ezdxf.new()
    drawing.modelspace().add_lwpolyline(corners, format="xyb", close=True)
    on_root(lambda: drawing.saveas(folder / "plan.dxf"))
    return cdg.read_drawing(folder / "plan.dxf", SIZE)


SOURCES = {
    "disc": lambda _: cdg.disc((0, 0), 1, SIZE),
    "drawing": lambda folder: drawn(folder, [(1, 0, 1), (-1, 0, 1)]),
    "file": from_file,
    "file with rounded coordinates": lambda folder: cdg.refine(from_file(folder, digits=4)),
    "dolfinx": from_dolfinx,
}


def supported(mesh, *supports, loads=None):
    loads = loads or [cdg.Pressure(1)]
    return cdg.Plate(mesh, UNIT, [cdg.SimplySupported("all", name="rim"), *supports], loads)


def reaction_along_rim(solution):
    return solution.line_reactions()["rim"].diagram.values["force"]


@pytest.mark.every_case
@pytest.mark.parametrize("source", SOURCES)
def test_the_reaction_of_a_disc_is_even(folder, source):
    solution = cdg.solve(supported(SOURCES[source](folder)))
    assert reaction_along_rim(solution) == pytest.approx(REACTION, rel=2e-3)
    assert solution.probe((0, 0)).deflection == pytest.approx(CENTRE_DEFLECTION, rel=2e-5)
    # The load on half the disc acts at 4 R / 3 π from the cut, and its reaction at 2 R / π.
    assert solution.cut([(0, -2), (0, 2)]).moment == pytest.approx(1 / 3, rel=1e-4)
    assert not solution.warnings


@pytest.mark.parametrize("method", METHODS)
def test_a_ring_beam_acts_as_a_rotational_spring(method):
    """With the spring k = EI/R², the rim's moment is -k/(8 (1 + ν + k))."""
    plate = supported(cdg.disc((0, 0), 1, SIZE), cdg.Beam("all", rigidity=2, name="ring"))
    solution = cdg.solve(plate, cdg.Method(method))
    rim_moment = -2 / (8 * 3.3)
    centre = CENTRE_DEFLECTION + rim_moment / (2 * 1.3)
    assert solution.probe((0, 0)).deflection == pytest.approx(centre, rel=1e-5)
    ring = solution.beams()["ring"].values
    assert ring["moment"] == pytest.approx(-rim_moment, rel=2e-4)
    assert ring["shear"] == pytest.approx(0, abs=1e-3)
    assert reaction_along_rim(solution) == pytest.approx(REACTION, rel=2e-3)
    assert solution.cut([(0, -2), (0, 2)]).moment == pytest.approx(1 / 3, rel=1e-4)


def test_the_rim_stays_round_when_the_mesh_is_cut(folder):
    """A line of no force makes the mesh follow it, through cells on the rim."""
    chord = cdg.LineLoad(where="x == 0.37", interior=True, force=0)
    solution = cdg.solve(supported(from_file(folder), loads=[cdg.Pressure(1), chord]))
    assert any("was cut" in note for note in solution.notes)
    assert reaction_along_rim(solution) == pytest.approx(REACTION, rel=2e-3)


def test_a_function_on_the_given_mesh_loads_a_disc():
    """The solve has a finer geometry than the user's mesh, on which data and results live."""
    mesh = cdg.disc((0, 0), 1, SIZE)
    pressure = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh.dolfinx, ("P", 2)))
    pressure.x.array[:] = 1 + pressure.function_space.tabulate_dof_coordinates()[:, 0]
    solution = cdg.solve(supported(mesh, loads=[cdg.Pressure(pressure)]))
    # The part x of the load adds R³ cos θ / 4 to the reaction, by statics.
    diagram = solution.line_reactions()["rim"].diagram
    assert diagram.values["force"] == pytest.approx(REACTION + diagram.points[:, 0] / 4, abs=2e-3)

    uniform = cdg.solve(supported(mesh)).deflection
    assert uniform.function_space.mesh is mesh.dolfinx
    squares = (uniform.function_space.tabulate_dof_coordinates() ** 2).sum(axis=1)
    exact = (1 - squares) * (CENTRE_DEFLECTION - squares / 64)
    assert uniform.x.array == pytest.approx(exact, abs=1e-8)


def free_disc_frequency():
    """Solve the Bessel equation of the mode with two nodal diameters."""
    n, poisson = 2, 0.3

    def determinant(root):
        columns = []
        for bessel, sign in ((jvp, -1), (ivp, 1)):  # the Laplacian is sign × root² × the shape
            value, slope, second = (root**order * bessel(n, root, order) for order in range(3))
            moment = second + poisson * (slope - n**2 * value)
            shear = sign * root**2 * slope - (1 - poisson) * n**2 * (slope - value)
            columns.append([moment, shear])
        return np.linalg.det(columns)

    return brentq(determinant, 2, 2.6, xtol=1e-14) ** 2 / (2 * np.pi)


def lowest_mode(mesh):
    solution = cdg.vibrate(cdg.Plate(mesh, HEAVY, [], []), 1, estimate=True)
    return solution.modes[0], solution.notes


def test_a_frequency_is_that_of_the_true_disc():
    mode, _ = lowest_mode(cdg.disc((0, 0), 1, 0.6))
    error = abs(mode.frequency / free_disc_frequency() - 1)
    assert error < 1e-6
    assert error < mode.error_estimate < 10 * error


def test_the_estimate_of_a_frequency_counts_an_unknown_curve(folder):
    """An ellipse and a disc that are stretched alike lose the same share of their areas."""
    mesh = from_file(folder, stretch=1.1)
    mode, notes = lowest_mode(mesh)
    area = cdg.solve(supported(mesh)).total_load
    assert mode.error_estimate == pytest.approx(1 - area / (1.1 * np.pi), rel=0.2)
    assert any("lie on no circle" in note for note in notes)


ROUGH = {
    "an ellipse in a file": lambda folder: from_file(folder, stretch=1.5),
    "arcs that meet lines": lambda folder: drawn(
        folder, [(0.5, -1, 1), (0.5, 1, 0), (-0.5, 1, 1), (-0.5, -1, 0)]
    ),
    "arcs that kink": lambda folder: drawn(folder, [(1, 0, 0.999), (-1, 0, 0.999)]),
}


@pytest.mark.parametrize("shape", ROUGH)
def test_a_curve_that_is_not_smooth_draws_a_warning(folder, shape):
    mesh = ROUGH[shape](folder)
    (warning,) = cdg.solve(supported(mesh)).warnings
    assert "Reactions per length" in warning
    assert not cdg.solve(cdg.Plate(mesh, UNIT, [cdg.Clamped("all")], [cdg.Pressure(1)])).warnings
