"""The eigen-solver against dense solves: repeated eigenvalues, and an indefinite second matrix."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import assemble_matrix
from scipy.linalg import eigh

import cdg_fenicsx as cdg
from cdg_fenicsx.analysis.engine import discretise
from cdg_fenicsx.analysis.factors import NO_DATUM, LinearisedPlate
from cdg_fenicsx.discrete.mass import mass_matrix
from cdg_fenicsx.discrete.stiffness import Stiffness

from support.dense import dense
from support.plates import COMM, UNIT, unit_square

CUBIC = cdg.Method(degree=3)


def nine_bays():
    """Each bay is clamped all round and meshed alike, so every frequency occurs nine times."""
    walls = cdg.Clamped(where="x == 1 or x == 2 or y == 1 or y == 2", interior=True)
    return cdg.Plate(cdg.rectangle((0, 0), (3, 3), 6), UNIT, [cdg.Clamped("all"), walls])


def dense_eigenvalues(plate, method, second):
    """Return the positive eigenvalues of A x = λ B x by LAPACK, rising."""
    system = dense(plate, method)
    rows = np.arange(*second.getOwnershipRange(), dtype=np.int32)
    own_rows = second.getValues(rows, np.arange(second.getSize()[1], dtype=np.int32))
    whole = np.concatenate(COMM.allgather(own_rows))[system.free][:, system.free]
    inverses = eigh(whole, system.matrix, eigvals_only=True)[::-1]
    return 1 / inverses[inverses > 1e-12 * np.abs(inverses).max()]


@pytest.fixture(scope="module")
def bay_eigenvalues():
    plate = nine_bays()
    return dense_eigenvalues(plate, CUBIC, mass_matrix(discretise(plate, CUBIC), 1)[0])


@pytest.mark.parametrize("modes", [18, 1, 14, 15, 16, 21, 23])
def test_no_copy_of_a_repeated_frequency_is_missed(bay_eigenvalues, modes):
    solution = cdg.vibrate(nine_bays(), modes, CUBIC, added_mass=1, estimate=False)
    squares = [(2 * np.pi * mode.frequency) ** 2 for mode in solution.modes]
    assert squares == pytest.approx(bay_eigenvalues[:modes], rel=1e-9)
    assert solution.warnings == ()
    assert solution.modes[0].mass_share > 0.4  # only all nine copies together have that much


def buckling(plate, method, kind, membrane_force):
    """Return the eigen-solver for A u = -λ G u with G = ∫ N ∇u·∇v, and -G."""
    discrete = discretise(plate, method)
    space = discrete.space.functions
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    force = fem.Constant(space.mesh, np.array(membrane_force, float))
    second = assemble_matrix(fem.form(-ufl.dot(force * ufl.grad(u), ufl.grad(v)) * ufl.dx))
    second.assemble()
    holding = np.ones(len(discrete.constraints.origin), bool)
    linearised = LinearisedPlate(Stiffness(discrete), kind, NO_DATUM, {}, holding)
    return linearised.eigensolver(second, np.empty((discrete.space.owned, 0))), second


def hinged_square(cells=4):
    return cdg.Plate(unit_square(cells), UNIT, [cdg.SimplySupported("all")])


@pytest.mark.parametrize("kind", ["hybrid", "matrix"])
@pytest.mark.parametrize(
    "membrane_force",
    [[[0, 1], [1, 0]], [[-1, 0], [0, 3]], [[-1, 0], [0, 0]]],
    ids=["shear", "mostly tension", "compression"],
)
def test_buckling_factors_agree_with_a_dense_solve(kind, membrane_force):
    plate = hinged_square()
    solver, second = buckling(plate, CUBIC, kind, membrane_force)
    modes = solver.solve(4, 1e-10)
    assert modes.values[:4] == pytest.approx(dense_eigenvalues(plate, CUBIC, second)[:4], rel=1e-9)
    assert modes.counted


def test_a_square_under_compression_and_tension_buckles_as_theory_says():
    """With m half-waves along the compression the factor is π² (m² + 1)² / (m² - 1)."""
    solver, _ = buckling(hinged_square(32), CUBIC, "hybrid", [[-1, 0], [0, 1]])
    expected = np.pi**2 * np.array([25 / 3, 100 / 8])
    assert solver.solve(2, 1e-10).values[:2] == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("tension", [1, 0])
def test_a_plate_without_compression_has_no_buckling_factor(tension):
    solver, _ = buckling(hinged_square(), CUBIC, "hybrid", [[tension, 0], [0, tension]])
    assert len(solver.solve(3, 1e-10).values) == 0


def test_a_count_that_no_search_can_meet_is_reported(monkeypatch):
    count_below = LinearisedPlate._count_below
    monkeypatch.setattr(LinearisedPlate, "_count_below", lambda *given: count_below(*given) + 1)
    solver, _ = buckling(hinged_square(), CUBIC, "matrix", [[-1, 0], [0, 0]])
    assert not solver.solve(2, 1e-10).counted
