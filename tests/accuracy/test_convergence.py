"""Orders of convergence on known solutions, and the study that measures them."""

import numpy as np
import pytest

import cdg_fenicsx as cdg

from support import exact
from support.plates import METHODS, PAPER_LIMIT, deflections, paper_plate, square, unstructured


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("degree", [2, 3, 4])
@pytest.mark.parametrize("problem", ["clamped square", "free edges"])
def test_energy_order_is_one_below_the_degree(problem, degree, name):
    if problem == "clamped square":
        plate, u = exact.clamped_square(square(16 if degree == 2 else 8))
    else:
        plate, u = exact.free_edges(unstructured(8 if degree == 2 else 4))
    rows = cdg.study(plate, cdg.Method(name, degree=degree), refinements=[0, 1], exact=u)
    assert rows[1].orders.energy == pytest.approx(degree - 1, abs=0.2)
    assert rows[1].errors.l2 < rows[1].errors.h1 < rows[1].errors.energy < 6 * 0.12 ** (degree - 2)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.serial
def test_stick_and_slip_converge_at_the_theorems_rate(name):
    errors, misses = [], []
    for cells in (32, 64):
        plate, u = exact.stick_and_slip(square(cells))
        solution = cdg.solve(plate, cdg.Method(name, degree=2))
        errors.append(cdg.error_norms(solution, u).energy)
        misses.append(abs(solution.reactions["bottom"] / exact.FRICTION_RESULTANT - 1))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(1, abs=0.15)
    assert misses[1] < min(0.6 * misses[0], 0.02)
    (edge,) = solution.contact.traces
    assert (edge.state[np.abs(edge.points[:, 0] - 0.4) < 0.3] == "slip").all()
    assert (edge.state[edge.points[:, 0] < exact.SEAM] == "stick").any()


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.serial
def test_the_papers_plate_approaches_its_limit(name):
    gaps = [
        deflections(cdg.solve(paper_plate(cells), cdg.Method(name, degree=4)), PAPER_LIMIT)
        / list(PAPER_LIMIT.values())
        - 1
        for cells in (4, 16)
    ]
    coarse, fine = np.abs(gaps).max(axis=1)
    assert fine < min(coarse / 8, 2e-4)


def test_norms_of_a_known_difference():
    """The solution is zero, so the errors are the norms of x y on the square."""
    plate, _ = exact.clamped_square(square(2))
    unloaded = cdg.Plate(plate.mesh, plate.material, plate.supports)
    errors = cdg.error_norms(cdg.solve(unloaded, cdg.Method("ip", degree=2)), "x * y")
    # |xy|₂² = 8, and each of the four clamped sides adds ∫ s² ds / h = 2/3.
    expected = [(8 + 8 / 3) ** 0.5, (8 / 3) ** 0.5, 2 / 3]
    assert [errors.energy, errors.h1, errors.l2] == pytest.approx(expected, rel=1e-12)


def test_transfer_to_a_finer_mesh_is_exact():
    """A reference that is the exact solution must give the same errors as the formula."""
    mesh = unstructured(3)
    supports, loads = [cdg.Clamped("top")], [cdg.Pressure(24)]
    plate = cdg.Plate(mesh, cdg.Material(poisson=0, rigidity=1), supports, loads)
    fine = cdg.Plate(cdg.refine(mesh, 2), plate.material, supports, loads)
    coarse = cdg.solve(plate, cdg.Method("ip", degree=2))
    by_mesh = cdg.error_norms(coarse, cdg.solve(fine, cdg.Method("ip", degree=4)))
    by_formula = cdg.error_norms(coarse, "(1-y)^2 * (24 - 8*(1-y) + (1-y)^2)")
    assert vars(by_mesh) == pytest.approx(vars(by_formula), rel=1e-9)


@pytest.mark.serial
def test_the_study_reproduces_independent_errors():
    """The figures, against h = 1/64, are those of two independent codes."""
    rows = cdg.study(
        paper_plate(4),
        cdg.Method("ip", degree=2),
        penalties=[1, 10],
        refinements=range(4),
        reference=5,
    )
    assert [row.status for row in rows] == ["not coercive"] * 4 + ["ok"] * 4
    assert [row.h for row in rows[4:]] == pytest.approx([1 / 2, 1 / 4, 1 / 8, 1 / 16])
    energy, h1 = np.transpose([(row.errors.energy, row.errors.h1) for row in rows[4:]])
    assert energy == pytest.approx([10.05, 5.57, 3.02, 1.58], abs=0.01)
    assert h1 == pytest.approx([2.01, 0.76, 0.26, 0.079], rel=0.01)


def test_a_reference_on_an_unrelated_mesh_is_refused():
    first, second = (cdg.solve(paper_plate(n), cdg.Method("ip", degree=2)) for n in (2, 3))
    with pytest.raises(cdg.InputError, match="refine"):
        cdg.error_norms(first, second)
